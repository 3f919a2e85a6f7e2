"""Two faults at once, an operator who holds and stops, wrong weights, and limits that are wide or tight."""

import tomllib

import numpy as np
import pytest
import tomli_w
from pytest import approx

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.api.simulated.frames import FRAMES
from dogbone.daq.base.errors import InputError
from dogbone.daq.engine.state import Cause
from dogbone.daq.kinds.registry import load_test, parse_test, recorded_test, template
from dogbone.daq.record import Record

CREEP = """
kind = "creep"
specimen = { diameter = "6 mm", gauge_length = "25 mm", modulus = "126.6 GPa" }
temperature = { target = "600 degC", ramp = "60 K/min", soak = "2 min" }
loading = { stress = "260 MPa" }
stop = { duration = "2 h" }
[limits]
force = ["-2 kN", "10 kN"]
strain = ["-1 %", "30 %"]
displacement = ["-2 mm", "12 mm"]
temperature = "650 degC"
"""
CYCLIC = """
specimen = { diameter = "6 mm", gauge_length = "12 mm" }
limits = { force = ["-30 kN", "30 kN"], strain = ["-30 %", "30 %"], displacement = ["-5 mm", "5 mm"] }
simulation = { material = "weak.toml" }
"""
WEAK = """
temperature_C = [20, 550]
modulus_GPa = [210, 165]
expansion_per_K = [12e-6, 15e-6]
yield_MPa = [450, 300]
hardening_exponent = 0.1
elongation = 0.2
fatigue = { coefficient = 0.025, exponent = -0.6 }
"""
FORCE_KN = 260 * np.pi * 9 / 1000
MINIMUM_RATE_PER_H = 0.0044  # of the unbroken test
WEIGHTED = {"simulation": {"frame": "dead-weight"}}


@pytest.fixture
def written(tmp_path):
    def write(text=CREEP, **tables):
        test = tomllib.loads(text)
        test |= {key: test.get(key, {}) | v if isinstance(v, dict) else v for key, v in tables.items()}
        (tmp_path / "weak.toml").write_text(WEAK, "utf-8")
        (tmp_path / "test.toml").write_text(tomli_w.dumps(test), "utf-8")
        return tmp_path / "test.toml"

    return write


def said(record, kind):
    return [event.message for event in record.events() if event.kind == kind]


def most(record, channel):
    return record.summary()["channels"][channel]["max"]


def truth(record):
    return record.fact("simulated")["specimen"]


def test_a_runaway_behind_a_lost_link_is_no_rupture_and_the_test_goes_on(written, simulate):
    tripped = simulate(written(), "furnace-runaway@5007.9s", "furnace-link-drop@5007.9s+5min")
    assert (tripped.status, most(tripped, "temperature_C") > 750) == ("tripped", True)
    record = simulate(tripped.path, resume=True, cool_C=60)
    summary = record.summary()
    assert "cool to below 650 °C" in said(record, "step")
    assert (summary["run_out"], summary["rupture_time_h"]) == (True, None)
    assert summary["time_under_load_h"] == approx(2, abs=0.02)
    assert most(record, "force_kN") < 1.01 * FORCE_KN


def test_a_furnace_that_still_rises_above_its_limit_trips_a_resume(written, simulate):
    tripped = simulate(written(), "furnace-runaway@3000s", "furnace-link-drop@3000s+5min")

    def weld(_, bench):
        bench.furnace.run_away(welded=True)

    record = simulate(tripped.path, resume=True, at={0: weld})
    assert "beyond its limit of 650 °C" in record.fact("reason")


