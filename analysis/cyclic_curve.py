"""The cyclic stress-strain curve, σ_a = K′·ε_pa^n′, from loops at several levels."""

import math
from dataclasses import dataclass

import numpy as np

from dogbone.analysis.blocks import Array

_SAME_LEVEL = 0.02  # of the controlled amplitude; a run keeps each peak within 1 % of the range
_SAME_TEMPERATURE_K = 10.0
# A plastic amplitude below either of these is lost in the noise, or in the error of the modulus.
_LEAST_PLASTIC = 5e-5
_LEAST_PLASTIC_SHARE = 0.03
_LEAST_SPREAD = 1.2  # of the plastic amplitudes, the greatest over the least


def fit_cyclic_curve(plastic_amplitude: Array, stress_amplitude_MPa: Array) -> tuple[float, float]:
    """K′ in MPa and n′, by least squares of log stress on log plastic strain."""
    n_prime, log_strength = np.polyfit(np.log(plastic_amplitude), np.log(stress_amplitude_MPa), 1).tolist()
    return math.exp(log_strength), n_prime


@dataclass(frozen=True)
class LoopTip:
    """The amplitudes of the loop that stands for one step."""

    step: int
    cycle: int
    strain_amplitude: float
    plastic_strain_amplitude: float
    stress_amplitude_MPa: float

    @property
    def yields(self) -> bool:
        """True if the loop has plastic strain enough to be measured."""
        least = max(_LEAST_PLASTIC, _LEAST_PLASTIC_SHARE * self.strain_amplitude)
        return self.plastic_strain_amplitude > least and self.stress_amplitude_MPa > 0


@dataclass
class _Level:
    """The amplitude that was controlled stays that of the first pass, so slowly rising levels stay apart."""

    strain: float
    stress_MPa: float
    last_pass: LoopTip


class Levels:
    """The last pass of each level at each temperature. Their number is bounded, however many the passes."""

    def __init__(self) -> None:
        self._by_temperature: list[tuple[float, list[_Level]]] = []

    def add(self, tip: LoopTip, temperature_C: float, force_controlled: bool) -> None:
        """`temperature_C` may be NaN."""
        levels = self._at(temperature_C)
        strain, stress_MPa = tip.strain_amplitude, tip.stress_amplitude_MPa

        def distance(level: _Level) -> float:
            return abs((level.stress_MPa / stress_MPa if force_controlled else level.strain / strain) - 1)

        same = min(levels, key=distance, default=None)
        if same is None or distance(same) > _SAME_LEVEL:
            levels.append(_Level(strain, stress_MPa, tip))
        elif force_controlled:
            same.strain, same.last_pass = strain, tip
        else:
            same.stress_MPa, same.last_pass = stress_MPa, tip

    def curve(self) -> list[LoopTip]:
        """The levels that yield, rising, at the temperature that has most of them; of two, the first."""
        curves = (
            [level.last_pass for level in levels if level.last_pass.yields]
            for _, levels in self._by_temperature
        )
        longest: list[LoopTip] = max(curves, key=len, default=[])
        return sorted(longest, key=lambda tip: tip.plastic_strain_amplitude)

    def _at(self, temperature_C: float) -> list[_Level]:
        for other_C, levels in self._by_temperature:
            both_unknown = math.isnan(other_C) and math.isnan(temperature_C)
            if both_unknown or abs(other_C - temperature_C) <= _SAME_TEMPERATURE_K:
                return levels
        self._by_temperature.append((temperature_C, []))
        return self._by_temperature[-1][1]


@dataclass(frozen=True)
class CyclicFit:
    """`worst` is the point that lies farthest from the curve, and `misfit` that share of its stress."""

    K_prime_MPa: float
    n_prime: float
    worst: LoopTip
    misfit: float


def fit_tips(tips: list[LoopTip]) -> CyclicFit | None:
    """None unless their plastic strains lie far enough apart to give a slope."""
    plastic = np.array([tip.plastic_strain_amplitude for tip in tips])
    stress = np.array([tip.stress_amplitude_MPa for tip in tips])
    if len(tips) < 2 or plastic.max() < _LEAST_SPREAD * plastic.min():
        return None
    strength, exponent = fit_cyclic_curve(plastic, stress)
    misfits = np.abs(strength * plastic**exponent / stress - 1)
    return CyclicFit(strength, exponent, tips[int(misfits.argmax())], float(misfits.max()))
