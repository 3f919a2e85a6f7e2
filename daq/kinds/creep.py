"""Creep under a constant force or a dead weight, to rupture or to a limit of strain or time."""

from typing import Self

from pydantic import model_validator

from dogbone.daq.channels import amount
from dogbone.daq.control import steps
from dogbone.daq.control.actuator import Leg
from dogbone.daq.control.run import Run
from dogbone.daq.creep import UNDER_LOAD, CreepAnalysis, CreepReport, CreepStop
from dogbone.daq.findings import Analysis
from dogbone.daq.plan import Plan
from dogbone.daq.sections import Bar, Force, Stress, Temperature
from dogbone.daq.testfile import Test
from dogbone.daq.text import either, span
from dogbone.drivers.settings import Seconds, Settings

_STORE_S = 60.0
_DENSE_LEGS = 4  # each ten times as long as the one before, and stored a tenth as densely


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

    def analysis(self) -> Analysis:
        return CreepAnalysis(self.specimen, self.temperature, self.force_kN, self.stop, self.report)

    def plan(self) -> Plan:
        loading = self.needs(self.loading, "[loading]")
        self.needs(self.area_mm2, "[specimen]")
        force_kN, store_s = self.needs(self.force_kN, "[loading]"), self.acquisition.interval or _STORE_S
        scan_s = min(store_s, loading.time / 10)
        return Plan(
            steps=[
                *steps.preparing_steps(self.temperature),
                (f"load to {amount('force_kN', force_kN)}", loading.time),
                ("creep", self.stop.duration),
                steps.unloading_step(hot=bool(self.temperature)),
            ],
            mode="force",
            spans={"force": (0.0, force_kN)},
            channels=("force_kN", "strain"),
            scan_s=scan_s,
            tick_s=max(scan_s, min(store_s / 2, 30.0)),
            store_s=store_s,
            hottest_C=self.temperature.target if self.temperature else None,
            steady_load=True,
            ends_in_fracture=True,
            monitor_s=self.stop.duration,
        )

    def ending(self) -> str:
        return either(
            "rupture",
            f"{amount('strain', self.stop.strain)} of creep" if self.stop.strain else None,
            f"{span(self.stop.duration)} under load" if self.stop.duration else None,
        )

    async def procedure(self, run: Run) -> None:
        force_kN, loading = self.needs(self.force_kN, "[loading]"), self.needs(self.loading, "[loading]")
        if not run.recall("loaded"):
            run.marks[UNDER_LOAD] = 0.0
        try:
            await steps.heat(run, self.temperature)
            if run.actuator is not None:
                await steps.check_modulus(run, self.specimen)
            await steps.zero_strain(run)
            await steps.load(run, force_kN, loading.time)
            if run.actuator is not None:  # the servo catches up before the loading strain is read
                await run.actuator.ramp(force_kN, 0.5)
            run.marks[UNDER_LOAD] = 1.0
            done_s = 3600 * (run.results.get("time_under_load_h") or 0.0)
            run.begin("creep", self.stop.duration and self.stop.duration - done_s)
            if run.actuator is not None and not done_s:  # primary creep is quick
                paces = [run.plan.store_s / 10**k for k in range(_DENSE_LEGS - 1, 0, -1)]
                await run.actuator.follow(Leg(force_kN, 100 * pace, store_s=pace) for pace in paces)
            await run.until(lambda: False)
        finally:
            if run.cause is not None:  # a hold leaves the load on
                run.marks[UNDER_LOAD] = 0.0


TEST = Creep
