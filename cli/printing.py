"""One result, as JSON or as lines and tables under the same names."""

from typing import Any

from dogbone.cli.output import show, show_json, tell

_MOST_ROWS = 60


def report(result: dict[str, Any], warnings: list[str], as_json: bool) -> None:
    warnings = list(dict.fromkeys(warnings))
    if as_json:
        show_json({**result, "warnings": warnings})
    else:
        lines = _flat({name: value for name, value in result.items() if not _is_table(value)})
        width = max(map(len, lines), default=0)
        parts = ["\n".join(f"{name:{width}}  {text}" for name, text in lines.items())] if lines else []
        show("\n\n".join(parts + [table(value) for value in result.values() if _is_table(value)]))
    for warning in warnings:
        tell(f"warning: {warning}")


def table(rows: list[dict[str, Any]], digits: int = 4) -> str:
    """Text stands left and numbers right. A column with nothing known is left out."""
    columns = []
    for name in rows[0]:
        values = [row[name] for row in rows[:_MOST_ROWS]]
        if any(value is not None for value in values):
            cells = [name, *(_text(value, digits) for value in values)]
            align = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if len(rows) > _MOST_ROWS:
        lines.append(f"… and {len(rows) - _MOST_ROWS} more; --json gives all")
    return "\n".join(lines)


def _is_table(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, str]:
    lines: dict[str, str] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            lines |= _flat(value, f"{prefix}{name}.")
        elif value is not None and value != []:
            lines[prefix + name] = _text(value)
    return lines


def _text(value: object, digits: int = 4) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value[:12])) + f", … ({len(value)} in all)" * (len(value) > 12)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"
    return "-" if value is None else " ".join(str(value).split())
