"""What the steps of a procedure do, what `check` refuses, and how each goes on after a hold or a kill."""

import numpy as np
import pytest
import tomli_w
from pytest import approx

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.engine.state import TRANSITIONS, Cause, RunState
from dogbone.daq.kinds.checking import check_test
from dogbone.daq.kinds.registry import as_written, parse_test, plan_of
from dogbone.daq.record import Record

KN_PER_MPA = np.pi * 9 / 1000
MODULUS_MPA = 226_100
PULL = {"do": "ramp", "stress": "400 MPa", "time": "40 s"}
STRETCH = {"do": "ramp", "strain": "0.2 %", "time": "40 s"}
UNLOAD = {"do": "ramp", "force": "0 kN", "time": "20 s"}
DWELL = {"do": "dwell", "time": "200 s"}
CYCLE = {"do": "cycle", "strain_range": "0.4 %", "frequency": "0.025 Hz", "cycles": 3}


def procedure(*steps, **tables):
    limits = {"force": ["-30 kN", "30 kN"], "strain": ["-2 %", "2 %"], "displacement": ["-5 mm", "5 mm"]}
    specimen = {"diameter": "6 mm", "gauge_length": "12 mm"}
    usual = {"specimen": specimen, "limits": limits, "acquisition": {"points_per_cycle": 40}}
    return parse_test(tomli_w.dumps({"kind": "procedure", "steps": list(steps), **usual, **tables}))


def repeat(*steps, times=2, **keys):
    return {"do": "repeat", "times": times, "steps": list(steps), **keys}


def nested(depth):
    return repeat(nested(depth - 1), times=1) if depth else DWELL


def warnings(record):
    return record.summary()["warnings"]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([{"do": "rmap"}], r'steps\[1\]\.do = "rmap" is not a step.*ramp'),
        ([{"time": "1 s"}], r"steps\[1\]\.do is missing"),
        ([DWELL, PULL | {"tiem": "1 s"}], r"steps\[2\]\.tiem is not a known key.*time"),
        ([repeat(CYCLE | {"cylces": 2})], r"steps\[1\]\.steps\[1\]\.cylces is not a known key.*cycles"),
        ([PULL | {"strain": "1 %"}], "exactly one of strain, force"),
        ([PULL | {"rate": "1 MPa/s"}], "exactly one of rate and time"),
        ([{"do": "ramp", "stress": "1 MPa", "rate": "1 mm/s"}], r"steps\[1\]\.rate"),
        ([{"do": "dwell"}], "would never end"),
        ([DWELL | {"until": "stres < 1 MPa"}], 'names "stres".*stress'),
        ([DWELL | {"until": "stress < 1 mm"}], 'compares stress with "1 mm"'),
        ([DWELL | {"until": "stress <= 1 MPa"}], "is no condition"),
        ([DWELL | {"until": "__import__('os') > 1"}], "is no condition"),
        ([DWELL | {"until": "stress_max < 1 MPa"}], "makes no cycles"),
        ([STRETCH, {"do": "heat", "target": "100 degC"}], r"steps\[2\], heat, comes in strain control"),
        ([repeat({"do": "heat", "target": "100 degC"}, STRETCH)], "comes in strain control"),
        ([PULL, {"do": "zero"}], "only at zero force"),
        ([UNLOAD | {"until": "strain < 0 %"}, {"do": "modulus"}], "only from zero force"),
        ([STRETCH | {"strain": "3 %"}], "not within limits.strain"),
        ([CYCLE | {"strain_range": ["1 %", "5 %"]}], "not within limits.strain"),
        ([CYCLE | {"strain_range": ["1 %", "2 %"], "cycles": [1, 2, 3]}], "lists of the same length"),
        ([CYCLE | {"strain_range": "last"}], "no cycle step comes before"),
        ([CYCLE, CYCLE | {"strain_range": "last", "ratio": 0}], "take ratio out"),
        ([repeat()], "one or more tables"),
        ([nested(6)], "within 5 others"),
        ([DWELL] * 1001, "more than 1000 steps"),
        ([repeat(repeat(DWELL, times=10**9), times=10**9)], "100,000 is the most"),
    ],
)
def test_a_procedure_that_cannot_be_run_is_refused_with_its_place(steps, message):
    with pytest.raises(InputError, match=message):
        check_test(procedure(*steps))


