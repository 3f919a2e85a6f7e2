"""Whole tests on the simulated rig, judged by the simulator's own state."""

import asyncio
import tomllib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import tomli_w
from pytest import approx

from dogbone.analysis.blocks import join
from dogbone.analysis.fracture.readings import Flag
from dogbone.api import running
from dogbone.api.simulated.building import build, set_faults
from dogbone.daq import session
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import analysis_of, parse_test, template
from dogbone.daq.record import Record
from dogbone.daq.rigs.rig import Rig
from dogbone.simulators import clock
from dogbone.simulators.meters.keysight34970 import Scanner

HOUR = 3600


def file_of(kind, **tables):
    """The template, with these tables' keys changed. None takes one out."""
    document = tomllib.loads(template(kind))
    for name, keys in tables.items():
        document[name] = keys and {k: v for k, v in (document.get(name, {}) | keys).items() if v is not None}
    return tomli_w.dumps({name: table for name, table in document.items() if table is not None})


def creep(**tables):
    """A cold start and about four hours of growth."""
    usual = {
        "loading": {"force": "5.8 kN"},
        "temperature": {"soak": "5 min", "ramp": "30 K/min"},
        "stop": {"crack_extension": "0.15 mm"},
        "limits": {"force": ["-1 kN", "7 kN"]},
    }
    return file_of("ccg", **{name: usual.get(name, {}) | tables.get(name, {}) for name in usual | tables})


def fatigue(loading, **tables):
    """A C(T) specimen that grows by about 0.004 mm a cycle."""
    specimen = {
        "shape": "compact",
        "coefficients": None,
        "width": "100 mm",
        "thickness": "10 mm",
        "initial_crack": "40 mm",
    }
    loading = {"K_max": None, "K_min": None, "ratio": 0.1, **loading}
    usual = {
        "specimen": specimen,
        "loading": loading,
        "stop": {"crack_length": "42 mm"},
        "dcpd": {"current": "20 A"},
    }
    return file_of("fcg", **usual | tables)


@dataclass
class Ran:
    bench: object
    summary: dict
    cracks: dict
    growth: dict
    readings: dict
    events: list
    true_mm: np.ndarray  # at each reading

    @property
    def worst_mm(self):
        return np.nanmax(np.abs(self.cracks["crack_mm"] - self.true_mm))

    def said(self, words):
        return [event for event in self.events if words in event.message]


@pytest.fixture
def run(tmp_path):
    def run(text, *, faults=(), wire=None, at=None):
        """`wire` alters the rig before it is connected, and `at` has things to do at given times."""
        path, truth = tmp_path / "test.db", []

        def started(bench, supervisor):
            store = supervisor.run.store

            def storing(stream, block):
                if stream == "dcpd":
                    truth.append(bench.servo.specimen.crack_mm)
                store(stream, block)

            supervisor.run.store = storing
            for time_s, action in (at or {}).items():
                asyncio.get_running_loop().call_at(
                    time_s, action, bench, supervisor.bookkeeper.handle_command
                )

        async def main():
            test = parse_test(text)
            bench = build(test, seed=1)
            set_faults(bench, faults)
            if wire:
                wire(bench)
            hooks = session.Hooks(
                hands=bench.answer_prompt, on_start=lambda supervisor: started(bench, supervisor)
            )
            await session.start(test, Rig(bench.rig_file, bench.links()), path, hooks)
            assert not (bench.furnace and bench.furnace.heating)
            return bench

        bench = clock.run(main())
        assert "supply" not in bench.parts or not bench.parts["supply"].on
        with Record(path) as record:
            tables = [record.table(name) if name in record.tables else {} for name in ("cracks", "growth")]
            readings = join([block for stream, block in record.history() if stream == "dcpd"])
            return Ran(bench, record.summary(), *tables, readings, record.events(), np.array(truth))

    return run


@pytest.mark.parametrize(
    ("method", "reference", "bounds_mm"),
    [("reversed", True, (0, 0.02)), ("reversed", False, (0.02, 0.08)), ("steady", False, (0.08, 1))],
)
def test_reversal_and_a_reference_keep_the_length_true_in_drift_and_wander(run, method, reference, bounds_mm):
    dcpd = {"method": method, "reference_probe": reference, "interval": "5 min"}
    stop = {"crack_extension": None, "duration": "12 h"}
    ran = run(creep(dcpd=dcpd, stop=stop, simulation={"wander": "2 K"}, temperature={"tolerance": "3 K"}))
    assert "12 h" in ran.summary["reason"]
    assert ran.true_mm[-1] > 10.95
    assert bounds_mm[0] < ran.worst_mm < bounds_mm[1]


