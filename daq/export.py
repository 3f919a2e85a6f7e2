"""A record's tables as files for other programs, and a safe copy of the record itself."""

import math
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import Block, length, take
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, refuse_existing
from dogbone.daq.base.text import nearest
from dogbone.daq.formats.writers import WRITERS, XLSX_ROWS, Heading, Rows
from dogbone.daq.record import Record
from dogbone.daq.record.schema import quoted

Span = tuple[float, float]
_ALL = (-math.inf, math.inf)


def export(
    record: Place,
    out: Place,
    table: str | None = None,
    *,
    time_s: Span = _ALL,
    cycles: Span = _ALL,
    progress: Callable[[float], None] = lambda share: None,
) -> int:
    """Writes the rows within both spans, ends included, in the format of `out`'s ending. Returns how many.

    The table is by default the raw readings.
    """
    out = Path(out)
    if (write := WRITERS.get(out.suffix.lower())) is None:
        raise InputError(f"{out}: its ending must name the format: {', '.join(WRITERS)}")
    for span, options in ((time_s, "--from and --to"), (cycles, "--cycles")):
        if not span[0] <= span[1]:
            raise InputError(f"{options}: the first must not come after the last")
    with Record(record) as source, _new_file(out) as part:
        table = table or ("peaks" if list(source.streams) == ["peaks"] else "samples")
        names, total, pages = _select(source, table, time_s, cycles)
        if out.suffix.lower() == ".xlsx" and total > XLSX_ROWS and time_s == cycles == _ALL:
            raise _too_long(out)
        written = 0

        def counted() -> Iterator[Rows]:
            nonlocal written
            for page in pages:
                if rows := len(page[names[0]]):
                    written += rows
                    if out.suffix.lower() == ".xlsx" and written > XLSX_ROWS:
                        raise _too_long(out)
                    yield page
                    progress(min(1.0, written / max(total, 1)))

        texts = ["kind", "message"] if table == "events" else source.text_columns(table)
        write(part, Heading(table, names, texts), counted())
    return written


def copy_record(record: Place, out: Place) -> None:
    """The whole record as it stands at one moment, in one file, also while its test runs."""
    with Record(record) as source, _new_file(Path(out)) as part:
        source.query("VACUUM INTO ?", (str(part),))
        with closing(sqlite3.connect(part)) as copy:
            copy.execute("PRAGMA journal_mode = WAL")


@contextmanager
def _new_file(out: Path) -> Iterator[Path]:
    """A place to write, which gets the name only when it is whole."""
    refuse_existing(out)
    with tempfile.TemporaryDirectory(prefix=".dogbone-", dir=out.resolve().parent) as folder:
        part = Path(folder) / f"part{out.suffix}"
        try:
            yield part
        except sqlite3.Error as error:
            raise InputError(f"{out}: cannot be written ({error})") from None
        with part.open("r+b") as file:
            os.fsync(file.fileno())
        refuse_existing(out)
        part.rename(out)


def _too_long(out: Path) -> InputError:
    return InputError(
        f"{out}: a worksheet holds {XLSX_ROWS:,} rows, and there are more; "
        "export a part with --cycles or --from and --to, or use .csv or .parquet"
    )


def _select(record: Record, table: str, time_s: Span, cycles: Span) -> tuple[list[str], int, Iterator[Rows]]:
    """The columns, the number of rows at most, and the rows."""
    streams = record.streams
    if table == "events":
        low, high = _overlap(time_s, _times_of(record, cycles))
        events = [event for event in record.events() if not (event.time_s < low or event.time_s > high)]
        page: Rows = {
            "time_s": np.array([event.time_s for event in events], np.float64),
            "kind": [event.kind for event in events],
            "message": [event.message for event in events],
        }
        return list(page), len(events), iter([page])
    if texts := record.text_columns(table):
        return _select_steps(record, texts, _overlap(time_s, _times_of(record, cycles)))
    if table in streams:
        names = list(record.with_stress(dict.fromkeys(record.channels(table), np.empty(0))))
        names.sort(key=lambda name: name != "time_s")
    elif table in record.tables:
        names = record.columns(table)
    else:
        known = [*streams, *record.tables, "events"]
        raise InputError(f'{record.path}: has no table "{table}"; {nearest(table, known)}')
    if "cycle" not in names:
        time_s, cycles = _overlap(time_s, _times_of(record, cycles)), _ALL
    if time_s != _ALL and "time_s" not in names:
        raise InputError(f"{record.path}: its {table} have no times, so that no part can be chosen by time")
    if table in streams:
        total = streams[table]
        stored = record.samples(table) if time_s == _ALL else record.samples(table, *time_s)
        blocks: Iterator[Block] = map(record.with_stress, _first(stored, total))
    else:
        total = record.query(f"SELECT count(*) FROM {quoted(table)}")[0][0]
        blocks = _first(record.pages(table, names), total)
    return names, total, (_within(block, names, time_s, cycles) for block in blocks)


def _select_steps(record: Record, texts: list[str], time_s: Span) -> tuple[list[str], int, Iterator[Rows]]:
    """As `_select`, for the steps that ran at any moment of this span."""
    total = record.query("SELECT count(*) FROM steps")[0][0]

    def pages() -> Iterator[Rows]:
        for page in _first(record.pages("steps"), total):
            page = take(page, ~((page["end_s"] < time_s[0]) | (page["start_s"] > time_s[1])))
            yield {name: cells.tolist() if name in texts else cells for name, cells in page.items()}

    return record.columns("steps"), total, pages()


def _first(blocks: Iterator[Block], rows: int) -> Iterator[Block]:
    """A running test could add rows faster than they are written out."""
    for block in blocks:
        yield take(block, slice(rows))
        if (rows := rows - length(block)) <= 0:
            return


def _within(block: Block, names: list[str], time_s: Span, cycles: Span) -> Rows:
    block = {name: block[name] if name in block else np.full(length(block), np.nan) for name in names}
    for name, (low, high) in (("time_s", time_s), ("cycle", cycles)):
        if (low, high) != _ALL:
            block = take(block, (block[name] >= low) & (block[name] <= high))
    return dict(block)


def _times_of(record: Record, cycles: Span) -> Span:
    if cycles == _ALL:
        return _ALL
    start = "coalesce(start_s, time_s)" if "start_s" in record.columns("cycles") else "time_s"
    low, high = record.query(
        f"SELECT min({start}), max(time_s) FROM cycles WHERE cycle BETWEEN ? AND ?", cycles
    )[0]
    if low is None or high is None:
        raise InputError(f"{record.path}: has no timed cycle in that range; dogbone summary shows its last")
    return low, high


def _overlap(one: Span, other: Span) -> Span:
    return max(one[0], other[0]), min(one[1], other[1])
