"""Faults before the frame is engaged or within the stop path, and on rigs that lack a line."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.api.simulated import building, frames
from dogbone.api.simulated.bench import Bench
from dogbone.daq.engine.state import Cause
from dogbone.daq.engine.stopping import StopPath
from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.frames.analogue import AnalogueFrame

WARM = {"target": "100 degC", "soak": "10 s"}
FORCE = {"strain_range": None, "force_range": "10 kN", "ratio": 0.3}


@pytest.fixture
def warm(lcf):
    """As hot as is needed, and soon."""
    return lambda **tables: lcf(temperature=WARM, specimen={"modulus": None}, **tables)


@pytest.fixture
def rewire(monkeypatch):
    """Takes keys out of the simulated frame's table."""

    def without(*keys):
        def wire(*given, **options):
            table, cabling = usual(*given, **options)
            lines = {"interlock_line" if key == "watchdog" else key: None for key in keys}
            if "position_line" in keys:
                del table["command"]["scale"]["displacement"]
            return {k: v for k, v in table.items() if k not in keys}, replace(cabling, **lines)

        usual = frames._wire
        monkeypatch.setattr(frames, "_wire", wire)

    return without


def when(condition, action):
    """For `at`: does the action once the run meets the condition."""

    def start(supervisor, bench):
        async def wait():
            await supervisor.run.readings.until(lambda: condition(supervisor.run))
            bench.servo.catch_up()
            action(supervisor.run, bench)

        supervisor.run.spawn(wait())

    return {0: start}


def pulled(run):
    return run.readings.cycle == 1 and run.readings.latest["force_kN"] > 8


def snap(_, bench):
    bench.servo.specimen.broken = True


def shift_command(bench, volts):
    panel = bench.parts["labjack"].panel
    panel.cabling = replace(panel.cabling, zero_volts=panel.cabling.zero_volts - volts)


def messages(record):
    return [event.message for event in record.events()]


@pytest.fixture
def killed(simulate, monkeypatch):
    """A run whose stop path is never taken, as after a kill."""

    def run(test, condition):
        async def nothing(*_):
            return True

        with monkeypatch.context() as patch:
            patch.setattr(StopPath, "take", nothing)
            return simulate(test, at=when(condition, lambda run, _: run.end(Cause("interrupted", "killed"))))

    return run


