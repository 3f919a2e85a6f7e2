"""Fatigue crack growth in force or K control, after ASTM E647. See docs/fcg.md."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dogbone.daq.kinds.cracks.spec import CrackStop, CrackTest
from dogbone.daq.kinds.fcg.analysis import ComplianceGauge, FatigueGrowth, FatigueMaterial
from dogbone.daq.kinds.fcg.loading import CrackLoading, Precrack
from dogbone.drivers.settings import POSITIVE, unit

_PerCycle = Annotated[float, unit("mm"), POSITIVE]


class Stop(CrackStop):
    cycles: int | None = Field(default=None, gt=0)
    rate: _PerCycle | None = None
    rate_below: _PerCycle | None = None


class FatigueCrackGrowth(CrackTest):
    material: FatigueMaterial | None = None
    precrack: Precrack | None = None
    loading: CrackLoading = CrackLoading()
    compliance: ComplianceGauge | None = None
    growth: FatigueGrowth = FatigueGrowth()
    stop: Stop = Stop()

    @model_validator(mode="after")
    def _fits_the_specimen(self) -> Self:
        if specimen := self.specimen:
            if self.compliance and (self.dcpd or specimen.shape != "compact"):
                raise ValueError('compliance is for shape = "compact", and in place of [dcpd]; keep one')
            if (
                self.precrack
                and not specimen.initial_crack < self.precrack.until < 0.95 * specimen.geometry.reach_mm
            ):
                raise ValueError(
                    "precrack.until must lie between specimen.initial_crack and the specimen's edge"
                )
        return self

    @property
    def start_mm(self) -> float:
        """Of the test proper."""
        return self.precrack.until if self.precrack else self.cracked.initial_crack

    @property
    def most_cycles(self) -> int | None:
        """A duration is one of cycling, so that no hold or outage uses it up."""
        duration_s, frequency_Hz = (
            self.stop.duration,
            self.require(self.loading.frequency, "loading.frequency"),
        )
        in_time = math.ceil(round(duration_s * frequency_Hz, 6)) if duration_s else None
        return min(filter(None, (self.stop.cycles, in_time)), default=None)

    def force_span(self) -> tuple[float, float]:
        geometry, start_mm, loading = self.cracked.geometry, self.start_mm, self.loading
        end_mm = start_mm if loading.constant_forces else self.stop.target_mm(start_mm)
        if end_mm is None:
            raise self.error(
                "stop needs a crack_extension or a crack_length, which bounds the forces of K control"
            )
        forces = []
        for crack_mm in np.arange(start_mm, end_mm + loading.step, loading.step).clip(max=end_mm).tolist():
            low, high = loading.forces(geometry, start_mm, crack_mm)
            if not high > max(low, 0.0):
                raise self.error(f"loading gives no positive K_max above K_min at a crack of {crack_mm:g} mm")
            forces += [low, high]
        if precrack := self.precrack:
            if precrack.K_max > 1.001 * (first := geometry.intensity(forces[1], start_mm)):
                raise self.error(
                    f"precrack.K_max is above the {first:.3g} MPa√m at which the test starts, and its "
                    "plastic zone would retard the crack; lower it"
                )
            notch_mm = self.cracked.initial_crack
            forces += precrack.loading(loading).forces(geometry, notch_mm, notch_mm)
        return min(forces), max(forces)
