"""An event loop whose clock jumps ahead whenever every task is asleep."""

import asyncio
import selectors
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_LOOK_EVERY_S = 0.02  # real time between looks at real sockets, which is how signals arrive


class _Jumper(selectors.DefaultSelector):
    def __init__(self, speed: float | None, start_s: float) -> None:
        super().__init__()
        self.now = start_s
        self._speed = speed
        self._due = self._looked = time.monotonic()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            return super().select(None)
        real = time.monotonic()
        if self._speed is not None and timeout > 0:
            due = max(self._due, real - 0.5 - timeout / self._speed) + timeout / self._speed
            # A signal or another thread is served at once, and at the same virtual time as without pacing.
            if due - real > 0.002 and (events := super().select(due - real)):
                return events
            self._due = due
        self.now += timeout
        if real - self._looked < _LOOK_EVERY_S:
            return []
        self._looked = real
        return super().select(0)


class VirtualLoop(asyncio.SelectorEventLoop):
    """Runs `speed` times as fast as a real clock, or as fast as it can. Speed changes no result."""

    def __init__(self, speed: float | None = None, start_s: float = 0.0) -> None:
        self._jumper = _Jumper(speed, start_s)
        super().__init__(self._jumper)
        # After months of simulated time a nanosecond is below a float's resolution: timers would never fire.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        """Return the virtual time, in seconds."""
        return self._jumper.now


def run(main: Coroutine[Any, Any, T], *, speed: float | None = None, start_s: float = 0.0) -> T:
    """Like `asyncio.run`, in virtual time."""
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(speed, start_s)) as runner:
        return runner.run(main)


def now() -> float:
    """Return the running event loop's time, in seconds."""
    return asyncio.get_running_loop().time()
