"""Another system's recording, as blocks in dogbone's names and units."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import Array, Block, length, take
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, listed, natural_order
from dogbone.daq.base.text import printable
from dogbone.daq.formats.choice import Choice, Known
from dogbone.daq.formats.columns import CHANNELS, SIGNED, Column, column_setting, stem
from dogbone.daq.formats.opening import open_source
from dogbone.daq.formats.sequence import Overlap, Running
from dogbone.daq.formats.source import Chunk, Log, NoTableError, ReadOptions, ReplacedError, Request
from dogbone.daq.formats.survey import LARGEST
from dogbone.daq.formats.vendors import stores_chosen_cycles
from dogbone.daq.formats.vocabulary import dimension


def open_recording(
    paths: Place | Sequence[Place],
    options: ReadOptions | None = None,
    *,
    known: Known | None = None,
    follow: bool = False,
) -> "Recording":
    """One test, in one file or in several. Where a file is ambiguous, the error names the option."""
    if not (files := listed(paths)):
        raise InputError("no file was given")
    return Recording(files, options or ReadOptions(), known or Known(), follow)


class Recording:
    def __init__(self, paths: list[Path], options: ReadOptions, known: Known, follow: bool) -> None:
        self._options, self._known, self._follow = options, known, follow
        self._parts = _in_order([self._open(path, follow and path is paths[-1]) for path in paths])
        first = self._parts[0]
        for part in self._parts[1:]:
            self._check_alike(part)
        self.paths = [part.source.path for part in self._parts]
        self.format, self.stream, self.header = first.source.format, first.stream, first.header
        order = list(CHANNELS)
        self.columns = sorted(first.columns.values(), key=lambda column: order.index(column.channel))
        self.extras, self.notes = first.extras, first.notes
        self.channels = {column.channel for column in [*self.columns, *self.extras]} - {"specimen"}
        self.channels |= {"time_s"} if first.interval_s else set()
        self.channels |= {"cycle"} if self.stream == "peaks" else set()
        self._start()

    def _open(self, path: Path, follow: bool) -> Choice:
        return Choice(
            open_source(path, self._options, follow=follow), self._options, self._known, follow=follow
        )

    def _check_alike(self, part: Choice) -> None:
        first = self._parts[0]
        if differing := (first.columns.keys() ^ part.columns.keys()) - {"cycle"}:
            raise InputError(
                f"{part.source.path}: is no part of the same test as {first.source.path}: "
                f"only one of them has {', '.join(sorted(map(stem, differing)))}"
            )

    def _start(self) -> None:
        self.progress, self.rows = 0.0, 0
        self._logs: list[tuple[Path, Log]] = []
        self._time, self._cycle = Running(), Running(step=1.0)
        self._origin_s, self._overlap = math.nan, Overlap()
        self._untimed = self._overflows = 0

    def describe(self) -> str:
        """The columns and units that are taken, for a person to check."""
        table = [(c.channel, f"column {c.index + 1}", c.name, c.unit) for c in self.columns]
        if (interval_s := self._parts[0].interval_s) and "time_s" not in self._parts[0].columns:
            table.insert(0, ("time_s", "header", f"a row every {interval_s:g} s", ""))
        files = str(self.paths[0]) + (f" and {len(self.paths) - 1} more" if self.paths[1:] else "")
        lines = [f"{files}: {self.format}" + (", a row for each cycle" if self.stream == "peaks" else "")]
        width = max(len(row[0]) for row in table)
        for channel, place, name, unit in table:
            lines.append(f"  {channel:<{width}}  {place:<9}  {name}" + (f" [{unit}]" if unit else ""))
        if self.extras:
            more = f" and {len(self.extras) - 12} more" if len(self.extras) > 12 else ""
            lines.append(f"  also kept: {', '.join(column.channel for column in self.extras[:12])}{more}")
        if self.header:
            lines.append(
                f"  header: {', '.join(f'{key} = {value:.5g}' for key, value in self.header.items())}"
            )
        return printable("\n".join([*lines, *(f"  note: {note}" for note in self.notes)]))

    def mapping(self) -> ReadOptions:
        """Options that state all that was settled here, for other files of the same layout."""
        headings = self._parts[0].source.headings
        columns = dict(self._options.columns)
        for column in self.columns:
            unit = "" if column.unit in ("clock", "date") else column.unit
            if column.channel == "cycle" and dimension(unit) != "count" and column.scale == 1:
                unit = ""
            if not column.stated and not (self._options.compression_positive and column.quantity in SIGNED):
                sign = "-" if (column.scale or 1) < 0 else ""
                columns[stem(column.channel)] = column_setting(headings, column.index, sign + unit)
        return replace(self._options, columns=columns)

    @property
    def unread_rows(self) -> int:
        return sum(log.unread for _, log in self._logs)

    @property
    def warnings(self) -> list[str]:
        """What was wrong in the rows read so far."""
        found = []
        if "cycle" not in self.channels and stores_chosen_cycles(self._parts[0].source.preamble):
            found.append(
                "there is no cycle column, so only the cycles that were stored are counted; "
                "have the machine record its count as a channel"
            )
        for path, log in self._logs:
            if log.unread:
                lines = "; ".join(f"line {line}: {why}" for line, why in log.examples)
                more = "; …" if log.unread > len(log.examples) else ""
                found.append(f"{path.name}: {_count(log.unread, 'row')} could not be read ({lines}{more})")
            if log.other_rows:
                found.append(
                    f"{path.name}: {_count(log.other_rows, 'row')} under other headings left out, "
                    f"from line {log.other_line}"
                )
        for count, noun, text in (
            (self._time.restarts, "time", "time starts again {}, and is carried on"),
            (self._time.backwards, "time", "time steps back {}"),
            (self._cycle.restarts, "time", "the cycle counter starts again {}, and is carried on"),
            (self._overlap.rows, "row", "{} already in the file before left out"),
            (self._untimed, "row", "{} without a time left out"),
            (self._overflows, "value", "{} marking an overflow taken as no reading"),
        ):
            found += [text.format(_count(count, noun))] if count else []
        return found

    def blocks(self) -> Generator[Block, None, None]:
        """From the start. While following it never ends, and an empty block says that nothing is new."""
        self._start()
        sizes = np.cumsum([0, *(path.stat().st_size for path in self.paths)])
        for index, part in enumerate(self._parts):
            follow = self._follow and part is self._parts[-1]
            while True:
                try:
                    for block in self._part_blocks(part, follow):
                        done = sizes[index] + part.source.progress * (sizes[index + 1] - sizes[index])
                        self.progress = float(done / max(sizes[-1], 1))
                        yield block
                    break
                except ReplacedError:
                    part = yield from self._reopen(part.source.path)
        self.progress = 1.0
        if not self.rows:
            whose = " of that specimen" if self._options.specimen else " that can be read"
            raise InputError(
                "; ".join([f"{self.paths[0]}: holds no row{whose}", *self.notes, *self.warnings])
            )

    def _reopen(self, path: Path) -> Generator[Block, None, Choice]:
        while True:
            try:
                path.stat()
                part = self._open(path, True)
            except (OSError, NoTableError):
                yield {}
            else:
                self._check_alike(part)
                return part

    def _part_blocks(self, part: Choice, follow: bool) -> Iterator[Block]:
        columns = [*part.columns.values(), *part.extras]
        vital = frozenset(column.index for column in part.columns.values())
        indices = {column.index for column in columns} | ({part.date} if part.date is not None else set())
        labels = frozenset(column.index for column in columns if column.channel == "specimen")
        log = Log()
        self._logs.append((part.source.path, log))
        request = Request(tuple(sorted(indices)), vital, labels=labels, follow=follow)
        seen = 0
        self._overlap.next_file()
        with closing(part.source.chunks(request, log)) as chunks:
            for chunk in chunks:
                if not chunk:
                    yield {}
                    continue
                block = self._converted(part, columns, chunk, log)
                if "time_s" not in block and part.interval_s:
                    block["time_s"] = (
                        np.arange(seen, seen + length(block), dtype=np.float64) * part.interval_s
                    )
                seen += length(block)
                if length(block := self._carried_on(part, self._overlap.trim(block))):
                    self.rows += length(block)
                    yield block

    def _converted(self, part: Choice, columns: list[Column], chunk: Chunk, log: Log) -> Block:
        block = {column.channel: self._scaled(column, chunk[column.index]) for column in columns}
        readings = [
            column.channel for column in columns if column.channel not in ("time_s", "cycle", "specimen")
        ]
        empty = np.ones(length(block), bool)
        for channel in readings:
            empty &= np.isnan(block[channel])
            if not empty.any():
                break
        if "specimen" in block:
            empty |= block.pop("specimen") != log.labels.get(part.specimen or "", -1)
        clock = part.columns.get("time_s")
        if clock and part.date is not None:
            block["time_s"] = block["time_s"] + chunk[part.date]
        if clock and part.stream == "samples" and "crack_mm" not in block:
            untimed = np.isnan(block["time_s"]) & ~empty
            self._untimed += int(np.count_nonzero(untimed))
            empty |= untimed
        block = take(block, ~empty) if empty.any() else block
        if clock and clock.unit in ("clock", "date") and length(block):
            if math.isnan(self._origin_s):
                self._origin_s = float(np.fmin.reduce(block["time_s"][:1]))
            block["time_s"] = (block["time_s"] - self._origin_s).round(6)
        for column in part.extras:  # named, but never filled
            if (
                part.source.headings[column.index].holds == "nothing"
                and np.isnan(block[column.channel]).all()
            ):
                del block[column.channel]
        return block

    def _scaled(self, column: Column, values: Array) -> Array:
        if len(values) and max(np.fmax.reduce(values), -np.fmin.reduce(values)) > LARGEST:
            overflow = np.abs(values) > LARGEST
            self._overflows += int(np.count_nonzero(overflow))
            values = np.where(overflow, np.nan, values)
        scale = column.scale or 1.0
        if scale != 1:
            # 12345 N is exactly the 12.345 kN of another file only by division.
            divisor = round(1 / scale)
            values = values / divisor if abs(divisor * scale - 1) < 1e-12 else values * scale
        values = values + column.offset if column.offset else values
        return np.floor(values + 1e-3) if column.channel == "cycle" else values

    def _carried_on(self, part: Choice, block: Block) -> Block:
        if "time_s" in block:
            earlier = self._time.restarts
            time, at = self._time.run_on(block["time_s"])
            if part.stretch is None:
                block["time_s"] = time
            else:
                stretch = earlier + np.searchsorted(at, np.arange(len(time)), side="right")
                block = take(block, stretch == part.stretch)
        if "cycle" in block:
            block["cycle"], _ = self._cycle.run_on(block["cycle"])
            if self.stream == "peaks":
                block = take(block, ~np.isnan(block["cycle"]))
        elif self.stream == "peaks":
            block["cycle"] = np.arange(1.0, length(block) + 1) + self.rows
        return block


def _in_order(parts: list[Choice]) -> list[Choice]:
    """By their own clocks where these run on from file to file; otherwise as they were given.

    A shell gives part10 before part2, which nobody means.
    """
    for channel in ("time_s", "cycle"):
        if len(parts) > 1 and all(channel in part.spans and part.date is None for part in parts):
            spans = [part.spans[channel] for part in parts]
            if all(end <= start for (_, end), (start, _) in pairwise(sorted(spans))):
                return [parts[index] for index in sorted(range(len(parts)), key=spans.__getitem__)]
    names = [str(part.source.path) for part in parts]
    if names == sorted(names):
        return sorted(parts, key=lambda part: natural_order(part.source.path))
    return parts


def _count(count: int, noun: str) -> str:
    return "once" if (count, noun) == (1, "time") else f"{count:,} {noun}{'s' * (count != 1)}"
