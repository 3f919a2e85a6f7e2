import asyncio
import re
from functools import partial

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.api.simulated import building
from dogbone.daq.kinds.registry import parse_test
from dogbone.daq.record import Record
from dogbone.daq.session import Hooks
from dogbone.simulators.bar import Bar
from dogbone.simulators.frames.servo import Servo

PERIOD_S = 120.0
THERMAL_RANGE = 0.00331  # Ha, Kim and Ahn
MECHANICAL = ("net_strain_range =", "mechanical_strain_range =")
BY_TIME = ('compensation = "temperature"', 'compensation = "time"')


def phase(degrees):
    return '"180 deg"', f'"{degrees} deg"'


class Outcome:
    def __init__(self, path, origin_s=None):
        self.origin_s = origin_s  # of the record, on the simulator's clock
        with Record(path) as record:
            self.summary, self.checks = record.summary(), record.fact("checks")
            self.reason, self.simulated = record.fact("reason"), record.fact("simulated")
            self.steps = dict(record.query("SELECT message, time_s FROM events WHERE kind = 'step'"))
            self.moduli = record.fact("memory.moduli")
            self.cycles = record.table("cycles")
            self.samples = join([block for _, block in record.history()])

    def assert_safe(self):
        assert abs(self.simulated["specimen"]["force_kN"]) < 0.5
        assert not self.simulated["furnace"]["air"]


@pytest.fixture
def run(tmp_path, tmf_text, monkeypatch):
    """Runs the template. `during` is a time into the cycling, and an `action(supervisor, bench)`."""
    benches, build = [], running.build
    monkeypatch.setattr(running, "build", lambda *a, **k: benches.append(build(*a, **k)) or benches[-1])

    def go(*changes, during=None, **keys):
        started, actions = [], [during] if during else []

        def on_event(event):
            if event.message.startswith("cycle, with") and actions:
                asyncio.get_running_loop().call_later(*actions.pop(), started[0], benches[-1])
            if event.message == "cool":
                started[0].bookkeeper.handle_command("stop")  # which only cuts the wait short

        hooks = Hooks(on_event=on_event, on_start=started.append)
        running.run(parse_test(tmf_text(*changes, **keys)), "sim", tmp_path / "a.db", hooks=hooks)
        return Outcome(tmp_path / "a.db", started[0].run.origin_s)

    return go


@pytest.fixture
def truth(monkeypatch):
    """What really happens to the simulated specimen: time, temperature and mechanical strain."""
    rows = [(0.0, 25.0, 0.0)]

    class Watched(Bar):
        def advance(self, mode, target, temperature_C, dt_s):
            super().advance(mode, target, temperature_C, dt_s)
            expansion = np.interp((temperature_C + 475) / 2, [350, 600], [12.48e-6, 14e-6])
            rows.append((rows[-1][0] + dt_s, temperature_C, self.strain - (temperature_C - 475) * expansion))

    monkeypatch.setattr(building, "Bar", Watched)
    return rows


def true_errors(truth, outcome, size):
    """The true phase, and the most that the true mechanical strain left its triangle, in the second cycle."""
    time_s, temperature_C, strain = np.array(truth).T
    time_s -= outcome.origin_s
    strain -= np.interp(outcome.cycles["start_s"][0] - 5, time_s, strain)
    share = np.arange(1200) / 1200
    times = (
        outcome.cycles["start_s"][1] - 1 / 3 + share * PERIOD_S
    )  # a move begins a scan before its first row
    heat, strain = np.interp(times, time_s, temperature_C), np.interp(times, time_s, strain)
    lag_deg = np.degrees(np.angle(np.fft.rfft(heat)[1] / np.fft.rfft(strain)[1]))
    return lag_deg, np.interp(share, [0, 0.25, 0.75, 1], [0, size / 2, -size / 2, 0]) - strain


@pytest.mark.parametrize(
    ("degrees", "changes", "size", "mean_sign"),
    [
        (0, [BY_TIME], 0.01 - THERMAL_RANGE, -1),
        (90, [MECHANICAL], 0.01, 0),
        (180, [], 0.01 + THERMAL_RANGE, 1),
    ],
)
def test_strain_and_phase_keep_to_their_programme(run, truth, degrees, changes, size, mean_sign):
    outcome = run(phase(degrees), *changes)
    cycles = outcome.cycles
    assert (outcome.summary["status"], list(cycles["cycle"])) == ("finished", [1, 2])
    lag_deg, errors = true_errors(truth, outcome, size)
    assert abs((lag_deg - degrees + 180) % 360 - 180) < 2
    assert np.abs(errors).max() < 0.02 * size
    assert cycles["phase_deg"] == pytest.approx(degrees, abs=1)
    assert cycles["strain_error"].max() < 0.02
    assert not cycles["out_of_tolerance"].any()
    assert cycles["mechanical_strain_range"] == pytest.approx(size, rel=0.01)
    assert cycles["thermal_strain_range"] == pytest.approx(THERMAL_RANGE, rel=0.02)
    assert cycles["stress_mean_MPa"] == pytest.approx(120 * mean_sign, abs=25)
    assert np.array(outcome.moduli)[:, 1] == pytest.approx([226_100, 198_900, 162_750, 126_600], rel=0.015)
    assert outcome.simulated["furnace"]["eeprom_writes"] < 15
    outcome.assert_safe()


