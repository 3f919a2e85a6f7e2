"""The questions that screens and reports ask about a procedure's steps, its dwells and its cycles by step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.record.reader import Record
from dogbone.daq.record.schema import STEP_COLUMNS, quoted

Row = dict[str, Any]

_NO_LOAD_MPA = 2.0


@dataclass(frozen=True)
class CycleStep:
    """The whole cycles of one step: the numbers of the first and the last, and how many there are."""

    step: int
    first: int
    last: int
    count: int


def step_at(record: Record, time_s: float | None = None) -> Row:
    """Return the row of the last step that had begun by this time; nothing, before the first."""
    if not record.text_columns("steps"):
        return {}
    rows = _rows(
        record, "steps", list(STEP_COLUMNS), "NOT coalesce(start_s > ?, 0)", (time_s,), "number DESC LIMIT 1"
    )
    return rows[0] if rows else {}


def time_of_steps(record: Record) -> tuple[float, float | None] | None:
    """Return when the first step began and the last one ended. The end is None while that is under way."""
    if not (last := step_at(record)):
        return None
    start_s = record.query("SELECT start_s FROM steps ORDER BY number LIMIT 1")[0][0]
    return None if start_s is None else (start_s, last["end_s"])


def step_results(record: Record) -> Row:
    """Return `steps_run`, and each result X of the last dwell under load as `last_dwell_X`."""
    results = {"steps_run": last["number"]} if (last := step_at(record)) else {}
    if "dwells" in record.result_tables and "start_stress_MPa" in (names := record.columns("dwells")):
        loaded = "NOT coalesce(abs(start_stress_MPa) <= ?, 0)"
        for row in _rows(record, "dwells", names, loaded, (_NO_LOAD_MPA,), "rowid DESC LIMIT 1"):
            results |= {f"last_dwell_{name}": value for name, value in row.items() if value is not None}
    return results


def dwells(record: Record) -> list[Row]:
    """Return the rows of the table `dwells`, and one for a dwell that is under way or was cut off."""
    rows = _rows(record, "dwells", record.columns("dwells")) if "dwells" in record.result_tables else []
    listed = record.fact("results", {}).get("dwells")
    latest = listed[-1] if isinstance(listed, list) and listed else None
    if isinstance(latest, dict) and (latest.get("step") or 0) > (rows[-1]["step"] if rows else 0):
        rows.append({"force_controlled": latest.get("relaxation_MPa") is None, **latest})
    return rows


def is_rest(dwell: Row) -> bool:
    """True if this row of `dwells` is of a dwell that began without load."""
    stress_MPa = dwell.get("start_stress_MPa")
    return stress_MPa is not None and abs(stress_MPa) <= _NO_LOAD_MPA


def dwell_curve(record: Record, step: int) -> Block:
    """Return the points of this step's dwell, without the columns that are empty."""
    if "dwell_curves" not in record.result_tables:
        return {}
    names = record.columns("dwell_curves")
    rows = _rows(record, "dwell_curves", names, "step = ?", (step,))
    columns = {name: np.array([row[name] for row in rows], float) for name in names}
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}


def cycle_steps(record: Record) -> list[CycleStep]:
    """Return the steps that have whole cycles, in order."""
    if not {"step", "partial"} <= set(record.columns("cycles")):
        return []
    query = "SELECT step, min(cycle), max(cycle), count(*) FROM cycles WHERE step > 0 AND partial IS NOT 1"
    return [CycleStep(*map(int, row)) for row in record.query(f"{query} GROUP BY step ORDER BY step")]


def _rows(
    record: Record,
    table: str,
    names: list[str],
    where: str = "1",
    parameters: tuple[object, ...] = (),
    order: str = "rowid",
) -> list[Row]:
    query = f"SELECT {', '.join(map(quoted, names))} FROM {table} WHERE {where} ORDER BY {order}"
    return [dict(zip(names, row, strict=True)) for row in record.query(query, parameters)]
