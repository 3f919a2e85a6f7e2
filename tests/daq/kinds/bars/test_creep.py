import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record
from dogbone.daq.replay import replay

CREEP = 'kind = "creep"\n'
HOUR = 3600.0
QUICK = {"temperature": {"target": "600 degC", "ramp": "60 K/min", "soak": "5 min"}}


def crept(hours):
    """Primary, steady and tertiary creep. Its rate is least, 1.0e-4 an hour, from about 30 h to 50 h."""
    return 0.003 * (1 - np.exp(-hours / 4)) + 1e-4 * hours + 1e-9 * np.maximum(hours - 50, 0) ** 4.5


def recording(noise=1e-5, ending="rupture"):
    """An hour at a preload, a minute's ramp to 8 kN, and 100 h at it."""
    time = np.r_[np.linspace(-HOUR, -61, 100), np.linspace(-60, 0, 31), np.arange(1, 3001) * 120.0]
    force = np.interp(time, [-60, 0], [0.8, 8])
    strain = force / 4000 + crept(np.maximum(time, 0) / HOUR)
    last = {"rupture": (0.0, strain[-1] + 0.01), "unloading": (0.0, strain[-1] - 0.002)}[ending]
    rng = np.random.default_rng(0)
    return {
        "time_s": np.append(time, time[-1] + 1) + HOUR,
        "force_kN": np.append(force, last[0]) + rng.normal(0, 0.005, len(time) + 1),
        "strain": np.append(strain, last[1]) + rng.normal(0, noise, len(time) + 1),
    }


@pytest.mark.parametrize("loading", ["", '[loading]\nforce = "8 kN"'])
def test_a_known_curve_gives_its_loading_strain_minimum_rate_and_times(analyse, loading):
    found = analyse(CREEP + loading, recording())
    assert found.loading_strain == pytest.approx(0.002, abs=3e-5)
    assert found.minimum_rate_per_h == pytest.approx(1e-4, rel=0.03)
    assert 20 < found.minimum_rate_at_h < 55
    assert found.minimum_rate_passed
    assert len(found.times_to_strain) == 6
    for reached in found.times_to_strain:
        assert crept(reached["time_h"]) == pytest.approx(reached["strain"], abs=5e-5)
    assert (found.rupture_time_h, found.rupture_inferred) == (pytest.approx(100, abs=0.01), False)
    curve = found.tables["creep"]
    np.testing.assert_allclose(curve["creep_strain"], crept(curve["time_under_load_h"]), atol=6e-5)


def test_unloading_is_not_rupture(analyse):
    found = analyse(CREEP, recording(ending="unloading"))
    assert (found.rupture_time_h, found.end) == (None, None)


def test_a_test_that_ends_in_primary_creep_has_not_passed_its_minimum(analyse):
    hours = np.linspace(0, 5, 300)
    found = analyse(CREEP, {"time_s": hours * HOUR, "strain": crept(hours)})
    assert (found.minimum_rate_passed, found.rupture_time_h, found.loading_strain) == (False, None, None)


def test_a_dial_gauge_read_twenty_times_is_enough(analyse):
    hours = np.linspace(0, 100, 21)
    text = CREEP + '[specimen]\ngauge_length = "50 mm"'
    found = analyse(text, {"time_s": hours * HOUR, "displacement_mm": 50 * crept(hours)})
    assert found.minimum_rate_per_h == pytest.approx(1e-4, rel=0.02)
    assert found.time_under_load_h == 100


@pytest.mark.parametrize(("celsius", "hours"), [(600, 30), (200, 19.9)])
def test_an_outage_under_a_dead_weight_counts_if_the_furnace_held(analyse, celsius, hours):
    time = np.r_[np.linspace(0, 10, 101), np.linspace(20, 30, 101)]
    block = {"time_s": time * HOUR, "strain": crept(time), "temperature_C": np.full(202, 600.0)}
    block["under_load"] = np.ones(202)
    block["under_load"][101], block["temperature_C"][101] = np.nan, celsius
    assert analyse(CREEP, block).time_under_load_h == pytest.approx(hours)


