"""Slips of the pen in a test file. The unlikely is warned of, and only the impossible is refused.

docs/test-files.md lists the ranges.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from dogbone.daq.base import document
from dogbone.daq.base.channels import amount, label
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Span
from dogbone.daq.spec.test import Test

_CURE = "check the number and its unit"

_ANY = (0.0, math.inf)
_SIZES_MM = (1e-7, 1e6)  # from an atom to a kilometre
_STRESSES_MPA = (1e-9, 1e7)  # up to ten times the modulus of diamond
_HOTTEST_SOLID_C = 4500.0

_CYCLIC_STRAIN_RANGE = (0.0005, 0.1)
_PEAK_STRESS_MPA = (1.0, 3000.0)
_PEAK_K_MPA_SQRT_M = (0.1, 300.0)
_MOST_ABOVE_TARGET_K = 300.0
_MACHINE_LIMIT_C = 800.0  # a lab may keep the limit of its grips for cooler tests too


@dataclass(frozen=True)
class _Usual:
    """The sizes that some keys usually have, and can have at all, whatever their sign."""

    keys: str  # a pattern; that of a list stands for all its items
    unit: str  # as shown, and as the ranges are given
    usual: Span
    possible: Span = _ANY
    scale: float = 1.0  # from the unit in which the number is held


_USUAL = (
    _Usual(r"specimen\.(\w*diameter|width|gauge_length)", "mm", (0.5, 500), _SIZES_MM),
    _Usual(r"specimen\.(\w*thickness|\w+_crack)|dcpd\.probe_spacing", "mm", (0.05, 500), _SIZES_MM),
    _Usual(r"specimen\.area", "mm²", (0.05, 1e5), (1e-14, 1e12)),
    _Usual(r"specimen\.(modulus|moduli\[\d+\]\[2\])", "GPa", (0.5, 1200), (1e-12, 1e4), 1e-3),
    _Usual(r"specimen\.coefficients", "", (0, 1e6), (0, 1e15)),
    _Usual(r"specimen\.modulus_check", "MPa", (0.1, 500)),
    _Usual(r"sn\.ultimate|material\.yield_strength", "MPa", (10, 5000), _STRESSES_MPA),
    _Usual(r"(temperature|steps.*)\.(target|minimum|maximum)", "°C", (0, 1200), (0, _HOTTEST_SOLID_C)),
    _Usual(r"temperature\.ramp", "K/min", (0.1, 300), scale=60),
    _Usual(r"temperature\.tolerance|tolerances\.temperature", "K", (0.1, 25)),
    _Usual(r"temperature\.soak", "h", (0, 24), scale=1 / 3600),
    _Usual(r"(loading|precrack)\.frequency", "Hz", (1e-6, 300)),
    _Usual(r"loading\.(\w*strain|fast|slow)_rate", "/s", (1e-9, 1)),
    _Usual(r"loading\.(fast_)?speed", "mm/min", (1e-5, 1000), scale=60),
    _Usual(r"loading\.\w+_hold", "h", (0, 1000), scale=1 / 3600),
    _Usual(r"(.*\.)?trim_limit", "%", (0, 50), scale=100),
    _Usual(r"loading\.(time|ramp)", "s", (0.1, 86400)),
    _Usual(r"(loading|growth)\.step|dcpd\.largest_jump", "mm", (0.001, 10)),
    _Usual(r"dcpd\.current", "A", (0.05, 100)),
    _Usual(r"(dcpd|acquisition)\.interval", "s", (1e-5, 86400)),
    _Usual(r"stop\.peak_falls_to", "%", (5, 100), scale=100),
    _Usual(r"report\.offset", "%", (0.005, 5), scale=100),
    _Usual(r"limits\.force", "kN", (0, 5000)),
    _Usual(r"(limits|stop)\.strain", "%", (0, 150), scale=100),
    _Usual(r"limits\.displacement", "mm", (0, 1000)),
    _Usual(r"interlocks\.strain_jump", "%", (0.001, 5), scale=100),
    _Usual(r"interlocks\.temperature_band", "K", (1, 200)),
    _Usual(r"interlocks\.\w+_silence", "s", (0, 3600)),
)


def refuse_impossible(test: Test) -> None:
    """Raise `InputError` for a size, a strength or a temperature that no specimen has."""
    for key, value, row in _judged(test):
        if not _within(abs(value), row.possible):
            raise test.error(f"{key} is {_shown(value, row.unit)}, which no specimen can have; {_CURE}")


def unlikely(test: Test, plan: Needs) -> list[str]:
    """Return a warning for each value that is more likely a slip than meant."""
    warnings = [
        warning for key, value, row in _judged(test) for warning in _unusual(key, value, row.unit, row.usual)
    ]
    return [*warnings, *_loading(test, plan), *_limits(test, plan)]


def _judged(test: Test) -> Iterator[tuple[str, float, _Usual]]:
    """Yield each number that has a usual range: its key, its value in that range's unit, and the range."""
    for key, value in document.numbers(test):
        for row in _USUAL:
            if re.fullmatch(rf"(?:{row.keys})(\[\d+\])*", key):
                yield key, value * row.scale, row


