"""Keithley 2182A and Keysight 34420A nanovoltmeters. Channel 1 is the crack's probe, and 2 the reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from dogbone.drivers.clock import now
from dogbone.drivers.errors import LinkError
from dogbone.drivers.settings import POSITIVE, Connection, Seconds, Volts
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.scpi import Scpi

# A meter that has restarted between two readings shows no sign of it, and its filters may be on again.
_SET_UP_EVERY_S = 1800.0
_LINE_CYCLE_S = 0.06  # at 50 Hz a reading takes nearly three times its integration


class NanovoltmeterSettings(Connection):
    """The rig-file keys that the nanovoltmeters share."""

    timeout: Seconds = 3.0
    line_cycles: float = Field(default=5, ge=0.01, le=100)  # the integration time
    range: Annotated[Volts, POSITIVE] = 0.01  # fixed, because a change of range costs time and steps the gain
    terminator: Literal["LF", "CR"] = "LF"

    @model_validator(mode="after")
    def _line_feeds_on_visa(self) -> Self:
        if self.resource and self.terminator == "CR":
            raise ValueError('has terminator = "CR", but VISA reads up to LF; use port, not resource')
        return self


@dataclass(frozen=True)
class _Dialect:
    model: str
    set_up: Callable[[NanovoltmeterSettings], list[str]]
    select: str
    read: str
    remote_on_serial: bool = False


def _set_up_2182(settings: NanovoltmeterSettings) -> list[str]:
    commands = ["*RST", ":INIT:CONT OFF", ":SENS:FUNC 'VOLT'", f":SENS:VOLT:NPLC {settings.line_cycles:g}"]
    for channel, range_V in ((1, settings.range), (2, max(settings.range, 0.1))):
        # A filter would mix the two directions of the current.
        endings = (f"RANG {range_V:g}", "DFIL:STAT OFF", "LPAS:STAT OFF")
        commands += [f":SENS:VOLT:CHAN{channel}:{ending}" for ending in endings]
    return commands


def _set_up_34420(settings: NanovoltmeterSettings) -> list[str]:
    commands = ["*RST"]
    for channel in (1, 2):
        commands += [
            f"ROUT:TERM FRON{channel}",
            f"SENS{channel}:VOLT:DC:RANG {settings.range:g}",
            f"SENS:VOLT:NPLC {settings.line_cycles:g}",
        ]
    return [*commands, "INP:FILT:STAT OFF"]


class _Nanovoltmeter:
    Settings: ClassVar[type[NanovoltmeterSettings]] = NanovoltmeterSettings
    _DIALECT: ClassVar[_Dialect]

    def __init__(self, settings: NanovoltmeterSettings, links: Links) -> None:
        self._settings = settings
        self._scpi = Scpi(links.bus(settings), "\n" if settings.terminator == "LF" else "\r")
        self._channel: int | None = None
        self._opening, self._due_s = 0, -math.inf

    @property
    def reading_s(self) -> float:
        return self._settings.line_cycles * _LINE_CYCLE_S

    async def connect(self) -> str:
        await self._go_remote()
        identity = await self._scpi.identify(self._DIALECT.model)
        await self._set_up()
        return identity

    async def volts(self, channel: int) -> float:
        """A new reading. NaN for an overflow."""
        if self._scpi.bus.openings != self._opening or now() > self._due_s:
            await self.connect()
        if channel != self._channel:
            self._channel = None
            await self._scpi.command(self._DIALECT.select.format(channel))
            self._channel = channel
        volts = await self._scpi.number(self._DIALECT.read, timeout_s=self._settings.timeout + self.reading_s)
        if self._scpi.bus.openings != self._opening:
            raise LinkError(f"{self._scpi.bus.place}: the link was lost, so the channel read is not known")
        return volts

    async def close(self) -> None:
        await self._scpi.bus.close()

    async def _go_remote(self) -> None:
        if self._DIALECT.remote_on_serial and self._settings.serial:
            await self._scpi.write("SYST:REM")

    async def _set_up(self) -> None:
        self._channel, self._due_s = None, -math.inf
        await self._scpi.errors()
        self._opening = self._scpi.bus.openings
        await self._scpi.command(*self._DIALECT.set_up(self._settings))
        self._due_s = now() + _SET_UP_EVERY_S


class Keithley2182(_Nanovoltmeter):
    """The driver `keithley-2182a`, a `Voltmeter`."""

    _DIALECT = _Dialect("2182", _set_up_2182, ":SENS:CHAN {}", ":READ?")


class Keysight34420Settings(NanovoltmeterSettings):
    """The rig-file keys of `keysight-34420a`."""

    line_cycles: float = Field(default=10, ge=0.02, le=100)  # it has no 5
    stop_bits: Literal[1, 2] = 2


class Keysight34420(_Nanovoltmeter):
    """The driver `keysight-34420a`, a `Voltmeter`."""

    Settings = Keysight34420Settings
    _DIALECT = _Dialect("34420", _set_up_34420, "ROUT:TERM FRON{}", "READ?", remote_on_serial=True)
