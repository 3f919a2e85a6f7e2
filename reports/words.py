"""Results in a report's type: true minus signs, and units that stay with their numbers."""

from collections.abc import Mapping
from typing import Any

from dogbone.daq.base.quantities import Quantity, quantity


def name(key: str, own: Mapping[str, Quantity] | None = None) -> str:
    """Return the label of a result or a column. `own` are the quantities of the record's view."""
    return quantity(key, own).label


def value(key: str, found: Any, own: Mapping[str, Quantity] | None = None) -> str:
    """Return a result with its unit, or a dash if there is none."""
    if isinstance(found, bool):
        return "yes" if found else "no"
    if isinstance(found, str):
        return found
    if not isinstance(found, int | float):
        return "–"
    shown = quantity(key, own)
    if shown.decimals == 0 and not shown.unit and found % 1 == 0:
        return f"{found * shown.scale:,.0f}".replace(",", "\u202f")
    return shown.in_table(found).replace(" ", "\xa0").replace("-", "−")


def symbol(key: str) -> tuple[str, str]:
    """Return what stands for a growth rate or a driving force in a formula, and its unit."""
    shown = quantity(key)
    return shown.axis or shown.label, shown.unit


def law(rate: str, against: str, found: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the rows that state a growth law, from the fields of `GrowthLaw`."""
    (y, y_unit), (x, x_unit) = symbol(rate), symbol(against)
    low, high = found["span"]
    return [
        ("Growth law", f"{y} = {found['coefficient']:.3g} · {x}^{found['exponent']:.3f}, in {y_unit}"),
        ("Fitted to", f"{found['points']} valid points, {x} from {low:.3g} to {high:.3g} {x_unit}"),
        ("Standard error of the exponent", f"{found['exponent_error']:.3f}"),
        ("Coefficient, two deviations above", f"{found['upper_coefficient']:.3g}"),
    ]
