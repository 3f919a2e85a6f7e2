"""Writes a record from a thread of its own, so that a slow disk never delays the machine."""

import json
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from dogbone.analysis.blocks import Block, length
from dogbone.daq.base.files import refuse_existing
from dogbone.daq.base.text import nan_to_none
from dogbone.daq.record.keeper import Keeper
from dogbone.daq.record.schema import STEP_COLUMNS
from dogbone.daq.record.store import Batch, Store
from dogbone.daq.spec.findings import Event, Findings

_COMMIT_EVERY_S = 0.25
_LARGEST_BATCH = 1 << 20  # values


@dataclass(frozen=True)
class Command:
    number: int
    user: str
    command: str
    text: str


class Recorder:
    """What is added waits in memory until `flush`. Leaving a `with` block closes it."""

    def __init__(self, path: Path, facts: dict[str, Any] | None = None) -> None:
        """Makes a new record with these facts or, given none, goes on with one that exists."""
        self.path = self._given = path  # `path` follows the record if it has to be rescued
        self.fault: str | None = None  # why the disk takes nothing at present
        self.mishaps: deque[str] = deque()  # what was done to the record's files, for the run to tell of
        self.thin = False  # whether old loops are thinned out; the samples must carry `cycle`
        self.commands: deque[Command] = deque()
        if facts is not None:
            refuse_existing(path)
        self._keeper = Keeper(path, None if facts is None else _first_facts(facts))
        self._last_command = 0
        self._results: dict[str, Any] = {}
        self._results_changed = False
        self._batch, self._values, self._flushed = Batch(), 0, time.monotonic()
        self._queue: deque[Batch] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def add_samples(self, stream: str, block: Block) -> None:
        """The arrays must not be changed afterwards."""
        if rows := length(block):
            self._batch.samples.setdefault(stream, []).append(block)
            self._values += rows * len(block)

    def add_findings(self, findings: Findings) -> None:
        for table, rows in findings.rows.items():
            if length(rows):
                self._batch.rows.setdefault(table, []).append(rows)
        self._batch.events += findings.events
        if findings.results:
            self._results |= findings.results
            self._results_changed = True

    def add_event(self, event: Event) -> None:
        self._batch.events.append(event)

    def put_step(self, row: Mapping[str, float | int | str | None]) -> None:
        """Inserts or replaces the row of the table `steps` that has this `number`.

        A column that the row lacks is NULL, and so is NaN. A key that is no column is left out.
        """
        given = nan_to_none({name: row.get(name) for name in STEP_COLUMNS})
        cells = [None if given[name] is None else kind(given[name]) for name, kind in STEP_COLUMNS.items()]
        self._batch.steps[int(given["number"])] = cells

    def set(self, **facts: object) -> None:
        self._batch.facts |= {key: _json(value) for key, value in facts.items()}

    def answer(self, command: Command, outcome: str) -> None:
        self._batch.outcomes[command.number] = outcome

    def keep_rows(self, counts: dict[str, int]) -> None:
        """Cuts each of these result tables back to its first rows, before any that are added next."""
        self._batch.keep_rows = counts

    @property
    def due(self) -> bool:
        return self._values > _LARGEST_BATCH or time.monotonic() - self._flushed >= _COMMIT_EVERY_S

    @property
    def backlog(self) -> int:
        """Batches that were flushed and are not yet on the disk."""
        return len(self._queue)

    def flush(self) -> None:
        """Hands all that was added to the writing thread, as one transaction. Never waits."""
        if self._results_changed:
            self.set(results=self._results)
        self._batch.thin = self.thin
        batch, self._batch, self._values, self._results_changed = self._batch, Batch(), 0, False
        self._flushed = time.monotonic()
        with self._changed:
            self._queue.append(batch)
            self._changed.notify_all()

    def wait(self, backlog: int = 0) -> None:
        """Until no more than this many batches are left to write, or the disk has failed."""
        with self._changed:
            self._changed.wait_for(lambda: len(self._queue) <= backlog or self.fault)

    def keep_up(self) -> None:
        """For a source that can wait, such as a file: call after each block. Raises if the disk fails."""
        if self.due:
            self.flush()
            self.wait(1)
        if self.fault:
            raise OSError(f"{self.path}: cannot be written ({self.fault})")

    def close(self) -> None:
        """Raises `OSError`, which names the place, unless the whole record is where it was asked for."""
        if self._closing:
            return
        self._batch.last = True
        self.flush()
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        keeper = self._keeper
        try:
            if self._queue or keeper.is_stranded:
                why = self.fault or "its file has gone"
                raise OSError(f"{self.path}: cannot be written ({why}); {keeper.save_elsewhere(self._queue)}")
        finally:
            keeper.close()
        if not self._given.exists() or not self._given.samefile(keeper.path):
            raise OSError(f"{self._given}: is no longer this test's record, which is now {keeper.path}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _store(self) -> Store:
        return self._keeper.store

    def _work(self) -> None:
        while True:
            with self._changed:
                if self.fault or not self._queue:
                    self._changed.wait_for(lambda: self._closing or (self._queue and not self.fault), 0.2)
                last_try = self._closing
            try:
                self._attend(last_try)
                while self._queue:
                    self._attend()  # first, so that nothing is written into a file that is no longer ours
                    self._store.write(self._queue[0])
                    with self._changed:
                        self._queue.popleft()
                        self.fault = None
                        self._changed.notify_all()
                if last_try and self.mishaps:  # no run is left to tell of them
                    time_s = self._store.last_time_s
                    self._store.write(Batch(events=[Event(time_s, "alarm", text) for text in self.mishaps]))
                self.fault = None
            except Exception as error:  # whatever it is, the run must hear of it, and the batch is kept
                with self._changed:
                    self.fault = str(error) or type(error).__name__
                    self._changed.notify_all()
            if last_try:
                return

    def _commands_given(self) -> int:
        """A record that had to be started again counts them from one again."""
        return int(self._store.connection.execute("SELECT coalesce(max(id), 0) FROM commands").fetchone()[0])

    def _attend(self, last: bool = False) -> None:
        """Looks after the record's files and takes in commands, also while writing fails."""
        if mishap := self._keeper.look(last=last):
            self.path, self._last_command = self._keeper.path, min(self._last_command, self._commands_given())
            self.mishaps.append(mishap)
        query = "SELECT id, user, command, text FROM commands WHERE id > ? AND outcome IS NULL ORDER BY id"
        for row in self._store.connection.execute(query, (self._last_command,)).fetchall():
            self.commands.append(Command(*row))
            self._last_command = row[0]


def _first_facts(facts: dict[str, Any]) -> dict[str, str]:
    started = datetime.now().astimezone().isoformat(timespec="milliseconds")
    facts = {"status": "running", "started": started, "version": version("dogbone"), **facts}
    return {key: _json(value) for key, value in (facts | {"result_tables": ["cycles", "cracks"]}).items()}


def _json(value: object) -> str:
    return json.dumps(nan_to_none(value))
