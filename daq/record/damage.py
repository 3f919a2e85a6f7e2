"""Finds what is wrong in a record that was edited or damaged, and says where."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from dogbone.daq.base.errors import InputError
from dogbone.daq.record.schema import STEP_COLUMNS, quoted

Query = Callable[[str], list[Any]]
Shape = Callable[[Any], bool]

_NUMBER, _TEXT = ("integer", "real", "null"), ("text",)
_OWN_CELLS: dict[str, dict[str, tuple[str, ...]]] = {
    "facts": {"key": _TEXT},
    "events": {"time_s": _NUMBER, "kind": _TEXT, "message": _TEXT},
    "blocks": {
        **dict.fromkeys(("stream", "layout"), _TEXT),
        **dict.fromkeys(("end_row", "rows"), ("integer",)),
        **dict.fromkeys(("start_s", "end_s"), _NUMBER),
        "data": ("blob",),
    },
    "cycles": dict.fromkeys(("cycle", "time_s"), _NUMBER),
    "cracks": dict.fromkeys(("time_s", "crack_mm"), _NUMBER),
}
_BACKUP = "undo the edit with an SQLite tool, or use a backup"


def _of(*types: type) -> Shape:
    return lambda value: isinstance(value, types)


def _each(shape: Shape) -> Shape:
    return lambda value: isinstance(value, dict) and all(map(shape, value.values()))


def _list(shape: Shape) -> Shape:
    return lambda value: isinstance(value, list) and all(map(shape, value))


def _pair(first: Shape, second: Shape) -> Shape:
    return lambda value: isinstance(value, list) and len(value) == 2 and first(value[0]) and second(value[1])


def _table(*needed: str, **shapes: Shape) -> Shape:
    """A dictionary with the `needed` keys, whose values have these shapes where they are not null."""
    return lambda value: (
        isinstance(value, dict)
        and all(value.get(key) is not None for key in needed)
        and all(value.get(key) is None or shape(value[key]) for key, shape in shapes.items())
    )


def _is_date(value: Any) -> bool:
    return isinstance(value, str) and bool(datetime.fromisoformat(value))


_number, _number_or_null, _text = _of(int, float), _of(int, float, type(None)), _of(str)
_FACTS: dict[str, Shape] = {
    **dict.fromkeys(("kind", "name", "version", "origin", "status", "reason", "continued_in"), _text),
    **dict.fromkeys(("test_file", "test_folder", "rig_file", "rig_name", "rig_mode"), _text),
    **dict.fromkeys(("area_mm2", "memory.strain_zero"), _number),
    "started": _is_date,
    "result_tables": _list(_text),
    "instruments": _each(_text),
    "ranges": _each(_pair(_number, _number)),
    "limits": _each(_pair(_number_or_null, _number_or_null)),
    "plan": _list(_pair(_text, _number_or_null)),
    "checks": _list(_table("name", "passed", "text")),
    "results": _table(cycles=_number, failure_cycle=_number, crack_mm=_number),
    "live": _table(time_s=_number, wall_s=_number, cycle=_number, readings=_each(_number_or_null)),
    "thinned": _table("row", "cycle", row=_number, cycle=_number),
    "simulated": _table(time_s=_number),
    "source": _table(),
}


def parse_fact(path: Path, key: str, stored: Any) -> Any:
    """A fact's value. Raises if it is no JSON, or not of the shape that dogbone writes."""
    try:
        value = json.loads(stored)
        if value is None or key not in _FACTS or _FACTS[key](value):
            return value
    except (TypeError, ValueError, RecursionError):
        if key in ("view", "title"):  # they only say how to show the record, and the kind's own will do
            return None
    raise InputError(f'{path}: the record is damaged: its fact "{key}" reads {_excerpt(stored)}; {_BACKUP}')


def check_own_tables(path: Path, query: Query, *tables: str) -> None:
    """Raises unless these tables, by default all that every record has, hold values of the right types."""
    for table in tables or _OWN_CELLS:
        _check(path, query, table, _OWN_CELLS[table], _BACKUP)


def check_steps(path: Path, query: Query) -> None:
    """Raises unless the table `steps` holds text and numbers where they belong."""
    types = {name: ("text", "null") if kind is str else _NUMBER for name, kind in STEP_COLUMNS.items()}
    _check(path, query, "steps", types, _BACKUP)


def check_numbers(path: Path, query: Query, table: str, columns: list[str]) -> None:
    """Raises unless these columns hold only numbers and NULL."""
    cure = "put a number or NULL there, or make the results anew with dogbone replay"
    _check(path, query, table, dict.fromkeys(columns, _NUMBER), cure)


def _check(path: Path, query: Query, table: str, types: Mapping[str, tuple[str, ...]], cure: str) -> None:
    present = {row[1] for row in query(f"PRAGMA table_info({quoted(table)})")}
    if not present or types.keys() - present:
        lacking = f'the column "{min(types.keys() - present)}" of ' if present else ""
        raise InputError(f'{path}: the record is damaged: it lacks {lacking}the table "{table}"; {_BACKUP}')
    wrong = {
        name: f"typeof({quoted(name)}) NOT IN ({', '.join(map(repr, allowed))})"
        for name, allowed in types.items()
    }
    select = ", ".join(f"{test}, {quoted(name)}" for name, test in wrong.items())
    where = " OR ".join(wrong.values()) or "0"
    for row, *cells in query(f"SELECT rowid, {select or 0} FROM {quoted(table)} WHERE {where} LIMIT 1"):
        name, value = next((n, v) for n, bad, v in zip(types, cells[::2], cells[1::2], strict=True) if bad)
        raise InputError(
            f'{path}: row {row} of the table "{table}" has {_excerpt(value)} in the column "{name}"; {cure}'
        )


def _excerpt(value: object) -> str:
    text = "NULL" if value is None else repr(value)
    return text if len(text) <= 40 else f"{text[:39]}…"
