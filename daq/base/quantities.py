"""The one table that says how each channel and result is named, scaled and written.

A name ends in its unit, as `force_kN` does, and a strain is a fraction. So a name that is not in the table
still gets a label and a unit.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dogbone.daq.base.text import format_duration, one_line, sentence

HALF_LIFE = "half_life_"
"""Put before a column of the table `cycles`, it names that column's value at half life."""

_MOST_DECIMALS, _WIDEST_SCALE = 12, 1e12


@dataclass(frozen=True)
class Quantity:
    """How one channel, column or result is shown. A stored value times `scale` is in `unit`."""

    label: str
    unit: str = ""
    decimals: int | None = None  # None: three significant digits on the screen, four elsewhere
    scale: float = 1.0
    least_span: float = 0.0  # of an axis on the screen, in `unit`, so that noise does not fill a plot
    short: str = ""  # the label on the screen, if `label` is too long for it
    axis: str = ""  # the label of an axis in a report, if it is not `label`

    def __post_init__(self) -> None:
        if not 0 <= (self.decimals or 0) <= _MOST_DECIMALS:
            raise ValueError(f"{self.label}: decimals must be from 0 to {_MOST_DECIMALS}")
        if not 1 / _WIDEST_SCALE <= abs(self.scale) <= _WIDEST_SCALE:
            raise ValueError(f"{self.label}: the size of scale must be from 1e-12 to 1e12")
        if not 0 <= self.least_span <= _WIDEST_SCALE:
            raise ValueError(f"{self.label}: least_span must be from 0 to 1e12")

    @property
    def title(self) -> str:
        """The label and unit of a reading or an axis on the screen."""
        return ", ".join(filter(None, (self.short or self.label, self.unit)))

    @property
    def axis_title(self) -> str:
        """The label and unit of an axis in a report."""
        return ", ".join(filter(None, (self.axis or self.label, self.unit)))

    def number(self, value: float) -> str:
        """Return a reading for the screen, without its unit."""
        value *= self.scale
        if self.decimals is None or abs(value) >= 1e10:
            return significant(value)
        return f"{value:z.{self.decimals}f}"

    def trimmed(self, value: float) -> str:
        """Return `number` without trailing zeros, for a set-point or a limit."""
        text = self.number(value)
        return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text

    def text(self, value: float) -> str:
        """Return a reading for the screen, with its unit."""
        return f"{self.number(value)} {self.unit}".rstrip()

    def in_words(self, value: float) -> str:
        """Return a result to four significant digits with its unit, for a summary."""
        if self.unit == "s" and self.scale == 1:
            return format_duration(value)
        return self._with_unit(four_digits(value * self.scale))

    def in_table(self, value: float) -> str:
        """Return a result with its unit and with fixed decimals, so that a report's columns line up."""
        scaled = value * self.scale
        decimals = {"kN": 3, "h": None, "%": 3 if abs(scaled) < 10 else 1}.get(self.unit, self.decimals)
        return (
            self._with_unit(f"{scaled:z.{decimals}f}")
            if decimals or (decimals == 0 and self.unit)
            else self.in_words(value)
        )

    def _with_unit(self, digits: str) -> str:
        return digits + ("" if self.unit in ("", "°") else " ") + re.sub("^1/", "/", self.unit)


_STRAIN, _COUNT = Quantity("", "%", 3, 100, least_span=0.02), Quantity("", decimals=0)
_MODULUS = Quantity("", "GPa", 1, 1e-3)
_BY_ENDING = {
    "_MPa_sqrt_m": Quantity("", "MPa√m", least_span=1),
    "_kJ_m2_h": Quantity("", "kJ/(m²·h)"),
    "_mm_cycle": Quantity("", "mm/cycle"),
    "_MJ_m3": Quantity("", "MJ/m³"),
    "_per_h": Quantity("", "1/h"),
    "_per_s": Quantity("", "1/s"),
    "_mm_h": Quantity("", "mm/h"),
    "_deg": Quantity("", "°", 1, least_span=4),
    "_C": Quantity("", "°C", 1, least_span=10),
    "_MPa": Quantity("", "MPa", 1, least_span=10),
    "_kN": Quantity("", "kN", 2, least_span=0.2),
    "_mm": Quantity("", "mm", 3, least_span=0.02),
    "_K": Quantity("", "K", 1, least_span=2),
    "_V": Quantity("", "V"),
    "_A": Quantity("", "A"),
    "_h": Quantity("", "h", 1),
    "_s": Quantity("", "s"),
}


