"""Takes the load off, ramps to a level, and applies a steady load."""

import asyncio

from dogbone.daq.base.channels import UNDER_LOAD, amount
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.step import Step
from dogbone.daq.procedure.weights import WEIGHT_TOLERANCE, hang_weight, lift_weight
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Mode

_CATCHING_UP_S = 0.5  # of a servo, at the end of a ramp


class UnderLoad(Step):
    """A steady force is on: applied over this time, or by the operator's hand on a dead-weight frame."""

    standing = True

    force_kN: float
    duration_s: float

    def needs(self, spec: Test) -> Needs:
        line = (f"load to {amount('force_kN', self.force_kN)}", self.duration_s)
        return Needs(steps=(line,), spans={"force": (0.0, self.force_kN)}, steady_load=True)

    async def run(self, context: Context) -> None:
        force_kN = self.force_kN
        if context.has_frame:
            context.begin(f"load to {amount('force_kN', force_kN)}", self.duration_s)
            if abs(context.readings["force_kN"] / force_kN - 1) > WEIGHT_TOLERANCE:
                context.mark(UNDER_LOAD, 0)
            await approach(context, "force", force_kN, abs(force_kN) / self.duration_s)
            await asyncio.sleep(_CATCHING_UP_S)
            await context.wait_for_new_scan()
        else:
            await hang_weight(context, force_kN)
        context.specimen.loaded = context.keeps_load = True
        context.mark(UNDER_LOAD, 1)


async def unload(context: Context) -> None:
    """Bring the force to zero, and keep it there. A dead weight is the operator's to lift."""
    context.keeps_load = False
    if context.plan.steady_load:
        context.mark(UNDER_LOAD, 0)
    await (context.frame.unload() if context.has_frame else lift_weight(context))


async def approach(context: Context, mode: Mode, level: float, rate: float) -> None:
    """Takes up this mode where the specimen stands, and ramps to the level at this rate per second."""
    await context.frame.engage(mode)
    if distance := abs(level - context.frame.level):
        await context.frame.ramp(level, distance / rate)
