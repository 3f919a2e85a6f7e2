import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from dogbone.analysis.blocks import join, length, take
from dogbone.analysis.fracture.readings import Flag
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import analysis_of, parse_test

CCG = """
kind = "ccg"
[specimen]
width = "23.7 mm"
thickness = "12 mm"
net_thickness = "9 mm"
initial_crack = "11.24 mm"
[dcpd]
probe_spacing = "8 mm"
"""
LOADED = CCG + '[loading]\nforce = "3920 N"\n[material]\ncreep_exponent = 9\n'
FCG = """
kind = "fcg"
[specimen]
width = "50 mm"
thickness = "25 mm"
initial_crack = "20 mm"
"""


@dataclass
class Found:
    cracks: dict
    growth: dict
    results: dict
    warnings: list
    ends: list


def analyse(text, block, cuts=()):
    analysis = analysis_of(parse_test(text))
    edges = pairwise([0, *cuts, length(block)])
    found = [*(analysis.feed("samples", take(block, slice(*edge))) for edge in edges), analysis.finish()]
    return Found(
        *(join([one.rows[table] for one in found if table in one.rows]) for table in ("cracks", "growth")),
        {key: value for one in found for key, value in one.results.items()},
        [event.message for one in found for event in one.events if event.kind == "warning"],
        [one.end for one in found if one.end],
    )


def potential(crack_mm, initial_mm=11.24, reach_mm=23.7):
    def johnson(a):
        return np.arccosh(np.cosh(np.pi * 4 / (2 * reach_mm)) / np.cos(np.pi * a / (2 * reach_mm)))

    return 412e-6 * johnson(crack_mm) / johnson(initial_mm)


def log(rows=3000, growth_mm=1.5, noise_V=0.0):
    """100 hours of steady growth."""
    hours = np.linspace(0, 100, rows)
    noise = np.random.default_rng(3).normal(0, noise_V, rows)
    volts = potential(11.24 + growth_mm * hours / 100) + noise
    return {"time_s": 3600 * hours, "potential_V": volts, "displacement_mm": 0.01 * hours}


def flagged(found, flag):
    return np.flatnonzero(found.cracks["flags"].astype(int) & flag).tolist()


@pytest.mark.parametrize("extra", ["", 'initial_potential = "0.4 mV"'])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_log_gives_johnsons_reference_lengths(extra, sign):
    ratios = np.array([1, 1.01, 1.05, 1.10, 1.25, 1.50])
    found = analyse(CCG + extra, {"time_s": 60.0 * np.arange(6), "potential_V": sign * 4e-4 * ratios})
    assert found.cracks["crack_mm"].round(4).tolist() == [11.24, 11.3405, 11.7354, 12.2134, 13.5470, 15.4616]


@pytest.mark.parametrize(
    ("initial_mm", "measured_mm", "predicted_mm"),
    [
        (11.24, 12.49, 12.73),
        (11.23, 13.12, 13.23),
        (10.20, 11.83, 11.69),
        (11.38, 13.98, 13.94),
        (10.69, 13.20, 13.43),
        (11.98, 13.39, 13.52),
    ],
)
def test_the_correction_takes_yoons_lengths_to_those_he_measured(initial_mm, measured_mm, predicted_mm):
    front = f'"{initial_mm} mm"\nfinal_crack = ["{measured_mm - 0.1:.2f} mm", "{measured_mm + 0.1:.2f} mm"]'
    block = {
        "time_s": 3600.0 * np.arange(101),
        "potential_V": potential(np.linspace(initial_mm, predicted_mm, 101), initial_mm),
    }
    found = analyse(LOADED.replace('"11.24 mm"', front), block)
    ratio = (predicted_mm - initial_mm) / (measured_mm - initial_mm)
    assert found.cracks["crack_mm"][-1] == approx(predicted_mm)
    assert found.cracks["crack_corrected_mm"] == approx(np.linspace(initial_mm, measured_mm, 101))
    assert found.results["rate_mm_h"] == approx((measured_mm - initial_mm) / 100)
    assert found.results["correction"]["ratio"] == approx(ratio)
    assert any("0.85 to 1.15" in warning for warning in found.warnings) == (ratio > 1.15)


