import signal

import numpy as np
import pytest

from dogbone.analysis.blocks import join

CYCLING_S = 1310  # near the tensile peak of the short test's second cycle
TRIPS = {
    "thermocouple-break": "thermocouple is broken",
    "furnace-runaway": "more than 15 K from 600.0 °C",
    "extensometer-slip": "the extensometer has slipped",
    "hydraulics-trip": "the controller has stopped the machine",
}
RIDDEN_OUT = ("furnace-link-drop", "late-reply", "corrupt-reply", "lost-scans", "frame-link-drop")


def when(record, message):
    return next(event.time_s for event in record.events() if message in event.message)


def force_at(record, time_s):
    return join(list(record.samples(end_s=time_s)))["force_kN"][-1]


def obey(command):
    return lambda supervisor, _: supervisor.bookkeeper.handle_command(command)


def assert_safe(after):
    assert after.force_kN < 0.4
    assert not after.heating
    assert not after.servo.specimen.broken


@pytest.mark.parametrize("fault", TRIPS)
def test_a_dangerous_fault_trips_with_status_3_and_says_what_was_seen(lcf, dogbone, fault):
    outcome = dogbone("run", lcf(), "--rig", "sim", "--fault", f"{fault}@{CYCLING_S}s", "--json")
    assert (outcome.status, outcome.json["status"]) == (3, "tripped")
    assert TRIPS[fault] in outcome.json["reason"]
    assert outcome.json["failure_cycle"] is None


@pytest.mark.parametrize("fault", RIDDEN_OUT)
def test_a_passing_fault_is_ridden_out_with_no_false_reading(lcf, simulate, fault):
    record = simulate(lcf(), f"{fault}@{CYCLING_S}s")
    samples = join(list(record.samples()))
    cycling = samples["cycle"] > 0
    assert (record.status, record.summary()["cycles"]) == ("finished", 4)
    assert np.nanmax(np.abs(samples["temperature_C"][cycling] - 600)) < 1
    assert np.abs(samples["strain"] - samples["strain_command"])[cycling].max() < 5e-5
    assert np.all(np.diff(samples["time_s"]) > 0)
    assert any(e.kind in ("warning", "gap") and e.time_s >= CYCLING_S for e in record.events())


def test_the_remote_set_point_is_selected_again_after_it_has_lapsed(lcf, simulate):
    def look(_, bench):
        seen.append(bench.furnace.loop(0).remote)

    seen = []
    record = simulate(
        lcf(), f"furnace-link-drop@{CYCLING_S}s+40s", at={CYCLING_S + 35: look, CYCLING_S + 70: look}
    )
    assert seen == [False, True]
    assert record.status == "finished"
    assert np.isnan(
        join(list(record.samples(start_s=CYCLING_S + 25, end_s=CYCLING_S + 35)))["temperature_C"]
    ).all()


def test_a_normal_stop_unloads_before_the_heat_goes_off(lcf, simulate, aftermath):
    record = simulate(lcf(), at={CYCLING_S: obey("stop")})
    assert record.status == "stopped"
    assert abs(force_at(record, CYCLING_S)) > 5
    assert abs(force_at(record, when(record, "the heat is off"))) < 0.4
    assert_safe(aftermath(record))


@pytest.mark.parametrize("fault", ["thermocouple-break", "furnace-runaway"])
def test_a_fault_of_the_furnace_switches_the_heat_off_at_once(lcf, simulate, fault):
    record = simulate(lcf(), f"{fault}@{CYCLING_S}s")
    assert when(record, "the heat is off") - when(record, TRIPS[fault]) < 0.5


def test_a_slip_leaves_strain_control_first(lcf, simulate):
    modes = {}
    looks = {
        CYCLING_S + s: lambda run, bench, s=s: modes.setdefault(s, bench.servo.mode) for s in range(-1, 9)
    }
    record = simulate(lcf(), f"extensometer-slip@{CYCLING_S}s", at=looks)
    assert modes[-1] == "strain"
    assert modes[int(when(record, "has slipped") - CYCLING_S) + 2] == "force"


def test_an_unreachable_frame_leaves_the_specimen_hot_and_the_watchdog_drops_the_load(
    lcf, simulate, aftermath
):
    record = simulate(lcf(), f"frame-link-drop@{CYCLING_S}s+5h")
    after = aftermath(record)
    assert record.status == "tripped"
    assert any("zero force could not be confirmed" in warning for warning in record.summary()["warnings"])
    assert after.heating
    assert after.servo.tripped == "its interlock opened"
    assert after.force_kN < 0.1


def test_a_watchdog_that_has_fired_is_not_overridden_by_the_stop_path(lcf, simulate):
    record = simulate(lcf(), f"frame-link-drop@{CYCLING_S}s+40s")
    assert record.status == "tripped"
    assert not record.fact("simulated")["labjack"]["panel"][1] & 1  # the interlock line is still low


