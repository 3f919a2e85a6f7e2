"""Creep crack growth under constant force, after ASTM E1457. See docs/ccg.md."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from dogbone.daq.base.text import span
from dogbone.daq.engine.run import Accessory, Cause, Run
from dogbone.daq.kinds.ccg.analysis import CreepCracking, CreepGrowth, CreepMaterial
from dogbone.daq.kinds.cracks.analysis import CrackAnalysis, Ends
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.cracks.spec import CrackStop, CrackTest
from dogbone.daq.procedure import steps
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.needs import Plan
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

    def analysis(self) -> CrackAnalysis:
        name, specimen = self.source.name, self.cracked
        force_kN = self.loading.force if self.loading else None
        mechanism = CreepCracking(name, specimen, self.material, self.growth, force_kN, self.temperature)
        ends = Ends(self.stop.target_mm(specimen.initial_crack), self.stop.rate)
        return CrackAnalysis(name, specimen, self.dcpd, self.growth, mechanism, ends)

    def plan(self) -> Plan:
        loading, dcpd = self.needs(self.loading, "[loading]"), self.needs(self.dcpd, "[dcpd]")
        self.check_run(self.stop, self.cracked.initial_crack)
        store_s = self.acquisition.interval or dcpd.interval
        scan_s = min(store_s, dcpd.interval, 60.0)
        return Plan(
            steps=[
                *steps.heating_steps(self.temperature),
                (f"load to {loading.force:g} kN, and take V₀", loading.ramp),
                ("follow the crack", self.stop.duration),
                steps.unloading_step(hot=bool(self.temperature)),
            ],
            mode="force",
            spans={"force": (0.0, loading.force)},
            channels=(),
            scan_s=scan_s,
            tick_s=scan_s,
            store_s=store_s,
            hottest_C=self.temperature.target if self.temperature else None,
            steady_load=True,
            ends_in_fracture=True,
            monitor_s=self.stop.duration,
        )

    def ending(self) -> str:
        rate = self.stop.rate
        return self.stop.ending(self.cracked.initial_crack, f"a rate of {rate:g} mm/h" if rate else None)

    def accessories(self, rig: Rig) -> Sequence[Accessory]:
        return [PotentialDrop(rig, self.needs(self.dcpd, "[dcpd]"), self.cracked)]

    async def procedure(self, run: Run) -> None:
        loading, drop = self.needs(self.loading, "[loading]"), PotentialDrop.of(run)
        await drop.prove(run)
        if run.recall("loaded"):
            await drop.read(run)  # it shows whether load and heat have stayed on, so that the time counts
        await steps.heat(run, self.temperature)
        await steps.load(run, loading.force, loading.ramp)
        drop.follow()
        if (duration_s := self.stop.duration) is None:
            await steps.wait_for_end(run, "follow the crack")
            return

        def left_s() -> float:
            """The analysis counts only the time in which force and heat were measured to be on."""
            return max(0.0, duration_s - 3600 * float(run.results.get("time_under_load_h", 0.0)))

        await steps.wait_for_end(run, "follow the crack", left_s())
        await drop.read(run)
        while left_s():
            await asyncio.sleep(max(left_s(), 1.0))
            await drop.read(run)
        run.end(Cause("finished", f"the test has been under load for {span(duration_s)}"))

    async def monitor(self, run: Run) -> None:
        PotentialDrop.of(run).follow()
        await super().monitor(run)
