import asyncio
import inspect
import sys

import nidaqmx
import nidaqmx.system.watchdog
import numpy as np
import pytest
from nidaqmx import task
from nidaqmx.task import collections, triggering

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.frames.daqmx import NiDaqmx
from dogbone.drivers.interfaces import Move
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.frames import daqmx

PARTS = {
    "ai_channels": collections.AIChannelCollection,
    "ao_channels": collections.AOChannelCollection,
    "do_channels": collections.DOChannelCollection,
    "di_channels": collections.DIChannelCollection,
    "timing": task.Timing,
    "in_stream": task.InStream,
    "out_stream": task.OutStream,
    "triggers": triggering.Triggers,
    "start_trigger": triggering.StartTrigger,
}


class AsReal:
    """Lets the driver do to a simulated object only what the real class allows, and notes what it used."""

    def __init__(self, simulated, real, used):
        vars(self).update(simulated=simulated, real=real, used=used)

    def __getattr__(self, name):
        real, simulated = getattr(self.real, name), getattr(self.simulated, name)
        self.used.add(name)
        if name in PARTS:
            return AsReal(simulated, PARTS[name], self.used)
        if isinstance(real, property):
            return simulated

        def call(*arguments, **keywords):
            meant = inspect.signature(real).bind(None, *arguments, **keywords).arguments
            return simulated(**{key: value for key, value in meant.items() if key != "self"})

        return call

    def __setattr__(self, name, value):
        assert getattr(self.real, name).fset is not None
        self.used.add(name)
        setattr(self.simulated, name, value)


async def cycling(rig):
    await rig.frame.connect()
    await rig.frame.engage("strain", 0.0)
    rig.frame.follow(Move(0.001 * (-1) ** half, 2.0, tag=half) for half in range(100))


def test_every_call_fits_the_real_packages_classes(daqmx_rig, watch):
    rig, used = daqmx_rig({"ok_line": 3}, ok_line="port0/line3"), set()

    def as_real(make, real):
        def construct(*arguments, **keywords):
            inspect.signature(real).bind(*arguments, **keywords)
            return AsReal(make(*arguments, **keywords), real, used)

        return construct

    device, dogs = rig.device, rig.device.system.watchdog
    device.Task = as_real(device.Task, nidaqmx.Task)
    device.system.Device = as_real(device.system.Device, nidaqmx.system.Device)
    dogs.WatchdogTask = as_real(dogs.WatchdogTask, nidaqmx.system.watchdog.WatchdogTask)

    async def main():
        await cycling(rig)
        assert (await watch(rig.frame, 3)).strain.max() == pytest.approx(0.001, abs=1e-5)
        await rig.frame.release()
        await rig.frame.close()

    run(main())
    simulated = {name for kind in (daqmx.Task, daqmx.WatchdogTask) for name in vars(kind) if name[0] != "_"}
    assert simulated - used == {"generate"}
    assert (rig.device.tasks, rig.servo.tripped) == ([], None)


def test_a_mode_switch_under_load_does_not_bump_the_specimen(daqmx_rig, watch):
    async def main():
        command = {
            "terminal": "ao0",
            "zero_volts": 0.0,
            "scale": {"force": 20, "strain": 0.008, "displacement": 5},
        }
        rig = daqmx_rig({"position_line": 2}, position_line="port0/line2", command=command)
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(20.0, 1.0)]))
        await watch(rig.frame, 2)
        for mode, level in (("strain", 0.002), ("displacement", 0.2), ("force", 20.0)):
            await rig.frame.engage(mode, level)
            assert (await watch(rig.frame, 1)).force_kN == pytest.approx(20, abs=0.1)
            assert rig.servo.mode == mode

    run(main())


def test_a_stalled_pc_pauses_the_moves_and_no_old_output_is_repeated(daqmx_rig, watch):
    async def main():
        rig = daqmx_rig()
        await cycling(rig)
        await watch(rig.frame, 1)
        await asyncio.sleep(1)
        seen = await watch(rig.frame, 4)
        assert seen.paused_s == pytest.approx(0.75, abs=0.06)
        assert np.abs(seen.strain - seen.command).max() < 1e-5
        assert (seen.lost, seen.tripped) == (0, None)

    run(main())


def test_an_overwritten_input_buffer_is_reported_as_lost_scans(daqmx_rig, watch):
    async def main():
        rig = daqmx_rig(command=None, watchdog=None, mode_line=None)
        await rig.frame.connect()
        await rig.frame.read()
        await asyncio.sleep(15)
        assert (await watch(rig.frame, 1)).lost == pytest.approx(15 * 200, abs=2)

    run(main())


def test_the_watchdog_unloads_an_unplugged_rig_which_can_then_be_engaged_again(daqmx_rig, watch):
    async def main():
        rig = daqmx_rig()
        await cycling(rig)
        await watch(rig.frame, 2)
        rig.device.unplug(10)
        with pytest.raises(LinkError, match="not present"):
            await rig.frame.read()
        await asyncio.sleep(10)
        seen = await watch(rig.frame, 1)
        assert "watchdog" in seen.tripped
        assert seen.force_kN == pytest.approx(0, abs=0.02)
        rig.servo.reset()
        await cycling(rig)
        seen = await watch(rig.frame, 3)
        assert (seen.force_kN.max(), seen.tripped) == (pytest.approx(10, abs=0.1), None)

    run(main())


@pytest.mark.parametrize("ending", ["open_interlock", "close"])
def test_a_frame_that_is_not_released_is_left_with_its_interlock_open(daqmx_rig, watch, ending):
    async def main():
        rig = daqmx_rig()
        await cycling(rig)
        await watch(rig.frame, 1)
        await getattr(rig.frame, ending)()
        assert rig.servo.tripped == "its interlock opened"

    run(main())


def test_a_terminal_that_the_device_lacks_is_found_on_connecting(daqmx_rig):
    rig = daqmx_rig(mode_line="port0/line9")
    with pytest.raises(InstrumentError, match="Dev1/port0/line9 does not exist"):
        run(rig.frame.connect())
    assert rig.device.tasks == []


def test_the_real_package_without_the_device_gives_a_message(daqmx_rig):
    frame = NiDaqmx(daqmx_rig(device="NoSuchDevice").settings, Links())
    with pytest.raises(InstrumentError, match="NoSuchDevice"):
        asyncio.run(frame.connect())
    asyncio.run(frame.close())


def test_without_the_package_it_says_how_to_get_it(daqmx_rig, monkeypatch):
    frame = NiDaqmx(daqmx_rig().settings, Links())
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(InstrumentError, match=r"-m pip install nidaqmx$"):
        run(frame.connect())


def test_the_package_is_called_from_a_thread_in_real_time(daqmx_rig, monkeypatch):
    rig = daqmx_rig(watchdog={"timeout": 60.0, "interlock_line": "port0/line0"})
    monkeypatch.setitem(sys.modules, "nidaqmx", rig.device)

    async def main():
        for module in ("daqmx", "servo"):
            monkeypatch.setattr(f"dogbone.simulators.{module}.now", asyncio.get_running_loop().time)
        frame = NiDaqmx(rig.settings, Links())
        await frame.connect()
        await frame.engage("force", 0.0)
        frame.follow(iter([Move(5.0, 0.1), Move(5.0, 60.0, tag=1)]))
        while ((await frame.read()).block["tag"] != 1).any():
            pass
        block = (await frame.read()).block
        await frame.close()
        return block["force_kN"][-1]

    assert asyncio.run(main()) == pytest.approx(5, abs=0.02)
