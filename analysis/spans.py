"""Reductions and searches over many cycles at once, whose samples lie end to end."""

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.analysis.cycles import CycleSamples, Flags, Rows


class Spans:
    """Reductions over each cycle's rows."""

    def __init__(self, cycles: CycleSamples) -> None:
        self.starts, self.lasts = cycles.starts, cycles.ends - 1
        self.sizes = self.lasts + 1 - self.starts
        self._extremes: dict[int, tuple[Array, Array, Array]] = {}

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The greatest and least. They are kept, as one channel serves as control, strain and extension."""
        if id(values) not in self._extremes:
            high, low = np.maximum.reduceat(values, self.starts), np.minimum.reduceat(values, self.starts)
            self._extremes[id(values)] = high, low, values  # held, so that its id is not used again
        return self._extremes[id(values)][:2]

    def range(self, values: Array) -> Array:
        high, low = self.extremes(values)
        return high - low

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def each(self, values: Array | Flags) -> Array:
        """One value a cycle, as one a sample."""
        return np.asarray(values, dtype=np.float64).repeat(self.sizes)

    def filled(self, values: Array) -> Array:
        """A missing reading takes the one before it in its cycle, or else the one after."""
        missing = np.isnan(values)
        if not missing.any() or missing.all():
            return values
        rows = np.arange(len(values))
        before = np.maximum.accumulate(np.where(missing, -1, rows))
        after = np.minimum.accumulate(np.where(missing, len(rows), rows)[::-1])[::-1]
        after = np.where(after <= np.repeat(self.lasts, self.sizes), after, rows)
        return values[np.where(before >= np.repeat(self.starts, self.sizes), before, after)]


class Where:
    """The nearest row at which something holds; one beyond the end if there is none."""

    def __init__(self, flags: Flags) -> None:
        self._flags = flags
        self._runs = np.concatenate(([0], np.flatnonzero(flags[1:] != flags[:-1]) + 1, [len(flags)]))

    def next(self, rows: Rows) -> Rows:
        return np.where(self._flags[rows], rows, self._runs[self._runs.searchsorted(rows, "right")])

    def previous(self, rows: Rows) -> Rows:
        return np.where(self._flags[rows], rows, self._runs[self._runs.searchsorted(rows, "right") - 1] - 1)
