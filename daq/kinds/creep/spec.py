"""Creep under a constant force or a dead weight, to rupture or to a limit of strain or time."""

from typing import Self

from pydantic import model_validator

from dogbone.daq.kinds.creep.analysis import CreepReport, CreepStop
from dogbone.daq.spec.sections import Bar, Force, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.settings import Seconds, Settings


class SteadyLoading(Settings):
    force: Force | None = None
    stress: Stress | None = None
    time: Seconds = 30.0

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if bool(self.force) == bool(self.stress):
            raise ValueError("needs exactly one of force and stress")
        return self


class Creep(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: SteadyLoading | None = None
    stop: CreepStop = CreepStop()
    report: CreepReport = CreepReport()

    @property
    def force_kN(self) -> float | None:
        if self.loading and self.loading.stress:
            return self.area_mm2 and self.loading.stress * self.area_mm2 / 1000
        return self.loading.force if self.loading else None
