"""The pages to read up close: keys, events, and the details of a test."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from rich.table import Table
from rich.text import Text
from textual.binding import Binding, BindingType

from dogbone.daq.base.channels import amount, label
from dogbone.daq.base.quantities import uncapitalised
from dogbone.daq.base.text import format_clock, format_duration, one_line
from dogbone.daq.spec.findings import Event
from dogbone.daq.spec.view import View

_DRAWN = ("failure_line", "peak_column")  # results that mean something only on a plot
_MOST_ROWS = 100  # of a section: a table of thousands would take seconds to lay out
_KEY_NAMES = {"question_mark": "?", "plus": "+", "minus": "-", "left": "←", "right": "→", "equals_sign": "="}


def keys(bindings: Iterable[BindingType]) -> Table:
    """Return the page that lists the keys."""
    rows = [
        (" ".join(_KEY_NAMES.get(key, key) for key in binding.key.split(",")), binding.tooltip)
        for binding in bindings
        if isinstance(binding, Binding) and binding.tooltip
    ]
    return _grid([*rows, ("ctrl+p", "Find any command by its name")])


def events(log: list[Event], width: int) -> Text:
    """Return the page of events, as wrapped text: a table of hundreds of rows is slow to lay out."""
    text = Text()
    for event in log:
        time, kind = f"{format_clock(event.time_s):>10}  ", f"{one_line(event.kind)[:10]:<11}"
        lines = textwrap.wrap(one_line(event.message), max(width - len(time + kind), 10))
        text.append(time, "dim").append(kind, "bold")
        text.append(("\n" + " " * len(time + kind)).join(lines) + "\n")
    text.rstrip()
    return text or Text("Nothing has happened yet.")


def details(facts: Mapping[str, Any], view: View) -> Table:
    """Return the page of a test's results, instruments, checks, limits and plan."""
    about = ("name", "kind", "status", "reason", "started", "origin", "rig_name", "rig_mode")
    live = facts.get("live", {})
    sections = {
        "Test": [(label(name), _value(view, name, facts[name])) for name in about if name in facts],
        "Results": [
            (uncapitalised(view.quantity(name).label), _value(view, name, value))
            for name, value in facts.get("results", {}).items()
            if value is not None and name not in _DRAWN
        ],
        "Instruments": [
            (role, f"{identity}: {live.get('health', {}).get(role, 'ok')}" if live else identity)
            for role, identity in facts.get("instruments", {}).items()
        ],
        "Checks": [
            (check["name"], f"{'✓' if check['passed'] else '✖ failed:'} {check['text']}")
            for check in facts.get("checks", [])
        ],
        "Limits": [
            (label(name), " to ".join("none" if end is None else amount(name, end) for end in ends))
            for name, ends in facts.get("limits", {}).items()
            if ends and ends != [None, None]
        ],
        "Plan": [
            (format_duration(seconds) if seconds else "", step) for step, seconds in facts.get("plan", [])
        ],
    }
    grid = _grid([])
    for title, rows in sections.items():
        if rows:
            grid.add_row(Text("\n" * bool(grid.rows) + title, "bold underline"))
            more = [("", f"… and {len(rows) - _MOST_ROWS} more")] * (len(rows) > _MOST_ROWS)
            for name, value in rows[:_MOST_ROWS] + more:
                grid.add_row(Text(one_line(name), "not bold"), Text(one_line(value)))
    return grid


def _value(view: View, name: str, value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{label(key)} {_value(view, name if ' ' in key else key, v)}"
            for key, v in value.items()
            if v is not None
        )
    if isinstance(value, list):
        between = "; " if any(isinstance(item, dict) for item in value) else " to "
        return between.join(_value(view, name, item) for item in value[:20])
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return view.quantity(name).in_words(value)
    return "none" if value is None else str(value)


def _grid(rows: Iterable[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", max_width=24)
    grid.add_column()
    for name, text in rows:
        grid.add_row(Text(name), Text(text))
    return grid
