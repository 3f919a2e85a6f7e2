import shlex
from collections import Counter

import pytest

from dogbone.daq.kinds.registry import kinds
from dogbone.daq.record import Record

from . import unmended
from .drawing import FAULTS, draw
from .judging import judge
from .playing import play

SEEDS = [*range(225), 482, 527, 864, 1079, 2626]  # the last ones each showed a rare fault


@pytest.mark.parametrize("seed", SEEDS)
def test_a_scenario_breaks_no_rule(seed, tmp_path):
    story = play(draw(seed), tmp_path)
    assert judge(story) == [], story.command_line


def test_the_scenarios_cover_every_kind_frame_and_upset():
    drawn = [draw(seed) for seed in SEEDS]
    upsets = Counter(upset.what.split()[0] for scenario in drawn for upset in scenario.upsets)
    assert {scenario.kind for scenario in drawn} == set(kinds())
    assert len({scenario.frame for scenario in drawn}) == 5
    assert upsets.keys() == {*FAULTS, "hold", "stop", "kill", "weight"}


@pytest.mark.parametrize(
    ("take_out", "seed", "rule"),
    [
        (unmended.the_analysis_knows_no_commands, 136, "broken_is_reported_if_and_only_if_it_is"),
        (unmended.a_hold_masks_what_is_worse, 12, "the_heat_ends"),
        (unmended.only_a_sudden_loss_of_much_force_is_a_fracture, 17, "a_broken_specimen_is_not_driven_on"),
        (unmended.the_limits_narrow_before_the_strain_is_zeroed, 10, "a_sound_test_does_not_trip"),
        (unmended.a_weight_once_asked_for_is_trusted, 158, "a_wrong_weight_is_told"),
    ],
)
def test_a_scenario_fails_without_a_safeguard(take_out, seed, rule, tmp_path, monkeypatch):
    assert seed in SEEDS  # so it passes with the safeguard
    take_out(monkeypatch.setattr)
    assert rule in {complaint.partition(":")[0] for complaint in judge(play(draw(seed), tmp_path))}


@pytest.mark.parametrize("seed", [12, 136, 158])
def test_the_command_line_of_a_scenario_tells_the_same_story(seed, tmp_path, dogbone):
    story = play(draw(seed), tmp_path)
    assert story.upsets
    for line in story.command_line.split("; ")[1:]:
        dogbone(*shlex.split(line)[1:])
    with Record(story.path) as explored, Record(tmp_path / "again.db") as again:
        assert again.events() == explored.events()
        assert again.fact("results") == explored.fact("results")
