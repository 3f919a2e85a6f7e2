import asyncio
import time
from types import SimpleNamespace

from dogbone.api import realtime


def test_a_coarse_system_clock_is_not_the_loops(monkeypatch):
    tick_s, fine = 1 / 64, time.monotonic
    monkeypatch.setattr(time, "get_clock_info", lambda _: SimpleNamespace(resolution=tick_s))
    monkeypatch.setattr(time, "monotonic", lambda: fine() // tick_s * tick_s)

    async def times():
        return [await asyncio.sleep(0.001, asyncio.get_running_loop().time()) for _ in range(9)]

    assert len(set(realtime.run(times()))) == 9
