"""The latest readings, the instruments' health, and those who wait for scans."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from dogbone.analysis.blocks import Block, join


class Readings:
    """`Intake` writes it."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.latest: dict[str, float] = {}  # by channel; NaN once it is stale
        self.cycle = 0  # the last that was begun
        self.machine_tripped = False  # by its controller or its watchdog
        self.paused_s = 0.0  # for how long, in all, a stalled link has made the moves stand still
        self.health: dict[str, str] = {}
        self.heard_s: dict[str, float] = {}  # when each instrument last gave a reading
        self._now = now
        self._waiting: list[tuple[Callable[[], bool], asyncio.Future[None]]] = []
        self._listeners: list[Callable[[Block], None]] = []

    async def until(self, condition: Callable[[], bool], timeout_s: float | None = None) -> bool:
        """Test the condition whenever scans have come. Return False if the time ran out first."""
        waiting = (condition, asyncio.get_running_loop().create_future())
        self._waiting.append(waiting)
        try:
            async with asyncio.timeout(timeout_s):
                await waiting[1]
        except TimeoutError:
            return False
        finally:
            self._waiting.remove(waiting)
        return True

    async def wait_for_new_scan(self) -> None:
        asked_s = self._now()
        await self.until(lambda: self.latest["time_s"] > asked_s)

    @contextmanager
    def listening(self, listener: Callable[[Block], None]) -> Iterator[None]:
        """Give the listener every scan, before any is left out, with the latest temperatures on it."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    async def average(self, duration_s: float = 1.0) -> dict[str, float]:
        """Return each channel's mean over the next `duration_s` seconds."""
        blocks: list[Block] = []
        await self.wait_for_new_scan()
        end_s = self._now() + duration_s
        with self.listening(blocks.append):
            await self.until(lambda: self.latest["time_s"] >= end_s and bool(blocks))
        return {name: float(np.mean(values)) for name, values in join(blocks).items()}

    def announce(self, block: Block) -> None:
        """Tell the listeners and wake the waiters."""
        for listener in self._listeners:
            listener(block)
        for condition, future in self._waiting:
            try:
                if not future.done() and condition():
                    future.set_result(None)
            except Exception as error:  # it belongs to the task that waits
                future.set_exception(error)
