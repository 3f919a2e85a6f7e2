"""Eurotherm 2400, 3200, 3500 and EPC3000 temperature controllers, over Modbus RTU or TCP."""

import math
import struct
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from pydantic import Field

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.furnaces.furnace import LoopFurnace
from dogbone.drivers.furnaces.furnace_loop import AGREES_K, COLD_C, DEGREES, Eeprom, Parameters, Thermometer
from dogbone.drivers.furnaces.furnace_settings import ModbusSettings
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.modbus import Modbus

PROCESS_VALUE, TARGET, OUTPUT, WORKING_SETPOINT, SETPOINT_1, RATE = 1, 2, 3, 5, 24, 35
STATUS, HIGH_LIMIT, LOW_LIMIT, MANUAL, REMOTE, UNITS, RATE_UNIT = 75, 111, 112, 273, 276, 516, 531

_FLOATS, _NEXT_LOOP = 0x8000, 1024


@dataclass(frozen=True)
class Profile:
    """The registers and abilities of one model. A register can mean another thing on another model."""

    name: str
    broken: tuple[int, int]  # a register, and the bits in it that mean "no reading"
    remote: int | None = None  # the register of the remote set-point
    selects_remote: bool = True
    tells_units: bool = False
    rates: tuple[int, ...] = (RATE,)


SERIES_2400 = Profile("Eurotherm 2400", (STATUS, 1 << 5 | 1 << 10 | 1 << 14), tells_units=True)


class EurothermLoop:
    """One zone of a Eurotherm controller. `ControlLoop` describes the methods."""

    def __init__(self, parameters: Parameters, profile: Profile, degrees: str | None) -> None:
        self.name = parameters.name
        self.streams = self.falls_back = profile.remote is not None
        self.limits_C = (-math.inf, math.inf)
        self._get, self._put, self._store = parameters.get, parameters.put, Eeprom(parameters).store
        self._profile, self._stated = profile, degrees
        self._degrees = DEGREES[degrees or "C"]
        status, bits = profile.broken
        self._thermometer = Thermometer(parameters, PROCESS_VALUE, status, lambda word: word & bits)

    async def connect(self) -> None:
        if self._profile.tells_units:
            found = "CFK"[await self._choice(UNITS)]
            if self._stated not in (None, found):
                raise InstrumentError(
                    f'{self.name}: the controller works in degrees {found}; take degrees = "{self._stated}" '
                    "out of the rig file"
                )
            self._degrees = DEGREES[found]
        low, high = [self._degrees.to_celsius(await self._get(limit)) for limit in (LOW_LIMIT, HIGH_LIMIT)]
        if not low < high:
            raise InstrumentError(
                f"{self.name}: its set-point limits read {low:g} to {high:g} °C; check the driver's name"
            )
        self.limits_C = low, high

    async def temperature(self) -> float:
        return await self._thermometer.read(self._degrees)

    async def working_setpoint(self) -> float:
        return self._degrees.to_celsius(await self._get(WORKING_SETPOINT))

    async def target(self) -> float:
        return self._degrees.to_celsius(await self._get(TARGET))

    async def ramp_to(self, target_C: float, rate_K_s: float | None) -> None:
        if rate_K_s is not None:
            per_s = (1, 60, 3600)[await self._choice(RATE_UNIT)]
            await self._limit_rate(rate_K_s * self._degrees.per_K * per_s)
        await self._store(TARGET, self._degrees.from_celsius(target_C), AGREES_K)
        if rate_K_s is None:  # only now, or it would jump to its old target
            await self._limit_rate(0.0)

    async def select(self, setpoint_C: float) -> None:
        await self.stream(setpoint_C)
        if self._profile.selects_remote:
            await self._store(REMOTE, 1)
        await self._limit_rate(0.0)

    async def stream(self, setpoint_C: float) -> None:
        if self._profile.remote is not None:
            await self._put(self._profile.remote, self._degrees.from_celsius(setpoint_C))

    async def set_fallback(self, temperature_C: float, *, at_most: bool = False) -> None:
        shown = self._degrees.from_celsius(temperature_C)
        if not (at_most and await self._get(SETPOINT_1) <= shown):
            await self._store(SETPOINT_1, shown, AGREES_K)

    async def automatic(self) -> None:
        await self._store(MANUAL, 0)

    async def heat_off(self) -> None:
        # Manual mode begins at the present output, so the set-point goes first: should the link fail
        # half-way, the loop is not left open at full power.
        cold_C = max(COLD_C, self.limits_C[0])
        try:
            await self.stream(cold_C)
            local = SETPOINT_1 if self.streams else TARGET
            await self._store(local, self._degrees.from_celsius(cold_C), AGREES_K, urgent=True)
            await self._limit_rate(0.0, urgent=True)
            if self.streams and self._profile.selects_remote:
                await self._store(REMOTE, 0, urgent=True)
        except LinkError:
            raise
        except InstrumentError:
            await self._open_loop()
            raise
        await self._open_loop()

    async def _open_loop(self) -> None:
        await self._store(MANUAL, 1, urgent=True)
        await self._store(OUTPUT, 0.0, urgent=True)

    async def _limit_rate(self, rate: float, *, urgent: bool = False) -> None:
        for register in self._profile.rates:
            await self._store(register, rate, 0.02 * rate, urgent=urgent)

    async def _choice(self, register: int) -> int:
        if (code := await self._get(register)) not in (0, 1, 2):
            raise InstrumentError(
                f"{self.name}: register {register} holds {code:g}, which is no unit that dogbone knows"
            )
        return int(code)


