"""Turns potentials or compliances into screened crack lengths, taking V₀ from the readings themselves."""

import math
from itertools import pairwise
from statistics import fmean, median

from dogbone.analysis.fracture.fits import Regression
from dogbone.analysis.fracture.lengths import Calibration
from dogbone.analysis.fracture.readings import Flag, Reading
from dogbone.analysis.fracture.screening import Screen

ZERO_READINGS = 10
_AGREEMENT = 0.05
_MOST_WAITING = 100


class Gauge:
    """The first readings wait until V₀ is known. With no calibration, readings bring their own lengths."""

    def __init__(
        self,
        calibration: Calibration | None,
        initial_mm: float,
        reach_mm: float,
        largest_jump_mm: float = math.inf,
        initial_signal: float | None = None,
    ) -> None:
        self.zeros: list[tuple[float, float, float]] = []  # the time, signal and length of each V₀
        self._calibration, self._reach_mm, self._largest_jump_mm = calibration, reach_mm, largest_jump_mm
        self._known_mm, self._given = initial_mm, initial_signal
        self._scale: float | None = None
        self._waiting: list[Reading] = []
        self._screen = Screen(largest_jump_mm)

    def add(self, reading: Reading) -> list[Reading]:
        """The readings that now have a length, or a reason for having none, in order."""
        if self._calibration is None:
            if math.isnan(reading.crack_mm):
                reading.flags |= Flag.NO_READING
            elif not 0 < reading.crack_mm < self._reach_mm:
                reading.reject(Flag.NO_READING | Flag.OUT_OF_RANGE)
            return self._screen.add(reading)
        done = self._start_again(reading) if not math.isnan(reading.zero_mm) else []
        if not math.isfinite(reading.signal + reading.divisor):
            reading.flags |= Flag.NO_READING
        elif not (reading.signal and reading.divisor):
            reading.flags |= Flag.LEAD_OFF
        if self._scale is not None:
            return self._measure(self._calibration, self._scale, reading)
        self._waiting.append(reading)
        return done + self._zero(ZERO_READINGS if len(self._waiting) < _MOST_WAITING else 1)

    def finish(self) -> list[Reading]:
        return self._zero(1) + self._screen.finish()

    def _start_again(self, reading: Reading) -> list[Reading]:
        done, reading.restart = self.finish(), True
        if reading.zero_mm > 0:
            self._known_mm = reading.zero_mm
        elif not math.isnan(self._screen.crack_mm):
            self._known_mm = self._screen.crack_mm
        self._scale, self._given, self._screen = None, None, Screen(self._largest_jump_mm)
        return done

    def _zero(self, least: int) -> list[Reading]:
        done, waiting = [], self._waiting
        while waiting and self._calibration:
            if waiting[0].flags & Flag.UNUSABLE:
                waiting[0].crack_mm = math.nan
                done.append(waiting.pop(0))
                continue
            usable = [reading for reading in waiting if not reading.flags & Flag.UNUSABLE]
            if len(usable) < least:
                break
            divisor = median(reading.divisor for reading in usable)
            if self._given is None:
                ratio = _first_value([reading.signal / reading.divisor for reading in usable])
            else:
                ratio = math.copysign(self._given, median(reading.signal for reading in usable)) / divisor
            if not ratio:
                waiting[0].reject(Flag.LEAD_OFF)
                continue
            self.zeros.append((waiting[0].time_s, ratio * divisor, self._known_mm))
            self._scale = self._calibration.signal(self._known_mm) / ratio
            for reading in waiting:
                done += self._measure(self._calibration, self._scale, reading)
            waiting.clear()
        return done

    def _measure(self, calibration: Calibration, scale: float, reading: Reading) -> list[Reading]:
        reading.crack_mm = math.nan
        if not reading.flags & Flag.UNUSABLE:
            signal = scale * reading.signal / reading.divisor
            reading.crack_mm = calibration.crack(signal)
            if not (signal > 0 and 0 < reading.crack_mm < 0.99 * self._reach_mm):
                reading.reject(Flag.LEAD_OFF | Flag.OUT_OF_RANGE)
            elif not calibration.covers(signal):
                reading.flags |= Flag.OUT_OF_RANGE
        return self._screen.add(reading)


def _first_value(values: list[float]) -> float | None:
    """The best estimate of the first of these, or None if they do not agree."""
    sizes = [abs(value) for value in values]
    rises = [after - before for before, after in pairwise(sizes)]
    stray = len(rises) >= 5 and rises[0] > 10 * max(rises[1:])
    if (
        min(rises, default=0) >= 0
        and not stray
        and sizes[-1] < 4 * sizes[0]
        and min(values) * max(values) > 0
    ):
        return values[0]  # growth shows above the noise, so a mean would hold some of it
    middle = median(values)
    spread = median(abs(value - middle) for value in values)
    if not spread < _AGREEMENT * abs(middle):
        return None
    line, kept = Regression(), [(i, v) for i, v in enumerate(values) if abs(v - middle) <= 5 * spread]
    for index, value in kept:
        line.add(index, value)
    if line.count > 3 and abs(line.slope) * math.sqrt(line.xx) > 4 * line.scatter:
        return line.y - line.slope * line.x
    return fmean(value for _, value in kept)
