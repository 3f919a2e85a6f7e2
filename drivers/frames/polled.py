"""A frame that is asked for each reading, and runs one straight ramp at a time by itself."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.frames.moves import IDLE, check_level, check_move
from dogbone.drivers.interfaces import FEEDBACK, Abilities, Array, Block, Mode, Move, Scans, Sensors

_STALE_S, _SILENT_S = 1.0, 10.0


@dataclass(frozen=True)
class Poll:
    """One answer of a controller: its readings, whether its ramp has arrived, and any trip."""

    readings: dict[str, float]
    arrived: bool  # no ramp is under way
    tripped: str | None = None


class Controller(Protocol):
    """The part of a polled frame that differs between machines. Its calls come one at a time."""

    abilities: Abilities

    async def identify(self) -> str:
        """Connect, check that it is the expected machine, and return its identity."""

    async def poll(self) -> Poll:
        """Ask for the present readings and state."""

    async def take(self, mode: Mode, level: float) -> None:
        """Take control in this mode, with the command at `level`."""

    def check(self, start: float, move: Move) -> None:
        """Refuses a ramp that the machine cannot run as asked."""

    async def ramp(self, start: float, move: Move) -> float:
        """Start a ramp from `start`, and return how many seconds it will take."""

    async def stop(self) -> None:
        """Stop the ramp where it is."""

    async def shut_down(self) -> bool:
        """Have the machine switch its actuator off. False if it has no way to."""

    def hand_back(self) -> None:
        """Leave control to the machine's console again."""

    async def close(self) -> None:
        """Close the link."""


@dataclass(frozen=True)
class _Leg:
    start_s: float
    duration_s: float
    start: float
    target: float
    tag: int


