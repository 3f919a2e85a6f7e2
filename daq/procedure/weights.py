"""Has the operator hang and lift a dead weight. A load cell, if there is one, has the last word."""

from dogbone.daq.base.channels import UNDER_LOAD, amount
from dogbone.daq.engine.interlocks import WEIGHT_TOLERANCE, wrong_weight
from dogbone.daq.engine.run import Run
from dogbone.daq.procedure.refusal import Refusal

_ASKINGS = 3
_NEAR_ENOUGH = 0.02  # a weight that is further off is warned of
_LIFTED = 0.2  # of the test's force; a preload keeps the load train straight


def weight_hangs(run: Run) -> bool:
    """Also if it may."""
    if "force_kN" in run.readings:
        return not run.readings["force_kN"] < _LIFTED * max(run.plan.spans["force"])
    return bool(run.recall("weight_asked") or run.recall("loaded"))


async def hang_weight(run: Run, force_kN: float) -> None:
    prompt = f"Apply the dead weight of {amount('force_kN', force_kN)}"
    if "force_kN" not in run.readings:  # after a hold or a resume nobody knows what hangs
        run.begin("load")
        run.keep("weight_asked", True)
        await run.ask(prompt, "weight", force_kN)
        await run.fresh()
        return
    asked = 0
    while not abs((read_kN := (await run.average())["force_kN"]) / force_kN - 1) <= WEIGHT_TOLERANCE:
        run.marks[UNDER_LOAD] = 0.0
        if not asked:
            run.begin("load")
        elif asked < _ASKINGS:
            run.event("alarm", wrong_weight(read_kN, force_kN))
        else:
            raise Refusal(
                f"{wrong_weight(read_kN, force_kN)}; check the weights, the lever and the load cell"
            )
        asked += 1
        await run.ask(prompt, "weight", force_kN)
    if abs(read_kN / force_kN - 1) > _NEAR_ENOUGH:
        run.warn("weight", wrong_weight(read_kN, force_kN))
    run.guard.weight_kN = force_kN


async def lift_weight(run: Run) -> None:
    run.guard.weight_kN = None
    for _ in range(_ASKINGS):
        if not weight_hangs(run):
            return
        await run.ask("Take the dead weight off", "weight", 0.0)
        await run.fresh()
        if "force_kN" not in run.readings:
            return
    if weight_hangs(run):
        raise Refusal(
            f"the load cell reads {amount('force_kN', run.readings['force_kN'])} with the dead weight off; "
            "check the load cell's zero"
        )
