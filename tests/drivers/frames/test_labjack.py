import asyncio
import itertools
import json
from contextlib import suppress

import numpy as np
import pytest

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.interfaces import Move
from dogbone.simulators.clock import now, run

STEP_KN = 20 * 5 / 4095


async def read_through_errors(frame):
    for _ in range(100):
        with suppress(LinkError):
            return await frame.read()
    raise AssertionError("the link never came back")


def test_a_fresh_rig_stands_at_zero_force_although_its_dac_gives_a_full_command(t7_rig, watch):
    async def main():
        rig = t7_rig()
        assert "470012345" in await rig.frame.connect()
        seen = await watch(rig.frame, 5)
        assert rig.t7.panel.volts == 0
        assert rig.specimen.peak_kN == 0
        assert not rig.t7.watchdog_armed
        assert not hasattr(seen, "command")

    run(main())


def test_the_specimen_follows_a_triangle_with_each_apex_on_a_scan(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig, "strain", 0.002)
        seen = await watch(rig.frame, 10)
        assert (seen.command.max(), seen.command.min()) == (0.002, -0.002)
        assert seen.command[seen.tag == 1][-1] == -0.002
        assert np.abs(seen.strain - seen.command).max() < 2e-5
        assert seen.force_kN.max() == pytest.approx(20, abs=0.15)
        assert np.diff(seen.time_s) == pytest.approx(0.005)
        assert (seen.lost, seen.tripped, seen.paused_s) == (0, None, 0)

    run(main())


def test_readings_use_the_units_own_calibration_in_each_range(t7_rig, watch):
    async def main():
        sources = {4: lambda t: 0 * t + 9.0, 5: lambda t: 0 * t - 9.0, 6: lambda t: 0 * t + 0.05}
        inputs = {
            "temperature": {"terminal": "AIN4", "scale": 100.0, "zero_volts": 1.0},
            "potential": {"terminal": "AIN6", "scale": 0.001, "range": 0.1, "differential": True},
            "volts": {"oil": {"terminal": "AIN5"}},
        }
        rig = t7_rig({"sources": sources}, inputs=inputs, command=None, watchdog=None, mode_line=None)
        await rig.frame.connect()
        seen = await watch(rig.frame, 2)
        assert seen.temperature_C.mean() == pytest.approx(800, abs=0.02)
        assert seen.oil_V.mean() == pytest.approx(-9, abs=2e-4)
        assert seen.amplified_potential_V.mean() == pytest.approx(5e-5, rel=2e-3)

    run(main())


def test_a_blank_calibration_is_refused(t7_rig):
    rig = t7_rig()
    rig.t7.calibration[:] = np.nan
    with pytest.raises(InstrumentError, match="calibration"):
        run(rig.frame.connect())


@pytest.mark.parametrize("clock_error", [0, 100e-6, -100e-6])
def test_cycles_and_scan_times_keep_to_the_pcs_clock(t7_rig, watch, clock_error, cycling):
    async def main():
        dog = {"timeout": 15.0, "interlock_line": "FIO0"}
        rig = t7_rig(clock_error=clock_error, scan_rate=3.3, tick=5.0, watchdog=dog)
        await cycling(rig, period_s=100.1)
        seen = await watch(rig.frame, 10_200)  # 100 ppm of this is a second
        first, last = (seen.time_s[seen.tag == half][-1] for half in (0, 200))
        assert last - first == pytest.approx(100 * 100.1, abs=0.31)
        assert seen.time_s[-1] == pytest.approx(now(), abs=0.01)
        assert np.abs(seen.force_kN - seen.command).max() < STEP_KN + 0.015
        assert (seen.lost, seen.paused_s) == (0, 0)

    run(main())


