"""Faults against steps. `DOGBONE_SWEEP=full` runs them all; by default a seeded share runs."""

import asyncio
import os
import random
from itertools import product

import pytest

from dogbone.daq.base import units

TRIPPING = ("thermocouple-break", "furnace-runaway", "extensometer-slip", "hydraulics-trip")
PASSING = ("frame-link-drop", "furnace-link-drop", "late-reply", "corrupt-reply", "lost-scans")
LONG = ("frame-link-drop+45s", "furnace-link-drop+5min")
STEPS = {  # how each begins, and for how many seconds it lasts at least in the short test
    "engage": ("start", 50),
    "heat": ("heat to", 600),
    "soak": ("soak", 110),
    "modulus": ("check the modulus", 60),
    "ramp in": ("cycle", 30),
    "cycle": ("cycle", 480),
    "unload": ("unload", 15),
    "cool": ("cool", 100),
}


def cases():
    rng = random.Random(3)
    every = [
        pytest.param(fault, step, round(rng.uniform(1, STEPS[step][1]), 1), id=f"{fault} in {step} {repeat}")
        for fault, step, repeat in product(TRIPPING + PASSING + LONG, STEPS, range(3))
    ]
    return every if os.environ.get("DOGBONE_SWEEP") == "full" else rng.sample(every, 10)


@pytest.mark.parametrize(("fault", "step", "time_s"), cases())
def test_every_fault_in_every_step_ends_safe(lcf, simulate, aftermath, fault, step, time_s):
    name, _, duration = fault.partition("+")
    worst = {"force_kN": 0.0, "temperature_C": 0.0}

    begins, struck = STEPS[step][0], []

    def watch(supervisor, bench):
        run, loop = supervisor.run, asyncio.get_running_loop()

        def strike():
            struck.append(run.state.step)
            bench.faults[name](units.parse(duration, "s") if duration else None)

        def hear(event):
            if event.kind == "step" and event.message.startswith(begins) and not struck:
                loop.call_later(time_s, strike)

        run.journal.on_event = hear
        if step == "engage":
            loop.call_later(time_s, strike)
        specimen = bench.servo.specimen
        advance = specimen.advance

        def watched(mode, target, temperature_C, dt_s):
            advance(mode, target, temperature_C, dt_s)
            worst["force_kN"] = max(worst["force_kN"], abs(specimen.force_kN))
            worst["temperature_C"] = max(worst["temperature_C"], temperature_C)

        specimen.advance = watched

    record = simulate(lcf(), at={0: watch}, seed=int(time_s))
    assert [seen[: len(begins)] for seen in struck] == [begins]
    after = aftermath(record)
    assert after.force_kN < 0.4
    assert not after.heating
    assert not after.servo.specimen.broken
    assert 0 < worst["force_kN"] < 22  # the test's own peaks are 17.7 kN
    assert worst["temperature_C"] < 675
    if fault in PASSING:
        assert record.status == "finished"
    elif fault in TRIPPING and step not in ("unload", "cool"):
        assert record.status == "tripped"
