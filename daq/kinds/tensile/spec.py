"""A tensile test: one pull, in strain or displacement control, to fracture."""

from typing import Annotated, Self

from pydantic import model_validator

from dogbone.daq.kinds.tensile.analysis import TensileReport, TensileStop
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.sections import Bar, Strain, StrainRate, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import POSITIVE, Settings, unit

_ELASTIC_STEP, _PLASTIC_STEP = 2e-5, 1e-4  # of strain, between stored rows
_WITHIN_LIMIT = 0.95

_Speed = Annotated[float, unit("mm/s"), POSITIVE]


class Pull(Settings):
    strain_rate: StrainRate | None = None
    fast_strain_rate: StrainRate | None = None
    speed: _Speed | None = None
    fast_speed: _Speed | None = None
    fast_from: Strain = 0.02

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        by_strain, by_travel = self.strain_rate or self.fast_strain_rate, self.speed or self.fast_speed
        if (by_strain and by_travel) or not (self.strain_rate or self.speed):
            raise ValueError("needs either speed (and fast_speed), or strain_rate (and fast_strain_rate)")
        return self

    @property
    def mode(self) -> Mode:
        return "strain" if self.strain_rate else "displacement"

    @property
    def rates(self) -> tuple[float, float]:
        slow = self.strain_rate or self.speed or 0.0
        return slow, self.fast_strain_rate or self.fast_speed or slow


class TensileTest(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: Pull | None = None
    stop: TensileStop = TensileStop()
    report: TensileReport = TensileReport()

    @property
    def _per_strain(self) -> float:
        """The command that makes a strain of one."""
        if self.require(self.loading, "[loading]").mode == "strain":
            return 1.0
        return self.require(self.specimen.gauge_length, "specimen.gauge_length")

    @property
    def furthest(self) -> float:
        """How far the command may go."""
        if self.require(self.loading, "[loading]").mode == "strain":
            return self.stop.strain or _WITHIN_LIMIT * self.require(self.limits.strain, "limits.strain")[1]
        return (
            self.stop.travel
            or _WITHIN_LIMIT * self.require(self.limits.displacement, "limits.displacement")[1]
        )

    def legs(self, origin: float, level: float, end: float) -> list[Leg]:
        pull, legs = self.require(self.loading, "[loading]"), []
        per_strain = self._per_strain
        targets = (min(origin + pull.fast_from * per_strain, end), end)
        for target, rate, step in zip(targets, pull.rates, (_ELASTIC_STEP, _PLASTIC_STEP), strict=True):
            if target > level:
                legs.append(Leg(target, (target - level) / rate, store_s=step * per_strain / rate))
                level = target
        return legs
