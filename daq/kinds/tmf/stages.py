"""The steps of a TMF test. Each can be entered again after a hold or a resume."""

import math
from dataclasses import astuple

from dogbone.analysis.blocks import Block, join
from dogbone.analysis.thermal import response
from dogbone.daq.base.channels import amount
from dogbone.daq.kinds.tmf.conductor import Conductor, Lead
from dogbone.daq.kinds.tmf.sections import Loading, Specimen, Tolerances, modulus_at
from dogbone.daq.procedure.heating import heat
from dogbone.daq.procedure.loading import approach, unload
from dogbone.daq.procedure.preparing import checked_modulus, zero_strain
from dogbone.daq.procedure.refusal import Refusal

_WARM_C = 50.0
_ELASTIC_RANGE = 0.004  # about that of a yielding alloy's loop, which caps the stress range to be expected
_SERVO_ROWS = 20  # of each block at most, for the servo's lag


async def settle(conductor: Conductor, target_C: float) -> None:
    """At zero force, soaked at this temperature."""
    context = conductor.context
    await conductor.blow(None)
    await heat(context, conductor.cycle.steady(target_C))
    context.interlocks.expect(target_C, conductor.cycle.tolerance, settled=bool(context.specimen.zeroed))


async def measure_moduli(conductor: Conductor, specimen: Specimen) -> None:
    """At room temperature and at each stop. Ends at the mean temperature, with the strain zeroed."""
    context = conductor.context
    if context.specimen.zeroed:
        return

    async def measure(temperature_C: float, stated: float | None = None) -> None:
        bar = specimen.model_copy(update={"modulus": stated}) if stated else specimen.at(temperature_C)
        modulus = await checked_modulus(context, bar, f" at {temperature_C:.0f} °C")
        conductor.measured.moduli = sorted(
            [*conductor.measured.moduli, (temperature_C, modulus)], key=lambda pair: pair[0]
        )

    await unload(context)
    if not conductor.measured.moduli and context.readings["temperature_C"] < _WARM_C:
        await measure(context.readings["temperature_C"], specimen.modulus)
    for target_C in conductor.cycle.modulus_stops_C:
        if target_C not in dict(conductor.measured.moduli):
            await settle(conductor, target_C)
            await measure(target_C)
    await settle(conductor, conductor.cycle.mean_C)
    await zero_strain(context)


def mechanical_range(conductor: Conductor, loading: Loading) -> float:
    """Return the range and set the mean, now that the thermal strain is known. Both must fit the limits."""
    context, cycle = conductor.context, conductor.cycle
    assert conductor.free is not None
    thermal = conductor.free.thermal.between(cycle.minimum, cycle.maximum)
    size = loading.mechanical_range(thermal)
    if size <= 0:
        raise Refusal(
            f"the thermal strain alone is {amount('strain', thermal)}, which leaves nothing of "
            "loading.net_strain_range; raise it, or give mechanical_strain_range"
        )
    free = conductor.total_strain(0.0)
    mean = loading.mean_share(thermal, float(free.min() + free.max()) / 2)
    conductor.programme = conductor.programme.about(mean)
    total = conductor.total_strain(size)
    for low, high in (context.interlocks.spans["strain"], context.frame.span("strain")):
        if total.min() <= low or total.max() >= high:
            needed = " to ".join(amount("strain", end) for end in (total.min(), total.max()))
            raise Refusal(
                f"with the thermal strain the cycle goes from {needed}, and the strain must stay within "
                f"{amount('strain', low)} to {amount('strain', high)}; lower the loading, or widen "
                "limits.strain and the frame's scale"
            )
    return size


async def check_zero_stress(conductor: Conductor, size: float, tolerances: Tolerances) -> None:
    """One cycle with no mechanical strain. It is broken off as soon as the stress shows poor compensation."""
    context, programme = conductor.context, conductor.programme
    modulus = float(modulus_at(conductor.measured.moduli, programme.temperature_C).mean())
    allowed = tolerances.zero_stress * (
        tolerances.expected_stress_range or modulus * min(size, _ELASTIC_RANGE)
    )
    MPa_per_kN = 1000 / context.spec.require(context.spec.area_mm2, "[specimen]")
    low = high = 0.0
    seen: list[Block] = []

    def watch(block: Block) -> None:
        nonlocal low, high
        low, high = (
            min(low, block["force_kN"].min() * MPa_per_kN),
            max(high, block["force_kN"].max() * MPa_per_kN),
        )
        rows = slice(None, None, math.ceil(len(block["time_s"]) / _SERVO_ROWS))
        if not seen or block["time_s"][0] - seen[-1]["time_s"][0] > programme.period_s / 1000:
            seen.append({name: block[name][rows] for name in ("time_s", "strain_command", "strain")})
        if high - low > allowed and not context.interrupted:
            conductor.measured.free_expansion = None  # so that a resume measures it again
            try:
                context.check(
                    "zero stress",
                    False,
                    f"the zero-stress check failed: with no mechanical strain the stress went from "
                    f"{low:.0f} to {high:.0f} MPa, and a range of {allowed:.0f} MPa is allowed; thermal "
                    "strain is poorly compensated, so check the extensometer, the thermocouple and any "
                    "[thermal_strain]",
                )
            except Refusal as refusal:
                context.trip(str(refusal))

    await settle(conductor, programme.start_C)
    context.begin("zero-stress check", programme.period_s)
    await context.frame.engage("strain")
    context.interlocks.expect()
    with context.listening(watch):
        await conductor.play(0.0, None, 1)
    if context.interrupted:
        return
    scans = join(seen)
    offset, gain, lag_s = response(scans["time_s"], scans["strain_command"], scans["strain"])
    conductor.servo = Lead(-offset / gain, 1 / gain, max(lag_s, 0.0))
    conductor.measured.servo_lead = astuple(conductor.servo)
    context.check(
        "zero stress",
        True,
        f"with no mechanical strain the stress stays within {low:.1f} to {high:.1f} MPa (a range of "
        f"{allowed:.0f} MPa is allowed); the servo is led by {1000 * conductor.servo.time_s:.0f} ms",
    )


async def cycle(conductor: Conductor, size: float, last: int | None) -> None:
    """Meets the cycle where its mechanical strain is nearest zero. Numbers go on from the last begun."""
    context, programme = conductor.context, conductor.programme
    left = math.inf if last is None else last - context.cycle
    if left <= 0:
        return
    await settle(conductor, programme.start_C)
    context.begin(
        f"cycle, with a mechanical strain range of {amount('strain', size)}",
        None if last is None else left * programme.period_s,
    )
    start = conductor.command(float(conductor.total_strain(size)[0]))
    await approach(context, "strain", start, 2 * size / programme.ramps_s)
    context.interlocks.expect()
    await conductor.play(size, context.cycle + 1, left)
