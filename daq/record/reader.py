"""Reads a record, also while it is written. Every read is short, so the writer's WAL stays small."""

import getpass
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from dogbone.analysis.blocks import Block, join, length, take
from dogbone.daq.base.channels import DWELLING, READS_POTENTIAL, STEP
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.record import damage, lock, schema
from dogbone.daq.record.reading import Reading
from dogbone.daq.record.schema import quoted
from dogbone.daq.spec.findings import Event

LIVE = ("running", "held")

_ANSWER_WITHIN_S = 10.0
_MOST_WARNINGS = 50
_MOST_RESCUES = 10
_FROM_WRONG_VALUES = (TypeError, ValueError, LookupError, AttributeError)
_NUMERIC = ("INTEGER", "REAL", "FLOAT")  # the types that dogbone gives its columns
_NOT_READINGS = frozenset(
    {"time_s", "start_s", "cycle", "partial"}
    | {"under_load", "pulling", "broken", "cycles_per_block", "modulus_MPa", READS_POTENTIAL}  # a run's marks
    | {STEP, DWELLING}
    | {"restart", "open_circuit", "zero_crack_mm"}  # the DCPD's
)


class Record:
    """A record, opened read-only. Only `give`, or SQL that asks for a change, ever writes to it."""

    def __init__(self, path: Place) -> None:
        self._reading = Reading(Path(path))

    @property
    def path(self) -> Path:
        """Where the record is."""
        return self._reading.path

    @property
    def revision(self) -> object:
        """A value that changes whenever the record has been written to."""
        return self._reading.revision

    def close(self) -> None:
        self._reading.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            self.blame_damage(error)
        finally:
            self.close()

    def verify(self) -> None:
        """Raises `InputError`, which names the place, if a fact or a cell is not as dogbone writes it."""
        damage.check_own_tables(self.path, self.query)
        self.facts()
        if self.text_columns("steps"):
            damage.check_steps(self.path, self.query)
        for table in self.result_tables:
            damage.check_numbers(self.path, self.query, table, self.columns(table))

    def blame_damage(self, error: BaseException | None) -> None:
        """Raises `InputError` in place of an error that wrong values can cause, if the record has such."""
        if isinstance(error, _FROM_WRONG_VALUES) and not isinstance(error, InputError):
            self.verify()

    def query(self, sql: str, parameters: Sequence[object] | Mapping[str, object] = ()) -> list[Any]:
        """The rows that one SQL statement gives."""
        return self._reading.query(sql, parameters)

    def fact(self, key: str, default: Any = None) -> Any:
        """docs/record.md lists the keys."""
        found = self.query("SELECT value FROM facts WHERE key = ?", (key,))
        value = damage.parse_fact(self.path, key, found[0][0]) if found else None
        return default if value is None else value

    def facts(self, where: str = "1") -> dict[str, Any]:
        """The facts whose `key` meets this SQL condition, as they were at one moment."""
        found = self.query(f"SELECT key, value FROM facts WHERE {where}")
        return {key: damage.parse_fact(self.path, key, value) for key, value in found}

    @property
    def memory(self) -> dict[str, Any]:
        """The facts that a run keeps through holds and resumes, by their whole keys."""
        return self.facts("key LIKE 'memory.%'")

    @property
    def status(self) -> str:
        if self.fact("status") in LIVE and not lock.is_taken(self.path):
            last = str(self.fact("status"))  # its run may have ended well between the two looks
            return "interrupted" if last in LIVE else last
        return str(self.fact("status"))

    @property
    def streams(self) -> dict[str, int]:
        """How many rows each has had."""
        return dict(self.query("SELECT stream, max(end_row) FROM blocks GROUP BY stream"))

    def channels(self, stream: str = "samples") -> list[str]:
        """Every channel that any block of the stream has."""
        query = "SELECT DISTINCT json_extract(value, '$[0]') FROM blocks, json_each(layout) WHERE stream = ?"
        return [name for (name,) in self.query(query, (stream,))]

    def samples(
        self, stream: str = "samples", start_s: float | None = None, end_s: float | None = None
    ) -> Iterator[Block]:
        """The raw blocks in order, or just their rows within these times."""
        timed = start_s is not None or end_s is not None
        span = (-math.inf if start_s is None else start_s, math.inf if end_s is None else end_s)
        within = "AND end_s >= ? AND start_s <= ?" if timed else ""
        row = 0
        while page := self._blocks(f"end_row > ? {within} ORDER BY end_row", stream, row, *span[: 2 * timed]):
            for end_row, block in page:
                # The writer may have merged rows that were already given into a longer block.
                block = take(block, slice(-(end_row - row), None))
                row = end_row
                if timed:
                    block = take(block, (block["time_s"] >= span[0]) & (block["time_s"] <= span[1]))
                if length(block):
                    yield block

    def history(self) -> Iterator[tuple[str, Block]]:
        """All that an analysis must be fed to arrive at this record's results, with each block's stream."""
        if thinned := self.fact("thinned"):  # the results of the loops that are gone stand in for them
            for page in self.pages("cycles"):
                if length(rows := take(page, page["cycle"] <= thinned["cycle"])):
                    yield "peaks", rows
        for stream in self.streams:
            for block in self.samples(stream):
                yield stream, block

    def latest(self, rows: int, stream: str = "samples") -> Block:
        """The stream's last rows."""
        first = self.streams.get(stream, 0) - rows
        blocks = [block for _, block in self._blocks("end_row > ? ORDER BY end_row", stream, first, most=-1)]
        return take(join(blocks), slice(-rows, None))

    def block_at(self, row: int, stream: str = "samples") -> tuple[int, Block]:
        """The stored block that holds this row, or the next if it was thinned out; and its first row."""
        for end_row, block in self._blocks("end_row > ? ORDER BY end_row", stream, row, most=1):
            return end_row - length(block), block
        raise schema.unreadable(self.path, IndexError(f"its {stream} end before row {row}"))

    def with_stress(self, block: Block) -> Block:
        """Adds `stress_MPa`, where there is a force and the specimen's area is known."""
        area_mm2 = self.fact("area_mm2")
        if not area_mm2 or "force_kN" not in block or "stress_MPa" in block:
            return block
        return {**block, "stress_MPa": block["force_kN"] * (1000 / area_mm2)}

    @property
    def tables(self) -> list[str]:
        """The names of the result tables, of `steps`, and of any that the user has added."""
        names = self.query("SELECT name FROM sqlite_master WHERE type = 'table'")
        return [name for (name,) in names if name not in schema.OWN_TABLES and not name.startswith("sqlite_")]

    @property
    def result_tables(self) -> list[str]:
        """The names of the result tables that dogbone has written."""
        listed: list[str] | None = self.fact("result_tables")
        return listed or [table for table in self.tables if table in schema.FIRST_RESULT_TABLES]

    def columns(self, table: str) -> list[str]:
        """Of a result table, without any that the user has added for other things than numbers."""
        found = self.query(f"PRAGMA table_info({quoted(table)})")
        numeric = [row[1] for row in found if row[2].upper() in _NUMERIC]
        if texts := self.text_columns(table):
            return [row[1] for row in found if row[1] in numeric or row[1] in texts]
        return numeric if len(numeric) == len(found) or table in self.result_tables else [r[1] for r in found]

    def text_columns(self, table: str) -> list[str]:
        """Those of `columns` in which dogbone writes text. Only the table `steps` has any."""
        if table != "steps" or self.query("PRAGMA user_version")[0][0] < schema.STEPS_SINCE:
            return []
        return [name for name, kind in schema.STEP_COLUMNS.items() if kind is str]

    def pages(self, table: str, columns: Sequence[str] | None = None, after: int = 0) -> Iterator[Block]:
        """A table from row `after` on, a part at a time. NULL, and a column that it lacks, is NaN.

        A column of text is an array of objects, with None for NULL.
        """
        known, texts = self.columns(table), self.text_columns(table)
        names = list(known if columns is None else columns)
        select = ", ".join(quoted(name) if name in known else "NULL" for name in names)
        query = f"SELECT rowid, {select} FROM {quoted(table)} WHERE rowid > ? ORDER BY rowid LIMIT 8192"
        while known and (page := self.query(query, (after,))):
            after = page[-1][0]
            try:
                values = _as_columns(page, [name in texts for name in names])
            except ValueError:
                if texts:
                    damage.check_steps(self.path, self.query)
                damage.check_numbers(
                    self.path, self.query, table, [n for n in names if n in known and n not in texts]
                )
                raise
            yield dict(zip(names, values, strict=True))

    def table(self, table: str, columns: Sequence[str] | None = None, after: int = 0) -> Block:
        pages = list(self.pages(table, columns, after))
        return join(pages) if pages else {name: np.empty(0) for name in columns or self.columns(table)}

    def steps(self) -> Iterator[dict[str, Any]]:
        """The rows of the table `steps` in order, with None for NULL. A record of format 1 has none."""
        if not self.text_columns("steps"):
            return
        damage.check_steps(self.path, self.query)
        select = ", ".join(map(quoted, schema.STEP_COLUMNS))
        query, after = f"SELECT {select} FROM steps WHERE number > ? ORDER BY number LIMIT 8192", -math.inf
        while page := self.query(query, (after,)):
            after = page[-1][0]
            yield from (dict(zip(schema.STEP_COLUMNS, row, strict=True)) for row in page)

    def cycle(self, number: float) -> dict[str, Any] | None:
        """The row of the whole recorded cycle nearest this number; the earlier of two."""
        names = self.columns("cycles")
        whole = "AND NOT coalesce(partial, 0)" if "partial" in names else ""
        select = ", ".join(map(quoted, names)) or "*"
        rows = [
            dict(zip(names, row, strict=True))
            for side in (f"<= ? {whole} ORDER BY cycle DESC", f"> ? {whole} ORDER BY cycle")
            for row in self.query(f"SELECT {select} FROM cycles WHERE cycle {side} LIMIT 1", (number,))
        ]
        if any(isinstance(value, str | bytes) for row in rows for value in row.values()):
            damage.check_numbers(self.path, self.query, "cycles", names)
        return min(rows, key=lambda row: abs(row["cycle"] - number), default=None)

    def events(self, after: int = 0) -> list[Event]:
        """In the order in which they were written, leaving out the first `after`."""
        query = "SELECT time_s, kind, message FROM events WHERE rowid > ? ORDER BY rowid"
        return self.as_events(self.query(query, (after,)))

    def as_events(self, rows: list[Any]) -> list[Event]:
        """Events from rows of `time_s`, `kind` and `message`. Raises if any is damaged."""
        if not all(all(map(isinstance, row, (float | int | None, str, str))) for row in rows):
            damage.check_own_tables(self.path, self.query, "events")
        return [Event(math.nan if time_s is None else time_s, *rest) for time_s, *rest in rows]

    def summary(self) -> dict[str, Any]:
        ranges, results = self.fact("ranges", {}), self.fact("results", {})
        life = results.get("failure_cycle") or results.get("cycles")
        query = "SELECT message FROM events WHERE kind IN ('warning', 'alarm', 'trip') ORDER BY rowid"
        warnings = [message for (message,) in self.query(query)]
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS // 2 : -_MOST_WARNINGS // 2] = [f"… and {more} more, in the events table"]
        return {
            "kind": self.fact("kind"),
            "name": self.fact("name"),
            "status": self.status,
            "reason": self.fact("reason"),
            "duration_s": ranges["time_s"][1] - ranges["time_s"][0] if "time_s" in ranges else None,
            **dict.fromkeys(("cycles", "failure_cycle", "failure_rule", "crack_mm")),
            "half_life": self.cycle(life / 2) if life else None,
            **results,
            **({"broken": True} if self.fact("memory.broken") else {}),
            "channels": _channels(ranges, self.fact("area_mm2")),
            "warnings": warnings,
        }

    def give(self, command: str, text: str = "") -> int:
        """Leaves an operator's command for the run, and returns its number. A note needs no run."""
        for _ in range(_MOST_RESCUES):  # this file may have been renamed while its test ran
            if not self._reading.follow():
                break
        if command != "note" and (status := self.status) not in LIVE:
            raise InputError(f"{self.path}: is {status}, so no test is there to {command}")
        try:
            user = getpass.getuser()
        except (KeyError, OSError):
            user = "unknown"
        given = datetime.now().astimezone().isoformat(timespec="seconds")
        text = text.encode(errors="replace").decode()
        with self._reading.changing() as connection:
            if command == "note":
                time_s = self.fact("ranges", {}).get("time_s", [0.0])[-1]
                connection.execute(schema.ADD_EVENT, (time_s, "note", text))
            insert = "INSERT INTO commands (given, user, command, text, outcome) VALUES (?, ?, ?, ?, ?)"
            row = (given, user, command, text, "done" if command == "note" else None)
            return int(connection.execute(insert, row).lastrowid or 0)

    def outcome(self, number: int) -> str | None:
        """What the run answered to that command; None while it has not."""
        found = self.query("SELECT outcome FROM commands WHERE id = ?", (number,))
        return found[0][0] if found else None  # one given just as the record was rescued may be missing

    def await_outcome(self, number: int, wanted: Callable[[], bool] = lambda: True) -> str | None:
        """None if the run has not answered within ten seconds, or by the time the answer is not `wanted`."""
        deadline = time.monotonic() + _ANSWER_WITHIN_S
        while (outcome := self.outcome(number)) is None and time.monotonic() < deadline and wanted():
            time.sleep(0.05)
        return outcome

    def _blocks(self, where: str, *parameters: object, most: int = 8) -> list[tuple[int, Block]]:
        query = f"SELECT end_row, layout, data, rows FROM blocks WHERE stream = ? AND {where} LIMIT {most}"
        page = self.query(query, parameters)
        return [(end_row, schema.decoded(self.path, *stored)) for end_row, *stored in page]