def test_a_stop_just_before_rupture_is_no_rupture(written, simulate, aftermath):
    test = written(
        loading={"stress": "320 MPa"}, acquisition={"interval": "10 min"}, stop={"duration": "99 h"}
    )
    broke_s = next(event.time_s for event in simulate(test).events() if event.kind == "rupture")
    record = simulate(test, operator=[f"stop@{broke_s - 150}s"])
    after = aftermath(record)
    assert (record.status, record.summary()["rupture_time_h"]) == ("stopped", None)
    assert (after.force_kN < 0.1, after.servo.specimen.broken) == (True, False)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_broken_specimen_that_bears_force_is_relieved_and_can_be_tested_on(written, simulate, resumed):
    def mistake(supervisor, _):
        supervisor.run.end(Cause("finished", "the specimen broke", broken=True))

    test = written(stop={"duration": "40 min"})
    if resumed:
        record = simulate(simulate(test, "kill@3000s").path, resume=True, at={0: mistake}, cool_C=60)
    else:
        record = simulate(test, at={3000: mistake}, cool_C=60)
    assert record.fact("reason").startswith("the specimen was taken for broken, but bears")
    assert "broken" not in record.summary()
    assert (most(record, "force_kN") < 1.01 * FORCE_KN, abs(truth(record)["force_kN"]) < 0.1) == (True, True)
    summary = simulate(record.path, resume=True).summary()
    assert (summary["run_out"], summary["rupture_time_h"]) == (True, None)


def test_an_alarm_takes_off_the_load_that_an_operators_hold_left_on(written, simulate):
    test = written(limits={"strain": ["-1 %", "1 %"]}, interlocks={"actions": {"strain": "hold"}})
    record = simulate(test, operator=["hold@40min", "stop@3h"])
    samples = join(list(record.samples()))
    alarm_s = next(event.time_s for event in record.events() if event.kind == "alarm")
    assert samples["force_kN"][(samples["time_s"] > 2400) & (samples["time_s"] < alarm_s - 30)].min() > 7
    assert np.abs(samples["force_kN"][samples["time_s"] > alarm_s + 120]).max() < 0.1


def test_a_held_furnace_that_runs_away_is_cut_at_its_limit(written, simulate, aftermath):
    test = written(interlocks={"actions": {"temperature": "hold", "too_hot": "hold"}})
    record = simulate(test, "furnace-runaway@50min")
    assert (record.status, aftermath(record).heating) == ("tripped", False)
    assert most(record, "temperature_C") < 680


def test_a_channels_limit_on_the_temperature_does_not_mask_its_own(written, simulate):
    actions = {"channels": "warn", "too_hot": "warn"}
    limits = {"channels": {"temperature_C": ["0 degC", "610 degC"]}}
    record = simulate(written(limits=limits, interlocks={"actions": actions}), "furnace-runaway@50min")
    assert "beyond its limit of 650 °C" in record.fact("reason")


@pytest.mark.parametrize("diameter", ["2 mm", "2.5 mm"])
@pytest.mark.parametrize("force", [["-100 kN", "100 kN"], ["-2 kN", "10 kN"]])
def test_a_small_specimen_is_seen_to_break_whatever_the_limits(written, simulate, diameter, force):
    test = written(specimen={"diameter": diameter}, loading={"stress": "380 MPa"}, limits={"force": force})
    record = simulate(test)
    assert (record.status, record.summary()["broken"], truth(record)["broken"]) == ("finished", True, True)
    assert record.summary()["rupture_time_h"] > 0
    assert most(record, "displacement_mm") < 0.18 * 25 + 1  # its elongation, and a tick of running on


def test_a_break_inside_a_block_ends_the_test_before_the_halves_meet(written, simulate):
    levels = [{"min": "-0.5 %", "max": "0.5 %", "cycles": 500}]
    loading = {"waveform": "triangle", "frequency": "0.5 Hz", "levels": levels}
    record = simulate(written(CYCLIC, kind="spectrum", loading=loading, stop={"blocks": 1}))
    summary = record.summary()
    assert (summary["status"], summary["broken"], summary["failure_block"]) == ("finished", True, 1)
    assert summary["failure_cycle"] == summary["cycles"] < 30
    peaks = record.table("cycles")["stress_max_MPa"]
    assert peaks[-2] > 100  # the cycle before was still borne
    assert abs(truth(record)["force_kN"]) < 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_break_in_force_control_is_no_trip(written, dogbone, seed):
    loading = {"stress_range": "980 MPa", "frequency": "1 Hz"}
    test = written(CYCLIC, kind="lcf", loading=loading, stop={"cycles": 60})
    done = dogbone("run", test, "--rig", "sim", "--seed", seed, "--json")
    assert (done.status, done.json["broken"]) == (0, True)
    assert done.json["failure_cycle"] == done.json["cycles"]


