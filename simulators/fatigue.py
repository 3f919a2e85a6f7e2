"""Fatigue damage summed from a simulated bar's loops, and the crack that it becomes."""

import math
from dataclasses import dataclass

from dogbone.simulators.materials.properties import Fatigue

GATE = 2e-5  # inelastic strain must turn back by this much to end a branch, so that noise ends none
_SLOW_RATE = 2e-5  # per second: creep at this rate does half the extra harm of the very slowest
_CRACK_AT_LIFE = 0.23  # with the softening since half life, the tensile peak is then down by a quarter


@dataclass(slots=True)
class Damage:
    """The fatigue damage of a bar, summed branch by branch.

    A branch is one run of inelastic flow in one direction: half a loop.
    """

    endurance: float  # this specimen's life over the median
    life_used: float = 0.0
    crack: float = 0.0  # the share of the section that carries no tension
    direction: float = 1.0
    furthest: float = 0.0
    flow: float = 0.0
    flow_by_coefficient: float = 0.0
    creep: float = 0.0
    slow_creep: float = 0.0
    peak_MPa: float = 0.0
    last_creep: float = 0.0
    last_peak_MPa: float = 0.0

    def follow(
        self, law: Fatigue, inelastic: float, creep: float, rate: float, stress_MPa: float, coefficient: float
    ) -> None:
        """Takes the inelastic strain now, and the creep strain since the last call with its present rate."""
        further = (inelastic - self.furthest) * self.direction
        if further < -GATE:
            self._reverse(law)
            further = -further
        if further > 0:
            self.furthest = inelastic
            self.flow += further
            self.flow_by_coefficient += further * coefficient
            self.creep += creep
            self.slow_creep += creep * _SLOW_RATE / (_SLOW_RATE + rate)
            self.peak_MPa = max(self.peak_MPa, abs(stress_MPa))

    def _reverse(self, law: Fatigue) -> None:
        if self.flow > 0:
            cycles = (self.flow**2 / self.flow_by_coefficient) ** (1 / law.exponent)
            unbalanced = min(abs(self.creep - self.last_creep), self.flow)
            creep = 1 + (law.slow_creep * self.slow_creep + law.unbalanced_creep * unbalanced) / self.flow
            both_MPa = self.peak_MPa + self.last_peak_MPa
            mean = self.direction * (self.peak_MPa - self.last_peak_MPa) / both_MPa if both_MPa else 0.0
            self.life_used += creep * math.exp(law.mean_stress * mean) / (2 * cycles * self.endurance)
        if self.direction > 0:  # the crack is shut now, so its growth makes no step in the force
            grown = max(0.0, self.life_used - law.initiation) / (1 - law.initiation)
            self.crack = min(_CRACK_AT_LIFE * grown**2, 0.95)
        self.direction = -self.direction
        self.last_creep, self.last_peak_MPa = self.creep, self.peak_MPa
        self.flow = self.flow_by_coefficient = self.creep = self.slow_creep = self.peak_MPa = 0.0
