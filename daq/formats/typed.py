"""Files whose numbers are stored as numbers: TDMS, Parquet, and dogbone's own plain-row SQLite."""

import logging
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.daq.base.errors import InputError
from dogbone.daq.formats.arrow import floats
from dogbone.daq.formats.source import (
    Chunk,
    Heading,
    Holds,
    Log,
    NoTableError,
    ReadOptions,
    Request,
    check_width,
    pick,
    shown,
    unreadable_as,
)
from dogbone.daq.formats.vocabulary import split_unit
from dogbone.daq.record.schema import quoted

EXPORT_ID = int.from_bytes(b"DOGX")
"""The `application_id` of a SQLite file that `dogbone export` wrote."""

_CHUNK_CELLS = 250_000


class _Typed:
    interval_s: float | None = None
    progress = 0.0
    chose_specimen = False
    path: Path
    headings: list[Heading]
    preamble: list[list[str]]

    def _checked(self, chunk: Chunk, first_row: int, request: Request, log: Log) -> Chunk:
        """Without the rows that hold an infinity, or lack what they must have."""
        keep = np.ones(len(next(iter(chunk.values()))), bool)
        for column, values in chunk.items():
            bad = ~np.isfinite(values) if column in request.filled else np.isinf(values)
            if column not in request.vital:
                chunk[column] = np.where(bad, np.nan, values)
                continue
            for row in np.flatnonzero(bad & keep):
                log.reject(first_row + int(row) + 1, f"{shown(self.headings[column].name)} holds no number")
            keep &= ~bad
        return chunk if keep.all() else {column: values[keep] for column, values in chunk.items()}


def _labels(values: Any, log: Log) -> Array:
    return np.array([log.label("" if value is None else str(value)) for value in values], np.float64)


