"""How a test is, in a word and in a few figures: the head of its screen and its row in the overview."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from dogbone.daq.base.quantities import finite, quantity
from dogbone.daq.base.text import format_duration, one_line
from dogbone.daq.record.reader import LIVE, latest_readings

Mood = Literal["bad", "wary", "well", "calm"]
MOODS: tuple[Mood, ...] = ("bad", "wary", "well", "calm")
SIGNS: dict[Mood, str] = {"bad": "✖", "wary": "▲", "well": "●", "calm": "■"}

_AT_REST: dict[str, Mood] = {"finished": "calm", "stopped": "calm", "running": "well", "held": "wary"}


@dataclass(frozen=True)
class State:
    """The state of one test. Its texts are user data, and are cleaned where they are shown."""

    key: str  # names the test for good: a file's name, or a rig's
    status: str
    name: str = ""
    kind: str = ""
    step: str = ""
    reason: str = ""  # why it ended, or why it cannot be read
    alarm: str | None = None
    prompt: str | None = None
    silent_s: float | None = None  # set only once its data are overdue
    time_s: float | None = None
    time_left_s: float | None = None
    estimated: bool = False  # the time left is a forecast, and no upper bound
    step_left_s: float | None = None
    readings: Mapping[str, float] = field(default_factory=dict)  # with `cycle` and `crack_mm`
    health: Mapping[str, str] = field(default_factory=dict)  # by instrument: "ok", or what is wrong
    record: Path | None = None  # where there is one to open

    @property
    def live(self) -> bool:
        return self.status in LIVE

    @property
    def faults(self) -> list[str]:
        return [f"{role}: {what}" for role, what in self.health.items() if what != "ok" and self.live]

    @property
    def verdict(self) -> tuple[str, Mood]:
        """The state in one word, and its colour. If several apply, the most severe."""
        if self.live:
            if self.silent_s is not None:
                return "NO DATA", "bad"
            if self.alarm:
                return "ALARM", "bad"
            if self.prompt:
                return "WAITING", "wary"
            if self.faults and self.status == "running":
                return "CHECK", "wary"
        return one_line(self.status).upper(), _AT_REST.get(self.status, "bad")

    @property
    def remark(self) -> str:
        """The reason for the verdict: the alarm, the prompt, the faults, or why the test ended."""
        if self.live and self.silent_s is not None:
            return f"Nothing new for {format_duration(round(self.silent_s))}: the readings are old"
        if self.live:
            return self.alarm or self.prompt or "; ".join(self.faults)
        return self.reason

    @property
    def time_left(self) -> str:
        if self.time_left_s is None:
            return ""
        return f"{'≈' if self.estimated else '≤'} {format_duration(round(self.time_left_s))}"

    @property
    def progress(self) -> str:
        known = [name for name in ("crack_mm", "cycle", "strain") if finite(self.readings.get(name))]
        if not known:
            return ""
        shown = quantity(known[0])
        return f"{(shown.short or shown.label).lower()} {shown.text(self.readings[known[0]])}"


def state_of(key: str, status: str, facts: Mapping[str, Any], silent_s: float | None = None) -> State:
    """Return the state that a record's facts describe. Any of the facts may be missing."""
    live, results = facts.get("live") or {}, facts.get("results") or {}
    going = live if status in LIVE else {}
    readings = latest_readings(live, results)
    last_s = (facts.get("ranges") or {}).get("time_s", [None])[-1]
    lefts = [finite(going.get("time_left_s")), finite(results.get("time_left_s")) if going else None]
    return State(
        key,
        status,
        name=facts.get("name") or "",
        kind=facts.get("kind") or "",
        step="" if going.get("step") == status else going.get("step") or "",
        reason=facts.get("reason") or "",
        alarm=live.get("alarm"),
        prompt=going.get("prompt"),
        silent_s=silent_s if status in LIVE else None,
        time_s=finite(going.get("time_s", last_s)),
        time_left_s=min((left for left in lefts if left is not None), default=None),
        estimated=lefts[1] is not None,
        step_left_s=finite(going.get("step_left_s")),
        readings={name: float("nan") if value is None else value for name, value in readings.items()},
        health=live.get("health") or {},
    )