def test_freeze_from_another_task_stops_at_once_where_it_says(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        reader = asyncio.create_task(watch(rig.frame, 3))
        await asyncio.sleep(0.832)
        held = await rig.frame.freeze()
        seen = await reader
        assert held == pytest.approx(10 * (0.832 - 0.3), abs=0.1)
        assert rig.specimen.peak_kN == pytest.approx(held, abs=STEP_KN)
        assert (seen.command[-1], seen.tag[-1], seen.lost) == (held, -1, 0)
        assert (np.diff(seen.time_s) > 0).all()

    run(main())


def test_a_move_beyond_the_span_raises_and_is_not_clipped(t7_rig, watch):
    async def main():
        rig = t7_rig()
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(5.0, 0.52), Move(60.0, 1.0), Move(0.0, 1.0)]))
        with pytest.raises(InstrumentError, match="force_kN = 60 is beyond"):
            await watch(rig.frame, 3)
        assert (await watch(rig.frame, 3)).command[-1] == 5
        assert rig.specimen.peak_kN == pytest.approx(5, abs=STEP_KN)

    run(main())


@pytest.mark.parametrize("count", [1, 7, 33])
def test_lost_scans_are_counted_and_later_ones_keep_their_time_and_command(t7_rig, watch, count, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        asyncio.get_running_loop().call_later(1.012, rig.t7.lose_scans, count)
        seen = await watch(rig.frame, 4)
        assert seen.lost == count
        assert np.diff(seen.time_s).max() == pytest.approx((count + 1) * 0.005)
        assert np.abs(seen.force_kN - seen.command).max() < 0.07

    run(main())


@pytest.mark.parametrize("port", ["commands", "stream"])
@pytest.mark.parametrize(("fault", "value"), [("corrupt", True), ("delay_s", 0.5), ("delay_s", 1.2)])
@pytest.mark.parametrize("at_s", [1.51, 1.56])
def test_one_late_or_garbled_reply_is_ridden_out(t7_rig, watch, port, fault, value, at_s, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        asyncio.get_running_loop().call_later(at_s, setattr, getattr(rig.t7, port), fault, value)
        seen = await watch(rig.frame, 8)
        assert np.abs(seen.force_kN - seen.command).max() < 0.07
        assert rig.specimen.peak_kN <= 10 + STEP_KN
        assert (seen.command.min(), seen.tripped) == (-10, None)

    run(main())


@pytest.mark.parametrize(("fault", "value"), [("corrupt", True), ("delay_s", 1.2)])
def test_a_bad_reply_at_any_point_of_a_restart_makes_no_jump(t7_rig, watch, fault, value, cycling):
    async def main(nth):
        rig, writes, levels = t7_rig(scan_rate=20.0, tick=0.4), itertools.count(), []
        await cycling(rig)
        await watch(rig.frame, 1.2)
        await rig.frame.freeze()
        write, advance = rig.t7.write, rig.specimen.advance

        def spoilt(*arguments):
            write(*arguments)
            if next(writes) == nth:
                setattr(rig.t7.commands, fault, value)

        rig.t7.write = spoilt
        rig.specimen.advance = lambda mode, level, *rest: levels.append(level) or advance(mode, level, *rest)
        rig.frame.follow(iter([Move(-10.0, 2.0)]))
        await read_through_errors(rig.frame)
        assert (await watch(rig.frame, 4)).force_kN[-1] == pytest.approx(-10, abs=0.05)
        assert np.diff(levels).max() < STEP_KN  # it never steps back

    for nth in range(34):
        run(main(nth))


def test_a_link_drop_shorter_than_the_watchdog_is_a_gap_and_a_pause(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        await watch(rig.frame, 1.5)
        rig.t7.drop_link(1.0)
        with pytest.raises(LinkError):
            await rig.frame.read()
        scans = await read_through_errors(rig.frame)
        assert scans.lost >= 199
        assert scans.paused_s > 0.7
        seen = await watch(rig.frame, 3)
        assert (seen.command.min(), seen.tripped) == (-10, None)

    run(main())


def test_when_the_pc_dies_the_command_holds_and_then_the_watchdog_unloads(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig, period_s=40)
        await watch(rig.frame, 5)
        await asyncio.sleep(1.5)
        rig.servo.catch_up()
        assert (rig.specimen.force_kN, rig.servo.tripped) == (pytest.approx(5, abs=0.1), None)
        await asyncio.sleep(10)
        rig.servo.catch_up()
        assert rig.servo.tripped == "its interlock opened"
        assert rig.specimen.force_kN == pytest.approx(0, abs=1e-3)

    run(main())


def test_a_rig_restored_a_day_later_has_tripped_and_can_be_engaged_again(t7_rig, watch, cycling):
    async def before():
        rig = t7_rig()
        await cycling(rig, "strain", 0.001)
        await watch(rig.frame, 1)
        return json.dumps([rig.servo.state(), rig.t7.state(), vars(rig.specimen)])

    async def after(servo, t7, specimen):
        rig = t7_rig()
        rig.servo.restore(servo)
        rig.t7.restore(t7)
        vars(rig.specimen).update(specimen)
        await rig.frame.connect()
        assert (await watch(rig.frame, 0.2)).force_kN == pytest.approx(0, abs=0.02)
        assert rig.servo.tripped
        rig.servo.reset()
        await cycling(rig)
        assert (await watch(rig.frame, 2)).force_kN.max() == pytest.approx(10, abs=0.1)

    run(after(*json.loads(run(before()))), start_s=86400)


def test_a_restart_of_the_t7_opens_the_interlock_and_is_reported(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        await watch(rig.frame, 0.8)
        rig.t7.power_cycle(0.5)
        assert "restarted" in (await read_through_errors(rig.frame)).tripped
        assert rig.specimen.peak_kN < 6

    run(main())


def test_the_controllers_own_trip_comes_through_the_ok_line(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig({"ok_line": 3}, ok_line="FIO3")
        await cycling(rig)
        assert (await watch(rig.frame, 1)).tripped is None
        rig.servo.trip()
        assert "controller" in (await rig.frame.read()).tripped

    run(main())


def test_release_leaves_the_command_standing_with_the_watchdog_off(t7_rig, watch, cycling):
    async def main():
        rig = t7_rig()
        await cycling(rig)
        await watch(rig.frame, 0.8)
        writes = rig.t7.flash_writes
        held = await rig.frame.freeze()
        await rig.frame.engage("force", held)
        assert rig.t7.flash_writes == writes
        await rig.frame.release()
        await rig.frame.close()
        await asyncio.sleep(60)
        rig.servo.catch_up()
        assert (rig.specimen.force_kN, rig.servo.tripped) == (pytest.approx(held, abs=STEP_KN), None)

    run(main())


def test_without_a_mode_line_the_operator_switches(t7_rig, watch):
    async def main():
        rig = t7_rig({"mode_line": None}, mode_line=None)
        assert not rig.frame.abilities.switches_mode
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(10.0, 1.0)]))
        await watch(rig.frame, 2)
        rig.servo.select("strain")
        await watch(rig.frame, 1)
        await rig.frame.engage("strain", 0.001)
        rig.frame.follow(iter([Move(0.0005, 1.0)]))
        assert (await watch(rig.frame, 2)).force_kN[-1] == pytest.approx(5, abs=0.1)
        assert rig.specimen.peak_kN < 10.1

    run(main())


def test_named_outputs_switch_their_line_and_no_other(t7_rig, watch, cycling):
    async def main():
        air = []
        rig = t7_rig({"switches": {4: air.append}}, outputs={"cooling": "FIO4"})
        await cycling(rig, "strain", 0.001)
        for on in (True, False):
            await rig.frame.set_output("cooling", on)
            await watch(rig.frame, 0.5)
        assert (air, rig.servo.mode, rig.servo.tripped) == ([True, False], "strain", None)

    run(main())


def test_a_frame_without_a_command_only_reads(t7_rig, watch):
    async def main():
        rig = t7_rig({"command": {}}, command=None, watchdog=None, mode_line=None)
        await rig.frame.connect()
        rig.servo.hang(4.9)
        assert (await watch(rig.frame, 1)).force_kN[-1] == pytest.approx(4.9, abs=0.02)
        with pytest.raises(InstrumentError, match="only readings"):
            await rig.frame.engage("force", 0.0)
        assert not await rig.frame.open_interlock()
        await rig.frame.release()
        await rig.frame.close()
        assert (rig.t7.panel.volts, rig.t7.panel.lines, rig.t7.flash_writes) == (0, 0, 0)

    run(main())
