"""What a step, or a whole test, asks of a rig. It is known before anything moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from dogbone.daq.spec.sections import Span
from dogbone.drivers.interfaces import Mode

_SMALLEST = ("scan_s", "tick_s", "store_s", "shortest_move_s", "poll_s", "furnace_silence_s")


@dataclass(frozen=True)
class Needs:
    """`a | b` is what running `a` and then `b` needs."""

    steps: tuple[tuple[str, float | None], ...] = ()  # each in words, with the seconds that it takes at most
    spans: Mapping[Mode, Span] = field(default_factory=dict)  # what is commanded, by control mode
    channels: tuple[str, ...] = ()  # what must be measured
    scan_s: float = math.inf  # the longest time between scans that serves; the simulated rig scans so often
    tick_s: float = math.inf  # how long the simulated rig may take to react
    store_s: float = math.inf  # between stored rows, where a move does not say otherwise
    hottest_C: float | None = None  # None: no furnace is used
    shortest_move_s: float | None = None  # None: the frame may take as long as it needs
    rates: tuple[tuple[Mode, float], ...] = ()  # of its ramps, per second
    curves: bool = False
    cycles_temperature: bool = False  # needs a clocked frame, and a heater that is quick
    poll_s: float | None = None  # the longest time between temperatures that serves
    furnace_silence_s: float | None = None  # for how long an old temperature can be trusted
    outputs: tuple[str, ...] = ()  # digital outputs that the rig must have
    steady_load: bool = False  # so a dead weight can apply it
    ends_in_fracture: bool = False  # a specimen that parts, and so passes a limit, has not tripped the test
    can_thin: bool = False  # its analysis can go on from the `cycles` table, where loops were left out
    monitor_s: float | None = None  # how long monitor mode records, unless it is stopped
    warnings: tuple[str, ...] = ()  # for `check` to show

    @property
    def mode(self) -> Mode:
        """The first control mode. A frame that cannot switch stays in it throughout."""
        return next(iter(self.spans), "force")

    @property
    def duration_s(self) -> float | None:
        """None if a step has no end that is known beforehand."""
        seconds = [duration for _, duration in self.steps]
        return None if None in seconds else sum(filter(None, seconds))

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(
            **{f.name: _both(f.name, getattr(self, f.name), getattr(other, f.name)) for f in fields(self)}
        )


def _both(name: str, first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    if name == "steps":
        return (*first, *second)
    if name == "spans":
        ends = {mode: (*first.get(mode, ()), *second.get(mode, ())) for mode in (*first, *second)}
        return {mode: (min(values), max(values)) for mode, values in ends.items()}
    if isinstance(first, tuple):
        return tuple(dict.fromkeys((*first, *second)))
    return min(first, second) if name in _SMALLEST else max(first, second)
