"""Keysight 34970A and 34972A scanners: thermocouples, scaled voltages and relays."""

import asyncio
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.settings import POSITIVE, SCALE, Connection, Name, Seconds, Settings, Volts, unit
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.scpi import Scpi

_CHANNEL_S = 0.2  # allowed for each channel of a scan, beyond the link's time-out

Channel = Annotated[int, Field(ge=101, le=399)]  # the slot, then two digits


class Thermocouple(Settings):
    """A scanner channel with a thermocouple on it."""

    channel: Channel
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"]

    def commands(self) -> list[str]:
        """The SCPI commands that set the channel up, with the check for an open circuit."""
        where = f"(@{self.channel})"
        # Without the check, which is off from the factory, a broken thermocouple reads as a temperature.
        return [
            f"CONF:TEMP TC,{self.type},{where}",
            f"UNIT:TEMP C,{where}",
            f"SENS:TEMP:TRAN:TC:CHEC ON,{where}",
        ]

    def convert(self, reading: float) -> float:
        """Return the reading as it is, since the scanner gives °C."""
        return reading


class Voltage(Settings):
    """A scanner channel whose reading is (volts - `zero_volts`) × `scale`."""

    channel: Channel
    scale: float
    zero_volts: Volts = 0.0
    range: Annotated[Volts, POSITIVE, Field(le=300)] = 10.0

    def commands(self) -> list[str]:
        """The SCPI commands that set the channel up."""
        return [f"CONF:VOLT:DC {self.range:g},(@{self.channel})"]

    def convert(self, reading: float) -> float:
        """Convert volts to the channel's unit."""
        return (reading - self.zero_volts) * self.scale


class Displacement(Voltage):
    """A channel whose scale is a length per volt."""

    scale: Annotated[float, unit("mm/V"), SCALE]


class Strain(Voltage):
    """A channel whose scale is a strain per volt."""

    scale: Annotated[float, unit("1/V"), SCALE]


class Force(Voltage):
    """A channel whose scale is a force per volt."""

    scale: Annotated[float, unit("kN/V"), SCALE]


class Inputs(Settings):
    """The scanner's `inputs`: the test's standard channels that are wired to it."""

    temperature: Thermocouple | None = None
    displacement: Displacement | None = None
    strain: Strain | None = None
    force: Force | None = None


class ScannerSettings(Connection):
    """The rig-file keys of `keysight-34970a`."""

    poll: Seconds = 1.0
    inputs: Inputs = Field(default_factory=Inputs)
    thermocouples: dict[Name, Thermocouple] = Field(default_factory=dict)

    @property
    def channels(self) -> dict[str, Thermocouple | Voltage]:
        """The channels by name, in rising number: the scanner keeps that order, whatever is asked for."""
        named: dict[str, Thermocouple | Voltage | None] = {
            "temperature_C": self.inputs.temperature,
            "displacement_mm": self.inputs.displacement,
            "strain": self.inputs.strain,
            "force_kN": self.inputs.force,
            **{f"{name}_temperature_C": each for name, each in self.thermocouples.items()},
        }
        wired = [(name, each) for name, each in named.items() if each is not None]
        return dict(sorted(wired, key=lambda item: item[1].channel))

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        numbers = [each.channel for each in self.channels.values()]
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"uses channel {max(numbers, key=numbers.count)} twice; give each input its own")
        return self


class Keysight34970:
    """The driver `keysight-34970a`.

    A `Meter`. With no inputs it only works relays. It is never reset, as that would open them.
    """

    Settings = ScannerSettings

    def __init__(self, settings: ScannerSettings, links: Links) -> None:
        self.poll_s = settings.poll
        self._channels = settings.channels
        self._timeout_s = settings.timeout + _CHANNEL_S * len(self._channels)
        self._bus = links.bus(settings)
        self._scpi = Scpi(self._bus)
        self._lock = asyncio.Lock()
        self._configured_at: int | None = None  # which opening of the bus

    async def connect(self) -> str:
        async with self._lock:
            return await self._configure()

    async def close(self) -> None:
        await self._bus.close()

    async def read(self) -> dict[str, float]:
        if not self._channels:
            return {}
        async with self._lock:
            for _ in range(2):
                if self._configured_at != self._bus.openings:
                    await self._configure()
                readings = await self._scpi.numbers("READ?", len(self._channels), timeout_s=self._timeout_s)
                # A scanner that was out of reach may have restarted, and be measuring something else.
                if self._configured_at == self._bus.openings:
                    pairs = zip(self._channels.items(), readings, strict=True)
                    return {name: each.convert(reading) for (name, each), reading in pairs}
        raise LinkError(f"{self._bus.place}: the link keeps failing")

    async def set_relay(self, channel: int, closed: bool) -> None:
        """Closes or opens a relay of a switching module, and reads it back."""
        async with self._lock:
            await self._scpi.command(f"ROUT:{'CLOS' if closed else 'OPEN'} (@{channel:d})")
            if await self._scpi.choice(f"ROUT:CLOS? (@{channel:d})", "0", "1") != str(int(closed)):
                raise InstrumentError(
                    f"{self._bus.place}: relay {channel} did not {'close' if closed else 'open'}"
                )

    async def _configure(self) -> str:
        identity = await self._scpi.identify("34970", "34972")
        openings = self._bus.openings
        await self._scpi.errors()
        if channels := self._channels.values():
            # Each CONF replaces the scan list, so that comes last.
            scan = f"ROUT:SCAN (@{','.join(str(each.channel) for each in channels)})"
            await self._scpi.command(*(command for each in channels for command in each.commands()), scan)
        self._configured_at = openings
        return identity
