"""A procedure's analysis on made-up samples, whose results are known in closed form."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

from dogbone.analysis.blocks import join, length, take
from dogbone.daq.base.channels import COMMAND
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.procedure.analysis import ProcedureAnalysis
from dogbone.daq.spec.sections import Bar

E, K, N = 200e3, 1000.0, 0.15  # Ramberg-Osgood, in MPa
NORTON = 5  # the creep rate is A·σ⁵ a second
A = 1e-7 / 200.0**NORTON
BAR = Bar(area=1000.0, gauge_length=10.0, modulus=E)  # so that a kN is an MPa


class Samples:
    """Writes down a procedure, as a run would store it."""

    def __init__(self):
        self.blocks, self.time_s, self.step, self.cycle = [], 0.0, 0, 0

    @property
    def block(self):
        return join(self.blocks)

    def add(self, mode, seconds, stress, strain, *, again=False, **more):
        """`seconds` count from the last sample. A step that goes on `again` keeps its number."""
        self.step += not (again or "step" in more)
        block = {"time_s": self.time_s + seconds, "force_kN": stress, "strain": strain, "cycle": np.nan}
        block |= dict.fromkeys(COMMAND.values(), np.nan) | {"step": self.step}
        block |= {COMMAND[mode]: stress if mode == "force" else strain} | more
        self.blocks.append({name: values + np.zeros(len(seconds)) for name, values in block.items()})
        self.time_s += seconds[-1]
        return self

    def unloaded(self, seconds=10.0, **more):
        return self.add("force", np.array([0.5, 1]) * seconds, 0.0, 0.0, step=0, **more)

    def loops(self, peak, cycles, mode="strain", *, tension=1.0, way=1, points=80, **more):
        """Masing loops of ±`peak` MPa. `tension` scales each cycle's tensile stresses, as a crack does."""
        stresses = np.linspace(0, 2 * peak, 4001)
        branch = stresses / E + 2 * (stresses / (2 * K)) ** (1 / N)
        rows = np.arange(round(cycles * points))
        phase = (rows + 1) / points
        wave = way * np.arcsin(np.sin(2 * np.pi * phase)) * 2 / np.pi
        rising = way * np.where(np.cos(2 * np.pi * phase) > 0, 1, -1)
        if mode == "strain":
            strain = branch[-1] / 2 * wave
            stress = rising * (np.interp(rising * strain + branch[-1] / 2, branch, stresses) - peak)
        else:
            stress = peak * wave
            strain = rising * (np.interp(rising * stress + peak, stresses, branch) - branch[-1] / 2)
        scale = np.broadcast_to(tension, math.ceil(cycles))[rows // points]
        numbers = self.cycle + 1 + rows // points
        self.cycle = numbers[-1]
        return self.add(
            mode, phase, np.where(stress > 0, scale * stress, stress), strain, cycle=numbers, **more
        )

    def relax(self, start, seconds, **more):
        t = np.append(0, np.geomspace(0.05, seconds, 3000))
        return self.add("strain", t + 0.1, relaxed(start, t), start / E, dwelling=1, **more)

    def creep(self, stress, seconds, offset=0.0, noise=0.0, **more):
        t = np.linspace(0, seconds, 2001)
        strain = stress / E + offset + A * stress**NORTON * t
        strain += noise * np.random.default_rng(0).standard_normal(len(t))
        return self.add("force", t + 0.1, stress, strain, dwelling=1, **more)


def relaxed(start, seconds):
    """The solution of dσ/dt = −E·A·σⁿ."""
    return np.sign(start) * (abs(start) ** (1 - NORTON) + (NORTON - 1) * E * A * seconds) ** (
        1 / (1 - NORTON)
    )


@pytest.fixture
def analyse(gather):
    def run(samples, cuts=(), specimen=BAR, **stop):
        block = samples.block if isinstance(samples, Samples) else samples
        return gather(ProcedureAnalysis(specimen, FatigueStop(**stop)), block, cuts)

    return run


def warnings(found):
    return [event.message for event in found.events if event.kind == "warning"]


@pytest.mark.parametrize("start", [300.0, -300.0])
def test_relaxation_follows_nortons_law(analyse, start):
    found = analyse(Samples().relax(start, 36_000))
    curve, (dwell,) = found.tables["dwell_curves"], found.dwells
    expected = relaxed(start, curve["dwell_time_s"])
    assert curve["stress_MPa"] == approx(expected, rel=1e-4)
    assert curve["relaxation_MPa"] == approx(300 - abs(expected), abs=0.03)
    # A rate is fitted over the last tenth of the time.
    middle = abs(relaxed(start, 0.95 * curve["dwell_time_s"][50:]))
    assert curve["creep_rate_per_h"][50:] == approx(3600 * A * middle**NORTON, rel=0.01)
    lost = 300 - abs(relaxed(start, 36_000))
    assert (dwell["duration_s"], dwell["relaxation_MPa"]) == approx((36_000, lost))
    assert (dwell["creep_strain"], dwell["minimum_rate_per_h"]) == (approx(lost / E), None)
    assert (found.events, "cycles" in found.tables, hasattr(found, "failure_rule")) == ([], False, False)


@pytest.mark.parametrize("cuts", [(), range(1, 30)])
def test_relaxation_counts_from_the_ramps_end_though_the_dwell_is_marked_later(analyse, cuts):
    stress = np.linspace(0, 290, 10)
    block = Samples().add("strain", np.arange(10.0), stress, stress / E).relax(300, 3600).block
    block["step"][:20], block["dwelling"][:20] = 1, 0
    (dwell,) = analyse(block, cuts).dwells
    assert (dwell["step"], dwell["start_stress_MPa"], dwell["duration_s"]) == approx((2, 300, 3600), 1e-9)


def test_the_measured_modulus_outranks_the_given_one(analyse):
    (dwell,) = analyse(Samples().relax(300, 3600, modulus_MPa=E / 2)).dwells
    assert dwell["creep_strain"] == approx(dwell["relaxation_MPa"] / (E / 2))


def test_without_a_modulus_relaxation_is_known_and_its_creep_strain_is_not(analyse):
    (dwell,) = analyse(Samples().relax(300, 3600), specimen=Bar(area=1000.0)).dwells
    assert (dwell["relaxation_MPa"], dwell["creep_strain"]) == (approx(300 - relaxed(300, 3600)), None)


def test_each_creep_step_has_nortons_rate_and_a_rest_has_none(analyse):
    samples = Samples().creep(200, 1e4, noise=2e-6).creep(-250, 1e4, noise=2e-6).creep(0, 1e4, noise=2e-6)
    low, high, rest = analyse(samples).dwells
    for dwell, stress in ((low, 200), (high, 250)):
        assert dwell["minimum_rate_per_h"] == approx(3600 * A * stress**NORTON, rel=0.03)
        assert dwell["creep_strain"] == approx(1e4 * A * stress**NORTON, rel=0.01)
        assert dwell["relaxation_MPa"] is None
    assert (rest["step"], rest["minimum_rate_per_h"]) == (3, None)


def test_creep_is_taken_from_the_displacement_without_an_extensometer(analyse):
    block = Samples().creep(200, 1e4).block
    block["displacement_mm"] = 10 * block.pop("strain")
    (dwell,) = analyse(block).dwells
    assert (dwell["minimum_rate_per_h"], dwell["end_strain"]) == (approx(3.6e-4), None)


def test_an_interruption_spoils_neither_the_time_nor_the_rate(analyse):
    recovered = 3e-4  # three times the creep in the tenth of the dwell over which the rate is fitted
    samples = Samples().creep(200, 5000).unloaded(9000).creep(200, 5000, 5e-4 - recovered, again=True)
    (dwell,) = analyse(samples).dwells
    assert (dwell["duration_s"], dwell["interruptions"]) == (approx(1e4), 1)
    assert dwell["minimum_rate_per_h"] == approx(3.6e-4, rel=1e-3)


def test_a_lost_reading_spoils_no_rate(analyse):
    block = Samples().creep(200, 1e4).block
    block["strain"][[0, 500, -1]] = np.nan
    (dwell,) = analyse(block).dwells
    assert (dwell["minimum_rate_per_h"], dwell["creep_strain"]) == approx((3.6e-4, 1e-3), rel=5e-3)


@pytest.mark.parametrize("mode", ["strain", "force"])
def test_the_cyclic_curve_is_that_of_the_masing_loops(analyse, mode):
    samples = Samples().loops(380, 3, mode, temperature_C=20)
    samples.blocks[0]["strain" if mode == "force" else "force_kN"] *= 1.1  # a first pass, not yet stable
    for peak in (100, 300, 340, 380, 420):  # the first is elastic
        samples.loops(peak, 3, mode, temperature_C=21)
    found = analyse(samples.loops(360, 3, mode, tension=0.5, temperature_C=600))
    assert (found.K_prime_MPa, found.n_prime) == approx((K, N), rel=1e-3)
    assert [(tip["step"], tip["cycle"]) for tip in found.cyclic_curve] == [(3, 9), (4, 12), (5, 15), (6, 18)]
    assert found.events == []


def test_a_hand_over_to_force_control_at_the_same_stress_is_no_second_level(analyse):
    samples = Samples().loops(380, 3).loops(380, 3, "force")
    samples.blocks[-1]["strain"] *= 1.2  # it has softened
    found = analyse(samples)
    assert (found.n_prime, found.cyclic_curve, found.events) == (None, None, [])
    assert found.tables["cycles"]["force_controlled"].tolist() == [0, 0, 0, 1, 1, 1]


def test_a_curve_that_falls_is_withheld_and_one_that_fits_badly_is_warned_of(analyse):
    falling = analyse(Samples().loops(340, 3).loops(380, 3, tension=0.6))
    assert (falling.K_prime_MPa, "withheld" in warnings(falling)[0]) == (None, True)
    bent = analyse(Samples().loops(300, 3).loops(380, 3, tension=0.7).loops(460, 3))
    assert "step 2 lies" in warnings(bent)[0]


def test_a_cracked_specimen_stays_off_the_curve(analyse):
    tension = np.append(np.ones(60), np.linspace(0.94, 0.5, 20))
    found = analyse(Samples().loops(300, 3).loops(400, 80, tension=tension).loops(350, 3, tension=0.5))
    assert [tip["cycle"] for tip in found.cyclic_curve] == [3, 63]
    assert (found.n_prime, found.initiation_cycle, found.failure_step) == (approx(N, rel=1e-3), 64, 2)


@pytest.mark.parametrize("reference", ["half-life", "highest", "softening-line", "peak-ratio"])
def test_a_change_of_level_or_of_mode_is_no_load_drop(analyse, reference):
    samples = Samples().loops(450, 40).loops(200, 40).loops(20, 5, "force").loops(450, 1).loops(30, 1)
    found = analyse(samples, reference=reference)
    rows = found.tables["cycles"]
    assert (found.events, found.end, found.failure_step, found.cycles) == ([], None, None, 87)
    assert rows["step"].tolist() == [1] * 40 + [2] * 40 + [3] * 5 + [4, 5]
    assert not rows["partial"].any()


@pytest.mark.parametrize("stop", [{}, {"reference": "cycle", "reference_cycle": 2}])
def test_a_step_fails_by_its_own_reference(analyse, stop):
    tension = [1.5, 1, 1, 1, 1, 1, 0.8, 0.7, 0.7, 0.7, 0.7]
    found = analyse(Samples().loops(450, 20).loops(300, 11, tension=tension).loops(20, 4), **stop)
    assert (found.failure_cycle, found.failure_step, found.fracture_cycle) == (28, 2, None)
    assert (found.end.startswith("Failure at cycle 28"), found.broken) == (True, False)


def test_a_fall_in_a_steps_last_cycle_ends_the_test_before_the_next_step_is_done():
    block = Samples().loops(400, 6, tension=[1] * 5 + [0.6]).creep(200, 1e4).block
    findings = ProcedureAnalysis(BAR, FatigueStop()).feed("samples", take(block, slice(6 * 80 + 1)))
    assert (findings.results["failure_cycle"], findings.results["failure_step"]) == (6, 1)
    assert findings.end.startswith("Failure")


@pytest.mark.parametrize("stop", [{"cycles": 7}, {"duration": 7.0}])
def test_the_limits_count_over_the_whole_test(analyse, stop):
    found = analyse(Samples().loops(400, 5).creep(100, 1000).loops(300, 5), **stop)
    (event,) = found.events
    assert (event.kind, event.time_s, found.run_out) == ("run-out", approx(1007.1), True)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("share", [0.05, 0.25, 0.375, 0.5, 0.625, 0.75, 0.85])
def test_a_cycle_that_is_cut_is_partial_also_as_a_steps_first(analyse, share, way):
    samples = Samples().loops(300, share, way=way).unloaded().loops(300, 1 + share, way=way, again=True)
    found = analyse(samples.loops(400, 1, way=way))
    rows = found.tables["cycles"]
    assert (rows["partial"].tolist(), rows["step"].tolist()) == ([1, 0, 1, 0], [1, 1, 1, 2])
    assert np.isnan(rows["energy_MJ_m3"]).tolist() == [True, False, True, False]
    assert found.end is None


def test_a_first_cycle_that_starts_from_its_valley_is_whole(analyse):
    strain = 1e-3 * np.interp(np.arange(51), [0, 20, 40, 50], [0, 1, 0, 0.5])
    samples = Samples().add("strain", np.arange(51.0), E * strain, strain, cycle=1)
    assert analyse(samples).tables["cycles"]["partial"].tolist() == [0]


def test_a_cycle_keeps_its_step_though_its_last_scans_bear_the_next_ones_number(analyse):
    block = Samples().loops(400, 2).loops(300, 2).block
    block["step"][155:160] = 2
    rows = analyse(block).tables["cycles"]
    assert (rows["step"].tolist(), rows["partial"].tolist()) == ([1, 1, 2, 2], [0, 0, 0, 0])


def test_a_cycles_row_comes_with_the_first_sample_after_it():
    analysis = ProcedureAnalysis(BAR, FatigueStop())
    block = Samples().loops(400, 1).unloaded().block
    assert analysis.feed("samples", take(block, slice(80))).rows == {}
    assert analysis.feed("samples", take(block, slice(80, 81))).rows["cycles"]["cycle"].tolist() == [1]


def test_a_break_outside_cycling_has_a_step_and_no_cycle(analyse):
    found = analyse(Samples().loops(400, 3).creep(200, 1e4).unloaded(broken=1))
    assert (found.failure_step, found.failure_cycle, found.fracture_cycle) == (2, None, None)
    assert (found.end, found.broken) == ("Fracture in step 2", True)
    assert found.dwells[0]["end_stress_MPa"] == 200


def test_a_break_in_a_cycle_has_both(analyse):
    found = analyse(Samples().creep(200, 10).loops(400, 3.2).unloaded(broken=1))
    assert (found.failure_step, found.failure_cycle, found.fracture_cycle, found.broken) == (2, 4, 4, True)


def test_a_break_that_is_taken_back_is_forgotten(analyse):
    found = analyse(Samples().creep(200, 10).unloaded(broken=1).creep(200, 10, again=True, broken=0))
    assert (found.failure_step, found.end, len(found.dwells)) == (None, None, 1)


def eventful():
    samples = Samples().unloaded().relax(300, 600).loops(300, 2.4).unloaded().loops(300, 3, again=True)
    samples.loops(340, 1).loops(380, 4, "force").creep(200, 500, noise=1e-5).unloaded()
    samples.creep(200, 500, again=True).loops(
        420, 60, tension=np.append(np.ones(45), np.linspace(1, 0.5, 15))
    )
    return samples.creep(100, 50).unloaded(broken=1).block


@pytest.mark.parametrize("seed", range(4))
def test_nothing_depends_on_where_the_stream_is_cut(analyse, seed):
    block, rng = eventful(), np.random.default_rng(seed)
    block["force_kN"] += 0.2 * rng.standard_normal(length(block))
    edges = np.flatnonzero(np.diff(block["step"])) + seed - 1
    whole = vars(analyse(block))
    cut = vars(analyse(block, {*rng.integers(1, length(block), 5 * 6**seed), *edges[edges > 0]}))
    np.testing.assert_equal(cut.pop("tables"), whole.pop("tables"))
    assert cut == whole
    assert (len(whole["cyclic_curve"]), len(whole["dwells"]), whole["failure_step"]) == (4, 3, 6)


@pytest.mark.parametrize("tabled", [3, 7, 9, 30])
def test_a_thinned_record_gives_the_same_results(analyse, tabled):
    block, analysis = eventful(), ProcedureAnalysis(BAR, FatigueStop())
    whole = analyse(block)
    analysis.feed("peaks", take(whole.tables["cycles"], slice(tabled)))
    later = analysis.feed("samples", take(block, ~((block["cycle"] > 1) & (block["cycle"] < tabled))))
    results = analysis.finish().results
    assert results == {key: getattr(whole, key) for key in results}
    np.testing.assert_equal(later.rows["cycles"], take(whole.tables["cycles"], slice(tabled, None)))


@pytest.mark.parametrize("kept", [("cycle",), ("step",), ()])
def test_a_file_without_the_marks_is_one_step_and_says_so(analyse, kept):
    block = Samples().loops(400, 6).block
    found = analyse({name: block[name] for name in ("time_s", "force_kN", "strain", *kept)})
    assert (found.cycles, found.failure_step) == (6, None)
    assert found.tables["cycles"]["stress_max_MPa"] == approx(400)
    assert ["which step" in message for message in warnings(found)] == [True]


def test_a_run_that_ended_before_its_first_step_raises_no_alarm(analyse):
    assert analyse(Samples().unloaded()).events == []


def test_memory_does_not_grow_with_the_number_of_steps():
    samples = Samples()
    for peak in (300, 340):
        samples.loops(peak, 1, points=16).add("force", np.arange(1.0, 5), 100.0, 0.0, dwelling=1)
    block, analysis, sizes = samples.block, ProcedureAnalysis(BAR, FatigueStop()), []
    for n in range(100):
        shifts = {"time_s": n * samples.time_s, "step": 4 * n, "cycle": 2 * n}
        found = analysis.feed("samples", block | {name: block[name] + by for name, by in shifts.items()})
        sizes.append(len(pickle.dumps(analysis)))
    assert (len(found.results["dwells"]), found.results["cycles"]) == (36, 200)
    assert sizes[-1] - sizes[30] < 100  # bytes, over 276 steps
