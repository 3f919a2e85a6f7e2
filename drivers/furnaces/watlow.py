"""Watlow EZ-ZONE PM and F4T controllers, over Modbus RTU or TCP."""

import math
import struct
from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import model_validator

from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.furnaces.furnace import LoopFurnace
from dogbone.drivers.furnaces.furnace_loop import AGREES_K, DEGREES, Eeprom, Thermometer
from dogbone.drivers.furnaces.furnace_settings import ModbusSettings, Zone
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.modbus import Modbus

_OFF, _AUTO, _MANUAL, _NO, _YES, _NO_ERROR, _ON_CHANGE = 62, 10, 54, 59, 106, 61, 85
_UNITS = {15: "C", 30: "F"}
_RAMP_SCALES_S = {57: 60, 39: 3600}
_LIKELY_C = (5.0, 2400.0)


@dataclass(frozen=True)
class _Ramp:
    action: int
    scale: int
    rate: int
    setpoint: int  # where the ramp has got to


@dataclass(frozen=True)
class _Map:
    value: int
    error: int
    mode: int
    setpoint: int
    units: int | None = None
    limits: tuple[int, int] | None = None
    ramp: _Ramp | None = None
    save: int | None = None  # whether changes go into the EEPROM


_PM = {
    1: _Map(360, 362, 1880, 2160, units=2490, save=2494),
    2: _Map(360, 362, 2360, 2640, limits=(2644, 2646), ramp=_Ramp(2666, 2668, 2672, 2652)),
}


def _f4t(zone: Zone, tcp: bool) -> _Map:
    at = 160 * (zone.loop - 1)
    loop = _Map(2820 + at, zone.sensor_break_register or 0, 2730 + at, 2782 + at, 6730 if tcp else 14080)
    ramp = _Ramp(2794 + at, 2796 + at, 2798 + at, 2810 + at)
    return replace(loop, limits=(2774 + at, 2776 + at), ramp=ramp)


class _Registers:
    def __init__(self, modbus: Modbus, name: str, registers: _Map, low_first: bool) -> None:
        self.name = name
        self._modbus, self._low_first = modbus, low_first
        self._words = {registers.error, registers.mode, registers.units, registers.save}
        if registers.ramp:
            self._words |= {registers.ramp.action, registers.ramp.scale}

    async def get(self, register: int) -> float:
        if register in self._words:
            return int.from_bytes(await self._modbus.read(register, 1))
        return (await self.both_ways(register))[0]

    async def both_ways(self, register: int) -> tuple[float, float]:
        """A float in the stated word order, and in the other."""
        data = await self._modbus.read(register, 2)
        high_first, low_first = struct.unpack(">ff", data + data[2:] + data[:2])
        return (low_first, high_first) if self._low_first else (high_first, low_first)

    async def put(self, register: int, value: float) -> None:
        if register in self._words:
            await self._modbus.write_word(register, int(value))
        else:
            data = struct.pack(">f", value)
            await self._modbus.write(register, data[2:] + data[:2] if self._low_first else data)


class WatlowSettings(ModbusSettings):
    """The rig-file keys that Watlow controllers share."""

    word_order: Literal["low-first", "high-first"] = "low-first"
    degrees: Literal["C", "F"] | None = None


