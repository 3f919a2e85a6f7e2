"""A Mark-10 ESM303 test stand with a Series 5 gauge, on its serial port."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from dogbone.drivers.clock import now
from dogbone.drivers.errors import BadReply, InstrumentError, LinkError
from dogbone.drivers.frames.polled import Poll, PolledFrame
from dogbone.drivers.interfaces import Abilities, Mode, Move
from dogbone.drivers.settings import POSITIVE, Connection, Seconds, unit
from dogbone.drivers.transport.bus import Links, Probe

T = TypeVar("T")

_KN = {"n": 1e-3, "mn": 1e-6, "kn": 1.0, "lbf": 4.4482216e-3, "ozf": 2.7801385e-4, "kgf": 9.80665e-3}
_KN["gf"] = _KN["kgf"] / 1000
_MM = {"mm": 1.0, "in": 25.4}
_READING = re.compile(r"([-+]? *\d+(?:\.\d+)?) *([A-Za-z]+)")
_STEP_MM = 0.01  # of a travel limit
_ARRIVED_MM = 0.03
_ASTRAY_MM = 0.25
_NUDGE_MM = 0.1  # a move this short has no speed to speak of, and runs at the nearest that the stand has
_CHANNEL_PAUSE_S = 0.015

_Travel = Annotated[float, unit("mm"), Field(gt=-1000, lt=1000)]
_Speed = Annotated[float, unit("mm/min"), Field(ge=0.1, lt=10_000)]


class Mark10Settings(Connection):
    """The rig-file keys of `mark-10`."""

    baud: int = Field(default=115200, gt=0)
    timeout: Seconds = 0.3
    poll: Seconds = 0.05
    force_capacity: Annotated[float, unit("kN"), POSITIVE]  # the gauge's
    travel: tuple[_Travel, _Travel]  # set in the stand, which stops there by itself
    speed: tuple[_Speed, _Speed]  # what this stand can do, which depends on its options

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.travel[0] >= self.travel[1] or self.speed[0] > self.speed[1]:
            raise ValueError("has travel or speed the wrong way round; write the lower value first")
        return self


class Mark10(PolledFrame):
    """The driver `mark-10`: a `Frame` that has only displacement control."""

    Settings = Mark10Settings

    def __init__(self, settings: Mark10Settings, links: Links) -> None:
        super().__init__(_Stand(settings, links), settings.poll)


class _Stand:
    """Each move sets the stand's own travel limit at its target, so it ends there even if the PC dies."""

    def __init__(self, settings: Mark10Settings, links: Links) -> None:
        self._settings, self._bus = settings, links.bus(settings)
        self._probe = Probe(b"x", _travel_alone)
        self._sign = 1.0
        self._travel_mm = 0.0
        self._engaged = False
        self._allowed: tuple[float, float] | None = None  # where the crosshead should be
        self._goal: tuple[float, float, float] | None = None  # target, direction and deadline
        capacity = settings.force_capacity
        self.abilities = Abilities(
            {"force_kN": (-capacity, capacity), "displacement_mm": (-999.99, 999.99)},
            1 / settings.poll,
            {"displacement": settings.travel},
            shortest_move_s=2 * settings.poll,
            lead_s=settings.poll,
            rates={"displacement": (settings.speed[0] / 60, settings.speed[1] / 60)},
        )

    async def identify(self) -> str:
        await self._bus.send(b"/")
        try:
            await asyncio.sleep(_CHANNEL_PAUSE_S)
            await self._bus.send(b"AOUT0\r")  # or readings that nobody asked for mix with the replies
            listed = await self._ask(b"LIST\r", _gauge_settings)
            if not any(setting.startswith("OPOL") for setting in listed):  # as in the manual's example
                for command in (b"IPOL0\r", b"OPOL0\r"):
                    await self._bus.send(command)
                # A gauge that lacks these has only that polarity. Its refusals come before the list.
                listed = [*await self._ask(b"LIST\r", _gauge_settings), "OPOL0"]
            model, serial = [await self._ask(query, _one_line) for query in (b"RM\r", b"RS\r")]
        finally:
            with suppress(LinkError):
                await self._bus.send(b"\\")
        await asyncio.sleep(_CHANNEL_PAUSE_S)
        for wanted, cure in (
            ("CUR", "set it to real-time mode, not to hold a peak"),
            ("FULL", "set its data format to numeric with units"),
            ("OPOL0", "turn off its setting that omits polarity"),
        ):
            if wanted not in listed:
                raise InstrumentError(f"{self._bus.place}: the gauge would be misread; {cure}")
        self._sign = 1.0 if "IPOL1" in listed else -1.0  # as delivered, it sends compression as positive
        await self.poll()
        return f"Mark-10 stand, gauge {model}, serial number {serial}"

    async def poll(self) -> Poll:
        force_kN, travel_mm = await self._ask(b"n", _force_and_travel, self._probe)
        arrived, tripped, self._travel_mm = True, None, travel_mm
        if self._goal is not None:
            target, direction, deadline_s = self._goal
            arrived = (target - travel_mm) * direction <= _ARRIVED_MM
            if not arrived and now() > deadline_s:
                tripped = "the crosshead has stopped short; is PC control on, and no limit switch reached?"
        elif self._allowed is None and self._engaged:
            self._allowed = (travel_mm, travel_mm)
        if self._allowed and not self._allowed[0] - _ASTRAY_MM <= travel_mm <= self._allowed[1] + _ASTRAY_MM:
            await self._bus.send(b"s", probe=self._probe)
            tripped = "the crosshead moved where it was not sent"
        return Poll({"force_kN": self._sign * force_kN, "displacement_mm": travel_mm}, arrived, tripped)

    async def take(self, mode: Mode, level: float) -> None:
        low, high = self._settings.travel
        await self._send("s", "i", _limit("g", low), _limit("h", high), "l")
        self._engaged, self._allowed, self._goal = True, None, None

    def check(self, start: float, move: Move) -> None:
        slowest, fastest = self._settings.speed
        speed = _speed(start, move)
        if abs(move.target - start) > _NUDGE_MM and not 0.98 * slowest <= speed <= 1.02 * fastest:
            raise InstrumentError(
                f"{self._bus.place}: the stand runs at {slowest:g} to {fastest:g} mm/min, not {speed:.4g}"
            )

    async def ramp(self, start: float, move: Move) -> float:
        (low, high), (slowest, fastest) = self._settings.travel, self._settings.speed
        speed = round(min(max(_speed(start, move), slowest), fastest), 1)
        # From where it really is, or moves below its resolution would never add up to one.
        start, target = self._travel_mm, min(max(round(move.target, 2), low), high)
        if abs(target - start) < _STEP_MM / 2:
            return 0.0
        duration_s, up = 60 * abs(target - start) / speed, target > start
        deadline_s = now() + 1.1 * duration_s + 2.0
        self._goal = target, 1.0 if up else -1.0, deadline_s
        self._allowed = min(start, target), max(start, target)
        limits = _limit("g", low if up else target), _limit("h", target if up else high)
        await self._send(*limits, f"e{speed:06.1f}", "o", "l", "u" if up else "d")
        return duration_s

    async def stop(self) -> None:
        await self._send("s")
        self._allowed = self._goal = None

    async def shut_down(self) -> bool:
        return False

    def hand_back(self) -> None:
        self._engaged, self._allowed = False, None

    async def close(self) -> None:
        await self._bus.close()

    async def _send(self, *commands: str) -> None:
        for command in commands:
            await self._bus.send(command.encode(), probe=self._probe)

    async def _ask(
        self, request: bytes, parse: Callable[[list[str]], T | None], probe: Probe | None = None
    ) -> T:
        return await self._bus.exchange(request, lambda data: parse(_lines(data)), probe=probe)


