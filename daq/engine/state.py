"""The phase that a run is in, why, and what it is doing."""

import asyncio
import math
from dataclasses import dataclass
from typing import Literal

from dogbone.daq.engine.interlocks import Alarm

Phase = Literal["running", "held by the operator", "held by an alarm", "stopping"]
Trigger = Literal["hold", "alarm", "continue", "end"]

TRANSITIONS: dict[Phase, dict[Trigger, Phase]] = {
    "running": {"hold": "held by the operator", "alarm": "held by an alarm", "end": "stopping"},
    "held by the operator": {"continue": "running", "alarm": "held by an alarm", "end": "stopping"},
    "held by an alarm": {"continue": "running", "alarm": "held by an alarm", "end": "stopping"},
    "stopping": {},
}


@dataclass(frozen=True)
class Cause:
    """Why a test stops. It decides the order of the stop path."""

    status: Literal["finished", "stopped", "tripped", "interrupted"]
    reason: str
    heat_first: bool = False
    broken: bool = False
    urgent: bool = False  # the frame misbehaves, and its last scan is fresh: leave its mode at once


class RunState:
    """Its phase changes only by `move`, and so only as `TRANSITIONS` allows."""

    def __init__(self) -> None:
        self.phase: Phase = "running"
        self.held_for: Alarm | None = None
        self.cause: Cause | None = None
        self.changed = asyncio.Event()  # set by every transition
        self.heat_must_go = asyncio.Event()  # now, whatever else is under way
        self.keeps_load = False  # through an operator's hold
        self.step, self.step_began_s, self.step_ends_s = "start", 0.0, math.nan
        self.prompt: str | None = None
        self.confirmed = asyncio.Event()

    @property
    def held(self) -> bool:
        return self.phase.startswith("held")

    def move(self, trigger: Trigger, why: Alarm | Cause | None = None) -> bool:
        """Make the transition. Return False, and change nothing, if this phase has none for the trigger."""
        if (phase := TRANSITIONS[self.phase].get(trigger)) is None:
            return False
        self.phase, self.held_for = phase, why if isinstance(why, Alarm) else None
        self.cause = why if isinstance(why, Cause) else None
        self.keeps_load &= trigger in ("hold", "continue")
        self.changed.set()
        return True

    def revise(self, cause: Cause) -> None:
        """More has become known of why the test stops."""
        assert self.phase == "stopping"
        self.cause = cause