class _Loop:
    falls_back = False

    def __init__(self, modbus: Modbus, zone: Zone, registers: _Map, settings: WatlowSettings) -> None:
        self.name = zone.name(settings.place)
        self.streams = registers.save is not None
        self.limits_C = (-math.inf, math.inf)
        self._map, self._stated = registers, settings.degrees
        self._registers = _Registers(modbus, self.name, registers, settings.word_order == "low-first")
        self._get, self._store = self._registers.get, Eeprom(self._registers).store
        self._degrees = DEGREES[settings.degrees or "F"]
        self._stepped = False
        # With a broken sensor the value stays at the last good one, so only the error register tells.
        self._thermometer = Thermometer(
            self._registers, registers.value, registers.error, lambda error: error != _NO_ERROR
        )

    async def connect(self) -> None:
        if await self._get(self._map.mode) not in (_OFF, _AUTO, _MANUAL):
            raise InstrumentError(
                f"{self.name}: register {self._map.mode} holds no control mode; check its Modbus data map"
            )
        if self._map.units is not None:
            found = _UNITS.get(int(await self._get(self._map.units)))
            if found is None or self._stated not in (None, found):
                raise InstrumentError(
                    f"{self.name}: its communications units are {found or 'neither C nor F'}; check them, "
                    "and take degrees out of the rig file"
                )
            self._degrees = DEGREES[found]
        # A set-point in the wrong word order would be read back without complaint.
        for register in (self._map.value, self._map.setpoint):
            stated, other = map(self._degrees.to_celsius, await self._registers.both_ways(register))
            if not _LIKELY_C[0] < stated < _LIKELY_C[1] and _LIKELY_C[0] < other < _LIKELY_C[1]:
                raise InstrumentError(
                    f"{self.name}: register {register} reads {stated:.4g} °C, but {other:.4g} °C with its "
                    "words swapped; check word_order"
                )
        if self._map.limits is not None:
            low, high = [self._degrees.to_celsius(await self._get(limit)) for limit in self._map.limits]
            self.limits_C = low, high

    async def temperature(self) -> float:
        return await self._thermometer.read(self._degrees)

    async def working_setpoint(self) -> float:
        if self._map.ramp is None or self._stepped:
            return await self.target()
        return self._degrees.to_celsius(await self._get(self._map.ramp.setpoint))

    async def target(self) -> float:
        return self._degrees.to_celsius(await self._get(self._map.setpoint))

    async def ramp_to(self, target_C: float, rate_K_s: float | None) -> None:
        ramp, shown = self._map.ramp, self._degrees.from_celsius(target_C)
        assert ramp is not None
        self._stepped = rate_K_s is None
        if rate_K_s is not None:
            if (scale_s := _RAMP_SCALES_S.get(int(await self._get(ramp.scale)))) is None:
                raise InstrumentError(f"{self.name}: its ramp scale is neither minutes nor hours")
            rate = rate_K_s * self._degrees.per_K * scale_s
            await self._store(ramp.rate, rate, 0.02 * rate)
            await self._store(ramp.action, _ON_CHANGE)
        await self._store(self._map.setpoint, shown, AGREES_K)
        if rate_K_s is None:  # only now, or it would jump to its old target
            await self._store(ramp.action, _OFF)

    async def select(self, setpoint_C: float) -> None:
        assert self._map.save is not None
        await self._store(self._map.save, _NO)
        await self.stream(setpoint_C)

    async def stream(self, setpoint_C: float) -> None:
        await self._registers.put(self._map.setpoint, self._degrees.from_celsius(setpoint_C))

    async def set_fallback(self, temperature_C: float, *, at_most: bool = False) -> None:
        """It has no second set-point to fall back to."""

    async def automatic(self) -> None:
        await self._store(self._map.mode, _AUTO)

    async def heat_off(self) -> None:
        try:
            if self._map.save is not None:  # so that it stays off through a power cut
                await self._store(self._map.save, _YES, urgent=True)
        finally:
            await self._store(self._map.mode, _OFF, urgent=True)


class WatlowPm(LoopFurnace):
    """The driver `watlow-pm`, a `Furnace`."""

    class Settings(WatlowSettings):
        data_map: Literal[1, 2]  # no default: one map's control mode is the other's alarm limit

        @model_validator(mode="after")
        def _knows_degrees(self) -> Self:
            if self.data_map == 2 and self.degrees is None:
                raise ValueError('needs degrees = "C" or "F" with data_map 2: its communications units')
            return self

    def __init__(self, settings: Settings, links: Links) -> None:
        bus, registers = links.bus(settings), _PM[settings.data_map]
        units = settings.units(bus, probe=(registers.value, 4))
        loops = [_Loop(units[zone.unit], zone, registers, settings) for zone in settings.all_zones]
        super().__init__("Watlow EZ-ZONE PM", settings, bus, loops)


class WatlowF4t(LoopFurnace):
    """The driver `watlow-f4t`, a `Furnace`."""

    class Settings(WatlowSettings):
        loops = 4
        tells_sensor_break = False

    def __init__(self, settings: Settings, links: Links) -> None:
        bus = links.bus(settings)
        units = settings.units(bus, probe=(2782, 4))
        loops = [_Loop(units[z.unit], z, _f4t(z, settings.tcp), settings) for z in settings.all_zones]
        super().__init__("Watlow F4T", settings, bus, loops)