class _Registers:
    """Floats where the model has them, since they need no decimal point to be known."""

    def __init__(self, modbus: Modbus, name: str, offset: int, decimals: int | None, whole: set[int]) -> None:
        self.name = name
        self._modbus, self._offset, self._whole = modbus, offset, whole
        self._scale = None if decimals is None else 10**decimals

    async def get(self, register: int) -> float:
        address = register + self._offset
        if register in self._whole:
            return int.from_bytes(await self._modbus.read(address, 1))
        if self._scale is None:
            return float(struct.unpack(">f", await self._modbus.read(_FLOATS + 2 * address, 2))[0])
        word = int.from_bytes(await self._modbus.read(address, 1), signed=True)
        if register == PROCESS_VALUE and abs(word) >= 0x7FFF:
            return math.nan
        return float(word / self._scale)

    async def put(self, register: int, value: float) -> None:
        address = register + self._offset
        if register in self._whole:
            await self._modbus.write_word(address, int(value))
        elif self._scale is None:
            await self._modbus.write(_FLOATS + 2 * address, struct.pack(">f", value))
        elif abs(word := round(value * self._scale)) <= 0x7FFF:
            await self._modbus.write_word(address, word)
        else:
            raise InstrumentError(f"{self.name}: {value:g} does not fit a register; show fewer decimals")


class EurothermSettings(ModbusSettings):
    """The rig-file keys that all Eurotherm controllers on Modbus share."""

    degrees: Literal["C", "F", "K"] | None = None
    remote_register: Literal[26, 277, 485] | None = None


class _Eurotherm(LoopFurnace):
    profile: ClassVar[Profile]

    def __init__(self, settings: EurothermSettings, links: Links, decimals: int | None = None) -> None:
        bus, loops = links.bus(settings), []
        units = settings.units(bus, probe=(PROCESS_VALUE, 3))
        for zone in settings.all_zones:
            offset = _NEXT_LOOP * (zone.loop - 1)
            profile = replace(self.profile, remote=settings.remote_register or self.profile.remote)
            if zone.sensor_break_register:
                profile = replace(profile, broken=(zone.sensor_break_register - offset, 0xFFFF))
            whole = {MANUAL, REMOTE, UNITS, RATE_UNIT, profile.broken[0]}
            registers = _Registers(units[zone.unit], zone.name(bus.place), offset, decimals, whole)
            loops.append(EurothermLoop(registers, profile, settings.degrees))
        super().__init__(self.profile.name, settings, bus, loops)


class Eurotherm2400(_Eurotherm):
    """The driver `eurotherm-2400`, a `Furnace`."""

    profile = SERIES_2400

    class Settings(EurothermSettings):
        remote_register: Literal[26, 485] | None = None


class Eurotherm3200(_Eurotherm):
    """The driver `eurotherm-3200`, a `Furnace`."""

    profile = Profile("Eurotherm 3200", (STATUS, 1 << 5 | 1 << 10), remote=26)

    class Settings(EurothermSettings):
        remote_register: Literal[26] = 26


class Eurotherm3500(_Eurotherm):
    """The driver `eurotherm-3500`, a `Furnace`."""

    profile = Profile("Eurotherm 3500", (0, 0), remote=26)  # the rig file says where it tells of a break

    class Settings(EurothermSettings):
        baud: int = Field(default=19200, gt=0)
        decimals: Literal[0, 1, 2]  # no default: a wrong guess is a factor of ten in temperature
        remote_register: Literal[26] = 26
        loops = 2
        tells_sensor_break = False

    def __init__(self, settings: Settings, links: Links) -> None:
        super().__init__(settings, links, settings.decimals)


class EurothermEpc3000(_Eurotherm):
    """The driver `eurotherm-epc3000`, a `Furnace`."""

    profile = Profile(
        "Eurotherm EPC3000", (1932, 0xFFFF), selects_remote=False, tells_units=True, rates=(RATE, 1667)
    )

    class Settings(EurothermSettings):
        remote_register: Literal[277] | None = None