def test_a_dead_weight_test_recovers_the_growth_exponent(run):
    ran = run(
        creep(
            simulation={"frame": "dead-weight"},
            stop={"crack_extension": "1.5 mm"},
            dcpd={"interval": "5 min"},
        )
    )
    assert ran.summary["status"] == "finished"
    assert ran.summary["growth_law"]["exponent"] == approx(0.761, rel=0.1)
    assert ran.said("take it off")


@pytest.mark.parametrize(
    ("fault", "flag"), [("meter-overflow", Flag.NO_READING), ("lead-off", Flag.LEAD_OFF | Flag.SPIKE)]
)
def test_a_fault_of_the_potential_is_flagged_and_ridden_out(run, fault, flag):
    ran = run(creep(), faults=[f"{fault}@2h+70min"])
    during = (ran.cracks["time_s"] > 2 * HOUR + 5) & (ran.cracks["time_s"] < 2 * HOUR + 4200)
    assert (ran.cracks["flags"][during].astype(int) & flag).all()
    assert ran.worst_mm < 0.02
    assert ran.true_mm[-1] == approx(10.84, abs=0.02)
    assert [event.kind for event in ran.said("gave no crack length")] == ["alarm"]


def test_links_that_fail_and_a_supply_that_restarts_are_ridden_out(run):
    def restart(bench, _):
        bench.parts["supply"].restore({"on": 0, "volts": 0, "amps": 20})

    def drop(bench, _):
        bench.parts["supply"].port.drop(600)

    ran = run(
        creep(),
        faults=["late-reply@70min+4s", "corrupt-reply@80min"],
        at={1.5 * HOUR: restart, 2 * HOUR: drop},
    )
    assert "10.84 mm" in ran.summary["reason"]
    assert ran.worst_mm < 0.02
    assert ran.readings["open_circuit"].sum() == 1
    assert ran.said("could not be read")


def test_a_pulsed_current_is_off_between_readings(run):
    seen = []
    look = {2 * HOUR + 17 * i: lambda bench, _: seen.append(bench.parts["supply"].on) for i in range(20)}
    ran = run(creep(dcpd={"method": "pulsed"}), at=look)
    assert ran.worst_mm < 0.04  # half the signal of reversal
    assert np.abs(ran.readings["off_V"]).max() < 11e-6
    assert sum(seen) <= 1


def test_a_scanners_relay_can_reverse_the_current(run):
    def wire(bench):
        scanner = Scanner(bench.rng, {}, on_relay=lambda _, closed: bench.switches["reverse"](closed))
        bench.tables["meters"] = [{"driver": "keysight-34970a", "poll": "1 h"}]
        bench.plug(bench.tables["meters"][0], "resource", scanner.port)
        bench.tables["dcpd"]["relay"] = {"channel": 301}

    ran = run(creep(), wire=wire)
    assert ran.worst_mm < 0.02
    assert (ran.readings["reverse_V"] < 0).all()


def test_an_amplified_potential_is_read_on_the_daq_through_a_bridge_that_never_shorts(run):
    lines, states = {4: False, 5: False}, []

    def wire(bench):
        def switch(line, on):
            lines[line] = on
            states.append((lines[4], lines[5]))
            circuit.reverse(lines[4])

        circuit, cabling, frame = (
            bench.parts["circuit"],
            bench.parts["labjack"].panel.cabling,
            bench.tables["frame"],
        )
        cabling.sources[6] = lambda times_s: np.full(len(times_s), 1e4 * circuit.volts(1))
        cabling.switches.update({line: partial(switch, line) for line in lines})
        frame["inputs"]["potential"] = {"terminal": "AIN6", "scale": "0.1 mV/V"}
        frame["outputs"]["forward"] = "FIO5"
        bench.tables["dcpd"]["relay"]["forward_output"] = "forward"
        del bench.tables["dcpd"]["meter"]

    ran = run(fatigue({"force_max": "45 kN"}, stop={"crack_length": "40.5 mm"}), wire=wire)
    assert ran.worst_mm < 0.1
    assert ran.summary["crack_mm"] >= 40.5
    assert (set(states), states[-1]) == ({(False, False), (False, True), (True, False)}, (False, False))


def test_v0_is_taken_again_after_a_probe_has_moved_and_a_replay_agrees(run, tmp_path):
    answers = []
    at = {
        2.0 * HOUR: lambda bench, _: setattr(bench.parts["circuit"], "gain", 1.3),
        2.4 * HOUR: lambda _, obey: answers.append(obey("zero", "30 mm")),
        2.5 * HOUR: lambda bench, obey: obey("zero", f"{bench.servo.specimen.crack_mm} mm"),
    }
    ran = run(creep(), at=at)
    stepped = ran.cracks["flags"].astype(int) & Flag.STEPPED > 0
    assert answers[0].startswith("refused")
    assert stepped.sum() == approx(15, abs=1)
    assert ran.cracks["crack_mm"][~stepped] == approx(ran.true_mm[~stepped], abs=0.02)
    assert len(ran.said("V₀ is 0.")) == 2
    analysis = analysis_of(parse_test(creep()))
    again = [analysis.feed("dcpd", ran.readings), analysis.finish()]
    np.testing.assert_equal(
        join([f.rows["cracks"] for f in again if f.rows])["crack_mm"], ran.cracks["crack_mm"]
    )


