"""xlsx workbooks. A formula counts as the value that was last saved for it."""

import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import dialect, vendors
from dogbone.daq.formats.layout import Layout, Row, find_layout
from dogbone.daq.formats.rows import RowReader
from dogbone.daq.formats.source import (
    MAX_WORKBOOK_BYTES,
    Chunk,
    Log,
    NoTableError,
    ReadOptions,
    Request,
    check_width,
    pick,
    unreadable_as,
)
from dogbone.daq.formats.vocabulary import known_unit, recognised

_HEAD_ROWS = 400
_CHUNK_CELLS = 200_000
_MAX_TEXT_BYTES = 100_000_000  # every part but the worksheets is held in memory
_LAST_ROW = 1_048_576


class _Number(str):
    """A numeric cell, as against a number typed as text."""


class Workbook:
    interval_s: float | None = None
    progress = 0.0

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self._kept: list[tuple[int, Row]] | None = None
        _check_size(path)
        with self._open() as book:
            layouts, percent = {}, {}
            for sheet in book.worksheets:
                with closing(self._rows(sheet)) as rows:
                    layouts[sheet.title] = layout = find_layout(list(islice(rows, _HEAD_ROWS)))
                percent[sheet.title] = _shown_as_percent(sheet, layout) if layout else set()
        tables = {title: layout for title, layout in layouts.items() if layout}
        if not tables:
            raise NoTableError(
                f"{path}: holds no rows of numbers; if they are formulas, open it and save it again"
            )
        weights = {title: _weight(layout) for title, layout in tables.items()}
        titles = [
            title
            for title in tables
            if 3 * weights[title] > max(weights.values()) or title == options.specimen
        ]
        self.chose_specimen = len(titles) > 1 or titles[0] == options.specimen
        self._title = titles[
            pick(path, "sheets of readings", titles, options.specimen) if len(titles) > 1 else 0
        ]
        self._layout = layout = tables[self._title]
        typed = [["" if isinstance(cell, _Number) else cell for cell in row] for row in layout.data]
        stated = dialect.decimal_mark(options.decimal)
        self._decimals = dialect.find_decimals(path, layout.headings, typed, "", stated)
        self._percent = percent[self._title]
        self.headings = [
            replace(heading, unit="%") if column in self._percent else heading
            for column, heading in enumerate(layout.headings)
        ]
        self.preamble = layout.preamble
        top = "\n".join("\t".join(row) for row in [*layout.preamble, [h.name for h in layout.headings]])
        self.format = f"{vendors.vendor(top) or 'workbook'} (xlsx, sheet {self._title})"

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import openpyxl

        with unreadable_as(self.path, "an xlsx workbook"), self.path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are of no account here
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                yield book

    def _rows(self, sheet: Any) -> Generator[Row, None, None]:
        sheet.reset_dimensions()  # programs that write workbooks often state a wrong size
        cells = islice(sheet.iter_rows(values_only=True), _LAST_ROW)
        while True:
            with warnings.catch_warnings(action="ignore"):
                values = next(cells, None)
            if values is None:
                return
            row = [_text(value) for value in values]
            while len(row) > 1 and not row[-1]:
                row.pop()
            check_width(self.path, len(row))
            yield row or [""]

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        reader = RowReader(self._layout, self._decimals, request, log)
        width, comma = len(self.headings), [c for c, mark in enumerate(self._decimals) if mark == ","]

        def complete(row: Row) -> Row:
            row = row + [""] * (width - len(row))
            for column in comma:
                if isinstance(row[column], _Number):
                    row[column] = row[column].replace(".", ",")
            return row[:width]  # what stands beside the table is no part of it

        for batch, progress in self._read(width):
            self.progress = progress
            chunk = reader.read((line, complete(row)) for line, row in batch)
            yield chunk | {
                column: 100 * chunk[column] for column in (self._percent - request.labels) & chunk.keys()
            }
        reader.finish()

    def _read(self, width: int) -> Iterator[tuple[list[tuple[int, Row]], float]]:
        """Rows in batches, with the share done. A small sheet is kept, as parsing it is slow."""
        if self._kept is not None:
            yield self._kept, 1.0
            return
        with self._open() as book:
            total = book[self._title].max_row or _LAST_ROW
            with closing(self._rows(book[self._title])) as sheet:
                rows = islice(enumerate(sheet, 1), self._layout.start, None)
                while batch := list(islice(rows, _CHUNK_CELLS // width)):
                    if batch[0][0] == self._layout.start + 1 and len(batch) < _CHUNK_CELLS // width:
                        self._kept = batch
                    yield batch, min(1.0, batch[-1][0] / total)


def _shown_as_percent(sheet: Any, layout: Layout) -> set[int]:
    """Columns whose cells show 0.5 % and hold 0.005. A quoted or escaped sign is mere text."""
    with warnings.catch_warnings(action="ignore"):
        rows = list(sheet.iter_rows(min_row=layout.start + 1, max_row=layout.start + 5))
    return {
        column
        for row in rows
        for column, (cell, heading) in enumerate(zip(row, layout.headings, strict=False))
        if isinstance(cell.value, int | float)
        and (not heading.unit or known_unit(heading.unit) == "%")
        and "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format)
    }


def _weight(layout: Layout) -> int:
    return len(layout.data) * (1 + 9 * any(recognised(heading.name) for heading in layout.headings))


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _Number(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def _check_size(path: Path) -> None:
    with unreadable_as(path, "an xlsx workbook"), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") and part.filename.endswith("workbook.xml") for part in parts):
        raise InputError(
            f"{path}: is a zip archive but no xlsx workbook; unpack it, or save it as xlsx or CSV"
        )
    total = sum(part.file_size for part in parts)
    text = sum(
        part.file_size for part in parts if part.filename.endswith(".xml") and "sheets/" not in part.filename
    )
    for size, limit, what in ((total, MAX_WORKBOOK_BYTES, "it"), (text, _MAX_TEXT_BYTES, "its text")):
        if size > limit:
            raise InputError(
                f"{path}: {what} unpacks to {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB; "
                "save the readings as CSV"
            )
