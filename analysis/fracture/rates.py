"""Growth rates, per hour or per cycle, from crack lengths that arrive one at a time."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dogbone.analysis.fracture.fits import Regression


@dataclass(frozen=True, slots=True)
class Rate:
    """A rate, where it was found, and the same for each quantity that came with the lengths."""

    at: float
    crack_mm: float
    rate: float
    levels: tuple[float, ...]
    slopes: tuple[float, ...]


class Differentiator(Protocol):
    def add(self, at: float, crack_mm: float, others: Sequence[float], noise_mm: float) -> Rate | None:
        """Takes a length at a later time or cycle than the last. `noise_mm` is its standard deviation."""


class Smoothed:
    """The slope of a line through all the readings of one step of growth.

    A step ends when its line has risen by `step_mm` and its slope stands clear of the noise, so a rate is
    never negative, and slow growth is averaged for as long as it needs.
    """

    _CLEAR = 10  # standard errors

    def __init__(self, step_mm: float) -> None:
        self._step_mm = step_mm
        self._start = math.nan
        self._lines: list[Regression] = []

    def add(self, at: float, crack_mm: float, others: Sequence[float], noise_mm: float) -> Rate | None:
        if not self._lines:
            self._start, self._lines = at, [Regression() for _ in range(1 + len(others))]
        for line, value in zip(self._lines, (crack_mm, *others), strict=True):
            if not math.isnan(value):
                line.add(at, value)
        crack, *rest = self._lines
        if not crack.slope * (at - self._start) >= self._step_mm * (1 - 1e-9):
            return None
        if crack.slope * math.sqrt(crack.xx) < self._CLEAR * noise_mm:
            return None
        self._lines = []
        self.add(at, crack_mm, others, noise_mm)
        levels = tuple(line.y if line.count else math.nan for line in rest)
        return Rate(crack.x, crack.y, crack.slope, levels, tuple(line.slope for line in rest))


class Incremental:
    """ASTM E647's secant (2 points) and incremental polynomial (7 points).

    With `step_mm`, only readings that far beyond the last one taken count as points.
    """

    def __init__(self, points: int, step_mm: float = 0.0) -> None:
        self._points: deque[tuple[float, ...]] = deque(maxlen=points)
        self._step_mm = step_mm

    def add(self, at: float, crack_mm: float, others: Sequence[float], noise_mm: float) -> Rate | None:
        points = self._points
        if points and self._step_mm and crack_mm - points[-1][1] < self._step_mm:
            return None
        points.append((at, crack_mm, *others))
        if len(points) != points.maxlen:
            return None
        table = np.array(points)
        middle = float(np.median(table[:, 0]))
        span = at - points[0][0]
        powers = np.vander((table[:, 0] - middle) / span, min(len(points), 3), increasing=True)
        # The pseudo-inverse keeps a quantity that is missing from spoiling the others.
        levels, slopes = np.linalg.pinv(powers)[:2] @ table[:, 1:]
        slopes /= span
        return Rate(
            middle, float(levels[0]), float(slopes[0]), tuple(levels[1:].tolist()), tuple(slopes[1:].tolist())
        )