def monitored(bench):
    bench.tables["mode"] = "monitor"


def test_monitor_mode_follows_the_crack_and_only_raises_an_alarm(run):
    cold = tomllib.loads(creep(stop={"duration": "2 h"}, simulation={"frame": "dead-weight"}))
    del cold["temperature"]
    at = {
        0.5 * HOUR: lambda bench, _: bench.servo.hang(5.8),
        1.5 * HOUR: lambda bench, _: setattr(bench.servo.specimen, "crack_mm", 10.9),
    }
    ran = run(tomli_w.dumps(cold), wire=monitored, at=at)
    assert ran.cracks["flags"][0] == Flag.NOT_LOADED
    assert ran.summary["crack_mm"] == approx(10.9, abs=0.03)
    assert [event.kind for event in ran.said("has reached")] == ["alarm"]
    assert ran.summary["duration_s"] >= 2 * HOUR


def test_monitor_mode_counts_the_cycles_of_another_program_and_follows_its_crack(run):
    stop = {"duration": "12 min", "crack_length": None}
    text = fatigue({"force_max": "45 kN"}, stop=stop, simulation={"frame": "dead-weight"})
    at = {60 + s: lambda bench, _, s=s: bench.servo.hang(4.5 if s % 2 else 45) for s in range(600)}
    ran = run(text.replace('"2 min"', '"10 s"'), wire=monitored, at=at)
    assert ran.cracks["cycle"] == approx((ran.cracks["time_s"] - 60) / 2, abs=12)
    assert ran.cracks["cycle"][-1] == approx(300, abs=8)
    assert ran.worst_mm < 0.1 < ran.true_mm[-1] - 40.8
    assert ran.growth["rate_mm_cycle"] == approx(2.46e-7 * ran.growth["delta_K_MPa_sqrt_m"] ** 2.1, rel=0.2)
    assert len(ran.said("lower half of the cycle")) == 1


def test_the_current_is_off_after_a_trip_and_a_resume_goes_on_from_the_same_v0(tmp_path):
    path = tmp_path / "test.db"
    tripped = running.run(parse_test(creep()), "sim", path, faults=["hydraulics-trip@2h"])
    with Record(path) as record:
        assert (tripped["status"], record.fact("simulated")["supply"]["on"]) == ("tripped", 0)
    resumed = running.resume(path)
    with Record(path) as record:
        assert resumed["crack_mm"] == approx(record.fact("simulated")["specimen"]["crack_mm"], abs=0.01)
        assert len(record.table("cracks")["time_s"]) == record.streams["dcpd"]
        assert sum("V₀ is" in event.message for event in record.events()) == 1
    assert "10.84 mm" in resumed["reason"]


def test_a_specimen_that_breaks_ends_the_test(run):
    ran = run(creep(specimen={"initial_crack": "12.6 mm"}, stop={"crack_extension": "8 mm"}))
    assert ran.bench.servo.specimen.broken
    assert (ran.summary["status"], bool(ran.said("broke"))) == ("finished", True)


def test_the_cylinders_k_is_followed_and_gives_back_paris_law(run):
    ran = run(file_of("fcg", stop={"crack_length": "15 mm"}))
    crack_mm = ran.growth["crack_mm"]
    pressure = (
        375 * np.sqrt(np.pi * crack_mm / 1000) * np.polyval([1.90, -1.16, 2.61, 0.73, 1.12], crack_mm / 64)
    )
    assert ran.growth["delta_K_MPa_sqrt_m"] == approx(pressure, rel=0.01)
    assert ran.summary["growth_law"]["exponent"] == approx(2.1, rel=0.1)
    assert ran.summary["cycles"] < 2349  # the life to fracture
    assert ran.worst_mm < 0.05