class TdmsFile(_Typed):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        with self._open() as file:
            groups = [group for group in file.groups() if any(len(channel) for channel in group.channels())]
            if not groups:
                raise NoTableError(f"{path}: holds no readings")
            longest = [max(map(len, group.channels())) for group in groups]
            groups = [
                group
                for group, rows in zip(groups, longest, strict=True)
                if 20 * rows > max(longest) or group.name == options.specimen
            ]
            self.chose_specimen = len(groups) > 1 or groups[0].name == options.specimen
            names = [group.name for group in groups]
            group = groups[pick(path, "groups of channels", names, options.specimen) if len(names) > 1 else 0]
            channels = [channel for channel in group.channels() if len(channel)]
            check_width(path, len(channels))
            # Rows need one clock: that of the longest channel.
            main = max(channels, key=len)
            step = main.properties.get("wf_increment")
            slower = [c.name for c in channels if c.properties.get("wf_increment", step) != step]
            self._steps = [float(c.properties.get("wf_increment") or 0) for c in channels]
            self._group, self._names, self._rows = group.name, [c.name for c in channels], len(main)
            self.interval_s = float(step) if step else None
            self.headings = [self._heading(channel) for channel in channels]
            self.preamble = [[key, str(value)] for key, value in (file.properties | group.properties).items()]
        held = f"; held between their readings: {', '.join(slower)}" if slower else ""
        self.format = f"LabVIEW TDMS (group {self._group}{held})"

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import nptdms.log

        nptdms.log.log_manager.set_level(logging.CRITICAL)
        with (
            unreadable_as(self.path, "a TDMS file"),
            self.path.open("rb") as raw,
            nptdms.TdmsFile.open(raw) as file,
        ):
            yield file

    @staticmethod
    def _heading(channel: Any) -> Heading:
        name, unit = split_unit(channel.name)
        kind: Holds = (
            "number" if channel.dtype.kind in "fiub" else "clock" if channel.dtype.kind == "M" else "text"
        )
        stated = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
        return Heading(name, str(stated or unit), kind, label=channel.name)

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        with self._open() as file:
            size = _CHUNK_CELLS // len(request.columns)
            for start in range(0, self._rows, size):
                rows = np.arange(start, min(start + size, self._rows))
                chunk = {}
                for column in request.columns:
                    own = rows
                    if self.interval_s and self._steps[column] not in (0, self.interval_s):
                        own = np.floor(rows * (self.interval_s / self._steps[column]) + 1e-6).astype(np.intp)
                    channel = file[self._group][self._names[column]]
                    values: Any = (
                        channel[int(own[0]) : int(own[-1]) + 1] if own[0] < len(channel) else np.empty(0)
                    )
                    if column in request.labels:
                        values = _labels(values, log)
                    elif values.dtype.kind == "M":
                        values = (values - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
                    chunk[column] = np.append(values.astype(np.float64), np.nan)[
                        np.minimum(own - own[0], len(values))
                    ]
                self.progress = (int(rows[-1]) + 1) / self._rows
                yield self._checked(chunk, start, request, log)
            if file.file_status.incomplete_final_segment:
                log.reject(self._rows + 1, "the file is cut short")


class ParquetFile(_Typed):
    format = "Parquet"

    def __init__(self, path: Path) -> None:
        import pyarrow.parquet
        from pyarrow import types

        self.path, self.preamble, self.headings = path, [], []
        with unreadable_as(path, "a Parquet file"), pyarrow.parquet.ParquetFile(path) as file:
            self._schema, self._rows = file.schema_arrow, file.metadata.num_rows
        check_width(path, len(self._schema))
        for field in self._schema:
            name, unit = split_unit(field.name)
            numeric = (
                types.is_floating(field.type) or types.is_integer(field.type) or types.is_decimal(field.type)
            )
            timed = types.is_timestamp(field.type) or types.is_duration(field.type)
            kind: Holds = "number" if numeric else "clock" if timed else "text"
            self.headings.append(Heading(name, unit, kind, label=field.name))

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        import pyarrow.parquet

        names, done = [self._schema.names[column] for column in request.columns], 0
        with (
            unreadable_as(self.path, "a Parquet file"),
            pyarrow.parquet.ParquetFile(self.path, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(_CHUNK_CELLS // len(names), columns=names, use_threads=False):
                chunk = {}
                for column, name in zip(request.columns, names, strict=True):
                    array = batch.column(name)
                    if column in request.labels:
                        chunk[column] = _labels(array.to_pylist(), log)
                    elif self.headings[column].holds == "clock":
                        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[array.type.unit]
                        chunk[column] = floats(array.cast("int64").cast("float64", safe=False)) / per_second
                    else:
                        chunk[column] = floats(array.cast("float64", safe=False))
                self.progress = (done + len(batch)) / max(self._rows, 1)
                yield self._checked(chunk, done, request, log)
                done += len(batch)


class ExportedRows(_Typed):
    format = "SQLite rows from dogbone export"

    def __init__(self, path: Path) -> None:
        self.path, self.preamble = path, []
        with self._open() as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != EXPORT_ID:
                raise InputError(
                    f"{path}: is a SQLite file, but no table exported by dogbone; export it as CSV"
                )
            name = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchone()[0]
            self._table = quoted(name)
            columns = database.execute("SELECT name, type FROM pragma_table_info(?)", [name]).fetchall()
            self._rows = database.execute(f"SELECT max(rowid) FROM {self._table}").fetchone()[0] or 0
        self.headings = [
            Heading(*split_unit(name), "text" if kind == "TEXT" else "number", label=name)
            for name, kind in columns
        ]

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.resolve().as_uri()}?immutable=1"
        with (
            unreadable_as(self.path, "a SQLite file"),
            closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database,
        ):
            yield database

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        with self._open() as database:
            cursor, done = database.execute(f"SELECT * FROM {self._table} ORDER BY rowid"), 0
            while rows := cursor.fetchmany(_CHUNK_CELLS // len(self.headings)):
                cells = list(zip(*rows, strict=True))
                chunk = {
                    c: _labels(cells[c], log) if c in request.labels else np.array(cells[c], np.float64)
                    for c in request.columns
                }
                self.progress = min(1.0, (done + len(rows)) / self._rows)
                yield self._checked(chunk, done, request, log)
                done += len(rows)
