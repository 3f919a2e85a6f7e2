from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dogbone.analysis.blocks import take
from dogbone.daq.kinds.registry import analysis_of, parse_test
from dogbone.daq.record import Record

MODULI = '[specimen]\nmoduli = [["300 degC", "200 GPa"], ["700 degC", "120 GPa"]]\n'
POLYNOMIAL = "[thermal_strain]\npolynomial = [-2e-4, 1e-5, 3e-9]\n"


def expansion(temperature_C):
    return -2e-4 + 1e-5 * temperature_C + 3e-9 * temperature_C**2


TABLE = [[f"{t} degC", f"{100 * expansion(t)} %"] for t in range(700, 299, -50)]


def recording(degrees=90.0, late_s=0.0, size=0.01):
    """Six cycles with an inelastic range of 60 % of the mechanical. The thermocouple may be late."""
    time_s = np.arange(0, 600.1, 0.25)

    def wave(behind_deg):
        return 2 / np.pi * np.arcsin(np.sin(2 * np.pi * time_s / 100 - np.radians(behind_deg)))

    true_C, read_C = 500 + 200 * wave(-degrees), 500 + 200 * wave(3.6 * late_s - degrees)
    inelastic = 0.3 * size * np.clip(1.5 * wave(20), -1, 1)
    return {
        "time_s": time_s,
        "temperature_C": read_C,
        "strain": size / 2 * wave(0) + expansion(true_C),
        "stress_MPa": (size / 2 * wave(0) - inelastic) * (260e3 - 200 * true_C),
    }


def save(name, block):
    columns = [block["time_s"], block["temperature_C"], 100 * block["strain"], block["stress_MPa"]]
    header = "Time (s),Temperature (°C),Total strain (%),Stress (MPa)"
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="", encoding="utf-8")


def replay(dogbone, tables, block):
    save("other.csv", block)
    Path("test.toml").write_text('kind = "tmf"\n' + tables, encoding="utf-8")
    return dogbone("replay", "other.csv", "--test", "test.toml", "--headless", "--json", "--out", "a.db")


def whole_cycles():
    with Record("a.db") as record:
        table = record.table("cycles")
    return take(table, table["partial"] == 0)


@pytest.mark.parametrize(
    "thermal",
    [
        POLYNOMIAL,
        f"[thermal_strain]\ntable = {TABLE}\n",
        '[thermal_strain]\ntable_file = "table.csv"\n',
        '[thermal_strain]\nfile = "free.csv"\n',
    ],
    ids=["polynomial", "table", "table file", "free expansion"],
)
def test_a_foreign_file_replays_given_its_thermal_strain(dogbone, thermal):
    save("free.csv", recording(size=0.0))
    rows = "".join(f"{1.8 * t + 32};{100 * expansion(t):.5f}\n" for t in range(300, 701, 50))
    Path("table.csv").write_text("Temperature (°F);Thermal strain (%)\n" + rows, encoding="utf-8")
    outcome = replay(dogbone, MODULI + thermal, recording())
    assert outcome.status == 0, outcome.err
    cycles = whole_cycles()
    assert len(cycles["cycle"]) >= 5
    assert cycles["mechanical_strain_range"] == pytest.approx(0.01, rel=0.002)
    assert cycles["thermal_strain_range"] == pytest.approx(0.0052, rel=0.002)
    assert cycles["inelastic_strain_range"] == pytest.approx(0.006, rel=0.002)
    assert cycles["phase_deg"] == pytest.approx(90, abs=0.1)


def test_heating_and_cooling_are_fitted_apart_so_that_a_late_thermocouple_cancels(dogbone):
    save("free.csv", recording(late_s=1.0, size=0.0))
    outcome = replay(dogbone, '[thermal_strain]\nfile = "free.csv"\n', recording(late_s=1.0))
    # With one curve for both, the range would be off by 8 K of expansion, which is 1 %.
    assert whole_cycles()["mechanical_strain_range"] == pytest.approx(0.01, rel=0.003)
    assert np.isnan(whole_cycles()["inelastic_strain_range"]).all()
    assert "give specimen.moduli" in str(outcome.json["warnings"])


def test_a_foreign_file_is_judged_against_what_its_test_file_asks(dogbone):
    asked = """[temperature]\nminimum = "300 degC"\nmaximum = "703 degC"
        [loading]\nphase = "-180 deg"\nmechanical_strain_range = "1.01 %"\n"""
    summary = replay(dogbone, asked + MODULI + POLYNOMIAL, recording(degrees=172.8)).json
    cycles = whole_cycles()
    assert cycles["phase_deg"] == pytest.approx(-187.2, abs=0.1)
    assert cycles["strain_error"] == pytest.approx(0.01, abs=0.001)
    assert cycles["temperature_error_K"] == pytest.approx(3, abs=0.1)
    assert summary["cycles_out_of_tolerance"] == len(cycles["cycle"]) == cycles["out_of_tolerance"].sum()
    assert [str(warning).count("the phase was off by 7.2°") for warning in summary["warnings"]] == [1]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("", "[thermal_strain]: a free-expansion file, a table or a polynomial"),
        ("[thermal_strain]\npolynomial = [0, 1e-3]", "a fraction, not percent"),
        ('[thermal_strain]\nfile = "none.csv"', "none.csv"),
        ('[thermal_strain]\nfile = "steady.csv"', "over at least 10 K"),
        ('[thermal_strain]\ntable = [["300 degC", "0.3 %"]]', "two or more temperatures"),
        ('[thermal_strain]\ntable = [["300 degC", 0.3], ["400 degC", 0.4]]', "has no unit"),
        ('[thermal_strain]\ntable = ["300 degC", "0.3 %"]', "must be a temperature and its value"),
        (POLYNOMIAL + 'file = "steady.csv"', "exactly one of"),
    ],
)
def test_a_missing_or_bad_thermal_strain_is_refused(dogbone, tables, words):
    save("steady.csv", take(recording(), slice(4)))
    outcome = replay(dogbone, tables, recording())
    assert (outcome.status, Path("a.db").exists()) == (2, False)
    assert words in " ".join(outcome.err.split())


@given(st.lists(st.integers(1, 2400), max_size=8, unique=True))
def test_no_cut_of_the_stream_changes_a_result(gather, cuts):
    def analyse(edges):
        return gather(analysis_of(parse_test(f'kind = "tmf"\n{MODULI}{POLYNOMIAL}')), block, edges).tables[
            "cycles"
        ]

    block = recording()
    block["temperature_C"] += np.random.default_rng(0).normal(0, 0.5, 2401)
    block["temperature_C"][700:705] = np.nan
    np.testing.assert_equal(analyse(cuts), analyse([]))
