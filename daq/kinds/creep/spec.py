"""Creep under a constant force or a dead weight, to rupture or to a limit of strain or time."""

import asyncio
import math
from typing import Self

from pydantic import model_validator

from dogbone.daq.base.channels import UNDER_LOAD, amount
from dogbone.daq.base.text import either, span
from dogbone.daq.engine.actuator import Leg
from dogbone.daq.engine.run import Run
from dogbone.daq.kinds.creep.analysis import CreepAnalysis, CreepReport, CreepStop
from dogbone.daq.procedure import steps
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.sections import Bar, Force, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.settings import Seconds, Settings

_STORE_S = 60.0
_DAY_S = 86_400.0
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
        await steps.prepare(run, self.temperature, self.specimen)
        await steps.load(run, force_kN, loading.time)

        def left_s() -> float:
            return (self.stop.duration or math.inf) - 3600 * (run.results.get("time_under_load_h") or 0.0)

        run.begin("creep", self.stop.duration and left_s())
        ends_s = run.now() + left_s()
        if run.actuator is not None and not run.results.get("time_under_load_h"):  # primary creep is quick
            paces = [run.plan.store_s / 10**k for k in range(_DENSE_LEGS - 1, 0, -1)]
            await run.actuator.follow(Leg(force_kN, 100 * pace, store_s=pace) for pace in paces)
        while True:  # the analysis ends the test, and need not wait for the next stored row to do so
            await asyncio.sleep(min(ends_s - run.now(), _DAY_S))
            await run.store_now()
            ends_s = run.now() + left_s()
