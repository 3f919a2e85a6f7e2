from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dogbone.analysis.blocks import join, take
from dogbone.daq.engine.sampling import Sampler


def scans(seed, rows=600):
    rng = np.random.default_rng(seed)
    time_s = np.arange(rows) / 100
    return {"time_s": time_s, "force_kN": np.sin(time_s * 4) + rng.normal(0, 0.05, rows)}


def sample(block, tags, cuts=(), every_s=0.2):
    sampler, kept = Sampler(lambda tag: every_s, 0.01, lambda extremes: None), []
    edges = [0, *sorted(set(cuts)), len(block["time_s"])]
    for start, end in pairwise(edges):
        kept += sampler.feed(take(block, slice(start, end)), None if tags is None else tags[start:end])
    return join(kept + sampler.finish())


@given(st.integers(0, 1000), st.lists(st.integers(1, 599), max_size=20))
def test_each_move_keeps_its_extremes_wherever_the_scans_are_cut(seed, cuts):
    block, tags = scans(seed), np.arange(600) // 150
    kept = sample(block, tags, cuts)
    assert np.array_equal(kept["time_s"], sample(block, tags)["time_s"])
    assert np.all(np.diff(kept["time_s"]) > 0)
    assert len(kept["time_s"]) < 90
    for tag in range(4):
        move = block["force_kN"][tags == tag]
        assert {move[0], move[-1], move.max(), move.min()} <= set(kept["force_kN"])


def test_every_peak_is_kept_when_someone_else_moves_the_frame_and_the_peaks_fall():
    time_s = np.arange(20000) / 100
    force = np.sin(2 * np.pi * time_s / 20.13) * (1 - time_s / 400)
    kept = sample({"time_s": time_s, "force_kN": force}, None, every_s=0.1)
    peaks = force[1:-1][(force[1:-1] > force[:-2]) & (force[1:-1] > force[2:])]
    assert len(peaks) == 10
    assert set(peaks) <= set(kept["force_kN"])
