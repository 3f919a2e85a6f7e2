import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from scipy.signal import lfilter

from dogbone.analysis.blocks import join, take
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis


@pytest.mark.parametrize("sine", [False, True])
@pytest.mark.parametrize("points", [4, 8, 13, 20, 50, 200, 3000])
@pytest.mark.parametrize("noise", [0, 0.003, 0.025])
def test_cycles_are_counted_whatever_the_noise_and_the_sampling(analyse, masing, noise, points, sine):
    found = analyse(masing(30, points, noise, sine=sine))
    assert found.rows["cycle"].tolist() == list(range(1, 31))
    assert not found.rows["partial"][:-1].any()


@pytest.mark.parametrize("channels", [["strain"], ["stress_MPa"], ["stress_MPa", "time_s"]])
def test_one_channel_is_enough(analyse, masing, channels):
    block = masing(12, noise=0.002)
    found = analyse({name: block[name] for name in channels})
    assert np.count_nonzero(found.rows["partial"] == 0) in (11, 12)
    assert np.isnan(found.rows["energy_MJ_m3"]).all()


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_a_dead_extensometer_leaves_the_counting_to_force(analyse, dead):
    force = 6 + np.sin(np.arange(2000) * np.pi / 50)
    found = analyse({"strain": np.full(2000, dead), "force_kN": force})
    assert (found.cycles, found.peak_column) == (20, "force_max_kN")
    assert not found.rows["partial"].any()


@pytest.mark.parametrize("smoothing", [0.0, 0.7])
def test_a_noisy_wait_and_a_ramp_in_add_no_cycles(analyse, smoothing):
    time = np.arange(-30_000, 4000) / 200
    strain = 0.005 * np.clip(time / 5, 0, 1) * np.sin(2 * np.pi * time)
    noise = lfilter([1], [1, -smoothing], np.random.default_rng(1).normal(0, 1e-5, len(time)))
    found = analyse({"time_s": time, "strain": strain + noise})
    assert found.cycles == 20
    assert found.rows["start_s"][0] == pytest.approx(0, abs=0.5)


def test_a_drift_before_the_start_is_no_cycle(analyse, masing):
    found = analyse({"strain": np.r_[np.linspace(3e-4, 0, 3000), masing(5)["strain"]]})
    assert found.rows["partial"].tolist() == [0] * 5


def test_a_high_mean_and_its_ramp_are_no_part_of_the_first_range(analyse):
    force = np.r_[np.linspace(0, 9.5, 500), 9.5 + 0.5 * np.sin(np.arange(1000) * np.pi / 50)]
    found = analyse({"force_kN": force})
    np.testing.assert_allclose(found.rows["force_min_kN"], [9] * 10)


def test_a_test_that_starts_in_compression_has_only_whole_cycles(analyse, masing):
    block = masing(10)
    found = analyse({"strain": -block["strain"], "stress_MPa": -block["stress_MPa"]})
    assert found.rows["partial"].tolist() == [0] * 10
    assert (found.rows["energy_MJ_m3"] > 0).all()


def test_uneven_sampling_and_blank_cells_lose_no_cycle(analyse, masing):
    rng = np.random.default_rng(2)
    block = take(masing(15, 1000), rng.random(15_000) < 0.25)
    block["strain"][::17] = block["stress_MPa"][::23] = np.nan
    found = analyse(block)
    assert found.cycles == 15
    np.testing.assert_allclose(found.rows["energy_MJ_m3"], 2.63, rtol=0.03)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_cycle_whose_peak_fell_in_a_gap_is_partial(analyse, masing, numbered):
    block = masing(10, numbered=numbered)
    found = analyse(take(block, (block["time_s"] < 4.15) | (block["time_s"] > 4.55)))
    assert found.rows["partial"].tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0, 0]


def test_noise_and_steady_signals_have_no_cycles(analyse):
    noise = np.random.default_rng(3).normal(0, 0.05, 300_000)
    for force in (noise, np.zeros(1000), np.linspace(0, 10, 1000), [], [1.0]):
        assert analyse({"force_kN": force}).cycles == 0


