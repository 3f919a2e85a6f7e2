"""Turns a view into JSON for the record, and back. What comes back is user data, and is checked."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from dogbone.daq.base.text import one_line
from dogbone.daq.spec.view import View

_MOST_ITEMS, _LONGEST_TEXT = 200, 100
_hints = cache(get_type_hints)


def to_fact(value: object) -> Any:
    """Return a view, or a part of one, as JSON's own types. Fields that have their default are left out."""
    if is_dataclass(value):
        given = {f.name: getattr(value, f.name) for f in fields(value) if getattr(value, f.name) != f.default}
        return to_fact(given)
    if isinstance(value, Mapping):
        return {key: to_fact(item) for key, item in value.items()}
    return [to_fact(item) for item in value] if isinstance(value, tuple | list) else value


def from_fact(stored: object) -> View | None:
    """Return the view that a record holds, or None if it is damaged. Keys that are not known are ignored."""
    try:
        view: View = _parsed(View, stored)
    except (ValueError, OverflowError):
        return None
    return view


def _parsed(hint: Any, value: object) -> Any:
    """Return `value` as the type `hint`, or raise `ValueError`."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        for part in parts:
            try:
                return _parsed(part, value)
            except ValueError:
                continue
    elif isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        needed = {f.name for f in fields(hint) if f.default is MISSING and f.default_factory is MISSING}
        if needed <= value.keys():
            return hint(
                **{key: _parsed(part, value[key]) for key, part in _hints(hint).items() if key in value}
            )
    elif origin is Mapping and isinstance(value, dict):
        return {key: _parsed(parts[1], item) for key, item in value.items()}
    elif origin is tuple and isinstance(value, list):
        items = value[:_MOST_ITEMS]
        each = parts[:1] * len(items) if parts[-1] is ... else parts
        return tuple(_parsed(part, item) for part, item in zip(each, items, strict=True))
    elif (hint is str or origin is Literal) and isinstance(value, str):
        return one_line(value)[:_LONGEST_TEXT]
    elif hint is float and type(value) in (int, float):
        return float(value)  # type: ignore[arg-type]
    elif hint in (int, bool, NoneType) and type(value) is hint:
        return value
    raise ValueError("a stored view has a value of the wrong type")
