"""What the lines above a table say of the specimen and the test."""

import math
import re
from collections.abc import Iterator, Sequence

from dogbone.daq.base.units import conversion
from dogbone.daq.formats.cells import decimal_marks, holds, number, tidy
from dogbone.daq.formats.layout import Row
from dogbone.daq.formats.vocabulary import dimension, known_unit, says, split_unit, vocabulary

_UNITS = {"mm": "mm", "mm2": "mm^2", "MPa": "MPa", "C": "degC", "s": "s"}
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\D.{0,11})?")
_ASSIGNED = re.compile(r"(.{1,120}?)(?:\s*[:=]\s*|\s+)([-+.,]?\d[\d.,eE+-]{0,24}\s*[^\s:=]{0,12})")


def read_header(preamble: Sequence[Row], length_unit: str | None) -> dict[str, float]:
    """A length without a unit is taken in `length_unit`, that of the file's other lengths."""
    found: dict[str, float] = {}
    rows = [[tidy(cell) for cell in row[:60]] for row in preamble[:400]]
    for label, value, unit in (*_across(rows), *_down(rows)):
        name, inline = split_unit(label.strip(" :=#"))
        name = name.rsplit(" : ", 1)[-1]
        unit = unit or inline
        key = header_key(name, with_unit=bool(known_unit(unit)))
        if key is None or key in found:
            continue
        target = _UNITS[key.rsplit("_", 1)[1]]
        unit = (
            unit
            or {"mm": length_unit, "mm^2": length_unit and f"{length_unit}^2", "s": "s"}.get(target)
            or ""
        )
        if dimension(unit) == dimension(target):
            scale, offset = conversion(known_unit(unit) or target, target)
            if value > 0 or target == "degC":
                found[key] = float(f"{value * scale + offset:.12g}")
    return found


def with_area(header: dict[str, float]) -> dict[str, float]:
    """Programs list the fields of every shape, so a diameter beside a width settles nothing."""
    flat, rounded = {"width_mm", "thickness_mm"} <= header.keys(), "diameter_mm" in header
    if "area_mm2" in header or flat == rounded:
        return header
    if flat:
        area = header["width_mm"] * header["thickness_mm"]
    else:
        area = math.pi / 4 * (header["diameter_mm"] ** 2 - header.get("inner_diameter_mm", 0.0) ** 2)
    return header | {"area_mm2": area} if area > 0 else header


def header_key(name: str, *, with_unit: bool) -> str | None:
    if says(name, "not_header", "words"):
        return None
    for key in vocabulary()["header"]:
        if says(name, "header", key, "words") or (with_unit and says(name, "header", key, "symbols")):
            return str(key)
    return None


def _quantity(cell: str) -> tuple[float, str] | None:
    match = _WITH_UNIT.fullmatch(cell)
    if not match or holds(match[1]) != "number" or (match[2] and not known_unit(match[2])):
        return None
    proven, _ = decimal_marks([match[1]])
    try:
        value = number(match[1], next(iter(proven), "," if "," in match[1] else "."))
    except ValueError:
        return None
    return (value, match[2] or "") if abs(value) < 1e12 else None


def _across(rows: list[Row]) -> Iterator[tuple[str, float, str]]:
    """Label and value in one row: `Width;5,1;mm`, `Diameter→D→mm→6,00`, `Width (mm): 5.1`."""
    for row in rows:
        cells = [cell for cell in row if cell and cell not in (":", "=")]
        label = unit = ""
        for index, cell in enumerate(cells):
            assigned = _ASSIGNED.fullmatch(cell)
            if assigned and _quantity(assigned[2]) and (len(cells) == 1 or re.search("[:=] *[0-9]", cell)):
                label, cell = assigned[1], assigned[2]
            if quantity := _quantity(cell):
                after = cells[index + 1] if index + 1 < len(cells) else ""
                if label:
                    yield label, quantity[0], quantity[1] or unit or (after if known_unit(after) else "")
                label = unit = ""
            elif known_unit(cell) and len(cell) > 1:
                unit = cell if label else ""
            elif not label or header_key(cell, with_unit=True) or not header_key(label, with_unit=False):
                label, unit = cell, ""


def _down(rows: list[Row]) -> Iterator[tuple[str, float, str]]:
    """A small table of one specimen: a row of labels, perhaps one of units, and one of values."""
    for index, labels in enumerate(rows):
        if any(holds(cell) == "number" for cell in labels):
            continue
        for column, label in enumerate(labels):
            below = [row[column] if column < len(row) else "" for row in rows[index + 1 : index + 4]]
            unit = below.pop(0) if below and known_unit(below[0]) and holds(below[0]) == "text" else ""
            values = [_quantity(cell) for cell in below[:2]]
            if label and values and values[0] and values[1:] in ([], [None], values[:1]):
                yield label, values[0][0], values[0][1] or unit
