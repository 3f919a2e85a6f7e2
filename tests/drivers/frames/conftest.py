import asyncio
import io
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from dogbone.drivers.frames.daqmx import NiDaqmx
from dogbone.drivers.frames.instron import Instron
from dogbone.drivers.frames.labjack import LabJackT7
from dogbone.drivers.frames.mark10 import Mark10
from dogbone.drivers.interfaces import Move
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.frames import instron, mark10
from dogbone.simulators.frames.labjack import T7
from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.frames.servo_panel import Cabling
from dogbone.simulators.transport.wire import MemoryLink, Port


class Spring:
    """An elastic specimen: 10 kN is 0.1 % and 0.1 mm. It keeps the largest force that it has seen."""

    def __init__(self, kN_mm=100.0):
        self.kN_mm = kN_mm
        self.force_kN = self.strain = self.displacement_mm = self.peak_kN = 0.0
        self.broken = False

    def advance(self, mode, target, temperature_C, dt_s):
        if self.broken and mode == "force":
            return
        self.displacement_mm = target * {"force": 1 / self.kN_mm, "strain": 100.0, "displacement": 1.0}[mode]
        self.strain = self.displacement_mm / 100
        self.force_kN = self.kN_mm * (min(0.0, self.displacement_mm) if self.broken else self.displacement_mm)
        self.peak_kN = max(self.peak_kN, abs(self.force_kN))


T7_KEYS = {
    "address": "127.0.0.1:502",
    "scan_rate": 200.0,
    "tick": 0.05,
    "watchdog": {"timeout": 2.0, "interlock_line": "FIO0"},
    "mode_line": "FIO1",
    "inputs": {
        "force": {"terminal": "AIN0", "scale": 10.0},
        "strain": {"terminal": "AIN1", "scale": 0.0025},
        "displacement": {"terminal": "AIN2", "scale": 5.0},
    },
    "command": {"terminal": "DAC0", "zero_volts": 2.5, "scale": {"force": 20.0, "strain": 0.008}},
}


@pytest.fixture
def t7_keys():
    return T7_KEYS


@pytest.fixture
def servo():
    return Servo(Spring())


@pytest.fixture
def t7_rig():
    """Makes a T7 driver, in process, before a simulated T7, controller and spring."""

    def make(cabling=None, clock_error=0.0, **keys):
        servo = Servo(Spring())
        t7 = T7(servo, np.random.default_rng(1), Cabling(**cabling or {}), clock_error=clock_error)

        def driver():
            links = Links(lambda to: MemoryLink(t7.stream if to.place.endswith(":702") else t7.commands))
            return LabJackT7(LabJackT7.Settings.model_validate(T7_KEYS | keys), links)

        return SimpleNamespace(frame=driver(), driver=driver, t7=t7, servo=servo, specimen=servo.specimen)

    return make


@pytest.fixture
def cycling():
    """Connects a rig, and sets it cycling in a triangle. Each half cycle is tagged with its number."""

    async def start(rig, mode="force", peak=10.0, period_s=4.0):
        await rig.frame.connect()
        await rig.frame.engage(mode, 0.0)
        halves = (Move(peak * (-1) ** half, period_s / 2, tag=half) for half in itertools.count(1))
        rig.frame.follow(itertools.chain([Move(peak, period_s / 4, tag=0)], halves))

    return start


@pytest.fixture
def watch():
    """Reads a frame for some seconds, and joins what came."""

    async def read_for(frame, seconds):
        loop = asyncio.get_running_loop()
        until, parts = loop.time() + seconds, [await frame.read()]
        while loop.time() < until:
            parts.append(await frame.read())
        names = set.intersection(*(set(part.block) for part in parts))
        return SimpleNamespace(
            **{name: np.concatenate([part.block[name] for part in parts]) for name in names},
            lost=sum(part.lost for part in parts),
            paused_s=sum(part.paused_s for part in parts),
            tripped=parts[-1].tripped,
        )

    return read_for