def _speed(start: float, move: Move) -> float:
    return 60 * abs(move.target - start) / max(move.duration_s, 1e-9)


def _limit(letter: str, travel_mm: float) -> str:
    return f"{letter}{'-' if round(travel_mm, 2) < 0 else ''}{abs(travel_mm):06.2f}"


def _lines(data: bytes) -> list[str]:
    """Empty until the last line is whole."""
    return [line.strip() for line in data.decode("latin-1").split("\n")[:-1]] if data.endswith(b"\n") else []


def _quantity(line: str, units: dict[str, float]) -> float | None:
    match = _READING.fullmatch(line)
    if match is None or match[2].lower() not in units:
        return None
    return float(match[1].replace(" ", "")) * units[match[2].lower()]


def _force_and_travel(lines: list[str]) -> tuple[float, float] | None:
    forces = [_quantity(line, _KN) for line in lines]
    if None not in forces:
        return None
    travel = _quantity(lines[-1], _MM)
    if len(lines) < 2 or None in forces[:-1] or forces[-2] is None or travel is None:
        raise BadReply(f"force and travel were asked for, but {' '.join(lines)[:40]!r} came")
    return forces[-2], travel


def _travel_alone(data: bytes) -> bool:
    *_, before, last = ["", "", *_lines(data)]
    return _quantity(last, _MM) is not None and _quantity(before, _KN) is None


def _gauge_settings(lines: list[str]) -> list[str] | None:
    return next((line.upper().split(";") for line in lines if "AOUT" in line.upper()), None)


def _one_line(lines: list[str]) -> str | None:
    if lines and (lines[-1].startswith("*") or not (lines[-1].isascii() and lines[-1].isprintable())):
        raise BadReply(f"the gauge answered {lines[-1][:40]!r}")
    return lines[-1] if lines else None