@pytest.mark.parametrize("what", ["a broken thermocouple", "a stop"])
def test_a_resume_that_ends_at_once_still_unloads(
    warm, killed, simulate, rewire, monkeypatch, aftermath, what
):
    rewire("watchdog")
    record = killed(warm(), pulled)
    assert aftermath(record).force_kN > 5
    if what == "a stop":
        monkeypatch.setattr(Bench, "clear_faults", lambda _: None)
    else:
        monkeypatch.setattr(Bench, "clear_faults", lambda bench: bench.furnace.break_thermocouple())
    at = {0: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")} if what == "a stop" else {}
    after = aftermath(simulate(record.path, resume=True, at=at, cool_C=90))
    assert (after.force_kN < 0.4, after.heating) == (True, False)


def test_a_stop_before_the_operator_has_handed_the_frame_over_leaves_it_hot(
    warm, killed, simulate, aftermath
):
    def nobody_answers(supervisor, _):
        supervisor.run._hands = None

    record = killed(warm(simulation={"mode_line": False}), lambda run: run.state.step == "soak")
    gap_s = record.fact("simulated")["time_s"]
    at = {0: nobody_answers, gap_s + 60: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")}
    record = simulate(record.path, resume=True, at=at, cool_C=60)
    assert "unload it by hand" in record.fact("reason")
    assert aftermath(record).heating


def test_a_machine_that_still_stands_tripped_is_not_resumed(warm, killed, simulate, monkeypatch, aftermath):
    record = killed(warm(), pulled)
    monkeypatch.setattr(Bench, "clear_faults", lambda bench: bench.servo.trip())
    with pytest.raises(InstrumentError, match="reset it at its console"):
        simulate(record.path, resume=True)
    assert record.status == "interrupted"
    assert aftermath(record).heating


def test_a_resume_in_the_cooling_after_a_fracture_does_not_test_on(warm, simulate, monkeypatch, aftermath):
    async def die(stop, _):
        stop._run.state.revise(Cause("interrupted", "killed"))
        return True

    test = warm(loading=FORCE | {"frequency": "0.05 Hz"})
    with monkeypatch.context() as patch:
        patch.setattr(StopPath, "_cool", die)
        record = simulate(test, at=when(pulled, snap))
    record = simulate(record.path, resume=True)
    assert record.status == "finished"
    assert [messages(record).count(step) for step in ("soak", "cycle")] == [1, 1]
    assert not aftermath(record).heating


def test_a_specimen_that_parts_while_it_cools_is_held_and_the_test_has_finished(warm, simulate):
    def part(run, bench):
        snap(run, bench)
        shift_command(bench, 0.002)  # the least drift will do

    record = simulate(
        warm(stop={"cycles": 1}), at=when(lambda run: run.state.step == "cool", part), cool_C=60
    )
    assert record.status == "finished"
    assert record.fact("simulated")["servo"]["mode"] == "displacement"
    assert record.fact("simulated")["servo"]["tripped"] is None


def test_a_specimen_wrongly_taken_for_broken_is_not_pulled_apart(lcf, simulate, aftermath):
    mistake = when(
        lambda run: run.state.step == "cycle", lambda run, _: run.end(Cause("finished", "?", broken=True))
    )
    record = simulate(lcf(), at=mistake, cool_C=60)
    assert record.status == "tripped"
    assert aftermath(record).force_kN < 0.4


def test_a_fracture_with_no_position_line_and_no_watchdog_stops_the_actuator(lcf, simulate, rewire):
    rewire("position_line", "watchdog")
    record = simulate(lcf(cold=True, loading=FORCE | {"frequency": "1 Hz"}), at=when(pulled, snap))
    assert "stop the machine at its console" in record.fact("reason")
    assert abs(record.fact("simulated")["servo"]["set_point"]) < 0.05


def test_with_no_watchdog_a_lost_frame_is_unloaded_when_it_is_back(lcf, simulate, rewire, aftermath):
    rewire("watchdog")
    record = simulate(lcf(cold=True), at=when(pulled, lambda _, bench: bench.faults["frame-link-drop"](600)))
    assert record.status == "tripped"
    assert aftermath(record).force_kN < 0.4


def test_a_cold_furnace_is_switched_off_though_the_frame_is_lost(lcf, simulate, aftermath):
    def lose(_, bench):
        bench.furnace.loop(0).local_C = 600  # as an earlier test left it
        bench.faults["frame-link-drop"](9999)

    record = simulate(
        lcf(temperature={"ramp": "2 K/min"}), at=when(lambda run: "heat" in run.state.step, lose), cool_C=60
    )
    assert not aftermath(record).heating


def test_an_instron_that_was_taken_over_at_its_console_does_not_grip_as_it_cools(warm, simulate, aftermath):
    take_over = when(
        lambda run: run.state.step == "soak", lambda _, bench: bench.servo.transfer("displacement")
    )
    record = simulate(warm(simulation={"frame": "instron"}), at=take_over)
    assert "changed at the console" in record.fact("reason")
    assert aftermath(record).force_kN < 0.4


def test_a_furnace_that_is_to_fall_back_to_cold_does_so_while_it_heats_too(lcf, simulate, monkeypatch):
    def look(run, bench):
        seen.append(bench.furnace.loop(0).local_C)
        run.end(Cause("stopped", "seen"))

    def add_furnace(bench, furnace):
        usual(bench, furnace)
        bench.tables["furnace"]["fallback"], furnace.loop(0).local_C = "cool", 500

    usual, seen = building.add_furnace, []
    monkeypatch.setattr(building, "add_furnace", add_furnace)
    simulate(lcf(), at=when(lambda run: "heat" in run.state.step and run.now() > 150, look))
    assert seen[0] < 30


def test_an_offset_in_the_command_is_trimmed_away_and_a_large_one_refused(lcf, simulate):
    def offset(volts):
        def shift(_, bench):
            shift_command(bench, volts)

        return {
            900: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop"),
            **when(lambda run: run.actuator.engaged, shift),
        }

    test = lcf(cold=True, stop={"cycles": 1})
    record = simulate(test, at=offset(0.03))  # 0.8 kN
    assert record.status == "finished"
    assert abs(record.latest(1)["force_kN"][0]) < 0.1
    assert "check the load cell's zero" in simulate(test, at=offset(0.1)).fact("reason")


def test_a_move_among_lost_scans_is_not_waited_for(lcf, simulate, monkeypatch):
    async def read(frame):
        lost = 0
        while 0 in (scans := await usual(frame)).block.get("tag", ()):
            lost += len(scans.block["tag"])
        return replace(scans, lost=lost)

    usual = AnalogueFrame.read
    monkeypatch.setattr(AnalogueFrame, "read", read)
    give_up = {900: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")}
    assert simulate(lcf(cold=True, stop={"cycles": 1}), at=give_up).status == "finished"


def test_a_peak_among_lost_scans_does_not_raise_the_next(lcf, simulate):
    def rising(run):
        return run.readings.cycle == 1 and run.readings.latest["strain"] > 0.003

    test = lcf(cold=True, loading={"frequency": "1 Hz"}, stop={"cycles": 4})
    record = simulate(test, at=when(rising, lambda _, bench: bench.faults["lost-scans"](0.15)))
    assert record.summary()["channels"]["strain"]["max"] < 0.0051


def test_a_frame_that_reads_no_number_counts_as_silent(lcf, simulate, monkeypatch):
    async def read(frame):
        scans = await usual(frame)
        scans.block["force_kN"][scans.block["time_s"] > 330] = math.nan
        return scans

    usual = AnalogueFrame.read
    monkeypatch.setattr(AnalogueFrame, "read", read)
    record = simulate(lcf(cold=True))
    assert record.status == "tripped"
    assert "it gives no force" in record.fact("reason")


def test_a_failing_derived_channel_does_not_blind_the_stop_path(lcf, simulate):
    record = simulate(
        lcf(cold=True), at=when(pulled, lambda run, _: setattr(run.storage, "derive", lambda _: 1 / 0))
    )
    assert "ZeroDivisionError" in record.fact("reason")
    assert abs(record.latest(1)["force_kN"][0]) < 0.4
    assert record.fact("simulated")["servo"]["tripped"] is None


def test_a_zero_that_puts_the_wave_out_of_reach_is_refused_before_any_cycle(lcf, simulate):
    def offset(_, bench):
        bench.servo.strain_offset = -0.018

    record = simulate(lcf(cold=True, interlocks={"actions": {"strain_jump": "warn"}}), at={0: offset})
    assert "zero it at the console" in record.fact("reason")
    assert record.summary()["channels"]["stress_MPa"]["max"] < 80


def test_the_step_that_proves_a_mode_is_elastic_in_a_thin_specimen(lcf, simulate):
    record = simulate(lcf(cold=True, specimen={"diameter": "1.2 mm"}, stop={"cycles": 1}))
    samples = join(list(record.samples()))
    before = samples["time_s"] < next(e.time_s for e in record.events() if e.message == "check the modulus")
    assert np.abs(samples["force_kN"][before]).max() * 1000 / 1.131 < 100
