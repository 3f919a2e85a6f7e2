"""The simulated rig's operator, who acts at set times, and its PC, which can be killed."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from dogbone.api.simulated.bench import Bench
from dogbone.daq.base import units
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import nearest
from dogbone.daq.engine.supervisor import Supervisor
from dogbone.daq.record import Recorder

_USER = "simulated operator"
_ACTIONS = ("hold", "continue", "stop", "zero", "note", "weight")


class Killed(SystemExit):
    """The simulated PC has died. Only an exit gets out of an event loop at once."""


@dataclass(frozen=True)
class Act:
    """One thing that the simulated operator does, and when."""

    time_s: float
    action: str
    text: str


def parse_acts(given: Sequence[str], bench: Bench) -> list[Act]:
    """Parse `--operator` options, and sort them by time. Each is `ACTION@TIME`, from the record's start."""
    acts = []
    for one in given:
        words, _, time = one.rpartition("@")
        action, _, text = words.strip().partition(" ")
        try:
            if (time_s := units.parse(time, "s")) < 0 or not action:
                raise InputError("is negative")
        except InputError:
            raise InputError(f'--operator "{one}": write it with its time, as in "hold@40min"') from None
        if problem := _problem(action, text := text.strip(), bench):
            raise InputError(f'--operator "{one}": {problem}')
        acts.append(Act(time_s, action, text))
    return sorted(acts, key=lambda act: act.time_s)


def schedule(acts: Sequence[Act], bench: Bench, supervisor: Supervisor) -> None:
    """Have each act done at its time.

    On a resume, past commands are left out; a past weight stays in force.
    """
    loop = asyncio.get_running_loop()

    def do(time_s: float, now: bool) -> None:
        for act in (act for act in acts if act.time_s == time_s):
            if act.action == "weight":
                bench.set_weight_share(units.parse(act.text, units.STRAIN))
            elif now:
                supervisor.bookkeeper.hear(_USER, act.action, act.text)

    for time_s in dict.fromkeys(act.time_s for act in acts):
        if time_s < bench.since_s:
            do(time_s, False)
        else:
            loop.call_at(time_s, do, time_s, True)


def kill(supervisor: Supervisor) -> None:
    """Simulate the death of the PC.

    The record stays as the last beat has left it, and no stop path is taken.
    """
    supervisor.bookkeeper.last_beat()
    run = supervisor.run
    run.journal.recorder, run.journal.on_event = cast(Any, _Nowhere(run.journal.recorder)), lambda event: None
    raise Killed


class _Nowhere:
    """Takes what a killed run would still write while Python unwinds it."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._recorder, name)
        return (lambda *arguments, **keywords: None) if callable(found) else found


def _problem(action: str, text: str, bench: Bench) -> str | None:
    if action not in _ACTIONS:
        return f'the operator cannot "{action}"; {nearest(action, _ACTIONS)}'
    if action == "note" and not text:
        return 'a note needs its text, as in "note oil topped up@40min"'
    if action in ("hold", "continue") and text:
        return f"{action} takes nothing but its time"
    if action != "weight":
        return None
    if not bench.servo.dead_weight:
        return 'this rig has no dead weight; give simulation.frame = "dead-weight"'
    try:
        if 0 <= units.parse(text, units.STRAIN) <= 10:
            return None
    except InputError:
        pass
    return 'write a share from 0 to 1000 %, as in "weight 50 %@40min"'
