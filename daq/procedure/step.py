"""A step of a test, and steps in a row."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import ClassVar

from dogbone.daq.procedure.context import Context
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.drivers.settings import Settings


class Step(Settings):
    """Its fields are its settings, so a table of a test file validates straight into it."""

    do: ClassVar[str] = ""  # its word in the table `steps`; one with none only runs others, and has no row
    standing: ClassVar[bool] = False  # it makes a condition that must hold, so it is run on every entry

    name: str = ""

    @abstractmethod
    def needs(self, spec: Test) -> Needs:
        """Return what it asks of the rig. Raise `InputError` if the test lacks something that it needs."""

    @abstractmethod
    async def run(self, context: Context) -> str | None:
        """Do the step, from wherever the machine stands. It may return what ended it, in a word or two.

        It need not unload or cool at the end: the stop path does.
        """


class InOrder(Step):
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
