"""Watlow EZ-ZONE PM and F4T controllers, and their side of Modbus."""

import struct
from typing import Literal

from dogbone.simulators.furnaces.furnace import Furnace
from dogbone.simulators.interfaces import ROOM_C
from dogbone.simulators.transport import modbus
from dogbone.simulators.transport.modbus import BAD_ADDRESS, BAD_VALUE, Refusal
from dogbone.simulators.transport.wire import Port

Model = Literal["pm-map-1", "pm-map-2", "f4t"]

_INPUT = {"value": 360, "error": 362}
_MAPS = {
    "pm-map-1": _INPUT | {"mode": 1880, "target": 2160, "units": 2490, "save": 2494},
    "pm-map-2": _INPUT
    | {"alarm": 1880, "mode": 2360, "target": 2640, "low": 2644, "high": 2646}
    | {"active": 2652, "action": 2666, "scale": 2668, "rate": 2672},
    "f4t": {"mode": 2730, "low": 2774, "high": 2776, "target": 2782, "manual": 2784}
    | {"action": 2794, "scale": 2796, "rate": 2798, "active": 2810, "value": 2820},
}
F4T_ERRORS = 27588  # the simulator's choice for the first loop's input error; the next is 2 further on

_WORDS = {"error", "mode", "units", "save", "action", "scale"}
_CHOICES = {"units": (15, 30), "save": (59, 106), "action": (62, 85, 88, 13), "scale": (57, 39)}
_FACTORY = {"save": 106, "action": 62, "scale": 57, "rate": 1.0, "off": 0, "last_C": ROOM_C}
_HIGHEST_C = 1200.0


class _Loop:
    def __init__(self, furnace: Furnace, zone: int, fahrenheit: bool) -> None:
        self._furnace, self._zone = furnace, zone
        self._factory = _FACTORY | {"units": 30 if fahrenheit else 15}

    def get(self, name: str) -> float:
        loop = self._furnace.loop(self._zone)
        kept = self._factory | loop.settings
        match name:
            case "value":
                if not loop.broken:
                    loop.settings["last_C"] = kept["last_C"] = self._furnace.thermocouple_C(self._zone)
                celsius = kept["last_C"]
            case "target":
                celsius = loop.local_C
            case "active":
                celsius = loop.steer(0.0)
            case "low" | "high" | "alarm":
                celsius = 0.0 if name == "low" else _HIGHEST_C
            case "error":
                return 65 if loop.broken else 61
            case "mode":
                return 10 if loop.manual is None else 62 if kept["off"] else 54
            case "manual":
                return 100 * (loop.manual or 0.0)
            case _:
                return kept[name]
        return celsius * 1.8 + 32 if kept["units"] == 30 else celsius

    def put(self, name: str, value: float) -> None:
        loop, before = self._furnace.loop(self._zone), self.get(name)
        scale, zero = (1.8, 32.0) if self.get("units") == 30 else (1.0, 0.0)
        if name == "target" and 0 <= (value - zero) / scale <= _HIGHEST_C:
            loop.local_C = (value - zero) / scale
            loop.working_C = loop.sensed_C  # a ramp starts from the process value
        elif name == "mode" and value in (10, 54, 62):
            loop.manual = None if value == 10 else loop.output if value == 54 else 0.0
            loop.settings["off"] = value == 62
        elif value in _CHOICES.get(name, ()) or (name == "rate" and value > 0):
            loop.settings[name] = value
        else:
            raise Refusal(BAD_VALUE)
        rate_K_s = self.get("rate") / scale / (60 if self.get("scale") == 57 else 3600)
        loop.rising_K_s = loop.falling_K_s = rate_K_s if self.get("action") in (85, 13) else 0.0
        loop.steer(0.0)
        if self.get(name) != before and (name == "save" or self.get("save") == 106):
            self._furnace.eeprom_writes += 1


class _Unit:
    """Every parameter takes two registers. An enumeration uses only the first."""

    def __init__(self, parameters: dict[int, tuple[_Loop, str]], low_first: bool) -> None:
        self._parameters, self._low_first = parameters, low_first

    def read(self, register: int, words: int) -> bytes:
        data = b""
        for each in range(register, register + words, 2):
            loop, name = self._find(each)
            value = loop.get(name)
            data += (
                struct.pack(">Hxx", int(value)) if name in _WORDS else self._order(struct.pack(">f", value))
            )
        return data[: 2 * words]

    def write(self, register: int, data: bytes, function: int) -> None:
        loop, name = self._find(register)
        if len(data) != (2 if name in _WORDS else 4):
            raise Refusal(BAD_VALUE)
        loop.put(name, int.from_bytes(data) if name in _WORDS else struct.unpack(">f", self._order(data))[0])

    def _order(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self._low_first else data

    def _find(self, register: int) -> tuple[_Loop, str]:
        if register not in self._parameters:
            raise Refusal(BAD_ADDRESS)
        return self._parameters[register]


def watlow(
    furnace: Furnace,
    model: Model = "pm-map-1",
    *,
    framing: Literal["rtu", "tcp"] = "rtu",
    fahrenheit: bool = True,
    low_first: bool = True,
) -> Port:
    """Return a port with simulated controllers.

    A PM for each zone, as units 1, 2 and so on; or one F4T, as unit 1, with a loop for each.
    """
    units: dict[int, dict[int, tuple[_Loop, str]]] = {}
    for zone in range(furnace.zones):
        loop = _Loop(furnace, zone, fahrenheit)
        unit, offset = (1, 160 * zone) if model == "f4t" else (zone + 1, 0)
        parameters = units.setdefault(unit, {})
        parameters |= {register + offset: (loop, name) for name, register in _MAPS[model].items()}
        if model == "f4t":
            parameters[F4T_ERRORS + 2 * zone] = loop, "error"
            parameters.setdefault(6730 if framing == "tcp" else 14080, (loop, "units"))
    served = {unit: _Unit(parameters, low_first) for unit, parameters in units.items()}
    return Port(modbus.tcp(served) if framing == "tcp" else modbus.rtu(served))
