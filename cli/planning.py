"""What a person is shown before anything moves."""

import math

from dogbone.daq.base.channels import amount, label
from dogbone.daq.base.text import format_duration
from dogbone.daq.kinds.registry import kind_named, plan_of
from dogbone.daq.record import Record
from dogbone.daq.session import Probe, last_time_s
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK


def describe(test: Test, probe: Probe | None, warnings: list[str] | None = None) -> str:
    plan = plan_of(test)
    lines = [f"{test.kind}: {test.name}" if test.name else test.kind, "", "Plan"]
    width = max(len(step) for step, _ in plan.steps)
    lines += [
        f"  {step:<{width}}  {'until it ends' if s is None else format_duration(s) * bool(s)}".rstrip()
        for step, s in plan.steps
    ]
    if plan.duration_s is not None:
        lines.append(f"  {'in all, at most':<{width}}  {format_duration(plan.duration_s)}")
    lines.append("")
    for mode, ends in plan.spans.items():
        if ends[0] != ends[1]:
            lines.append(f"The {mode} goes from {' to '.join(amount(FEEDBACK[mode], end) for end in ends)}.")
    if ending := kind_named(test.kind).ending(test):
        lines.append(f"It ends at {ending}.")
    if probe is not None:
        lines += ["", "Instruments", *(f"  {key}: {identity}" for key, identity in probe.instruments.items())]
        readings = (f"  {label(name)}: {_reading(name, value)}" for name, value in probe.readings.items())
        lines += ["", "Readings", *readings]
    return "\n".join([*lines, *_warnings(probe, warnings or [])])


def compare(record: Record, probe: Probe) -> str:
    """The rig's state beside the last recorded one."""
    live, zero = record.fact("live", {}), record.fact("memory.strain_zero", 0.0)
    where = f"{format_duration(last_time_s(record))} into the test" + (
        f", in cycle {live['cycle']}" if live.get("cycle") else ""
    )
    reason = f": {record.fact('reason')}" if record.fact("reason") else ""
    lines = [
        f"{record.path} was {record.status} {where}{reason}",
        "",
        f"{'':24}{'last recorded':>16}{'now':>16}",
    ]
    for name, value in probe.readings.items():
        then, now = live.get("readings", {}).get(name), value - (zero if name == "strain" else 0.0)
        lines.append(f"{label(name):24}{_reading(name, then):>16}{_reading(name, now):>16}")
    before = record.fact("instruments", {})
    changed = [
        f"the {key} is now {identity}, and was {before.get(key, 'absent')}"
        for key, identity in probe.instruments.items()
        if identity != before.get(key)
    ]
    return "\n".join([*lines, *_warnings(probe, changed)])


def _warnings(probe: Probe | None, more: list[str]) -> list[str]:
    warnings = [*(probe.warnings if probe else []), *more]
    if probe is not None and probe.tripped:
        warnings.append(f"the machine stands tripped: {probe.tripped}; reset it at its console first")
    return ["", *(f"Warning: {warning}" for warning in warnings)] if warnings else []


def _reading(name: str, value: float | None) -> str:
    return "no reading" if value is None or math.isnan(value) else amount(name, value)
