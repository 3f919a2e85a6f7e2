"""A clock or a cycle counter that starts again or overlaps, in a new step or a new file, made to run on."""

import math

import numpy as np
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array, Block, length, take

_NEAR_START = 0.1  # of the way that a clock has come


def restarts(values: Array, last: float, first: float) -> NDArray[np.intp]:
    """Where the values fall back nearly to their `first`, or below it. `last` came just before them."""
    before = np.concatenate([[last], values[:-1]])
    fallen = np.flatnonzero(values < before)
    return np.compress(values[fallen] - first <= _NEAR_START * (before[fallen] - first), fallen)


class Running:
    """`step` lies between the last value and the first of a new start; by default, the step before it."""

    def __init__(self, step: float | None = None) -> None:
        self.restarts = 0
        self.backwards = 0  # smaller falls, which are left as they are
        self._step, self._last_step = step, 0.0
        self._first = self._last = math.nan
        self._shift = 0.0

    def run_on(self, values: Array) -> tuple[Array, NDArray[np.intp]]:
        """The values carried on, and the rows at which they started again."""
        missing = np.isnan(values)
        rows = np.flatnonzero(~missing) if missing.any() else None
        known = values if rows is None else values[rows]
        if not len(known):
            return values, np.empty(0, np.intp)
        if math.isnan(self._first):
            self._first = self._last = float(known[0])
        steps = np.diff(known, prepend=self._last)
        falls = int(np.count_nonzero(steps < 0))
        at = restarts(known, self._last, self._first) if falls else np.empty(0, np.intp)
        self.restarts += len(at)
        self.backwards += falls - len(at)
        shifted = known + self._shift if self._shift else known
        if len(at):
            usual = (
                np.concatenate([[self._last_step], steps])[at].clip(0) if self._step is None else self._step
            )
            jumps = np.zeros(len(known) + 1)
            jumps[0], jumps[at + 1] = self._shift, usual - steps[at]
            shifts = np.cumsum(jumps)[1:]
            shifted, self._shift = known + shifts, float(shifts[-1])
        self._last, self._last_step = float(known[-1]), float(steps[-1])
        if rows is None:
            return shifted, at
        values = values.copy()
        values[rows] = shifted
        return values, rows[at]


class Overlap:
    """A file may begin with the end of the one before. Those rows are left out, and counted."""

    def __init__(self) -> None:
        self.rows = 0
        self._first_s = self._last_s = math.nan  # of all that was kept
        self._until_s: float | None = None  # this file's rows up to this time are old; None before its first

    def next_file(self) -> None:
        self._until_s = None

    def trim(self, block: Block) -> Block:
        if "time_s" not in block or not length(block):
            return block
        time = block["time_s"]
        if self._until_s is None:  # a clock that is back near its start has started again instead
            overlaps = time[0] - self._first_s > _NEAR_START * (self._last_s - self._first_s)
            self._until_s = self._last_s if overlaps else -math.inf
        if time[0] <= self._until_s:
            self.rows += int(np.count_nonzero(time <= self._until_s))
            block = take(block, time > self._until_s)
        if length(block):
            self._until_s = -math.inf
            self._first_s, self._last_s = np.fmin(self._first_s, time[0]), float(time[-1])
        return block
