"""How each channel and result is named, scaled and written on the screen."""

import math
from dataclasses import dataclass

from dogbone.daq.base.text import one_line


@dataclass(frozen=True)
class Quantity:
    label: str
    unit: str = ""
    decimals: int | None = None  # None: three significant digits
    scale: float = 1.0
    least_span: float = 0.0  # of an axis, so that noise does not look like a storm

    @property
    def title(self) -> str:
        return f"{self.label}, {self.unit}" if self.unit else self.label

    def number(self, value: float) -> str:
        value *= self.scale
        if self.decimals is None or abs(value) >= 1e10:
            return significant(value)
        return f"{value:z.{self.decimals}f}"

    def short(self, value: float) -> str:
        """Without trailing zeros, for a set-point or a limit."""
        text = self.number(value)
        return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text

    def text(self, value: float) -> str:
        return f"{self.number(value)} {self.unit}".rstrip()


def _stress(label: str) -> Quantity:
    return Quantity(label, "MPa", 1, least_span=10)


def _strain(label: str) -> Quantity:
    return Quantity(label, "%", 3, 100, least_span=0.02)


def _force(label: str) -> Quantity:
    return Quantity(label, "kN", 2, least_span=0.2)


def _temperature(label: str) -> Quantity:
    return Quantity(label, "°C", 1, least_span=10)


def _length(label: str) -> Quantity:
    return Quantity(label, "mm", 3, least_span=0.02)


_KNOWN = {
    "cycle": Quantity("Cycle", decimals=0, least_span=5),
    "cycles": Quantity("Cycles", decimals=0),
    "failure_cycle": Quantity("Cycles to failure", decimals=0),
    "initiation_cycle": Quantity("Crack initiation", decimals=0),
    "counted_cycles": Quantity("Rainflow cycles", decimals=0),
    "block": Quantity("Block", decimals=0),
    "blocks": Quantity("Blocks", decimals=0),
    "damage": Quantity("Miner's sum"),
    "damage_per_block": Quantity("Damage a block"),
    "time_under_load_h": Quantity("Under load", "h", 1),
    "rupture_time_h": Quantity("Rupture", "h", 1),
    "initiation_time_s": Quantity("To 0.2 mm", "h", 1, 1 / 3600),
    "modulus_MPa": Quantity("Modulus", "GPa", 1, 1e-3),
    "phase_deg": Quantity("Phase", "°", 1, least_span=4),
    "temperature_error_K": Quantity("Temp. error", "K", 1, least_span=2),
    "strain_error": Quantity("Strain error", "%", 2, 100, least_span=1),
    "creep_rate_per_h": Quantity("Creep rate", "1/h"),
    "minimum_rate_per_h": Quantity("Minimum rate", "1/h"),
    "hollomon_n": Quantity("Hollomon n", decimals=3),
    "hollomon_K_MPa": _stress("Hollomon K"),
    "yield_MPa": _stress("Yield"),
    "tensile_strength_MPa": _stress("Strength"),
    "half_life_stress_max_MPa": _stress("½-life peak"),
    "half_life_stress_min_MPa": _stress("½-life valley"),
    "half_life_stress_mean_MPa": _stress("½-life mean"),
    "half_life_force_max_kN": _force("½-life peak"),
    "half_life_force_min_kN": _force("½-life valley"),
    "half_life_strain_range": _strain("½-life range"),
    "half_life_plastic_strain_range": _strain("½-life plastic"),
    "half_life_energy_MJ_m3": Quantity("½-life loop", "MJ/m³"),
    "half_life_phase_deg": Quantity("½-life phase", "°", 1),
    "creep_strain": _strain("Creep"),
    "loading_strain": _strain("On loading"),
    "elongation": Quantity("Elongation", "%", 1, 100),
    "uniform_elongation": Quantity("Uniform elong.", "%", 1, 100),
    "crack_extension_mm": _length("Growth"),
    "stress_MPa": _stress("Stress"),
    "stress_max_MPa": _stress("Peak stress"),
    "stress_min_MPa": _stress("Valley stress"),
    "stress_mean_MPa": _stress("Mean stress"),
    "tension_relaxation_MPa": _stress("Relaxation"),
    "compression_relaxation_MPa": _stress("Relaxation"),
    "force_kN": _force("Force"),
    "force_max_kN": _force("Peak force"),
    "force_min_kN": _force("Valley force"),
    "strain": _strain("Strain"),
    "strain_max": _strain("Peak strain"),
    "strain_min": _strain("Valley strain"),
    "mechanical_strain": _strain("Mech. strain"),
    "plastic_strain_range": _strain("Plastic range"),
    "tension_creep_strain": _strain("Creep in hold"),
    "compression_creep_strain": _strain("Creep in hold"),
    "temperature_C": _temperature("Temperature"),
    "temperature_max_C": _temperature("Temperature"),
    "temperature_min_C": _temperature("Temperature"),
    "displacement_min_mm": _length("Valley travel"),
    "time_s": Quantity("Time", "s"),
    "displacement_mm": _length("Displacement"),
    "displacement_max_mm": _length("Peak travel"),
    "crack_mm": _length("Crack"),
    "crack_corrected_mm": _length("Corrected"),
    "potential_V": Quantity("Potential", "µV", 1, 1e6, least_span=1),
    "energy_MJ_m3": Quantity("Loop energy", "MJ/m³"),
    "K_MPa_sqrt_m": Quantity("K", "MPa√m", 1, least_span=1),
    "delta_K_MPa_sqrt_m": Quantity("ΔK", "MPa√m", 1, least_span=1),
    "rate_mm_h": Quantity("da/dt", "mm/h"),
    "rate_mm_cycle": Quantity("da/dN", "mm/cycle"),
    "Ct_kJ_m2_h": Quantity("Ct", "kJ/m²h"),
    "Cstar_kJ_m2_h": Quantity("C*", "kJ/m²h"),
}


def quantity(name: str) -> Quantity:
    return _KNOWN.get(name) or Quantity(one_line(name))


def significant(value: float) -> str:
    if value == 0 or 100 <= abs(value) < 1e6:
        return f"{value:z.0f}"
    if 0.01 <= abs(value) < 100:
        return f"{value:#.3g}".rstrip(".")
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def finite(value: object) -> float | None:
    """None for all that is not a number to show."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
