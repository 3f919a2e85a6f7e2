"""The procedure of a creep test."""

import asyncio
import math

from dogbone.daq.kinds.creep.spec import Creep
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.loading import UnderLoad
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test

_STORE_S = 60.0
_DAY_S = 86_400.0
_DENSE_LEGS = 4  # each ten times as long as the one before, and stored a tenth as densely


def procedure(spec: Creep) -> Step:
    loading = spec.require(spec.loading, "[loading]")
    spec.require(spec.area_mm2, "[specimen]")
    load = UnderLoad(force_kN=spec.require(spec.force_kN, "[loading]"), duration_s=loading.time)
    return in_order(
        prepare(spec.temperature, spec.specimen), load, LetCreep(load=load, duration_s=spec.stop.duration)
    )


class LetCreep(Step):
    """Leaves the load on until the analysis ends the test."""

    do = "dwell"

    name: str = "creep"
    load: UnderLoad
    duration_s: float | None

    def needs(self, spec: Test) -> Needs:
        store_s = spec.acquisition.interval or _STORE_S
        scan_s = min(store_s, self.load.duration_s / 10)
        return Needs(
            steps=(("creep", self.duration_s),),
            channels=("force_kN", "strain"),
            scan_s=scan_s,
            tick_s=max(scan_s, min(store_s / 2, 30.0)),
            store_s=store_s,
            ends_in_fracture=True,
            monitor_s=self.duration_s,
        )

    async def run(self, context: Context) -> None:
        def left_s() -> float:
            return (self.duration_s or math.inf) - 3600 * (context.results.get("time_under_load_h") or 0.0)

        context.keeps_load = True
        context.begin("creep", self.duration_s and left_s())
        ends_s = context.now() + left_s()
        if context.has_frame and not context.results.get("time_under_load_h"):  # primary creep is quick
            paces = [context.plan.store_s / 10**k for k in range(_DENSE_LEGS - 1, 0, -1)]
            await context.frame.follow(Leg(self.load.force_kN, 100 * pace, store_s=pace) for pace in paces)
        while True:  # the analysis need not wait for the next stored row to end the test
            await asyncio.sleep(min(ends_s - context.now(), _DAY_S))
            await context.store_now()
            ends_s = context.now() + left_s()
