"""What a kind of test makes of its samples."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import BROKEN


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
    """What an analysis has found in the block that it was given."""

    rows: dict[str, Block] = field(default_factory=dict)  # to append, by table
    events: list[Event] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)  # JSON values; each replaces that summary key
    end: str | None = None  # why the test has reached its end, in words
    broken: bool = False  # the specimen is in two: a frame must hold its position, not a force


class Breakage:
    """The cycle in which a run saw its specimen break, from the marks on its samples."""

    def __init__(self) -> None:
        self.cycle: int | None = None
        self.last_cycle = 0  # that was begun while the specimen was whole

    def feed(self, block: Block) -> None:
        if "cycle" not in block:
            return
        if BROKEN not in block:
            self.last_cycle = int(np.fmax.reduce(block["cycle"], initial=self.last_cycle))
            return
        for cycle, broken in zip(block["cycle"].tolist(), block[BROKEN].tolist(), strict=True):
            if broken == 0:
                self.cycle = None
            if self.cycle is None:
                self.last_cycle = int(cycle) if cycle > self.last_cycle else self.last_cycle
                self.cycle = self.last_cycle or None if broken == 1 else None


class Analysis(Protocol):
    """The same object serves a live test, a replay and a resume.

    What it finds depends neither on where a stream is cut nor on how two streams interleave.
    """

    def feed(self, stream: str, block: Block) -> Findings: ...

    def finish(self) -> Findings:
        """The record has ended: what was still open is closed."""


class NoAnalysis:
    """For a kind whose samples are all that it wants."""

    def feed(self, stream: str, block: Block) -> Findings:
        return Findings()

    def finish(self) -> Findings:
        return Findings()
