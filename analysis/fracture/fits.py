"""Least squares that take one point at a time, and the growth law rate = coefficient · driving^exponent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


class Regression:
    """The least-squares line of y on x, by Welford's updates."""

    def __init__(self) -> None:
        self.count = 0
        self.x = self.y = 0.0  # the means
        self.xx = self._xy = self._yy = 0.0  # sums of products about them

    def add(self, x: float, y: float) -> None:
        self.count += 1
        dx, dy = x - self.x, y - self.y
        self.x += dx / self.count
        self.y += dy / self.count
        self.xx += dx * (x - self.x)
        self._xy += dx * (y - self.y)
        self._yy += dy * (y - self.y)

    @property
    def slope(self) -> float:
        return self._xy / self.xx if self.xx > 0 else math.nan

    @property
    def scatter(self) -> float:
        """The standard deviation about the line, from three points on."""
        return math.sqrt(max(0.0, self._yy - self.slope * self._xy) / (self.count - 2))


@dataclass(frozen=True)
class GrowthLaw:
    """da/dt = D·C^φ, or Paris's da/dN = C·ΔK^m, in the units of the points."""

    coefficient: float
    exponent: float
    upper_coefficient: float  # of the parallel line two standard deviations above
    exponent_error: float  # one standard error
    points: int
    span: tuple[float, float]  # of the driving force


class GrowthFit:
    """Regresses log rate on log driving force. Points that are not positive are left out."""

    _NARROWEST = 1.05  # the points of a constant-K test give a rate, but no slope

    def __init__(self) -> None:
        self._line = Regression()
        self._low, self._high = math.inf, 0.0

    def add(self, driving: float, rate: float) -> None:
        if 0 < driving < math.inf and 0 < rate < math.inf:
            self._line.add(math.log(driving), math.log(rate))
            self._low, self._high = min(self._low, driving), max(self._high, driving)

    @property
    def law(self) -> GrowthLaw | None:
        line = self._line
        if line.count < 3 or self._high < self._NARROWEST * self._low:
            return None
        intercept = line.y - line.slope * line.x
        if abs(intercept) + 2 * line.scatter > 700:
            return None
        return GrowthLaw(
            math.exp(intercept),
            line.slope,
            math.exp(intercept + 2 * line.scatter),
            line.scatter / math.sqrt(line.xx),
            line.count,
            (self._low, self._high),
        )


def fit_growth(driving: Iterable[float], rates: Iterable[float]) -> GrowthLaw:
    """The law through the points of one test, or of several put end to end.

    >>> round(fit_growth([10, 20, 40], [1e-5, 8e-5, 64e-5]).exponent, 9)
    3.0
    """
    fit = GrowthFit()
    for x, rate in zip(driving, rates, strict=True):
        fit.add(float(x), float(rate))
    if (law := fit.law) is None:
        raise ValueError("a growth law needs three positive rates, at driving forces 5 % or more apart")
    return law