def test_no_resume_is_advised_for_a_specimen_that_a_trip_has_broken(written, dogbone):
    test = written(loading={"stress": "300 MPa"}, **WEIGHTED)
    done = dogbone("run", test, "--rig", "sim", "--json", "--fault", "furnace-runaway@40min",
                   "--fault", "furnace-link-drop@40min+10min")  # fmt: skip
    assert (done.status, done.json["broken"]) == (3, True)
    assert "dogbone resume" not in done.err


def test_thermal_expansion_does_not_trip_tight_strain_limits_but_the_test_does(lcf, simulate):
    tight = {"strain": ["-0.6 %", "0.6 %"]}
    assert simulate(lcf(limits=tight)).summary()["run_out"]
    warned = {"actions": {"strain_jump": "warn", "following_error": "warn"}}

    def slip(_, bench):
        bench.servo.slip(0.01)

    record = simulate(lcf(limits=tight, interlocks=warned), at={1400: slip})
    assert "beyond its limit of 0.6 %" in record.fact("reason")


def test_a_resume_asks_for_the_weight_that_was_taken_off(written, simulate):
    tripped = simulate(written(**WEIGHTED), "thermocouple-break@1h", operator=["weight 0 %@3650s"])
    assert "the dead weight is still on the specimen: take it off" in said(tripped, "alarm")
    record = simulate(tripped.path, resume=True)
    assert said(record, "prompt") == ["Apply the dead weight of 7.351 kN"] * 2
    assert record.summary()["time_under_load_h"] == approx(2, abs=0.02)
    assert record.summary()["minimum_rate_per_h"] == approx(MINIMUM_RATE_PER_H, rel=0.05)


def test_a_specimen_is_not_heated_again_under_its_weight(written, simulate):
    tripped = simulate(written(stop={"duration": "1 h"}, **WEIGHTED), "thermocouple-break@40min")
    record = simulate(tripped.path, resume=True)
    assert [text[:5] for text in said(record, "prompt")] == ["Apply", "Take ", "Apply"]


@pytest.mark.parametrize("when", ["0s", "3h"])
@pytest.mark.parametrize("share", [0, 50])
@pytest.mark.parametrize(("kind", "force_kN"), [("creep", "7.351"), ("ccg", "4.9")])
def test_a_test_that_lacks_its_weight_is_no_run_out(written, simulate, kind, force_kN, share, when):
    test = written(template(kind), stop={"duration": "2 h"}, **WEIGHTED)
    record = simulate(test, operator=[f"weight {share} %@{when}"])
    seen, wanted = (float(word) for word in record.fact("reason").split() if word[-1].isdigit())
    assert (record.status, wanted) == ("tripped", float(force_kN))
    assert seen == approx(wanted * share / 100, abs=0.02)
    assert not record.summary().get("run_out")


def test_without_a_load_cell_a_resume_asks_again(written, simulate, monkeypatch):
    def without_cell(bench):
        FRAMES["labjack-t7"](bench)
        del bench.tables["frame"]["inputs"]["force"]

    monkeypatch.setitem(FRAMES, "dead-weight", without_cell)
    text = CREEP.replace('force = ["-2 kN", "10 kN"]\n', "")
    killed = simulate(written(text, stop={"duration": "1 h"}, **WEIGHTED), "kill@40min")
    record = simulate(killed.path, resume=True)
    assert said(record, "prompt") == ["Apply the dead weight of 7.351 kN"] * 2
    assert record.summary()["run_out"]


def test_a_rupture_while_the_pc_was_dead_is_found_and_its_time_doubted(written, simulate, monkeypatch):
    monkeypatch.setattr(running, "_SIMULATED_GAP_S", 36_000.0)
    test = written(loading={"stress": "320 MPa"}, stop={"duration": "99 h"}, **WEIGHTED)
    killed = simulate(test, "kill@40min")
    borne_h = killed.summary()["time_under_load_h"]
    summary = simulate(killed.path, resume=True).summary()
    assert (summary["broken"], summary["rupture_time_h"]) == (True, approx(borne_h, abs=0.02))
    assert any("broke in a gap of 10" in text for text in summary["warnings"])