def test_the_users_gate_finds_cycles_that_the_usual_one_passes_over(analyse):
    wave = np.sin(np.arange(1000) * np.pi / 50)
    block = {"force_kN": np.r_[100 * wave, wave]}
    assert analyse(block).cycles == 10
    assert analyse(block, stop={"gate": ("force_kN", 0.5)}).cycles == 20


@pytest.mark.parametrize("share", [0.02, 0.2, 0.25, 0.5, 0.55, 0.75, 0.9])
def test_a_cycle_cut_short_is_partial_and_numbering_goes_on(analyse, masing, share):
    before, after = masing(3 + share, numbered=True), masing(2, numbered=True)
    pause = {"time_s": np.array([4.0]), "strain": np.array([0.03]), "stress_MPa": np.zeros(1)}
    after |= {"cycle": after["cycle"] + 4, "time_s": after["time_s"] + 10}
    found = analyse(join([before, pause, after]))
    assert found.rows["cycle"].tolist() == [1, 2, 3, 4, 5, 6]
    assert found.rows["partial"].tolist() == [0, 0, 0, 1, 0, 0]
    assert found.rows["strain_max"].max() < 0.005
    assert found.failure_cycle is None


def test_a_row_comes_with_the_first_sample_of_the_next_cycle(masing):
    block, analysis = masing(2, numbered=True), FatigueAnalysis()
    assert not analysis.feed("samples", take(block, slice(200))).rows
    assert not analysis.feed("dcpd", take(block, slice(200, 300))).rows
    assert analysis.feed("samples", take(block, slice(200, 201))).rows["cycles"]["cycle"].tolist() == [1]


def test_a_counter_that_starts_again_is_carried_on_with_a_warning(analyse, masing):
    block = masing(7, numbered=True)
    block["cycle"] = np.repeat([1.0, 2, 3, 1, 2, 3, 2], 200)
    found = analyse(block)
    assert found.rows["cycle"].tolist() == [1, 2, 3, 4, 5, 6]
    assert [event.kind for event in found.events] == ["warning"]


def test_a_thinned_record_gives_its_table_and_then_the_cycles_after_it(analyse, masing):
    block = masing(12, numbered=True)
    whole, analysis = analyse(block).rows, FatigueAnalysis()
    found = [
        analysis.feed("peaks", take(whole, slice(8))),
        analysis.feed("samples", take(block, np.isin(block["cycle"], [1, 2, 5, 8, 9, 10, 11, 12]))),
        analysis.finish(),
    ]
    assert_equal(join([findings.rows["cycles"] for findings in found]), whole)


@given(
    cuts=st.lists(st.integers(0, 3000), max_size=12),
    numbered=st.booleans(),
    noise=st.sampled_from([0.0, 0.002, 0.03]),
    seed=st.integers(0, 1000),
    reference=st.sampled_from(["half-life", "highest", "softening-line", "peak-ratio", "modulus-ratio"]),
)
def test_no_cut_of_the_stream_changes_any_result(analyse, masing, cuts, numbered, noise, seed, reference):
    block = masing(60.3, 50, noise, numbered, seed=seed)
    cracked = np.interp(block["time_s"], [40, 58], [1, 0])
    block["stress_MPa"] *= np.where(block["stress_MPa"] > 0, cracked, 1)
    block["strain"] = np.minimum(block["strain"], 0.003 if seed % 2 else 1)
    block["temperature_C"] = 600 + np.sin(block["time_s"])
    for offset, name in enumerate(block):
        block[name][seed + 300 * offset :][:30] = np.nan
    stop = {"reference": reference, "duration": 30.0 + seed / 10}
    whole = analyse(block, stop=stop)
    assert whole.end
    assert_equal(vars(analyse(block, cuts=cuts, stop=stop)), vars(whole))


