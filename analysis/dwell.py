"""Creep or relaxation while one level is kept, from its readings as they come."""

import math
from typing import NamedTuple

from dogbone.analysis.creep_curve import CreepCurve

_NO_LOAD_MPA = 2.0  # a stress nearer zero than this has no direction


class Reading(NamedTuple):
    """`extension` is the strain or, without an extensometer, the displacement over the gauge length."""

    time_s: float
    stress_MPa: float
    strain: float
    extension: float
    temperature_C: float


class Point(NamedTuple):
    """A point of a dwell's curve: the mean of the readings since the point before."""

    time_s: float
    dwell_time_s: float
    stress_MPa: float
    strain: float
    temperature_C: float
    relaxation_MPa: float
    creep_strain: float
    creep_rate_per_h: float


class Dwell:
    """One dwell. It keeps a few thousand points at most, however long it is.

    Creep strain is the change of the inelastic strain, Δε − Δσ/E, so it means the same in every control
    mode. Creep and relaxation count as positive in the direction of the load, as in a cycle's holds.
    """

    def __init__(self, first: Reading, modulus_MPa: float, keeps_force: bool) -> None:
        """`modulus_MPa` may be NaN. The creep strain is then known only if the force is kept."""
        self.first = self.last = first
        self.keeps_force = keeps_force
        self.duration_s = 0.0  # without the interruptions
        self.interruptions = 0
        self._modulus_MPa = modulus_MPa
        self._sign = -1.0 if first.stress_MPa < -_NO_LOAD_MPA else 1.0
        self._curve = CreepCurve()
        self._readings: list[Reading] = []  # of the point that is still open
        self._previous_s: float | None = first.time_s  # None during an interruption

    @property
    def origin(self) -> Point:
        """The curve's first point, which is the first reading as it is."""
        return self._point(self.first, 0.0, self.creep_strain(self.first), math.nan)

    def relaxation_MPa(self, reading: Reading) -> float:
        """How far the stress has fallen by that reading. NaN if the force is kept."""
        return math.nan if self.keeps_force else self._sign * (self.first.stress_MPa - reading.stress_MPa)

    def creep_strain(self, reading: Reading) -> float:
        """From the start of the dwell to that reading."""
        elastic = (reading.stress_MPa - self.first.stress_MPa) / self._modulus_MPa
        if self.keeps_force and math.isnan(elastic):
            elastic = 0.0
        return self._sign * (reading.extension - self.first.extension - elastic)

    def minimum_rate_per_h(self) -> float:
        """NaN unless a force other than zero is kept, and the specimen creeps all the while."""
        if not self.keeps_force or abs(self.first.stress_MPa) <= _NO_LOAD_MPA:
            return math.nan
        least = self._curve.minimum_rate()
        return 3600 * least.per_s if least and least.per_s > 0 else math.nan

    def add(self, reading: Reading) -> Point | None:
        """Takes the next reading, and returns the point that it completes, if any."""
        if self._previous_s is None:
            self.interruptions += 1
        else:
            self.duration_s += reading.time_s - self._previous_s
        self._previous_s = reading.time_s
        if not self._has_read(self.first):  # a channel that was silent at the start counts from here
            self.first = Reading(*(b if a != a else a for a, b in zip(self.first, reading, strict=True)))
        crept = self.creep_strain(reading)
        if math.isnan(crept) and not math.isnan(self.creep_strain(self.first)):
            return None
        self.last = reading
        self._readings.append(reading)
        complete = self._curve.add(self.duration_s, 0.0 if math.isnan(crept) else crept)
        return self._averaged() if complete else None

    def interrupt(self) -> Point | None:
        """The level is no longer kept, for now or for good. Returns the last point, if one was open."""
        point = self._averaged() if self._curve.close() else None
        self._curve.interrupt()
        self._previous_s = None
        return point

    @staticmethod
    def _has_read(reading: Reading) -> bool:
        return not math.isnan(reading.stress_MPa + reading.extension)

    def _averaged(self) -> Point:
        count = len(self._readings)
        mean = Reading(*(sum(values) / count for values in zip(*self._readings, strict=True)))
        self._readings = []
        crept = self.creep_strain(mean)
        rate_per_h = math.nan if math.isnan(crept) else 3600 * self._curve.rate()
        return self._point(mean, self._curve.times[-1], crept, rate_per_h)

    def _point(self, reading: Reading, dwell_time_s: float, crept: float, rate_per_h: float) -> Point:
        time_s, stress_MPa, strain, _, temperature_C = reading
        relaxed = self.relaxation_MPa(reading)
        return Point(time_s, dwell_time_s, stress_MPa, strain, temperature_C, relaxed, crept, rate_per_h)
