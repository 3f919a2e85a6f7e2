"""Kinds, results and columns, as a report names them."""

from typing import Any

from dogbone.daq.base.channels import amount, label
from dogbone.daq.base.text import sentence

KINDS = {
    "lcf": "Low-cycle fatigue",
    "creep-fatigue": "Creep-fatigue",
    "tmf": "Thermomechanical fatigue",
    "spectrum": "Spectrum fatigue",
    "creep": "Creep",
    "tensile": "Tension",
    "ccg": "Creep crack growth",
    "fcg": "Fatigue crack growth",
}

NAMES = {
    "failure_cycle": "Cycles to failure",
    "initiation_cycle": "Crack initiation, cycle",
    "fracture_cycle": "Fracture, cycle",
    "cycles": "Cycles run",
    "run_out": "Run-out",
    "counted_cycles": "Rainflow cycles",
    "damage": "Miner's sum",
    "predicted_blocks": "Predicted life, blocks",
    "stress_max_MPa": "Peak stress",
    "stress_min_MPa": "Valley stress",
    "stress_mean_MPa": "Mean stress",
    "force_max_kN": "Peak force",
    "force_min_kN": "Valley force",
    "strain_max": "Peak strain",
    "strain_min": "Valley strain",
    "displacement_max_mm": "Peak displacement",
    "displacement_min_mm": "Valley displacement",
    "energy_MJ_m3": "Loop energy",
    "modulus_tension_MPa": "Modulus, unloading from tension",
    "modulus_compression_MPa": "Modulus, unloading from compression",
    "temperature_max_C": "Highest temperature",
    "temperature_min_C": "Lowest temperature",
    "tension_relaxation_MPa": "Relaxation in tension",
    "compression_relaxation_MPa": "Relaxation in compression",
    "yield_MPa": "Proof strength",
    "yield_offset_strain": "Offset of the proof strength",
    "elongation": "Plastic elongation at fracture",
    "total_elongation": "Total elongation at fracture",
    "uniform_elongation": "Plastic elongation at peak force",
    "rupture_time_h": "Time to rupture",
    "rupture_inferred": "Rupture inferred from the record's end",
    "minimum_rate_per_h": "Minimum creep rate",
    "minimum_rate_at_h": "Time of the minimum rate",
    "minimum_rate_passed": "The minimum has been passed",
    "creep_rate_per_h": "Last creep rate",
    "loading_strain": "Strain on loading",
    "crack_mm": "Crack length",
    "initiation_time_s": "Time to 0.2 mm of growth",
    "K_MPa_sqrt_m": "Last K",
    "delta_K_MPa_sqrt_m": "Last ΔK",
    "rate_mm_h": "Last da/dt",
    "rate_mm_cycle": "Last da/dN",
    "Cstar_kJ_m2_h": "Last C*",
    "Ct_kJ_m2_h": "Last Ct",
    "creep_displacement_rate_mm_h": "Last creep displacement rate",
}
SYMBOLS = {
    "rate_mm_h": ("da/dt", "mm/h"),
    "rate_mm_cycle": ("da/dN", "mm/cycle"),
    "Ct_kJ_m2_h": ("Ct", "kJ/(m²·h)"),
    "Cstar_kJ_m2_h": ("C*", "kJ/(m²·h)"),
    "delta_K_MPa_sqrt_m": ("ΔK", "MPa√m"),
    "K_MPa_sqrt_m": ("K", "MPa√m"),
}
_DECIMALS = {"_MPa": 1, "_C": 1, "_deg": 1, "_mm": 3, "_kN": 3}  # so that a column's points line up


def name(key: str) -> str:
    return NAMES.get(key) or sentence(label(key))


def value(key: str, found: Any) -> str:
    if found is None:
        return "–"
    if isinstance(found, bool):
        return "yes" if found else "no"
    if isinstance(found, str):
        return found
    if key.startswith("modulus"):
        return f"{found / 1000:.1f} GPa"
    if "cycle" in key.removesuffix("_mm_cycle") and found == int(found):
        return f"{found:,.0f}".replace(",", "\u202f")
    number, _, unit = amount(key, found).partition(" ")
    if unit == "%":
        number = f"{100 * found:z.{3 if abs(found) < 0.1 else 1}f}"
    elif decimals := next((places for ending, places in _DECIMALS.items() if key.endswith(ending)), 0):
        number = f"{found:z.{decimals}f}"
    return (number + ("" if unit in ("", "°") else "\xa0") + unit).replace("-", "−")


def law(rate: str, against: str, found: dict[str, Any]) -> list[tuple[str, str]]:
    """A growth law, from the fields of `GrowthLaw`."""
    (y, y_unit), (x, x_unit) = SYMBOLS[rate], SYMBOLS[against]
    low, high = found["span"]
    return [
        ("Growth law", f"{y} = {found['coefficient']:.3g} · {x}^{found['exponent']:.3f}, in {y_unit}"),
        ("Fitted to", f"{found['points']} valid points, {x} from {low:.3g} to {high:.3g} {x_unit}"),
        ("Standard error of the exponent", f"{found['exponent_error']:.3f}"),
        ("Coefficient, two deviations above", f"{found['upper_coefficient']:.3g}"),
    ]
