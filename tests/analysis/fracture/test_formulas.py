import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from dogbone.analysis.fracture import creep
from dogbone.analysis.fracture.fits import fit_growth
from dogbone.analysis.fracture.geometry import Geometry, stress_intensity
from dogbone.analysis.fracture.lengths import (
    CalibrationPolynomial,
    CalibrationTable,
    Compliance,
    Correction,
    Johnson,
)
from dogbone.analysis.fracture.rates import Incremental, Smoothed

YOON = Geometry("compact", 23.7, 12, 9)
PLAIN = Geometry("compact", 50, 25)


def test_compact_solution_has_its_tabulated_values():
    assert round(PLAIN.factor(25), 5) == 9.65908
    assert round(PLAIN.gradient(25) * 50, 5) == 3.07789
    assert round(YOON.intensity(3.92, 11.24) * math.sqrt(1000), 1) == 692.8
    assert YOON.force(692.8 / math.sqrt(1000), 11.24) == approx(3.92, rel=1e-4)


@pytest.mark.parametrize("x", [0.1, 0.3, 0.5, 0.6])
def test_single_edge_agrees_with_brown_and_srawley(x):
    expected = stress_intensity(100, 40 * x, 40, (1.12, -0.231, 10.55, -21.72, 30.39))
    # Two separate fits to the exact solution, which lies between them at x = 0.1.
    assert Geometry("single-edge", 40, 5).intensity(20, 40 * x) == approx(expected, rel=0.011)


@pytest.mark.parametrize(("share", "isida"), [(0.001, 1.0), (0.3, 1.0577), (0.5, 1.1867)])
def test_middle_crack_agrees_with_isida(share, isida):
    half_mm = 50 * share
    expected = 100 * math.sqrt(math.pi * half_mm / 1000) * isida
    assert Geometry("middle-crack", 100, 2).intensity(20, half_mm) == approx(expected, rel=0.003)


def test_a_polynomial_shape_holds_over_its_own_span():
    shape = Geometry("polynomial", 64, 20, None, (1.12, 1.85, 28.29, -72.39, 79.11), (0, 0.6))
    assert shape.intensity(10, 32) == approx(0.01 / (0.02 * math.sqrt(0.064)) * 5.013125)
    assert (shape.covers(32), shape.covers(40)) == (True, False)


def test_ligament_rules_turn_where_the_standard_says():
    force_kN = PLAIN.force(500 * math.sqrt(0.025 * math.pi / 4), 25)
    assert [PLAIN.mostly_elastic(k * force_kN, 25, 500) for k in (0.99, 1.01)] == [True, False]
    panel = Geometry("middle-crack", 100, 2)
    assert [panel.mostly_elastic(force, 25, 500) for force in (39.9, 40.1)] == [True, False]


def test_johnson_reproduces_the_reference_values():
    johnson = Johnson(23.7, 8)
    lengths = [johnson.crack(ratio * johnson.signal(11.24)) for ratio in (1.01, 1.05, 1.10, 1.25, 1.50)]
    assert [round(a, 4) for a in lengths] == [11.3405, 11.7354, 12.2134, 13.5470, 15.4616]
    johnson = Johnson(50, 10)
    assert round(johnson.crack(1.2 * johnson.signal(25)), 4) == 28.8232
    assert round(johnson.signal(30) / johnson.signal(25), 5) == 1.26782
    assert [johnson.covers(signal) for signal in (-1, 0.01, 1, 1e30)] == [False, False, True, False]


def test_the_standards_potential_polynomial_inverts_its_twin():
    curve = CalibrationPolynomial(50, (-0.5051, 0.8857, -0.1398, 0.0002398), (0.24, 0.7))
    for x in (0.25, 0.5, 0.69):
        ratio = 0.5766 + 1.9169 * x - 1.0712 * x**2 + 1.6898 * x**3
        assert curve.crack(ratio) / 50 == approx(x, abs=0.001)
        assert curve.signal(50 * x) == approx(ratio, abs=0.004)
    assert not curve.covers(4.8)  # past its crest it comes back through the span


def test_a_table_is_interpolated_and_knows_its_ends():
    table = CalibrationTable((1, 1.2, 2), (10, 12, 16))
    assert [table.crack(1.6), table.signal(11), table.crack(2.2)] == approx([14, 1.1, 17])
    assert not table.covers(2.2)
    with pytest.raises(ValueError, match="rising"):
        CalibrationTable((1, 0.9), (10, 12))


def test_compliance_gives_back_the_length():
    assert Compliance(50).crack(36.989) == approx(25, abs=0.015)
    assert Compliance(50).signal(25) == approx(36.989, rel=0.002)
    # Saxena and Hudak's front-face value at a/W = 0.5.
    assert Compliance(50, "front-face").crack(54.71) == approx(25, abs=0.05)


