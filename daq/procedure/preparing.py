"""Prepares a bar for its test: heats it, checks its extensometer by the modulus, and zeroes the strain."""

import math

import numpy as np

from dogbone.analysis.blocks import Block, join
from dogbone.daq.base.channels import amount
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.heating import AtTemperature
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Bar, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Mode

_CHECK_STRAIN = 0.0003
_CHECK_CYCLES = 3


def prepare(temperature: Temperature | None, specimen: Bar) -> Step:
    """Return the steps that every test of a bar begins with. The strain is zeroed last, when it is hot."""
    return in_order(
        AtTemperature(temperature=temperature, then_zeroed=True), CheckModulus(specimen=specimen), FirstZero()
    )


class CheckModulus(Step):
    """Refuses to go on with an extensometer that is badly seated. It measures once in a test."""

    standing = True

    specimen: Bar

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=(("check the modulus, and zero the strain", 30.0),))

    async def run(self, context: Context) -> None:
        state = context.specimen
        if not state.modulus_MPa and context.has_frame and "strain" in context.readings:
            state.modulus_MPa = await checked_modulus(context, self.specimen)
        if state.modulus_MPa and (self.specimen.modulus is None or state.modulus_renewed):
            context.mark("modulus_MPa", state.modulus_MPa)  # so the analysis has it, in a replay too


class FirstZero(Step):
    """Zeroes the strain once in a test, and never on a resume."""

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        if not context.specimen.zeroed and "strain" in context.readings:
            await zero_strain(context)


async def measure_modulus(context: Context, specimen: Bar) -> tuple[float, float]:
    """Small elastic cycles from zero force. Gives the modulus in MPa, and the correlation of its fit."""
    frame, area_mm2 = context.frame, context.spec.require(specimen.area_mm2, "specimen")
    guess = specimen.modulus or 100e3
    low_kN, high_kN = context.interlocks.spans["force_kN"]
    force = (specimen.modulus_check or _CHECK_STRAIN * guess) * area_mm2 / 1000
    force = min(
        force,
        high_kN / 2,
        *(max(map(abs, s)) / 2 for m, s in context.plan.spans.items() if m == "force" and any(s)),
    )
    # In force control a badly seated extensometer cannot drive the frame.
    mode: Mode = "force" if frame.can("force") else context.plan.mode
    size = force if mode == "force" else force * 1000 / area_mm2 / guess
    if mode == "displacement":
        size *= 3 * (specimen.gauge_length or 10.0)  # the load train takes up most of the travel
    await frame.engage(mode)
    start, quarter_s = frame.level, max(1.0, 5 * frame.shortest_s)
    low = -size if low_kN < -2 * force else 0.0
    cycle = [(size, quarter_s), (low, quarter_s * (1 - low / size)), *([(0.0, quarter_s)] if low else [])]
    blocks: list[Block] = []
    with context.listening(blocks.append):
        await frame.follow(Leg(start + to, s, store_s=s / 10) for to, s in cycle * _CHECK_CYCLES)
    await frame.unload()
    scans = join(blocks)
    stress, strain = scans["force_kN"] * 1000 / area_mm2, scans["strain"]
    # A line in time takes out the drift of a specimen that is still expanding.
    terms = np.column_stack([stress, scans["time_s"] - scans["time_s"][0], np.ones(len(stress))])
    fit = np.linalg.lstsq(terms, strain)[0]
    elastic, scatter = np.std(fit[0] * stress), np.std(strain - terms @ fit)
    correlation = float(elastic / math.hypot(elastic, scatter)) if elastic else 0.0
    return (float(1 / fit[0]) if fit[0] else math.inf), correlation


async def checked_modulus(context: Context, specimen: Bar, where: str = "") -> float:
    """Return the measured modulus. It ends the test if that is not near the specimen's stated one."""
    context.begin(f"check the modulus{where}")
    modulus, correlation = await measure_modulus(context, specimen)
    text = f"the modulus{where} measures {modulus / 1000:.1f} GPa"
    passed = correlation > 0.9 and 0 < modulus < 1e6
    if stated := specimen.modulus:
        text += f", which is {100 * modulus / stated:.0f} % of the stated {stated / 1000:g} GPa"
        passed &= abs(modulus / stated - 1) <= specimen.modulus_tolerance
    if correlation <= 0.9:
        text = "the strain does not follow the force in small elastic cycles"
    cure = ": seat the extensometer again, and check the specimen's dimensions and specimen.modulus"
    context.check(f"modulus{where}", passed, text if passed else text + cure)
    return modulus


async def zero_strain(context: Context) -> None:
    """Take the zero from which strain counts. The force must be zero."""
    specimen = context.specimen
    zero = (specimen.strain_zero or 0.0) + (await context.average())["strain"]
    _check_reach(context, zero)
    if context.has_frame and context.frame.mode == "strain":
        await context.frame.freeze()
    context.set_strain_zero(zero)
    specimen.zeroed, specimen.expanded, context.interlocks.awaits_zero = True, False, False
    context.event("zero", f"strain counts from here, where the extensometer reads {amount('strain', zero)}")
    await context.wait_for_new_scan()


def _check_reach(context: Context, zero: float) -> None:
    """Expansion uses up some of the extensometer's range. That is better found before the first cycle."""
    if math.isnan(zero):
        raise Refusal("the extensometer gave no reading to take the strain's zero from; check its cable")
    if (wave := context.plan.spans.get("strain")) and not context.plan.ends_in_fracture:
        abilities = context.abilities
        for low, high in (abilities.modes["strain"], abilities.channels["strain"]):
            if zero + wave[0] < low or zero + wave[1] > high:
                raise Refusal(
                    f"the extensometer reads {amount('strain', zero)} at zero force, which puts the loading "
                    f"beyond the frame's {amount('strain', low)} to {amount('strain', high)}; zero it at the "
                    "console and resume, or give the strain a wider scale"
                )
