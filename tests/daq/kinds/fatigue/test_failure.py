import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from pydantic import ValidationError

from dogbone.daq.base.units import parse
from dogbone.daq.kinds.fatigue.analysis import FatigueStop


def table(peaks, **more):
    return {"cycle": np.arange(len(peaks)) + 1, "stress_max_MPa": peaks, **more}


def life_by_the_letter(cycles, peaks):
    run = []
    for index, (cycle, peak) in enumerate(zip(cycles, peaks, strict=True)):
        nearest = sorted(range(index + 1), key=lambda k: abs(cycles[k] - cycle / 2))[:5]
        run = [*run, cycle] if peak <= 0.75 * np.median([peaks[k] for k in nearest]) else []
        if len(run) == 3:
            break
    return run[0] if run else None


@given(
    rows=st.lists(st.tuples(st.integers(1, 9), st.integers(50, 100)), min_size=20, max_size=80),
    cuts=st.lists(st.integers(0, 80), max_size=8),
)
def test_the_half_life_rule_is_as_written_wherever_the_table_is_cut(analyse, rows, cuts):
    steps, peaks = zip(*rows, strict=True)
    block = {"cycle": np.cumsum(steps), "stress_max_MPa": peaks}
    found = analyse(block, "peaks", cuts)
    assert found.failure_cycle == life_by_the_letter(block["cycle"].tolist(), peaks)
    assert_equal(vars(found), vars(analyse(block, "peaks")))


SOFTENING = np.r_[400 - 0.1 * np.arange(1, 1001), 300 - 2.0 * np.arange(1, 131)]


@pytest.mark.parametrize(
    ("stop", "life", "words"),
    [
        # Each life solves 2300 − 2N = the line.
        ({}, 1020, "fell to 75 %, a 25 % drop, measured from the median"),
        ({"peak_falls_to": 0.5}, 1064, "fell to 50 %, a 50 % drop"),
        ({"reference": "highest"}, 1001, "the highest peak"),
        ({"reference": "cycle", "reference_cycle": 810}, 1031, "cycle 810"),
        ({"reference": "softening-line"}, 1039, "middle third"),
        ({"reference": "softening-line", "fit_cycles": (10, 99)}, 1039, "cycles 10 to 99"),
        ({"reference": "peak-ratio"}, 1039, "tensile to compressive"),
        ({"reference": "modulus-ratio", "peak_falls_to": 0.5}, 1051, "unloading moduli"),
    ],
)
def test_each_reference_gives_its_own_life(analyse, stop, life, words):
    block = table(SOFTENING, stress_min_MPa=0.1 * np.arange(1, 1131) - 400)
    block["modulus_tension_MPa"] = np.interp(block["cycle"], [1000, 1101], [200e3, 1])
    block["modulus_compression_MPa"] = np.full(1130, 200e3)
    found = analyse(block, "peaks", stop=stop)
    assert (found.failure_cycle, found.run_out, found.broken) == (life, False, False)
    assert words in found.failure_rule
    assert found.end == f"Failure at cycle {life}: {found.failure_rule}"
    assert found.initiation_cycle == (1008 if life > 1008 else None)


def test_two_low_cycles_are_no_failure_unless_the_record_ends_there(analyse):
    peaks = [100] * 20 + [70, 70]
    assert analyse(table([*peaks, 100]), "peaks").failure_cycle is None
    assert analyse(table(peaks), "peaks").failure_cycle == 21


def test_a_partial_cycle_is_never_low(analyse):
    found = analyse(table([100] * 20 + [5], stress_min_MPa=[-100] * 20 + [np.nan]), "peaks")
    assert (found.failure_cycle, found.cycles, found.rows["partial"][-1]) == (None, 21, 1)


def test_a_dip_that_heals_is_no_crack(analyse):
    found = analyse(table([100] * 100 + [90] * 4 + [100] * 10), "peaks")
    assert [event.kind for event in found.events] == ["initiation", "recovery"]
    assert found.initiation_cycle is None


def test_fracture_cuts_a_run_of_low_cycles_short(analyse):
    found = analyse(table([100] * 20 + [70, 1, 100]), "peaks", control="strain")
    assert (found.failure_cycle, found.fracture_cycle, found.broken) == (21, 22, True)


def test_one_idle_cycle_in_a_foreign_table_is_not_fracture(analyse):
    assert analyse(table([100] * 20 + [1] + [100] * 5), "peaks").end is None


def test_fracture_under_force_control_shows_as_the_ends_running_apart(analyse):
    force = np.r_[5 * np.sin(np.arange(1020) * np.pi / 50), np.zeros(20)]
    stroke = np.r_[force[:1020] / 50, np.linspace(0.1, 5, 20)]
    found = analyse({"force_kN": force, "displacement_mm": stroke, "cycle": np.arange(1040) // 100 + 1})
    assert (found.fracture_cycle, found.failure_cycle, found.broken) == (11, 11, True)
    assert found.failure_rule == "the specimen fractured"


def test_a_test_in_compression_alone_never_fails_by_its_tensile_peak(analyse):
    peaks = np.random.default_rng(0).normal(0.1, 0.2, 200)
    assert analyse(table(peaks, stress_min_MPa=np.full(200, -300)), "peaks").events == []


def test_the_limit_of_cycles_is_a_run_out(analyse):
    found = analyse(table(SOFTENING), "peaks", stop={"cycles": 500})
    assert (found.run_out, found.failure_cycle) == (True, None)
    assert found.end == "Run-out: 500 cycles without failure"
    assert not analyse(table(SOFTENING), "peaks", stop={"cycles": 1100}).run_out


def test_time_out_of_cycling_does_not_count_towards_the_duration(analyse):
    start = np.arange(20.0) * 10 + np.repeat([0, 5000], [5, 15])
    found = analyse(table([100] * 20, start_s=start, time_s=start + 9.95), "peaks", stop={"duration": 100})
    assert [(event.kind, event.time_s) for event in found.events] == [("run-out", 5099.95)]


def load(**keys):
    return FatigueStop.model_validate(keys, context={"parse": parse})


def test_the_gates_unit_names_its_channel():
    assert load(gate="0.1 %").gate == ("strain", 0.001)
    assert load(gate="500 N").gate == ("force_kN", 0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"peak_falls_to": 75}, "has no unit"),
        ({"peak_falls_to": "120 %"}, "between 0 and 100 %"),
        ({"reference": "cycle"}, "reference_cycle"),
        ({"fit_cycles": [50, 10]}, "first before the last"),
        ({"fracture_falls_to": "80 %"}, "below peak_falls_to"),
        ({"gate": "3 s"}, "no strain or force"),
        ({"gate": "-1 kN"}, "above zero"),
    ],
)
def test_a_stop_table_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        load(**keys)
