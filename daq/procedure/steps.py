"""The steps that procedures share. Each can be entered again after a hold or a resume."""

import asyncio
import math

import numpy as np

from dogbone.analysis.blocks import Block, join
from dogbone.daq.base.channels import UNDER_LOAD, amount
from dogbone.daq.base.text import span
from dogbone.daq.engine.actuator import Leg
from dogbone.daq.engine.interlocks import ROOM_C, WEIGHT_TOLERANCE
from dogbone.daq.engine.run import Run
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.weights import hang_weight, lift_weight
from dogbone.daq.spec.sections import Bar, Temperature
from dogbone.drivers.interfaces import FEEDBACK, Mode

Steps = list[tuple[str, float | None]]

_PATIENCE_S = 1800.0  # a furnace that comes no nearer in this time never will
_STEADY_S = 300.0
_FULL_POWER_K = 50.0  # so far below its set-point, a controller gives all the heat it has
_MOST_OFFSET_K = 50.0
_CHECK_STRAIN = 0.0003
_CHECK_CYCLES = 3
_CATCHING_UP_S = 0.5  # of a servo, at the end of a ramp


def heating_steps(temperature: Temperature | None) -> Steps:
    """For a `Plan`."""
    if temperature is None:
        return []
    ramp_s = abs(temperature.target - ROOM_C) / temperature.ramp
    return [(f"heat to {temperature.target:g} °C at zero force", ramp_s), ("soak", temperature.soak)]


def preparing_steps(temperature: Temperature | None) -> Steps:
    """What `prepare` does, for a `Plan`."""
    return [*heating_steps(temperature), ("check the modulus, and zero the strain", 30.0)]


def unloading_step(*, hot: bool) -> tuple[str, float]:
    """What the stop path does, for a `Plan`."""
    return "unload and cool" if hot else "unload", 10.0


async def prepare(run: Run, temperature: Temperature | None, specimen: Bar) -> None:
    """The strain is zeroed last, so that it holds no thermal expansion."""
    run.guard.awaits_zero = not run.recall("zeroed")
    await heat(run, temperature)
    if run.actuator is not None:
        await check_modulus(run, specimen)
    await zero_strain(run)


async def unload(run: Run) -> None:
    """Zero force, kept there. A dead weight is the operator's to lift."""
    if run.plan.steady_load:
        run.marks[UNDER_LOAD] = 0.0
    if run.actuator is not None:
        await run.actuator.unload()
    else:
        await lift_weight(run)


async def cool_off(run: Run) -> None:
    """A test may be resumed while its furnace is still above the limit. It then waits, with the heat off."""

    def below() -> bool:
        return not any(
            v > run.guard.hottest_C for n, v in run.readings.items() if n.endswith("temperature_C")
        )

    if run.furnace is None or below():
        return
    await run.insist(run.furnace.heat_off)
    await unload(run)
    run.begin(f"cool to below {run.guard.hottest_C:g} °C")
    if not await run.until(below, 4 * _PATIENCE_S):
        raise Refusal("the furnace stays above its limit with the heat off; cut its power", heat_first=True)


async def heat(run: Run, temperature: Temperature | None) -> None:
    """Heats at zero force and soaks, unless the specimen has been kept hot since it last soaked.

    A specimen that is still hot stays under a steady load; any other is unloaded first.
    """
    furnace = run.furnace
    if temperature is None or furnace is None:
        if not run.plan.steady_load or not run.recall("loaded"):
            await unload(run)
        return
    target, tolerance = temperature.target, temperature.tolerance
    wanted = {"temperature_C": target, "setpoint_C": target + run.recall("furnace_offset_K", 0.0)}
    kept_hot = run.recall("soaked") and all(abs(run.readings[n] - wanted[n]) <= 2 * tolerance for n in wanted)
    if not (kept_hot and run.plan.steady_load and run.recall("loaded")):
        await unload(run)
    if kept_hot:
        await run.insist(lambda: furnace.ramp(wanted["setpoint_C"], temperature.ramp))
    else:
        run.keep("soaked", False)
        await reach(run, target, temperature.ramp, tolerance)
    await set_fallback(run, target + run.recall("furnace_offset_K", 0.0))
    if not kept_hot:
        await _soak(run, temperature)
        run.keep("soaked", True)
    run.guard.expect(target, tolerance)


