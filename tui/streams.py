"""A record's raw samples, reached by row and thinned so that no peak disappears."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from dogbone.analysis.blocks import Block, join, length, take
from dogbone.analysis.extremes import thin
from dogbone.daq.record import Record, queries

_CACHED_BLOCKS = 8
_BUCKETS = 512
ROW = " row"  # no channel has this name


class Stream:
    """Rows are counted from 0, with gaps in a thinned record. Call `refresh` to see what is new."""

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._name = record, name
        self.rows = 0
        self.thinned_rows = 0  # the rows before this one have been thinned, and so renumbered
        self._cache: list[tuple[int, Block]] = []  # each with its first row; the latest used is last

    def refresh(self) -> None:
        """Take in the rows written since the last call."""
        self.rows = queries.stream_rows(self._record, self._name)
        before, self.thinned_rows = self.thinned_rows, self._record.fact("thinned", {}).get("row", 0)
        self._cache = [(at, block) for at, block in self._cache if not before <= at < self.thinned_rows]

    def onwards(self, row: int) -> tuple[int, Block]:
        """Return the first row that exists from this one on, and the rest of its stored block."""
        place = next((k for k, (at, block) in enumerate(self._cache) if 0 <= row - at < length(block)), None)
        first, block = self._read(row) if place is None else self._cache.pop(place)
        self._cache = [
            *(kept for kept in self._cache[1 - _CACHED_BLOCKS :] if kept[0] != first),
            (first, block),
        ]
        return max(row, first), take(block, slice(max(row - first, 0), None))

    def row(self, number: int) -> dict[str, float]:
        """Return one row, with NaN for a missing reading; nothing, if there is no such row."""
        if not 0 <= number < self.rows:
            return {}
        return {name: float(values[0]) for name, values in self.onwards(number)[1].items()}

    def rows_until(self, channel: str, value: float, *, inclusive: bool = True) -> int:
        """Return the row after the last in which a rising channel is below this value, or at it too."""
        if channel != "time_s":
            search = bisect_right if inclusive else bisect_left
            return search(range(self.rows), value, key=lambda row: self._next_value(channel, row))
        passed = queries.rows_of_blocks_until(self._record, self._name, value, inclusive=inclusive)
        if passed >= self.rows:
            return self.rows
        first, block = self.onwards(passed)
        times = np.fmax.accumulate(np.nan_to_num(block.get(channel, np.empty(0)), nan=-np.inf))
        count = int(np.searchsorted(times, value, "right" if inclusive else "left"))
        return min(first + count, self.rows) if count else passed

    def _next_value(self, channel: str, row: int) -> float:
        values = self.onwards(row)[1].get(channel, np.empty(0))
        known = values[~np.isnan(values)]
        return float(known[0]) if len(known) else np.inf

    def _read(self, row: int) -> tuple[int, Block]:
        first, block = self._record.block_at(row, self._name)
        return first, self._record.with_stress(block)


class Trace:
    """Some channels over a stretch of a stream. As the stretch moves on, only what is new is read."""

    def __init__(self, stream: Stream, channels: Sequence[str], where: str = "") -> None:
        """If the stream has the channel `where`, only the rows in which that is 1 are taken."""
        self._stream, self._channels, self._where = stream, channels, where
        self._first = self._end = self._thinned_rows = 0
        self._width = 1  # of a bucket, in rows
        self._kept: Block = {name: np.empty(0) for name in (ROW, *channels)}

    def over(self, first: int, end: int, deadline: float) -> tuple[Block, bool]:
        """Return the thinned rows from `first` to `end`, and whether all were read by the deadline."""
        width = 1 << (max(end - first - 1, 0) // _BUCKETS).bit_length()
        if end < self._end:
            self._end = end - end % self._width
        before, self._thinned_rows = self._thinned_rows, self._stream.thinned_rows
        renumbered = max(before, first) < min(self._thinned_rows, self._end)
        if renumbered or not self._first <= first <= self._end or 2 * width < self._width:
            self._end, self._width = first, width
        self._first, self._width = first, max(width, self._width)
        parts = [take(self._kept, (self._kept[ROW] >= first) & (self._kept[ROW] < self._end))]
        reached = self._end
        while reached < end and (len(parts) == 1 or time.monotonic() < deadline):
            reached, block = self._stream.onwards(reached)
            reached = min(reached, end)
            count = min(length(block), end - reached)
            part = {name: block.get(name, np.full(count, np.nan))[:count] for name in self._channels}
            part[ROW] = np.arange(reached, reached + count, dtype=float)
            if self._where in block:
                part = take(part, block[self._where][:count] == 1)
            parts.append(self._thinned(part))
            reached += count
        self._kept, self._end = self._thinned(join(parts)) if len(parts) > 1 else parts[0], reached
        return self._kept, reached >= end

    def _thinned(self, block: Block) -> Block:
        return thin(block, block[ROW] // self._width) if self._width > 1 and length(block) else block
