"""The large readings, and the bar that shows how near the test is to its end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dogbone.daq.base.channels import SET_POINTS, stand_in
from dogbone.daq.base.quantities import Quantity, finite, quantity, significant
from dogbone.daq.spec.view import View

_NEAR_LIMIT = 0.02  # of the range between the limits, or of a lone limit
_NEAR_FAILURE = 0.1


@dataclass(frozen=True)
class Reading:
    title: str
    number: str
    beside: str = ""  # its set-point and limits
    near_limit: bool = False


@dataclass(frozen=True)
class Gauge:
    before: str
    filled: float
    after: str
    near: bool = False


def readings(
    view: View, names: tuple[str, ...], values: Mapping[str, float], facts: Mapping[str, Any]
) -> list[Reading]:
    """Return those of the named readings that have a value, each with its set-point and limits."""
    values, limits = dict(values), dict(facts.get("limits", {}))
    if area_mm2 := facts.get("area_mm2"):
        for force, stress in (("force_kN", "stress_MPa"), ("force_command_kN", "stress_command_MPa")):
            if force in values:
                values[stress] = values[force] * 1000 / area_mm2
        ends = limits.get("force_kN") or (None, None)
        limits.setdefault("stress_MPa", [None if end is None else end * 1000 / area_mm2 for end in ends])
    if finite(values.get("temperature_command_C")) is not None:  # a cycling furnace's set-point runs ahead
        values["setpoint_C"] = values["temperature_command_C"]
    found = dict.fromkeys(filter(None, (stand_in(name, values) for name in names)))
    return [
        _reading(
            view.quantity(name), finite(values[name]), values.get(SET_POINTS.get(name, "")), limits.get(name)
        )
        for name in found
    ]


def _reading(
    shown: Quantity, value: float | None, target: float | None, limits: list[float | None] | None
) -> Reading:
    low, high = limits or (None, None)
    beside = [] if target is None or finite(target) is None else [f"set {shown.trimmed(target)}"]

    def limit(end: float) -> str:
        return format(end * shown.scale, "z.3g" if abs(end * shown.scale) < 100 else ".0f")

    if low is not None and high is not None:
        beside.append(f"±{limit(high)}" if low == -high else f"{limit(low)}…{limit(high)}")
    else:
        beside += [f"{sign}{limit(end)}" for sign, end in (("≥", low), ("≤", high)) if end is not None]
    if len(beside) == 1 and not beside[0].startswith("set"):
        beside = [f"limit {beside[0]}"]
    if value is None:
        return Reading(shown.title, "--", "no reading")
    margin = _NEAR_LIMIT * abs((high or 0) - (low or 0))
    near = (low is not None and value <= low + margin) or (high is not None and value >= high - margin)
    return Reading(shown.title, shown.number(value), " · ".join(beside), near)


def gauge(values: Mapping[str, float], results: Mapping[str, Any]) -> Gauge | None:
    """Return the bar that shows how near the test is to its end, if its results tell."""
    return _to_failure(values, results) or _to_target(values, results) or _damage(values, results)


def _to_failure(values: Mapping[str, float], results: Mapping[str, Any]) -> Gauge | None:
    column = results.get("peak_column", "")
    peak, line = finite(values.get(column)), finite(results.get("failure_line"))
    if peak is None or line is None or line <= 0:
        return None
    shown, over = quantity(column), peak / line - 1
    after = f"{100 * abs(over):.0f} % {'above' if over > 0 else 'below'} failure at {shown.text(line)}"
    # Full at a third above the line, where a sound specimen stands under the usual 75 % rule.
    return Gauge(f"Peak {shown.text(peak)}", 3 * over, after, over < _NEAR_FAILURE)


def _to_target(values: Mapping[str, float], results: Mapping[str, Any]) -> Gauge | None:
    column, shown = stand_in("crack_corrected_mm", values), quantity("crack_mm")
    target, grown = finite(results.get("target_crack_mm")), finite(results.get("crack_extension_mm"))
    if column is None or target is None or grown is None:
        return None
    words = f"the target of {shown.trimmed(target)} mm"
    if (crack := finite(values[column])) is None:
        return Gauge("Crack: no reading", 0, words)
    left, whole = max(target - crack, 0), target - (results["crack_mm"] - grown)
    after = f"{shown.text(left)} to {words}" if left else f"at {words}"
    return Gauge(f"Crack {shown.text(crack)}", 1 - left / whole if whole > 0 else 1, after)


def _damage(values: Mapping[str, float], results: Mapping[str, Any]) -> Gauge | None:
    if (damage := finite(values.get("damage"))) is None:
        return None
    counted = "residue as half cycles" if damage == results.get("damage") else "closed cycles only"
    return Gauge(f"Miner's sum {significant(damage)}", damage, f"of 1, {counted}", damage > 1 - _NEAR_FAILURE)
