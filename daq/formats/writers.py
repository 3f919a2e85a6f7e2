"""Writing rows as CSV, Parquet, xlsx or SQLite, a page at a time. NaN becomes an empty cell."""

import csv
import io
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from dogbone.analysis.blocks import Array
from dogbone.daq.formats.arrow import arrow_array
from dogbone.daq.formats.typed import EXPORT_ID
from dogbone.daq.record.schema import quoted

Rows = Mapping[str, Array | list[Any]]
XLSX_ROWS = 1_048_575  # below the heading

_WHOLE_NUMBERS = ("cycle", "number")
_ROW_GROUP_CELLS = 2_000_000


class Heading(NamedTuple):
    """What is written: the table's name, its columns, and those of them that are lists of text or None."""

    table: str
    names: list[str]
    texts: list[str]


def _no_formula(text: str) -> str:
    """A spreadsheet would run a CSV cell that begins so."""
    return (
        f"'{text}"
        if text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
        else text
    )


def _rows(page: Rows, names: list[str]) -> Iterator[tuple[Any, ...]]:
    columns = (page[name] for name in names)
    return zip(*(values if isinstance(values, list) else values.tolist() for values in columns), strict=True)


def _schema(heading: Heading) -> Any:
    import pyarrow

    return pyarrow.schema(
        [(name, pyarrow.string() if name in heading.texts else pyarrow.float64()) for name in heading.names]
    )


def _csv_cell(value: str | float | None) -> str | float:
    if isinstance(value, str):
        return _no_formula(value)
    return "" if value is None or value != value else value


def _batch(page: Rows, schema: Any) -> Any:
    import pyarrow

    columns = (page[name] for name in schema.names)
    arrays = [
        pyarrow.array(values, pyarrow.string()) if isinstance(values, list) else arrow_array(values)
        for values in columns
    ]
    return pyarrow.RecordBatch.from_arrays(arrays, schema=schema)


def _csv(path: Path, heading: Heading, pages: Iterable[Rows]) -> None:
    text, names = io.StringIO(), heading.names
    csv.writer(text, lineterminator="\n").writerow(map(_no_formula, names))
    if heading.texts:
        # Quoted throughout, so that no separator of another locale can start a cell inside a message.
        lines = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for row in chain.from_iterable(_rows(page, names) for page in pages):
            lines.writerow(map(_csv_cell, row))
    with path.open("wb") as file:
        # Excel takes a file for UTF-8 only if it is marked so.
        file.write(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))
        if not heading.texts:
            import pyarrow.csv

            schema, options = _schema(heading), pyarrow.csv.WriteOptions(include_header=False)
            for page in pages:
                pyarrow.csv.write_csv(_batch(page, schema), file, options)


def _parquet(path: Path, heading: Heading, pages: Iterable[Rows]) -> None:
    import pyarrow.parquet

    schema, group = _schema(heading), []
    with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for page in pages:
            group.append(_batch(page, schema))
            if sum(map(len, group)) * len(heading.names) > _ROW_GROUP_CELLS:
                writer.write_table(pyarrow.Table.from_batches(group))
                group = []
        writer.write_table(pyarrow.Table.from_batches(group, schema))


def _xlsx(path: Path, heading: Heading, pages: Iterable[Rows]) -> None:
    import xlsxwriter

    table, names, _ = heading
    with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent}) as book:
        sheet = book.add_worksheet(table[:31] if table.isidentifier() else None)
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(names):
            sheet.set_column(column, column, 80 if name == "message" else max(12, len(name) + 2))
        for line, row in enumerate(chain([names], chain.from_iterable(_rows(page, names) for page in pages))):
            for column, value in enumerate(row):
                if isinstance(value, str):
                    # In this form a text would be taken for rich-text XML, unescaped.
                    sheet.write_string(line, column, f" {value}" if value.startswith("<r>") else value)
                elif value is not None and value - value == 0:
                    sheet.write_number(line, column, value)


def _sqlite(path: Path, heading: Heading, pages: Iterable[Rows]) -> None:
    table, names, texts = heading
    kinds = ["TEXT" if name in texts else "INTEGER" if name in _WHOLE_NUMBERS else "REAL" for name in names]
    columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in zip(names, kinds, strict=True))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"PRAGMA application_id = {EXPORT_ID}")
        database.execute("PRAGMA journal_mode = OFF")
        database.execute(f"CREATE TABLE {quoted(table)} ({columns})")
        for page in pages:
            insert = f"INSERT INTO {quoted(table)} VALUES ({', '.join('?' * len(names))})"
            database.executemany(insert, _rows(page, names))


WRITERS: dict[str, Callable[[Path, Heading, Iterable[Rows]], None]] = {
    ".csv": _csv,
    ".parquet": _parquet,
    ".xlsx": _xlsx,
    ".sqlite": _sqlite,
    ".sqlite3": _sqlite,
    ".db": _sqlite,
}
