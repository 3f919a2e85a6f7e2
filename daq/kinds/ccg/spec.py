"""Creep crack growth under constant force, after ASTM E1457. See docs/ccg.md."""

from typing import Annotated, Self

from pydantic import model_validator

from dogbone.daq.kinds.ccg.analysis import CreepGrowth, CreepMaterial
from dogbone.daq.kinds.cracks.spec import CrackStop, CrackTest
from dogbone.daq.spec.sections import Force
from dogbone.drivers.settings import POSITIVE, Seconds, Settings, unit


class Loading(Settings):
    force: Force
    ramp: Seconds = 60.0


class Stop(CrackStop):
    rate: Annotated[float, unit("mm/h"), POSITIVE] | None = None


class CreepCrackGrowth(CrackTest):
    material: CreepMaterial | None = None
    loading: Loading | None = None
    growth: CreepGrowth = CreepGrowth()
    stop: Stop = Stop()

    @model_validator(mode="after")
    def _handbook_fits(self) -> Self:
        material, specimen = self.material, self.specimen
        if material and (material.h1 or material.primary) and specimen and specimen.shape != "compact":
            raise ValueError('material.h1 and material.primary are for shape = "compact" only; take them out')
        return self
