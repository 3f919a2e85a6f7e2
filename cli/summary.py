"""A record's summary, in words."""

import re
import shutil
import sys
import textwrap
from typing import Any

from dogbone.cli.output import show, show_json
from dogbone.daq.base.quantities import uncapitalised
from dogbone.daq.base.text import format_duration
from dogbone.daq.kinds.views import view_of
from dogbone.daq.spec.view import View

_SAID_APART = {"kind", "name", "status", "reason", "duration_s", "half_life", "channels", "warnings"}
_SAID_APART |= {"failure_cycle", "failure_rule", "failure_line", "peak_column", "run_out", "record"}
_LEFT_TO_JSON = re.compile("command|setpoint|(forward|reverse|reversed|off|amplified).*_V")
_MOST_ITEMS = 8
_HALF_LIFE = ("stress_max_MPa", "stress_min_MPa", "strain_range", "plastic_strain_range", "energy_MJ_m3")


def show_summary(summary: dict[str, Any], as_json: bool = False) -> None:
    """Print a summary as JSON, or as a line in words for each result."""
    if as_json:
        show_json(summary)
        return
    view = view_of(summary["kind"])
    rows = [("test", " ".join(filter(None, (summary["kind"], summary["name"] and f"({summary['name']})"))))]
    by_rule = summary["failure_cycle"] and str(summary["failure_rule"]) in str(summary["reason"])
    rows.append(
        ("status", ": ".join(filter(None, (summary["status"], None if by_rule else summary["reason"]))))
    )
    if summary["duration_s"] is not None:
        rows.append(("duration", format_duration(summary["duration_s"])))
    if summary["failure_cycle"]:
        rows.append(("life", f"{summary['failure_cycle']} cycles: {summary['failure_rule']}"))
    elif summary["cycles"] and summary["failure_rule"]:
        rows.append(("life", f"not reached (the rule: {summary['failure_rule']})"))
    for key, value in summary.items():
        if key not in _SAID_APART and value is not None:
            rows += _rows_by_step(view, key, value) if _is_by_step(value) else [_row(view, key, value)]
    if (middle := summary["half_life"]) and not view.has_steps:
        keys = [key for key in _HALF_LIFE if middle.get(key) is not None] or ["force_max_kN", "force_min_kN"]
        rows.append(("half life", f"cycle {middle['cycle']}"))
        rows += [
            (f"  {_label(view, key)}", _words(view, key, middle[key]))
            for key in keys
            if middle.get(key) is not None
        ]
    for channel, ends in summary["channels"].items():
        if not _LEFT_TO_JSON.search(channel):
            rows.append(
                (
                    _label(view, channel),
                    f"{_words(view, channel, ends['min'])} to {_words(view, channel, ends['max'])}",
                )
            )
    rows += [("warning", warning) for warning in summary["warnings"]]
    width = max(len(name) for name, _ in rows)
    room = max(30, shutil.get_terminal_size().columns - width - 2) if sys.stdout.isatty() else sys.maxsize
    under = "\n" + " " * (width + 2)
    show("\n".join(f"{name:<{width}}  {under.join(textwrap.wrap(text, room))}" for name, text in rows))


def _is_by_step(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) and item.get("step") for item in value)


def _rows_by_step(view: View, key: str, items: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """Return a line for each of the first steps in a list such as `dwells`."""
    rows = [
        (
            f"  step {item['step']:.0f}",
            _words(view, key, {k: v for k, v in item.items() if k != "step" and v}),
        )
        for item in items[:_MOST_ITEMS]
    ]
    heading = f"the first {_MOST_ITEMS} steps:" if len(items) > _MOST_ITEMS else "by step:"
    return [(_label(view, key), heading), *rows] if rows else []


def _label(view: View, key: str) -> str:
    return uncapitalised(view.quantity(key).label)


def _row(view: View, key: str, value: Any) -> tuple[str, str]:
    return _label(view, key), _words(view, key, value)


def _words(view: View, key: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(" ".join(_row(view, name, item)) for name, item in value.items() if item is not None)
    if isinstance(value, list):
        more = f"; and {len(value) - _MOST_ITEMS} more" if len(value) > _MOST_ITEMS else ""
        return "; ".join(_words(view, key, item) for item in value[:_MOST_ITEMS]) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    return view.quantity(key).in_words(value) if isinstance(value, int | float) else str(value)
