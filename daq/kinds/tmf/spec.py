"""Thermomechanical fatigue: temperature and mechanical strain cycle together, at any phase."""

from functools import partial

from dogbone.analysis.thermal import ThermalStrain
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.tmf.analysis import Separator
from dogbone.daq.kinds.tmf.programme import Programme, programme
from dogbone.daq.kinds.tmf.sections import (
    GivenThermalStrain,
    Loading,
    Specimen,
    TemperatureCycle,
    Tolerances,
    modulus_at,
)
from dogbone.daq.spec.test import Test


class Tmf(Test):
    specimen: Specimen = Specimen()
    temperature: TemperatureCycle | None = None
    loading: Loading | None = None
    thermal_strain: GivenThermalStrain | None = None
    tolerances: Tolerances = Tolerances()
    stop: FatigueStop = FatigueStop()

    def separator(self) -> Separator:
        """Gives a foreign file's samples the mechanical strain and the modulus that a run's have."""
        modulus = partial(modulus_at, self.specimen.moduli) if self.specimen.moduli else None
        return Separator(self.given_strain(), self.temperature.mean_C if self.temperature else None, modulus)

    @property
    def tables(self) -> tuple[TemperatureCycle, Loading]:
        return self.require(self.temperature, "[temperature]"), self.require(self.loading, "[loading]")

    @property
    def course(self) -> Programme:
        cycle, loading = self.tables
        if loading.temperature_rate:
            return programme(cycle, loading, 2 * cycle.range_K / loading.temperature_rate)
        return programme(cycle, loading, 1 / self.require(loading.frequency, "loading.frequency"))

    def given_strain(self) -> ThermalStrain | None:
        try:
            return self.thermal_strain.load(self.source.folder) if self.thermal_strain else None
        except ValueError as error:
            raise self.error(f"thermal_strain {error}") from None
