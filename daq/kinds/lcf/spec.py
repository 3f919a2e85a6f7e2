"""Low-cycle fatigue at one temperature, in strain or force control."""

import math

from dogbone.daq.engine.run import Run
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis, FatigueStop
from dogbone.daq.procedure import steps
from dogbone.daq.procedure.cycling import cycle
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.sections import Bar, Temperature
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.waveform import CyclicLoading, Wave
from dogbone.drivers.interfaces import FEEDBACK


class Lcf(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: CyclicLoading | None = None
    stop: FatigueStop = FatigueStop()

    @property
    def wave(self) -> Wave:
        return self.needs(self.loading, "[loading]").wave(self.needs(self.area_mm2, "[specimen]"))

    def analysis(self) -> Analysis:
        control = FEEDBACK[self.wave.mode] if self.loading and self.area_mm2 else None
        analysis = FatigueAnalysis(
            self.stop, area_mm2=self.area_mm2, modulus_MPa=self.specimen.modulus, control=control
        )
        analysis.meter.commanded = self.wave.high - self.wave.low if control else 0.0
        return analysis

    def plan(self) -> Plan:
        wave, points = self.wave, self.acquisition.points_per_cycle
        most_s = min((self.stop.cycles or math.inf) * wave.period_s, self.stop.duration or math.inf)
        ramp_s = min(wave.rise_s, wave.fall_s)
        return Plan(
            steps=[
                *steps.preparing_steps(self.temperature),
                (f"cycle in {wave.mode} control", most_s if math.isfinite(most_s) else None),
                steps.unloading_step(hot=bool(self.temperature)),
            ],
            mode=wave.mode,
            spans={wave.mode: wave.span},
            channels=("force_kN", FEEDBACK[wave.mode]),
            scan_s=min(
                wave.store_s(points) / 2,
                ramp_s / 50,
                wave.shortest_s / 4,
                self.acquisition.interval or math.inf,
            ),
            tick_s=min(wave.period_s / 24, 5.0),
            store_s=wave.period_s / points,
            hottest_C=self.temperature.target if self.temperature else None,
            shortest_move_s=wave.shortest_s,
            curves=wave.curved,
            can_thin=True,
            monitor_s=self.stop.duration,
        )

    def ending(self) -> str:
        return self.stop.ending

    async def procedure(self, run: Run) -> None:
        await steps.prepare(run, self.temperature, self.specimen)
        await cycle(run, self.wave, self.stop.cycles)
