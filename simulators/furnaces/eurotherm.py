"""Eurotherm 2400, 3200, 3500 and EPC3000 controllers, and their side of Modbus."""

import math
import struct
from enum import IntEnum
from typing import Literal

from dogbone.simulators.clock import now
from dogbone.simulators.furnaces.furnace import Furnace
from dogbone.simulators.transport import modbus
from dogbone.simulators.transport.modbus import BAD_ADDRESS, BAD_VALUE, Refusal
from dogbone.simulators.transport.wire import Port

Model = Literal["2400", "3200", "3500", "epc3000"]


class Code(IntEnum):
    """Parameters, by their Modbus registers."""

    PROCESS_VALUE = 1
    TARGET = 2
    OUTPUT = 3
    WORKING_OUTPUT = 4
    WORKING_SETPOINT = 5
    SETPOINT_1 = 24
    REMOTE_SETPOINT = 26
    RATE = 35
    STATUS = 75
    HIGH_LIMIT = 111
    LOW_LIMIT = 112
    SENSOR_BREAK = 258
    MANUAL = 273
    REMOTE = 276
    EPC_REMOTE_SETPOINT = 277
    UNITS = 516
    DECIMALS = 525
    RATE_UNIT = 531
    FALLING_RATE = 1667
    INPUT_STATUS = 1932


_COMMON = {
    *(Code.PROCESS_VALUE, Code.TARGET, Code.OUTPUT, Code.WORKING_SETPOINT, Code.SETPOINT_1),
    *(Code.RATE, Code.HIGH_LIMIT, Code.LOW_LIMIT, Code.MANUAL),
}
_OLDER = _COMMON | {Code.WORKING_OUTPUT, Code.REMOTE_SETPOINT, Code.REMOTE}
_REGISTERS = {
    "2400": _OLDER | {Code.STATUS, Code.SENSOR_BREAK, Code.UNITS, Code.DECIMALS, Code.RATE_UNIT},
    "3200": _OLDER | {Code.STATUS, Code.DECIMALS},
    "3500": _OLDER | {Code.SENSOR_BREAK},  # where it tells of a sensor break is taken from the 2400
    "epc3000": _COMMON
    | {Code.EPC_REMOTE_SETPOINT, Code.UNITS, Code.RATE_UNIT, Code.FALLING_RATE, Code.INPUT_STATUS},
}
_CHOICES = {Code.MANUAL, Code.REMOTE, Code.UNITS, Code.DECIMALS, Code.RATE_UNIT}
WHOLE = _CHOICES | {Code.STATUS, Code.SENSOR_BREAK, Code.INPUT_STATUS}  # not scaled by decimals
_NOT_STORED = {Code.OUTPUT, Code.REMOTE_SETPOINT, Code.EPC_REMOTE_SETPOINT}
_FLOATS, _SECOND_LOOP = 0x8000, 1024
_LOWEST_C, _HIGHEST_C = 0.0, 1200.0
_UPSCALE_C = 1372.0  # what a broken sensor reads is not documented, so it is a number that looks real