def test_steady_growth_gives_its_rate_its_times_and_cstar():
    found = analyse(LOADED + '[stop]\ncrack_extension = "3 mm"', log())
    ligament_mm = 23.7 - found.growth["crack_mm"]
    cstar = 3920 * 0.01 * 0.9 * (2 + 0.522 * ligament_mm / 23.7) / (9 * ligament_mm)
    assert found.growth["rate_mm_h"] == approx(0.015)
    assert found.growth["Cstar_kJ_m2_h"] == approx(cstar)
    assert found.cracks["K_MPa_sqrt_m"][0] == approx(692.8 / math.sqrt(1000), abs=0.002)
    assert found.results["initiation_time_s"] == approx(3600 * 0.2 / 0.015)
    assert found.results["time_left_s"] == approx(3600 * 100)
    assert found.growth["valid"].tolist() == [0, 0] + [1] * 12
    assert (found.warnings, found.ends) == ([], [])


def test_yoons_form_of_ct_is_cstar_without_primary_creep_and_differs_with_it():
    paper = LOADED + "[growth]\nnet_section = true\n"
    plain = analyse(paper, log(300)).growth
    assert plain["Ct_kJ_m2_h"] == approx(plain["Cstar_kJ_m2_h"])
    primary = "[material.primary]\ncoefficient = 1.259e-20\nexponent = 5.42\nhardening = 1.51"
    # F′/(F·η) is below one for C(T), so primary creep adds to C_t, and by less as time goes on.
    excess = analyse(paper + primary, log(300)).growth["Ct_kJ_m2_h"] - plain["Ct_kJ_m2_h"]
    assert excess[0] > excess[5] > 0


def test_microvolt_noise_gives_no_wild_rate_and_no_false_spike():
    found = analyse(LOADED, log(noise_V=1e-6))
    assert found.growth["rate_mm_h"] == approx(0.015, rel=0.3)
    assert found.results["initiation_time_s"] == approx(3600 * 0.2 / 0.015, rel=0.15)
    assert not flagged(found, Flag.UNTRUSTED)


FAULTS = {
    "overflow": lambda volts: 9.9e37,
    "empty": lambda volts: np.nan,
    "zero": lambda volts: 0.0,
    "rail": lambda volts: 10.0,
    "floating": lambda volts: np.random.default_rng(0).normal(5e-4, 1e-3, len(volts)),
    "drifting": lambda volts: volts * np.linspace(1.2, 8, len(volts)),
    "high": lambda volts: 1.5 * volts,
    "low": lambda volts: 0.7 * volts,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("start", "rows"), [(0, 1), (4, 1), (500, 1), (500, 3), (500, 60), (980, 20)])
def test_a_fault_is_flagged_and_becomes_neither_growth_nor_an_end(fault, start, rows):
    block, bad = log(1000, noise_V=1e-7), slice(start, start + rows)
    block["potential_V"][bad] = FAULTS[fault](block["potential_V"][bad])
    found = analyse(LOADED + '[stop]\ncrack_extension = "1.7 mm"\nrate = "0.03 mm/h"', block)
    assert flagged(found, Flag.UNTRUSTED) == list(range(start, start + rows))
    assert found.growth["rate_mm_h"][found.growth["valid"] == 1] == approx(0.015, rel=0.1)
    assert found.results["crack_mm"] == approx(12.74, abs=0.05)
    assert (len(found.warnings), found.ends) == (1, [])


def test_a_small_burst_of_growth_counts_once_it_has_lasted():
    block = log(1000)
    block["potential_V"][500:] *= 1.02
    found = analyse(CCG, block)
    assert not flagged(found, Flag.UNTRUSTED)
    assert found.results["crack_mm"] > 12.9


def test_growth_during_a_gap_in_the_readings_counts():
    found = analyse(CCG, take(log(1000), np.r_[0:200, 800:1000]))
    assert found.results["crack_mm"] == approx(12.74)


@pytest.mark.parametrize(
    ("stop", "words"), [('crack_length = "12 mm"', "12 mm"), ('rate = "0.01 mm/h"', "rate")]
)
def test_the_end_is_announced_once(stop, words):
    (end,) = analyse(f"{CCG}[stop]\n{stop}", log(300), range(1, 300)).ends
    assert words in end


@pytest.mark.parametrize("rate", ["smoothed", "secant", "seven-point"])
def test_results_do_not_depend_on_the_cuts(rate):
    block, text = log(150, noise_V=3e-7), f'{LOADED}[growth]\nrate = "{rate}"'
    block["potential_V"][[3, 70, 71]] *= 1.3
    whole = analyse(text, block)
    for cuts in (range(1, 150), [0, 5, 5, 71], [149]):
        np.testing.assert_equal(vars(analyse(text, block, cuts)), vars(whole))


