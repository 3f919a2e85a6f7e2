"""A procedure of the lab's own: the `[[steps]]` of its test file. See docs/procedures.md."""

from importlib.metadata import entry_points
from itertools import count
from typing import Any

from pydantic import ValidationInfo, field_serializer, field_validator

from dogbone.daq.base import document
from dogbone.daq.base.document import PlacedError
from dogbone.daq.base.text import nearest
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.procedure.cycling import Cycle
from dogbone.daq.kinds.procedure.moving import Dwell, Ramp
from dogbone.daq.kinds.procedure.repeating import Repeat
from dogbone.daq.kinds.procedure.standing_still import Ask, Heat, Modulus, Output, Zero
from dogbone.daq.procedure.step import Step
from dogbone.daq.spec.changed import values_of
from dogbone.daq.spec.sections import Bar, Temperature
from dogbone.daq.spec.test import Test

MOST_WRITTEN = 1000  # steps in a file, with each level of a list
DEEPEST = 5  # repeats within one another

_GROUP = "dogbone.steps"
_OWN: dict[str, type[Step]] = {
    step.do: step for step in (Ramp, Dwell, Cycle, Heat, Zero, Modulus, Output, Ask, Repeat)
}


class Procedure(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    steps: tuple[Step, ...] = ()
    stop: FatigueStop = FatigueStop()

    @field_validator("steps", mode="before")
    @classmethod
    def _from_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        return _Reader(info.context).steps(tables, "steps", 0) if info.context else tables

    @field_serializer("steps")
    def _as_tables(self, steps: tuple[Step, ...]) -> list[dict[str, Any]]:
        return [
            {"do": step.do, **values_of(step)}
            | ({"steps": self._as_tables(step.steps)} if isinstance(step, Repeat) else {})
            for step in steps
        ]


class _Reader:
    def __init__(self, context: Any) -> None:
        self._context, self._written = context, count(1)

    def steps(self, tables: Any, key: str, depth: int) -> list[Step]:
        if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
            heading = ".".join(["steps"] * (depth + 1))
            raise PlacedError(f"{key} must be one or more tables, each under a heading [[{heading}]]")
        return [self._step(table, f"{key}[{number}]", depth) for number, table in enumerate(tables, 1)]

    def _step(self, table: dict[str, Any], key: str, depth: int) -> Step:
        model = _model(table.get("do"), key)
        table = {word: value for word, value in table.items() if word != "do"}
        if model is Repeat:
            if depth >= DEEPEST:
                raise PlacedError(
                    f"{key} is a repeat within {DEEPEST} others, which is the most; flatten them"
                )
            table["steps"] = self.steps(table.get("steps"), f"{key}.steps", depth + 1)
        step = document.validate_part(model, table, key, self._context)
        try:
            levels = step.levels() if isinstance(step, Cycle) else [step]
        except ValueError as error:
            raise PlacedError(f"{key} {error}") from None
        for level in levels:
            if next(self._written) > MOST_WRITTEN:
                raise PlacedError(
                    f'steps has more than {MOST_WRITTEN} steps, which is the most; use do = "repeat"'
                )
            if isinstance(level, Cycle):
                level.loading(key)
        for condition in step.conditions:
            if condition.of_cycles and not makes_cycles(step):
                raise PlacedError(
                    f'{key}.until has "{condition.text}", a result of a cycle, but the step makes no cycles'
                )
        return step


def makes_cycles(step: Step) -> bool:
    return any(map(makes_cycles, step.steps)) if isinstance(step, Repeat) else step.makes_cycles


def _model(word: object, key: str) -> type[Step]:
    """Return the class of the step with this word: dogbone's own, or a plug-in's."""
    if isinstance(word, str) and word in _OWN:
        return _OWN[word]
    points = {point.name: point for point in entry_points(group=_GROUP)}
    if word is None:
        raise PlacedError(f"{key}.do is missing; give one of {', '.join([*_OWN, *points])}")
    if not isinstance(word, str) or word not in points:
        raise PlacedError(
            f'{key}.do = "{str(word)[:60]}" is not a step; {nearest(str(word), [*_OWN, *points])}'
        )
    try:
        model = points[word].load()
    except Exception as error:
        raise PlacedError(
            f'the plug-in for do = "{word}" ({points[word].value}) cannot be loaded: {error}'
        ) from error
    if not (isinstance(model, type) and issubclass(model, Step) and model.do == word):
        raise PlacedError(f'the plug-in {points[word].value} must be a Step whose do is "{word}"')
    return model
