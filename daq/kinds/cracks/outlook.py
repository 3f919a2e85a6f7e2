"""How far a crack has come, and how long it will take to arrive."""

import math
from collections import deque

from dogbone.analysis.fracture.fits import Regression
from dogbone.analysis.fracture.rates import Smoothed
from dogbone.analysis.fracture.readings import Reading


class Outlook:
    """Always works on smoothed rates, so that noise cannot end a test however its rates are reported."""

    def __init__(self, step_mm: float) -> None:
        self._step_mm = step_mm
        self._recent: deque[tuple[float, float]] = deque(maxlen=5)
        self.restart()

    @property
    def rate(self) -> float:
        return self._recent[-1][1] if self._recent else math.nan

    def restart(self) -> None:
        self._smoothed = Smoothed(self._step_mm)
        self._recent.clear()
        self._trend = Regression()

    def add(self, reading: Reading, crack_mm: float) -> None:
        if rate := self._smoothed.add(reading.at, crack_mm, (), reading.noise_mm):
            self._recent.append((rate.crack_mm, rate.rate))
            self._trend = Regression()
            for length_mm, speed in self._recent:
                self._trend.add(length_mm, math.log(speed))

    def left(self, crack_mm: float, target_mm: float) -> float:
        """Hours or cycles, if the rate goes on changing by the same factor for each mm as of late."""
        if crack_mm >= target_mm:
            return 0.0
        if self._trend.count < 3 or not 1e-6 < abs(self._trend.slope) < 20:
            return (target_mm - crack_mm) / self.rate
        gain, trend = self._trend.slope, self._trend
        powers = [min(700.0, -trend.y - gain * (length_mm - trend.x)) for length_mm in (crack_mm, target_mm)]
        return (math.exp(powers[0]) - math.exp(powers[1])) / gain
