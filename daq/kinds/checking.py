"""Whether a test makes sense, whatever the rig."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from dogbone.daq.base import document
from dogbone.daq.kinds.registry import plan_of
from dogbone.daq.rigs.checking import from_to
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.plausibility import refuse_impossible, unlikely
from dogbone.daq.spec.sections import Actions
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK


def check_test(test: Test) -> list[str]:
    """Raises `InputError` for a test that is impossible or contradicts itself. Returns warnings."""
    refuse_impossible(test)
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            plan = plan_of(test)
            warnings = unlikely(test, plan)
    except ArithmeticError:
        raise document.out_of_range(test, test.source.name) from None
    if not all(map(math.isfinite, (plan.scan_s, plan.tick_s, *chain(*plan.spans.values())))):
        raise document.out_of_range(test, test.source.name)
    _refuse_contradictions(test, plan)
    return [*warnings, *plan.warnings, *_weakened_interlocks(test.interlocks.actions)]


def _refuse_contradictions(test: Test, plan: Needs) -> None:
    limits = test.limits
    for mode, (low, high) in plan.spans.items():
        channel = FEEDBACK[mode]
        floor, ceiling = limits.spans.get(channel, (-math.inf, math.inf))
        if low <= floor or high >= ceiling:
            raise test.error(
                f"loading goes from {from_to(channel, low, high)}, which is not within limits.{mode} "
                f"({from_to(channel, floor, ceiling)}); lower the loading, or widen the limits"
            )
    if plan.spans.get("strain", (0.0, 0.0))[0] <= -1:
        raise test.error(
            "loading goes to a strain of -100 % or less, which leaves no specimen; check its unit"
        )
    if limits.force and not limits.force[0] < 0 < limits.force[1]:
        raise test.error('limits.force must reach past zero, where every test starts; begin it at "-0.5 kN"')
    if plan.hottest_C is not None and limits.temperature is not None and plan.hottest_C >= limits.temperature:
        raise test.error(
            f"the temperature goes to {plan.hottest_C:g} °C, which is not below limits.temperature "
            f"({limits.temperature:g} °C); lower it, or raise the limit"
        )
    if test.acquisition.thin and not plan.can_thin:
        raise test.error(f"acquisition.thin is not possible in a test of kind {test.kind}; take it out")


def _weakened_interlocks(actions: Actions) -> Iterator[str]:
    """Yield a warning for each action that protects less than it seems to, or is not carried out."""
    for name in Actions.model_fields:
        action, key = getattr(actions, name), f"interlocks.actions.{name}"
        if action == "warn":
            heat = (
                ", and nothing will cut the heat beyond limits.temperature" if name == "temperature" else ""
            )
            yield f"{key} only warns: the test will go on{heat}"
        elif name == "temperature" and action != "shut-down":
            yield (
                f'{key} = "{action}" acts as "shut-down": beyond limits.temperature the heat is always cut '
                "at once, and the test ends"
            )
        elif name in ("too_hot", "thermocouple") and action == "hold":
            unseen = ", which a broken thermocouple cannot show" if name == "thermocouple" else ""
            yield f'{key} = "hold" leaves the heat on until limits.temperature is passed{unseen}'
