"""Feeds a source to its analysis and to a new record, at full speed, at a pace, or as a file grows."""

import math
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block, length, take
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, listed
from dogbone.daq.formats import ReadOptions
from dogbone.daq.kinds.registry import analysis_of, facts_of
from dogbone.daq.record import Record, Recorder, is_record
from dogbone.daq.replay.plain import ONLY_SUMMARISED, PlainAnalysis
from dogbone.daq.replay.sources import UNASKED, FromFiles, FromRecord, load_test_for
from dogbone.daq.spec.findings import Analysis, Event, Findings
from dogbone.daq.spec.test import Test

_POLL_S = 0.2
_LONGEST_WAIT_S = 2.0  # at a pace, a gap in the recording is cut to this
_QUIET_AFTER_END_S = 10.0


def replay(
    paths: Place | Sequence[Place],
    test: Test | Place | None = None,
    out: Place | None = None,
    *,
    options: ReadOptions | None = None,
    follow: bool = False,
    speed: float | None = None,
    idle_s: float | None = None,
) -> dict[str, Any]:
    """Analyses one test, in a record or in one or more foreign files, and returns its summary."""
    return Replay(paths, test, options=options, follow=follow).run(out, speed=speed, idle_s=idle_s)


class Replay:
    """Opening settles how the file is read and analysed; `run` does it, once.

    Meanwhile another thread or a signal handler may read `progress`, `rows` and `results`, and call `stop`.
    """

    def __init__(
        self,
        paths: Place | Sequence[Place],
        test: Test | Place | None = None,
        *,
        options: ReadOptions | None = None,
        follow: bool = False,
    ) -> None:
        files = listed(paths)
        given = test if test is None or isinstance(test, Test) else load_test_for(files, Path(test))
        options = options or ReadOptions()
        self._source: FromFiles | FromRecord
        if record := next((path for path in files if path.is_file() and is_record(path)), None):
            if follow:
                raise InputError(f"{record}: is a record; to follow its test, use dogbone watch")
            if len(files) > 1 or options != ReadOptions():
                raise InputError(
                    f"{record}: is a record, and is replayed alone and as it is; give only --test"
                )
            self._source = FromRecord(record, given)
        else:
            self._source = FromFiles(files, given, options, follow)
        self.name, self.rows = self._source.name, 0
        self.results: dict[str, Any] = {}
        self._follow, self._asked = follow, given is not None
        self._lacks = ""
        self._analysis: Analysis = PlainAnalysis()
        if self._source.test:
            with self._or_plain():
                self._analysis = analysis_of(self._source.test)
        self._stop: str | None = None
        self._end: str | None = None
        self._alarm: str | None = None
        self._held = self._warned = False
        self._readings: dict[str, float] = {}
        self._told: set[tuple[str, str]] = set()
        self._tell: Callable[[Event], None] = lambda event: None

    @property
    def progress(self) -> float:
        return self._source.progress

    def describe(self) -> str:
        """What is taken from the file, and what is made of it."""
        kind, reason = self._source.kind, self._source.reason
        lines = [self._source.describe(), f"  kind: {kind or 'none'}" + (f", as {reason}" if reason else "")]
        if isinstance(self._analysis, PlainAnalysis):
            lines.append(f"  note: {self._only_summarised()}")
        return "\n".join(lines)

    def preview(self) -> dict[str, Any]:
        """The same as JSON values."""
        account = {key: value for key, value in self._source.account().items() if not key.endswith("rows")}
        return {"kind": self._source.kind, **account}

    def mapping(self) -> ReadOptions:
        """Options that read other files of this layout in the same way."""
        if isinstance(self._source, FromRecord):
            raise InputError("a record needs no mapping; leave out --save-mapping")
        return self._source.recording.mapping()

    def stop(self, reason: str = "the replay was stopped") -> None:
        self._stop = reason

    def run(
        self,
        out: Place | None = None,
        *,
        speed: float | None = None,
        idle_s: float | None = None,
        on_event: Callable[[Event], None] | None = None,
        on_block: Callable[[], None] | None = None,
        sleep: Callable[[float], None] = time.sleep,
        clock: Callable[[], float] = time.monotonic,
    ) -> dict[str, Any]:
        """Returns the summary. Without `out` the record is deleted afterwards.

        `speed` is a multiple of real time. Following ends once the file has not grown for `idle_s`.
        """
        if speed is not None and (self._follow or not self._source.timed):
            why = "a file is followed as it is written" if self._follow else "the file has no times"
            raise InputError(f"--speed cannot apply, as {why}; leave it out")
        if speed is not None and not speed > 0:
            raise InputError("--speed must be above zero")
        self._tell = on_event or self._tell
        self._on_block, self._sleep, self._clock = on_block, sleep, clock
        source = self._source
        facts = {"kind": source.kind, "origin": "replay", **source.facts}
        facts |= {key: value for key, value in facts_of(source.test).items() if value} if source.test else {}
        facts.setdefault("name", source.name)
        with record_at(out, self.name) as path:
            recorder = Recorder(path, facts)
            try:
                with recorder:
                    self._play(recorder, speed, idle_s)
            except InputError:
                if not self._follow:  # or else it holds readings that the file may have lost
                    path.unlink(missing_ok=True)
                raise
            with Record(path) as record:
                return record.summary() | {"source": record.fact("source")}

    def _play(self, recorder: Recorder, speed: float | None, idle_s: float | None) -> None:
        for step in self._source.steps():
            recorder.put_step(step)
        for rows in self._source.thinned_cycles():
            self._note(recorder, self._analysis.feed("peaks", rows))
        grown = self._clock()
        longest_pause_s = 0.0
        caught_up, stopping = False, False
        with closing(self._source.blocks()) as blocks:
            for stream, block in blocks:
                quiet_s = self._clock() - grown
                after_end_s = max(_QUIET_AFTER_END_S, 3 * longest_pause_s) if self._end else math.inf
                if block:
                    longest_pause_s, grown = max(longest_pause_s, quiet_s), self._clock()
                    for part in [block] if speed is None else self._paced(recorder, block, speed):
                        self._feed(recorder, stream, part)
                elif stopping or quiet_s >= (idle_s or after_end_s):
                    break
                else:
                    caught_up = True
                    self._report(recorder, final=False)
                    self._wait(recorder, _POLL_S)
                while self._held and not self._stop:
                    self._wait(recorder, _POLL_S)
                # A followed file is read once more, for what came during the last wait.
                if stopping or (self._stop and not caught_up):
                    break
                stopping = self._stop is not None
        if self._follow or not self._stop:  # what is open in a part of a file is not at its end
            with self._or_plain():
                self._note(recorder, self._analysis.finish())
        self._report(recorder, final=True)
        recorder.set(source=self._source.account())
        self._publish(recorder)
        reason = (
            self._stop or self._end or ("the file stopped growing" if self._follow else "the recording ended")
        )
        recorder.set(status="stopped" if self._stop else "finished", reason=reason)

    def _report(self, recorder: Recorder, *, final: bool) -> None:
        """What was wrong with the file. While it is followed, the first sign is told at once."""
        time_s = self._readings.get("time_s", 0.0)
        events = self._source.events(time_s)
        if final and self._lacks:
            events = [*events, Event(time_s, "warning", self._only_summarised())]
        if final or not self._warned:
            for event in events:
                if not final:
                    self._note(recorder, Findings(events=[event]))
                elif (event.kind, event.message) not in self._told:
                    recorder.add_event(event)
            self._warned = bool(events)

    def _feed(self, recorder: Recorder, stream: str, block: Block) -> None:
        recorder.add_samples(stream, block)
        self.rows += length(block)
        self._readings |= {
            name: float(values[-1]) for name, values in block.items() if values[-1] == values[-1]
        }
        with self._or_plain():
            self._note(recorder, self._analysis.feed(stream, block))
        self._beat(recorder)

    @contextmanager
    def _or_plain(self) -> Iterator[None]:
        """A kind that nobody asked for may lack what it needs. The channels are then still summarised."""
        try:
            yield
        except InputError as error:
            if self._asked:
                raise
            self._lacks, self._analysis = str(error), PlainAnalysis()

    def _only_summarised(self) -> str:
        lacks = f" ({self._lacks.removeprefix(f'{UNASKED}: ')})" if self._lacks else ""
        return ONLY_SUMMARISED + lacks

    def _note(self, recorder: Recorder, findings: Findings) -> None:
        recorder.add_findings(findings)
        self.results = self.results | findings.results
        for event in findings.events:
            if event.kind in ("warning", "info", "check", "alarm") and len(self._told) < 10_000:
                self._told.add((event.kind, event.message))
            self._tell(event)
        if findings.end and not self._end:
            self._end = findings.end
            if self._follow:
                self._alarm = findings.end
                alarm = Event(self._readings.get("time_s", 0.0), "alarm", findings.end)
                recorder.add_event(alarm)
                self._tell(alarm)

    def _paced(self, recorder: Recorder, block: Block, speed: float) -> Iterator[Block]:
        times = np.fmax.accumulate(np.nan_to_num(block.get("time_s", np.zeros(length(block))), nan=-math.inf))
        shown_s, done = self._readings.get("time_s", times[0]), 0
        while done < len(times) and not self._stop:
            began = self._clock()
            if times[done] > shown_s + _LONGEST_WAIT_S * speed:
                shown_s = times[done] - _LONGEST_WAIT_S * speed
            if self._held or times[done] > shown_s:
                left_s = math.inf if self._held else (times[-1] - shown_s) / speed + 1e-4
                self._wait(recorder, min(_POLL_S / 4, left_s))
            if self._held:
                continue
            due = int(np.searchsorted(times, shown_s + (self._clock() - began) * speed, "right"))
            if due > done:
                yield take(block, slice(done, due))
                done = due
            if not self._held:  # a hold may have come with those rows
                shown_s += (self._clock() - began) * speed

    def _wait(self, recorder: Recorder, seconds: float) -> None:
        self._sleep(seconds)
        self._beat(recorder)

    def _beat(self, recorder: Recorder) -> None:
        while recorder.commands:
            command = recorder.commands.popleft()
            known = command.command in ("hold", "continue", "stop", "acknowledge")
            if command.command == "stop":
                self.stop(f"{command.user} stopped the replay")
            elif command.command == "acknowledge":
                self._alarm = None
            elif known and not self._follow:
                self._held = command.command == "hold"
            else:
                known = False
            recorder.answer(command, "done" if known else "refused: a replay commands no machine")
        if recorder.due:
            self._publish(recorder)
        recorder.keep_up()
        if self._on_block:
            self._on_block()

    def _publish(self, recorder: Recorder) -> None:
        live = {
            "wall_s": time.time(),
            "time_s": self._readings.get("time_s"),
            "step": "follow" if self._follow else f"replay, {self.progress:.0%}",
            "time_left_s": self.results.get("time_left_s"),
            "cycle": self.results.get("cycles"),
            "readings": self._readings,
            "alarm": self._alarm,
        }
        recorder.set(live=live, status="held" if self._held else "running")


@contextmanager
def record_at(out: Place | None, name: str) -> Iterator[Path]:
    """`out`, or else a place that is deleted afterwards."""
    if out is not None:
        yield Path(out)
        return
    with tempfile.TemporaryDirectory(prefix="dogbone-replay-", ignore_cleanup_errors=True) as folder:
        yield Path(folder) / (re.sub(r"[^\w-]+", "-", name)[:60] + ".db")