@pytest.mark.parametrize(
    ("steps", "simulation", "message"),
    [
        ([STRETCH, UNLOAD], {"mode_line": False}, "cannot switch between strain and force"),
        ([DWELL | {"until": "pressure_MPa > 1 MPa"}], {}, "does not measure the pressure"),
        ([PULL], {"frame": "dead-weight"}, "dead-weight frame"),
    ],
)
def test_a_rig_that_cannot_run_it_is_refused(steps, simulation, message):
    with pytest.raises(InputError, match=message):
        running.check(procedure(*steps, simulation=simulation), "sim")


def test_the_plan_lists_every_step_and_adds_up():
    plan = plan_of(
        procedure(repeat(CYCLE | {"strain_range": ["0.4 %", "0.6 %"]}, UNLOAD, times=3), nested(5))
    )
    assert [text.strip() for text, _ in plan.steps[1:5]] == [
        "3 times:",
        "3 cycles from -0.2 % to 0.2 %",
        "3 cycles from -0.3 % to 0.3 %",
        "ramp to 0 kN",
    ]
    assert plan.duration_s == approx(30 + 3 * (2 * 120 + 20) + 200 + 10)


def test_strain_control_after_heating_without_a_zero_is_warned_of():
    heat = {"do": "heat", "target": "100 degC"}
    assert "holds its expansion" in check_test(procedure(heat, STRETCH))[0]
    assert check_test(procedure(heat, {"do": "zero"}, STRETCH)) == []


def test_steps_changed_in_python_are_written_back():
    test = procedure(repeat(PULL, CYCLE), DWELL | {"until": "strain > 1 %"})
    changed = test.model_copy(
        update={"steps": (test.steps[0], test.steps[1].model_copy(update={"time": 7.0}))}
    )
    assert [step.model_dump() for step in as_written(changed).steps] == [
        s.model_dump() for s in changed.steps
    ]


def test_a_change_of_mode_under_load_makes_no_bump(simulate):
    on = {"do": "ramp", "strain": "0.19 %", "time": "40 s"}
    by_travel = {"do": "ramp", "displacement": "0.04 mm", "time": "40 s"}
    record = simulate(procedure(PULL, on, by_travel, UNLOAD, acquisition={"interval": "0.5 s"}))
    samples = join(list(record.samples(start_s=record.table("steps")["start_s"][0])))
    steepest_kN_s = 400 * KN_PER_MPA / 20
    assert record.table("steps")["mode"].tolist() == ["force", "strain", "displacement", "force"]
    assert (np.abs(np.diff(samples["force_kN"])) - steepest_kN_s * np.diff(samples["time_s"])).max() < 0.4
    assert samples["force_kN"].max() == approx(0.0019 * MODULUS_MPA * KN_PER_MPA, rel=0.02)


def test_a_condition_stops_a_ramp_where_it_stands_and_a_dwell_keeps_that(simulate):
    steps = simulate(procedure(STRETCH | {"until": ["force > 99 kN", "stress > 200 MPa"]}, DWELL)).table(
        "steps"
    )
    assert steps["ended_by"].tolist() == ["stress > 200 MPa", "time"]
    assert steps["last_stress_MPa"] == approx([205, 205], abs=8)
    assert steps["end_s"][1] - steps["start_s"][1] == approx(200, abs=0.01)


def test_a_cycles_result_ends_its_step_after_a_whole_cycle(simulate):
    softening = CYCLE | {"strain_range": "1.5 %", "cycles": 50, "until": "stress_max < 760 MPa"}
    record = simulate(procedure(softening))
    cycles = record.table("cycles")
    assert record.table("steps")["ended_by"].tolist() == ["stress_max < 760 MPa"]
    assert (cycles["stress_max_MPa"] < 760).tolist()[-3:] == [False, True, True]
    assert not cycles["partial"].any()


def test_a_condition_on_a_repeat_cuts_its_step_short(simulate):
    steps = simulate(procedure(repeat(PULL, UNLOAD, times=9, until="stress > 300 MPa"), UNLOAD)).table(
        "steps"
    )
    assert steps["ended_by"].tolist() == ["repeat", "level"]
    assert steps["last_stress_MPa"][0] < 400


def test_last_hands_the_peaks_over_to_force_control(simulate):
    by_force = {"do": "cycle", "stress_range": "last", "frequency": "0.025 Hz", "cycles": 3}
    cycles = simulate(procedure(CYCLE, by_force)).table("cycles")
    assert (cycles["cycle"].tolist(), cycles["step"].tolist()) == ([1, 2, 3, 4, 5, 6], [1, 1, 1, 2, 2, 2])
    assert cycles["stress_max_MPa"] == approx(0.002 * MODULUS_MPA, rel=0.02)


