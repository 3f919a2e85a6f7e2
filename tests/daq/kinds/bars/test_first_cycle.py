"""How cycling begins, and how far the trim may go, on the simulated rig."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

from dogbone.analysis.blocks import join
from dogbone.analysis.cycles import CycleFinder
from dogbone.analysis.first_loading import loop_start
from dogbone.daq.kinds.procedure.cycle_meter import StepMeter

AREA_MM2 = math.pi * 4**2
FAST = {
    "strain_range": None,
    "waveform": "sine",
    "stress_range": "600 MPa",
    "ratio": 0.1,
    "frequency": "30 Hz",
}


def strained(low, high, **more):
    return {"strain_range": None, "strain_min": f"{low} %", "strain_max": f"{high} %", **more}


def samples_of(record, cycle):
    samples = join(list(record.samples()))
    return {name: values[samples["cycle"] == cycle] for name, values in samples.items()}


def rows_of(record):
    names = record.columns("cycles")
    return [dict(zip(names, row, strict=True)) for row in record.query("SELECT * FROM cycles ORDER BY cycle")]


def warnings_of(record):
    return [event.message for event in record.events() if event.kind == "warning"]


@pytest.mark.parametrize("first", ["tension", "compression"])
@pytest.mark.parametrize(("low", "high"), [(0.5, 1.3), (0, 0.8), (-0.6, 0.2), (-1.3, -0.5), (-0.4, 0.4)])
def test_cycle_1_starts_from_the_unloaded_specimen_and_is_whole(lcf, simulate, low, high, first):
    record = simulate(lcf(cold=True, loading=strained(low, high, first=first), stop={"cycles": 2}))
    one, (row, second) = samples_of(record, 1), rows_of(record)
    assert abs(one["strain"][0]) < 2e-4
    assert abs(one["force_kN"][0]) * 1000 / AREA_MM2 < 50  # far below yield
    assert (row["partial"], row["start_s"]) == (0, approx(one["time_s"][0]))
    for found in (row, second):
        assert (found["strain_min"], found["strain_max"]) == approx((low / 100, high / 100), abs=5e-5)
    two = samples_of(record, 2)["strain"]
    assert (np.argmin(two) < np.argmax(two)) == (first == "compression")
    # The plastic work, summed from the samples in another way than the analysis does it.
    stress = one["force_kN"] * 1000 / AREA_MM2
    plastic_work = np.sum((stress[1:] + stress[:-1]) / 2 * np.diff(one["strain"] - stress / 226e3))
    if low != -high:
        assert row["energy_MJ_m3"] == approx(plastic_work, rel=0.01)
    assert warnings_of(record) == []


def test_an_elastic_first_cycle_has_its_own_valley_and_dissipates_nothing(lcf, simulate):
    loading = {"strain_range": None, "stress_mean": "150 MPa", "stress_amplitude": "50 MPa"}
    (row,) = rows_of(simulate(lcf(cold=True, loading=loading, stop={"cycles": 1})))
    assert (row["partial"], row["stress_min_MPa"], row["stress_max_MPa"]) == approx((0, 100, 200), abs=1)
    assert abs(row["energy_MJ_m3"]) < 0.1 * 150**2 / (2 * 226e3)  # of what is stored at the mean


def test_the_holds_of_cycle_1_are_found_when_compression_comes_first(lcf, simulate):
    loading = strained(0.2, 1.0, first="compression", tension_hold="60 s", compression_hold="40 s")
    for row in rows_of(simulate(lcf(cold=True, kind="creep-fatigue", loading=loading, stop={"cycles": 2}))):
        assert (row["tension_hold_s"], row["compression_hold_s"]) == approx((60, 40), abs=3)


def test_after_a_hold_the_way_back_in_is_in_no_cycle(lcf, simulate):
    test = lcf(cold=True, loading=strained(0.2, 1.0), stop={"cycles": 3})
    falling_s = (
        rows_of(simulate(test))[0]["start_s"] + 110
    )  # the first peak takes 75 s, and the valley 60 more
    record = simulate(test, operator=[f"hold@{falling_s}s", f"continue@{falling_s + 100}s"])
    assert [row["partial"] for row in rows_of(record)] == [1, 0, 0]
    assert samples_of(record, 2)["strain"][0] == approx(0.006, abs=2e-4)


@pytest.mark.parametrize(
    ("corners", "start"),
    [
        ([0, 10, 2, 6], 6),
        ([0, 6, 2, 10, 6], 6),
        ([0, 2, -6, -2], 0),
        ([0, 4, -4, 0], None),  # fully reversed, and so closed
        ([0, 10, 5], None),  # cut on the way down, half way back to zero
        ([0, 10, 2, 3], None),
        ([0, 6], None),
        ([4, 10, 2, 6], None),  # not from zero
    ],
)
def test_only_a_whole_cycle_from_zero_counts_as_a_first_loading(corners, start):
    strokes = [np.arange(a, b, np.sign(b - a)) for a, b in itertools.pairwise(corners)]
    assert loop_start(np.concatenate([*strokes, corners[-1:]]).astype(float)) == start


@pytest.mark.parametrize("corners", [[0, 10, 2, 6], [0, 6, 2, 10, 6]])
def test_a_procedures_first_cycle_has_its_own_valley_too(corners):
    force_kN = np.concatenate([np.linspace(a, b, 20) for a, b in itertools.pairwise(corners)])
    finder = CycleFinder()
    finder.feed({"cycle": np.ones(len(force_kN)), "force_kN": force_kN, "force_command_kN": force_kN})
    rows, _ = StepMeter(None, None, None).measure(*finder.finish())
    assert (rows["partial"][0], rows["force_min_kN"][0], rows["force_max_kN"][0]) == (0, 2, 10)


def test_at_30_hz_the_warning_names_the_cap_and_a_higher_one_reaches_the_peaks(lcf, simulate):
    # The simulated servo is a lag of 5 ms, so it passes this share of a sine's amplitude.
    gain = 1 / math.hypot(1, 2 * math.pi * 30 * 0.005)
    capped = simulate(lcf(cold=True, loading=FAST, stop={"cycles": 120}))
    assert rows_of(capped)[-2]["stress_range_MPa"] == approx(600 * 1.2 * gain, rel=0.01)
    (warning,) = warnings_of(capped)
    assert "its cap of 10 % of the range: raise trim_limit" in warning

    raised = simulate(lcf(cold=True, loading=FAST | {"trim_limit": "25 %"}, stop={"cycles": 120}))
    row = rows_of(raised)[-2]
    assert (row["stress_min_MPa"], row["stress_max_MPa"]) == approx((600 / 9, 6000 / 9), abs=3)
    assert warnings_of(raised) == []


def test_a_trimmed_command_stays_within_the_limits(lcf, simulate):
    limits = {"force": ["-1 kN", "36 kN"]}
    record = simulate(
        lcf(cold=True, loading=FAST | {"trim_limit": "25 %"}, limits=limits, stop={"cycles": 60})
    )
    commands = join(list(record.samples()))["force_command_kN"]
    assert (np.nanmin(commands), np.nanmax(commands)) == approx((-1, 36), abs=1e-3)
    assert "at the test's limits" in warnings_of(record)[0]
