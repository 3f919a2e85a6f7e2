"""Puts batches into a record, each in one transaction."""

import json
import math
import sqlite3
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block, join, length, take
from dogbone.daq.record import codec, schema
from dogbone.daq.record.schema import quoted
from dogbone.daq.record.thinning import thin
from dogbone.daq.spec.findings import Event

BLOCK_ROWS = 8192
_MOST_FRAGMENTS = 32
_WHOLE_NUMBERS = frozenset({"cycle", "valid", "partial", "step"})


@dataclass
class Batch:
    samples: dict[str, list[Block]] = field(default_factory=dict)
    rows: dict[str, list[Block]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    steps: dict[int, list[object]] = field(default_factory=dict)  # by number, as `schema.STEP_COLUMNS`
    facts: dict[str, str] = field(default_factory=dict)  # as JSON
    outcomes: dict[int, str] = field(default_factory=dict)  # of operator commands
    keep_rows: dict[str, int] = field(default_factory=dict)  # by table; the rows after these are deleted
    thin: bool = False
    last: bool = False


@dataclass(frozen=True)
class _Tail:
    """The rows after a stream's last full block. They are stored too, as small blocks."""

    first_row: int = 0
    fragments: tuple[Block, ...] = ()


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # without it macOS leaves the data in the drive's cache
        connection.execute(f"PRAGMA journal_size_limit = {16 << 20}")
        ends = connection.execute("SELECT stream, max(end_row) FROM blocks GROUP BY stream")
        self._tails = {stream: _Tail(end_row) for stream, end_row in ends}
        self.facts: dict[str, str] = dict(connection.execute("SELECT key, value FROM facts"))  # as JSON
        self._ranges: dict[str, list[float]] = json.loads(self.facts.get("ranges", "null")) or {}
        self._tables: list[str] = json.loads(self.facts.get("result_tables", "null")) or [
            table for table in schema.FIRST_RESULT_TABLES if self._columns(table)
        ]

    def write(self, batch: Batch) -> None:
        """All or nothing: after an error the same batch can be tried again."""
        execute = self.connection.execute
        tails, ranges = dict(self._tails), dict(self._ranges)
        execute("BEGIN IMMEDIATE")
        try:
            for stream, blocks in batch.samples.items():
                block = join(blocks)
                _widen(ranges, block)
                tails[stream] = self._append(stream, tails.get(stream, _Tail()), block)
            if batch.last:
                tails = {stream: self._merge(stream, tail) for stream, tail in tails.items()}
            for table, count in batch.keep_rows.items():
                if self._columns(table):
                    execute(f"DELETE FROM {quoted(table)} WHERE rowid > ?", (count,))
            for table, blocks in batch.rows.items():
                self._insert(table, join(blocks))
            facts = {**batch.facts, "ranges": json.dumps(ranges)} if batch.samples else dict(batch.facts)
            tables = list(dict.fromkeys([*self._tables, *batch.rows]))
            if tables != self._tables:
                facts["result_tables"] = json.dumps(tables)
            many = self.connection.executemany
            many(schema.SET_FACT, facts.items())
            many(schema.ADD_EVENT, map(astuple, batch.events))
            if batch.steps:
                many(schema.PUT_STEP, batch.steps.values())
            many("UPDATE commands SET outcome = ? WHERE id = ?", [(o, n) for n, o in batch.outcomes.items()])
            if batch.thin and "samples" in tails:
                thin(self.connection, tails["samples"].first_row)
            execute("COMMIT")
        except BaseException:
            if self.connection.in_transaction:
                execute("ROLLBACK")
            raise
        self._tails, self._ranges, self._tables = tails, ranges, tables
        self.facts |= facts

    @property
    def last_time_s(self) -> float:
        """Of the samples that have been written."""
        return self._ranges.get("time_s", [0.0])[-1]

    def continuing(self, connection: sqlite3.Connection) -> "Store":
        """A store that goes on just where this one stands, in a copy of its record."""
        store = Store(connection)
        store._tails = self._tails
        return store

    def empty_log(self) -> None:
        """Moves SQLite's log into the record's own file, as far as the disk and any readers allow."""
        with suppress(sqlite3.Error):
            (wait_ms,) = self.connection.execute("PRAGMA busy_timeout").fetchone()
            self.connection.execute("PRAGMA busy_timeout = 1000")
            try:
                self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                self.connection.execute(f"PRAGMA busy_timeout = {wait_ms}")

    def close(self) -> None:
        """Empties the log first, since a reader that outlasts the writer cannot."""
        self.empty_log()
        with suppress(sqlite3.Error):
            self.connection.close()

    def _columns(self, table: str) -> set[str]:
        """In lower case; none if there is no such table."""
        return {row[1].lower() for row in self.connection.execute(f"PRAGMA table_info({quoted(table)})")}

    def _append(self, stream: str, tail: _Tail, block: Block) -> _Tail:
        grown = _Tail(tail.first_row, (*tail.fragments, block))
        rows = sum(map(length, grown.fragments))
        if rows >= BLOCK_ROWS or len(grown.fragments) > _MOST_FRAGMENTS:
            return self._merge(stream, grown)
        self._put(stream, tail.first_row + rows, block)
        return grown

    def _merge(self, stream: str, tail: _Tail) -> _Tail:
        """Blocks end at fixed rows, so a record does not depend on when its commits happened to fall."""
        if not tail.fragments:
            return tail
        self.connection.execute(
            "DELETE FROM blocks WHERE stream = ? AND end_row > ?", (stream, tail.first_row)
        )
        joined = join(tail.fragments)
        rows = length(joined)
        for start in range(0, rows, BLOCK_ROWS):
            end = min(start + BLOCK_ROWS, rows)
            self._put(stream, tail.first_row + end, take(joined, slice(start, end)))
        sealed = rows - rows % BLOCK_ROWS
        rest = {name: values[sealed:].copy() for name, values in joined.items()}
        return _Tail(tail.first_row + sealed, (rest,) if sealed < rows else ())

    def _put(self, stream: str, end_row: int, block: Block) -> None:
        start_s, end_s = _range(block["time_s"]) if "time_s" in block else (None, None)
        self.connection.execute(
            "INSERT INTO blocks (stream, end_row, start_s, end_s, rows, layout, data) "
            "VALUES (?, ?, ?, ?, ?, ?, ?)",
            (stream, end_row, start_s, end_s, length(block), *codec.encode(block)),
        )

    def _insert(self, table: str, block: Block) -> None:
        execute, name = self.connection.execute, quoted(table)
        known = self._columns(table)
        for column in block:
            if column.lower() not in known:
                typed = f"{quoted(column)} {'INTEGER' if column in _WHOLE_NUMBERS else 'REAL'}"
                execute(f"ALTER TABLE {name} ADD {typed}" if known else f"CREATE TABLE {name} ({typed})")
                known.add(column.lower())
        self.connection.executemany(  # SQLite stores NaN as NULL
            f"INSERT INTO {name} ({', '.join(map(quoted, block))}) VALUES ({', '.join('?' * len(block))})",
            zip(*(values.tolist() for values in block.values()), strict=True),
        )


def _range(values: Any) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def _widen(ranges: dict[str, list[float]], block: Block) -> None:
    for name, values in block.items():
        low, high = _range(values)
        if math.isfinite(low) and math.isfinite(high):
            before = ranges.get(name, (low, high))
            ranges[name] = [min(low, before[0]), max(high, before[1])]
