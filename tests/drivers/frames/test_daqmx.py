import asyncio
import inspect
import sys

import nidaqmx
import nidaqmx.system.watchdog
import pytest
from nidaqmx import task
from nidaqmx.task import collections, triggering

from dogbone.drivers.errors import InstrumentError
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


def test_every_call_fits_the_real_packages_classes(daqmx_rig, watch, cycling):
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
        await cycling(rig, "strain", 0.001)
        assert (await watch(rig.frame, 3)).strain.max() == pytest.approx(0.001, abs=1e-5)
        await rig.frame.release()
        await rig.frame.close()

    run(main())
    simulated = {name for kind in (daqmx.Task, daqmx.WatchdogTask) for name in vars(kind) if name[0] != "_"}
    assert simulated - used == {"generate"}
    assert (rig.device.tasks, rig.servo.tripped) == ([], None)


def test_an_overwritten_input_buffer_is_reported_as_lost_scans(daqmx_rig, watch):
    async def main():
        rig = daqmx_rig(command=None, watchdog=None, mode_line=None)
        await rig.frame.connect()
        await rig.frame.read()
        await asyncio.sleep(15)
        assert (await watch(rig.frame, 1)).lost == pytest.approx(15 * 200, abs=2)

    run(main())


def test_a_frame_that_is_closed_but_not_released_is_left_with_its_interlock_open(daqmx_rig, watch, cycling):
    async def main():
        rig = daqmx_rig()
        await cycling(rig, "strain", 0.001)
        await watch(rig.frame, 1)
        await rig.frame.close()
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
            monkeypatch.setattr(f"dogbone.simulators.frames.{module}.now", asyncio.get_running_loop().time)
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