async def reach(run: Run, target_C: float, rate_K_s: float, tolerance_K: float) -> None:
    """Ramps until the specimen is within tolerance.

    Where the specimen has a thermocouple of its own, the furnace's set-point is offset until that one agrees.
    """
    furnace = run.furnace
    if furnace is None:
        raise Refusal("this test needs a furnace, and the rig has none")
    run.guard.expect_change()
    if run.rig.fallback == "cool":  # or a PC that died on the way would leave an earlier set-point in force
        await set_fallback(run, target_C)
    change = target_C - run.readings["temperature_C"]
    run.begin(f"{'heat' if change > 0 else 'cool'} to {target_C:g} °C", abs(change) / rate_K_s)
    await run.insist(lambda: furnace.ramp(target_C + run.recall("furnace_offset_K", 0.0), rate_K_s))

    def error() -> float:
        return target_C - run.readings["temperature_C"]

    nearest, nearest_s = math.inf, run.now()
    while True:
        before = error()
        if await run.until(lambda: abs(error()) <= tolerance_K / 2, _STEADY_S):
            return
        steady = abs(error() - before) < tolerance_K / 2
        if steady and abs(error()) <= tolerance_K and "furnace_temperature_C" not in run.readings:
            return
        offset = run.recall("furnace_offset_K", 0.0)
        arrived = abs(run.readings.get("furnace_temperature_C", math.inf) - target_C - offset) <= tolerance_K
        if steady and arrived and abs(offset + error()) <= _MOST_OFFSET_K:
            run.keep("furnace_offset_K", offset + 0.9 * error())
            run.event("info", f"the furnace is set {run.recall('furnace_offset_K'):+.1f} K from the target")
            await run.insist(lambda: furnace.ramp(target_C + run.recall("furnace_offset_K"), rate_K_s))
        own_C = run.readings.get("furnace_temperature_C", run.readings["temperature_C"])
        patience_s = _STEADY_S if run.readings["setpoint_C"] - own_C > _FULL_POWER_K else _PATIENCE_S
        if abs(error()) < nearest - min(1.0, rate_K_s * _PATIENCE_S / 4):
            nearest, nearest_s = abs(error()), run.now()
        elif run.now() - nearest_s > patience_s - 1:
            raise Refusal(
                f"the temperature has stayed at {run.readings['temperature_C']:.0f} °C for "
                f"{span(patience_s)} on its way to {target_C:g} °C; check the heater, and that the "
                "thermocouple is on the specimen",
                heat_first=True,
            )


async def set_fallback(run: Run, hold_C: float) -> None:
    """Where the furnace goes should the PC die from now on. Written once, since it wears the controller."""
    furnace, fallback = run.furnace, hold_C if run.rig.fallback == "hold" else None
    if furnace is not None and run.recall("fallback_C", "unset") != fallback:
        await run.insist(lambda: furnace.set_fallback(fallback))
        run.keep("fallback_C", fallback)


async def _soak(run: Run, temperature: Temperature) -> None:
    """The clock starts again whenever the temperature has left its tolerance."""

    def outside() -> bool:
        return abs(run.readings["temperature_C"] - temperature.target) > temperature.tolerance

    run.begin("soak", temperature.soak)
    run.guard.expect(temperature.target, settled=False)
    give_up_s = run.now() + 4 * temperature.soak + 4 * _PATIENCE_S
    while await run.until(outside, temperature.soak):
        if (
            not await run.until(lambda: not outside(), max(0.0, give_up_s - run.now()))
            or run.now() > give_up_s
        ):
            raise Refusal(
                f"the temperature does not stay within {temperature.tolerance:g} K of its target; "
                "tune the furnace's controller, or widen temperature.tolerance"
            )
        run.step_ends_s = run.now() + temperature.soak


async def measure_modulus(run: Run, specimen: Bar) -> tuple[float, float]:
    """Small elastic cycles from zero force. Gives the modulus in MPa, and the correlation of its fit."""
    frame, area_mm2 = run.frame, run.test.needs(specimen.area_mm2, "specimen")
    guess = specimen.modulus or 100e3
    low_kN, high_kN = run.guard.spans["force_kN"]
    force = (specimen.modulus_check or _CHECK_STRAIN * guess) * area_mm2 / 1000
    force = min(
        force, high_kN / 2, *(max(map(abs, s)) / 2 for m, s in run.plan.spans.items() if m == "force")
    )
    # In force control a badly seated extensometer cannot drive the frame.
    mode: Mode = "force" if frame.can("force") else run.plan.mode
    size = force if mode == "force" else force * 1000 / area_mm2 / guess
    if mode == "displacement":
        size *= 3 * (specimen.gauge_length or 10.0)  # the load train takes up most of the travel
    await frame.engage(mode)
    start, quarter_s = frame.level, max(1.0, 5 * frame.shortest_s)
    low = -size if low_kN < -2 * force else 0.0
    cycle = [(size, quarter_s), (low, quarter_s * (1 - low / size)), *([(0.0, quarter_s)] if low else [])]
    blocks: list[Block] = []
    with run.listening(blocks.append):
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