def test_a_file_without_strain_says_what_is_missing(analyse):
    found = analyse(CREEP, {"time_s": [0, 1], "force_kN": [8, 8]})
    assert [event.kind for event in found.events] == ["warning"]


@settings(max_examples=10)
@given(
    cuts=st.lists(st.integers(0, 3132), max_size=10), force=st.sampled_from(["", '[loading]\nforce = "8 kN"'])
)
def test_no_cut_of_the_stream_changes_any_result(analyse, cuts, force):
    text = f'{CREEP}{force}\n[stop]\nstrain = "2 %"'
    assert_equal(vars(analyse(text, recording(), cuts)), vars(analyse(text, recording())))


def test_the_bam_file_gives_the_labs_rupture_time_and_extension(real_data):
    summary = replay(real_data / "creep/bam-cmsx6-980C-230MPa.LIS")
    assert (round(summary["rupture_time_h"], 1), round(100 * summary["creep_strain"], 1)) == (78.7, 27.8)


@pytest.mark.parametrize("frame", ["labjack-t7", "dead-weight"])
def test_a_simulated_bar_creeps_to_rupture(edited, operate, replays_alike, frame):
    test = edited("creep", loading={"stress": "320 MPa"}, simulation={"frame": frame}, **QUICK)
    summary, path = operate(test)
    assert (summary["status"], summary["rupture_inferred"], summary["run_out"]) == ("finished", False, False)
    with Record(path) as record:
        times = {
            event.message if event.kind == "step" else event.kind: event.time_s for event in record.events()
        }
    assert summary["rupture_time_h"] * HOUR == pytest.approx(times["fracture"] - times["creep"], abs=30)
    assert summary["loading_strain"] > 320 / 126_600
    assert 0.1 < summary["creep_strain"] < 0.18  # the bar breaks at 18 %; the leap that follows is not creep
    replays_alike(path, "creep")


def test_a_hold_keeps_the_load_on_and_a_resume_does_not_count_the_pause(edited, operate, replays_alike):
    test = edited("creep", loading={"stress": "230 MPa"}, stop={"duration": "2 h"}, **QUICK)
    unbroken, _ = operate(test)
    stopped, path = operate(test, "creep", {900: "hold", 1800: "continue", 3600: "stop"})
    assert (stopped["status"], stopped["time_under_load_h"]) == ("stopped", pytest.approx(1, abs=0.03))
    resumed = running.resume(path)
    assert (resumed["status"], resumed["run_out"]) == ("finished", True)
    assert resumed["time_under_load_h"] == pytest.approx(2, abs=0.03)
    assert resumed["loading_strain"] == stopped["loading_strain"]
    assert resumed["creep_strain"] == pytest.approx(unbroken["creep_strain"], rel=0.05)
    replays_alike(path, "creep")


def test_a_load_is_given_once(edited):
    with pytest.raises(InputError, match="exactly one of force and stress"):
        edited("creep", loading={"stress": "200 MPa", "force": "5 kN"})


@pytest.mark.parametrize("kind", ["creep", "tensile", "spectrum"])
def test_a_run_that_is_stopped_while_it_heats_blames_no_channel(edited, operate, kind):
    test = edited(kind, temperature={"target": "200 degC"})
    summary, _ = operate(test, "heat to 200 °C", {5: "stop"})
    assert (summary["status"], summary["warnings"]) == ("stopped", [])


def test_a_dip_of_the_furnace_is_no_minimum_of_the_creep_rate(analyse):
    hours = np.arange(0, 20, 1 / 60)
    temperature_C = 600 - 17 * np.clip(1 - np.abs(hours - 10), 0, 1)
    strain = 0.002 + 1e-4 * hours + 1.3e-5 * (temperature_C - 600)
    block = {"time_s": 3600 * hours, "strain": strain, "temperature_C": temperature_C}
    found = analyse('kind = "creep"\n[temperature]\ntarget = "600 degC"\ntolerance = "1 K"', block)
    assert found.minimum_rate_per_h == pytest.approx(1e-4, rel=0.1)
    assert found.time_under_load_h == pytest.approx(20, abs=0.02)
