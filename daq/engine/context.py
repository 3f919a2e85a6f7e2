"""The `Context` that a step is given: the run, as seen from that step's place in the tree."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import amount
from dogbone.daq.engine.actuator import Actuator
from dogbone.daq.engine.interlocks import Guard
from dogbone.daq.engine.run import Run
from dogbone.daq.engine.state import Cause
from dogbone.daq.engine.tree import Node, Tree
from dogbone.daq.procedure.context import Heating
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Step
from dogbone.drivers.interfaces import Furnace

T = TypeVar("T")
P = TypeVar("P", bound=Progress)


class LimitedFurnace:
    """`Heating`."""

    def __init__(self, run: Run, furnace: Furnace) -> None:
        self._run, self._furnace = run, furnace
        self.poll_s, self.cools_unattended = furnace.poll_s, run.rig.fallback == "cool"

    async def ramp(self, target_C: float, rate_K_s: float | None) -> None:
        run = self._run
        if not target_C <= run.guard.hottest_C:
            wanted, limit = (amount("temperature_C", value) for value in (target_C, run.guard.hottest_C))
            raise Refusal(f"the furnace would have to be set to {wanted}, beyond its limit of {limit}")

        async def attempt() -> None:
            if not run.state.heat_must_go.is_set():  # a ramp would switch the heat on again
                await self._furnace.ramp(target_C, rate_K_s)

        await run.retry_while_link_down(attempt)

    async def set_fallback(self, hold_C: float) -> None:
        """Each value is written once, since that wears the controller's memory."""
        run, fallback = self._run, None if self.cools_unattended else hold_C
        if run.specimen.fallback_C != fallback:
            await run.retry_while_link_down(lambda: self._furnace.set_fallback(fallback))
            run.specimen.fallback_C = fallback


class StepContext:
    """`dogbone.daq.procedure.context.Context` says what each member does."""

    def __init__(self, run: Run, tree: Tree, node: Node) -> None:
        self._run, self._tree, self._node = run, tree, node
        self.spec, self.plan, self.specimen = run.test, run.plan, run.specimen
        self.abilities = run.rig.sensors.abilities
        self.furnace: Heating | None = LimitedFurnace(run, run.furnace) if run.furnace else None
        self.now, self.begin, self.ask, self.spawn = run.now, run.begin, run.ask, run.spawn
        self.retry_while_link_down = run.retry_while_link_down
        self.event, self.warn = run.journal.event, run.journal.warn
        self.until, self.wait_for_new_scan = run.readings.until, run.readings.wait_for_new_scan
        self.average, self.listening = run.readings.average, run.readings.listening

    async def run(self, child: Step, key: int | str) -> None:
        state, tree = self._run.state, self._tree
        if (node := tree.child(self._node, key)) is None:
            return
        if child.do and not child.has_children and "row" not in node:
            state.keeps_load = False  # each step says so for itself
        tree.enter(node, child)
        try:
            ended_by = await child.run_until(StepContext(self._run, tree, node))
            if state.held_for or (state.cause and state.cause.status != "finished"):
                await asyncio.Event().wait()  # what an alarm has done to the readings ends no step
        except BaseException as error:
            cut_short = isinstance(error, asyncio.CancelledError)  # by a condition of a step around it
            tree.leave(node, self._interruption() or ("repeat" if cut_short else "error"))
            raise
        tree.leave(node, ended_by or "done")
        tree.finish(self._node, key, node, child)

    def _interruption(self) -> str | None:
        cause = self._run.state.cause
        if cause is None:
            return "held" if self._run.state.held else None
        return (
            "fracture" if cause.broken else "end of the test" if cause.status == "finished" else cause.status
        )

    def elapsed_s(self) -> float:
        return self._tree.elapsed_s(self._node)

    def progress(self, model: type[P], *, shared: bool = False) -> P:
        return self._run.journal.shared(model) if shared else self._tree.progress(self._node, model)

    @property
    def readings(self) -> Mapping[str, float]:
        return self._run.readings.latest

    @property
    def results(self) -> Mapping[str, Any]:
        return self._run.journal.results

    @property
    def last_cycle(self) -> Mapping[str, float]:
        return self._run.journal.last_cycle

    @property
    def cycle(self) -> int:
        return self._run.readings.cycle

    @cycle.setter
    def cycle(self, number: int) -> None:
        self._run.readings.cycle = number

    @property
    def keeps_load(self) -> bool:
        return self._run.state.keeps_load

    @keeps_load.setter
    def keeps_load(self, keeps: bool) -> None:
        self._run.state.keeps_load = keeps

    @property
    def frame(self) -> Actuator:
        return self._run.frame

    @property
    def has_frame(self) -> bool:
        return self._run.actuator is not None

    @property
    def interlocks(self) -> Guard:
        return self._run.guard

    @property
    def interrupted(self) -> bool:
        return self._run.state.phase != "running"

    @property
    def held_by_operator(self) -> bool:
        return self._run.state.phase == "held by the operator"

    @property
    def paused_s(self) -> float:
        return self._run.readings.paused_s

    def check(self, name: str, passed: bool, text: str) -> None:
        self._run.journal.add_check(name, passed, text)
        if not passed:
            raise Refusal(text)
        self.event("check", text)

    def finish(self, reason: str, *, broken: bool = False) -> None:
        self._run.end(Cause("finished", reason, broken=broken))

    def trip(self, reason: str) -> None:
        self._run.end(Cause("tripped", reason, urgent=True))

    def mark(self, name: str, value: float) -> None:
        self._run.storage.marks[name] = float(value)

    def derive(self, channels: Callable[[Block], Block]) -> None:
        self._run.storage.derive = channels

    def store_every(self, interval_s: float | None) -> None:
        self._run.storage.idle_s, self._run.storage.row_wanted = interval_s, True

    async def store_now(self) -> None:
        self._run.storage.row_wanted = True
        await self.wait_for_new_scan()

    def store(self, stream: str, block: Block) -> None:
        self._run.store(stream, block)

    def set_strain_zero(self, zero: float) -> None:
        run = self._run
        if run.actuator is not None and run.actuator.mode == "strain":
            run.actuator.level -= zero - run.strain_zero
        run.specimen.strain_zero = zero
        run.guard.rezero(zero)

    async def set_output(self, name: str, on: bool) -> None:
        if name not in self.abilities.outputs:
            raise Refusal(f'the rig has no output named "{name}"')
        await self.retry_while_link_down(lambda: self._run.rig.sensors.set_output(name, on))

    def accessory(self, kind: type[T]) -> T:
        return next(accessory for accessory in self._run.accessories if isinstance(accessory, kind))

    def report_health(self, instrument: str, trouble: str | None) -> None:
        self._run.readings.health[instrument] = trouble or "ok"
        if trouble is None:
            self._run.readings.heard_s[instrument] = self.now()

    def offer_command(self, name: str, handler: Callable[[str], str]) -> None:
        self._run.commands[name] = handler
