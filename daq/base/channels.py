"""How channels and results are named and shown. A name ends in its unit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dogbone.daq.base.text import span

if TYPE_CHECKING:
    from dogbone.drivers.interfaces import Mode

COMMAND: "Mapping[Mode, str]" = {
    "force": "force_command_kN",
    "strain": "strain_command",
    "displacement": "displacement_command_mm",
}

READS_POTENTIAL = "reads_potential"
"""A run marks its samples with this when their potentials are in the stream `dcpd`."""

UNDER_LOAD, PULLING = "under_load", "pulling"
"""Marks: 1 while a creep load or a tensile pull is on by the test's own will, and 0 while it is not."""

BROKEN = "broken"
"""A mark: 1 from the scan in which a run saw the specimen break, and 0 if it has borne force since."""

STEP = "step"
"""A mark: the running number of the step, from 1. It is 0 or NaN while a run unloads, restores or stops."""

DWELLING = "dwelling"
"""A mark: 1 during a procedure's dwell, also while an operator's hold keeps its level."""

_UNITS = {
    "_MPa_sqrt_m": "MPa√m",
    "_kJ_m2_h": "kJ/(m²·h)",
    "_mm_cycle": "mm/cycle",
    "_MJ_m3": "MJ/m³",
    "_per_h": "/h",
    "_per_s": "/s",
    "_mm_h": "mm/h",
    "_deg": "°",
    "_C": "°C",
    **{f"_{unit}": unit for unit in ("MPa", "kN", "mm", "K", "V", "A", "h", "s")},
}


def label(name: str) -> str:
    """`force_kN` is "force"."""
    return name.removesuffix(_ending(name)).replace("_", " ")


def amount(name: str, value: float) -> str:
    """A value with its unit, as one would say it."""
    ending = _ending(name)
    if ending == "_s":
        return span(value)
    if not ending and ("strain" in name or "elongation" in name):
        return f"{100 * value:.4g} %"
    digits = f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{digits} {_UNITS.get(ending, '')}".strip()


def _ending(name: str) -> str:
    return next((ending for ending in _UNITS if name.endswith(ending)), "")
