import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import plan_of
from dogbone.daq.record import Record

SPECTRUM = 'kind = "spectrum"\n[sn]\ncoefficient = "1000 MPa"\nexponent = -0.2\n'


def levels(unit, *rows):
    return [{"min": f"{low} {unit}", "max": f"{high} {unit}", "cycles": n} for low, high, n in rows]


def test_the_papers_first_block_has_three_cycles_and_its_damage(edited, operate, replays_alike):
    """Lee, Park and Lee give 2.09e-4 by hand and 2.14e-4 by program."""
    hot = {"target": "300 degC", "ramp": "60 K/min", "soak": "1 min"}
    summary, path = operate(edited("spectrum", temperature=hot, stop={"blocks": 4}))
    assert (summary["status"], summary["cycles"], summary["blocks"]) == ("finished", 12, 4)
    assert summary["counted_per_block"] == 3
    for published in (2.09e-4, 2.14e-4):
        assert summary["damage_per_block"] == pytest.approx(published, rel=0.02)
        assert summary["planned_damage_per_block"] == pytest.approx(published, rel=0.02)
    with Record(path) as record:
        cycles = record.table("cycles")
    assert_allclose(cycles["stress_max_MPa"], [286, 350, 318] * 4, atol=1)
    assert_allclose(cycles["stress_min_MPa"], [-159, -350, -79] * 4, atol=1)
    assert not cycles["partial"].any()
    replays_alike(path, "cycles", "rainflow", "spectrum")


def test_a_sequence_from_a_file_is_counted_as_the_standard_does(edited, operate, replays_alike, tmp_path):
    (tmp_path / "peaks.csv").write_text("\n".join(map(str, [-2, 1, -3, 0, 5, -1, 3, -4, 4, 4, -2])))
    loading = {"frequency": "0.5 Hz", "waveform": "triangle", "sequence": "peaks.csv", "scale": "0.02 %"}
    summary, path = operate(
        edited("spectrum", temperature=None, sn=None, loading=loading, stop={"blocks": 3})
    )
    assert (summary["cycles"], summary["counted_per_block"], summary["damage"]) == (12, 4, None)
    with Record(path) as record:
        counted = record.table("rainflow")
    ranges = np.abs(counted["to_strain"] - counted["from_strain"])[counted["count"] == 1] / 0.0002
    assert {3, 4, 7} <= set(np.round(ranges).tolist()) <= {3, 4, 7, 9}  # E1049's history, repeated
    (tmp_path / "peaks.csv").unlink()
    replays_alike(path, "cycles", "rainflow", "spectrum")


@pytest.mark.parametrize(("duration", "cycles"), [("100 s", 110), ("100.1 s", 111)])
def test_a_duration_ends_with_the_cycle_in_which_it_falls(edited, duration, cycles):
    """In floating point, 100 times 1.1 is a little over 110."""
    loading = {"frequency": "1.1 Hz", "levels": levels("kN", (-2, 2, 1))}
    steps = dict(plan_of(edited("spectrum", loading=loading, stop={"duration": duration})).steps)
    assert steps["repeat a 1-cycle block in force control"] == pytest.approx(cycles / 1.1)


def test_a_resume_goes_on_at_its_place_in_the_block(edited, operate, replays_alike):
    loading = {"frequency": "0.25 Hz", "levels": levels("kN", (-2, 2, 3), (4, 6, 2))}
    test = edited("spectrum", temperature=None, loading=loading, stop={"blocks": 3})
    stopped, path = operate(test, "cycle", {27: "stop"})
    assert (stopped["status"], stopped["cycles"]) == ("stopped", 7)
    assert running.resume(path)["cycles"] == 15
    with Record(path) as record:
        cycles, blocks = record.table("cycles"), record.table("spectrum")
    assert cycles["cycle"][cycles["partial"] == 1].tolist() == [7]
    assert blocks["partial"].tolist() == [0, 1, 0]
    assert_allclose(cycles["force_max_kN"][[0, 3, 8, 9, 11, 13, 14]], [2, 6, 6, 6, 2, 6, 6], atol=0.03)
    replays_alike(path, "cycles", "rainflow", "spectrum")


