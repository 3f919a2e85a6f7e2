import asyncio
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from dogbone.drivers.registry import driver
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.furnaces.bisynch import bisynch
from dogbone.simulators.furnaces.eurotherm import eurotherm
from dogbone.simulators.furnaces.furnace import RESISTANCE, Furnace
from dogbone.simulators.furnaces.watlow import F4T_ERRORS, watlow
from dogbone.simulators.transport.serving import on_terminal
from dogbone.simulators.transport.wire import MemoryLink

# The driver's name, the keys that it needs, and its simulator.
MODELS = {
    "2400": ("eurotherm-2400", {}, partial(eurotherm, model="2400")),
    "3200": ("eurotherm-3200", {}, partial(eurotherm, model="3200")),
    "3500": (
        "eurotherm-3500",
        {"decimals": 1, "sensor_break_register": 258},
        partial(eurotherm, model="3500"),
    ),
    "epc3000": ("eurotherm-epc3000", {}, partial(eurotherm, model="epc3000")),
    "bisynch": ("eurotherm-bisynch", {}, bisynch),
    "pm-1": ("watlow-pm", {"data_map": 1}, partial(watlow, model="pm-map-1")),
    "pm-2": ("watlow-pm", {"data_map": 2, "degrees": "F"}, partial(watlow, model="pm-map-2")),
    "f4t": ("watlow-f4t", {"sensor_break_register": F4T_ERRORS}, partial(watlow, model="f4t")),
}


class Cable(MemoryLink):
    """A serial line. Requests that are in the script get the script's reply, not the simulator's."""

    def __init__(self, port):
        super().__init__(port, serial=True)
        self.sent = []
        self.script = []
        self.before_write = lambda data: None
        self._scripted = b""

    def expect(self, *exchanges):
        for exchange in exchanges:
            self.script.append([bytes.fromhex(side) for side in exchange.split("->")])

    async def write(self, data):
        self.sent.append(data)
        self.before_write(data)
        if self.script and data == self.script[0][0]:
            self._scripted = self.script.pop(0)[1]
        else:
            await super().write(data)

    async def read(self, timeout_s):
        await asyncio.sleep(0)
        if not self._scripted:
            return await super().read(timeout_s)
        byte, self._scripted = self._scripted[:1], self._scripted[1:]  # as slowly as a serial port can
        return byte


@dataclass
class Bench:
    furnace: Furnace
    port: object
    cable: Cable
    driver: object
    settings: dict

    async def poll(self, duration_s):
        readings = []
        for _ in range(round(duration_s / self.driver.poll_s)):
            await asyncio.sleep(self.driver.poll_s)
            readings.append(await self.driver.read())
        return readings

    def put_at(self, *temperatures_C):
        state = self.furnace.state()
        for loop, temperature_C in zip(state["loops"], temperatures_C, strict=True):
            holding = (temperature_C - 25) / RESISTANCE.still_s / RESISTANCE.heating_K_s
            loop |= {"true_C": temperature_C, "sensed_C": temperature_C, "reset": holding}
        self.furnace.restore(state)

    def reached(self, **place):
        """Another driver of the same kind, on a real link."""
        kind = type(self.driver)
        return kind(kind.Settings(**self.settings, **place), Links())


@pytest.fixture
def bench():
    cables = []

    def make(model, *, heater=RESISTANCE, zone_count=1, simulator=None, **keys):
        name, needed, simulate = MODELS[model]
        furnace = Furnace(np.random.default_rng(1), heater, zones=zone_count, noise_K=0.0)
        port = simulate(furnace, **(simulator or {}))
        cables.append(cable := Cable(port))
        settings, kind = {"poll": 4.0, **needed, **keys}, driver(name)
        made = kind(kind.Settings(port="COM3", **settings), Links(lambda _: cable))
        return Bench(furnace, port, cable, made, settings)

    yield make
    assert not [cable.script for cable in cables if cable.script], (
        "an exchange of the script never took place"
    )


@pytest.fixture(params=MODELS)
def model(request):
    return request.param


@pytest.fixture
def cable():
    return Cable


@pytest.fixture
def terminal():
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    return on_terminal
