"""Creep-fatigue: low-cycle fatigue with holds, or with ramps slow enough to creep."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Literal, Self

from pydantic import model_validator

from dogbone.daq.kinds.lcf.spec import Lcf
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.sections import StrainRate
from dogbone.daq.spec.waveform import CyclicLoading, Wave

_OTHER_PACES = {"frequency", "strain_rate", "force_rate", "stress_rate", "tension_rate", "compression_rate"}


class HeldWave(Wave):
    """Stress relaxes fastest at first, so the first tenth of a long hold gets half of its points."""

    def legs(self, cycle: int, points: int) -> list[Leg]:
        return list(self._split(super().legs(cycle, points)))

    def _split(self, legs: list[Leg]) -> Iterator[Leg]:
        level = self.mean
        for leg in legs:
            if leg.target == level and leg.store_s and leg.duration_s / 10 >= self.shortest_s / 2:
                for share in (0.1, 0.9):
                    yield replace(leg, duration_s=share * leg.duration_s, store_s=2 * share * leg.store_s)
            else:
                yield leg
            level = leg.target


class CreepFatigueLoading(CyclicLoading):
    """`ramps` names the tensile ramp, then the compressive one: P is fast (plastic), C is slow (creep)."""

    ramps: Literal["PP", "PC", "CP", "CC"] | None = None
    fast_rate: StrainRate = 4e-3
    slow_rate: StrainRate = 4e-5

    @model_validator(mode="after")
    def _one_range_and_one_pace(self) -> Self:
        if self.ramps is None:
            if self.model_fields_set & {"fast_rate", "slow_rate"}:
                raise ValueError('has fast_rate or slow_rate, which need ramps = "PP", "PC", "CP" or "CC"')
        elif self.quantity != "strain" or self.model_fields_set & _OTHER_PACES:
            raise ValueError("has ramps, so it needs its peaks in strain, and no frequency or other rate")
        elif self.slow_rate >= self.fast_rate:
            raise ValueError("needs a slow_rate below its fast_rate")
        self._plain()
        return self

    def wave(self, area_mm2: float) -> Wave:
        return HeldWave(**asdict(self._plain().wave(area_mm2)))

    def _plain(self) -> CyclicLoading:
        keys = {key: getattr(self, key) for key in CyclicLoading.model_fields}
        for key, letter in zip(("tension_rate", "compression_rate"), self.ramps or "", strict=False):
            keys[key] = self.fast_rate if letter == "P" else self.slow_rate
        return CyclicLoading(**keys)


class CreepFatigue(Lcf):
    loading: CreepFatigueLoading | None = None
