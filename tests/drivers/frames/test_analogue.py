"""What holds for every frame with an analogue command: behind a LabJack T7, and behind an NI device."""

import asyncio
from contextlib import suppress

import numpy as np
import pytest

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.interfaces import FEEDBACK, Move
from dogbone.simulators.clock import run

SCALES = {"force": 20.0, "strain": 0.008, "displacement": 5.0}
WITH_POSITION = {
    "t7": {"position_line": "FIO2", "command": {"terminal": "DAC0", "zero_volts": 2.5, "scale": SCALES}},
    "daqmx": {
        "position_line": "port0/line2",
        "command": {"terminal": "ao0", "zero_volts": 0.0, "scale": SCALES},
    },
}
PEAKS = {"force": 10.0, "strain": 0.001}  # the same load on the spring


@pytest.fixture
def make_rig(request, device):
    return request.getfixturevalue(f"{device}_rig")


@pytest.mark.parametrize(("device", "within_kN"), [("t7", 0.35), ("daqmx", 0.1)])
def test_a_mode_switch_under_load_does_not_bump_the_specimen(make_rig, watch, device, within_kN):
    async def main():
        rig = make_rig({"position_line": 2}, **WITH_POSITION[device])
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(20.0, 1.0)]))
        await watch(rig.frame, 2)
        for mode, level in (("strain", 0.002), ("displacement", 0.2), ("force", 20.0)):
            await rig.frame.engage(mode, level)
            assert (await watch(rig.frame, 1)).force_kN == pytest.approx(20, abs=within_kN)
            assert rig.servo.mode == mode

    run(main())


@pytest.mark.parametrize(("device", "mode", "within"), [("t7", "force", 0.07), ("daqmx", "strain", 1e-5)])
def test_when_the_pc_stalls_the_moves_pause_and_go_on_without_a_jump(make_rig, cycling, watch, mode, within):
    async def main():
        rig, peak = make_rig(), PEAKS[mode]
        await cycling(rig, mode, peak)
        await watch(rig.frame, 1.5)
        await asyncio.sleep(1.0)
        seen = await watch(rig.frame, 4)
        assert seen.paused_s == pytest.approx(0.75, abs=0.06)
        assert np.abs(np.diff(seen.command)).max() == pytest.approx(peak / 200)  # a peak takes 200 scans
        assert np.abs(getattr(seen, FEEDBACK[mode]) - seen.command).max() < within
        assert (seen.command.min(), seen.lost, seen.tripped) == (-peak, 0, None)

    run(main())


@pytest.mark.parametrize(("device", "mode"), [("t7", "force"), ("daqmx", "strain")])
def test_a_long_outage_unloads_and_nothing_moves_until_it_is_reset_and_engaged(
    make_rig, cycling, watch, device, mode
):
    async def main():
        rig = make_rig()
        await cycling(rig, mode, PEAKS[mode])
        await watch(rig.frame, 1)
        (rig.t7.drop_link if device == "t7" else rig.device.unplug)(10.0)
        with pytest.raises(LinkError, match="127.0.0.1" if device == "t7" else "not present"):
            await rig.frame.read()
        await asyncio.sleep(10)
        assert "watchdog" in (await rig.frame.read()).tripped
        seen = await watch(rig.frame, 1)
        assert "watchdog" in seen.tripped
        assert seen.force_kN == pytest.approx(0, abs=0.02)

        rig.servo.reset()
        rig.frame.follow(iter([Move(PEAKS[mode], 1.0)]))
        assert (await watch(rig.frame, 3)).force_kN == pytest.approx(0, abs=0.02)

        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(3.0, 1.0), Move(3.0, 1.5), Move(0.0, 0.5)]))
        seen = await watch(rig.frame, 2)
        assert (seen.force_kN[-1], seen.tripped) == (pytest.approx(3, abs=0.03), None)
        await watch(rig.frame, 2)
        await cycling(rig, mode, PEAKS[mode])
        seen = await watch(rig.frame, 3)
        assert (seen.force_kN.max(), seen.tripped) == (pytest.approx(10, abs=0.1), None)

    run(main())


@pytest.mark.parametrize(("device", "reachable"), [("t7", True), ("t7", False), ("daqmx", True)])
def test_opening_the_interlock_stops_the_machine_even_without_a_link(make_rig, cycling, watch, reachable):
    async def main():
        rig = make_rig()
        await cycling(rig)
        await watch(rig.frame, 1)
        if not reachable:
            rig.t7.drop_link(0.5)
        assert await rig.frame.open_interlock()
        assert rig.servo.tripped == ("its interlock opened" if reachable else None)
        for _ in range(100):
            with suppress(LinkError):
                await rig.frame.read()
                break
        assert (await watch(rig.frame, 3)).tripped
        assert rig.servo.tripped

    run(main())


@pytest.mark.parametrize("device", ["t7", "daqmx"])
@pytest.mark.parametrize("cause", ["watchdog", "open_interlock"])
def test_an_interlock_stays_open_until_read_has_told_of_it(make_rig, cycling, watch, device, cause):
    async def main():
        rig = make_rig()
        panel = (rig.t7 if device == "t7" else rig.device).panel
        await cycling(rig, peak=40.0, period_s=16.0)
        await watch(rig.frame, 1)
        await (asyncio.sleep(3) if cause == "watchdog" else rig.frame.open_interlock())
        for _ in range(2):
            with pytest.raises(InstrumentError, match="interlock"):
                await rig.frame.engage("strain", 0.001)
        assert (await watch(rig.frame, 1)).tripped
        assert not panel.lines & 1
        await rig.frame.engage("force", 0.0)
        assert panel.lines & 1

    run(main())
