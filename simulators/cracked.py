"""A specimen whose crack grows by creep and by fatigue under the force that it really carries."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dogbone.simulators.cracked_steels import Creep, Steel
from dogbone.simulators.interfaces import ROOM_C, Mode

_HOT_C = 538.0
_NO_CREEP_BELOW_C = 350.0
_ACTIVATION_K = 36_000.0  # 300 kJ/mol over the gas constant
_PLANE_STRAIN = 1 - 0.3**2

# The handbook's h₁ for C(T), a row for each a/W. Other shapes borrow it.
_H1_SHARES, _H1_EXPONENTS = (0.25, 0.375, 0.5, 0.625, 0.75), (2.0, 3.0, 7.0, 10.0)
_H1 = (
    (2.05, 1.78, 1.33, 1.26),
    (1.72, 1.39, 0.693, 0.443),
    (1.51, 1.24, 0.685, 0.461),
    (1.45, 1.24, 0.752, 0.602),
    (1.42, 1.26, 0.864, 0.717),
)
_REMEMBERED = (
    *("crack_mm", "force_kN", "displacement_mm", "temperature_C", "broken"),
    *("_crept_mm", "_crept_hours", "_valley_kN", "_peak_kN"),
)


@dataclass(frozen=True)
class Outline:
    """The geometry of a cracked specimen.

    `shape` is compact, single-edge, middle-crack (whose crack length is half the crack) or polynomial.
    """

    shape: str
    width_mm: float
    thickness_mm: float
    net_thickness_mm: float
    coefficients: tuple[float, ...] = ()

    @property
    def tips(self) -> int:
        """The number of crack tips."""
        return 2 if self.shape == "middle-crack" else 1

    @property
    def reach_mm(self) -> float:
        """The crack length at which no ligament is left."""
        return self.width_mm / self.tips

    def intensity(self, x: float) -> float:
        """K in N·mm^-1.5 for 1 N, with the crack at this share of its reach."""
        angle = math.pi * x / 2
        if self.shape == "compact":
            f = (2 + x) * _series((0.886, 4.64, -13.32, 14.72, -5.6), x) / (1 - x) ** 1.5
        elif self.shape == "single-edge":
            f = math.sqrt(2 * math.tan(angle)) * (0.752 + 2.02 * x + 0.37 * (1 - math.sin(angle)) ** 3)
            f /= math.cos(angle)
        elif self.shape == "middle-crack":
            f = math.sqrt(angle / math.cos(angle))
        else:
            f = _series(self.coefficients, x)
        return float(f) / math.sqrt(self.thickness_mm * self.net_thickness_mm * self.width_mm)

    def bearing_mm2(self, x: float) -> float:
        """The limit load in plane strain, over the flow stress."""
        r = x / (1 - x)
        if self.shape == "compact":
            share = 1.455 * (math.sqrt(4 * r * r + 4 * r + 2) - 2 * r - 1)
        elif self.shape == "single-edge":
            share = 1.455 * (math.hypot(1, r) - r)
        else:
            share = 1.155
        return share * (1 - x) * self.width_mm * self.net_thickness_mm

    def compliance(self, x: float) -> float:
        """Load-line opening in mm for 1 N, at a modulus of 1 MPa."""
        if self.shape == "compact":
            groove_mm = self.thickness_mm - self.net_thickness_mm
            series = _series((2.1630, 12.219, -20.065, -0.9925, 20.609, -9.9314), x)
            return ((1 + x) / (1 - x)) ** 2 * series / (self.thickness_mm - groove_mm**2 / self.thickness_mm)
        # Irwin's relation, on top of an uncracked length of two widths.
        squares = sum(self.intensity(x * (i + 0.5) / 24) ** 2 for i in range(24)) * x / 24
        return 2 / self.thickness_mm + 2 * _PLANE_STRAIN * self.net_thickness_mm * self.width_mm * squares


class CrackedSpecimen:
    """A `Specimen` with a growing crack.

    It carries no extensometer: its strain reads zero, and in strain control it stands still.
    """

    strain = 0.0

    def __init__(self, steel: Steel, outline: Outline, crack_mm: float) -> None:
        self.outline = outline
        self.crack_mm = crack_mm
        self.force_kN = self.displacement_mm = 0.0
        self.temperature_C = ROOM_C
        self.broken = False
        self._steel = steel
        self._crept_mm = 0.0
        self._crept_hours = 0.0  # under load, as if at 538 °C
        self._valley_kN = self._peak_kN = 0.0  # of the rise under way
        self._measure()

    def advance(self, mode: Mode, target: float, temperature_C: float, dt_s: float) -> None:
        self.temperature_C = temperature_C
        if mode == "strain":
            mode, target = "displacement", self.displacement_mm
        hours = 0.0
        if self._steel.creep and temperature_C > _NO_CREEP_BELOW_C:
            hours = (
                dt_s / 3600 * math.exp(_ACTIVATION_K * (1 / (_HOT_C + 273.15) - 1 / (temperature_C + 273.15)))
            )
        modulus_MPa = _at(self._steel.modulus_MPa, temperature_C)
        while not self.broken:
            mm_per_kN = 1000 * self._compliance / modulus_MPa
            self.force_kN = target if mode == "force" else (target - self._crept_mm) / mm_per_kN
            self.displacement_mm = self._crept_mm + self.force_kN * mm_per_kN
            self._fatigue()
            self.broken = self._fails()
            if self.broken or not (self._steel.creep and hours > 0 and self.force_kN > self._least_kN):
                break
            hours -= self._creep(self._steel.creep, hours, modulus_MPa, relaxing=mode != "force")
        if self.broken:
            self.force_kN = 0.0
            if mode != "force":
                self.displacement_mm = target

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _REMEMBERED}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _REMEMBERED:
            setattr(self, name, state[name])
        self._measure()

    def _fails(self) -> bool:
        return (
            1000 * self.force_kN > self._bearing_mm2 * _at(self._steel.ultimate_MPa, self.temperature_C)
            or self._per_kN * self.force_kN > self._steel.toughness_MPa_sqrt_m
            or self.crack_mm > 0.97 * self.outline.reach_mm
        )

    def _fatigue(self) -> None:
        """A rise in force earns Paris's growth as it goes. A dip of less than a quarter does not end it."""
        force_kN, valley_kN, peak_kN = max(self.force_kN, 0.0), self._valley_kN, self._peak_kN
        if force_kN > peak_kN:
            coefficient, power = self._steel.paris
            self._peak_kN = force_kN
            earned = (force_kN - valley_kN) ** power - (peak_kN - valley_kN) ** power
            self._grow(coefficient * self._per_kN**power * earned)
        elif force_kN < peak_kN - (peak_kN - valley_kN) / 4:
            self._valley_kN = self._peak_kN = force_kN

    def _creep(self, law: Creep, most_hours: float, modulus_MPa: float, *, relaxing: bool) -> float:
        """One step, short enough for its rates to hold. Returns its length."""
        outline, force_N = self.outline, 1000 * self.force_kN
        hours = min(most_hours, 0.01 * (self._crept_hours + law.plastic_hours))
        age = self._crept_hours + law.plastic_hours + hours / 2
        ligament_mm, stress_MPa = outline.reach_mm - self.crack_mm, force_N / self._bearing_mm2
        q = 1 + law.p
        secondary = law.a * self._h1[0] * stress_MPa ** (law.n + 1)
        primary = (law.a1 * q) ** (1 / q) * self._h1[1] * stress_MPa ** (law.n1 / q + 1)
        extensive = ligament_mm * (
            secondary + primary * (law.n + q) / (q * (1 + law.n)) * age ** (-law.p / q)
        )
        # Saxena's creep zone, spreading from the tip.
        power, squared = 2 / (law.n - 1), 1000 * (self._per_kN * self.force_kN) ** 2
        spread = ((law.n + 1) ** 2 / (1.38 * law.n) * modulus_MPa * law.a * age) ** power
        zone_mm_h = power / age * 0.4 / (2 * math.pi) * squared * spread
        blunting = 2 / 3 * _PLANE_STRAIN * squared / modulus_MPa * zone_mm_h
        growth_mm_h = law.d * max(0.0, blunting * self._gradient + extensive) ** law.phi
        work = blunting + extensive * (law.n + 1) / law.n / self._weakening
        opening_mm_h = work * outline.tips * outline.net_thickness_mm / force_N
        hours = min(hours, 0.001 / (growth_mm_h + 1e-30))
        if relaxing:
            hours = min(hours, 0.005 * (self.displacement_mm - self._crept_mm) / opening_mm_h)
        self._crept_hours += hours
        self._crept_mm += opening_mm_h * hours
        self._grow(growth_mm_h * hours)
        return hours

    def _grow(self, by_mm: float) -> None:
        self.crack_mm = min(self.crack_mm + by_mm, 0.98 * self.outline.reach_mm)
        if self.crack_mm - self._measured_mm > 2e-4:
            self._measure()

    def _measure(self) -> None:
        """What depends on the crack length alone."""
        outline = self.outline
        self._measured_mm = self.crack_mm
        x, step = self.crack_mm / outline.reach_mm, 1e-6
        unit, self._bearing_mm2 = outline.intensity(x), outline.bearing_mm2(x)
        self._per_kN = unit * math.sqrt(1000)
        self._gradient = (outline.intensity(x + step) / unit - 1) / (step * outline.reach_mm)
        self._weakening = (1 - outline.bearing_mm2(x + step) / self._bearing_mm2) / (step * outline.reach_mm)
        self._compliance = outline.compliance(x)
        self._least_kN = 0.005 * self._bearing_mm2  # 5 MPa: below it the specimen is not under load
        if law := self._steel.creep:
            row = [_between(_H1_SHARES, column, x) for column in zip(*_H1, strict=True)]
            self._h1 = [_between(_H1_EXPONENTS, row, n) for n in (law.n, law.n1 / (1 + law.p))]


def _series(coefficients: tuple[float, ...], x: float) -> float:
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


def _at(cold_and_hot: tuple[float, float], temperature_C: float) -> float:
    cold, hot = cold_and_hot
    return max(0.1 * cold, cold + (hot - cold) * (temperature_C - ROOM_C) / (_HOT_C - ROOM_C))


def _between(xs: tuple[float, ...], ys: Sequence[float], x: float) -> float:
    i = min(max(bisect(xs, x), 1), len(xs) - 1)
    share = min(max((x - xs[i - 1]) / (xs[i] - xs[i - 1]), 0.0), 1.0)
    return ys[i - 1] + share * (ys[i] - ys[i - 1])
