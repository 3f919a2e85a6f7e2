"""A creep curve, kept as a few thousand averaged points however long the test, and what is read from it."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dogbone.analysis.blocks import Array

_POINT_SHARE = 0.005  # of the time so far: how long one point is averaged over
_POINT_STRAIN = 0.001  # a point is also closed by this much creep, which keeps the shape of the last minutes
_RATE_SHARE = 0.1  # of the time: how long a rate is fitted over


@dataclass(frozen=True)
class MinimumRate:
    per_s: float
    at_s: float
    passed: bool  # the rate has since risen by a tenth, so the test has seen the true minimum


class CreepCurve:
    """Times count from the end of loading, and so does strain."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.strains: list[float] = []
        self._levelled: list[float] = []  # the strains without the steps that interruptions left
        self._step, self._interrupted = 0.0, False
        self.time_s = self.strain = 0.0  # of the latest reading
        self._sum_s = self._sum_strain = self._opened_s = self._level = 0.0
        self._count = 0

    def add(self, time_s: float, strain: float) -> bool:
        """True if this reading completes a point."""
        self.time_s, self.strain = time_s, strain
        self._sum_s += time_s
        self._sum_strain += strain
        self._count += 1
        due = time_s - self._opened_s >= max(1.0, _POINT_SHARE * time_s)
        return (due or strain > self._level + _POINT_STRAIN) and self.close()

    def interrupt(self) -> None:
        """The load has been off. Strain recovers meanwhile, and that step must not pass for a low rate."""
        self._interrupted = bool(self.times)

    def close(self) -> bool:
        """Makes a point of the readings since the last one, if there are any."""
        if not self._count:
            return False
        time_s, strain = self._sum_s / self._count, self._sum_strain / self._count
        if self._interrupted:
            rate = 0.0 if math.isnan(rate := self.rate()) else rate
            self._step = strain - self._levelled[-1] - rate * (time_s - self.times[-1])
        self._interrupted = False
        self.times.append(time_s)
        self.strains.append(strain)
        self._levelled.append(strain - self._step)
        self._opened_s, self._level = self.time_s, max(self._level, self.strain)
        self._sum_s = self._sum_strain = 0.0
        self._count = 0
        return True

    def rate(self) -> float:
        """Per second: the least-squares slope over the last tenth of the time, or the last three points."""
        first = min(bisect_left(self.times, (1 - _RATE_SHARE) * self.time_s), len(self.times) - 3)
        if first < 0:
            return math.nan
        times, strains = np.array(self.times[first:]), np.array(self._levelled[first:])
        times -= times.mean()
        return float(times @ (strains - strains[0]) / (times @ times)) if times.any() else math.nan

    def minimum_rate(self) -> MinimumRate | None:
        """The lowest least-squares slope over any tenth of the test. A shorter stretch would find noise."""
        times, strains = np.array(self.times), np.array(self._levelled)
        first = np.arange(len(times))
        last = np.maximum(np.searchsorted(times, times + _RATE_SHARE * self.time_s), first + 2)
        first, last = first[last < len(times)], last[last < len(times)]
        if not len(first):
            return None
        # Early points lie closer together, so each weighs as much as the time that it stands for.
        weights = np.gradient(times)
        terms = weights * np.array([np.ones(len(times)), times, strains, times * times, times * strains])
        sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        n, sx, sy, sxx, sxy = sums[:, last + 1] - sums[:, first]
        spread = n * sxx - sx * sx
        if not (spread > 0).any():
            return None
        slopes: Array = np.divide(n * sxy - sx * sy, spread, out=np.full(len(n), np.nan), where=spread > 0)
        least = int(np.nanargmin(slopes))
        passed = slopes[least] > 0 and np.nanmax(slopes[least:]) > 1.1 * slopes[least]
        return MinimumRate(float(slopes[least]), float(sx[least] / n[least]), bool(passed))

    def times_to(self, levels: list[float]) -> list[float]:
        """When the averaged curve first reached each strain; NaN if it has not."""
        times, strains = (
            np.array([0.0, *self.times, self.time_s]),
            np.array([0.0, *self.strains, self.strain]),
        )
        reached = np.searchsorted(np.maximum.accumulate(strains), levels)
        return [
            float(np.interp(level, strains[k - 1 : k + 1], times[k - 1 : k + 1]))
            if k < len(times)
            else math.nan
            for level, k in zip(levels, reached, strict=True)
        ]

    def runs_away(self) -> bool:
        """Whether it ends as a rupture does: its last 0.2 % came fifty times faster than the minimum rate."""
        least = self.minimum_rate()
        if least is None or not least.passed or self.strain < 0.005:
            return False
        last_s = self.time_s - self.times_to([self.strain - 0.002])[0]
        return 50 * least.per_s * last_s < 0.002