DAQMX_KEYS = {
    "device": "Dev1",
    "scan_rate": 200.0,
    "tick": 0.05,
    "watchdog": {"timeout": 2.0, "interlock_line": "port0/line0"},
    "mode_line": "port0/line1",
    "inputs": {
        name: source | {"terminal": f"ai{number}"}
        for number, (name, source) in enumerate(T7_KEYS["inputs"].items())
    },
    "command": T7_KEYS["command"] | {"terminal": "ao0", "zero_volts": 0.0},
}


@pytest.fixture
def daqmx_rig():
    def make(cabling=None, **keys):
        from dogbone.simulators.frames.daqmx import Daqmx

        servo = Servo(Spring())
        device = Daqmx(servo, np.random.default_rng(1), Cabling(zero_volts=0.0, **cabling or {}))
        settings = NiDaqmx.Settings.model_validate(DAQMX_KEYS | keys)
        frame = NiDaqmx(settings, Links(stand_ins={"nidaqmx": device}))
        return SimpleNamespace(
            frame=frame, settings=settings, device=device, servo=servo, specimen=servo.specimen
        )

    return make


@pytest.fixture
def instron_rig():
    """With `daq`, a T7 beside the controller reads force and strain."""

    def make(daq=False, machine=None, **keys):
        servo, rng = Servo(Spring()), np.random.default_rng(1)
        controller = instron.Instron(servo, rng, **machine or {})
        ports = {"GPIB0::3::INSTR": controller.gpib}
        keys = {"resource": "GPIB0::3::INSTR", "accept_no_watchdog": True, "force_capacity": 50.0} | keys
        if daq:
            t7 = T7(servo, rng, Cabling(command={}))
            ports |= {"127.0.0.1:502": t7.commands, "127.0.0.1:702": t7.stream}
            inputs = {name: T7_KEYS["inputs"][name] for name in ("force", "strain")}
            keys["daq"] = {
                "driver": "labjack-t7",
                "address": "127.0.0.1:502",
                "scan_rate": 100.0,
                "inputs": inputs,
            }
        trace = io.StringIO()
        links = Links(lambda to: MemoryLink(ports[to.place], serial=to.resource is not None), trace)
        return SimpleNamespace(
            frame=Instron(Instron.Settings.model_validate(keys), links),
            controller=controller,
            servo=servo,
            specimen=servo.specimen,
            sent=lambda: sent(trace),
        )

    return make


@pytest.fixture
def mark10_keys():
    return {"force_capacity": 1.0, "travel": (-2.0, 20.0), "speed": (0.5, 330.0)}


@pytest.fixture
def mark10_rig(mark10_keys):
    def make():
        servo, trace = Servo(Spring(0.1)), io.StringIO()
        stand = mark10.Mark10(servo, np.random.default_rng(1))
        links = Links(lambda to: MemoryLink(stand.port, serial=True), trace)
        return SimpleNamespace(
            frame=Mark10(Mark10.Settings(port="COM3", **mark10_keys), links),
            stand=stand,
            servo=servo,
            specimen=servo.specimen,
            sent=lambda: sent(trace),
        )

    return make


def sent(trace):
    """The messages sent since the last call."""
    lines = trace.getvalue().splitlines()
    trace.seek(0), trace.truncate()
    return [bytes.fromhex(line.partition(" > ")[2]).decode("latin-1") for line in lines if " > " in line]


@pytest.fixture
def transcript():
    """Links to an instrument that expects just these requests, in order, and gives these replies."""
    left = []

    def make(*exchanges):
        left.extend(exchanges)

        def answerer(send):
            def receive(data):
                request, reply = left.pop(0)
                assert data == request
                if reply:
                    send(reply)

            return receive

        port = Port(answerer)
        return Links(lambda to: MemoryLink(port))

    yield make
    assert not left


@pytest.fixture
def ask():
    """What a simulator answers to these bytes."""

    def exchange(port, *messages):
        replies = []
        call = port.call(replies.append, lambda: None)
        for message in messages:
            call.receive(message)
        call.hang_up()
        return b"".join(replies)

    return exchange
