"""A step of a test, and steps in a row."""

import asyncio
import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Annotated, ClassVar

from pydantic import AfterValidator, BeforeValidator

from dogbone.analysis.blocks import Block
from dogbone.daq.procedure.conditions import Condition, parse_condition
from dogbone.daq.procedure.context import Context
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import ROOM_C
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import Settings

_ConditionText = Annotated[str, AfterValidator(lambda text: parse_condition(text).text)]
_Until = Annotated[
    tuple[_ConditionText, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


@dataclass(frozen=True)
class Stand:
    """Where the steps so far will have left the machine, as far as `check` can tell."""

    mode: Mode = "force"
    level: float = 0.0  # NaN if only the run will show it
    temperature_C: float = ROOM_C
    expanded: bool = False  # heated since the strain was zeroed
    cycled: bool = False

    @property
    def unloaded(self) -> bool:
        return self.mode == "force" and self.level == 0


class Step(Settings):
    """Its fields are its settings, so a table of a test file validates straight into it."""

    do: ClassVar[str] = ""  # its word in a test file and in the table `steps`; without one it has no row
    has_children: ClassVar[bool] = False  # they have the rows
    standing: ClassVar[bool] = False  # it makes a condition that must hold, so it is run on every entry
    makes_cycles: ClassVar[bool] = False  # and so looks itself for an `until` on their results

    name: str = ""
    until: _Until = ()  # any of these ends it

    @abstractmethod
    def needs(self, spec: Test) -> Needs:
        """Return what it asks of the rig. Raise `InputError` if the test lacks something that it needs."""

    @abstractmethod
    async def run(self, context: Context) -> str | None:
        """Do the step, from wherever the machine stands. It may return what ended it, in a word or two.

        It need not unload or cool at the end: the stop path does.
        """

    def placed(self, stand: Stand, spec: Test) -> "tuple[Step, Stand]":
        """Return the step as it is run from this stand in a file's `[[steps]]`, and the stand after it.

        Raise `ValueError` if it cannot be done there.
        """
        modes = list(self.needs(spec).spans)
        return self, replace(stand, mode=modes[-1], level=math.nan) if modes else stand

    @property
    def conditions(self) -> list[Condition]:
        return [parse_condition(text) for text in self.until]

    def met_by_cycles(self, context: Context, after_cycle: int) -> str | None:
        """Return a condition that the last whole cycle meets, if that came after the cycle given."""
        row = context.last_cycle
        met = (one.text for one in self.conditions if one.of_cycles and one.holds(row))
        return next(met, None) if row.get("cycle", 0) > after_cycle else None

    async def run_until(self, context: Context) -> str | None:
        """Run it, and stop the frame where it stands as soon as a scan meets one of its conditions."""
        watched = [one for one in self.conditions if not one.of_cycles]
        met: list[str] = []
        if not watched:
            return await self.run(context)

        def watch(block: Block) -> None:
            if not met and not context.interrupted:  # what an alarm does to the readings ends no step
                met.extend(one.text for one in watched if one.holds(block, context.spec.area_mm2))
                if met:
                    scope.reschedule(0)

        try:
            async with asyncio.timeout(None) as scope:
                with context.listening(watch):
                    return await self.run(context)
        except TimeoutError:
            if not met:
                raise
        if context.has_frame and not context.keeps_load:
            await context.frame.freeze()
            context.specimen.level = (context.frame.mode or "force", context.frame.level)
        return met[0]


class InOrder(Step):
    """Runs its steps one after the other."""

    has_children = True

    steps: tuple[Step, ...]

    def needs(self, spec: Test) -> Needs:
        return reduce(or_, (step.needs(spec) for step in self.steps), Needs())

    async def run(self, context: Context) -> None:
        for number, step in enumerate(self.steps):
            await context.run(step, number)


def in_order(*steps: Step | None) -> InOrder:
    """Return one step that runs these in turn. A None is left out."""
    return InOrder(steps=tuple(step for step in steps if step is not None))


@dataclass(frozen=True)
class Job:
    """All that the engine is given of a test."""

    spec: Test
    plan: Needs
    procedure: Step
    analysis: Analysis