class PolledFrame:
    """A `Frame` that polls its controller, and may read faster channels from a device beside it.

    `Frame` describes the methods.
    """

    def __init__(self, controller: Controller, poll_s: float, daq: Sensors | None = None) -> None:
        """A `daq` beside the controller gives the scans. What it does not measure is held on them."""
        self._controller, self._poll_s, self._daq = controller, poll_s, daq
        self._lock = asyncio.Lock()
        self._mode: Mode | None = None
        self._level = 0.0
        self._moves: Iterator[Move] = iter(())
        self._move: Move | None = None  # drawn, and not finished
        self._ends_s: float | None = None  # None until it has been started
        self._moving = False  # the controller has, or may have, a ramp
        self._legs: deque[_Leg] = deque(maxlen=1000)
        self._due_s, self._quickest_s = -math.inf, math.inf
        self._heard_s = math.inf
        self._last: Poll | None = None
        self._polling: asyncio.Task[Block] | None = None

    @property
    def abilities(self) -> Abilities:
        own = self._controller.abilities
        if self._daq is None:
            return own
        daq = self._daq.abilities
        channels = {**own.channels, **daq.channels}
        return replace(own, channels=channels, scan_rate_Hz=daq.scan_rate_Hz, outputs=daq.outputs)

    async def connect(self) -> str:
        identity = await self._controller.identify()
        return identity if self._daq is None else f"{identity}; {await self._daq.connect()}"

    async def close(self) -> None:
        if self._polling is not None:
            polling, self._polling = self._polling, None
            async with self._lock:  # a command is never cut short
                polling.cancel()
            await asyncio.gather(polling, return_exceptions=True)
        try:
            await self._controller.close()
        finally:
            if self._daq is not None:
                await self._daq.close()

    async def read(self) -> Scans:
        if self._daq is None:
            scans = Scans(await self._cycle())
        else:
            # A controller that stalls for seconds must not keep the interlocks from seeing the scans.
            if self._polling is not None and self._polling.done():
                polling, self._polling = self._polling, None
                polling.result()
            if self._last is None:
                await self._cycle()
            self._polling = self._polling or asyncio.create_task(self._cycle())
            scans = await self._daq.read()
        assert self._last is not None
        times = scans.block["time_s"]
        silent_s = times[-1] - self._heard_s - 3 * self._poll_s
        for name, value in self._last.readings.items():
            scans.block.setdefault(name, np.full(len(times), value if silent_s < _STALE_S else math.nan))
        if silent_s > _SILENT_S:  # the DAQ's scans would otherwise hide that
            scans.tripped = "its controller does not answer, and can no longer be commanded"
        if self._mode is not None:
            scans.block["command"], scans.block["tag"] = self._commands(times)
        scans.tripped = self._last.tripped or scans.tripped
        return scans

    async def set_output(self, name: str, on: bool) -> None:
        if self._daq is None:
            raise InstrumentError(f"the frame has no output named {name}")
        await self._daq.set_output(name, on)

    async def engage(self, mode: Mode, level: float) -> None:
        check_level(mode, level, self.abilities.modes)
        self._drop_moves()
        async with self._lock:
            await self._stop()
            await self._controller.take(mode, level)
            self._mode, self._level = mode, level
            self._legs.clear()
            self._stand()

    def follow(self, moves: Iterator[Move]) -> None:
        if self._mode is None:
            raise InstrumentError("the frame cannot move before it is engaged")
        self._moves, self._move, self._ends_s = moves, None, None

    async def freeze(self) -> float:
        self._drop_moves()
        async with self._lock:
            await self._stop()
        return self._level

    async def open_interlock(self) -> bool:
        self._drop_moves()
        async with self._lock:
            if await self._controller.shut_down():
                return True
            with suppress(InstrumentError):
                await self._stop()
            return False

    async def release(self) -> None:
        await self.freeze()
        self._mode = None
        self._controller.hand_back()

    def _drop_moves(self) -> None:
        self._moves, self._move, self._ends_s = iter(()), None, None

    async def _cycle(self) -> Block:
        async with self._lock:
            await self._advance()
        await asyncio.sleep(max(0.0, self._due_s - now()))
        async with self._lock:
            for _ in range(2):  # after a stall, nobody knows when its readings were taken
                asked_s = now()
                self._last = poll = await self._controller.poll()
                took_s = now() - asked_s
                self._quickest_s = min(self._quickest_s, took_s)
                if took_s <= 3 * self._quickest_s + self._poll_s / 2:
                    break
            self._due_s, self._heard_s = asked_s + self._poll_s, now()
            if poll.tripped:
                self._drop_moves()
            elif self._ends_s is not None and poll.arrived and asked_s >= self._ends_s - 1e-5:
                assert self._move is not None
                self._level, self._move, self._ends_s = self._move.target, None, None
                if self._moving:
                    await self._controller.stop()
                    self._moving = False
            return {"time_s": np.array([asked_s + took_s / 2])}

    async def _advance(self) -> None:
        if self._mode is None or self._ends_s is not None:
            return
        tripped = self._last is not None and self._last.tripped
        if self._moving or tripped:
            await self._stop()
        if tripped:  # the next poll drops the moves, or finds that the trip has passed
            return
        if self._move is None:
            moves, self._moves = self._moves, iter(())  # so that an error ends them
            if (move := next(moves, None)) is None:
                await self._stop()
                return
            check_move(self._mode, move, self.abilities.modes)
            if move.target != self._level:
                if move.shape != "linear":
                    raise InstrumentError("this frame runs only straight ramps; use a triangle waveform")
                self._controller.check(self._level, move)
            self._moves, self._move = moves, move
        move, duration_s = self._move, self._move.duration_s
        if move.target != self._level:
            self._moving = True
            duration_s = await self._controller.ramp(self._level, move)
        start_s = now()
        self._legs.append(_Leg(start_s, duration_s, self._level, move.target, move.tag))
        if self._move is move:  # unless it was dropped meanwhile
            self._ends_s = start_s + max(duration_s, move.duration_s)

    async def _stop(self) -> None:
        if self._moving and self._mode is not None:
            await self._controller.stop()
            self._level = (await self._controller.poll()).readings[FEEDBACK[self._mode]]
            self._moving = False
        if self._legs and self._legs[-1].tag != IDLE:
            self._stand()

    def _stand(self) -> None:
        self._legs.append(_Leg(now(), 0.0, self._level, self._level, IDLE))

    def _commands(self, times: Array) -> tuple[Array, Array]:
        """The controller does not tell its set point, so it is worked out from the ramps."""
        legs = self._legs
        while len(legs) > 1 and legs[1].start_s < times[0]:
            legs.popleft()
        command, tag = np.full(len(times), legs[0].start), np.full(len(times), float(IDLE))
        for leg in legs:
            during = times > leg.start_s
            share = np.minimum((times[during] - leg.start_s) / max(leg.duration_s, 1e-9), 1.0)
            command[during], tag[during] = leg.target - (leg.target - leg.start) * (1 - share), leg.tag
        return command, tag
