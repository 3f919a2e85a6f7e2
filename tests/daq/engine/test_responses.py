"""Every combination of state, alarm and action."""

from itertools import product
from typing import get_args

import pytest

from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.engine.responses import Response, State, decide
from dogbone.daq.spec.sections import Action, Actions

STATES = [
    State(*values)
    for values in product(
        ("running", "held", "stopping"), ("control", "dead-weight", "monitor"), *[(0, 1)] * 2
    )
]
ALARMS = [Alarm(name, "", of_frame) for name in Actions.model_fields for of_frame in (False, True)]
ACTIONS = get_args(Action)  # from the mildest


def respond(state, alarm, action):
    return decide(state, alarm, Actions(**{alarm.name: action}))


def severity(response):
    return ["nothing", "hold", "trip"].index(response.do), response.cut_heat


@pytest.fixture(scope="module")
def heeded():
    return [
        (state, alarm)
        for state, alarm in product(STATES, ALARMS)
        if state.rig != "monitor" and not (alarm.name == "strain_jump" and state.hands_on)
    ]


def test_each_action_does_what_the_manual_says(heeded):
    for state, alarm in heeded:
        if state.phase != "stopping" and alarm.name != "temperature":
            weighted = alarm.of_frame and state.rig == "dead-weight"
            assert [respond(state, alarm, action) for action in ACTIONS] == [
                Response("alarm"),
                Response(do="trip") if weighted else Response("alarm", "hold"),
                Response(do="trip"),
                Response(do="trip", cut_heat=True),
            ]


def test_the_heat_is_cut_beyond_its_limit_in_every_state_unless_the_action_is_warn(heeded):
    for (state, alarm), action in product(heeded, ACTIONS):
        wanted = action == "shut-down" or (alarm.name == "temperature" and action != "warn")
        response = respond(state, alarm, action)
        assert response.cut_heat == wanted
        assert not wanted or state.phase == "stopping" or response.do == "trip"


def test_a_severer_action_never_does_less():
    for state, alarm in product(STATES, ALARMS):
        doing, cutting = zip(*(severity(respond(state, alarm, action)) for action in ACTIONS), strict=True)
        assert (list(doing), list(cutting)) == (sorted(doing), sorted(cutting))


def test_a_stop_is_never_begun_anew_and_no_alarm_goes_unsaid(heeded):
    for (state, alarm), action in product(heeded, ACTIONS):
        response = respond(state, alarm, action)
        assert response.say or response.do == "trip"
        assert state.phase != "stopping" or response.do == "nothing"


def test_a_monitor_only_speaks_and_hands_on_the_rig_may_move_the_extensometer():
    for state, alarm, action in product(STATES, ALARMS, ACTIONS):
        if alarm.name == "strain_jump" and state.hands_on:
            assert respond(state, alarm, action) == Response()
        elif state.rig == "monitor":
            assert respond(state, alarm, action) == Response("alarm")


def test_no_setting_overrules_a_fracture():
    for state, action in product(STATES, ACTIONS):
        actions = Actions(**dict.fromkeys(Actions.model_fields, action))
        done = decide(state, Alarm("fracture", "", True), actions).do
        assert done == ("nothing" if state.rig == "monitor" else "end as broken")
        assert decide(state, Alarm("doubt", ""), actions) == Response("warning")