def latest_readings(live: dict[str, Any], results: dict[str, Any]) -> dict[str, Any]:
    """From the facts of those names, with how far the test has come as `cycle` and `crack_mm`."""
    progress = {"cycle": live.get("cycle") or results.get("cycles"), "crack_mm": results.get("crack_mm")}
    return (live.get("readings") or {}) | {
        name: value for name, value in progress.items() if value is not None
    }


def _as_columns(page: list[Any], is_text: list[bool]) -> list[Any]:
    """An array for each column of these rows, but for the first, which is the row's number."""
    if not any(is_text):
        return list(np.array(page, dtype=float).T[1:])
    columns = np.array(page, dtype=object).T[1:]
    return [cells if text else cells.astype(float) for cells, text in zip(columns, is_text, strict=True)]


def _channels(ranges: dict[str, list[float]], area_mm2: float | None) -> dict[str, dict[str, float]]:
    channels: dict[str, dict[str, float]] = {}
    for column, (low, high) in ranges.items():
        name = re.sub(r"_(max|min)(?=_|$)", "", column)  # a table of peaks has two columns for a channel
        if name not in _NOT_READINGS:
            known = channels.get(name, {"min": low, "max": high})
            channels[name] = {"min": min(low, known["min"]), "max": max(high, known["max"])}
    if area_mm2 and "force_kN" in channels:
        stress = {end: force * (1000 / area_mm2) for end, force in channels["force_kN"].items()}
        channels.setdefault("stress_MPa", stress)
    return channels