@pytest.mark.parametrize("divisor", ["reference_potential_V", "current_A"])
def test_a_reference_cancels_what_it_shares_with_the_potential(divisor):
    block = log(300)
    block[divisor] = 1 + 0.02 * np.sin(block["time_s"] / 9000)
    block["potential_V"] *= block[divisor]
    assert analyse(CCG, block).cracks["crack_mm"] == approx(np.linspace(11.24, 12.74, 300))


def test_v0_is_taken_hot_and_loaded_and_cooling_is_not_a_length():
    block = log(300) | {"temperature_C": np.full(300, 538.0), "force_kN": np.full(300, 3.92)}
    block["temperature_C"][:20] = block["temperature_C"][290:] = 300
    block["force_kN"][:40] = 0
    block["potential_V"][:20] *= 0.7
    found = analyse(LOADED + '[temperature]\ntarget = "538 degC"', block)
    assert flagged(found, Flag.NOT_LOADED) == [*range(40), *range(290, 300)]
    assert found.cracks["crack_mm"][40] == approx(11.24)


def test_validity_follows_the_opening_and_the_conditions():
    block = log(1000) | {"force_kN": np.where(np.arange(1000) < 300, 3.8, 3.92)}
    block["displacement_mm"] *= 2
    found = analyse(LOADED, block)
    assert flagged(found, Flag.DEFLECTED)[0] == math.ceil(999 * 0.05 * 23.7 / 2)
    assert 300 < flagged(found, Flag.OFF_CONDITIONS)[-1] < 450
    block["displacement_mm"] *= 0.01  # hardly more than growth alone would open
    brittle = analyse(LOADED.replace("[dcpd]", 'modulus = "147 GPa"\n[dcpd]'), block)
    assert all(int(flags) & Flag.WRONG_REGIME for flags in brittle.growth["flags"])
    assert brittle.warnings[-1].endswith("flagged: wrong regime, off conditions")


def test_a_length_beyond_a_calibration_is_given_and_flagged():
    found = analyse(CCG + 'table = [[1, "11 mm"], [1.1, "12 mm"]]', log(300))
    beyond = np.flatnonzero(found.cracks["crack_mm"] > 12)
    assert flagged(found, Flag.OUT_OF_RANGE)[: len(beyond)] == beyond.tolist() != []
    assert "outside the range" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CCG.replace("11.24", "24"), "initial_crack of 24 mm, which must be shorter than the width"),
        (CCG.replace("[dcpd]", 'shape = "middle-crack"\nfinal_crack = "13 mm"\n[dcpd]'), "half the crack"),
        (CCG.replace("[dcpd]", 'final_crack = "2 mm"\n[dcpd]'), "no longer than its initial_crack"),
        (CCG.replace('"9 mm"', '"13 mm"'), "net thickness"),
        (CCG.replace('probe_spacing = "8 mm"', ""), "needs probe_spacing"),
        (CCG.partition("[dcpd]")[0], "dcpd.probe_spacing is missing"),
        (CCG.replace('"8 mm"', '"8 m"'), "check its unit"),
        (CCG + 'initial_potential = "0 mV"', "initial_potential of zero"),
        (CCG + "polynomial = [1, -1]", "does not rise"),
        ('kind = "ccg"', "specimen is missing"),
        (FCG + '[dcpd]\nprobe_spacing = "8 mm"', "count of cycles"),
        (FCG + '[loading]\nforce_max = "9 kN"', "needs ratio"),
    ],
)
def test_impossible_input_is_refused_in_words(text, words):
    with pytest.raises(InputError, match=words):
        analyse(text, log(20))


def test_a_log_of_zero_potential_is_refused():
    with pytest.raises(InputError, match="each is zero"):
        analyse(CCG, {"time_s": np.arange(500.0), "potential_V": np.zeros(500)})


def test_empty_columns_are_explained():
    assert "need loading.force and material.creep_exponent" in analyse(CCG, log(100)).warnings[0]


def paris_table():
    """Lengths and cycles of a C(T) specimen that obeys da/dN = 1e-8·ΔK³ under 18 kN of range."""
    crack_mm = np.linspace(20, 35, 3001)
    x = crack_mm / 50
    f = (2 + x) * np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], x) / (1 - x) ** 1.5
    cycles_per_mm = 1 / (1e-8 * (0.018 * f / (0.025 * math.sqrt(0.05))) ** 3)
    cycle = np.r_[0, np.cumsum((cycles_per_mm[1:] + cycles_per_mm[:-1]) / 2 * 0.005)]
    return {"cycle": cycle[::40], "crack_mm": crack_mm[::40]}