def test_a_correction_is_proportional_to_growth():
    correction = Correction(11.24, 12.73, 12.49)
    assert correction(np.array([11.24, 11.985, 12.73])) == approx([11.24, 11.865, 12.49])
    assert (correction.ratio, correction.acceptable) == (approx(1.192), False)


def test_fit_agrees_with_scipy_and_its_band_covers_the_scatter():
    random = np.random.default_rng(1)
    driving = np.geomspace(0.1, 100, 2000)
    rates = 1.221e-2 * driving**0.761 * random.lognormal(0, 0.25, 2000)
    law, line = fit_growth(driving, rates), stats.linregress(np.log(driving), np.log(rates))
    assert (law.exponent, law.exponent_error) == approx((line.slope, line.stderr))
    assert law.coefficient == approx(math.exp(line.intercept))
    assert np.mean(rates < law.upper_coefficient * driving**law.exponent) == approx(0.977, abs=0.01)
    with pytest.raises(ValueError, match="apart"):
        fit_growth([20, 20.1, 20.2], [1, 2, 3])


def rates_of(method, times, lengths, noise_mm=0.0):
    found = (method.add(t, a, (3 * t, math.nan), noise_mm) for t, a in zip(times, lengths, strict=True))
    return [rate for rate in found if rate]


def test_seven_points_differentiate_a_parabola_exactly():
    times = np.array([0, 1, 3, 4, 7, 8, 9, 13, 14.0])
    rates = rates_of(Incremental(7), times, 10 + 0.01 * times**2)
    assert [(r.at, r.crack_mm, r.rate, r.slopes[0]) for r in rates] == [
        approx((t, 10 + 0.01 * t**2, 0.02 * t, 3)) for t in (4, 7, 8)
    ]


def test_a_secant_belongs_to_the_mean_length():
    (rate,) = rates_of(Incremental(2, 0.5), [0, 50, 100], [10, 10.1, 11])
    assert (rate.at, rate.crack_mm, rate.rate) == approx((50, 10.5, 0.01))


@pytest.mark.parametrize("noise_mm", [0.003, 0.03, 0.1])
def test_smoothed_rates_stay_near_the_truth_in_noise(noise_mm):
    hours = np.arange(12000) / 60
    lengths = 10 + 0.01 * hours + np.random.default_rng(2).normal(0, noise_mm, len(hours))
    rates = [rate.rate for rate in rates_of(Smoothed(0.1), hours, lengths, noise_mm)]
    assert len(rates) > 10
    assert rates == approx([0.01] * len(rates), rel=0.35)


def test_cstar_and_ct_match_a_hand_calculation():
    # P = 10 kN, V̇c = 0.01 mm/h, n = 9, a/W = 0.5: η = 2.261, F′/F = 3.07789.
    work = creep.work_factor(PLAIN, 25, 9)
    cstar = creep.measured_cstar(PLAIN, 10, 25, 0.01, work)
    assert cstar == approx(100 * 0.9 * 2.261 / 625)
    assert creep.measured_ct(PLAIN, 10, 25, 0.01, work, 0) == approx(100 * 3.07789 / 1250, rel=1e-5)
    assert creep.measured_ct(PLAIN, 10, 25, 0.01, work, cstar) == approx(cstar)


def test_growth_alone_leaves_no_creep_displacement():
    def opening_mm(x):  # the load-line compliance of ASTM E647, at 10 kN and E′
        series = 2.1630 + 12.219 * x - 20.065 * x**2 - 0.9925 * x**3 + 20.609 * x**4 - 9.9314 * x**5
        return 1e4 * 0.91 / (2e5 * 25) * ((1 + x) / (1 - x)) ** 2 * series

    total_mm_h = opening_mm(0.501) - opening_mm(0.499)
    assert abs(creep.creep_displacement_rate(PLAIN, 10, 25, total_mm_h, 0.1, 2e5)) < 0.015 * total_mm_h


def test_handbook_cstar_of_a_viscous_solid_is_the_elastic_j():
    elastic = 0.75 * 1000 * PLAIN.intensity(10, 25) ** 2 * 1e-9
    assert creep.handbook_cstar(PLAIN, 10, 25, 1e-9, 1, 1.94) == approx(elastic, rel=0.025)


def test_primary_creep_doubles_cstar_at_yoons_second_transition_time():
    n, a1, n1, p, x, b = 9.03, 2.291e-24, 6.19, 1.46, 0.5, 11.85
    h1 = 3.428 - 9.698 * x + 13.503 * x**2 - 5.897 * x**3
    load = 3920 / (1.455 * (math.sqrt(10) - 3) * 12)
    hardening = (a1 * (1 + p)) ** (1 / (1 + p)) * b**-2.5163 * h1 * load**3.5163
    t2 = ((n + p + 1) / ((1 + p) * (1 + n)) * hardening / 0.01) ** ((1 + p) / p)
    assert creep.primary_factor(YOON, 3.92, b, t2, 0.01, n, creep.PrimaryCreep(a1, n1, p)) == approx(
        2, rel=1e-3
    )
