"""Brings the specimen to its temperature, and keeps it there."""

import math

from dogbone.daq.base.text import format_duration
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.loading import unload
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import ROOM_C, Temperature
from dogbone.daq.spec.test import Test

_PATIENCE_S = 1800.0  # a furnace that comes no nearer in this time never will
_STEADY_S = 300.0
_FULL_POWER_K = 50.0  # so far below its set-point, a controller gives all the heat it has
_MOST_OFFSET_K = 50.0


class AtTemperature(Step):
    """The specimen is soaked at the test's temperature, if it has one, and unloaded while it is heated."""

    standing = True

    temperature: Temperature | None
    then_zeroed: bool = False  # until then, the strain holds its expansion

    def needs(self, spec: Test) -> Needs:
        return heating_needs(self.temperature, ROOM_C, "at zero force") if self.temperature else Needs()

    async def run(self, context: Context) -> None:
        specimen = context.specimen
        context.interlocks.awaits_zero = specimen.expanded or (self.then_zeroed and not specimen.zeroed)
        if context.keeps_load and specimen.soaked is False:  # a hold in a step that heats under load
            return
        await heat(context, Temperature(**specimen.temperature) if specimen.temperature else self.temperature)


def heating_needs(temperature: Temperature, from_C: float, how: str) -> Needs:
    """Return the plan's lines for going to this temperature and soaking there."""
    target_C = temperature.target
    ramp = (
        f"{'heat' if target_C >= from_C else 'cool'} to {target_C:g} °C {how}",
        abs(target_C - from_C) / temperature.ramp,
    )
    return Needs(steps=(ramp, ("soak", temperature.soak)), hottest_C=target_C)


async def heat(context: Context, temperature: Temperature | None) -> None:
    """Heat at zero force and soak, unless the specimen has been kept hot since it last soaked.

    A specimen that is still hot stays under a steady load; any other is unloaded first.
    """
    furnace, specimen = context.furnace, context.specimen
    if temperature is None or furnace is None:
        if not specimen.loaded:
            await unload(context)
        return
    target, tolerance = temperature.target, temperature.tolerance
    wanted = {"temperature_C": target, "setpoint_C": target + specimen.furnace_offset_K}
    kept_hot = specimen.soaked and all(abs(context.readings[n] - wanted[n]) <= 2 * tolerance for n in wanted)
    if not (kept_hot and specimen.loaded):
        await unload(context)
    if kept_hot:
        await furnace.ramp(wanted["setpoint_C"], temperature.ramp)
        await furnace.set_fallback(wanted["setpoint_C"])
        context.interlocks.expect(target, tolerance)
    else:
        await reach_and_soak(context, temperature)


async def reach_and_soak(context: Context, temperature: Temperature) -> None:
    """Go to this temperature and soak there, whatever the load."""
    context.specimen.soaked = False
    await reach(context, temperature.target, temperature.ramp, temperature.tolerance)
    assert context.furnace is not None
    await context.furnace.set_fallback(temperature.target + context.specimen.furnace_offset_K)
    await _soak(context, temperature)
    context.specimen.soaked = True
    context.interlocks.expect(temperature.target, temperature.tolerance)


async def reach(context: Context, target_C: float, rate_K_s: float, tolerance_K: float) -> None:
    """Ramps until the specimen is within tolerance.

    Where the specimen has a thermocouple of its own, the furnace's set-point is offset until that one agrees.
    """
    furnace = context.furnace
    if furnace is None:
        raise Refusal("this test needs a furnace, and the rig has none")
    context.interlocks.expect_change()
    if furnace.cools_unattended:  # or a PC that died on the way would leave an earlier set-point in force
        await furnace.set_fallback(target_C)
    change = target_C - context.readings["temperature_C"]
    context.begin(f"{'heat' if change > 0 else 'cool'} to {target_C:g} °C", abs(change) / rate_K_s)
    await furnace.ramp(target_C + context.specimen.furnace_offset_K, rate_K_s)

    def error() -> float:
        return target_C - context.readings["temperature_C"]

    nearest, nearest_s = math.inf, context.now()
    while True:
        before = error()
        if await context.until(lambda: abs(error()) <= tolerance_K / 2, _STEADY_S):
            return
        steady = abs(error() - before) < tolerance_K / 2
        if steady and abs(error()) <= tolerance_K and "furnace_temperature_C" not in context.readings:
            return
        offset = context.specimen.furnace_offset_K
        arrived = (
            abs(context.readings.get("furnace_temperature_C", math.inf) - target_C - offset) <= tolerance_K
        )
        if steady and arrived and abs(offset + error()) <= _MOST_OFFSET_K:
            context.specimen.furnace_offset_K = offset + 0.9 * error()
            context.event(
                "info", f"the furnace is set {context.specimen.furnace_offset_K:+.1f} K from the target"
            )
            await furnace.ramp(target_C + context.specimen.furnace_offset_K, rate_K_s)
        own_C = context.readings.get("furnace_temperature_C", context.readings["temperature_C"])
        patience_s = _STEADY_S if context.readings["setpoint_C"] - own_C > _FULL_POWER_K else _PATIENCE_S
        if abs(error()) < nearest - min(1.0, rate_K_s * _PATIENCE_S / 4):
            nearest, nearest_s = abs(error()), context.now()
        elif context.now() - nearest_s > patience_s - 1:
            raise Refusal(
                f"the temperature has stayed at {context.readings['temperature_C']:.0f} °C for "
                f"{format_duration(patience_s)} on its way to {target_C:g} °C; check the heater, "
                f"and that the "
                "thermocouple is on the specimen",
                heat_first=True,
            )


async def _soak(context: Context, temperature: Temperature) -> None:
    """The clock starts again whenever the temperature has left its tolerance."""

    def outside() -> bool:
        return abs(context.readings["temperature_C"] - temperature.target) > temperature.tolerance

    context.begin("soak", temperature.soak)
    context.interlocks.expect(temperature.target, settled=False)
    give_up_s = context.now() + 4 * temperature.soak + 4 * _PATIENCE_S
    while await context.until(outside, temperature.soak):
        if (
            not await context.until(lambda: not outside(), max(0.0, give_up_s - context.now()))
            or context.now() > give_up_s
        ):
            raise Refusal(
                f"the temperature does not stay within {temperature.tolerance:g} K of its target; "
                "tune the furnace's controller, or widen temperature.tolerance"
            )
        context.begin("soak", temperature.soak)
