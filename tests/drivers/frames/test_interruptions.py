"""Calls that are cancelled, lose their link or meet a trip half-way."""

import asyncio
from contextlib import suppress

import numpy as np
import pytest

from dogbone.drivers.errors import LinkError
from dogbone.drivers.interfaces import Move
from dogbone.simulators.clock import run
from dogbone.simulators.transport.wire import MemoryLink

STOP_STREAM = bytes.fromhex("10 13 7E 00 02 04 00 00 00 00")


@pytest.fixture
def on_write(monkeypatch):
    """Runs an action in place of the next write that ends with these bytes. It is given that write."""
    waiting, write = {}, MemoryLink.write

    async def intercepted(link, data):
        ending = next((ending for ending in waiting if data.endswith(ending)), None)
        await (waiting.pop(ending)(lambda: write(link, data)) if ending else write(link, data))

    monkeypatch.setattr(MemoryLink, "write", intercepted)
    yield waiting.__setitem__
    assert not waiting


async def cancel_after(write):
    await write()
    asyncio.current_task().cancel()
    await asyncio.sleep(0)


async def cancelled(call):
    await asyncio.wait([task := asyncio.ensure_future(call)])
    assert task.cancelled()


async def loading(rig, watch):
    """At 10 kN/s, in force control."""
    await rig.frame.connect()
    await rig.frame.engage("force", 0.0)
    rig.frame.follow(iter([Move(40.0, 4.0)]))
    await watch(rig.frame, 1)


def test_an_interlock_opened_during_the_first_engage_is_reported(t7_rig, watch, on_write):
    async def main():
        rig = t7_rig()
        await rig.frame.connect()
        opening = []

        async def open_meanwhile(write):
            opening.append(asyncio.ensure_future(rig.frame.open_interlock()))
            await asyncio.sleep(0.01)
            await write()

        on_write(bytes.fromhex("F0 A4 00 02 04 00 00 00 02"), open_meanwhile)  # the watchdog's time-out
        await rig.frame.engage("force", 0.0)
        assert await opening[0]
        assert (await watch(rig.frame, 1)).tripped == "the interlock was opened"

    run(main())


def test_a_first_engage_cut_short_is_not_taken_for_a_restart_of_the_t7(t7_rig, watch, on_write):
    async def main():
        rig = t7_rig()
        await rig.frame.connect()
        on_write(bytes.fromhex("A0 28 00 01 02 00 C7"), cancel_after)  # AIN0 single-ended
        await cancelled(rig.frame.engage("force", 0.0))
        assert (await watch(rig.frame, 3)).tripped is None

    run(main())


@pytest.mark.parametrize("fault", ["request lost", "reply lost", "cancelled"])
def test_a_stop_that_goes_astray_holds_the_command_where_it_stood(t7_rig, watch, on_write, fault):
    async def main():
        rig = t7_rig()
        await loading(rig, watch)

        async def astray(write):
            if fault != "request lost":
                rig.t7.commands.delay_s = 0.05 if fault == "cancelled" else 1.5
                await (cancel_after(write) if fault == "cancelled" else write())

        on_write(STOP_STREAM, astray)
        await (cancelled(rig.frame.freeze()) if fault == "cancelled" else rig.frame.freeze())
        rig.t7.catch_up()
        stood_kN = 20 * (rig.t7.panel.volts - 2.5)
        assert (await watch(rig.frame, 1)).force_kN[-1] == pytest.approx(stood_kN, abs=0.1)

    run(main())


def test_an_ok_line_that_was_left_as_an_output_still_tells_of_a_trip(t7_rig, watch):
    async def main():
        rig = t7_rig({"ok_line": 3}, ok_line="FIO3")
        rig.t7.write(2003, b"\x00\x01", 16)
        await loading(rig, watch)
        rig.servo.trip()
        assert (await watch(rig.frame, 0.2)).tripped

    run(main())


@pytest.mark.parametrize("message", [b"P909,1", b"C904,0", b"C300,3"])
def test_a_cancelled_mode_transfer_frees_the_instrons_panel_and_is_no_trip(
    instron_rig, watch, on_write, message
):
    async def main():
        rig = instron_rig()
        await loading(rig, watch)
        await rig.frame.freeze()
        on_write(message, cancel_after)
        await cancelled(rig.frame.engage("strain", rig.specimen.strain))
        assert rig.sent()[-1] == "P909,0"
        assert (await watch(rig.frame, 1)).tripped is None
        await rig.frame.engage("force", rig.specimen.force_kN)
        rig.frame.follow(iter([Move(0.0, 1.0)]))
        assert (await watch(rig.frame, 3)).force_kN[-1] == pytest.approx(0, abs=0.05)

    run(main())


@pytest.mark.parametrize("seen", [True, False])
def test_another_modes_old_ramp_is_not_started_after_a_change_at_the_console(instron_rig, watch, seen):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        await rig.frame.engage("displacement", 0.0)
        rig.frame.follow(iter([Move(0.4, 2.0)]))
        await watch(rig.frame, 0.5)
        await rig.frame.freeze()
        await watch(rig.frame, 0.5)
        await rig.frame.engage("force", rig.specimen.force_kN)
        before_kN = rig.specimen.force_kN
        rig.servo.transfer("displacement")
        if seen:
            await rig.frame.read()
        rig.sent()
        rig.frame.follow(iter([Move(0.0, 1.0)]))
        after = await watch(rig.frame, 3)
        assert "console" in after.tripped
        assert "C1,1" not in rig.sent()
        assert np.max(after.force_kN) == pytest.approx(before_kN, abs=0.1)

    run(main())


@pytest.mark.parametrize("seen", [True, False])
def test_a_tripped_instron_that_is_given_a_move_is_still_read(instron_rig, seen):
    async def main():
        rig, trips = instron_rig(), []
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.servo.trip()
        if seen:
            await rig.frame.read()
        rig.sent()
        rig.frame.follow(iter([Move(1.0, 1.0)]))
        for _ in range(3):
            with suppress(LinkError):
                trips.append((await rig.frame.read()).tripped)
        assert trips == ["the actuator is off"] * 3
        assert not (seen and "C1,1" in rig.sent())

    run(main())
