"""The procedure of a low-cycle fatigue test."""

import math

from dogbone.daq.kinds.lcf.spec import Lcf
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.cycling import cycle, cycling_needs
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test


def procedure(spec: Lcf) -> Step:
    return in_order(prepare(spec.temperature, spec.specimen), CycleToFailure(of=spec))


class CycleToFailure(Step):
    """Cycles as `[loading]` says, until the analysis finds a failure or a run-out."""

    do = "cycle"

    of: Lcf

    def needs(self, spec: Test) -> Needs:
        wave, stop = self.of.wave, self.of.stop
        most_s = min((stop.cycles or math.inf) * wave.period_s, stop.duration or math.inf)
        line = (f"cycle in {wave.mode} control", most_s if math.isfinite(most_s) else None)
        return cycling_needs(wave, spec.acquisition) | Needs(
            steps=(line,), can_thin=True, monitor_s=stop.duration
        )

    async def run(self, context: Context) -> str:
        await cycle(context, self.of.wave, self.of.stop.cycles)
        return "cycles"
