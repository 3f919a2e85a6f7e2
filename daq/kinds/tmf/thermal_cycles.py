"""Thermal cycles at zero force: they tune the furnace's lead, and give the thermal strain."""

import asyncio
import math
from dataclasses import astuple

import numpy as np

from dogbone.analysis.blocks import Array, Block, join, take
from dogbone.analysis.thermal import Heading, ThermalStrain, rate_on_arrival, response
from dogbone.analysis.tmf import TEMPERATURE_COMMAND
from dogbone.daq.base.channels import amount
from dogbone.daq.kinds.tmf.conductor import AIR, Conductor, FreeExpansion, Lead
from dogbone.daq.kinds.tmf.sections import Tolerances, modulus_at
from dogbone.daq.procedure.refusal import Refusal

_CYCLES_TO_TUNE = 4
_TUNED_K = 0.5  # a correction that would move the temperature by less is not made
_REPEATS_K = 2.0
_HOPELESS = 0.15  # of the temperature range: no lead makes up for such an error
_MOST_TRIM = 0.05
_MARGIN = 0.9  # a controller needs power in hand
_KEPT = ("time_s", "temperature_C", "setpoint_C", "strain", "force_kN", TEMPERATURE_COMMAND)
_MOST_ROWS = 20_000


class _Collector:
    """Scans, thinned so that a slow cycle on a fast rig takes no more memory than a quick one."""

    def __init__(self, conductor: Conductor) -> None:
        self._every_s = conductor.programme.period_s / _MOST_ROWS
        self._slot = -math.inf
        self._blocks: list[Block] = []

    def __call__(self, block: Block) -> None:
        slots = block["time_s"] // self._every_s
        wanted = (np.diff(slots, prepend=self._slot) > 0) & ~np.isnan(block["temperature_C"])
        self._slot = slots[-1]
        if wanted.any():
            self._blocks.append({name: block[name][wanted] for name in _KEPT})

    def between(self, first_s: float, last_s: float) -> Block:
        """Those before `last_s` are then forgotten."""
        scans = join(self._blocks)
        self._blocks = [take(scans, scans["time_s"] >= last_s)]
        return take(scans, (scans["time_s"] >= first_s) & (scans["time_s"] < last_s))


async def thermal_cycles(conductor: Conductor, tolerances: Tolerances, given: ThermalStrain | None) -> None:
    """Until temperature and strain repeat. Refuses a cycle that the temperature cannot follow."""
    context, programme, cycle = conductor.context, conductor.programme, conductor.cycle
    allowed_K, period_s = tolerances.temperature_K(cycle), programme.period_s
    context.begin("thermal cycles at zero force", _CYCLES_TO_TUNE * period_s)
    context.interlocks.expect_change()
    collector, before = _Collector(conductor), None
    with context.listening(collector), conductor.cycling_temperature():
        for number in range(1, cycle.thermal_cycles + 1):
            end_s = context.now() + period_s / 12 + period_s  # a new lead takes a moment to show
            await asyncio.sleep(end_s - context.now())
            await context.wait_for_new_scan()
            scans = collector.between(end_s - period_s, end_s)
            error_K = float(np.abs(scans["temperature_C"] - scans[TEMPERATURE_COMMAND]).max())
            if error_K > allowed_K and number >= (
                2 if error_K > _HOPELESS * cycle.range_K else _CYCLES_TO_TUNE
            ):
                break
            free = _free_expansion(conductor, scans)
            tuned = _tune(conductor, scans)
            if tuned and error_K <= allowed_K and before and _repeats(free, before, tolerances.repeat):
                _accept(conductor, free, scans, number, tolerances, given)
                return
            before = free
        else:
            context.check(
                "thermal cycles",
                False,
                f"temperature and strain do not repeat after {cycle.thermal_cycles} thermal cycles; "
                "check that the extensometer is seated and out of the cooling air, or raise "
                "temperature.thermal_cycles",
            )
    await _refuse_the_rate(conductor, collector, error_K, allowed_K)


def _free_expansion(conductor: Conductor, scans: Block) -> FreeExpansion:
    context, programme, temperature_C = conductor.context, conductor.programme, scans["temperature_C"]
    stress = 1000 * scans["force_kN"] / context.spec.require(context.spec.area_mm2, "[specimen]")
    elastic = stress / modulus_at(conductor.measured.moduli, temperature_C)  # the force is never quite zero
    strain = scans["strain"] - elastic
    window_s = max(2 * conductor.stale_s, programme.ramps_s / 400) * np.linspace(-1, 1, 9)[:, None]

    def at_the_points(values: Array) -> Array:
        around = np.interp(
            programme.time_s + window_s, conductor.clock(scans["time_s"]), values, period=programme.period_s
        )
        return np.asarray(around.mean(axis=0))

    try:
        return FreeExpansion(
            ThermalStrain.fit(temperature_C, strain), at_the_points(temperature_C), at_the_points(strain)
        )
    except ValueError:
        raise Refusal(
            "the temperature hardly follows its set-point; check the heater, or cycle more slowly"
        ) from None


