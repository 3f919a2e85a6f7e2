"""An Instron servo-hydraulic controller over GPIB: readings, mode transfer and single absolute ramps.

The commands are those that the ISIS Neutron and Muon Source uses on its stress rigs, and no others.
"""

import asyncio
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from dogbone.drivers import registry
from dogbone.drivers.clock import now
from dogbone.drivers.errors import BadReply, InstrumentError, LinkError
from dogbone.drivers.frames.polled import Poll, PolledFrame
from dogbone.drivers.interfaces import FEEDBACK, Abilities, Mode, Move
from dogbone.drivers.settings import POSITIVE, Connection, Seconds, unit
from dogbone.drivers.transport.bus import Links, Probe

_CHANNELS: dict[Mode, int] = {"displacement": 1, "force": 2, "strain": 3}
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?")
_FAULTS = {
    1: "travel limit",
    2: "amplifier too hot",
    3: "emergency stop",
    6: "emergency stop",
    7: "oil too hot",
    8: "oil level low",
    9: "motor too hot",
    10: "oil pressure high",
    11: "oil pressure low",
    12: "manifold or pump blocked",
    14: "manifold pressure low",
}
_RUNNING = 1
_SETTLE_S = 0.05  # settings in quick succession can crash the panel, and that trips the hydraulics
_SHORTEST_RAMP_S = 0.1
_UNKNOWN = (-math.inf, math.inf)


class InstronSettings(Connection):
    """The rig-file keys of `instron`."""

    timeout: Seconds = 2.5  # the controller stalls now and then
    accept_no_watchdog: bool = False
    force_capacity: Annotated[float, unit("kN"), POSITIVE]  # proves that it reports in the units assumed
    poll: Annotated[Seconds, Field(ge=0.2)] = 0.2
    daq: Any = None  # a table naming a driver; kept as that driver's class and its settings

    @field_validator("daq")
    @classmethod
    def _names_sensors(cls, table: Any, info: ValidationInfo) -> tuple[Any, Any]:
        if not isinstance(table, dict) or table.get("driver") not in registry.names():
            raise ValueError('must be a table with a driver, such as driver = "labjack-t7"')
        driver = registry.driver(table["driver"])
        if not hasattr(driver, "set_output") or "command" in table:
            raise ValueError("must name a DAQ that only reads, with no command table")
        keys = {key: value for key, value in table.items() if key != "driver"}
        try:
            return driver, driver.Settings.model_validate(keys, context=info.context)
        except ValidationError as error:
            for found in error.errors():
                if found["type"] == "extra_forbidden":  # or it would be matched against the Instron's keys
                    key = ".".join(map(str, found["loc"]))
                    raise ValueError(f"has {key}, which is not among the keys of {table['driver']}") from None
            raise

    @model_validator(mode="after")
    def _opted_in(self) -> Self:
        if not self.accept_no_watchdog:
            raise ValueError(
                "needs accept_no_watchdog = true: this protocol rests on one laboratory's code, and every "
                "command turns the controller's watchdog off, so nothing stops the frame if the PC dies"
            )
        return self


class Instron(PolledFrame):
    """The driver `instron`: a `Frame` that is commanded over GPIB, one ramp at a time."""

    Settings = InstronSettings

    def __init__(self, settings: InstronSettings, links: Links) -> None:
        daq = None if settings.daq is None else settings.daq[0](settings.daq[1], links)
        super().__init__(_Controller(settings, links), settings.poll, daq)


