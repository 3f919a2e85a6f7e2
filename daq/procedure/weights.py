"""Has the operator hang and lift a dead weight. A load cell, if there is one, has the last word."""

from collections.abc import Mapping

from dogbone.daq.base.channels import UNDER_LOAD, amount
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.progress import SpecimenState
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.spec.needs import Needs

WEIGHT_TOLERANCE = 0.05

_ASKINGS = 3
_NEAR_ENOUGH = 0.02  # a weight that is further off is warned of
_LIFTED = 0.2  # of the test's force; a preload keeps the load train straight


def weight_hangs(readings: Mapping[str, float], plan: Needs, specimen: SpecimenState) -> bool:
    """Return True if the dead weight is on, or may be."""
    if "force_kN" in readings:
        return not readings["force_kN"] < _LIFTED * max(plan.spans["force"])
    return specimen.weight_asked or specimen.loaded


def wrong_weight(force_kN: float, wanted_kN: float) -> str:
    """Return the message that gives the force that was read and the one that is wanted."""
    seen, wanted = (amount("force_kN", force) for force in (force_kN, wanted_kN))
    return f"the load cell reads {seen} where a dead weight of {wanted} should hang"


async def hang_weight(context: Context, force_kN: float) -> None:
    """Ask for the weight until the load cell shows it. End the test if it does not."""
    prompt = f"Apply the dead weight of {amount('force_kN', force_kN)}"
    if "force_kN" not in context.readings:  # after a hold or a resume nobody knows what hangs
        context.begin("load")
        context.specimen.weight_asked = True
        await context.ask(prompt, "weight", force_kN)
        await context.wait_for_new_scan()
        return
    asked = 0
    while not abs((read_kN := (await context.average())["force_kN"]) / force_kN - 1) <= WEIGHT_TOLERANCE:
        context.mark(UNDER_LOAD, 0.0)
        if not asked:
            context.begin("load")
        elif asked < _ASKINGS:
            context.event("alarm", wrong_weight(read_kN, force_kN))
        else:
            raise Refusal(
                f"{wrong_weight(read_kN, force_kN)}; check the weights, the lever and the load cell"
            )
        asked += 1
        await context.ask(prompt, "weight", force_kN)
    if abs(read_kN / force_kN - 1) > _NEAR_ENOUGH:
        context.warn("weight", wrong_weight(read_kN, force_kN))
    context.interlocks.weight_kN = force_kN


async def lift_weight(context: Context) -> None:
    """Ask for the weight to be taken off, if it may be on."""
    context.interlocks.weight_kN = None
    for _ in range(_ASKINGS):
        if not weight_hangs(context.readings, context.plan, context.specimen):
            return
        await context.ask("Take the dead weight off", "weight", 0.0)
        await context.wait_for_new_scan()
        if "force_kN" not in context.readings:
            return
    if weight_hangs(context.readings, context.plan, context.specimen):
        force = amount("force_kN", context.readings["force_kN"])
        raise Refusal(f"the load cell reads {force} with the dead weight off; check the load cell's zero")