class Parameters:
    """One loop's parameters by register number, in the units of the display."""

    def __init__(
        self,
        furnace: Furnace,
        zone: int,
        model: Model,
        *,
        remote_timeout_s: float | None = None,
        decimals: int = 1,
        fahrenheit: bool = False,
    ) -> None:
        self.decimals = decimals
        self.known = _REGISTERS[model]
        self._furnace, self._zone, self._model, self._timeout_s = furnace, zone, model, remote_timeout_s
        self._scale, self._zero = (1.8, 32.0) if fahrenheit else (1.0, 0.0)
        self._fixed: dict[int, float] = {
            Code.HIGH_LIMIT: _HIGHEST_C * self._scale + self._zero,
            Code.LOW_LIMIT: _LOWEST_C * self._scale + self._zero,
            Code.UNITS: int(fahrenheit),
            Code.DECIMALS: decimals,
            Code.RATE_UNIT: 1,  # per minute
        }

    def get(self, register: int) -> float:
        """Read a parameter. Raises `Refusal` if this model lacks the register."""
        if register not in self.known:
            raise Refusal(BAD_ADDRESS)
        loop = self._furnace.loop(self._zone)
        match register:
            case Code.PROCESS_VALUE:
                celsius = _UPSCALE_C if loop.broken else self._furnace.thermocouple_C(self._zone)
            case Code.WORKING_SETPOINT:
                celsius = loop.steer(0.0)
            case Code.STATUS:
                lapsed = loop.remote_until_s is not None and loop.remote_until_s < now()
                status = (loop.manual is not None) << 4 | loop.broken << 5
                return status | lapsed << (13 if self._model == "2400" else 14)
            case Code.TARGET | Code.SETPOINT_1:
                celsius = loop.local_C
            case Code.REMOTE_SETPOINT | Code.EPC_REMOTE_SETPOINT:
                celsius = loop.remote_C
            case Code.OUTPUT | Code.WORKING_OUTPUT:
                return 100 * (loop.output if loop.manual is None else loop.manual)
            case Code.RATE | Code.FALLING_RATE:
                return (loop.rising_K_s if register == Code.RATE else loop.falling_K_s) * 60 * self._scale
            case Code.SENSOR_BREAK | Code.INPUT_STATUS:
                return int(loop.broken)
            case Code.MANUAL:
                return int(loop.manual is not None)
            case Code.REMOTE:
                return int(loop.remote)
            case _:
                return self._fixed[register]
        return celsius * self._scale + self._zero

    def put(self, register: int, value: float) -> None:
        """Write a parameter, with its effect on the control loop."""
        before = self.get(register)
        loop = self._furnace.loop(self._zone)
        celsius = (value - self._zero) / self._scale
        match register:
            case Code.REMOTE_SETPOINT | Code.EPC_REMOTE_SETPOINT if math.isfinite(value):
                loop.remote_C = min(max(celsius, _LOWEST_C), _HIGHEST_C)
                loop.remote_until_s = None if self._timeout_s is None else now() + self._timeout_s
                loop.remote |= register == Code.EPC_REMOTE_SETPOINT  # as if enabled in the controller
            case Code.TARGET | Code.SETPOINT_1 if _LOWEST_C <= celsius <= _HIGHEST_C:
                loop.local_C = celsius
            case Code.OUTPUT if loop.manual is not None and 0 <= value <= 100:
                loop.manual = value / 100
            case Code.RATE if value >= 0:
                loop.rising_K_s = value / 60 / self._scale
                if self._model != "epc3000":
                    loop.falling_K_s = loop.rising_K_s
            case Code.FALLING_RATE if value >= 0:
                loop.falling_K_s = value / 60 / self._scale
            case Code.MANUAL if value in (0, 1):
                loop.manual = self.get(Code.OUTPUT) / 100 if value else None  # bumpless
            case Code.REMOTE if value in (0, 1):
                loop.remote = bool(value)
            case _:
                raise Refusal(BAD_VALUE)
        loop.steer(0.0)
        if register not in _NOT_STORED and self.get(register) != before:
            self._furnace.eeprom_writes += 1


class _Unit:
    def __init__(self, loops: list[Parameters], floats: bool) -> None:
        self._loops, self._floats = loops, floats

    def read(self, register: int, words: int) -> bytes:
        if register < _FLOATS:
            return b"".join([self._word(register + n) for n in range(words)])
        data = b""
        for each in self._paired(register, words):
            loop, number = self._find(each)
            value = loop.get(number)
            data += struct.pack(">HH", int(value), 0x8000) if number in WHOLE else struct.pack(">f", value)
        return data

    def write(self, register: int, data: bytes, function: int) -> None:
        floats = register >= _FLOATS
        registers = self._paired(register, len(data) // 2) if floats else range(register, _FLOATS)
        size = 4 if floats else 2
        for each, start in zip(registers, range(0, len(data), size), strict=False):
            loop, number = self._find(each)
            if number not in loop.known:
                if function == 6:
                    raise Refusal(BAD_VALUE)
            elif number in WHOLE:
                loop.put(number, struct.unpack_from(">H", data, start)[0])
            elif floats:
                loop.put(number, struct.unpack_from(">f", data, start)[0])
            else:
                loop.put(number, struct.unpack_from(">h", data, start)[0] / 10**loop.decimals)

    def _word(self, register: int) -> bytes:
        loop, number = self._find(register)
        if number in WHOLE:
            return int(loop.get(number)).to_bytes(2)
        return struct.pack(">h", min(max(round(loop.get(number) * 10**loop.decimals), -0x8000), 0x7FFF))

    def _paired(self, register: int, words: int) -> range:
        if not self._floats or register % 2 or words % 2:
            raise Refusal(BAD_ADDRESS)
        return range((register - _FLOATS) // 2, (register - _FLOATS + words) // 2)

    def _find(self, register: int) -> tuple[Parameters, int]:
        if len(self._loops) > 1 and register >= _SECOND_LOOP:
            return self._loops[1], register - _SECOND_LOOP
        return self._loops[0], register


def eurotherm(
    furnace: Furnace,
    model: Model = "3200",
    *,
    framing: Literal["rtu", "tcp"] = "rtu",
    remote_timeout_s: float | None = 5.0,
    decimals: int = 1,
    fahrenheit: bool = False,
) -> Port:
    """The furnace's controllers on one bus, as units 1, 2 and so on. A 3500 takes two zones.

    A remote set-point that is not written for `remote_timeout_s` is deselected. All that the
    controllers remember is in the furnace's state.
    """
    loops = [
        Parameters(
            furnace, zone, model, remote_timeout_s=remote_timeout_s, decimals=decimals, fahrenheit=fahrenheit
        )
        for zone in range(furnace.zones)
    ]
    each = 2 if model == "3500" else 1
    units = {1 + n // each: _Unit(loops[n : n + each], model != "3500") for n in range(0, len(loops), each)}
    return Port(modbus.tcp(units) if framing == "tcp" else modbus.rtu(units))
