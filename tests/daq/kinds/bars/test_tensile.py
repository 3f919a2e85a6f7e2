import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import parse_test
from dogbone.daq.replay import replay

TENSILE = 'kind = "tensile"\n'
MODULUS, K, N = 200e3, 800.0, 0.15


def pulled(points=3000, noise=0.0):
    """σ = K·εⁿ in true values, pulled to 25 % and broken."""
    plastic = np.r_[0, np.geomspace(1e-16, 0.25, 5000)]
    true_stress = K * plastic**N
    strains = np.expm1(plastic + true_stress / MODULUS)
    strain = 0.25 * np.linspace(0, 1, points) ** 2
    stress = np.interp(strain, strains, true_stress / (1 + strains))
    rng = np.random.default_rng(0)
    return {
        "stress_MPa": np.append(stress, [0, 0]) + rng.normal(0, 0.3 * noise, points + 2),
        "strain": np.append(strain, [0.26, 0.27]) + rng.normal(0, 2e-6 * noise, points + 2),
    }


@pytest.mark.parametrize(("points", "noise"), [(200, 0), (3000, 1), (600_000, 1)])
def test_a_hollomon_curve_gives_back_its_constants(analyse, points, noise):
    found = analyse(TENSILE, pulled(points, noise))
    assert found.modulus_MPa == pytest.approx(MODULUS, rel=0.02)
    assert found.yield_MPa == pytest.approx(K * 0.002**N, rel=0.01)
    assert found.tensile_strength_MPa == pytest.approx(K * (N / np.e) ** N, rel=0.01)  # Considère
    assert (found.hollomon_K_MPa, found.hollomon_n) == pytest.approx((K, N), rel=0.01)
    assert found.total_elongation == pytest.approx(0.25, abs=1e-4)
    assert found.elongation == pytest.approx(0.25 - 510 / MODULUS, abs=2e-4)
    assert (found.fractured, found.end, found.events) == (True, "the specimen broke", [])


def test_slack_and_the_load_trains_give_are_taken_off_the_travel(analyse):
    curve, rng = pulled(), np.random.default_rng(1)
    force = curve["stress_MPa"] / 100
    block = {
        "force_kN": np.r_[rng.normal(0, 0.005, 500), force],
        "displacement_mm": np.r_[np.linspace(0, 1, 500), 1 + 50 * curve["strain"] + force / 80],
    }
    text = TENSILE + '[specimen]\narea = "10 mm^2"\ngauge_length = "50 mm"\n'
    found = analyse(text + '[report]\ntrain_stiffness = "80 kN/mm"', block)
    assert (found.modulus_MPa, found.total_elongation) == pytest.approx((MODULUS, 0.25), rel=0.02)
    assert "modulus is too low" in analyse(text, block).events[0].message
    assert analyse(text, {name: values[:2000] for name, values in block.items()}).end is None


def test_a_specimen_that_is_unloaded_has_no_elongation_at_fracture(analyse):
    stress, strain = (values[:1500] for values in pulled().values())
    back = np.linspace(0, stress[-1], 100)
    block = {
        "stress_MPa": np.r_[stress, stress[-1] - back],
        "strain": np.r_[strain, strain[-1] - back / MODULUS],
    }
    found = analyse(TENSILE, block)
    assert (found.fractured, found.elongation) == (False, None)
    assert found.yield_MPa == pytest.approx(K * 0.002**N, rel=0.01)


def test_a_brittle_specimen_has_no_yield(analyse):
    strain = np.linspace(0, 0.002, 200)
    found = analyse(TENSILE, {"strain": [*strain, 0.003], "stress_MPa": [*(MODULUS * strain), 0]})
    assert (found.yield_MPa, found.hollomon_n, found.fractured) == (None, None, True)
    assert (found.tensile_strength_MPa, found.elongation) == pytest.approx((400, 0), abs=1e-9)


@pytest.mark.parametrize("force", [[], [1.0], [0.0] * 50, [np.nan] * 5, np.linspace(0, -5, 50)])
def test_a_file_with_no_pull_gives_warnings_and_no_numbers(analyse, force):
    found = analyse(TENSILE, {"force_kN": force, "strain": np.linspace(0, 0.01, len(force))})
    assert found.modulus_MPa is None
    assert found.events


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 3002), max_size=10))
def test_no_cut_of_the_stream_changes_any_result(analyse, cuts):
    assert_equal(vars(analyse(TENSILE, pulled(noise=1), cuts)), vars(analyse(TENSILE, pulled(noise=1))))


