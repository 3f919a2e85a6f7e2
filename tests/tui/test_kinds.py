"""Each kind's own analysis fills a record, so a column that is renamed there is missed here."""

import numpy as np
import pytest

from dogbone.daq.kinds.registry import analysis_of, facts_of, kind_named, kinds, parse_test, template
from dogbone.daq.record import Recorder
from dogbone.daq.spec.view import View

STEP = np.arange(1200.0)
SHARE, ANGLE = STEP / STEP[-1], 2 * np.pi * STEP / 60
HOT = {"time_s": 60 * STEP, "temperature_C": 538 + 0 * STEP}
CYCLIC = {**HOT, "cycle": STEP // 60 + 1, "force_kN": 9 * np.sin(ANGLE + 0.4), "strain": np.sin(ANGLE) / 200}
HELD = np.clip(1.5 * np.sin(ANGLE), -1, 1)
LOOPS = ("Stress, MPa", "half life", "Peak stress, MPa", "failure")

SCREENS = {
    "lcf": (CYCLIC, LOOPS, ("Plastic range, %", "Temperature, °C")),
    "creep-fatigue": (
        {**CYCLIC, "strain": HELD / 200, "force_kN": 9 * HELD + np.cos(ANGLE)},
        LOOPS,
        ("Relaxation, MPa", "tension"),
    ),
    "tmf": (
        {**CYCLIC, "mechanical_strain": CYCLIC["strain"], "temperature_C": 475 - 125 * np.sin(ANGLE)},
        ("Mech. strain, %", *LOOPS),
        ("Temperature, °C", "½-life phase"),
    ),
    "spectrum": (CYCLIC, ("Miner's sum", "residue as half cycles", "Stress, MPa"), ("valley",)),
    "creep": (
        {**HOT, "force_kN": 7.35 + 0 * STEP, "strain": 0.003 + 0.02 * SHARE**0.5},
        ("Creep, %", "Creep rate, 1/h", "Under load, h"),
        ("Temperature, °C",),
    ),
    "tensile": (
        {"time_s": STEP, "strain": SHARE / 20, "force_kN": np.minimum(300 * SHARE, 20 + 3 * SHARE)},
        ("Modulus, GPa", "Strain, %", "yield 7"),
        ("Time, min",),
    ),
    "ccg": (
        {**HOT, "crack_mm": 10.69 + 2 * SHARE**2, "force_kN": 4.9 + 0 * STEP, "displacement_mm": SHARE**2},
        ("Crack, mm", "target 13.19", "da/dt, mm/h", "Ct, kJ/(m²·h)", "mm to the target"),
        ("Displacement, mm",),
    ),
    "fcg": (
        {"cycle": STEP, "crack_mm": 9 + 6 * SHARE**2},
        ("Crack, mm", "da/dN, mm/cycle", "ΔK, MPa√m"),
        ("K, MPa√m",),
    ),
}


def test_every_kind_has_a_screen_of_its_own():
    assert {*SCREENS, "procedure"} == set(kinds())  # a procedure has test_procedures.py
    assert View() not in [kind_named(kind).view for kind in kinds()]


@pytest.mark.parametrize("kind", SCREENS)
def test_a_kind_shows_its_own_plots_on_a_small_and_a_large_terminal(kind, tmp_path, watching):
    test, (block, small, large) = parse_test(template(kind)), SCREENS[kind]
    analysis = analysis_of(test)
    with Recorder(tmp_path / "a.db", facts_of(test)) as recorder:
        recorder.add_samples("samples", block)
        recorder.add_findings(analysis.feed("samples", block))
        recorder.add_findings(analysis.finish())
        recorder.set(status="finished")

    async def scene(user):
        await user.sees("FINISHED", *small)
        await user.pilot.resize_terminal(160, 50)
        await user.sees(*small, *large)
        await user.press("home")
        await user.sees("0:00:00 of" if "time_s" in block else "cycle 0 of")

    watching(tmp_path / "a.db", scene)


def test_an_unknown_kind_shows_the_channels_that_it_has(writer, watching):
    run = writer(kind="torsion", area_mm2=None)
    run.recorder.add_samples("samples", {"time_s": STEP, "force_kN": SHARE, "torque_Nm": STEP})

    async def scene(user):
        await user.sees("torsion", "Time, min")
        assert user.readings == {"Force, kN": "1.00", "torque_Nm": "1199"}

    watching(run.save().path, scene)
