"""The two things that can be replayed: a record, and another system's files."""

import math
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dogbone.analysis.blocks import Block, length, take
from dogbone.daq.base import document
from dogbone.daq.base.channels import READS_POTENTIAL
from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import Known, ReadOptions, open_recording
from dogbone.daq.kinds.registry import analysis_of, kinds, load_test, parse_test, recorded_test
from dogbone.daq.record import Record, is_record
from dogbone.daq.replay.plain import ONLY_SUMMARISED
from dogbone.daq.replay.recognition import recognise
from dogbone.daq.spec.findings import Event
from dogbone.daq.spec.plausibility import refuse_impossible
from dogbone.daq.spec.sections import Bar
from dogbone.daq.spec.test import Test

Blocks = Generator[tuple[str, Block], None, None]
"""Blocks with the name of their stream. An empty one says that a followed file has nothing new."""

UNASKED = "the test"
"""In messages, the name of a test file that nobody wrote."""

# What happened at the machine, as against what an analysis made of it.
_WITNESSED = (
    "step",
    "note",
    "operator",
    "check",
    "info",
    "warning",
    "alarm",
    "trip",
    "gap",
    "end",
    "zero",
    "prompt",
)
_COPIED_FACTS = ("rig_file", "rig_name", "rig_mode", "instruments", "limits", "checks", "started", "thinned")
_READ_AHEAD_BYTES = 20_000_000


class FromFiles:
    def __init__(self, paths: Sequence[Path], test: Test | None, options: ReadOptions, follow: bool) -> None:
        specimen = getattr(test, "specimen", None)
        known = Known(
            test.area_mm2 if test else None,
            getattr(specimen, "gauge_length", None),
            getattr(specimen, "modulus", None),
        )
        self.recording = recording = open_recording(paths, options, known=known, follow=follow)
        self._follow = follow
        self.name = recording.paths[0].stem
        self.timed = "time_s" in recording.channels
        self.kind, self.reason = (test.kind, "") if test else recognise(recording, follow=follow)
        if test and test.kind in ("ccg", "fcg") and READS_POTENTIAL in recording.channels:
            raise InputError(
                f"{recording.paths[0]}: holds a run's samples, but not its potentials; "
                "export those with --table dcpd, or replay the record itself"
            )
        if test is None and self.kind in kinds():
            test = parse_test(f'kind = "{self.kind}"\n', UNASKED)
        self.test = test and _with_header(test, recording.header)
        self.facts: dict[str, Any] = {"area_mm2": recording.header.get("area_mm2")}

    @property
    def progress(self) -> float:
        return self.recording.progress

    def describe(self) -> str:
        return self.recording.describe()

    def blocks(self) -> Blocks:
        with closing(self.recording.blocks()) as blocks:
            if self._follow or sum(path.stat().st_size for path in self.recording.paths) < _READ_AHEAD_BYTES:
                yield from ((self.recording.stream, block) for block in blocks)
                return
            with ThreadPoolExecutor(1) as reader:  # parses the next block while this one is analysed
                coming = reader.submit(lambda: next(blocks, None))
                while (block := coming.result()) is not None:
                    coming = reader.submit(lambda: next(blocks, None))
                    yield self.recording.stream, block

    def thinned_cycles(self) -> Iterator[Block]:
        return iter(())

    def steps(self) -> Iterator[dict[str, Any]]:
        return iter(())

    def events(self, time_s: float) -> list[Event]:
        return [Event(time_s, "warning", warning) for warning in self.recording.warnings]

    def account(self) -> dict[str, Any]:
        recording = self.recording
        return {
            "files": list(map(str, recording.paths)),
            "format": recording.format,
            "columns": {
                c.channel: {"place": c.index + 1, "name": c.name, "unit": c.unit} for c in recording.columns
            },
            "header": recording.header,
            "notes": recording.notes,
            "rows": recording.rows,
            "unread_rows": recording.unread_rows,
        }


def _with_header(test: Test, header: dict[str, float]) -> Test:
    """Adds what only the header says of a bar, to the text as well, as the record keeps that."""
    bar = getattr(test, "specimen", None)
    if not isinstance(bar, Bar):
        return test
    more = {}
    if bar.area_mm2 is None and "area_mm2" in header:
        more["area"] = f"{header['area_mm2']!r} mm^2"
    if bar.gauge_length is None and "gauge_length_mm" in header:
        more["gauge_length"] = f"{header['gauge_length_mm']!r} mm"
    if not more:
        return test
    table = document.parse(test.source.text or f'kind = "{test.kind}"', test.source.name)
    table["specimen"] = table.get("specimen", {}) | more
    return parse_test(tomli_w.dumps(table), test.source.name, test.source.folder)


