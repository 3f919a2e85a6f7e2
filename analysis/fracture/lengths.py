"""Crack length from a potential or from compliance, and its correction once the specimen is open."""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, Protocol

import numpy as np

from dogbone.analysis.fracture.geometry import Number, polynomial

ACCEPTABLE_RATIOS = (0.85, 1.15)  # of predicted to measured growth
_COMPLIANCE = {
    "load-line": (1.0002, -4.0632, 11.242, -106.04, 464.33, -650.68),
    "front-face": (1.0010, -4.6695, 18.460, -236.82, 1214.9, -2143.6),
}


class Calibration(Protocol):
    """How a potential or a compliance, on a scale of its own, follows the crack.

    With V₀ read at a known length a₀, a reading V means `crack(V / V₀ * signal(a₀))`.
    """

    def signal(self, crack_mm: float) -> float: ...

    def crack(self, signal: float) -> float: ...

    def covers(self, signal: float) -> bool:
        """Whether `crack` is within what was calibrated."""


@dataclass(frozen=True)
class Johnson:
    """Johnson's formula (1965), exact for uniform current in SEN and M(T), and customary for C(T).

    >>> johnson = Johnson(reach_mm=50, probe_spacing_mm=10)
    >>> round(johnson.crack(1.2 * johnson.signal(25)), 4)
    28.8232
    """

    reach_mm: float  # the width; for M(T), half of it
    probe_spacing_mm: float  # the whole distance, twice Johnson's y

    @cached_property
    def _probes(self) -> float:
        return math.cosh(math.pi * self.probe_spacing_mm / (4 * self.reach_mm))

    def signal(self, crack_mm: float) -> float:
        return math.acosh(self._probes / math.cos(math.pi * crack_mm / (2 * self.reach_mm)))

    def crack(self, signal: float) -> float:
        """Zero for a potential below that of an uncracked specimen."""
        cosine = self._probes / math.cosh(min(max(signal, 0.0), 700.0))
        return 2 * self.reach_mm / math.pi * math.acos(min(cosine, 1.0))

    def covers(self, signal: float) -> bool:
        return 0 < self.crack(signal) < self.reach_mm


@dataclass(frozen=True)
class CalibrationPolynomial:
    """a/W as a polynomial in V/Vr, from the constant term up. Vr may be at any length."""

    reach_mm: float
    coefficients: tuple[float, ...]
    span: tuple[float, float] = (0.0, 0.95)  # of a/W

    def signal(self, crack_mm: float) -> float:
        curve = np.polynomial.Polynomial(self.coefficients) - crack_mm / self.reach_mm
        roots = [r.real for r in np.asarray(curve.roots(), dtype=complex) if abs(r.imag) < 1e-9]
        rising = [root for root in roots if root > 0 and curve.deriv()(root) > 0]
        if not rising:
            raise ValueError(f"does not rise through a crack of {crack_mm:g} mm at any positive potential")
        return float(min(rising))

    def crack(self, signal: float) -> float:
        return self.reach_mm * polynomial(self.coefficients, min(signal, 1e6))

    def covers(self, signal: float) -> bool:
        crack_mm = self.crack(signal)
        rising = self.crack(signal * 1.000001) > crack_mm
        return rising and self.span[0] <= crack_mm / self.reach_mm <= self.span[1]


@dataclass(frozen=True)
class CalibrationTable:
    """Straight lines between measured points, and on along the first and the last."""

    signals: tuple[float, ...]
    cracks_mm: tuple[float, ...]

    def __post_init__(self) -> None:
        rising = all(a < b for column in (self.signals, self.cracks_mm) for a, b in pairwise(column))
        if not (rising and len(self.signals) == len(self.cracks_mm) > 1):
            raise ValueError("needs two or more points, with the potential and the length both rising")

    def signal(self, crack_mm: float) -> float:
        return interpolate(self.cracks_mm, self.signals, crack_mm)

    def crack(self, signal: float) -> float:
        return interpolate(self.signals, self.cracks_mm, signal)

    def covers(self, signal: float) -> bool:
        return self.signals[0] <= signal <= self.signals[-1]


def interpolate(xs: tuple[float, ...], ys: tuple[float, ...], x: float) -> float:
    """Along straight lines between the points, and beyond their ends."""
    right = min(max(bisect(xs, x), 1), len(xs) - 1)
    return ys[right] + (x - xs[right]) * (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])


@dataclass(frozen=True)
class Compliance:
    """ASTM E647's compliance of C(T), for a/W from 0.2. The signal is E·Be·v/P, with Be = B − (B − Bn)²/B."""

    width_mm: float
    gauge: Literal["load-line", "front-face"] = "load-line"

    def signal(self, crack_mm: float) -> float:
        low, high = 1.0, 1e6
        for _ in range(60):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.crack(middle) < crack_mm else (low, middle)
        return low

    def crack(self, signal: float) -> float:
        return self.width_mm * polynomial(_COMPLIANCE[self.gauge], 1 / (math.sqrt(max(signal, 0.0)) + 1))

    def covers(self, signal: float) -> bool:
        return 0.2 <= self.crack(signal) / self.width_mm <= 0.975


@dataclass(frozen=True)
class Correction:
    """Spreads the error in the final length over the growth, in proportion (ASTM E1457)."""

    initial_mm: float
    predicted_mm: float
    measured_mm: float

    def __post_init__(self) -> None:
        if not min(self.predicted_mm, self.measured_mm) > self.initial_mm:
            raise ValueError("a correction needs growth, both predicted and measured")

    @property
    def ratio(self) -> float:
        """Of predicted to measured growth."""
        return (self.predicted_mm - self.initial_mm) / (self.measured_mm - self.initial_mm)

    @property
    def acceptable(self) -> bool:
        return ACCEPTABLE_RATIOS[0] <= self.ratio <= ACCEPTABLE_RATIOS[1]

    def __call__(self, crack_mm: Number) -> Number:
        return self.initial_mm + (crack_mm - self.initial_mm) / self.ratio
