"""Cycling, with the outer loop that brings the measured peaks to the wanted ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from dogbone.daq.base.channels import amount
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.loading import approach
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.spec.legs import Extremes, Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Acquisition
from dogbone.daq.spec.waveform import Wave
from dogbone.drivers.interfaces import FEEDBACK

# As shares of the range.
MOST_TRIM = 0.1
_CLOSE_ENOUGH = 0.003
PEAK_TOLERANCE = 0.01

_GAIN = 0.7
_CYCLES_TO_SETTLE = 10


@dataclass
class _Cycle:
    wave: Wave
    trim: tuple[float, float]
    low: float = math.inf
    high: float = -math.inf


@dataclass
class SavedTrim(Progress):
    trim: tuple[float, float] = (0.0, 0.0)


class Trim:
    """What is added to each peak's command, as a share of the range.

    It is capped, and frozen once the peak has begun to fall: chasing a cracked specimen would tear it.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._saved = context.progress(SavedTrim)
        self._trim = (self._saved.trim[0], self._saved.trim[1])
        self._cycles: dict[float, _Cycle] = {}
        self._missed, self._gap_s = 0, context.frame.gap_s

    def command(self, number: int, wave: Wave) -> Wave:
        """The wave to command for this cycle."""
        self._cycles[number] = _Cycle(wave, self._trim)
        size = wave.high - wave.low
        reach = (self._context.frame.span(wave.mode), self._context.interlocks.spans[FEEDBACK[wave.mode]])
        floor, ceiling = max(ends[0] for ends in reach), min(ends[1] for ends in reach)
        low = max(wave.low + self._trim[0] * size, min(floor, wave.low))
        return replace(wave, low=low, high=min(wave.high + self._trim[1] * size, max(ceiling, wave.high)))

    def passed(self, leg: Leg, extremes: Extremes) -> None:
        if self._gap_s != self._context.frame.gap_s:  # a peak that was not seen would pass for a low one
            self._gap_s = self._context.frame.gap_s
            self._cycles.clear()
        for number in [number for number in self._cycles if number < leg.cycle]:
            self._correct(int(number), self._cycles.pop(number))
        if (cycle := self._cycles.get(leg.cycle)) is not None:
            channel = FEEDBACK[cycle.wave.mode]
            cycle.low, cycle.high = (
                min(cycle.low, extremes.low[channel]),
                max(cycle.high, extremes.high[channel]),
            )

    def _correct(self, number: int, cycle: _Cycle) -> None:
        context, wave = self._context, cycle.wave
        size = wave.high - wave.low
        errors = ((wave.low - cycle.low) / size, (wave.high - cycle.high) / size)
        if not all(map(math.isfinite, errors)):
            return
        worst = max(map(abs, errors))
        self._missed = self._missed + 1 if worst > PEAK_TOLERANCE else 0
        if self._missed == _CYCLES_TO_SETTLE:
            low, high = (amount(FEEDBACK[wave.mode], peak) for peak in (cycle.low, cycle.high))
            message = (
                f"cycle {number} reached {low} and {high}, {100 * worst:.1f} % of the range from its peaks"
            )
            context.warn("peaks", f"{message}; tune the controller, or cycle more slowly")
        if worst > _CLOSE_ENOUGH and not context.results.get("initiation_cycle"):
            # From the trim that this cycle had, so that the cycles sent ahead add no correction twice.
            lower, upper = (
                min(max(trim + _GAIN * error, -MOST_TRIM), MOST_TRIM)
                for trim, error in zip(cycle.trim, errors, strict=True)
            )
            self._trim = (lower, upper)
            self._saved.trim = self._trim


def cycling_needs(wave: Wave, acquisition: Acquisition) -> Needs:
    """Return what cycling with this wave asks of a rig."""
    points, ramp_s = acquisition.points_per_cycle, min(wave.rise_s, wave.fall_s)
    return Needs(
        spans={wave.mode: wave.span},
        channels=("force_kN", FEEDBACK[wave.mode]),
        scan_s=min(
            wave.store_s(points) / 2, ramp_s / 50, wave.shortest_s / 4, acquisition.interval or math.inf
        ),
        tick_s=min(wave.period_s / 24, 5.0),
        store_s=wave.period_s / points,
        shortest_move_s=wave.shortest_s,
        curves=wave.curved,
    )


async def cycle(
    context: Context, wave: Wave | Callable[[], Wave | None], last: int | None = None, step: str = "cycle"
) -> None:
    """Ramps to the mean, then cycles up to cycle `last`. Numbers go on from the last cycle that was begun.

    A function is asked for the wave before every cycle, a little ahead of time; None ends the cycling.
    """
    wave_now = wave if callable(wave) else lambda: wave
    first, trim = wave_now(), Trim(context)
    if first is None or (last is not None and context.cycle >= last):
        return
    context.begin(step, None if last is None else (last - context.cycle) * first.period_s)
    await approach(
        context, first.mode, first.mean, (first.high - first.low) / min(first.rise_s, first.fall_s)
    )

    def legs() -> Iterator[Leg]:
        number = context.cycle + 1
        while (last is None or number <= last) and (wanted := wave_now()) is not None:
            yield from trim.command(number, wanted).legs(number, context.spec.acquisition.points_per_cycle)
            number += 1

    await context.frame.follow(legs(), trim.passed)
