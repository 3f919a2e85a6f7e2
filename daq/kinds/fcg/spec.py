"""Fatigue crack growth in force or K control, after ASTM E647. See docs/fcg.md."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dogbone.daq.engine.run import Accessory, Cause, Run
from dogbone.daq.kinds.cracks.analysis import CrackAnalysis, Ends
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.cracks.spec import CrackStop, CrackTest
from dogbone.daq.kinds.fcg.analysis import ComplianceGauge, FatigueCracking, FatigueGrowth, FatigueMaterial
from dogbone.daq.kinds.fcg.cycling import CrackCycling
from dogbone.daq.kinds.fcg.loading import CrackLoading, Precrack
from dogbone.daq.kinds.fcg.watching import CrackWatching
from dogbone.daq.procedure import steps
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.needs import Plan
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

    def analysis(self) -> CrackAnalysis:
        name, specimen, stop = self.source.name, self.cracked, self.stop
        mechanism = FatigueCracking(
            name, specimen, self.material, self.growth, self.loading, self.precrack, self.compliance
        )
        ends = Ends(stop.target_mm(self.start_mm), stop.rate, stop.rate_below)
        return CrackAnalysis(name, specimen, self.dcpd, self.growth, mechanism, ends)

    def plan(self) -> Plan:
        self.needs(self.loading.given or None, "loading.force_max (or delta_K, K_max or K_table)")
        self.needs(self.dcpd or self.compliance, "[dcpd] (or [compliance])")
        self.check_run(self.stop, self.start_mm)
        if self.compliance and self.precrack and self.temperature:
            raise self.error("heating after a precrack changes the compliance; precrack in a test of its own")
        frequency_Hz = self.needs(self.loading.frequency, "loading.frequency")
        period_s = 1 / max(frequency_Hz, (self.precrack and self.precrack.frequency) or 0)
        return Plan(
            steps=[
                *([(f"precrack to {self.precrack.until:g} mm", None)] if self.precrack else []),
                *steps.heating_steps(self.temperature),
                ("cycle, and follow the crack", self._most_cycles and self._most_cycles / frequency_Hz),
                steps.unloading_step(hot=bool(self.temperature)),
            ],
            mode="force",
            spans={"force": self._force_span()},
            channels=("force_kN", "displacement_mm") if self.compliance else ("force_kN",),
            scan_s=period_s / 24,
            tick_s=min(2 * period_s, 5.0),
            store_s=1.0,
            hottest_C=self.temperature.target if self.temperature else None,
            shortest_move_s=period_s / 2,
            curves=self.loading.waveform == "sine",
            ends_in_fracture=True,
            monitor_s=self.stop.duration,
        )

    def ending(self) -> str:
        stop = self.stop
        return stop.ending(
            self.start_mm,
            f"a rate above {stop.rate:g} mm a cycle" if stop.rate else None,
            f"a rate below {stop.rate_below:g} mm a cycle" if stop.rate_below else None,
            f"{stop.cycles} cycles" if stop.cycles else None,
        )

    def accessories(self, rig: Rig) -> Sequence[Accessory]:
        if rig.mode == "dead-weight":
            raise self.error("fatigue crack growth needs a frame that cycles, and this rig has a dead weight")
        if rig.mode == "monitor" and not self.dcpd:
            raise self.error(
                "in monitor mode the crack is read by [dcpd]; for compliance, follow the file of the "
                "vendor's software with dogbone replay --follow"
            )
        return [PotentialDrop(rig, self.dcpd, self.cracked)] if self.dcpd else []

    async def procedure(self, run: Run) -> None:
        drop = PotentialDrop.of(run) if self.dcpd else None
        cycling = CrackCycling(run, self.cracked, drop, self.dcpd.interval if self.dcpd else 60.0)
        if drop:
            await drop.prove(run)
        if self.precrack and not run.recall("precracked"):
            await cycling.run(
                "precrack", self.precrack.loading(self.loading), self.cracked.initial_crack, self.start_mm
            )
            run.keep("precracked", True)
        await steps.heat(run, self.temperature)
        if not (began := run.recall("began")):
            run.keep("began", began := {"cycle": run.cycle})
        if drop and self.precrack and self.temperature and run.cycle == began["cycle"]:
            drop.begin(zero=True)  # the heat has changed the resistivity
        cycles = self._most_cycles
        await cycling.run("cycle", self.loading, self.start_mm, last=cycles and began["cycle"] + cycles)
        run.end(Cause("finished", f"{cycles} cycles are done"))

    async def monitor(self, run: Run) -> None:
        lengths_mm = (self.start_mm, self.stop.target_mm(self.start_mm) or self.start_mm)
        spans = [self.loading.forces(self.cracked.geometry, self.start_mm, mm) for mm in lengths_mm]
        watching = CrackWatching(run, min(high - low for low, high in spans) / 4)
        task = run.spawn(watching.run(self.temperature, self.needs(self.dcpd, "[dcpd]").interval))
        try:
            await super().monitor(run)
        finally:
            task.cancel()

    @property
    def _most_cycles(self) -> int | None:
        """A duration is one of cycling, so that no hold or outage uses it up."""
        duration_s, frequency_Hz = self.stop.duration, self.needs(self.loading.frequency, "loading.frequency")
        in_time = math.ceil(round(duration_s * frequency_Hz, 6)) if duration_s else None
        return min(filter(None, (self.stop.cycles, in_time)), default=None)

    def _force_span(self) -> tuple[float, float]:
        geometry, start_mm, loading = self.cracked.geometry, self.start_mm, self.loading
        end_mm = start_mm if loading.force_max or loading.force_range else self.stop.target_mm(start_mm)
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