def _loading(test: Test, plan: Needs) -> Iterator[str]:
    """Judge what will be commanded, whichever keys gave it."""
    if any(plan.spans.get("strain", ())) and not plan.ends_in_fracture:
        low, high = plan.spans["strain"]
        least, most = _CYCLIC_STRAIN_RANGE
        yield from _unusual("the loading's strain range", 100 * (high - low), "%", (100 * least, 100 * most))
    if any(plan.spans.get("force", ())):
        peak_kN = max(map(abs, plan.spans["force"]))
        specimen = getattr(test, "specimen", None)
        if test.area_mm2:
            stress_MPa = 1000 * peak_kN / test.area_mm2
            yield from _unusual("the loading's peak stress", stress_MPa, "MPa", _PEAK_STRESS_MPA)
        elif specimen is not None and hasattr(specimen, "geometry"):
            intensity = float(specimen.geometry.intensity(peak_kN, specimen.initial_crack))
            yield from _unusual(
                "the loading's K at the initial crack", intensity, "MPa√m", _PEAK_K_MPA_SQRT_M
            )


def _limits(test: Test, plan: Needs) -> Iterator[str]:
    limits = test.limits
    for channel, span in (("strain", limits.strain), ("displacement_mm", limits.displacement)):
        if span and not span[0] < 0 < span[1]:
            ends = " to ".join(amount(channel, end) for end in span)
            yield (
                f"limits.{label(channel)} ({ends}) does not reach past zero: "
                f"a test that starts at zero {label(channel)} trips at once"
            )
    if limits.temperature is None:
        return
    if plan.hottest_C is None:
        yield from _unusual("limits.temperature", limits.temperature, "°C", (0, 1400))
    elif limits.temperature > max(plan.hottest_C + _MOST_ABOVE_TARGET_K, _MACHINE_LIMIT_C):
        yield (
            f"limits.temperature is {limits.temperature:g} °C, too far above the test's "
            f"{plan.hottest_C:g} °C to protect the specimen; {plan.hottest_C + 50:g} °C is usual"
        )


def _unusual(what: str, value: float, unit: str, usual: Span) -> Iterator[str]:
    if not _within(abs(value), usual):
        side, bound = ("below", usual[0]) if abs(value) < usual[0] else ("beyond", usual[1])
        yield f"{what} is {_shown(value, unit)}, {side} the usual {_shown(bound, unit)}; {_CURE}"


def _shown(value: float, unit: str) -> str:
    return f"{value:.5g} {unit}".strip()


def _within(value: float, span: Span) -> bool:
    return span[0] * (1 - 1e-9) <= value <= span[1] * (1 + 1e-9)  # it may have come through other units
