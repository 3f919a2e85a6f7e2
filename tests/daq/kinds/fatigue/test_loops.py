import numpy as np
import pytest
from numpy.testing import assert_allclose

PLASTIC_RANGE = 2 * 0.4 ** (1 / 0.15)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("noise", [0, 0.0005])
def test_a_masing_loop_has_its_closed_form_energy(analyse, masing, numbered, noise):
    rows = analyse(masing(5, noise=noise, numbered=numbered)).rows
    assert_allclose(rows["energy_MJ_m3"], (1 - 0.15) / (1 + 0.15) * 800 * PLASTIC_RANGE, rtol=0.01)
    assert_allclose(rows["modulus_tension_MPa"], 200e3, rtol=0.02)
    assert_allclose(rows["modulus_compression_MPa"], 200e3, rtol=0.02)
    assert_allclose(rows["plastic_strain_range"], PLASTIC_RANGE, rtol=0.02)


def test_stress_comes_from_force_and_area(analyse, masing):
    block = masing(3, numbered=True)
    block["force_kN"] = (block.pop("stress_MPa") + 50) * 0.02
    block["temperature_C"] = 600 + np.sin(2 * np.pi * block["time_s"])
    found = analyse(block, area_mm2=20, modulus_MPa=200e3)
    expected = {
        "stress_max_MPa": 450,
        "stress_min_MPa": -350,
        "stress_mean_MPa": 50,
        "force_range_kN": 16,
        "plastic_strain_range": PLASTIC_RANGE,
        "inelastic_strain_range": PLASTIC_RANGE,
        "temperature_C": 600,
        "temperature_max_C": 601,
        "start_s": 1,
        "time_s": 1.995,
    }
    assert {name: found.rows[name][1] for name in expected} == pytest.approx(expected)
    assert (found.peak_column, found.failure_line) == ("stress_max_MPa", pytest.approx(0.75 * 450))


@pytest.mark.parametrize("sine", [False, True])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_the_top_of_a_wave_is_not_a_hold(analyse, masing, sine, noise):
    rows = analyse(masing(100, sine=sine, noise=noise, numbered=True)).rows
    assert np.isnan([rows["tension_hold_s"], rows["compression_hold_s"]]).all()


@pytest.mark.parametrize(("side", "sign"), [("tension", 1), ("compression", -1)])
@pytest.mark.parametrize("noise", [0, 3e-6])
def test_a_strain_hold_gives_its_relaxation(analyse, side, sign, noise):
    time = np.r_[np.linspace(0, 1, 51)[:-1], np.linspace(1, 61, 81)[:-1], np.linspace(61, 64, 151)]
    strain = np.interp(time, [0, 1, 61, 63, 64], [0, 0.002, 0.002, -0.002, 0])
    relaxed = 120 * (1 - np.exp(-np.clip(time - 1, 0, 60) / 5))
    measured = strain + np.random.default_rng(0).normal(0, noise, len(time))
    block = {"time_s": time, "strain": sign * measured, "stress_MPa": sign * (150e3 * strain - relaxed)}
    rows = analyse(block | {"cycle": np.ones(len(time))}, modulus_MPa=150e3).rows
    assert rows[f"{side}_hold_s"] == pytest.approx([60], rel=0.03)
    assert rows[f"{side}_hold_start_MPa"] == pytest.approx([sign * 300])
    assert rows[f"{side}_relaxation_MPa"] == pytest.approx([120], rel=0.01)
    assert rows[f"{side}_creep_strain"] == pytest.approx([120 / 150e3], rel=0.02)
    assert rows[f"modulus_{side}_MPa"] == pytest.approx([150e3], rel=0.01)


def test_a_force_hold_gives_its_creep(analyse):
    time = np.linspace(0, 14, 701)
    force = np.interp(time, [0, 1, 11, 13, 14], [0, 10, 10, -10, 0])
    strain = force / 50 * 1000 / 150e3 + np.clip(time - 1, 0, 10) * 1e-4
    block = {"time_s": time, "force_kN": force, "strain": strain, "cycle": np.ones(701)}
    rows = analyse(block, area_mm2=50, control="force_kN").rows
    assert rows["tension_creep_strain"] == pytest.approx([1e-3])
    assert rows["tension_relaxation_MPa"] == pytest.approx([0])


def test_thermal_cycling_uses_mechanical_strain_and_a_modulus_that_varies(analyse):
    wave = np.sin(np.arange(600) * np.pi / 100)
    temperature, mechanical = 475 + 125 * wave, -0.002 * wave
    block = {
        "temperature_C": temperature,
        "mechanical_strain": mechanical,
        "strain": mechanical + 0.0017 * wave,
        "stress_MPa": (300e3 - 290 * temperature) * mechanical,
    }
    rows = analyse(
        block,
        modulus_MPa=lambda celsius: 300e3 - 290 * celsius,
        control="mechanical_strain",
        more_columns=lambda cycles: {"points": (cycles.ends - cycles.starts).astype(float)},
    ).rows
    assert_allclose(rows["mechanical_strain_range"], [0.004] * 3)
    assert_allclose(rows["strain_range"], 0.0006)
    assert_allclose(rows["plastic_strain_range"], 0, atol=1e-12)
    assert_allclose(rows["points"], 200, atol=1)


def test_a_modulus_that_the_run_measured_serves_loops_too_coarse_for_their_own(analyse, masing):
    block = masing(3, points=8, numbered=True)
    assert np.isnan(analyse(block).rows["plastic_strain_range"]).all()
    rows = analyse(block | {"modulus_MPa": np.full(24, 200e3)}).rows
    assert_allclose(rows["plastic_strain_range"], [PLASTIC_RANGE] * 3)
