"""Lines of text as columns. Arrow parses whatever is clean; only what it refuses is read row by row."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.daq.formats import dialect
from dogbone.daq.formats.arrow import floats
from dogbone.daq.formats.cells import MISSING, holds
from dogbone.daq.formats.layout import Layout, Row
from dogbone.daq.formats.rows import RowReader
from dogbone.daq.formats.source import (
    Chunk,
    Request,
)

CHUNK_BYTES = 3_000_000
_WORTH_LOADING_BYTES, _WORTH_A_CALL_BYTES = 16_000, 1000  # of Arrow


class LineParser:
    """`line` is the number of the next line to come."""

    def __init__(
        self,
        layout: Layout,
        separator: str,
        decimals: list[str],
        encoding: str,
        request: Request,
        reader: RowReader,
    ) -> None:
        self.line = 1
        self._layout, self._separator, self._encoding = layout, separator, encoding
        self._request, self._reader = request, reader
        self._columns = [column for column in request.columns if column < layout.width]
        self._texts = [
            c for c in self._columns if c in request.labels or layout.headings[c].holds in ("clock", "date")
        ]
        self._marks = {decimals[column] or "." for column in self._columns if column not in self._texts}
        self._options: dict[str, Any] = {}

    def parse(self, data: bytes) -> Chunk:
        parts = list(self._parts(data, _WORTH_LOADING_BYTES))
        if len(parts) == 1:
            return parts[0]
        return {column: np.concatenate([part[column] for part in parts]) for column in self._request.columns}

    def _parts(self, data: bytes, least_bytes: int) -> Iterator[Chunk]:
        if len(data) > least_bytes and len(self._marks) <= 1:
            lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))
            if self._reader.plain and (chunk := self._clean(data, lines)) is not None:
                self.line += lines
                yield chunk
                return
            if lines > 64 and (cuts := _cuts(data)):
                for start, end in pairwise([0, *cuts, len(data)]):
                    yield from self._parts(data[start:end], _WORTH_A_CALL_BYTES)
                return
        texts = data.decode(self._encoding, "replace").split("\n")[:-1]
        self.line += len(texts)
        rows = (self._split(text) for text in texts)
        yield self._reader.read(enumerate(rows, self.line - len(texts)))

    def _split(self, text: str) -> Row:
        row = dialect.split(text, self._separator)
        if (
            self._separator == " "
            and len(row) > self._layout.width
            and holds(row[-1]) == "text" == holds(row[0])
        ):
            return dialect.spaced_names(text, self._layout.width)
        return row

    def _clean(self, data: bytes, lines: int) -> Chunk | None:
        import pyarrow
        import pyarrow.csv

        if self._separator == " ":
            data = _single_spaces(data)
        quoted = b'"' in data  # without quotes to watch for, Arrow is faster
        cells = pyarrow.csv.ParseOptions(delimiter=self._separator, quote_char=quoted and '"')
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.BufferReader(data), parse_options=cells, **self._arrow_options()
            )
        except pyarrow.ArrowException:
            return None
        # A stray quote would swallow the lines up to the next.
        if table.num_rows != lines and quoted and table.num_rows != len(re.findall(rb"[^\n]\n", data)):
            return None
        chunk: dict[int, Array] = {}
        for column in self._request.columns:
            if column not in self._columns:
                chunk[column] = np.full(table.num_rows, np.nan)
            elif column not in self._texts:
                chunk[column] = floats(table[str(column)])
                unusable = (
                    ~np.isfinite(chunk[column]) if column in self._request.filled else np.isinf(chunk[column])
                )
                if unusable.any():
                    return None
        texts = {
            c: [cell.decode(self._encoding, "replace") for cell in table[str(c)].to_pylist()]
            for c in self._texts
        }
        return self._reader.read_texts(texts, chunk)

    def _arrow_options(self) -> dict[str, Any]:
        import pyarrow
        import pyarrow.csv

        if not self._options:
            types = {
                str(c): pyarrow.binary() if c in self._texts else pyarrow.float64() for c in self._columns
            }
            if self._layout.headings[0].holds in ("number", "nothing") and not self._request.whole:
                types.setdefault("0", pyarrow.float64())  # words there mark a row that is no data
            self._options = {
                "read_options": pyarrow.csv.ReadOptions(
                    column_names=[str(column) for column in range(self._layout.width)],
                    use_threads=False,
                    block_size=4 * CHUNK_BYTES,
                ),
                "convert_options": pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=sorted(MISSING),
                    decimal_point=next(iter(self._marks), "."),
                ),
            }
        return self._options


def _cuts(data: bytes) -> list[int]:
    """Where to part lines that are not all clean: around repeated headers, or else evenly."""
    codes = np.frombuffer(data, np.uint8)
    starts = np.append(0, np.flatnonzero(codes[:-1] == 10) + 1)
    worded = codes[starts + (codes[starts] == ord('"'))] >= ord("A")
    if 0 < 4 * np.count_nonzero(worded) < len(starts):
        worded[1:] |= worded[:-1].copy()  # with the row after, which shows whether they were a header
        return list(map(int, starts[1:][np.diff(worded)]))
    return list(map(int, starts[:: len(starts) // 16][1:]))


def _single_spaces(data: bytes) -> bytes:
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    codes = codes[(codes != 32) | (np.roll(codes, 1) > 32)]
    return bytes(codes[(codes != 32) | (np.roll(codes, -1) != 10)])
