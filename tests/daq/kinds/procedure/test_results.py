"""Procedures on the simulated rig: their results against the material's own laws, and against a replay."""

import math
import tomllib
from importlib import resources

import numpy as np
import pytest
import tomli_w
from pytest import approx

from dogbone.daq.export import export
from dogbone.daq.record import Record
from dogbone.daq.replay import replay

E, NORTON, REFERENCE_MPA = 200e3, 5, 200.0  # it creeps at 1e-6 a second under that stress
TABLES = ("cycles", "dwells", "dwell_curves")
OF_THE_RUN = ("status", "reason", "warnings", "source")

RELAXATION = [{"do": "ramp", "strain": "0.15 %", "time": "2 s"}, {"do": "dwell", "time": "200 s"}]
CREEP = [
    {"do": "ramp", "stress": "250 MPa", "time": "5 s"},
    {"do": "dwell", "time": "150 s"},
    {"do": "ramp", "stress": "300 MPa", "time": "5 s"},
    {"do": "dwell", "time": "150 s"},
]
LEVELS = [{"do": "cycle", "strain_range": ["1.6 %", "0.8 %", "1.2 %"], "frequency": "0.2 Hz", "cycles": 3}]


@pytest.fixture
def procedure(tmp_path):
    """Writes a test of a steel that neither softens nor has primary creep, and that creeps when cold."""

    def write(steps, creeps=True):
        material = tomllib.loads((resources.files("dogbone.simulators.materials") / "12cr.toml").read_text())
        material |= {"modulus_GPa": [E / 1000], "cyclic_ratio": [1.0]}
        material["creep"] |= {"temperature_C": 25, "exponent": NORTON, "primary_factor": 1}
        material["creep"]["stress_MPa"] = REFERENCE_MPA
        if not creeps:
            del material["creep"]
        (tmp_path / "steel.toml").write_text(tomli_w.dumps(material))
        test = {
            "kind": "procedure",
            "name": "a procedure",
            "specimen": {"diameter": "6 mm", "gauge_length": "12 mm", "modulus": f"{E} MPa"},
            "steps": steps,
            "acquisition": {"points_per_cycle": 50},
            "limits": {
                "force": ["-40 kN", "40 kN"],
                "strain": ["-2 %", "2 %"],
                "displacement": ["-5 mm", "5 mm"],
            },
            "simulation": {"material": "steel.toml"},
        }
        (tmp_path / "test.toml").write_text(tomli_w.dumps(test))
        return tmp_path / "test.toml"

    return write


def creep_rate_per_s(stress_MPa):
    return 1e-6 * (stress_MPa / REFERENCE_MPA) ** NORTON


def relaxed(start_MPa, seconds):
    """The solution of dσ/dt = −E·ε̇ under Norton's law."""
    slowing = (NORTON - 1) * E * creep_rate_per_s(start_MPa) / start_MPa
    return start_MPa * (1 + slowing * seconds) ** (1 / (1 - NORTON))


def interrupted(simulate, test, how, at_s):
    """Runs the test to its end, with a hold of 20 s or a kill at that time."""
    if how == "hold":
        return simulate(test, operator=[f"hold@{at_s}s", f"continue@{at_s + 20}s"])
    return simulate(simulate(test, f"kill@{at_s}s").path, resume=True) if how else simulate(test)


def assert_replays_alike(record):
    summary = replay(record.path, out=(path := record.path.with_stem("again")))
    assert {key: value for key, value in summary.items() if key not in OF_THE_RUN} == {
        key: value for key, value in record.summary().items() if key not in OF_THE_RUN
    }
    with Record(path) as again:
        for table in (*TABLES, "steps"):
            np.testing.assert_equal(again.table(table), record.table(table))


@pytest.mark.parametrize("how", [None, "hold"])
def test_relaxation_follows_nortons_law_from_the_highest_stress(procedure, simulate, how):
    record = interrupted(simulate, procedure(RELAXATION), how, 100)
    summary, curve = record.summary(), record.table("dwell_curves")
    (dwell,) = summary["dwells"]
    start_MPa = summary["channels"]["stress_MPa"]["max"]
    assert curve["stress_MPa"] == approx(relaxed(start_MPa, curve["dwell_time_s"]), abs=2)
    assert dwell["duration_s"] == approx(220 if how else 200, abs=2)
    lost_MPa = start_MPa - relaxed(start_MPa, dwell["duration_s"])
    assert (dwell["relaxation_MPa"], dwell["creep_strain"]) == approx((lost_MPa, lost_MPa / E), rel=0.02)
    assert_replays_alike(record)


