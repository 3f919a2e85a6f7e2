"""Quantities as people write them, turned into plain numbers in dogbone's fixed units."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import Any

from dogbone.daq.base.errors import InputError

STRAIN = "mm/mm"

_LBF_N = 4.4482216152605
_SIZES = {
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "force": {"kN": 1.0, "N": 1e-3, "mN": 1e-6, "cN": 1e-5, "daN": 1e-2, "MN": 1e3}
    | {"gf": 9.80665e-6, "kgf": 9.80665e-3, "tf": 9.80665, "lbf": _LBF_N / 1000, "kip": _LBF_N},
    "stress": {"MPa": 1.0, "Pa": 1e-6, "kPa": 1e-3, "GPa": 1e3, "kgf/mm^2": 9.80665}
    | {"kgf/cm^2": 9.80665e-2, "psi": _LBF_N / 645.16, "ksi": _LBF_N / 0.64516},
    "length": {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1e3, "in": 25.4},
    "area": {"mm^2": 1.0, "cm^2": 100.0, "m^2": 1e6, "in^2": 645.16},
    "ratio": {STRAIN: 1.0, "%": 1e-2, "mm/m": 1e-3, "um/m": 1e-6},
    "temperature": {"degC": 1.0, "K": 1.0, "degF": 5 / 9},
    "voltage": {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9},
    "current": {"A": 1.0, "mA": 1e-3},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "1/s": 1.0, "1/min": 1 / 60, "cycle/min": 1 / 60},
    "intensity": {"MPa*m^0.5": 1.0, "MPa*mm^0.5": 1e-3**0.5, "ksi*in^0.5": _LBF_N / 0.64516 * 0.0254**0.5},
    "growth": {"mm/cycle": 1.0, "nm/cycle": 1e-6, "um/cycle": 1e-3, "m/cycle": 1e3, "in/cycle": 25.4},
    "heating": {"K/s": 1.0, "K/min": 1 / 60, "K/h": 1 / 3600},
}
COMMON = {unit: (kind, size) for kind, sizes in _SIZES.items() for unit, size in sizes.items()}
"""Each everyday unit's dimension and size. These need no pint, which takes 0.4 s to load."""

_ZERO_C = {"K": -273.15, "degF": -160 / 9}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# pint evaluates arithmetic, so "9**9**9 mm" would never return: only plain units get that far.
_POWER = r"(?:(?:\^|\*\*)(?:-?\d(?:\.\d+)?|\(-?\d/\d\)))?"
_FACTOR = rf"[ (]*(?:[^\W\d]+|%|1(?=/))[ )]*{_POWER}"
_PLAIN_UNIT = re.compile(rf"(?>{_FACTOR})(?:[ */]*(?>{_FACTOR}))*+[ )]*")
_SPELLINGS = (
    (r"[°º˚]\s*C|℃", "degC"),
    (r"[°º˚]\s*F|℉", "degF"),
    (r"^°$", "deg"),
    (r"[µμ]ε|\b[uµμ]e\b|microstrain", "ppm"),
    (r"\s*/\s*(?:cycles?|cyc)\b", ""),  # pint's cycle is an angle, 2π
    (r"\b(?:cycles?|cyc)\b", "1"),
    (r"\bcpm\b", "1/min"),
    (r"\bstrain\b", STRAIN),
    (r"\bMpa\b|\bmpa\b", "MPa"),
    (r"\bKN\b", "kN"),
    (r"\s*√\s*(\w+)|\s*\*?\s*sqrt\((\w+)\)", r"*\1\2^0.5"),
    (r"[·⋅]", "*"),
    (r"(?<=m)2\b|²", "^2"),
    (r"(?<=m)3\b|³", "^3"),
    (r"^/", "1/"),
)


def parse(value: object, unit: str) -> float:
    """Return a written quantity as a number in `unit`.

    `parse("1112 degF", "degC")` is 600. The unit "K" asks for a temperature difference.
    """
    is_bare = isinstance(value, int | float) and not isinstance(value, bool)
    text = str(value) if is_bare else value
    match = _QUANTITY.fullmatch(text.replace("−", "-")) if isinstance(text, str) else None
    if match is None or not math.isfinite(number := float(match[1])):
        raise InputError(f'is not a number with a unit, such as "1.5 {"%" if unit == STRAIN else unit}"')
    if not match[2]:
        raise InputError(f"has no unit; write {_with_unit(match[1], unit)}")
    if re.match(r",\d", match[2]):
        raise InputError("has a comma; write the number with a decimal point and no separators")
    try:
        scale, offset = conversion(match[2], unit)
    except InputError as error:
        if meant := _degrees_meant(match[2], unit):
            raise InputError(f'{error}; write "{match[1]} {meant}"') from None
        raise
    converted = float(f"{number * scale + offset:.14g}")  # "0.7 %" is 0.007, not 0.007000000000000001
    if not math.isfinite(converted):
        raise InputError("is too large a number")
    return converted


def _with_unit(number: str, unit: str) -> str:
    """Return what to write for a bare number. A strain is shown in percent, where a slip is plain to see."""
    if unit != STRAIN:
        return f'"{number} {unit}"'
    fraction = (
        f', or "{100 * float(number):.10g} %" if it is a fraction' if 0 < abs(float(number)) < 1 else ""
    )
    return f'"{number} %"{fraction}'


def _degrees_meant(written: str, unit: str) -> str | None:
    """Return the unit meant by one such as "C" (to pint, a coulomb) or "deg F/min", if that one would fit."""
    degrees = re.fullmatch(
        r"(?:delta_)?(?:o|deg(?:rees?)?\.?|[°º˚])?[ _]*([CF]?)(/.+)?", written, re.IGNORECASE
    )
    if degrees is None:
        return None
    meant = f"deg{degrees[1].upper() or 'C'}{degrees[2] or ''}"
    try:
        conversion(meant, unit)
    except InputError:
        return None
    return meant


@cache
def conversion(written: str, unit: str) -> tuple[float, float]:
    """The scale and offset that take a number in the `written` unit to `unit`."""
    if written == unit:
        return 1.0, 0.0
    if written in COMMON and unit in COMMON and COMMON[written][0] == COMMON[unit][0] and unit != "degF":
        return COMMON[written][1] / COMMON[unit][1], _ZERO_C.get(written, 0.0) if unit == "degC" else 0.0
    source, target = _spell(written, difference=unit != "degC"), _spell(unit, difference=unit != "degC")
    if len(source) > 60 or not _PLAIN_UNIT.fullmatch(source):
        raise InputError(f'has a unit that is not known: "{written}"')
    registry = _registry()
    try:
        zero, one = (registry.Quantity(number, source) for number in (0.0, 1000.0))
    except Exception:  # pint's parser raises errors of many types
        raise InputError(f'has a unit that is not known: "{written}"') from None
    # pint holds angles to be pure numbers, and so would take "1 deg" for a strain or "30 rpm" for π Hz.
    # It refuses a difference of temperature for a temperature, and overflows on a logarithmic unit.
    with suppress(TypeError, ArithmeticError):
        if one.to_root_units().units == registry.Quantity(1.0, target).to_root_units().units:
            offset = float(zero.to(target).magnitude)
            return (float(one.to(target).magnitude) - offset) / 1000.0, offset
    raise InputError(f'is in "{written}", which cannot be converted to {"%" if unit == STRAIN else unit}')


def _spell(unit: str, *, difference: bool) -> str:
    for pattern, spelling in _SPELLINGS:
        unit = re.sub(pattern, spelling, unit)
    return re.sub(r"\bdeg([CF])\b", r"delta_deg\1", unit) if difference else unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
