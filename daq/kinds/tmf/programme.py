"""One TMF cycle as it is wanted: temperature and mechanical strain against time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.daq.kinds.tmf.sections import USUAL_EXPANSION_PER_K, Loading, TemperatureCycle

_PIECE_DEG = {"triangle": 10.0, "sine": 6.0}  # short, so that compensation follows the temperature
_MOST_HOLD_PIECES = 200


@dataclass(frozen=True)
class Programme:
    """Straight lines through points. It begins and ends where the mechanical strain is nearest zero."""

    time_s: Array
    temperature_C: Array
    strain: Array  # mechanical, for a range of 1
    ramps_s: float  # the period, less the holds
    mean: float  # of `strain`

    @property
    def period_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def start_C(self) -> float:
        return round(float(self.temperature_C[0]), 6)

    @cached_property
    def rate_K_s(self) -> float:
        """The mean over a ramp."""
        return float(2 * np.ptp(self.temperature_C) / self.ramps_s)

    @property
    def steepest_K_s(self) -> float:
        return float(np.abs(np.diff(self.temperature_C) / np.diff(self.time_s)).max())

    @property
    def corners_s(self) -> Array:
        """The times at which the temperature changes its rate."""
        bends = np.abs(np.diff(np.diff(self.temperature_C) / np.diff(self.time_s))) > 1e-6 * self.rate_K_s
        return self.time_s[np.concatenate(([True], bends, [True]))]

    def about(self, mean: float) -> "Programme":
        """Return the same programme with this mean strain, as a share of the range."""
        return replace(self, strain=self.strain + (mean - self.mean), mean=mean)

    def along(self, values: Array, time_s: Array) -> Array:
        """Values given at the points, at any time in any cycle."""
        return np.asarray(np.interp(time_s % self.period_s, self.time_s, values))


def programme(temperature: TemperatureCycle, loading: Loading, ramps_s: float) -> Programme:
    """At 0° the temperature rises through its mean. A hold stops temperature and strain alike."""
    sine, phase = loading.waveform == "sine", loading.phase

    def shape(angle_deg: Array) -> Array:
        return np.sin(np.radians(angle_deg)) if sine else np.abs((angle_deg - 90) % 360 - 180) / 90 - 1

    mean = loading.mean_share(USUAL_EXPANSION_PER_K * temperature.range_K)
    nearest_zero = min(max(-2 * mean, -1.0), 1.0)
    rising = math.degrees(math.asin(nearest_zero)) if sine else 90 * nearest_zero
    start = phase + (180 - rising if loading.first == "compression" else rising)
    holds = {360.0: 0.0}
    for angle, hold_s in (
        (90, loading.hot_hold),
        (270, loading.cold_hold),
        (phase + 90, loading.tension_hold),
        (phase + 270, loading.compression_hold),
    ):
        after = round(angle - start, 6) % 360 or 360.0
        holds[after] = max(holds.get(after, 0.0), hold_s)
    piece_deg = _PIECE_DEG[loading.waveform]
    angles, steps_s = [0.0], [0.0]
    for first, last in pairwise([0.0, *sorted(holds)]):
        pieces = math.ceil((last - first) / piece_deg)
        angles += np.linspace(first, last, pieces + 1)[1:].tolist()
        steps_s += [(last - first) / 360 * ramps_s / pieces] * pieces
        if pieces := min(math.ceil(holds[last] / ramps_s * 360 / piece_deg), _MOST_HOLD_PIECES):
            angles += [last] * pieces
            steps_s += [holds[last] / pieces] * pieces
    turned = start + np.array(angles)
    return Programme(
        np.cumsum(steps_s),
        temperature.mean_C + temperature.range_K / 2 * shape(turned),
        mean + shape(turned - phase) / 2,
        ramps_s,
        mean,
    )
