"""The step `repeat`, and the steps of a file put in their places."""

import math
from dataclasses import dataclass, replace

from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.procedure.moving import described
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import InOrder, Stand, Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Count
from dogbone.daq.spec.test import Test

MOST_STEPS = 100_000  # that a test runs


@dataclass
class _Repeating(Progress):
    after: int | None = None  # the cycle before its first


class Repeat(InOrder):
    """Runs its steps so many times. An `until` on a cycle's result is looked at after each of them."""

    do = "repeat"
    makes_cycles = True

    times: Count

    def needs(self, spec: Test) -> Needs:
        once = super().needs(spec)
        heading = (described(self, f"{self.times} times:" if self.times > 1 else "once:"), 0.0)
        lines = [(f"  {text}", seconds) for text, seconds in once.steps]
        if more := self.times - 1:
            lines.append(
                (f"  … {more} more time{'s' * (more > 1)}", once.duration_s and more * once.duration_s)
            )
        watched = any(not condition.of_cycles for condition in self.conditions)
        return replace(
            once, steps=(heading, *lines), tick_s=min(once.tick_s, once.scan_s if watched else math.inf)
        )

    async def run(self, context: Context) -> None:
        saved, count = context.progress(_Repeating), len(self.steps)
        if (after := saved.after) is None:
            after = saved.after = context.cycle
        for number in range(self.times * count):
            if self.until and self.met_by_cycles(context, after):
                return
            await context.run(self.steps[number % count], number)


def place(steps: tuple[Step, ...], stand: Stand, spec: Test, key: str = "steps") -> tuple[list[Step], Stand]:
    """Return the steps as they are run from this stand, and the stand after them."""
    placed: list[Step] = []
    for number, step in enumerate(steps, 1):
        where = f"{key}[{number}]"
        if isinstance(step, Repeat):
            inner, stand = place(step.steps, stand, spec, f"{where}.steps")
            if step.times > 1:  # the second pass begins where the first ends
                stand = place(step.steps, stand, spec, f"{where}.steps")[1]
            if step.until:  # it may end after any of its steps
                modes = InOrder(steps=tuple(inner)).needs(spec).spans.keys() - {"force"}
                stand = replace(stand, mode=min(modes, default=stand.mode), level=math.nan)
            placed.append(step.model_copy(update={"steps": tuple(inner)}))
            continue
        try:
            one, stand = step.placed(stand, spec)
        except ValueError as error:
            raise (
                error if isinstance(error, InputError) else spec.error(f"{where}, {step.do}, {error}")
            ) from None
        placed.append(one)
    return placed, stand


def count_steps(steps: tuple[Step, ...] | list[Step]) -> int:
    """Return how many steps these run at most."""
    return sum(
        count_steps(step.steps) * getattr(step, "times", 1) if isinstance(step, InOrder) else 1
        for step in steps
    )
