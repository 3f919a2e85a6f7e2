"""Takes a run from its first reading, through holds, to the end of its stop path."""

import asyncio
import math
import signal
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from dogbone.daq.base.process import handling_signals
from dogbone.daq.engine.bookkeeping import Bookkeeper
from dogbone.daq.engine.context import StepContext
from dogbone.daq.engine.intake import Intake
from dogbone.daq.engine.run import Run
from dogbone.daq.engine.state import Cause
from dogbone.daq.engine.stopping import StopPath
from dogbone.daq.engine.tree import Tree
from dogbone.daq.procedure.loading import unload
from dogbone.daq.procedure.refusal import Refusal

_COOLING_OFF_S = 7200.0


class Supervisor:
    """Starts the procedure, cancels it for a hold or a stop, and sees the stop path through."""

    def __init__(self, run: Run, simulated: Callable[[], dict[str, Any]] | None) -> None:
        self.run = run
        self._intake, self._stop = Intake(run), StopPath(run)
        tree = Tree(run)
        self._context = StepContext(run, tree, tree.root)
        self.bookkeeper = Bookkeeper(run, self._stop, tree, simulated)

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
            self.run.journal.recorder.flush()
            self.run.journal.recorder.wait()

    async def _conduct(self) -> None:
        run, safe = self.run, False
        try:
            try:
                await self._work()
            except Exception as error:
                run.fail(error)
            safe = await self._stop.take(run.state.cause or Cause("finished", "the procedure is complete"))
        finally:
            await _cancel(list(run.tasks))
            self._intake.finish()
            if run.journal.analysis is not None:
                try:
                    findings = run.journal.analysis.finish()
                    run.journal.add(findings)
                    run.act_on(findings)
                except Exception as error:
                    run.fail(error)
            cause = run.state.cause or Cause("interrupted", "the test was interrupted")
            status = cause.status if safe else "tripped"
            reason = (
                cause.reason
                if safe or not run.journal.alarm or run.journal.alarm == cause.reason
                else f"{cause.reason}; {run.journal.alarm}"
            )
            run.begin(status)
            self.bookkeeper.close(status, reason)

    async def _work(self) -> None:
        run = self.run
        starting = run.spawn(self._intake.start())
        starting.add_done_callback(lambda _: run.state.changed.set())
        while not starting.done() and run.state.cause is None:
            await run.state.changed.wait()
            run.state.changed.clear()
        beside = (
            []
            if run.state.cause
            else [run.spawn(accessory.work(self._context)) for accessory in run.accessories]
        )
        while run.state.cause is None:
            run.state.changed.clear()
            task = run.spawn(self._hold() if run.state.held else self._proceed())
            await run.state.changed.wait()
            await _cancel([task])
        await _cancel(beside)

    async def _proceed(self) -> None:
        run = self.run
        run.guard.rearm()
        if run.state.step == "held":  # until the procedure names its next step
            run.state.step = "going on"
        await self._cool_off()
        await self._context.run(run.job.procedure, "procedure")
        await run.readings.wait_for_new_scan()
        await run.readings.wait_for_new_scan()
        self._intake.finish()  # the analysis now sees the last rows, and may have a better reason to give
        run.end(Cause("finished", "the procedure is complete"))

    async def _cool_off(self) -> None:
        """A test may be resumed while its furnace is still above the limit. It waits, with the heat off."""
        run, limit_C = self.run, self.run.guard.hottest_C

        def below() -> bool:
            return not any(v > limit_C for n, v in run.readings.latest.items() if n.endswith("temperature_C"))

        if run.furnace is None or below() or not run.guard.cooling_off:
            return
        await run.retry_while_link_down(run.furnace.heat_off)
        await unload(self._context)
        run.begin(f"cool to below {limit_C:g} °C")
        if not await run.readings.until(below, _COOLING_OFF_S):
            raise Refusal(
                "the furnace stays above its limit with the heat off; cut its power", heat_first=True
            )

    async def _hold(self) -> None:
        """At zero force and at temperature; a steady load stays on."""
        run = self.run
        run.begin("held")
        run.guard.weight_kN = None  # the operator may lift it
        furnace, setpoint_C = run.furnace, run.readings.latest.get("setpoint_C", math.nan)
        if furnace is not None and run.plan.cycles_temperature and math.isfinite(setpoint_C):
            # First, or the temperature would move on against a strain that stands still.
            await run.retry_while_link_down(lambda: furnace.ramp(setpoint_C, None))
        if (frame := run.actuator) is None:
            return
        if run.state.keeps_load:
            if not frame.unloaded:  # or it goes on keeping zero force
                await frame.freeze()
            return
        run.mark_unloading()
        if frame.engaged or frame.driver.abilities.switches_mode or not frame.unloaded:
            await frame.unload(urgent=bool(run.state.held_for and run.state.held_for.of_frame))

    def _interrupt(self, reason: str) -> None:
        if self.run.state.cause is not None:
            self._stop.hurry = True
            self.run.journal.warn(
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
        return handling_signals({**stopping, "SIGHUP": signal.SIG_IGN, "SIGTSTP": signal.SIG_IGN})


async def _cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
