"""A furnace of any make: control loops that follow one ramp."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.furnaces.furnace_loop import AGREES_K, COLD_C, ControlLoop
from dogbone.drivers.furnaces.furnace_settings import FurnaceSettings
from dogbone.drivers.transport.bus import Bus

_MISSES = 3  # polls in a row at which a set-point may be out of force
_TAKES_EFFECT_S = 1.0


@dataclass(frozen=True)
class _Ramp:
    start_s: float
    start_C: float
    target_C: float
    rate_K_s: float | None

    def at(self, time_s: float) -> float:
        gap = self.target_C - self.start_C
        if self.rate_K_s is None or (gone := self.rate_K_s * (time_s - self.start_s)) >= abs(gap):
            return self.target_C
        return self.start_C + math.copysign(gone, gap)


class LoopFurnace:
    """A `Furnace` made of control loops that follow one set-point. `Furnace` describes the methods."""

    def __init__(self, model: str, settings: FurnaceSettings, bus: Bus, loops: Sequence[ControlLoop]) -> None:
        self.poll_s = settings.poll
        self.streams_setpoint = loops[0].streams
        self.falls_back = loops[0].falls_back  # whether `set_fallback` has any effect
        self._model, self._bus = model, bus
        self._zones = [(loop, zone.offset) for loop, zone in zip(loops, settings.all_zones, strict=True)]
        self._lock = asyncio.Lock()  # or a poll under way could undo `heat_off`
        self._ramp: _Ramp | None = None
        self._off = False
        self._fallback_C: float | None = None  # waiting to be stored
        self._selected_at: int | None = None  # the opening of the bus in which the set-point was in force
        self._sent: deque[tuple[float, float]] = deque()
        self._misses = 0
        self._has_fallback = False
        self._unfinished: ControlLoop | None = None

    async def connect(self) -> str:
        for loop, _ in self._zones:
            await loop.connect()
        zones = f", {len(self._zones)} zones" if len(self._zones) > 1 else ""
        return f"{self._model} at {self._zones[0][0].name}{zones}"

    async def close(self) -> None:
        await self._bus.close()

    async def read(self) -> dict[str, float]:
        async with self._lock:
            try:
                await self._catch_up()
                return await self._poll()
            except LinkError:
                self._selected_at = None
                raise

    async def ramp(self, target_C: float, rate_K_s: float | None) -> None:
        self._check(target_C)
        if rate_K_s is not None and not 0 < rate_K_s < math.inf:
            raise InstrumentError(f"{self._zones[0][0].name}: cannot ramp at {rate_K_s:g} K/s")
        async with self._lock:
            await self._catch_up()
            before = self._ramp or await self._take_over(target_C)
            now_s = now()
            self._ramp = _Ramp(now_s, before.at(now_s), target_C, rate_K_s)
            await (self._stream(self._ramp) if self.streams_setpoint else self._aim(self._ramp))
            await self._store_fallback()

    async def set_fallback(self, temperature_C: float | None) -> None:
        """Store where to go should the PC die. A controller that never `falls_back` holds its last target."""
        if temperature_C is not None:
            self._check(temperature_C)
        async with self._lock:
            if not self.falls_back:
                return
            self._has_fallback = True
            self._fallback_C = -math.inf if temperature_C is None else temperature_C
            if not self._off:  # or else it waits for the next ramp, so that off stays off
                await self._catch_up()
                await self._stream(self._ramp or await self._take_over(COLD_C))
                await self._store_fallback()

    async def heat_off(self) -> None:
        async with self._lock:
            self._ramp, self._off = None, True
            failures = []
            for loop, _ in self._zones:
                try:
                    await loop.heat_off()
                except InstrumentError as error:
                    failures.append(error)
            if failures:
                raise failures[0]

    def _check(self, temperature_C: float) -> None:
        for loop, offset in self._zones:
            low, high = loop.limits_C
            if not (math.isfinite(temperature_C) and low <= temperature_C + offset <= high):
                raise InstrumentError(
                    f"{loop.name}: {temperature_C + offset:g} °C is outside the controller's set-point "
                    f"limits, {low:g} to {high:g} °C"
                )

    def _each(self) -> Iterator[tuple[ControlLoop, float]]:
        """The zones. Remembers the one at which the caller fails."""
        for loop, offset in self._zones:
            self._unfinished = loop
            yield loop, offset
        self._unfinished = None

    async def _catch_up(self) -> None:
        """Only the unit that was late can show that it has no reply left, so it is asked first."""
        if self._unfinished is not None and len(self._zones) > 1:
            await self._unfinished.working_setpoint()

    async def _take_over(self, target_C: float) -> _Ramp:
        """Holds the present temperature. A loop goes to automatic only once its set-point is right."""
        temperatures = [await loop.temperature() for loop, _ in self._each()]
        for (loop, _), temperature_C in zip(self._zones, temperatures, strict=True):
            if math.isnan(temperature_C):
                raise InstrumentError(f"{loop.name}: its thermocouple is broken, so it will not be heated")
        hold = _Ramp(0.0, temperatures[0], temperatures[0], None)
        self._selected_at, self._misses = None, 0
        await (self._stream(hold) if self.streams_setpoint else self._aim(hold))
        for loop, offset in self._each():
            await self._confirm(loop, _within(loop, hold.target_C + offset))
            if self.falls_back and not self._has_fallback:  # a hotter test may have left its set-point behind
                await loop.set_fallback(_within(loop, max(target_C, hold.target_C) + offset), at_most=True)
            await loop.automatic()
        self._ramp, self._off = hold, False
        return hold

    async def _confirm(self, loop: ControlLoop, setpoint_C: float) -> None:
        for _ in range(10):
            if abs((working_C := await loop.working_setpoint()) - setpoint_C) <= AGREES_K:
                return
            await asyncio.sleep(_TAKES_EFFECT_S / 10)
        raise _ignored(loop, setpoint_C, working_C)

    async def _aim(self, ramp: _Ramp) -> None:
        for loop, offset in self._each():
            await loop.ramp_to(_within(loop, ramp.target_C + offset), ramp.rate_K_s)

    async def _stream(self, ramp: _Ramp) -> None:
        now_s, sent = now(), self._sent
        setpoint_C = ramp.at(now_s)
        selected = self._selected_at == self._bus.openings
        if selected and sent[-1][1] == setpoint_C and now_s - sent[-1][0] < self.poll_s / 4:
            return
        self._selected_at = None
        for loop, offset in self._each():
            await (loop.stream if selected else loop.select)(_within(loop, setpoint_C + offset))
        self._selected_at = self._bus.openings
        sent.append((now_s, setpoint_C))
        while len(sent) > 1 and sent[1][0] < now_s - _TAKES_EFFECT_S:
            sent.popleft()

    async def _store_fallback(self) -> None:
        if self._fallback_C is not None:
            for loop, offset in self._each():
                await loop.set_fallback(_within(loop, max(COLD_C, self._fallback_C + offset)))
            self._fallback_C = None

    async def _poll(self) -> dict[str, float]:
        ramp, reading, failure = self._ramp, {}, None
        if ramp is not None and self.streams_setpoint:
            await self._stream(ramp)
        for number, (loop, offset) in enumerate(self._each(), 1):
            channel = f"zone{number}_temperature_C" if number > 1 else "temperature_C"
            reading[channel] = await loop.temperature()
            working_C = await loop.working_setpoint()
            reading.setdefault("setpoint_C", working_C)
            if ramp is None:
                continue
            if self.streams_setpoint:  # the working set-point may still be one of those sent just before
                wanted, found = [_within(loop, sent_C + offset) for _, sent_C in self._sent], working_C
            else:
                wanted, found = [_within(loop, ramp.target_C + offset)], await loop.target()
            if not min(wanted) - AGREES_K <= found <= max(wanted) + AGREES_K:
                failure = _ignored(loop, wanted[-1], found)
        self._misses = self._misses + 1 if failure else 0
        if failure and ramp is not None:
            self._selected_at = None
            if self._misses >= _MISSES:
                raise failure
            await (self._stream(ramp) if self.streams_setpoint else self._aim(ramp))
        return reading


def _within(loop: ControlLoop, temperature_C: float) -> float:
    """A ramp can start outside the set-point limits, though it cannot end there."""
    return min(max(temperature_C, loop.limits_C[0]), loop.limits_C[1])


def _ignored(loop: ControlLoop, wanted_C: float, found_C: float) -> InstrumentError:
    return InstrumentError(
        f"{loop.name}: the set-point is {found_C:.1f} °C, not the {wanted_C:.1f} °C that was sent; check "
        "that no program is running in the controller, and that it is configured to take this set-point"
    )
