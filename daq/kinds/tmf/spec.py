"""Thermomechanical fatigue: temperature and mechanical strain cycle together, at any phase."""

import math
from collections.abc import Sequence
from functools import partial

from dogbone.analysis.thermal import ThermalStrain
from dogbone.analysis.tmf import Nominal
from dogbone.daq.engine.interlocks import ROOM_C
from dogbone.daq.engine.run import Accessory, Run
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.tmf import steps
from dogbone.daq.kinds.tmf.analysis import Separator, TmfAnalysis, Tolerance
from dogbone.daq.kinds.tmf.conductor import AIR, Conductor, Standstill
from dogbone.daq.kinds.tmf.programme import Programme, programme
from dogbone.daq.kinds.tmf.sections import (
    GivenThermalStrain,
    Loading,
    Specimen,
    TemperatureCycle,
    Tolerances,
    modulus_at,
)
from dogbone.daq.kinds.tmf.thermal_cycles import thermal_cycles
from dogbone.daq.procedure.steps import unloading_step
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.test import Test

_USUAL_EXPANSION_PER_K = 13e-6  # for the plan; the run checks again with what it measures


class Tmf(Test):
    specimen: Specimen = Specimen()
    temperature: TemperatureCycle | None = None
    loading: Loading | None = None
    thermal_strain: GivenThermalStrain | None = None
    tolerances: Tolerances = Tolerances()
    stop: FatigueStop = FatigueStop()

    async def procedure(self, run: Run) -> None:
        cycle, loading = self._tables
        conductor = Conductor(run, self._programme, cycle, by_time=loading.compensation == "time")
        await steps.measure_moduli(conductor, self.specimen)
        if conductor.free is None:
            await steps.settle(conductor, conductor.programme.start_C)
            await thermal_cycles(conductor, self.tolerances, self._given())
        size = steps.mechanical_range(conductor, loading)
        if not run.recall("servo_lead"):
            await steps.check_zero_stress(conductor, size, self.tolerances)
        await steps.cycle(conductor, size, self.stop.cycles)

    def plan(self) -> Plan:
        (cycle, loading), wanted = self._tables, self._programme
        self.needs(self.area_mm2, "[specimen]")
        given, points = self._given(), self.acquisition.points_per_cycle
        thermal = (
            given.between(cycle.minimum, cycle.maximum) if given else _USUAL_EXPANSION_PER_K * cycle.range_K
        )
        strain = max(loading.mechanical_range(thermal), 0.0) * wanted.strain
        strain += thermal * (wanted.temperature_C - cycle.mean_C) / cycle.range_K
        most_s = min((self.stop.cycles or math.inf) * wanted.period_s, self.stop.duration or math.inf)
        stops = cycle.modulus_stops_C
        heating_s = (2 * cycle.maximum - cycle.mean_C - ROOM_C) / cycle.ramp + len(stops) * (cycle.soak + 30)
        return Plan(
            steps=[
                (
                    f"check the modulus at room temperature and at {', '.join(f'{t:g}' for t in stops)} °C",
                    heating_s,
                ),
                (
                    "zero the strain, and cycle the temperature at zero force",
                    cycle.thermal_cycles * wanted.period_s,
                ),
                ("zero-stress check", wanted.period_s + cycle.soak),
                (f"cycle at a phase of {loading.phase:g}°", most_s if math.isfinite(most_s) else None),
                unloading_step(hot=True),
            ],
            mode="strain",
            spans={"strain": (float(strain.min()), float(strain.max()))},
            channels=("force_kN", "strain", "temperature_C"),
            scan_s=min(wanted.ramps_s / max(360, points), self.acquisition.interval or math.inf),
            tick_s=min(wanted.ramps_s / 36, 5.0),
            store_s=wanted.ramps_s / points,
            hottest_C=cycle.maximum,
            shortest_move_s=wanted.ramps_s / 90,
            cycles_temperature=True,
            can_thin=True,
            poll_s=0.8 * self.tolerances.temperature_K(cycle) / wanted.steepest_K_s,
            furnace_silence_s=min(self.interlocks.temperature_band / wanted.steepest_K_s, 60.0),
            outputs=frozenset({AIR}),
            monitor_s=self.stop.duration,
        )

    def analysis(self) -> Analysis:
        cycle, loading, allowed = self.temperature, self.loading, self.tolerances
        nominal = Nominal(
            loading.phase if loading else math.nan,
            cycle.minimum if cycle else math.nan,
            cycle.maximum if cycle else math.nan,
            (loading and loading.mechanical_strain_range) or math.nan,
            (loading and loading.net_strain_range) or math.nan,
        )
        tolerances = [
            Tolerance(
                "strain_error",
                allowed.strain,
                "the mechanical strain strayed by {:.1%} of its range, more than {:.1%}",
            ),
            Tolerance("phase_error_deg", allowed.phase, "the phase was off by {:.1f}°, more than {:g}°"),
            Tolerance(
                "temperature_error_K",
                allowed.temperature_K(cycle),
                "the temperature strayed by {:.1f} K, more than {:g} K",
            ),
        ]
        return TmfAnalysis(self.stop, self.area_mm2, self.separator(), nominal, tolerances)

    def ending(self) -> str:
        return self.stop.ending

    def separator(self) -> Separator:
        """Gives a foreign file's samples the mechanical strain and the modulus that a run's have."""
        modulus = partial(modulus_at, self.specimen.moduli) if self.specimen.moduli else None
        return Separator(self._given(), self.temperature.mean_C if self.temperature else None, modulus)

    def accessories(self, rig: Rig) -> Sequence[Accessory]:
        if rig.mode == "monitor" and self.thermal_strain is None:
            raise self.error("[thermal_strain] is missing; add it, as monitor mode cannot measure it")
        return [Standstill()] if rig.frame else []

    @property
    def _tables(self) -> tuple[TemperatureCycle, Loading]:
        return self.needs(self.temperature, "[temperature]"), self.needs(self.loading, "[loading]")

    @property
    def _programme(self) -> Programme:
        cycle, loading = self._tables
        if loading.temperature_rate:
            return programme(cycle, loading, 2 * cycle.range_K / loading.temperature_rate)
        return programme(cycle, loading, 1 / self.needs(loading.frequency, "loading.frequency"))

    def _given(self) -> ThermalStrain | None:
        try:
            return self.thermal_strain.load(self.source.folder) if self.thermal_strain else None
        except ValueError as error:
            raise self.error(f"thermal_strain {error}") from None