def split_unit(name: str) -> tuple[str, str]:
    """Return a name's words and the unit in which it is stored: `force_kN` gives "force" and "kN"."""
    ending = _ending(name)
    return name.removesuffix(ending).replace("_", " "), _BY_ENDING[ending].unit if ending else ""


def is_strain(name: str) -> bool:
    """True if the name is that of a strain, which is stored as a fraction and shown in percent."""
    return not _ending(name) and ("strain" in name or "elongation" in name)


def _ending(name: str) -> str:
    return next((ending for ending in _BY_ENDING if name.endswith(ending)), "")


def _from_name(name: str) -> Quantity:
    ending, label = _ending(name), sentence(one_line(split_unit(name)[0]))
    if ending:
        is_modulus = ending == "_MPa" and name.startswith("modulus")
        return replace(_MODULUS if is_modulus else _BY_ENDING[ending], label=label)
    if is_strain(name) or "cycle" in name:
        return replace(_STRAIN if is_strain(name) else _COUNT, label=label)
    return Quantity(label, short="" if name.islower() else one_line(name))  # capitals may be a unit


def _row(name: str, label: str, short: str = "", axis: str = "", **more: Any) -> tuple[str, Quantity]:
    return name, replace(_from_name(name), label=label, short=short, axis=axis, **more)


