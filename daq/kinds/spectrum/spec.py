"""Variable-amplitude fatigue: a block of levels or of peaks, repeated, in force or strain control."""

import math
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from dogbone.analysis.life.damage import SNCurve, miner, sn_curve
from dogbone.daq.kinds.spectrum.analysis import SpectrumStop
from dogbone.daq.kinds.spectrum.block import Spectrum, SpectrumLoading
from dogbone.daq.spec.sections import Bar, Length, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import Settings


class StressLife(Settings):
    """`[sn]`: an S-N curve, estimated from the tensile strength and a notch, or given by its constants."""

    ultimate: Stress | None = None
    kt: float | None = None
    notch_radius: Length | None = None
    kf_1000: float | None = None
    coefficient: Stress | None = None
    exponent: float | None = Field(default=None, le=-0.01)
    endurance: Stress | None = None

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        try:
            self.curve()
        except ValueError as error:
            raise ValueError(f"is no S-N curve: {error}") from None
        return self

    def curve(self) -> SNCurve:
        return sn_curve(
            ultimate_MPa=self.ultimate,
            kt=self.kt,
            notch_radius_mm=self.notch_radius,
            kf_1000=self.kf_1000,
            coefficient_MPa=self.coefficient,
            exponent=self.exponent,
            endurance_MPa=self.endurance,
        )


class SpectrumTest(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: SpectrumLoading | None = None
    sn: StressLife | None = None
    stop: SpectrumStop = SpectrumStop()

    @model_validator(mode="after")
    def _can_sum_damage(self) -> Self:
        if self.stop.damage and not self.sn:
            raise ValueError("has stop.damage, which needs an S-N curve in [sn]")
        if self.sn and self.stop.gate and self.stop.gate[0] != "stress_MPa":
            raise ValueError("has [sn], so stress is counted: give stop.gate as a stress")
        return self

    @property
    def mode(self) -> Mode:
        return "strain" if self.require(self.loading, "[loading]").channel == "strain" else "force"

    @cached_property
    def spectrum(self) -> Spectrum:
        """In kN or in strain."""
        loading, area_mm2 = self.require(self.loading, "[loading]"), self.require(self.area_mm2, "[specimen]")
        return loading.spectrum(self.source.folder).scaled(
            area_mm2 / 1000 if loading.channel == "stress_MPa" else 1
        )

    @property
    def last_cycle(self) -> int | None:
        stop, frequency = self.stop, self.require(self.loading, "[loading]").frequency
        in_blocks = stop.blocks and stop.blocks * self.spectrum.cycles
        in_time = math.ceil(round(stop.duration * frequency, 6)) if stop.duration else None
        return min(filter(None, (stop.cycles, in_blocks, in_time)), default=None)

    def planned_damage(self) -> float | None:
        if self.sn is None or self.mode != "force":
            return None
        stresses = self.spectrum.scaled(1000 / self.require(self.area_mm2, "[specimen]"))
        try:
            return miner(stresses.counted(), self.sn.curve())
        except ValueError as error:
            raise self.error(f"loading cannot be borne: {error}") from None
