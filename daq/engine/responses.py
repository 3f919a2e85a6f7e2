"""What is done about an alarm. docs/safety.md gives the same in words."""

from dataclasses import dataclass
from typing import Literal

from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.spec.sections import Actions


@dataclass(frozen=True)
class State:
    """All of a run's state that a response depends on."""

    phase: Literal["running", "held", "stopping"] = "running"
    rig: Literal["control", "dead-weight", "monitor"] = "control"
    broken: bool = False
    hands_on: bool = False  # the operator has been asked to do something at the rig


@dataclass(frozen=True)
class Response:
    """It only adds to what is under way: a hold takes off the load that an operator's hold left on."""

    say: Literal["info", "warning", "alarm", "fracture"] | None = None  # a trip speaks for itself
    do: Literal["nothing", "hold", "trip", "end as broken"] = "nothing"
    cut_heat: bool = False


def decide(state: State, alarm: Alarm, actions: Actions) -> Response:
    """Return what is to be done about this alarm."""
    if alarm.name == "doubt":
        return Response("warning")
    if alarm.name == "strain_jump" and state.hands_on:
        return Response()
    if state.rig == "monitor":
        return Response("alarm")
    if alarm.name == "fracture":
        return Response("fracture", "end as broken")
    action = getattr(actions, alarm.name)
    if action == "warn":
        return Response("alarm")
    cut_heat = action == "shut-down" or alarm.name == "temperature"
    if state.phase == "stopping":  # the stop path watches the frame by itself
        expected = alarm.of_frame or (state.broken and not cut_heat)
        return Response("info" if expected else "alarm", cut_heat=cut_heat)
    # No hold can lift a dead weight, so only the loss of its heat keeps the specimen from rupture.
    if action == "hold" and not cut_heat and not (alarm.of_frame and state.rig == "dead-weight"):
        return Response("alarm", "hold")
    return Response(do="trip", cut_heat=cut_heat)
