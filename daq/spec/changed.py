"""The text of a test that was made or changed in Python, since its text is what a record keeps."""

from contextlib import suppress
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError

from dogbone.daq.base import document, units
from dogbone.daq.spec.sections import LOAD_UNITS


class _Number(float):
    """Learns its unit when the model asks for it."""

    unit: str | None = None


class _Whole(int):
    unit: str | None = None


def values_of(model: BaseModel) -> dict[str, Any]:
    """Those that were given, in dogbone's units."""
    return model.model_dump(exclude_unset=True, exclude_none=True, by_alias=True, warnings=False)


def rewritten(text: str, was: dict[str, Any], test: BaseModel) -> str:
    """The file's text, whose values are `was`, with the values that the test has now."""
    table = _merged(document.parse(text, "the test file"), was, values_of(test))

    def parse(value: Any, unit: str) -> float:
        if not isinstance(value, _Number | _Whole):
            return units.parse(value, unit)
        value.unit = unit
        return float(value)

    with suppress(ValidationError):  # reading the text gives the message
        type(test).model_validate(table, context={"parse": parse})
    return tomli_w.dumps(_with_units(table))


def _merged(written: Any, was: Any, now: Any) -> Any:
    """What has not changed stays in its author's words."""
    if written is not None and was == now:
        return written
    if isinstance(now, dict):
        written, was = (table if isinstance(table, dict) else {} for table in (written, was))
        return {key: _merged(written.get(key), was.get(key), value) for key, value in now.items()}
    if isinstance(now, tuple | list):
        if len(now) == 2 and isinstance(now[0], str) and now[0] in LOAD_UNITS:  # a unit names its channel
            return f"{now[1]!r} {LOAD_UNITS[now[0]]}"
        return [_merged(None, None, value) for value in now]
    if isinstance(now, float):
        return _Number(now)
    return _Whole(now) if type(now) is int else now


def _with_units(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_units(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_with_units(inner) for inner in value]
    if isinstance(value, _Number | _Whole):
        number = float(value) if isinstance(value, float) else int(value)
        return number if value.unit is None else f"{number!r} {value.unit}"
    return value
