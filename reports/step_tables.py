"""The tables of a procedure: its steps, its dwells, and the last cycle of each cycle step."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from dogbone.daq.base.text import format_clock, format_duration, one_line
from dogbone.daq.record import step_queries
from dogbone.daq.record.step_queries import CycleStep, Row
from dogbone.reports.conditions import as_written
from dogbone.reports.content import Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.words import name, value

Item = TypeVar("Item")

_FIRST_ROWS, _LAST_ROWS = 40, 20
_OF_A_DWELL = ("start_stress_MPa", "end_stress_MPa", "relaxation_MPa", "creep_strain", "minimum_rate_per_h")
_OF_A_CYCLE = ("strain_range", "plastic_strain_range", "stress_max_MPa", "stress_min_MPa", "energy_MJ_m3")


def sections(evidence: Evidence) -> list[Section]:
    """Return the sections on the steps, if the view asks for them."""
    if not evidence.has_steps:
        return []
    dwells, cycle_steps = step_queries.dwells(evidence.record), step_queries.cycle_steps(evidence.record)
    broken_off = [f"{row['step']:.0f}" for row in dwells if row.get("interruptions")]
    remarks = [
        f"The dwell was interrupted in step {', '.join(broken_off[:_LAST_ROWS])}"
        f"{' and others' * (len(broken_off) > _LAST_ROWS)}, so its curve is not that of one unbroken dwell."
    ]
    return [
        Section("Steps", [_steps(evidence)]),
        Section("Dwells", [_dwells(evidence, dwells)], remarks=remarks if broken_off else []),
        Section("The last whole cycle of each step", [_last_cycles(evidence, cycle_steps)]),
    ]


def step_label(evidence: Evidence, number: float) -> str:
    """Return a step's number, with its name if it was given one: "4, high"."""
    row = evidence.steps.get(int(number), {})
    named = row.get("name") and row["name"] != row["do"]
    return f"{number:.0f}, {one_line(row['name'])[:60]}" if named else f"{number:.0f}"


def _steps(evidence: Evidence) -> Table:
    steps = list(evidence.steps.values())

    def first_known(*channels: str) -> list[str]:
        known = (c for c in channels if any(step[f"last_{c}"] is not None for step in steps))
        return list(known)[:1]

    channels = [*first_known("stress_MPa", "force_kN"), *first_known("strain", "displacement_mm")]
    channels += first_known("temperature_C")

    def cells(step: Row) -> list[str]:
        start_s, end_s = step["start_s"], step["end_s"]
        return [
            str(step["number"]),
            ":\xa0".join(dict.fromkeys(one_line(step[key])[:60] for key in ("do", "name") if step[key])),
            step["mode"] or "",
            "" if start_s is None else format_clock(start_s),
            "" if None in (start_s, end_s) else format_duration(end_s - start_s).replace(" ", "\xa0"),
            *(value(channel, step[f"last_{channel}"]) for channel in channels),
            as_written(one_line(step["ended_by"] or "not ended")),
        ]

    head = [
        "",
        "Step",
        "Control",
        "Began",
        "Lasted",
        *(f"Last {name(c).lower()}" for c in channels),
        "Ended by",
    ]
    return Table(_bounded(steps, cells, "steps"), head, numbers=[0, *range(3, len(head) - 1)], compact=True)


def _dwells(evidence: Evidence, dwells: list[Row]) -> Table:
    keys = [key for key in (*_OF_A_DWELL, "temperature_C") if any(row.get(key) is not None for row in dwells)]
    keys = ["duration_s", *keys]

    def cells(row: Row) -> list[str]:
        return [step_label(evidence, row["step"]), *(value(key, row.get(key)) for key in keys)]

    rows = _bounded(dwells, cells, "dwells")
    return Table(rows, ["Step", *map(name, keys)], numbers=range(1, len(keys) + 1), compact=True)


def _last_cycles(evidence: Evidence, steps: list[CycleStep]) -> Table:
    some = (evidence.record.cycle(steps[0].last) if steps else None) or {}
    keys = [key for key in _OF_A_CYCLE if some.get(key) is not None]

    def cells(step: CycleStep) -> list[str]:
        row = evidence.record.cycle(step.last) or {}
        cycles = "\xa0to\xa0".join(
            value("cycle", number) for number in dict.fromkeys((step.first, step.last))
        )
        return [step_label(evidence, step.step), cycles, *(value(key, row.get(key)) for key in keys)]

    head = ["Step", "Cycles", *map(name, keys)]
    return Table(_bounded(steps, cells, "cycles"), head, numbers=range(1, len(head)), compact=True)


def _bounded(items: Sequence[Item], cells: Callable[[Item], list[str]], table: str) -> list[list[str]]:
    """Return a row for each item or, of very many, for the first and the last."""
    if (more := len(items) - _FIRST_ROWS - _LAST_ROWS) <= 1:
        return list(map(cells, items))
    between = [f"… and {more} more, in the record's {table} table"]
    return [*map(cells, items[:_FIRST_ROWS]), between, *map(cells, items[-_LAST_ROWS:])]
