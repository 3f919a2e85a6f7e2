"""The names of channels and marks, how they relate, and their words in messages."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from dogbone.daq.base.quantities import four_digits, is_strain, split_unit
from dogbone.daq.base.text import format_duration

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

MARKS = frozenset(
    {READS_POTENTIAL, UNDER_LOAD, PULLING, BROKEN, STEP, DWELLING, "cycles_per_block", "modulus_MPa"}
)
"""The channels in which a run says what it is doing. They are not readings."""

SET_POINTS = {
    "temperature_C": "setpoint_C",
    "force_kN": "force_command_kN",
    "stress_MPa": "stress_command_MPa",
    "strain": "strain_command",
    "mechanical_strain": "mechanical_strain_command",
    "displacement_mm": "displacement_command_mm",
}
"""The channel that holds each channel's set-point."""

_STAND_INS = {
    "time_s": "cycle",
    "stress_MPa": "force_kN",
    "stress_max_MPa": "force_max_kN",
    "stress_min_MPa": "force_min_kN",
    "mechanical_strain": "strain",
    "strain": "displacement_mm",
    "strain_max": "displacement_max_mm",
    "strain_min": "displacement_min_mm",
    "temperature_max_C": "temperature_C",
    "temperature_command_C": "setpoint_C",
    "half_life_stress_max_MPa": "half_life_force_max_kN",
    "half_life_stress_min_MPa": "half_life_force_min_kN",
    "crack_corrected_mm": "crack_mm",
    "Ct_kJ_m2_h": "Cstar_kJ_m2_h",
}


def stand_in(name: str, present: Collection[str]) -> str | None:
    """Return the channel if it is present, or else the best that can be shown in its place."""
    while name not in present and name in _STAND_INS:
        name = _STAND_INS[name]
    return name if name in present else None


def label(name: str) -> str:
    """Return a name without its unit, for a message: `force_kN` gives "force"."""
    return split_unit(name)[0]


def amount(name: str, value: float) -> str:
    """Return a value with its unit, for a message."""
    unit = split_unit(name)[1].replace("1/", "/")
    if unit == "s":
        return format_duration(value)
    return f"{100 * value:.4g} %" if is_strain(name) else f"{four_digits(value)} {unit}".strip()