EVERY_STEP = (
    {"do": "output", "output": "lamp", "on": True},
    repeat(CYCLE | {"cycles": 2}, UNLOAD),
    {"do": "zero"},
    {"do": "modulus"},
    PULL,
    {"do": "heat", "target": "60 degC", "ramp": "60 K/min", "soak": "30 s"},
    {"do": "ask", "text": "Look at it"},
    DWELL,
    STRETCH,
    DWELL,
)


@pytest.mark.parametrize("upset", ["hold", "kill"])
@pytest.mark.parametrize("number", [2, 4, 5, 6, 7, 8, 9, 11, 12, 13])
def test_a_procedure_goes_on_from_its_very_place(simulate, unbroken, upset, number):
    test, wanted = unbroken
    at_s = 0.3 * wanted["start_s"][number - 1] + 0.7 * wanted["end_s"][number - 1]
    if upset == "hold":
        record = simulate(test, operator=[f"hold@{at_s}s", f"continue@{at_s + 500}s"])
    else:
        record = simulate(simulate(test, f"kill@{at_s}s").path, resume=True)
    steps = record.table("steps")
    assert record.fact("reason") == "the procedure is complete"
    assert steps["do"].tolist() == wanted["do"].tolist()
    assert steps["last_cycle"] == approx(wanted["last_cycle"], nan_ok=True)
    assert steps["last_stress_MPa"][7:] == approx(wanted["last_stress_MPa"][7:], abs=8)
    assert record.summary()["channels"]["stress_MPa"]["max"] < 1.03 * 0.002 * MODULUS_MPA
    assert sum(event.kind == "zero" for event in record.events()) in ((2, 3) if number == 6 else (2,))
    if wanted["do"][number - 1] == "dwell":  # what is left of it is 30 %
        again_s = next(e.time_s for e in record.events() if e.message == "dwell" and e.time_s > at_s)
        assert steps["end_s"][number - 1] - again_s == approx(60, abs=0.1)
        told = "goes on to" if upset == "hold" else "has been loaded again"
        assert sum(told in text for text in warnings(record)) == 1


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    test, path = procedure(*EVERY_STEP), tmp_path_factory.mktemp("unbroken") / "a.db"
    running.run(test, "sim", path)
    with Record(path) as record:
        return test, record.table("steps")


def test_a_hold_keeps_a_relaxations_strain_and_a_trip_does_not_end_it_by_its_condition(simulate):
    test = procedure(STRETCH, DWELL | {"time": "900 s", "until": "stress < 60 MPa"})
    held = simulate(test, operator=["hold@700s", "continue@1000s"])
    samples = join(list(held.samples(start_s=690, end_s=1020)))
    assert samples["strain"] == approx(0.002, rel=0.01)
    record = simulate(simulate(test, "hydraulics-trip@700s").path, resume=True)
    assert record.table("steps")["ended_by"].tolist() == ["level", "time"]


def test_an_output_is_set_again_by_a_resume_and_off_after_every_stop(simulate):
    def watch(_, bench):
        bench.parts["labjack"].panel.cabling.switches[4] = seen.append

    seen, test = [], procedure({"do": "output", "output": "lamp", "on": True}, DWELL | {"time": "900 s"})
    stopped = simulate(test, operator=["stop@400s"], at={0: watch})
    assert seen == [True, False]
    simulate(stopped.path, resume=True, at={0: watch})
    assert seen == [True, False] * 2


def test_a_question_waits_for_the_operator_under_load(simulate):
    def no_hands(supervisor, _):
        supervisor.run._hands = None

    test = procedure(PULL, {"do": "ask", "text": "Take a replica"}, UNLOAD)
    steps = simulate(test, at={0: no_hands}, operator=["continue@2000s"]).table("steps")
    assert (steps["end_s"][1], steps["last_stress_MPa"][1]) == (approx(2000), approx(400, abs=2))


def test_every_phase_can_end_and_none_leaves_the_stop():
    for phase, triggers in TRANSITIONS.items():
        state = RunState()
        state.phase = phase
        assert state.move("end", Cause("stopped", "")) == bool(triggers)
        assert state.phase == "stopping"
        assert not any(state.move(trigger) for trigger in ("hold", "alarm", "continue", "end"))


def test_trying_the_modes_does_not_trip_a_test_in_compression_with_little_room_in_tension(simulate):
    limits = {"force": ["-30 kN", "0.7 kN"], "strain": ["-2 %", "2 %"], "displacement": ["-5 mm", "5 mm"]}
    record = simulate(procedure(PULL | {"stress": "-300 MPa"}, STRETCH | {"strain": "-0.1 %"}, limits=limits))
    assert record.fact("reason") == "the procedure is complete"
