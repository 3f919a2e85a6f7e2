"""Reads a result table by row, or thinned for a plot, in memory that hardly grows with the table."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.record.reader import Record
from dogbone.daq.record.schema import quoted

_RESOLUTION = 400  # a bucket holds at most this share, inverted, of the rows before it
_ROWS_SEARCHED = 64
_RISING = ("cycle", "time_s")
_WITHIN = "WHERE rowid > :after AND rowid <= :last"
_WHOLE = "AND partial IS NOT 1"


class TableReader:
    """Rows are counted from 1. Call `refresh` to see what has been written since."""

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._name = record, name
        self._from = f"FROM {quoted(name)}"
        self.rows = 0
        self.filled: set[str] = set()  # the columns that hold values
        self._columns: list[str] = []
        self._buckets: dict[tuple[str, ...], _Buckets] = {}

    def refresh(self) -> None:
        """Take in the rows written since the last call. Any table but one of results counts as empty."""
        self._columns = self._record.columns(self._name) if self._name in self._record.result_tables else []
        rows = self._columns and self._record.query(f"SELECT max(rowid) {self._from}")[0][0]
        before, self.rows = self.rows, rows or 0
        if self.rows < before:  # a resumed test has cut it back
            self._buckets.clear()
        if self.rows != before and (empty := [name for name in self._columns if name not in self.filled]):
            select = ", ".join(f"count({quoted(name)})" for name in empty)
            ends = {self.rows} if before else {_ROWS_SEARCHED, self.rows // 2, self.rows}
            for end in ends:
                (counts,) = self._between(select, end - _ROWS_SEARCHED, end)
                self.filled |= {name for name, count in zip(empty, counts, strict=True) if count}

    def row(self, number: int) -> dict[str, float]:
        """Return the numbers in that row; nothing, if there is no such row."""
        if not self._columns:
            return {}
        found = self._between(", ".join(map(quoted, self._columns)), number - 1, number)
        pairs = zip(self._columns, found[0] if found else (), strict=False)
        return {name: value for name, value in pairs if isinstance(value, int | float)}

    def whole(self, number: int, *, onwards: bool = False) -> dict[str, float]:
        """Return that row or, for a partial cycle, the nearest whole one before it (`onwards`: after it)."""
        if "partial" not in self._columns:
            return self.row(number)
        within = (number - 1, number + _ROWS_SEARCHED) if onwards else (number - _ROWS_SEARCHED, number)
        ((found,),) = self._between(f"{'min' if onwards else 'max'}(rowid)", *within, _WHOLE)
        return self.row(int(found or 0))

    def rows_until(self, column: str, value: float) -> int:
        """How many rows come no later than this value of a rising column."""
        if column not in self.filled:
            return self.rows
        name = quoted(column)
        query = f"SELECT {name} {self._from} WHERE rowid >= ? AND {name} NOT NULL ORDER BY rowid LIMIT 1"

        def at(row: int) -> float:
            found = self._record.query(query, (row,))
            return float(found[0][0]) if found else math.inf

        return bisect_right(range(1, self.rows + 1), value, key=at)

    def extremes(self, columns: Sequence[str], rows: int, deadline: float) -> tuple[Block, Block, bool]:
        """The least and the greatest values in each bucket of the first rows, and whether that is all.

        Buckets grow with their place in the table, which suits a linear axis and a logarithmic one.
        SQLite finds the extremes; what it cannot reach by the deadline is left for the next call.
        """
        buckets = self._buckets.setdefault(tuple(columns), _Buckets(2 * len(columns)))
        whole_cycles = _WHOLE * ("partial" in self._columns)  # half a loop has no true peak
        ranges = [f"min({name}), max({name})" for name in map(quoted, columns)]
        if columns[0] in _RISING and len(columns) > 1:  # two rows tell as much as all of them
            ranges[0] = self._ends(quoted(columns[0]), whole_cycles)
        select = ", ".join(ranges)
        new: list[tuple[float | None, ...]] = []
        late = False
        while (end := buckets.ends[-1] + 1 + buckets.ends[-1] // _RESOLUTION) <= rows:
            if late := bool(new) and time.monotonic() > deadline:
                break
            new += self._between(select, buckets.ends[-1], end, whole_cycles)
            buckets.ends.append(end)
        if new:
            buckets.values = np.vstack([buckets.values, np.array(new, float)])
        whole = bisect_right(buckets.ends, rows) - 1
        values = buckets.values[:whole]
        if not late and buckets.ends[whole] < rows:
            values = np.vstack(
                [values, np.array(self._between(select, buckets.ends[whole], rows, whole_cycles), float)]
            )
        low, high = (dict(zip(columns, values.T[side::2], strict=True)) for side in (0, 1))
        return low, high, not late

    def _between(self, select: str, after: int, last: int, also: str = "") -> list[tuple[float | None, ...]]:
        query = f"SELECT {select} {self._from} {_WITHIN} {also}"
        return self._record.query(query, {"after": after, "last": last})

    def _ends(self, name: str, also: str) -> str:
        """Selects a column's first and last values."""
        known = f"SELECT {name} {self._from} {_WITHIN} AND {name} NOT NULL {also} ORDER BY rowid"
        return f"({known} LIMIT 1), ({known} DESC LIMIT 1)"


class _Buckets:
    def __init__(self, width: int) -> None:
        self.ends = [0]
        self.values = np.empty((0, width))
