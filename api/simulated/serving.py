"""The simulated rig in real time, for another process to drive."""

import asyncio
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from dogbone.api import realtime
from dogbone.api.simulated.building import build, set_faults
from dogbone.daq.base.files import refuse_existing
from dogbone.daq.base.process import handling_signals
from dogbone.daq.spec.test import Test


def serve(
    test: Test,
    out: Path,
    *,
    seed: int = 0,
    faults: Sequence[str] = (),
    ready: Callable[[], None] = lambda: None,
) -> None:
    """Serve a simulated rig for the test, and write its rig file to `out`.

    Until Ctrl-C or termination. The rig file is deleted then, since its addresses are gone.
    """
    with handling_signals({"SIGTERM": signal.default_int_handler}), suppress(KeyboardInterrupt):
        realtime.run(_serve(test, out, seed, faults, ready))


async def _serve(test: Test, out: Path, seed: int, faults: Sequence[str], ready: Callable[[], None]) -> None:
    refuse_existing(out)
    if test.simulation.frame == "dead-weight":
        raise test.error("a served rig has nobody to hang a dead weight; use dogbone run --rig sim")
    bench = build(test, seed, real_time=True)
    set_faults(bench, faults, asyncio.get_running_loop().time())
    if not test.simulation.mode_line:
        bench.answer_prompt("mode", bench.plan.mode)
    async with bench.served() as rig_file:
        unborn = out.with_name(f".{out.name}.part")  # whoever waits for the file finds it whole
        unborn.write_text(rig_file.text, encoding="utf-8")
        unborn.rename(out)
        try:
            ready()
            while True:
                await asyncio.sleep(1.0)
                if bench.has_fault and not bench.in_use:
                    bench.clear_faults()
        finally:
            out.unlink(missing_ok=True)
