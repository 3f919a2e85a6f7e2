"""The event loop for real instruments."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, with a clock that is fine enough to keep time with a frame's scans."""
    with asyncio.Runner(loop_factory=_loop) as runner:
        return runner.run(main)


def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    if time.get_clock_info("monotonic").resolution > 1e-3:  # 15.6 ms on Windows before Python 3.13
        vars(loop).update(time=time.perf_counter, _clock_resolution=1e-6)
    return loop
