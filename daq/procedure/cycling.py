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
_MOST_TAKEN_OFF = 0.25  # whatever the limit, so that the two commands never meet
_CLOSE_ENOUGH = 0.003
PEAK_TOLERANCE = 0.01

_AT_ZERO = 0.05  # of the largest peak
_GAIN = 0.7
_CYCLES_TO_SETTLE = 10


@dataclass
class _Cycle:
    wave: Wave
    trim: tuple[float, float]
    clipped: bool  # the test's limits, or the frame's reach, have cut its trim short
    low: float = math.inf
    high: float = -math.inf


@dataclass
class SavedTrim(Progress):
    """The trim of the lower and the upper peak, kept through holds and resumes."""

    trim: tuple[float, float] = (0.0, 0.0)


class Trim:
    """What is added to each peak's command, as a share of the range.

    It is capped by `Wave.trim_limit`, and frozen once the peak has begun to fall: chasing a cracked
    specimen would tear it.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._saved = context.progress(SavedTrim)
        self._trim = (self._saved.trim[0], self._saved.trim[1])
        self._cycles: dict[float, _Cycle] = {}
        self._gap_s = context.frame.gap_s
        self._missed = 0  # cycles in a row
        self._tries = 0  # corrections in a row that were seen to miss; many cycles may be sent ahead of each
        self._last_sent = self._try_ends = 0
        self._warned = False

    def command(self, number: int, wave: Wave) -> Wave:
        """Return the wave to command for this cycle. The trim never takes it beyond the test's limits."""
        size, trim = wave.high - wave.low, _capped(self._trim, wave.trim_limit)
        reach = (self._context.frame.span(wave.mode), self._context.interlocks.spans[FEEDBACK[wave.mode]])
        floor, ceiling = max(ends[0] for ends in reach), min(ends[1] for ends in reach)
        wanted = (wave.low + trim[0] * size, wave.high + trim[1] * size)
        low, high = max(wanted[0], min(floor, wave.low)), min(wanted[1], max(ceiling, wave.high))
        self._cycles[number], self._last_sent = _Cycle(wave, trim, (low, high) != wanted), number
        return replace(wave, low=low, high=high)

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
        frozen = bool(context.results.get("initiation_cycle"))
        if worst > PEAK_TOLERANCE:
            self._note_miss(number, cycle, errors, frozen)
        else:
            self._missed, self._tries, self._warned = 0, 0, False
        if worst > _CLOSE_ENOUGH and not frozen:
            # From the trim that this cycle had, so that the cycles sent ahead add no correction twice.
            lower, upper = (trim + _GAIN * error for trim, error in zip(cycle.trim, errors, strict=True))
            self._saved.trim = self._trim = _capped((lower, upper), wave.trim_limit)

    def _note_miss(self, number: int, cycle: _Cycle, errors: tuple[float, float], frozen: bool) -> None:
        """Warn of missed peaks once the trim can do no more, or has had its chance, and say what stops it."""
        self._missed += 1
        if number > self._try_ends:
            self._tries, self._try_ends = self._tries + 1, self._last_sent
        limit, cure = cycle.wave.trim_limit, "tune the controller, or cycle more slowly"
        at_limit = any(
            abs(error) > PEAK_TOLERANCE and abs(trim) >= limit and trim * error >= 0
            for trim, error in zip(cycle.trim, errors, strict=True)
        )
        if cycle.clipped:
            cure = f"the trimmed command is at the test's limits, or the frame's: widen them, {cure}"
        elif at_limit and not frozen:
            cure = f"the trim is at its cap of {100 * limit:g} % of the range: raise trim_limit, {cure}"
        elif not frozen and self._tries < _CYCLES_TO_SETTLE:
            return
        if self._missed >= _CYCLES_TO_SETTLE and not self._warned:
            self._warned = True
            low, high = (amount(FEEDBACK[cycle.wave.mode], peak) for peak in (cycle.low, cycle.high))
            missed = f"{100 * max(map(abs, errors)):.1f} % of the range from its peaks"
            self._context.warn("peaks", f"cycle {number} reached {low} and {high}, {missed}; {cure}")


def _capped(trim: tuple[float, float], limit: float) -> tuple[float, float]:
    inward = min(limit, _MOST_TAKEN_OFF)
    return min(max(trim[0], -limit), inward), min(max(trim[1], -inward), limit)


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

    The first loading of a fresh specimen belongs to cycle 1. Any other ramp to the mean is in no cycle.
    A function is asked for the wave before every cycle, a little ahead of time; None ends the cycling.
    """
    wave_now = wave if callable(wave) else lambda: wave
    first, trim = wave_now(), Trim(context)
    if first is None or (last is not None and context.cycle >= last):
        return
    context.begin(step, None if last is None else (last - context.cycle) * first.period_s)
    points, size = context.spec.acquisition.points_per_cycle, first.high - first.low
    start = await _fresh_start(context, first)
    if start is None:
        await approach(context, first.mode, first.mean, size / min(first.rise_s, first.fall_s))

    def legs() -> Iterator[Leg]:
        number = context.cycle + 1
        if start is not None:  # the trim does not learn from it, as its start would pass for a peak
            yield from first.legs_from(start, number, points)
            number += 1
        while (last is None or number <= last) and (wanted := wave_now()) is not None:
            yield from trim.command(number, wanted).legs(number, points)
            number += 1

    await context.frame.follow(legs(), trim.passed)


async def _fresh_start(context: Context, wave: Wave) -> float | None:
    """Return the level of a specimen that stands unloaded at zero before its first cycle about a mean."""
    if context.cycle or math.isclose(wave.low, -wave.high):
        return None
    await context.frame.engage(wave.mode)
    level = context.frame.level
    at_zero = abs(level) <= _AT_ZERO * max(map(abs, wave.span))
    return level if at_zero and context.frame.unloaded else None