@pytest.mark.parametrize("rate", ["smoothed", "secant", "seven-point"])
@pytest.mark.parametrize("loading", ['force_range = "18 kN"\nratio = 0.1', 'force_max = "18 kN"\nratio = -1'])
def test_a_table_of_lengths_gives_paris_law(rate, loading):
    law = analyse(f'{FCG}[loading]\n{loading}\n[growth]\nrate = "{rate}"', paris_table()).results[
        "growth_law"
    ]
    assert (law["coefficient"], law["exponent"]) == (approx(1e-8, rel=0.03), approx(3, rel=0.003))


def test_a_short_ligament_is_flagged_and_left_out_of_the_fit():
    text = FCG + '[loading]\nforce_max = "20 kN"\nratio = 0.1\n[material]\nyield_strength = "250 MPa"'
    found = analyse(text, paris_table())
    short = 50 - found.growth["crack_mm"] < 4000 / math.pi * (found.growth["K_MPa_sqrt_m"] / 250) ** 2
    assert (found.growth["valid"] == ~short).all()
    assert 0 < found.results["growth_law"]["points"] == (~short).sum() < len(short)


def test_a_cyclic_log_is_read_at_the_peak_of_each_cycle():
    cycle, phase = np.divmod(np.arange(4000.0), 20)
    force_kN = 11 - 9 * np.cos(2 * np.pi * phase / 20)
    shut = np.where(force_kN < 15, 0.9, 1)
    block = {"cycle": cycle, "force_kN": force_kN, "potential_V": shut * potential(20 + cycle / 100, 20, 50)}
    found = analyse(FCG + '[dcpd]\nprobe_spacing = "8 mm"', block, [7, 1013])
    assert found.cracks["crack_mm"] == approx(20 + np.arange(200) / 100)
    assert found.growth["delta_K_MPa_sqrt_m"] == approx(0.9 * found.growth["K_MPa_sqrt_m"])


@pytest.mark.parametrize("rows", [1000, 100])
def test_growth_after_a_step_that_is_not_believed_still_ends_the_test(rows):
    hours = np.linspace(0, 100, rows)
    unbroken_mm = 11.24 + 0.01 * hours + 0.002 * np.maximum(hours - 50, 0) ** 2
    block = {"time_s": 3600 * hours, "potential_V": potential(unbroken_mm + 0.8 * (hours > 40))}
    text, there = CCG + '[stop]\ncrack_length = "14 mm"', np.argmax(unbroken_mm > 14)
    assert not analyse(text, take(block, slice(there))).ends
    (end,) = analyse(text, take(block, slice(there + 3))).ends
    assert "even without the step" in end


def test_a_temperature_coefficient_takes_out_the_furnaces_wander():
    block = log(500)
    block["temperature_C"] = 538 + 2 * np.sin(block["time_s"] / 14_000)
    block["potential_V"] *= 1 + 0.0013 * (block["temperature_C"] - 538)
    true_mm = np.linspace(11.24, 12.74, 500)
    assert np.abs(analyse(CCG, block).cracks["crack_mm"] - true_mm).max() > 0.02
    text = CCG + 'temperature_coefficient = "0.13 %/K"'
    assert analyse(text, block).cracks["crack_mm"] == approx(true_mm, abs=1e-4)
    with pytest.raises(InputError, match="no temperature was recorded"):
        analyse(text, log(20))


def test_time_off_load_is_no_part_of_the_time_to_initiation():
    block = log(1001) | {"force_kN": np.full(1001, 3.92)}
    block["force_kN"][50] = 0
    block["time_s"][50:] += 500 * 3600
    results = analyse(LOADED, block).results
    assert results["initiation_time_s"] / 3600 == approx(0.2 / 0.015, abs=0.3)
    assert results["time_under_load_h"] == approx(100, abs=0.3)


@pytest.mark.parametrize(
    ("lengths_mm", "words"),
    [([11.24, 12, 25], "not within the specimen"), ([0.1, 0.5, 1.2], "far from specimen.initial_crack")],
)
def test_a_table_of_lengths_that_do_not_fit_the_specimen_is_questioned(lengths_mm, words):
    found = analyse(CCG, {"time_s": 3600.0 * np.arange(3), "crack_mm": np.array(lengths_mm, float)})
    assert any(words in warning for warning in found.warnings)


def test_a_log_without_its_reference_is_read_with_a_warning():
    found = analyse(CCG + "reference_probe = true", log(100))
    assert found.results["crack_mm"] == approx(12.74)
    assert "no reference potential" in found.warnings[0]
