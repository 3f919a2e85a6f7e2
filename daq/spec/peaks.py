"""The lowest and the highest value of a cycle, from whichever keys a lab states them by."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from dogbone.daq.base.units import STRAIN
from dogbone.daq.spec.sections import Span
from dogbone.drivers.settings import unit

USUAL_TRIM_LIMIT = 0.1

# Each key is one equation: so much of the lowest value, plus so much of the highest.
_WEIGHTS = {
    "range": (-1.0, 1.0),
    "amplitude": (-0.5, 0.5),
    "mean": (0.5, 0.5),
    "max": (0.0, 1.0),
    "min": (1.0, 0.0),
}
ENDINGS = tuple(_WEIGHTS)
"""How the keys that state the peaks end: `strain_range`, `strain_amplitude` and so on."""


def _leaves_a_range(ratio: float) -> float:
    if ratio == 1 or math.isnan(ratio):
        raise ValueError("leaves no range; it is the lowest over the highest, so -1 is fully reversed")
    return ratio


Ratio = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_leaves_a_range)]
"""The lowest over the highest. `-inf` is from zero into compression."""

TrimLimit = Annotated[float, unit(STRAIN), Field(ge=0, le=1)]
"""The most that may be added to a peak's command, as a share of the range."""


def stated(table: object, quantity: str) -> dict[str, float]:
    """Return those keys of a table that state the peaks of this quantity, such as `strain_mean`."""
    values = {f"{quantity}_{ending}": getattr(table, f"{quantity}_{ending}") for ending in ENDINGS}
    return {key: value for key, value in values.items() if value is not None}


def stated_quantity(table: object, *quantities: str) -> str:
    """Return the one quantity whose peaks the table states. Raises `ValueError` for none or several."""
    found = {quantity: keys for quantity in quantities if (keys := stated(table, quantity))}
    if len(found) > 1:
        mixed = _listed([key for keys in found.values() for key in keys])
        raise ValueError(f"has {mixed}; give the peaks in exactly one of {_listed(list(found))}")
    if not found:
        ranges = _listed([f"{quantity}_range" for quantity in quantities])
        raise ValueError(
            f"needs exactly one of {ranges}; or in its place an _amplitude, or a _max and a _min"
        )
    return next(iter(found))


def peaks_from(keys: Mapping[str, float], ratio: float | None) -> Span:
    """Return the lowest and the highest value, which any two of the keys and the ratio fix.

    A range or an amplitude alone is fully reversed. Raises `ValueError` for too few keys, for too many, even
    if they agree, and for two that no cycle fits.
    """
    names = [*keys, *(["ratio"] if ratio is not None else [])]
    equations = [(*_WEIGHTS[key.rpartition("_")[2]], value) for key, value in keys.items()]
    if len(names) > 2:
        raise ValueError(f"has {_listed(names)}, but two of them fix the peaks; take the rest out")
    if len(names) == 1 and names[0].endswith(("range", "amplitude")):
        ratio = -1.0
    if ratio is not None:
        equations.append((0.0, 1.0, 0.0) if math.isinf(ratio) else (1.0, -ratio, 0.0))
    if len(equations) < 2:
        stem = names[0].rpartition("_")[0] + "_" if names and "_" in names[0] else ""
        others = [
            key for key in (f"{stem}amplitude", f"{stem}max", f"{stem}min", "ratio") if key not in names
        ]
        raise ValueError(f"needs {'one' if names else 'two'} of {_listed(others)} to fix its peaks")
    (a, b, first), (c, d, second) = equations
    if not (determinant := a * d - b * c):
        raise ValueError(f"has {_listed(names)}, which fix only one thing about the peaks; replace one")
    low, high = (first * d - b * second) / determinant, (a * second - first * c) / determinant
    if not low < high:
        raise ValueError(f"needs a min below its max, which {_listed(names)} do not give; check the signs")
    return low + 0.0, high + 0.0  # a zero is then never shown as -0


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