@pytest.mark.parametrize("gradient", [0, -0.08])
def test_delta_k_is_held_or_shed_after_a_precrack(run, gradient):
    loading = {"delta_K": "100 MPa√m", "gradient": f"{gradient} /mm", "step": "0.1 mm"}
    ran = run(fatigue(loading, precrack={"until": "40.6 mm", "K_max": "90 MPa√m"}))
    proper = ran.growth["flags"].astype(int) & Flag.PRECRACK == 0
    wanted = np.where(proper, 100 * np.exp(gradient * (ran.growth["crack_mm"] - 40.6)), 81)
    assert 0 < proper.sum() < len(proper)
    assert ran.growth["delta_K_MPa_sqrt_m"] == approx(wanted, rel=0.015)
    assert ran.growth["rate_mm_cycle"] == approx(2.46e-7 * wanted**2.1, rel=0.2)


def test_v0_is_taken_again_when_a_precracked_specimen_has_been_heated(run):
    hot = {"target": "200 degC", "ramp": "60 K/min", "soak": "1 min"}
    precrack, stop = {"until": "40.3 mm", "K_max": "90 MPa√m"}, {"cycles": 60, "crack_length": None}
    ran = run(
        fatigue({"force_max": "45 kN", "frequency": "0.2 Hz"}, precrack=precrack, temperature=hot, stop=stop)
    )
    assert ran.summary["reason"] == "60 cycles are done"
    assert len(ran.said("V₀ is")) == 2
    assert ran.worst_mm < 0.1


def test_cycling_waits_while_the_crack_cannot_be_read(run):
    ran = run(fatigue({"delta_K": "100 MPa√m"}), faults=["lead-off@5min+1h"])
    assert ran.said("cycling waits")
    assert ran.summary["duration_s"] > HOUR
    assert ran.true_mm[-1] == approx(42, abs=0.15)


def test_compliance_can_stand_in_for_the_potential(run):
    ran = run(fatigue({"force_max": "45 kN"}, dcpd=None, compliance={"gauge": "load-line"}))
    assert ran.summary["crack_mm"] == approx(ran.bench.servo.specimen.crack_mm, abs=0.1)
    assert 42 <= ran.summary["crack_mm"] < 42.2
    assert ran.summary["rate_mm_cycle"] == approx(2.46e-7 * ran.summary["delta_K_MPa_sqrt_m"] ** 2.1, rel=0.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (creep(specimen={"final_crack": "13 mm"}), "only after the test"),
        (creep(stop={"crack_extension": "13 mm"}), "within the K solution"),
        (creep(dcpd={"current": None}), "dcpd.current is missing"),
        (creep(simulation={"material": "12cr"}), "no crack growth law"),
        (fatigue({"force_max": "20 kN"}, precrack={"until": "41 mm", "K_max": "90 MPa√m"}), "would retard"),
        (fatigue({"delta_K": "50 MPa√m"}, stop={"crack_length": None}), "bounds the forces"),
        (
            fatigue(
                {
                    "ratio": None,
                    "K_table": [["40 mm", "20 MPa√m", "2 MPa√m"], ["42 mm", "20 MPa√m", "30 MPa√m"]],
                }
            ),
            "above K_min",
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_run_that_cannot_be_right_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        running.check(parse_test(text), "sim")


@pytest.mark.parametrize("key", ["meter", "relay"])
def test_a_rig_that_lacks_an_instrument_is_refused(run, key):
    with pytest.raises(InputError, match=f"dcpd.{key} is missing"):
        run(creep(), wire=lambda bench: bench.tables["dcpd"].pop(key))


def test_cycling_goes_on_after_a_hold_and_after_a_resume(tmp_path):
    def start(supervisor):
        for time_s, command in ((200, "hold"), (400, "continue")):
            asyncio.get_running_loop().call_at(time_s, supervisor.bookkeeper.handle_command, command)

    test = parse_test(fatigue({"force_max": "45 kN"}, stop={"crack_length": "41.5 mm"}))
    path, hooks = tmp_path / "test.db", session.Hooks(on_start=start)
    assert (
        running.run(test, "sim", path, faults=["hydraulics-trip@10min"], hooks=hooks)["status"] == "tripped"
    )
    summary = running.resume(path)
    with Record(path) as record:
        cracks, growth = record.table("cracks"), record.table("growth")
        assert summary["crack_mm"] == approx(record.fact("simulated")["specimen"]["crack_mm"], abs=0.05)
    assert summary["crack_mm"] >= 41.5
    assert (np.diff(cracks["cycle"]) >= 0).all()
    assert growth["rate_mm_cycle"] == approx(2.46e-7 * growth["delta_K_MPa_sqrt_m"] ** 2.1, rel=0.2)


def test_a_fatigue_crack_is_followed_until_the_specimen_breaks(run):
    ran = run(fatigue({"force_max": "68 kN"}, stop={"crack_length": None}).replace("40 mm", "46 mm"))
    assert ran.bench.servo.specimen.broken
    assert ran.said("broke")[0].kind == "fracture"
    assert ran.summary["K_MPa_sqrt_m"] == approx(206.2, rel=0.02)