def test_the_heat_goes_off_as_soon_as_a_lost_furnace_is_back(lcf, simulate, aftermath):
    record = simulate(lcf(), f"furnace-link-drop@{CYCLING_S}s+10min")
    assert "the furnace has given no reading for 60 s" in record.fact("reason")
    assert when(record, "the heat is off") == pytest.approx(CYCLING_S + 600, abs=10)
    assert_safe(aftermath(record))


def test_a_furnace_that_cannot_be_switched_off_raises_an_alarm(lcf, simulate):
    record = simulate(lcf(), at={CYCLING_S: lambda _, bench: bench.furnace.run_away(welded=True)})
    assert "cut its power" in record.fact("reason")


def test_a_thermocouple_that_has_come_off_is_found_while_heating(lcf, simulate):
    def come_off(_, bench):
        bench.furnace.thermocouple_C = lambda zone=0: 80.0

    record = simulate(lcf(), at={200: come_off})
    assert "has stayed at 80 °C" in record.fact("reason")
    assert when(record, "the heat is off") < 200 + 600  # the heater has been at full power since


@pytest.mark.parametrize(
    ("limits", "seen"),
    [
        ({"force": ["-60 kN", "12 kN"]}, "the force was 1"),
        ({"displacement": ["-0.05 mm", "5 mm"]}, "the displacement was -0.0"),
    ],
)
def test_a_limit_trips_on_the_first_scan_beyond_it(lcf, simulate, aftermath, limits, seen):
    record = simulate(lcf(cold=True, limits=limits, loading={"frequency": "0.1 Hz"}))
    assert record.status == "tripped"
    assert record.fact("reason").startswith(seen)
    assert record.summary()["cycles"] == 1
    assert_safe(aftermath(record))


def test_a_controller_that_stops_following_shows_as_following_error(lcf, simulate):
    def trip(_, bench):
        bench.servo.catch_up()
        bench.servo.external = False
        bench.servo.transfer("displacement")
        bench.parts["labjack"].panel.drive = lambda *_: None

    record = simulate(lcf(cold=True), at={330: trip})
    assert record.fact("reason").startswith("following error: the strain was")


def test_the_action_of_an_interlock_can_be_a_warning_or_a_hold(lcf, simulate):
    limits = {"force": ["-60 kN", "20 kN"]}
    warned = simulate(lcf(cold=True, limits=limits, interlocks={"actions": {"force": "warn"}}))
    assert warned.status == "finished"
    assert any("beyond its limit of 20 kN" in warning for warning in warned.summary()["warnings"])
    seen = []

    def look(supervisor, _):
        seen.append((supervisor.run.state.step, round(supervisor.run.readings.latest["force_kN"])))
        supervisor.bookkeeper.handle_command("stop")

    held = simulate(lcf(cold=True, limits=limits, interlocks={"actions": {"force": "hold"}}), at={900: look})
    assert (seen, held.status) == ([("held", 0)], "stopped")


def test_a_hold_unloads_and_keeps_the_heat_and_the_test_then_goes_on(lcf, simulate):
    steps = []
    look = {CYCLING_S + s: lambda supervisor, _: steps.append(supervisor.run.state.step) for s in (599, 601)}
    record = simulate(lcf(), at={CYCLING_S: obey("hold"), CYCLING_S + 600: obey("continue"), **look})
    assert steps == ["held", "going on"]
    held, cycles = (
        join(list(record.samples(start_s=CYCLING_S + 60, end_s=CYCLING_S + 600))),
        record.table("cycles"),
    )
    assert np.abs(held["force_kN"]).max() < 0.1
    assert held["temperature_C"] == pytest.approx(600, abs=1)
    assert cycles["cycle"].tolist() == [1, 2, 3, 4]
    assert cycles["partial"].sum() == 1
    assert [event.message for event in record.events()].count("soak") == 1


def test_an_exception_of_ours_takes_the_stop_path_and_keeps_the_samples(lcf, simulate, aftermath):
    def sabotage(supervisor, _):
        supervisor.run.journal.analysis.feed = lambda *_: 1 / 0

    record = simulate(lcf(), at={CYCLING_S: sabotage})
    assert record.status == "tripped"
    assert "ZeroDivisionError" in record.fact("reason")
    assert record.latest(1)["time_s"][0] > CYCLING_S + 20
    assert_safe(aftermath(record))


def test_a_second_interrupt_does_not_cut_the_stop_path_short(lcf, simulate, aftermath):
    def ctrl_c(*_):
        signal.raise_signal(signal.SIGINT)

    record = simulate(lcf(), at={CYCLING_S: ctrl_c, CYCLING_S + 6: ctrl_c, CYCLING_S + 7: ctrl_c})
    assert record.status == "interrupted"
    assert_safe(aftermath(record))