@pytest.mark.parametrize("numbered", [False, True])
def test_a_very_long_hold_takes_little_memory_and_keeps_its_loop(masing, numbered):
    loops = masing(4, numbered=numbered)

    def run(size):
        analysis, rng = FatigueAnalysis(), np.random.default_rng(4)
        found = [analysis.feed("samples", take(loops, slice(251)))]
        for start in range(0, 1_500_000, size):
            hold = {name: np.full(size, values[250]) for name, values in loops.items()}
            hold["time_s"] += np.arange(start + 1, start + size + 1)
            hold["strain"] += rng.normal(0, 1e-6, size)
            found.append(analysis.feed("samples", hold))
        rest = take(loops, slice(251, None))
        found += [analysis.feed("samples", rest | {"time_s": rest["time_s"] + 1.5e6}), analysis.finish()]
        return join([findings.rows["cycles"] for findings in found if findings.rows])

    tracemalloc.start()
    rows = run(30_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the samples alone would take 36 MB
    assert rows["tension_hold_s"][1] == pytest.approx(1.5e6, rel=1e-3)
    assert rows["energy_MJ_m3"][1] == pytest.approx(rows["energy_MJ_m3"][2], rel=1e-3)
    assert_equal(run(500_000), rows)


def triangle(cycles, points, amplitude=lambda phase: 1.0, noise=0.002):
    phase = np.arange(cycles * points) / points
    wave = amplitude(phase) * np.arcsin(np.sin(2 * np.pi * phase)) * 2 / np.pi
    rough = np.random.default_rng(5).normal(0, noise, (2, len(wave)))
    return {"time_s": phase, "strain": 0.005 * (wave + rough[0]), "force_kN": 10 * (wave + rough[1])}


@pytest.mark.parametrize("points", [20, 200])
@pytest.mark.parametrize("share", [0.5, 0.2, 0.08])
def test_an_amplitude_that_steps_down_loses_no_cycle_and_its_failure_is_doubted(analyse, share, points):
    block = triangle(60, points, lambda phase: np.where(phase < 30, 1, share), noise=0.001)
    found = analyse(block)
    assert found.cycles == 60
    assert any("the loading was turned down" in event.message for event in found.events)
    assert_equal(vars(analyse(block, cuts=range(7, 60 * points, 333))), vars(found))


def test_serrations_on_a_stroke_are_no_cycles(analyse):
    block = triangle(12, 2000, noise=0)
    force = np.clip(block["force_kN"], -4, 4)
    assert analyse({"force_kN": force + 0.15 * np.sin(300 * block["time_s"]) * (force == 4)}).cycles == 12


def test_a_ramp_in_with_few_points_a_cycle_loses_no_cycle(analyse):
    assert analyse(triangle(40, 20, lambda phase: np.clip((phase + 1) / 10, 0, 1), noise=0.001)).cycles == 40


def test_small_cycles_before_the_test_are_pointed_out(analyse):
    block = triangle(30, 200, lambda phase: np.where(phase < 5, 0.06, 1))
    (warning,) = analyse(block).events
    assert warning.message.startswith("Cycles 1 to 5 have under a fifth")
    gated = analyse(block, stop={"gate": ("strain", 0.002)})
    assert (gated.cycles, gated.events) == (25, [])


def test_thermal_expansion_before_the_test_is_pointed_out_by_its_small_load(analyse):
    block = triangle(30, 200)
    block["force_kN"][:200] *= 0.05
    (warning,) = analyse(block, cuts=[300, 500, 700]).events
    assert warning.message.startswith("Cycle 1 has under a fifth of the range of load")


@pytest.mark.parametrize("points", [20, 200])
@pytest.mark.parametrize(("at", "strain"), [(0.4, 0.3), (20.7, 0.015), (20.5, 0.015), (20.3, -0.004)])
def test_one_wild_reading_is_neither_a_cycle_nor_a_fracture(analyse, at, strain, points):
    block = triangle(40, points)
    block["strain"][round(at * points)] = strain
    found = analyse(block)
    assert (found.cycles, found.failure_cycle, found.fracture_cycle) == (40, None, None)