@pytest.mark.parametrize("how", [None, "hold", "kill"])
def test_each_creep_step_has_nortons_rate(procedure, simulate, how):
    record = interrupted(simulate, procedure(CREEP), how, 100)
    dwells = record.summary()["dwells"]
    expected = [3600 * creep_rate_per_s(stress_MPa) for stress_MPa in (250, 300)]
    assert [dwell["minimum_rate_per_h"] for dwell in dwells] == approx(expected, rel=0.08)
    assert [dwell["interruptions"] for dwell in dwells] == [how == "kill", 0]
    steps = record.table("steps")
    assert [dwell["step"] for dwell in dwells] == steps["number"][steps["do"] == "dwell"].tolist()
    assert_replays_alike(record)


def stable_amplitude_MPa(plastic_amplitude, largest):
    """Of the simulated steel: two Armstrong-Frederick back stresses, scaled to Hollomon's law."""
    hollomon = 777.6 * (math.log1p(largest) / 0.002) ** 0.045
    strength = hollomon / (1 - 0.35 * math.exp(-1000 * largest) - 0.15 * math.exp(-150 * largest))
    return strength * (
        0.5 + 0.35 * np.tanh(1000 * plastic_amplitude) + 0.15 * np.tanh(150 * plastic_amplitude)
    )


@pytest.mark.parametrize("how", [None, "hold", "kill"])
def test_the_cyclic_curve_is_the_materials_and_a_lower_level_is_no_failure(procedure, simulate, how):
    record = interrupted(simulate, procedure(LEVELS, creeps=False), how, 42)
    summary, cycles = record.summary(), record.table("cycles")
    assert (summary["status"], summary["failure_cycle"], cycles["partial"].sum()) == (
        "finished",
        None,
        bool(how),
    )
    assert np.diff(cycles["step"]).tolist() == [0, 0, 1, 0, 0, 1, 0, 0]
    plastic = np.array([tip["plastic_strain_amplitude"] for tip in summary["cyclic_curve"]])
    expected = stable_amplitude_MPa(plastic, plastic.max())
    assert [tip["stress_amplitude_MPa"] for tip in summary["cyclic_curve"]] == approx(expected, rel=0.02)
    assert summary["K_prime_MPa"] * plastic ** summary["n_prime"] == approx(expected, rel=0.04)
    assert_replays_alike(record)


@pytest.mark.parametrize("peaks", [("100 MPa", "500 MPa"), ("-500 MPa", "-100 MPa")])
def test_a_first_cycle_that_loads_from_zero_is_whole_and_has_the_peaks_of_its_loop(
    procedure, simulate, peaks
):
    step = {"do": "cycle", "stress_min": peaks[0], "stress_max": peaks[1], "frequency": "0.5 Hz", "cycles": 1}
    cycles = simulate(procedure([step, step], creeps=False)).table("cycles")
    assert (cycles["partial"].tolist(), cycles["force_controlled"].tolist()) == ([0, 0], [1, 1])
    assert cycles["stress_range_MPa"] == approx([400, 400], rel=0.02)


def test_exported_samples_replay_to_the_same_dwells_and_cycles(procedure, simulate, tmp_path):
    steps = [*RELAXATION[:1], {"do": "dwell", "time": "20 s"}, LEVELS[0] | {"cycles": 1}]
    record = simulate(test := procedure(steps))
    export(record.path, tmp_path / "samples.csv")
    assert replay(tmp_path / "samples.csv", test, tmp_path / "again.db")["warnings"] == []
    with Record(tmp_path / "again.db") as again:
        for table in TABLES:
            for name, values in record.table(table).items():
                np.testing.assert_allclose(again.table(table)[name], values, 1e-6, 1e-12, err_msg=name)
