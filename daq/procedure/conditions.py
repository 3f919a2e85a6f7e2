"""Conditions such as `"stress < 60 MPa"`, which end a step. They are parsed, and never evaluated as code."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dogbone.daq.base import units
from dogbone.daq.base.text import nearest

_UNITS = {"kN": "kN", "MPa": "MPa", "mm": "mm", "C": "degC", "V": "V", "A": "A", "m3": "MJ/m^3"}
_CHANNELS = ("force_kN", "stress_MPa", "strain", "displacement_mm", "temperature_C")
_ENDS = ("max", "min", "range", "mean")
_OF_CYCLES = (
    *(f"strain_{end}" for end in _ENDS),
    *(f"stress_{end}_MPa" for end in _ENDS),
    *(f"force_{end}_kN" for end in _ENDS),
    *("displacement_max_mm", "displacement_min_mm", "plastic_strain_range", "inelastic_strain_range"),
    *("energy_MJ_m3", "modulus_tension_MPa", "modulus_compression_MPa"),
    *(
        "tension_relaxation_MPa",
        "compression_relaxation_MPa",
        "tension_creep_strain",
        "compression_creep_strain",
    ),
)
_SHORT = {re.sub(r"_(kN|MPa|mm|C|MJ_m3)$", "", name): name for name in (*_CHANNELS, *_OF_CYCLES)}
_FORM = re.compile(r"\s*([A-Za-z]\w{0,60})\s*([<>])\s*([^<>=]+?)\s*")


@dataclass(frozen=True)
class Condition:
    """A channel or a cycle's result, compared with a bound in dogbone's units."""

    text: str
    name: str  # of a channel, or of a column of `cycles`
    above: bool
    bound: float

    @property
    def of_cycles(self) -> bool:
        return self.name in _OF_CYCLES

    @property
    def channel(self) -> str | None:
        """What the rig must measure for it."""
        if self.of_cycles:
            return "strain" if re.search("strain|energy|modulus", self.name) else None
        return "force_kN" if self.name == "stress_MPa" else self.name

    def holds(self, values: Mapping[str, Any], area_mm2: float | None = None) -> bool:
        """Return True if any of these scans, or this cycle's row, meets it."""
        found = values.get(self.name, math.nan)
        if self.name == "stress_MPa":
            found = values["force_kN"] * (1000 / (area_mm2 or math.nan))
        return bool(np.any(found > self.bound if self.above else found < self.bound))


@lru_cache(maxsize=4096)
def parse_condition(text: str) -> Condition:
    """Raises `ValueError`, whose message completes a sentence that begins with the text."""
    if not (form := _FORM.fullmatch(text[:200])):
        raise ValueError('is no condition; write a name, < or >, and a quantity, as in "stress < 60 MPa"')
    word, sign, quantity = form.groups()
    name = _SHORT.get(word, word)
    unit = _UNITS.get(name.rpartition("_")[2])
    if name not in _SHORT.values() and (unit is None or "_" not in name or name.endswith("m3")):
        raise ValueError(
            f'names "{word}", which is no channel and no result of a cycle; {nearest(word, _SHORT)}'
        )
    try:
        return Condition(text.strip(), name, sign == ">", units.parse(quantity, unit or units.STRAIN))
    except ValueError as error:
        raise ValueError(f'compares {word} with "{quantity}", which {error}') from None