def test_a_sluggish_servo_is_measured_and_led(run, truth, monkeypatch):
    monkeypatch.setattr(building, "Servo", partial(Servo, lag_s=0.6))
    outcome = run()
    # Each step of the command comes at the start of its scan's interval, which makes up for half of that.
    assert float(outcome.checks[-1]["text"].split()[-2]) == pytest.approx(600 - 333 / 2, abs=30)
    assert abs(true_errors(truth, outcome, 0.0133)[0] % 360 - 180) < 2
    assert outcome.cycles["phase_deg"] == pytest.approx(180, abs=0.5)


def test_a_cycle_that_never_passes_zero_is_met_at_its_least_strain_and_can_be_held(run):
    changes = [
        MECHANICAL,
        ("ratio = -1", "ratio = 0.2"),
        ('"triangle"', '"sine"'),
        ("# hot_hold", "hot_hold"),
    ]
    outcome = run(phase(0), *changes, ('"2 min"', '"1 min"'), ('"0.5 cycle/min"', '"0.4 cycle/min"'))
    cycles, first = outcome.cycles, np.argmax(outcome.samples["cycle"] == 1)
    assert outcome.samples["mechanical_strain"][first] == pytest.approx(0.0025, abs=1e-4)
    assert outcome.samples["temperature_C"][first] == pytest.approx(350, abs=3)
    assert cycles["mechanical_strain_max"] == pytest.approx(0.0125, abs=1e-4)
    assert np.diff(cycles["start_s"]) == pytest.approx(210, abs=0.5)
    assert (cycles["tension_relaxation_MPa"] > 30).all()
    assert not cycles["out_of_tolerance"].any()


def test_spoilt_compensation_is_refused_before_it_harms_the_specimen(run):
    outcome = run(more="\n[thermal_strain]\npolynomial = [0, 5e-6]\n")
    assert (outcome.summary["status"], len(outcome.cycles["cycle"])) == ("tripped", 0)
    assert "zero-stress check failed" in outcome.reason
    assert outcome.summary["channels"]["stress_MPa"]["max"] < 100
    assert outcome.simulated["specimen"]["travel"] < 1e-6
    outcome.assert_safe()


# The simulated specimen cools at (T - 25 °C) / 50 s with air, and at (T - 25 °C) / 200 s without.
@pytest.mark.parametrize(
    ("change", "rate_K_s"),
    [(('"0.5 cycle/min"', '"1.2 cycle/min"'), 325 / 50), (('air = "cooling"', 'air = "off"'), 325 / 200)],
)
def test_a_rate_that_cannot_be_reached_is_refused_with_the_one_that_can(run, change, rate_K_s):
    outcome = run(change)
    assert (outcome.summary["status"], len(outcome.cycles["cycle"])) == ("tripped", 0)
    reached, air, per_minute, offered_K_s = re.search(
        r'cooling reaches (\S+) K/s(.*);.*"(\S+) cycle/min".*"(\S+) K/s"', outcome.reason
    ).groups()
    assert float(reached) == pytest.approx(rate_K_s, rel=0.04)
    assert 0.8 * rate_K_s < float(per_minute) / 60 * 500 < rate_K_s
    assert 0.8 * rate_K_s < float(offered_K_s) < rate_K_s
    assert ("no air" in air) == ("off" in change[1])


def test_a_net_range_that_thermal_strain_uses_up_is_refused(run):
    assert "leaves nothing of loading.net_strain_range" in run(phase(0), ('"1.0 %"', '"0.3 %"')).reason


