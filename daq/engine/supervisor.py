"""Takes a run from its first reading, through holds, to the end of its stop path."""

import asyncio
import math
import signal
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from dogbone.daq.base.channels import UNDER_LOAD
from dogbone.daq.base.process import handling
from dogbone.daq.engine.bookkeeping import Bookkeeper
from dogbone.daq.engine.intake import Intake
from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.engine.run import Cause, Run
from dogbone.daq.engine.stopping import Stop
from dogbone.daq.procedure.steps import cool_off


class Supervisor:
    def __init__(self, run: Run, simulated: Callable[[], dict[str, Any]] | None) -> None:
        self.run = run
        self._intake, self._stop = Intake(run), Stop(run)
        self.bookkeeper = Bookkeeper(run, self._stop, simulated)

    async def conduct(self) -> None:
        """Cancelling this, however often, stops the test and no more: the stop path is taken to its end."""
        with self._signals(), self.bookkeeper.working():
            work = asyncio.ensure_future(self._conduct())
            while not work.done():
                try:
                    await asyncio.wait([work])
                except asyncio.CancelledError:
                    self._interrupt("the test was interrupted")
            work.result()
            self.run.recorder.flush()
            self.run.recorder.wait()

    async def _conduct(self) -> None:
        run, safe = self.run, False
        try:
            try:
                await self._work()
            except Exception as error:
                run.fail(error)
            safe = await self._stop.take(run.cause or Cause("finished", "the procedure is complete"))
        finally:
            await _cancel(list(run.tasks))
            self._intake.finish()
            if run.analysis is not None:
                try:
                    run.take(run.analysis.finish())
                except Exception as error:
                    run.fail(error)
            cause = run.cause or Cause("interrupted", "the test was interrupted")
            status = cause.status if safe else "tripped"
            reason = (
                cause.reason
                if safe or not run.alarm or run.alarm == cause.reason
                else f"{cause.reason}; {run.alarm}"
            )
            run.begin(status)
            self.bookkeeper.close(status, reason)

    async def _work(self) -> None:
        run = self.run
        starting = run.spawn(self._intake.start())
        starting.add_done_callback(lambda _: run.changed.set())
        while not starting.done() and run.cause is None:
            await run.changed.wait()
            run.changed.clear()
        beside = [] if run.cause else [run.spawn(accessory.work(run)) for accessory in run.accessories]
        while run.cause is None:
            run.changed.clear()
            task = run.spawn(self._hold() if run.held else self._proceed())
            await run.changed.wait()
            await _cancel([task])
        await _cancel(beside)

    async def _proceed(self) -> None:
        run = self.run
        run.guard.rearm()
        if run.step == "held":  # until the procedure names its next step
            run.step = "going on"
        await cool_off(run)
        await (run.test.monitor(run) if run.rig.mode == "monitor" else run.test.procedure(run))
        await run.fresh()
        await run.fresh()
        self._intake.finish()  # the analysis now sees the last rows, and may have a better reason to give
        run.end(Cause("finished", "the procedure is complete"))

    async def _hold(self) -> None:
        """At zero force and at temperature; a steady load stays on."""
        run = self.run
        run.begin("held")
        run.guard.weight_kN = None  # the operator may lift it
        furnace, setpoint_C = run.furnace, run.readings.get("setpoint_C", math.nan)
        if furnace is not None and run.plan.cycles_temperature and math.isfinite(setpoint_C):
            # First, or the temperature would move on against a strain that stands still.
            await run.insist(lambda: furnace.ramp(setpoint_C, None))
        if (frame := run.actuator) is None:
            return
        if run.held == "operator" and run.plan.steady_load and run.marks.get(UNDER_LOAD):
            await frame.freeze()
        elif frame.engaged or frame.driver.abilities.switches_mode or not frame.unloaded:
            await frame.unload(urgent=isinstance(run.held, Alarm) and run.held.of_frame)

    def _interrupt(self, reason: str) -> None:
        if self.run.cause is not None:
            self._stop.hurry = True
            self.run.warn(
                "interrupt", "stopping already; dogbone ends as soon as the machine is safe", "info"
            )
        self.run.end(Cause("interrupted", reason))

    def _signals(self) -> AbstractContextManager[None]:
        loop = asyncio.get_running_loop()

        def stop(number: int, _: object) -> None:
            how = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(self._interrupt, f"the test was interrupted by {how}")

        # A terminal that closes does not touch the test; nor may Ctrl-Z leave a machine with no one watching.
        stopping = dict.fromkeys(("SIGINT", "SIGTERM", "SIGBREAK", "SIGQUIT"), stop)
        return handling({**stopping, "SIGHUP": signal.SIG_IGN, "SIGTSTP": signal.SIG_IGN})


async def _cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
