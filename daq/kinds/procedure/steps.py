"""The procedure that a file's `[[steps]]` describe."""

from dataclasses import replace

from dogbone.daq.kinds.procedure.moving import RestoreLevel
from dogbone.daq.kinds.procedure.repeating import MOST_STEPS, count_steps, place
from dogbone.daq.kinds.procedure.spec import Procedure
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.step import InOrder, Stand, Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import ROOM_C
from dogbone.daq.spec.test import Test


def procedure(spec: Procedure) -> Step:
    spec.require(spec.steps or None, "[[steps]]")
    spec.require(spec.area_mm2, "[specimen]")
    start = Stand(temperature_C=spec.temperature.target if spec.temperature else ROOM_C)
    steps, _ = place(spec.steps, start, spec)
    if (count := count_steps(steps)) > MOST_STEPS:
        raise spec.error(
            f"steps would run {count:,} steps, and {MOST_STEPS:,} is the most; repeat less often"
        )
    return _Whole(steps=(prepare(spec.temperature, spec.specimen), RestoreLevel(), *steps))


class _Whole(InOrder):
    def needs(self, spec: Test) -> Needs:
        """The rig must also measure what the conditions name, and be able to keep zero force."""
        needs = super().needs(spec) | Needs(channels=tuple(_watched(self)))
        return replace(needs, spans=needs.spans or {"force": (0.0, 0.0)})


def _watched(step: Step) -> list[str]:
    inner = [name for child in (step.steps if isinstance(step, InOrder) else ()) for name in _watched(child)]
    return [*filter(None, (condition.channel for condition in step.conditions)), *inner]