def test_the_trim_makes_up_for_a_servo_that_falls_short(edited, operate):
    loading = {
        "frequency": "3 Hz",
        "waveform": "triangle",
        "levels": levels("MPa", (-150, 150, 1), (0, 100, 1)),
    }
    _, path = operate(edited("spectrum", temperature=None, loading=loading, stop={"blocks": 25}))
    with Record(path) as record:
        peaks = record.table("cycles")["stress_max_MPa"]
    assert peaks[0] < 147
    assert_allclose(peaks[-2:], [150, 100], atol=1.5)


def test_miners_sum_ends_the_test(edited, operate):
    summary, _ = operate(edited("spectrum", temperature=None, stop={"damage": 5e-4}))
    assert "Miner's sum" in summary["reason"]
    assert 5e-4 < summary["damage"] < 5e-4 + 2.12e-4  # within the block


def test_miners_sum_ends_a_test_whose_falling_peaks_close_no_cycle(analyse):
    cycle, phase = np.divmod(np.arange(4000.0), 4)
    block = {
        "time_s": cycle,
        "cycle": cycle + 1,
        "stress_MPa": (200 - cycle / 1e5) * np.sin(phase * np.pi / 2),
    }
    found = analyse(SPECTRUM + "[stop]\ndamage = 0.2", block)
    assert [event.time_s for event in found.events] == [pytest.approx(0.2 / 0.2**5, rel=0.01)]


def history():
    return np.cumsum(np.random.default_rng(0).normal(0, 20, 5000)) % 400 - 200


def test_a_foreign_history_is_counted_as_another_implementation_counts_it(analyse):
    found = analyse(SPECTRUM + '[stop]\ngate = "10 MPa"', {"stress_MPa": history()})
    expected = [(size, n) for size, _, n, _, _ in rainflow.extract_cycles(history())]
    assert found.counted_cycles == sum(n for size, n in expected if size >= 10)
    assert found.tables["rainflow"]["count"].sum() == found.counted_cycles
    assert found.damage == pytest.approx(sum(n * (size / 2 / 1000) ** 5 for size, n in expected))


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 5000), max_size=10), numbered=st.booleans())
def test_no_cut_of_the_stream_changes_any_result(analyse, cuts, numbered):
    block = {"time_s": np.arange(5000), "force_kN": history() / 100}
    if numbered:
        block |= {"cycle": np.arange(5000) // 100 + 1, "cycles_per_block": np.full(5000, 4)}
    text = SPECTRUM + '[specimen]\narea = "10 mm^2"\n[stop]\ndamage = 0.01'
    whole = analyse(text, block)
    assert whole.end
    assert_equal(vars(analyse(text, block, cuts)), vars(whole))


def test_a_fall_of_the_blocks_highest_peak_is_failure_but_a_low_level_is_not(analyse):
    cycle = np.arange(40 * 4 * 20) // 20
    size = np.where(cycle % 4, 5.0, 10.0) * np.where(cycle >= 120, 0.7, 1)
    force = -size * np.sin(np.arange(len(cycle)) * np.pi / 10)
    found = analyse(SPECTRUM, {"force_kN": force, "cycle": cycle + 1, "cycles_per_block": 4 + 0 * cycle})
    assert (found.failure_block, found.failure_cycle, found.damage) == (31, 121, None)
    assert "needs stress" in found.events[-1].message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levels": [{"min": -1, "max": 1}]}, "with its unit"),
        ({"levels": levels("kN", (2, 1, 1))}, "min below its max"),
        ({"levels": levels("kN", (0, 1, 1)) + levels("%", (0, 1, 1))}, "all its levels"),
        ({"levels": levels("MPa", (700, 800, 1))}, "cannot be borne"),
        ({"sequence": "flat.csv"}, "with its scale"),
        ({"sequence": "absent.csv", "scale": "1 kN"}, "absent.csv"),
        ({"sequence": "flat.csv", "scale": "1 kN"}, "never change"),
        ({"sequence": "ksi.csv", "scale": "1 MPa"}, 'scale = "1 ksi"'),
    ],
)
def test_a_block_that_makes_no_sense_is_refused(edited, tmp_path, keys, message):
    (tmp_path / "flat.csv").write_text("1\n1\n1\n")
    (tmp_path / "ksi.csv").write_text("Stress (ksi)\n10\n-10\n")
    with pytest.raises(InputError, match=message):
        plan_of(edited("spectrum", loading={"frequency": "1 Hz", **keys}))
