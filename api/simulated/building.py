"""Builds the simulated rig that a test needs, and sets its faults."""

import asyncio
import re
from collections.abc import Sequence

import numpy as np

from dogbone.api.simulated.bench import Bench
from dogbone.api.simulated.frames import FRAMES, rates, reach
from dogbone.api.simulated.furnaces import add_furnace
from dogbone.daq.base import units
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import nearest
from dogbone.daq.kinds.registry import plan_of
from dogbone.daq.spec.test import Test
from dogbone.simulators.bar import Bar
from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.furnaces.furnace import INDUCTION, RESISTANCE, Furnace
from dogbone.simulators.interfaces import Specimen
from dogbone.simulators.materials import built_in, load_material

_LATE_S = 1.5  # past the time-out of one second
_RUNAWAY_MM = 0.5


def build(test: Test, seed: int, *, real_time: bool = False) -> Bench:
    """Return a simulated rig that suits the test. The same seed gives the same specimen and noise."""
    plan, rng = plan_of(test), np.random.default_rng(seed)
    # Each part draws its noise apart, so that none depends on how often another is asked.
    for_specimen, for_furnace, for_instruments = rng.spawn(3)
    if cracked := hasattr(test, "dcpd"):
        from dogbone.api.simulated import dcpd  # a test of a plain bar need not wait for this import

        specimen: Specimen = dcpd.specimen(test)
    else:
        specimen = _bar(test, for_specimen)
    furnace = None
    if plan.hottest_C is not None:
        heater = INDUCTION if plan.cycles_temperature else RESISTANCE
        furnace = Furnace(for_furnace, heater, wander_K=test.simulation.wander)
    servo = Servo(specimen, furnace)
    bench = Bench(test, plan, for_instruments, servo, furnace, real_time)
    servo.force_limit_kN = 1.1 * reach(bench, "force")
    servo.travel_limit_mm = 2 * reach(bench, "displacement")
    bench.parts["servo"] = servo
    if furnace is not None:
        add_furnace(bench, furnace)
    if cracked:
        dcpd.add_dcpd(bench)
    bench.switches |= {name: lambda on: None for name in plan.outputs if name not in bench.switches}
    FRAMES[test.simulation.frame](bench)
    if not (real_time or servo.dead_weight):
        # Its long ticks only save time: a freed actuator gets about as far in one as in a real rig's.
        servo.top_speed_mm_s = min(servo.top_speed_mm_s, _RUNAWAY_MM / rates(bench)[1])
    bench.parts |= {"specimen": specimen, **({"furnace": furnace} if furnace else {})}

    def late(delay_s: float | None) -> None:
        for port in bench.queried_ports:
            port.delay_s = delay_s or _LATE_S

    def corrupt(_: float | None) -> None:
        for port in bench.queried_ports:
            port.corrupt = True

    bench.faults |= {
        "extensometer-slip": lambda _: servo.slip(),
        "hydraulics-trip": lambda _: servo.trip(),
        "late-reply": late,
        "corrupt-reply": corrupt,
    }
    if not real_time:
        bench.faults["kill"] = lambda _: bench.kill()
    if servo.dead_weight:
        del bench.faults["hydraulics-trip"]
    return bench


def set_faults(bench: Bench, faults: Sequence[str], origin_s: float = 0.0) -> None:
    """Schedule the `--fault` options.

    Each is `NAME@TIME` or `NAME@TIME+DURATION`, from the record's start. Past ones are left out.
    """
    loop = asyncio.get_running_loop()
    for fault in faults:
        name, _, times = fault.partition("@")
        if name not in bench.faults:
            raise InputError(
                f'--fault {fault}: this rig has no fault "{name}"; {nearest(name, bench.faults)}'
            )
        try:
            time_s, *duration_s = (
                units.parse(time, "s") for time in re.split(r"(?<![eE])[+:]", times, maxsplit=1)
            )
            if min([time_s, *duration_s]) < 0:
                raise InputError("is negative")
        except InputError:
            raise InputError(f"--fault {fault}: write it as {name}@40min, or {name}@40min+30s") from None
        if origin_s + time_s >= loop.time() - 1e-3:
            loop.call_at(origin_s + time_s, bench.faults[name], duration_s[0] if duration_s else None)


def _bar(test: Test, rng: np.random.Generator) -> Bar:
    name = test.simulation.material or "12cr"
    try:
        material = load_material(
            name if name in built_in() or not name.endswith(".toml") else test.source.folder / name
        )
    except ValueError as error:
        raise test.error(f"simulation.material: {error}") from None
    gauge_length_mm = getattr(getattr(test, "specimen", None), "gauge_length", None) or 10.0
    return Bar(material, test.require(test.area_mm2, "[specimen]"), gauge_length_mm, rng)
