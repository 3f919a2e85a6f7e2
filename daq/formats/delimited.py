"""Text files: how they are laid out, and their lines as they come, also while the file grows."""

import os
import re
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import dialect, vendors
from dogbone.daq.formats.cells import holds
from dogbone.daq.formats.decoding import Lines, detect
from dogbone.daq.formats.layout import Layout, Row, find_layout
from dogbone.daq.formats.parsing import CHUNK_BYTES, LineParser
from dogbone.daq.formats.rows import RowReader
from dogbone.daq.formats.source import (
    Chunk,
    Log,
    NoTableError,
    ReadOptions,
    ReplacedError,
    Request,
    check_width,
)

_HEAD_BYTES = 2_100_000
_HEAD_LINES = (400, 5000)
_HEAD_CELLS = 200_000
_WITNESS_BYTES = 4096


class TextFile:
    interval_s: float | None = None
    progress = 0.0
    chose_specimen = False

    def __init__(self, path: Path, options: ReadOptions, *, follow: bool = False) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        self._encoding, self._mark = detect(head[:200_000], options.encoding)
        self._witness = head[:_WITNESS_BYTES].rstrip(b"\0")
        lines = self._head_lines(head, whole=len(head) < _HEAD_BYTES and not follow)
        decimal = dialect.decimal_mark(options.decimal) or vendors.declared_decimal(lines)
        stated = options.separator or vendors.declared_separator(lines)
        layout = None
        for count in _HEAD_LINES:  # further down only if the header is that long
            self._separator = dialect.find_separator(path, lines[:count], stated, decimal)
            starts, rows = self._rows(lines[:count])
            layout = find_layout(rows, numbers_first=vendors.vendor(lines[0]) in ("LabVIEW LVM", "MTS 793"))
            if len(lines) <= count or (layout and layout.named and len(layout.data) > count / 2):
                break
        if layout is None:
            raise NoTableError(f"{path}: holds no rows of numbers, so it is no recording or table")
        self._first_line = starts[layout.start]
        # Whole numbers show no decimal mark, so rows from further down are heard too.
        later = [dialect.split(line, self._separator) for line in lines[count :: len(lines) // 200 + 1]]
        heard = layout.data + [row for row in later if len(row) == layout.width]
        self._decimals = dialect.find_decimals(path, layout.headings, heard, self._separator, decimal)
        name = vendors.vendor("\n".join(lines[: self._first_line]))
        if name == "LabVIEW LVM":
            layout = replace(layout, headings=vendors.labview_headings(layout))
        self._layout: Layout = layout
        self.headings, self.preamble = layout.headings, layout.preamble
        separator = next(word for word, sign in dialect.SEPARATORS.items() if sign == self._separator)
        comma = ", decimal comma" if "," in self._decimals else ""
        self.format = f"{name or 'text'} ({self._encoding}, {separator}-separated{comma})"

    def _head_lines(self, head: bytes, *, whole: bool) -> list[str]:
        splitter = Lines(self.path, self._encoding)
        start = head[self._mark : 4000].decode(self._encoding, "replace").rstrip("\x00")
        if len(re.findall("[\x00-\x08\x0e-\x19\x1c-\x1f]", start)) > max(2, len(start) / 50):
            raise InputError(
                f"{self.path}: is a binary file of a kind that dogbone does not read; "
                "export it from its own program as text, xlsx, TDMS or Parquet"
            )
        data = splitter.feed(head[self._mark :]) + (splitter.rest if whole else b"")
        if not data.strip():
            raise NoTableError(f"{self.path}: is empty")
        return data.decode(splitter.encoding, "replace").split("\n")

    def _rows(self, lines: list[str]) -> tuple[list[int], list[Row]]:
        starts, rows, cells = [], [], 0
        for start, row in dialect.head_rows(lines, self._separator):
            check_width(
                self.path, len(row) if self._separator != " " or holds(row[0] if row else "") != "text" else 0
            )
            starts.append(start)
            rows.append(row)
            if (cells := cells + len(row)) > _HEAD_CELLS:
                break
        if self._separator == " ":
            widths = Counter(len(row) for row in rows if row and holds(row[-1]) != "text")
            width = widths.most_common(1)[0][0] if widths else 1
            rows = [
                dialect.spaced_names(lines[start], width)
                if 2 * sum(holds(cell) == "text" for cell in row) > len(row) != width
                and holds(row[-1]) == "text"
                else row
                for start, row in zip(starts, rows, strict=True)
            ]
        return starts, rows

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        reader = RowReader(self._layout, self._decimals, request, log)
        splitter = Lines(self.path, self._encoding)
        parser = LineParser(self._layout, self._separator, self._decimals, splitter.encoding, request, reader)
        skip, recent = self._first_line, b""
        parser.line = skip + 1
        for data in self._bytes(request.follow):
            if not data:
                yield {}
                continue
            data = splitter.feed(data)
            if skip:
                *skipped, data = data.split(b"\n", skip)
                skip -= len(skipped)
            if data:
                recent = (recent + data[-4000:])[-4000:]
                yield parser.parse(data)
        if splitter.rest.strip(b" \t\x00\x1a") and not skip:
            last, *before = (
                dialect.split(line.decode(splitter.encoding, "replace"), self._separator)
                for line in (splitter.rest, *recent.split(b"\n")[1:-1])
            )
            if not request.whole and _cut_short(last, before, splitter.rest.count(b'"')):
                log.reject(parser.line, "it is cut short")
            else:
                yield parser.parse(splitter.rest + b"\n")
        reader.finish()

    def _bytes(self, follow: bool) -> Iterator[bytes]:
        """The file is open only while it is read: on Windows an open file cannot be replaced."""
        offset, tail = self._mark, b""
        size = CHUNK_BYTES // 8  # a quick first look
        while True:
            try:
                with self.path.open("rb") as file:
                    if follow and not self._witness.startswith(file.read(len(self._witness))):
                        raise ReplacedError
                    file.seek(offset - len(tail))
                    if not tail.startswith(file.read(len(tail))):
                        raise (
                            ReplacedError if follow else InputError(f"{self.path}: changed while it was read")
                        )
                    data = file.read(size) if file.tell() == offset else b""
                    total = os.fstat(file.fileno()).st_size
            except OSError:
                if not follow:
                    raise
                data, total = b"", offset  # locked, or gone for a moment
            if not (data or follow):
                return
            if follow and data.endswith(b"\0" * 4):
                data = data.rstrip(b"\0")  # space that the writer has reserved, and not yet filled
            offset, tail, size = offset + len(data), (tail + data[-256:])[-256:], CHUNK_BYTES
            self.progress = min(1.0, offset / max(total, 1))
            yield data


def _cut_short(last: Row, before: list[Row], quotes: int) -> bool:
    """Whether a last line that has no line ending lacks its end: 12.5 may be what is left of 12.53e-3."""
    before = [row for row in before if len(row) >= len(last) and any(row)]
    if quotes % 2 or (before and len(last) < min(map(len, before))):
        return True
    cell, cells = last[-1].strip(), [row[len(last) - 1].strip() for row in before]
    if len(cells) < 3 or any(holds(other) != "number" for other in cells):
        return False
    if holds(cell) != "number":
        return True

    def after_mark(text: str) -> int:
        return len(text.lstrip("+-0123456789"))

    shortest, longest = min(map(after_mark, cells)), max(map(after_mark, cells))
    return after_mark(cell) < shortest - (0 if shortest == longest and len(cells) > 9 else 3)