def test_it_unloads_once_the_temperature_is_too_old_to_trust(run):
    outcome = run(cycles=5, during=(170, lambda _, bench: bench.faults["furnace-link-drop"](25.0)))
    assert (outcome.summary["status"], outcome.summary["cycles"]) == ("tripped", 2)
    assert "the furnace has given no reading" in outcome.reason
    time_s, force_kN = outcome.samples["time_s"], outcome.samples["force_kN"]
    blind_s = time_s[np.isnan(outcome.samples["temperature_C"])][0]
    assert outcome.steps["unload"] < blind_s + 1
    assert np.abs(force_kN[time_s >= blind_s]).max() < force_kN[time_s < blind_s].max()
    assert (
        np.abs(force_kN[time_s > blind_s + 30]).max() < 0.5
    )  # a change of mode takes several of the rig's ticks
    outcome.assert_safe()


@pytest.mark.parametrize(("changes", "follows"), [([], True), ([BY_TIME], False)])
def test_only_compensation_by_temperature_follows_a_disturbance(run, changes, follows):
    def shift(supervisor, _):
        supervisor.run.specimen.furnace_offset_K = 10.0

    wider = "\n[interlocks]\ntemperature_band = '30 K'\n"
    outcome = run(phase(0), *changes, cycles=3, more=wider, during=(150, shift))
    assert (outcome.cycles["strain_error"][2] < 0.012) == follows
    assert list(outcome.cycles["out_of_tolerance"]) == [0, 1, 1]
    assert outcome.summary["cycles_out_of_tolerance"] == 2
    assert any(
        "In cycle 2 the temperature strayed by 1" in str(warning) for warning in outcome.summary["warnings"]
    )


def test_a_hold_unloads_at_a_steady_temperature_and_cycling_goes_on_after_it(run):
    def hold(supervisor, _):
        supervisor.bookkeeper.handle_command("hold")
        asyncio.get_running_loop().call_later(200, supervisor.bookkeeper.handle_command, "continue")

    outcome = run(cycles=4, during=(200, hold))
    cycles, samples = outcome.cycles, outcome.samples
    assert (outcome.summary["status"], list(cycles["partial"])) == ("finished", [0, 1, 0, 0])
    held = (samples["time_s"] > cycles["time_s"][1] + 40) & (samples["time_s"] < cycles["time_s"][1] + 180)
    assert np.abs(samples["force_kN"][held]).max() < 0.5
    assert np.ptp(samples["temperature_C"][held]) < 2
    assert not cycles["out_of_tolerance"].any()


def test_it_resumes_from_every_step_and_replays_to_the_same_table(tmp_path, tmf_text, dogbone):
    path, stopped_in = tmp_path / "a.db", []

    def hooks():
        supervisors, once = [], []

        def on_event(event):
            step = event.message.split()[0].replace("cool", "heat")
            cooling_off = supervisors and supervisors[0].run.state.cause
            if event.kind == "step" and step not in stopped_in and not once and not cooling_off:
                stopped_in.append(step)
                delay_s = 200 if step == "cycle," else 60 if step in ("thermal", "zero-stress") else 5
                once.append(
                    asyncio.get_running_loop().call_later(
                        delay_s, supervisors[0].bookkeeper.handle_command, "stop"
                    )
                )

        return Hooks(on_event=on_event, on_start=supervisors.append)

    summary = running.run(parse_test(tmf_text(cycles=4)), "sim", path, hooks=hooks())
    while summary["status"] == "stopped":
        Outcome(path).assert_safe()
        summary = running.resume(path, hooks=hooks())
    assert stopped_in == ["check", "heat", "soak", "thermal", "zero-stress", "cycle,"]
    outcome = Outcome(path)
    assert (summary["status"], list(outcome.cycles["partial"])) == ("finished", [0, 1, 0, 0])
    assert not outcome.cycles["out_of_tolerance"].any()
    assert outcome.cycles["stress_max_MPa"][3] == pytest.approx(outcome.cycles["stress_max_MPa"][0], rel=0.05)
    assert dogbone("replay", path, "--headless", "--out", "b.db").status == 0
    np.testing.assert_equal(Outcome(tmp_path / "b.db").cycles, outcome.cycles)


def test_the_net_strain_goes_between_the_peaks_that_are_given_compression_first(run):
    peaks = 'net_strain_min = "-0.2 %"\nnet_strain_max = "0.6 %"\nfirst = "compression"\n# ='
    outcome = run(("net_strain_range =", peaks), ("ratio = -1", ""))
    assert outcome.cycles["strain_min"] == pytest.approx(-0.002, abs=1e-4)
    assert outcome.cycles["strain_max"] == pytest.approx(0.006, abs=1e-4)
    assert outcome.cycles["mechanical_strain_range"] == pytest.approx(0.008 + THERMAL_RANGE, rel=0.02)
    assert not outcome.cycles["partial"].any()
    strain = outcome.samples["strain"][outcome.samples["cycle"] == 1]
    assert np.argmin(strain) < np.argmax(strain)
