"""The procedure of a creep crack growth test."""

import asyncio

from dogbone.daq.base.text import format_duration
from dogbone.daq.kinds.ccg.spec import CreepCrackGrowth
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.cracks.steps import ProvePotential
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.heating import AtTemperature
from dogbone.daq.procedure.loading import UnderLoad
from dogbone.daq.procedure.monitoring import Monitor
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test


def procedure(spec: CreepCrackGrowth) -> Step:
    loading = spec.require(spec.loading, "[loading]")
    return in_order(
        ProvePotential(),
        _ReadOnEntry(),
        AtTemperature(temperature=spec.temperature),
        UnderLoad(force_kN=loading.force, duration_s=loading.ramp),
        FollowCrack(of=spec),
    )


class _ReadOnEntry(Step):
    """After a hold or an outage a reading shows whether load and heat stayed on, so that the time counts."""

    standing = True

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        if context.specimen.loaded:
            await context.accessory(PotentialDrop).read(context)


class FollowCrack(Step):
    do = "dwell"

    name: str = "follow the crack"
    of: CreepCrackGrowth

    def needs(self, spec: Test) -> Needs:
        test, dcpd = self.of, spec.require(self.of.dcpd, "[dcpd]")
        test.check_run(test.stop, test.cracked.initial_crack)
        store_s = spec.acquisition.interval or dcpd.interval
        scan_s = min(store_s, dcpd.interval, 60.0)
        return Needs(
            steps=(("take V₀, and follow the crack", test.stop.duration),),
            scan_s=scan_s,
            tick_s=scan_s,
            store_s=store_s,
            ends_in_fracture=True,
            monitor_s=test.stop.duration,
        )

    async def run(self, context: Context) -> str:
        drop, duration_s = context.accessory(PotentialDrop), self.of.stop.duration

        def left_s() -> float:
            """The analysis counts only the time in which force and heat were measured to be on."""
            return max(0.0, (duration_s or 0.0) - 3600 * float(context.results.get("time_under_load_h", 0.0)))

        context.keeps_load = True
        drop.follow()
        context.begin("follow the crack", duration_s and left_s())
        await (asyncio.Event().wait() if duration_s is None else asyncio.sleep(left_s()))
        await drop.read(context)
        while left_s():
            await asyncio.sleep(max(left_s(), 1.0))
            await drop.read(context)
        context.finish(f"the test has been under load for {format_duration(duration_s or 0.0)}")
        return "time"


class MonitorCrack(Monitor):
    async def run(self, context: Context) -> None:
        context.accessory(PotentialDrop).follow()
        await super().run(context)
