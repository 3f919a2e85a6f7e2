"""One control loop of a furnace, and what all makes need to read it truly and not to wear it out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError

COLD_C = 0.0
AGREES_K = 0.6  # a display with no decimals rounds by half a degree

_REAL_C = (-273.15, 2400.0)  # no thermocouple reads beyond these
_WRITES_AT_ONCE, _WRITE_EVERY_S = 40.0, 10.0


@dataclass(frozen=True)
class Degrees:
    """An instrument's temperature scale."""

    per_K: float
    at_zero_C: float

    def from_celsius(self, celsius: float) -> float:
        """Convert from °C to the instrument's scale."""
        return celsius * self.per_K + self.at_zero_C

    def to_celsius(self, shown: float) -> float:
        """Convert from the instrument's scale to °C."""
        return (shown - self.at_zero_C) / self.per_K


DEGREES = {"C": Degrees(1.0, 0.0), "F": Degrees(1.8, 32.0), "K": Degrees(1.0, 273.15)}


class Parameters(Protocol):
    """A control loop's numbers, by register."""

    name: str

    async def get(self, register: int) -> float:
        """Read a parameter."""

    async def put(self, register: int, value: float) -> None:
        """Write a parameter."""


class Thermometer:
    """Reads a loop's temperature, and trusts it only while a status register says the sensor is whole."""

    def __init__(
        self, parameters: Parameters, value: int, status: int, broken: Callable[[int], object]
    ) -> None:
        self._get, self._value, self._status, self._broken = parameters.get, value, status, broken
        self._was_broken = False

    async def read(self, degrees: Degrees) -> float:
        """Return the temperature in °C, or NaN if the sensor is broken."""
        celsius = degrees.to_celsius(await self._get(self._value))
        broken = bool(self._broken(int(await self._get(self._status))))
        was_broken, self._was_broken = self._was_broken, broken
        if was_broken and not broken:  # it may have mended only after the value was read
            return await self.read(degrees)
        return celsius if not broken and _REAL_C[0] < celsius < _REAL_C[1] else math.nan


class Eeprom:
    """Writes what a controller keeps in its EEPROM: only if it differs, never often, and read back."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._allowed = _WRITES_AT_ONCE
        self._counted_s = -math.inf

    async def store(self, register: int, value: float, within: float = 0.0, *, urgent: bool = False) -> None:
        """Write the value unless it is there already.

        The controller may round the value by `within`. An `urgent` write is never held back.
        """
        parameters = self._parameters
        if abs(await parameters.get(register) - value) <= min(within, 0.05):
            return
        now_s = now()
        self._allowed = min(_WRITES_AT_ONCE, self._allowed + (now_s - self._counted_s) / _WRITE_EVERY_S)
        self._counted_s = now_s
        if not urgent:
            if self._allowed < 1:
                raise InstrumentError(
                    f"{parameters.name}: register {register} is being changed so often that the "
                    "controller's memory would wear out; use a controller with a remote set-point"
                )
            self._allowed -= 1
        await parameters.put(register, value)
        if not abs((kept := await parameters.get(register)) - value) <= within:
            raise InstrumentError(
                f"{parameters.name}: register {register} was set to {value:g} but reads {kept:g}; "
                "check the controller's limits and configuration"
            )


class ControlLoop(Protocol):
    """One zone's control loop, in °C."""

    name: str
    streams: bool  # it has a set-point that is not kept in its memory
    falls_back: bool  # and leaves it for a stored one when it is not refreshed
    limits_C: tuple[float, float]

    async def connect(self) -> None:
        """Check the controller, and read the settings that the other calls need."""

    async def temperature(self) -> float:
        """Return the measured temperature, or NaN if the sensor is broken."""

    async def working_setpoint(self) -> float:
        """Return the set-point that is in force now, which lags the target during a ramp."""

    async def target(self) -> float:
        """Return the set-point that the controller's own ramp is going to."""

    async def ramp_to(self, target_C: float, rate_K_s: float | None) -> None:
        """Have the controller's own ramp go to the target. A rate of None is a step."""

    async def select(self, setpoint_C: float) -> None:
        """Puts the streamed set-point in force, at this value."""

    async def stream(self, setpoint_C: float) -> None:
        """Send the next value of the streamed set-point. This wears no memory."""

    async def set_fallback(self, temperature_C: float, *, at_most: bool = False) -> None:
        """Store the set-point for when streaming stops. With `at_most`, a lower one is kept."""

    async def automatic(self) -> None:
        """Take the loop out of manual output, so that it follows its set-point."""

    async def heat_off(self) -> None:
        """Stop heating, in a way that outlasts this process."""