_TABLE = dict(
    [
        _row("cycle", "Cycle", least_span=5),
        _row("cycles", "Cycles run", "Cycles"),
        _row("failure_cycle", "Cycles to failure"),
        _row("initiation_cycle", "Crack initiation, cycle", "Crack initiation"),
        _row("fracture_cycle", "Fracture, cycle"),
        _row("run_out", "Run-out"),
        _row("counted_cycles", "Rainflow cycles"),
        _row("block", "Block", decimals=0),
        _row("blocks", "Blocks", decimals=0),
        _row("predicted_blocks", "Predicted life, blocks"),
        _row("damage", "Miner's sum"),
        _row("damage_per_block", "Damage per block", "Damage a block"),
        _row("stress_max_MPa", "Peak stress", axis="Stress"),
        _row("stress_min_MPa", "Valley stress", axis="Stress"),
        _row("stress_mean_MPa", "Mean stress"),
        _row("force_max_kN", "Peak force", axis="Force"),
        _row("force_min_kN", "Valley force", axis="Force"),
        _row("strain_max", "Peak strain", axis="Strain"),
        _row("strain_min", "Valley strain", axis="Strain"),
        _row("displacement_max_mm", "Peak displacement", "Peak travel", "Displacement"),
        _row("displacement_min_mm", "Valley displacement", "Valley travel", "Displacement"),
        _row("temperature_max_C", "Highest temperature", "Temperature", "Temperature"),
        _row("temperature_min_C", "Lowest temperature", "Temperature", "Temperature"),
        _row("temperature_command_C", "Temperature command", axis="Temperature"),
        _row("mechanical_strain", "Mechanical strain", "Mech. strain"),
        _row("plastic_strain_range", "Plastic strain range", "Plastic range"),
        _row("energy_MJ_m3", "Loop energy", axis="Energy"),
        _row("modulus_tension_MPa", "Modulus, unloading from tension"),
        _row("modulus_compression_MPa", "Modulus, unloading from compression"),
        _row("tension_relaxation_MPa", "Relaxation in tension", "Relaxation", "Stress relaxed"),
        _row("compression_relaxation_MPa", "Relaxation in compression", "Relaxation", "Stress relaxed"),
        _row("tension_creep_strain", "Creep in tension", "Creep in hold", "Creep in the hold"),
        _row("compression_creep_strain", "Creep in compression", "Creep in hold", "Creep in the hold"),
        _row("temperature_error_K", "Temperature error", "Temp. error"),
        _row("strain_error", "Strain error", decimals=2, least_span=1),
        _row("yield_MPa", "Proof strength", "Yield"),
        _row("yield_offset_strain", "Offset of the proof strength"),
        _row("tensile_strength_MPa", "Tensile strength", "Strength"),
        _row("elongation", "Plastic elongation at fracture", "Elongation", decimals=1),
        _row("total_elongation", "Total elongation at fracture", decimals=1),
        _row("uniform_elongation", "Plastic elongation at peak force", "Uniform elong.", decimals=1),
        _row("hollomon_n", "Hollomon n", decimals=3),
        _row("creep_strain", "Creep strain", "Creep"),
        _row("loading_strain", "Strain on loading", "On loading"),
        _row("time_under_load_h", "Time under load", "Under load"),
        _row("rupture_time_h", "Time to rupture", "Rupture"),
        _row("rupture_inferred", "Rupture inferred from the record's end"),
        _row("creep_rate_per_h", "Last creep rate", "Creep rate", "Creep rate"),
        _row("minimum_rate_per_h", "Minimum creep rate", "Minimum rate"),
        _row("minimum_rate_at_h", "Time of the minimum rate"),
        _row("minimum_rate_passed", "The minimum has been passed"),
        _row("crack_mm", "Crack length", "Crack"),
        _row("crack_corrected_mm", "Corrected crack length", "Corrected", "Crack length"),
        _row("crack_extension_mm", "Crack extension", "Growth"),
        _row("potential_V", "Potential", unit="µV", decimals=1, scale=1e6, least_span=1),
        _row(
            "initiation_time_s", "Time to 0.2 mm of growth", "To 0.2 mm", unit="h", decimals=1, scale=1 / 3600
        ),
        _row("K_MPa_sqrt_m", "Last K", "K", "K", decimals=1),
        _row("delta_K_MPa_sqrt_m", "Last ΔK", "ΔK", "ΔK", decimals=1),
        _row("rate_mm_h", "Last da/dt", "da/dt", "da/dt"),
        _row("rate_mm_cycle", "Last da/dN", "da/dN", "da/dN"),
        _row("Cstar_kJ_m2_h", "Last C*", "C*", "C*"),
        _row("Ct_kJ_m2_h", "Last Ct", "Ct", "Ct"),
        _row("creep_displacement_rate_mm_h", "Last creep displacement rate"),
        _row("K_prime_MPa", "Cyclic strength K′", "K′", decimals=0),
        _row("n_prime", "Cyclic exponent n′", "n′", decimals=3),
        _row("start_stress_MPa", "Stress at the start"),
        _row("end_stress_MPa", "Stress at the end"),
        _row("relaxation_MPa", "Relaxation", "Relaxed"),
        _row("dwell_time_s", "Time in the dwell"),
        _row("growth_exponent", "Growth law exponent", decimals=2),
    ]
)
_SHORT_AT_HALF_LIFE = {
    **dict.fromkeys(("stress_max_MPa", "force_max_kN"), "peak"),
    **dict.fromkeys(("stress_min_MPa", "force_min_kN"), "valley"),
    "stress_mean_MPa": "mean",
    "strain_range": "range",
    "plastic_strain_range": "plastic",
    "energy_MJ_m3": "loop",
}


def quantity(name: str, own: Mapping[str, Quantity] | None = None) -> Quantity:
    """Return how this channel or result is shown. A kind's `own` quantities come before the table's."""
    if found := (own or {}).get(name) or _TABLE.get(name):
        return found
    if not name.startswith(HALF_LIFE):
        return _from_name(name)
    column = name.removeprefix(HALF_LIFE)
    found = (own or {}).get(column) or _TABLE.get(column) or _from_name(column)
    short = _SHORT_AT_HALF_LIFE.get(column) or uncapitalised(found.short or found.label)
    return replace(found, label=f"{found.label}, half life", short=f"½-life {short}")


def uncapitalised(label: str) -> str:
    """Return a label for use inside a sentence. A symbol such as K, and a person's name, keep their case."""
    word = label.partition(" ")[0].rstrip(",")
    is_plain = len(word) > 2 and word[1:].islower() and word not in ("Miner's", "Hollomon")
    return label[0].lower() + label[1:] if is_plain else label


def significant(value: float) -> str:
    """Return about three significant digits, in few characters."""
    if value == 0 or 100 <= abs(value) < 1e6:
        return f"{value:z.0f}"
    if 0.01 <= abs(value) < 100:
        return f"{value:#.3g}".rstrip(".")
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def four_digits(value: float) -> str:
    """Return four significant digits, or all the digits of a large whole part."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def finite(value: object) -> float | None:
    """Return the value as a float, or None if it is not a finite number."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
