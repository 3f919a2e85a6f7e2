"""What a kind of test makes of its samples."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from dogbone.analysis.blocks import Block


@dataclass(frozen=True)
class Event:
    """Kinds `warning`, `alarm` and `trip` also stand among the summary's warnings."""

    time_s: float
    kind: str
    message: str


def timed_event(time_s: float, kind: str, message: str) -> Event:
    """A file may have no time; its events stand at zero."""
    return Event(0.0 if math.isnan(time_s) else float(time_s), kind, message)


@dataclass
class Findings:
    rows: dict[str, Block] = field(default_factory=dict)  # to append, by table
    events: list[Event] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)  # JSON values; each replaces that summary key
    end: str | None = None  # why the test has reached its end, in words
    broken: bool = False  # the specimen is in two: a frame must hold its position, not a force


class Analysis(Protocol):
    """The same object serves a live test, a replay and a resume.

    What it finds depends neither on where a stream is cut nor on how two streams interleave.
    """

    def feed(self, stream: str, block: Block) -> Findings: ...

    def finish(self) -> Findings:
        """The record has ended: what was still open is closed."""
