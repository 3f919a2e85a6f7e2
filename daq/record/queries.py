"""The questions that screens and reports ask of a record, so that they hold no SQL themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dogbone.daq.record.reader import Record
from dogbone.daq.record.schema import quoted
from dogbone.daq.spec.findings import Event

_MEASURED_UNDER_LOAD = {"cracks": "crack_mm", "creep": "creep_strain"}

MAIN_TABLES = (*_MEASURED_UNDER_LOAD, "cycles")
"""The first of these that has rows tells when the test proper began and ended."""


@dataclass(frozen=True)
class CycleErrors:
    """How the whole cycles before failure kept to a tolerance."""

    worst: float
    cycles: int
    cycles_beyond: int
    last_beyond: int


def shown_facts(record: Record) -> dict[str, Any]:
    """Return the facts that have a value, without the run's memory and the texts of its files."""
    found = record.facts("key NOT LIKE 'memory.%' AND key NOT LIKE '%_file'")
    return {key: value for key, value in found.items() if value is not None}


def stream_rows(record: Record, stream: str) -> int:
    """Return how many rows the stream has had."""
    return int(record.query("SELECT max(end_row) FROM blocks WHERE stream = ?", (stream,))[0][0] or 0)


def rows_of_blocks_until(record: Record, stream: str, time_s: float, *, inclusive: bool) -> int:
    """Return the row after the last stored block that ends by this time. No block is unpacked."""
    query = f"SELECT end_row FROM blocks WHERE stream = ? AND end_s {'<=' if inclusive else '<'} ?"
    found = record.query(f"{query} ORDER BY end_row DESC LIMIT 1", (stream, time_s))
    return int(found[0][0]) if found else 0


def recent_events(record: Record, most: int, until_s: float | None = None) -> list[Event]:
    """Return the last events up to this time, in order and without tracebacks."""
    query = "SELECT coalesce(time_s, 0), kind, message FROM events WHERE NOT coalesce(time_s > ?, 0)"
    rows = record.query(f"{query} AND kind != 'traceback' ORDER BY rowid DESC LIMIT ?", (until_s, most))
    return record.as_events(rows[::-1])


def last_message(record: Record, kind: str, until_s: float | None = None) -> str | None:
    """Return the message of the last event of this kind up to this time."""
    query = "SELECT message FROM events WHERE kind = ? AND NOT coalesce(time_s > ?, 0)"
    found = record.query(f"{query} ORDER BY rowid DESC LIMIT 1", (kind, until_s))
    return str(found[0][0]) if found else None


def last_event_s(record: Record, *kinds: str) -> float | None:
    """Return the time of the latest event of any of these kinds."""
    query = f"SELECT max(time_s) FROM events WHERE kind IN ({', '.join('?' * len(kinds))})"
    time_s: float | None = record.query(query, kinds)[0][0]
    return time_s


def event_counts(record: Record) -> dict[str, int]:
    """Return how many events there are of each kind."""
    return dict(record.query("SELECT kind, count(*) FROM events GROUP BY kind"))


def first_and_last_events(record: Record, kind: str, each: int) -> list[tuple[int, float | None, str]]:
    """Return the row number, time and message of the first `each` events of this kind, and of the last."""
    query = "SELECT rowid, time_s, message FROM events WHERE kind = ? ORDER BY rowid"
    return sorted(
        {row for way in ("ASC", "DESC") for row in record.query(f"{query} {way} LIMIT ?", (kind, each))}
    )


def time_under_load(record: Record) -> tuple[float, float] | None:
    """Return when crack length or creep strain was first and last measured."""
    for table, column in _MEASURED_UNDER_LOAD.items():
        if {"time_s", column} <= set(record.columns(table)):
            query = f"SELECT min(time_s), max(time_s) FROM {quoted(table)} WHERE {column} IS NOT NULL"
            start_s, end_s = record.query(query)[0]
            if start_s is not None:
                return start_s, end_s
    return None


def extent(record: Record, table: str, columns: Sequence[str]) -> tuple[float, float] | None:
    """Return the least and the greatest value in these columns together; None if one of them is empty."""
    select = ", ".join(f"min({name}), max({name})" for name in map(quoted, columns))
    ends = record.query(f"SELECT {select} FROM {quoted(table)}")[0]
    return None if None in ends else (min(ends), max(ends))


def growth_verdicts(record: Record) -> list[tuple[int, bool, int]]:
    """Return each combination of flags and validity among the growth rates, with its number of rates."""
    if not {"flags", "valid"} <= set(record.columns("growth")):
        return []
    groups = record.query("SELECT flags, valid, count(*) FROM growth GROUP BY 1, 2")
    return [(int(flags or 0), bool(valid), count) for flags, valid, count in groups]


def cycle_errors(
    record: Record, targets: dict[str, float], allowed: float, life: int | None, per: float = 1.0
) -> CycleErrors | None:
    """Judge the whole cycles before `life`. None if there is none, or if the table lacks a column.

    A cycle's error is the greatest distance of one of these columns from its target, divided by `per`.
    """
    if not {*targets, "partial"} <= set(record.columns("cycles")):
        return None
    error = f"max({', '.join(f'abs({quoted(column)} - ?)' for column in targets)}, 0) / ?"
    errors = f"SELECT cycle, {error} AS error FROM cycles WHERE partial IS NOT 1 AND (? IS NULL OR cycle < ?)"
    query = f"SELECT max(error), count(error), sum(error > ?), max(cycle * (error > ?)) FROM ({errors})"
    found = CycleErrors(*record.query(query, (allowed, allowed, *targets.values(), per, life, life))[0])
    return found if found.cycles else None