def test_the_zwick_file_gives_the_results_in_its_own_header(real_data):
    summary = replay(real_data / "zwick/german-tab.csv", parse_test(TENSILE))
    keys = ("modulus_MPa", "tensile_strength_MPa", "total_elongation")
    assert [summary[key] for key in keys] == pytest.approx([1127.12, 37.9483, 3.09236], rel=0.005)


def test_an_extensometer_that_was_taken_off_gives_no_elongation(real_data):
    summary = replay(real_data / "bluehill/polish-cp1250.csv", parse_test(TENSILE))
    assert summary["tensile_strength_MPa"] == pytest.approx(7746.6 / (6.66 * 2.46), rel=1e-3)
    assert summary["elongation"] is None
    assert any("taken off" in warning for warning in summary["warnings"])


def assert_as_the_paper(summary):
    """Ha, Kim and Ahn's 12Cr steel at 25 °C."""
    assert (summary["status"], summary["fractured"]) == ("finished", True)
    found = [summary[key] for key in ("modulus_MPa", "yield_MPa", "hollomon_K_MPa")]
    assert found == pytest.approx([226_100, 777.6, 1022.7], rel=0.025)
    assert summary["hollomon_n"] == pytest.approx(0.045, abs=0.003)
    assert summary["elongation"] == pytest.approx(0.18, abs=0.01)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"loading": {"strain_rate": "2.5e-4 /s", "fast_strain_rate": "2e-3 /s"}, "stop": None},
        {
            "specimen": {"diameter": "1.2 mm", "gauge_length": "50 mm"},
            "loading": {"speed": "2 mm/min", "fast_speed": "20 mm/min"},
            "report": {"train_stiffness": "400 kN/mm"},
            "limits": {"force": ["-0.2 kN", "1.4 kN"], "displacement": ["-2 mm", "15 mm"]},
            "simulation": {"frame": "mark-10"},
        },
    ],
    ids=["displacement control", "strain control", "screw-driven"],
)
def test_a_simulated_pull_gives_the_materials_properties(edited, operate, replays_alike, tables):
    summary, path = operate(edited("tensile", **tables))
    assert_as_the_paper(summary)
    replays_alike(path)


def test_a_pull_goes_on_after_a_hold_and_a_resume(edited, operate, replays_alike):
    stopped, path = operate(edited("tensile"), "pull", {65: "hold", 90: "continue", 110: "stop"})
    assert (stopped["status"], stopped["fractured"], stopped["elongation"]) == ("stopped", False, None)
    assert_as_the_paper(running.resume(path))
    replays_alike(path)


@pytest.mark.parametrize("stop", [{"strain": "3 %"}, {"travel": "0.8 mm"}])
def test_a_pull_ends_at_its_limit_unbroken(edited, operate, stop):
    summary, _ = operate(edited("tensile", stop=stop))
    assert (summary["status"], summary["fractured"]) == ("finished", False)
    assert summary["channels"]["strain"]["max"] == pytest.approx(0.03, abs=0.003)


def test_one_kind_of_control_is_chosen(edited):
    with pytest.raises(InputError, match="either speed"):
        edited("tensile", loading={"speed": "1 mm/min", "fast_strain_rate": "1e-3 /s"})


def test_a_speed_that_the_machine_lacks_is_refused(edited):
    test = edited("tensile", loading={"speed": "0.1 mm/min"}, simulation={"frame": "mark-10"})
    with pytest.raises(InputError, match=r"0\.1 mm a minute, beyond the rig, which moves by 0\.5 mm to"):
        running.check(test, "sim")


def test_the_machines_slowest_speed_is_one_that_it_has(edited):
    small = {
        "specimen": {"diameter": "1.2 mm", "gauge_length": "50 mm"},
        "limits": {"force": ["-0.2 kN", "1.4 kN"], "displacement": ["-2 mm", "15 mm"]},
    }
    test = edited("tensile", loading={"speed": "0.5 mm/min"}, simulation={"frame": "mark-10"}, **small)
    assert "Mark-10" in str(running.check(test, "sim"))


def test_a_pull_that_is_stopped_while_the_force_rises_says_so(analyse):
    curve = {name: values[:1000] for name, values in pulled().items()}
    back = np.linspace(1, 0, 50)
    strain = curve["strain"][-1] - (1 - back) * curve["stress_MPa"][-1] / MODULUS
    block = {
        "stress_MPa": np.append(curve["stress_MPa"], back * curve["stress_MPa"][-1]),
        "strain": np.append(curve["strain"], strain),
    }
    assert analyse(TENSILE, block).force_still_rising
    assert not analyse(TENSILE, pulled()).force_still_rising
