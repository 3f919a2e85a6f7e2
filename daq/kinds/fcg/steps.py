"""The procedure of a fatigue crack growth test."""

from dataclasses import dataclass

from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.cracks.steps import ProvePotential
from dogbone.daq.kinds.fcg.cycling import CrackCycling
from dogbone.daq.kinds.fcg.loading import Precrack
from dogbone.daq.kinds.fcg.spec import FatigueCrackGrowth
from dogbone.daq.kinds.fcg.watching import CrackWatching
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.heating import AtTemperature
from dogbone.daq.procedure.monitoring import Monitor
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test


def procedure(spec: FatigueCrackGrowth) -> Step:
    spec.require(spec.loading.given or None, "loading.force_max (or delta_K, K_max or K_table)")
    spec.require(spec.dcpd or spec.compliance, "[dcpd] (or [compliance])")
    spec.check_run(spec.stop, spec.start_mm)
    if spec.compliance and spec.precrack and spec.temperature:
        raise spec.error("heating after a precrack changes the compliance; precrack in a test of its own")
    return in_order(
        ProvePotential() if spec.dcpd else None,
        GrowPrecrack(of=spec, precrack=spec.precrack) if spec.precrack else None,
        AtTemperature(temperature=spec.temperature),
        GrowCrack(of=spec),
    )


@dataclass
class _Growth(Progress):
    precracked: bool = False
    began: dict[str, int] | None = None  # the `cycle` before the first of the test proper


def _cycling(context: Context, spec: FatigueCrackGrowth) -> CrackCycling:
    drop = context.accessory(PotentialDrop) if spec.dcpd else None
    return CrackCycling(context, spec.cracked, drop, spec.dcpd.interval if spec.dcpd else 60.0)


class GrowPrecrack(Step):
    do = "cycle"

    name: str = "precrack"
    of: FatigueCrackGrowth
    precrack: Precrack

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=((f"precrack to {self.precrack.until:g} mm", None),))

    async def run(self, context: Context) -> str:
        spec = self.of
        if not context.progress(_Growth).precracked:  # as a record of format 1 says it
            loading = self.precrack.loading(spec.loading)
            await _cycling(context, spec).run("precrack", loading, spec.cracked.initial_crack, spec.start_mm)
        return "crack length"


class GrowCrack(Step):
    do = "cycle"

    of: FatigueCrackGrowth

    def needs(self, spec: Test) -> Needs:
        test, frequency_Hz = self.of, spec.require(self.of.loading.frequency, "loading.frequency")
        period_s = 1 / max(frequency_Hz, (test.precrack and test.precrack.frequency) or 0)
        return Needs(
            steps=(("cycle, and follow the crack", test.most_cycles and test.most_cycles / frequency_Hz),),
            spans={"force": test.force_span()},
            channels=("force_kN", "displacement_mm") if test.compliance else ("force_kN",),
            scan_s=period_s / 24,
            tick_s=min(2 * period_s, 5.0),
            store_s=1.0,
            shortest_move_s=period_s / 2,
            curves=test.loading.waveform == "sine",
            ends_in_fracture=True,
            monitor_s=test.stop.duration,
        )

    async def run(self, context: Context) -> str:
        spec, saved, cycles = self.of, context.progress(_Growth), self.of.most_cycles
        saved.began = began = saved.began or {"cycle": context.cycle}
        if spec.dcpd and spec.precrack and spec.temperature and context.cycle == began["cycle"]:
            context.accessory(PotentialDrop).begin(zero=True)  # the heat has changed the resistivity
        await _cycling(context, spec).run(
            "cycle", spec.loading, spec.start_mm, last=cycles and began["cycle"] + cycles
        )
        context.finish(f"{cycles} cycles are done")
        return "cycles"


class MonitorCycling(Monitor):
    of: FatigueCrackGrowth

    async def run(self, context: Context) -> None:
        spec = self.of
        lengths_mm = (spec.start_mm, spec.stop.target_mm(spec.start_mm) or spec.start_mm)
        spans = [spec.loading.forces(spec.cracked.geometry, spec.start_mm, mm) for mm in lengths_mm]
        watching = CrackWatching(context, min(high - low for low, high in spans) / 4)
        task = context.spawn(watching.run(spec.temperature, spec.require(spec.dcpd, "[dcpd]").interval))
        try:
            await super().run(context)
        finally:
            task.cancel()
