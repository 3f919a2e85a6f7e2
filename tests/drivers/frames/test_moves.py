import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dogbone.drivers.frames.moves import Sampler
from dogbone.drivers.interfaces import Move


def following(moves):
    sampler = Sampler(lambda move: None)
    sampler.follow(iter(moves))
    return sampler


def test_the_curved_shapes_join_into_a_sine():
    moves = [Move(1, 0.25, "ease-out"), Move(-1, 0.5, "cosine"), Move(0, 0.25, "ease-in")]
    assert following(moves).take(100, 100.0)[0] == pytest.approx(np.sin(2 * np.pi * np.arange(1, 101) / 100))


def test_periods_that_are_no_whole_number_of_scans_do_not_drift():
    sampler = following(Move((-1) ** half, math.pi / 10, tag=half) for half in itertools.count(1))
    commands, tags = sampler.take(32_000, 100.0)
    end = np.flatnonzero(tags == 1000)[-1]
    assert (end + 1, commands[end]) == (round(1000 * math.pi / 10 * 100), 1)


def test_a_hold_of_months_is_sampled_only_as_far_as_asked():
    assert following([Move(0, 1e7, tag=4)]).take(3, 1e4).tolist() == [[0, 0, 0], [4, 4, 4]]


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(0, 30)), min_size=1, max_size=12))
def test_neither_the_size_of_a_refill_nor_putting_samples_back_changes_the_waveform(steps):
    moves = [Move(3, 0.37, "cosine", 1), Move(3, 0.0, tag=2), Move(-1, 0.81, tag=3)]
    sampler, played = following(moves), np.empty((2, 0))
    for taken, used in steps:
        samples = sampler.take(taken, 100.0)
        played = np.hstack([played, samples[:, :used]])
        sampler.put_back(played[0, -1] if played.size else 0.0, samples[:, used:])
    assert played.tolist() == following(moves).take(played.shape[1], 100.0).tolist()


def test_an_error_in_the_moves_holds_the_command_and_is_raised_once():
    sampler = following(Move(1 / divisor, 0.02) for divisor in (1, 0))
    assert sampler.take(4, 100.0)[0].tolist() == [0.5, 1, 1, 1]
    with pytest.raises(ZeroDivisionError):
        sampler.raise_fault()
    sampler.raise_fault()