class _Controller:
    def __init__(self, settings: InstronSettings, links: Links) -> None:
        self._settings, self._bus = settings, links.bus(settings)
        # GPIB marks the end of a message itself. A socket or a serial line needs characters for that.
        marked = settings.resource and not re.search(r"^ASRL|::SOCKET$", settings.resource, re.IGNORECASE)
        self._end = b"" if marked else b"\r\n"
        self._probe: Probe | None = None
        self._full_scale: dict[Mode, float] = {}
        self._mode: Mode | None = None
        self._beat_s = -math.inf
        force = (-settings.force_capacity, settings.force_capacity)
        spans: dict[Mode, tuple[float, float]] = {
            "force": force,
            "strain": _UNKNOWN,
            "displacement": _UNKNOWN,
        }
        self.abilities = Abilities(
            {FEEDBACK[mode]: span for mode, span in spans.items()},
            1 / settings.poll,
            spans,
            shortest_move_s=4 * _SETTLE_S + 2 * settings.poll,
            lead_s=4 * _SETTLE_S + settings.poll,
        )

    async def identify(self) -> str:
        place, capacity_kN = self._bus.place, self._settings.force_capacity
        (newtons,) = await self._ask("Q308,2")
        if not math.isclose(newtons / 1000, capacity_kN, rel_tol=0.01):
            raise InstrumentError(
                f"{place}: the load cell's full scale is {newtons:g} N, not {capacity_kN:g} kN; "
                "check frame.force_capacity, and that the console is set to SI units"
            )
        # No reading or state is ever as large as this number, so it marks the end of any late replies.
        self._probe = Probe(b"Q308,2" + self._end, lambda data: _ends_with(data, newtons))
        self._full_scale = {"force": newtons / 1000, "displacement": 1000 * (await self._ask("Q308,1"))[0]}
        extensometer = "no extensometer"
        if (await self._ask("Q307,3", count=2))[1] > 1:  # neither disconnected nor unrecognised
            (travel_m,), (gauge_mm,) = await self._ask("Q308,3"), await self._ask("Q340,3")
            self._full_scale["strain"] = 1000 * travel_m / gauge_mm if gauge_mm > 0 else 0.0
            extensometer = f"extensometer ±{1000 * travel_m:g} mm on {gauge_mm:g} mm"
        if unset := [mode for mode, scale in self._full_scale.items() if scale <= 0]:
            raise InstrumentError(
                f"{place}: the {unset[0]} channel has no scale; calibrate it at the console"
            )
        spans = {mode: (-scale, scale) for mode, scale in self._full_scale.items()}
        self.abilities = replace(
            self.abilities,
            channels={FEEDBACK[mode]: span for mode, span in spans.items()},
            modes=spans,
        )
        return f"Instron, ±{newtons / 1000:g} kN, ±{self._full_scale['displacement']:g} mm, {extensometer}"

    async def poll(self) -> Poll:
        arrived, tripped = True, None
        if self._mode is not None:
            if (now_s := now()) - self._beat_s >= 1.0:
                self._beat_s = now_s
                await self._send("C904,0")
            arrived = await self._whole("Q1") != _RUNNING
        readings = {
            FEEDBACK[mode]: scale * (await self._ask(f"Q134,{_CHANNELS[mode]},0", largest=2.0))[0]
            for mode, scale in self._full_scale.items()
        }
        if self._mode is not None and await self._whole("Q300") != _CHANNELS[self._mode]:
            tripped = "the control mode was changed at the console"
        return Poll(readings, arrived, await self._fault() or tripped)

    async def take(self, mode: Mode, level: float) -> None:
        if fault := await self._fault():
            raise InstrumentError(f"{self._bus.place}: {fault}; reset it at the console")
        if await self._whole("Q1"):
            await self.stop()  # a ramp may be left from before a crash
        if await self._whole("Q300") != _CHANNELS[mode]:
            self._mode = None  # not known, should this be cut short
            await self._set("C300", "Q300", _CHANNELS[mode])
        self._mode = mode

    def check(self, start: float, move: Move) -> None:
        """Any ramp within the span can be run."""

    async def ramp(self, start: float, move: Move) -> float:
        if self._mode is None:
            raise InstrumentError(f"{self._bus.place}: a mode transfer was cut short; engage again")
        channel, duration_s = _CHANNELS[self._mode], max(move.duration_s, _SHORTEST_RAMP_S)
        if await self._whole(f"Q2,{channel}") != 3:
            await self._set(f"C2,{channel}", f"Q2,{channel}", 3)  # any other kind would move by the amount
        await self._set(f"C86,{channel}", f"Q86,{channel}", float(duration_s))
        await self._set(f"C4,{channel}", f"Q4,{channel}", move.target / self._full_scale[self._mode])
        # The start is for whichever channel is in control. The next poll reports another, or a trip.
        if await self._whole("Q300") == channel:
            await self._command("C1,1")
            if not await self._whole("Q1") and not await self._fault():
                raise LinkError(f"{self._bus.place}: the ramp did not start")
        return duration_s

    async def stop(self) -> None:
        if await self._whole("Q1") == _RUNNING:
            await self._command("C1,2")
        await self._command("C1,0")
        if await self._whole("Q1") == _RUNNING:
            raise LinkError(f"{self._bus.place}: the ramp did not stop")

    async def shut_down(self) -> bool:
        await self._command("C23,0")
        await asyncio.sleep(_SETTLE_S)
        await self._command("C23,1")  # only unlocks the On button, for the operator
        return bool(await self._whole("Q22") & 8)

    def hand_back(self) -> None:
        self._mode = None

    async def close(self) -> None:
        await self._bus.close()

    async def _fault(self) -> str | None:
        status = await self._whole("Q22")
        if cause := _FAULTS.get(status >> 9 & 15):
            return f"the controller reports: {cause}"
        return "the actuator is off" if status & 8 else None

    async def _set(self, command: str, query: str, value: float) -> None:
        """Nothing answers a command, so each is read back."""
        await self._command(f"{command},{value}" if isinstance(value, int) else f"{command},{value:.6f}")
        await asyncio.sleep(_SETTLE_S)
        if not math.isclose((found := (await self._ask(query))[0]), value, rel_tol=1e-3, abs_tol=1e-4):
            raise LinkError(f"{self._bus.place}: {query} gives {found:g} after it was set to {value:g}")

    async def _command(self, command: str) -> None:
        try:
            # Without the first two the hydraulics trip.
            for message in ("P909,1", "C904,0", command, "P909,0"):
                await self._send(message)
        except asyncio.CancelledError:
            with suppress(LinkError):
                await self._send("P909,0")  # or the operator is locked out of the panel
            raise

    async def _send(self, message: str) -> None:
        await self._bus.send(message.encode() + self._end, probe=self._probe)

    async def _whole(self, query: str) -> int:
        return int((await self._ask(query, largest=65535))[0])

    async def _ask(self, query: str, *, count: int = 1, largest: float = math.inf) -> list[float]:
        def parse(data: bytes) -> list[float] | None:
            if not data.endswith(self._end):
                return None
            fields = [field.strip() for field in data.split(b",")]
            if len(fields) != count or not all(
                _NUMBER.fullmatch(f) and abs(float(f)) <= largest for f in fields
            ):
                raise BadReply(f"{query} was answered with {data[:40]!r}")
            return [float(field) for field in fields]

        return await self._bus.exchange(query.encode() + self._end, parse, probe=self._probe)


def _ends_with(data: bytes, number: float) -> bool:
    """Messages that end with no character run together, so every tail is tried."""
    tails = (data.rstrip()[-size:] for size in range(1, 25))
    return any(_NUMBER.fullmatch(tail) and float(tail) == number for tail in tails)