def _tune(conductor: Conductor, scans: Block) -> bool:
    """Corrects the furnace's lead. True if it needed no correction."""
    cycle, programme, lead = conductor.cycle, conductor.programme, conductor.heater
    asked, got = (scans[name] - cycle.mean_C for name in (TEMPERATURE_COMMAND, "temperature_C"))
    offset_K, gain, lag_s = response(scans["time_s"], asked, got)
    if max(abs(offset_K), abs(gain - 1) * cycle.range_K / 2, abs(lag_s) * programme.rate_K_s) < _TUNED_K:
        return True
    most_K = _MOST_TRIM * cycle.range_K
    conductor.retune(
        Lead(
            min(max(lead.offset - offset_K, -most_K), most_K),
            min(max(lead.gain / gain, 1 - _MOST_TRIM), 1 + _MOST_TRIM),
            min(max(lead.time_s + lag_s, 0.0), programme.ramps_s / 12),
        )
    )
    return False


def _repeats(free: FreeExpansion, before: FreeExpansion, share: float) -> bool:
    return bool(
        np.abs(free.strain - before.strain).max() <= share * np.ptp(free.strain)
        and np.abs(free.temperature_C - before.temperature_C).max() <= _REPEATS_K
    )


def _accept(
    conductor: Conductor,
    free: FreeExpansion,
    scans: Block,
    number: int,
    tolerances: Tolerances,
    given: ThermalStrain | None,
) -> None:
    context, cycle = conductor.context, conductor.cycle
    behind_K, band_K = (
        np.abs(scans["temperature_C"] - scans["setpoint_C"]).max(),
        context.spec.interlocks.temperature_band,
    )
    if behind_K > 0.9 * band_K:
        context.check(
            "thermal cycles",
            False,
            f"the temperature runs up to {behind_K:.0f} K behind its set-point, which would trip the test; "
            f'set interlocks.temperature_band to "{1.5 * behind_K:.0f} K", or cycle more slowly',
        )
    thermal_range, hysteresis = free.thermal.between(cycle.minimum, cycle.maximum), free.thermal.hysteresis
    context.check(
        "thermal cycles",
        True,
        f"thermal cycle {number} repeats the one before: a thermal strain of "
        f"{amount('strain', thermal_range)} with {100 * hysteresis:.1f} % hysteresis; "
        f"the furnace is led by {conductor.heater.time_s:.2f} s",
    )
    if hysteresis > tolerances.hysteresis:
        context.event(
            "warning",
            f"the thermal strain's hysteresis is {100 * hysteresis:.1f} % of its range: the thermocouple "
            "may not show the temperature of the gauge length",
        )
    if given is not None:
        given = given.zeroed_at(cycle.mean_C)
        free = FreeExpansion(
            given, free.temperature_C, given(free.temperature_C, Heading()(free.temperature_C))
        )
    conductor.free = free
    conductor.measured.heater_lead = astuple(conductor.heater)
    conductor.measured.free_expansion = free.as_json()


async def _refuse_the_rate(
    conductor: Conductor, collector: _Collector, error_K: float, allowed_K: float
) -> None:
    """Goes once over the whole range each way, however long that takes, to find the rate that can be had."""
    context, programme, cycle = conductor.context, conductor.programme, conductor.cycle
    context.begin("find the rate that can be reached")
    asked, offset_K = programme.steepest_K_s, context.specimen.furnace_offset_K

    async def passage(from_C: float, to_C: float) -> float:
        start_s = context.now()
        await conductor.blow(to_C < from_C)
        await conductor.furnace.ramp(to_C + offset_K, asked)
        await context.until(
            lambda: abs(context.readings["temperature_C"] - to_C) < 0.05 * cycle.range_K,
            10 * programme.ramps_s,
        )
        await context.wait_for_new_scan()
        scans = collector.between(start_s, context.now())
        return rate_on_arrival(scans["time_s"], scans["temperature_C"], from_C, to_C)

    with context.listening(collector):
        await passage(cycle.maximum, cycle.minimum)
        rates = {
            "heater": await passage(cycle.minimum, cycle.maximum),
            "cooling": await passage(cycle.maximum, cycle.minimum),
        }
    weakest = min(rates, key=rates.__getitem__)
    text = f"the temperature strays {error_K:.1f} K from its programme, and {allowed_K:g} K is allowed"
    reachable = asked * allowed_K / error_K
    if rates[weakest] < 0.95 * asked:
        reachable = rates[weakest]
        text += f": the cycle needs {asked:.3g} K/s, and the {weakest} reaches {reachable:.2g} K/s"
        if weakest == "cooling" and (cycle.air == "off" or AIR not in context.abilities.outputs):
            text += " with no air"
    else:
        text += ", for want of tuning rather than of power"
    per_s = _MARGIN * reachable / asked / programme.ramps_s
    cure = "narrow the temperature range"
    if reachable:
        cure = (
            f'lower loading.frequency to "{60 * per_s:.2g} cycle/min", '
            f'or loading.temperature_rate to "{2 * cycle.range_K * per_s:.2g} K/s"'
        )
    context.check("temperature rate", False, f"{text}; {cure}")