def load_test_for(files: Sequence[Path], path: Path) -> Test:
    """A test file that has nothing but the final crack adds that to the test file of the record."""
    given = document.load(path)
    specimen = given.get("specimen")
    if (
        given.keys() == {"kind", "specimen"}
        and isinstance(specimen, dict)
        and specimen.keys() == {"final_crack"}
        and len(files) == 1
        and files[0].is_file()
        and is_record(files[0])
    ):
        with Record(files[0]) as record:
            table = document.parse(record.fact("test_file") or "", str(files[0]))
        table |= given | {"specimen": table.get("specimen", {}) | specimen}
        return parse_test(tomli_w.dumps(table), str(path), path.resolve().parent)
    test = load_test(path)
    refuse_impossible(test)
    return test


class FromRecord:
    def __init__(self, path: Path, test: Test | None) -> None:
        self._path, self.progress, self.reason = path, 0.0, ""
        with Record(path) as record:
            self._rows = record.streams
            if not self._rows:
                raise InputError(f"{path}: holds no samples, so there is nothing to replay")
            self.name = record.fact("name") or path.stem
            self.kind = test.kind if test else record.fact("kind")
            self.test = test or (recorded_test(record) if self.kind in kinds() else None)
            if test and record.fact("area_mm2"):
                self.test = _with_header(test, {"area_mm2": record.fact("area_mm2")})
            self.timed = "time_s" in record.fact("ranges", {})
            self._events = [event for event in record.events() if event.kind in _WITNESSED]
            if test and any(event.kind in ("warning", "alarm") for event in self._events):
                outdated = _said_by_analysis(record)
                self._events = [
                    event
                    for event in self._events
                    if event.message not in outdated and not event.message.startswith(ONLY_SUMMARISED)
                ]
            facts = {key: record.fact(key) for key in (*_COPIED_FACTS, "area_mm2")} | record.memory
            self.facts = {key: value for key, value in facts.items() if value is not None}

    def describe(self) -> str:
        rows = ", ".join(f"{count:,} rows of {stream}" for stream, count in self._rows.items())
        return f"{self._path}: dogbone record, {rows}"

    def thinned_cycles(self) -> Iterator[Block]:
        """The results that stand in for loops which are no longer stored."""
        if "thinned" in self.facts:
            with Record(self._path) as record:
                yield from (rows for _, rows in takewhile(lambda fed: fed[0] == "peaks", record.history()))

    def blocks(self) -> Blocks:
        """The rows that it had when it was opened, with its streams in step."""
        left, total = dict(self._rows), sum(self._rows.values())
        with Record(self._path) as record:
            sources = {stream: record.samples(stream) for stream in left}
            ahead: dict[str, Block] = {stream: {} for stream in left}
            while True:
                for stream, block in list(ahead.items()):
                    if not length(block):
                        ahead[stream] = take(next(sources[stream], {}), slice(left[stream]))
                    if not length(ahead[stream]):
                        del ahead[stream]
                if not ahead:
                    return
                horizon_s = min(map(_last_time, ahead.values()))
                for stream, block in ahead.items():
                    whole = _last_time(block) <= horizon_s
                    rows = length(block) if whole else int(np.argmax(block["time_s"] > horizon_s))
                    ahead[stream], left[stream] = take(block, slice(rows, None)), left[stream] - rows
                    self.progress = 1 - sum(left.values()) / total
                    if rows:
                        yield stream, take(block, slice(rows))

    def steps(self) -> Iterator[dict[str, Any]]:
        """The rows of the table `steps`, which no analysis can give."""
        with Record(self._path) as record:
            yield from record.steps()

    def events(self, time_s: float) -> list[Event]:
        return self._events

    def account(self) -> dict[str, Any]:
        return {"files": [str(self._path)], "format": "dogbone record", "rows": sum(self._rows.values())}


def _said_by_analysis(record: Record) -> set[str | None]:
    """Its warnings look like the machine's, but do not hold under another test file."""
    said: set[str | None] = set()
    with suppress(InputError):
        analysis = analysis_of(recorded_test(record))
        for fed in chain(record.history(), [None]):
            findings = analysis.feed(*fed) if fed else analysis.finish()
            said |= {findings.end, *(event.message for event in findings.events)}
    return said


def _last_time(block: Block) -> float:
    return float(np.fmax.reduce(block.get("time_s", np.empty(0)), initial=-math.inf))