async def check_modulus(run: Run, specimen: Bar) -> None:
    """Refuses to go on with an extensometer that is badly seated. Done once in a test."""
    if not run.recall("modulus_MPa") and "strain" in run.readings:
        run.keep("modulus_MPa", await checked_modulus(run, specimen))
    if run.recall("modulus_MPa") and specimen.modulus is None:
        run.marks["modulus_MPa"] = run.recall("modulus_MPa")  # so the analysis has it, in a replay too


async def checked_modulus(run: Run, specimen: Bar, where: str = "") -> float:
    run.begin(f"check the modulus{where}")
    modulus, correlation = await measure_modulus(run, specimen)
    text = f"the modulus{where} measures {modulus / 1000:.1f} GPa"
    passed = correlation > 0.9 and 0 < modulus < 1e6
    if stated := specimen.modulus:
        text += f", which is {100 * modulus / stated:.0f} % of the stated {stated / 1000:g} GPa"
        passed &= abs(modulus / stated - 1) <= specimen.modulus_tolerance
    if correlation <= 0.9:
        text = "the strain does not follow the force in small elastic cycles"
    cure = ": seat the extensometer again, and check the specimen's dimensions and specimen.modulus"
    run.check(f"modulus{where}", passed, text if passed else text + cure)
    return modulus


async def zero_strain(run: Run) -> None:
    """Takes the zero from which strain counts. Done once in a test, at zero force, and never on a resume."""
    if run.recall("zeroed") or "strain" not in run.readings:
        return
    zero = run.strain_zero + (await run.average())["strain"]
    _check_reach(run, zero)
    if run.actuator is not None and run.actuator.mode == "strain":
        await run.actuator.freeze()
        run.actuator.level -= zero - run.strain_zero
    run.keep("strain_zero", zero)
    run.keep("zeroed", True)
    run.guard.rezero(zero)
    run.guard.awaits_zero = False
    run.event("zero", f"strain counts from here, where the extensometer reads {amount('strain', zero)}")
    await run.fresh()


def _check_reach(run: Run, zero: float) -> None:
    """Expansion uses up some of the extensometer's range. That is better found before the first cycle."""
    if math.isnan(zero):
        raise Refusal("the extensometer gave no reading to take the strain's zero from; check its cable")
    if (wave := run.plan.spans.get("strain")) and not run.plan.ends_in_fracture:
        abilities = run.frame.driver.abilities
        for low, high in (abilities.modes["strain"], abilities.channels["strain"]):
            if zero + wave[0] < low or zero + wave[1] > high:
                raise Refusal(
                    f"the extensometer reads {amount('strain', zero)} at zero force, which puts the loading "
                    f"beyond the frame's {amount('strain', low)} to {amount('strain', high)}; zero it at the "
                    "console and resume, or give the strain a wider scale"
                )


async def approach(run: Run, mode: Mode, level: float, rate: float) -> None:
    """Takes up this mode where the specimen stands, and ramps to the level at this rate per second."""
    await run.frame.engage(mode)
    if distance := abs(level - run.frame.level):
        await run.frame.ramp(level, distance / rate)


async def load(run: Run, force_kN: float, duration_s: float) -> None:
    """Applies a steady force: over this time, or by the operator's hand on a dead-weight frame."""
    if run.actuator is not None:
        run.begin(f"load to {amount(FEEDBACK['force'], force_kN)}", duration_s)
        if abs(run.readings["force_kN"] / force_kN - 1) > WEIGHT_TOLERANCE:
            run.marks[UNDER_LOAD] = 0.0
        await approach(run, "force", force_kN, abs(force_kN) / duration_s)
        await asyncio.sleep(_CATCHING_UP_S)
        await run.fresh()
    else:
        await hang_weight(run, force_kN)
    run.keep("loaded", True)
    run.marks[UNDER_LOAD] = 1.0


async def wait_for_end(run: Run, step: str, duration_s: float | None = None) -> None:
    """Leaves things as they are, for this long or until the analysis or the operator ends the test."""
    run.begin(step, duration_s)
    await (asyncio.Event().wait() if duration_s is None else asyncio.sleep(duration_s))