def test_the_reading_that_jumped_is_no_part_of_the_creep_curve(written, simulate):
    record = simulate(simulate(written(), "extensometer-slip@6000s").path, resume=True)
    assert np.abs(np.diff(record.table("creep")["creep_strain"])).max() < 0.001
    assert record.summary()["minimum_rate_per_h"] == approx(MINIMUM_RATE_PER_H, rel=0.05)


def test_a_trip_during_loading_is_marked(written, simulate):
    test = written(loading={"time": "10 min"}, stop={"duration": "10 min"})
    whole = simulate(test)
    loaded_s = next(event.time_s for event in whole.events() if event.message == "creep")
    summary = simulate(simulate(test, f"hydraulics-trip@{loaded_s - 90}s").path, resume=True).summary()
    assert (whole.summary()["loading_interrupted"], summary["loading_interrupted"]) == (None, True)
    assert any("loading strain holds creep" in text for text in summary["warnings"])


def test_a_crack_test_that_trips_in_its_last_block_counts_all_its_cycles(written, simulate):
    test = written(template("fcg"), stop={"cycles": 100})
    samples = join(list(simulate(test).samples()))
    tripped = simulate(test, f"hydraulics-trip@{samples['time_s'][samples['cycle'] == 100][0]}s")
    assert (tripped.status, tripped.summary()["cycles"]) == ("tripped", 100)
    record = simulate(tripped.path, resume=True)
    assert (record.fact("reason"), record.summary()["cycles"]) == ("100 cycles are done", 100)
    assert record.table("cracks")["cycle"][-1] == 100


def test_a_test_changed_in_python_resumes_with_its_own_loading(lcf, simulate):
    test = load_test(lcf(cold=True))
    changed = test.model_copy(update={"loading": test.loading.model_copy(update={"strain_range": 0.006})})
    record = simulate(simulate(changed, "kill@400s").path, resume=True)
    cycles = record.table("cycles")
    assert cycles["strain_range"][cycles["partial"] == 0] == approx(0.006, rel=0.02)
    assert recorded_test(record).loading == changed.loading
    assert 'frequency = "0.5 cycle/min"' in record.fact("test_file")


def test_a_change_in_python_is_checked_like_a_file(tmp_path):
    test = parse_test(template("lcf"))
    changed = test.model_copy(update={"loading": test.loading.model_copy(update={"strain_range": -0.01})})
    with pytest.raises(InputError, match=r"as changed in Python: loading\.strain_range"):
        running.run(changed, "sim", tmp_path / "a.db")


def test_the_operators_acts_stand_in_the_events(lcf, dogbone):
    acts = ["hold@300s", "note oil @ 40 °C@310s", "continue@320s", "stop@500s"]
    done = dogbone("run", lcf(cold=True), "--rig=sim", "--out=a.db", *(f"--operator={act}" for act in acts))
    with Record("a.db") as record:
        heard = [(round(e.time_s), e.message) for e in record.events() if e.kind in ("operator", "note")]
        assert (done.status, record.status) == (0, "stopped")
    assert heard == [
        (300, "simulated operator: hold (done)"),
        (310, "oil @ 40 °C"),
        (320, "simulated operator: continue (done)"),
        (500, "simulated operator: stop (done)"),
    ]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        ("hold", "write it with its time"),
        ("hold@40", "write it with its time"),
        ("hodl@1s", "hold"),
        ("note@1s", "needs its text"),
        ("weight 50 %@1s", "no dead weight"),
    ],
)
def test_an_act_that_cannot_be_done_is_refused_before_the_run(lcf, dogbone, tmp_path, act, message):
    done = dogbone("run", lcf(), "--rig=sim", "--out=a.db", f"--operator={act}")
    assert (done.status, message in done.err, (tmp_path / "a.db").exists()) == (2, True, False)
