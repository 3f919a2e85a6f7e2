"""The test file's tables, in their author's words."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from dogbone.daq.base.text import sentence
from dogbone.reports.content import Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.words import value

_TABLE_TITLES = {
    "dcpd": "Potential drop",
    "sn": "S-N curve",
    "stop": "End of the test",
    "report": "Evaluation",
}
_NOT_CONDITIONS = ("simulation", "limits", "interlocks", "tolerances")
_MOST_ITEMS, _MOST_STEPS = 12, 100


def conditions(evidence: Evidence) -> Iterator[Table]:
    """Yield a table for each of the test file's that describes the specimen or the test."""
    written = dict(evidence.written)
    if (area_mm2 := evidence.record.fact("area_mm2")) is not None:
        written = {"specimen": {}} | written
        written["specimen"] = written["specimen"] | {"area": f"{area_mm2:.5g} mm²"}
    for title, table in written.items():
        if isinstance(table, dict) and title not in _NOT_CONDITIONS:
            lists = {key: item for key, item in table.items() if _is_list_of_tables(item)}
            rows = [(_key(key), as_written(item)) for key, item in table.items() if key not in lists]
            yield Table(rows, title=_TABLE_TITLES.get(title, _key(title)))
            for key, items in lists.items():
                head = list(dict.fromkeys(inner for item in items for inner in item))
                lines = [[as_written(item.get(inner, "")) for inner in head] for item in items[:_MOST_ITEMS]]
                lines += [[f"and {len(items) - _MOST_ITEMS} more"]] * (len(items) > _MOST_ITEMS)
                yield Table(lines, list(map(_key, head)), _key(key))


def lists_of_steps(evidence: Evidence) -> Iterator[Section]:
    """Yield a section for each list of tables in the test file, such as `[[steps]]`."""
    for key, items in evidence.written.items():
        if _is_list_of_tables(items):
            found = _numbered(key, items, "")
            rows = list(islice(found, _MOST_STEPS))
            if more := sum(1 for _ in found):
                rows.append([f"… and {more} more, in the test file"])
            yield Section(f"{_key(key)} as written", [Table(rows, ("", "Do", "Settings"), compact=True)])


def _numbered(key: str, items: list[dict[str, Any]], within: str) -> Iterator[list[str]]:
    """Yield a row for each table, and under it those of its own list: 1, 1.1, 1.2, 2."""
    for place, item in enumerate(items, 1):
        inner = item[key] if _is_list_of_tables(item.get(key)) else []
        apart = ("do", "name", *[key] * bool(inner))
        settings = (f"{k.replace('_', ' ')} {as_written(v)}" for k, v in item.items() if k not in apart)
        what = ": ".join(as_written(item[word]) for word in ("do", "name") if word in item)
        yield [f"{within}{place}", "\u2003" * within.count(".") + what, "; ".join(settings)]
        yield from _numbered(key, inner, f"{within}{place}.")


def _is_list_of_tables(item: object) -> bool:
    return isinstance(item, list) and bool(item) and all(isinstance(inner, dict) for inner in item)


def _key(key: str) -> str:
    return sentence(key.replace("_", " "))


def as_written(item: object) -> str:
    """Return a value of a TOML file as text. A long list is cut short."""
    if isinstance(item, dict):
        return ", ".join(f"{key} {as_written(inner)}" for key, inner in item.items())
    if isinstance(item, list):
        between = "\n" if any(isinstance(inner, dict | list) for inner in item) else ", "
        more = [f"and {len(item) - _MOST_ITEMS} more"] * (len(item) > _MOST_ITEMS)
        return between.join([*map(as_written, item[:_MOST_ITEMS]), *more])
    text = value("", item) if isinstance(item, bool) else str(item)
    return text.replace("degC", "°C").replace("degF", "°F").replace(" %", "\xa0%")
