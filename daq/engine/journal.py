"""Everything that a run puts in its record: samples, results, events, checks and progress."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.record import Recorder
from dogbone.daq.spec.findings import Analysis, Event, Findings

P = TypeVar("P", bound=Progress)

_REPEAT_AFTER_S = 600.0
_OF_FORMAT_1 = (
    "trim",
    "began",
    "precracked",
    "pulled_from",
    "spectrum",
)  # steps' progress, kept outside a tree

_log = logging.getLogger(__name__)


class Journal:
    """The run's way into its record, and its memory through holds and resumes."""

    def __init__(self, recorder: Recorder, analysis: Analysis, now: Callable[[], float]) -> None:
        self.recorder = recorder
        self.analysis: Analysis | None = analysis  # None once it has failed
        self.results: dict[str, Any] = {}  # the analysis's, so far
        self.last_cycle: dict[str, float] = {}  # its row of the last whole cycle
        self.alarm: str | None = None  # the last, until it is acknowledged
        self.on_event: Callable[[Event], None] = lambda event: None
        self._now = now
        self._memory: dict[str, Any] = {}
        self._shared: dict[type, Any] = {}
        self._checks: list[dict[str, object]] = []
        self._said: dict[str, float] = {}

    def go_on_from(self, memory: Mapping[str, Any], checks: list[dict[str, object]]) -> None:
        """Take up what a resumed test's record remembers."""
        self._memory, self._checks = dict(memory), checks
        for progress in self._shared.values():
            vars(progress).update({f.name: memory[f.name] for f in fields(progress) if f.name in memory})

    def event(self, kind: str, message: str) -> None:
        self._announce(Event(self._now(), kind, message))

    def warn(self, topic: str, message: str, kind: str = "warning") -> None:
        """A fault that comes and goes is said once in ten minutes."""
        if self._now() - self._said.get(topic, -math.inf) >= _REPEAT_AFTER_S:
            self._said[topic] = self._now()
            self.event(kind, message)

    def acknowledge(self) -> None:
        self.alarm = None

    def add_check(self, name: str, passed: bool, text: str) -> None:
        self._checks.append({"name": name, "passed": bool(passed), "text": text})
        self.recorder.set(checks=self._checks)

    def keep(self, key: str, value: Any) -> None:
        """Remember a JSON value through holds and resumes."""
        self._memory[key] = value
        self.recorder.set(**{f"memory.{key}": value})

    def recall(self, key: str, default: Any = None) -> Any:
        return self._memory.get(key, default)

    def shared(self, model: type[P]) -> P:
        """Return the test's one instance of this model. Each field is remembered under its own name."""
        if model not in self._shared:
            self._shared[model] = self.restored(model, self._memory, self.keep)
        found: P = self._shared[model]
        return found

    def restored(self, model: type[P], saved: Mapping[str, Any], save: Callable[[str, Any], None]) -> P:
        """Return a model with its saved values."""
        known = {key: value for key, value in self._memory.items() if key in _OF_FORMAT_1} | dict(saved)
        progress = model(**{f.name: known[f.name] for f in fields(cast(Any, model)) if f.name in known})
        progress.save_with(save)
        return progress

    def store(self, stream: str, block: Block) -> Findings:
        """Record the block and analyse it. An analysis that raises is asked no more."""
        self.recorder.add_samples(stream, block)
        analysis, self.analysis = self.analysis, None
        if analysis is None:
            return Findings()
        findings = analysis.feed(stream, block)
        self.analysis = analysis
        self.add(findings)
        return findings

    def add(self, findings: Findings) -> None:
        if findings.rows or findings.results:
            self.recorder.add_findings(Findings(findings.rows, results=findings.results))
            self.results |= findings.results
            self.note_cycles(findings)
        for event in findings.events:
            self._announce(event)

    def note_cycles(self, findings: Findings) -> None:
        if rows := findings.rows.get("cycles"):
            for row in np.flatnonzero(rows.get("partial", 0 * rows["cycle"]) != 1)[-1:]:
                self.last_cycle = {name: float(values[row]) for name, values in rows.items()}

    def _announce(self, event: Event) -> None:
        if event.kind in ("alarm", "trip"):
            self.alarm = event.message
        _log.info("%.3f s, %s: %s", event.time_s, event.kind, event.message)
        self.recorder.add_event(event)
        self.on_event(event)
