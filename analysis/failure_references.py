"""What a cycle's peak is compared with. Each reference looks only at that cycle and earlier ones."""

from typing import Protocol

import numpy as np

from dogbone.analysis.blocks import Array


class Reference(Protocol):
    def __call__(self, cycles: Array, values: Array) -> Array:
        """Takes in more cycles, in rising order, and gives each one's reference, or NaN if there is none."""


class HalfLifeMedian:
    """For cycle N, the median of the five recorded cycles nearest N/2. Holds 16 bytes for each since N/2."""

    def __init__(self) -> None:
        self._past = _Tape(2)

    def __call__(self, cycles: Array, values: Array) -> Array:
        numbers, past = self._past.extend(np.array([cycles, values]))
        own = np.arange(len(numbers) - len(cycles), len(numbers))
        tried = np.maximum(np.searchsorted(numbers, cycles / 2) - 5, 0)[:, None] + np.arange(5)
        # Five cycles slide on for as long as the one gained is nearer to N/2 than the one lost.
        slides = numbers.take(tried, mode="clip") + numbers.take(tried + 5, mode="clip") < cycles[:, None]
        first = np.maximum(np.minimum(tried[:, 0] + slides.sum(axis=1), own - 4), 0)
        medians = np.sort(past.take(first[:, None] + np.arange(5), mode="clip"), axis=1)[:, 2]
        for k in np.flatnonzero(own < 4):
            medians[k] = np.median(past[: own[k] + 1])
        self._past.forget(max(int(first[-1]) - 5, 0))
        return np.asarray(medians)


class Highest:
    def __init__(self) -> None:
        self._highest = -np.inf

    def __call__(self, cycles: Array, values: Array) -> Array:
        highest = np.maximum(np.maximum.accumulate(values), self._highest)
        self._highest = highest[-1]
        return highest


class GivenCycles:
    """The median of the first `count` recorded cycles from number `cycle` on."""

    def __init__(self, cycle: float, count: int = 1) -> None:
        self._cycle, self._count = cycle, count
        self._values: list[float] = []

    def __call__(self, cycles: Array, values: Array) -> Array:
        taken = np.flatnonzero(cycles >= self._cycle)[: self._count - len(self._values)]
        self._values += values[taken].tolist()
        references = np.full(len(cycles), np.nan)
        if len(self._values) == self._count:
            references[taken[-1] if len(taken) else 0 :] = np.median(self._values)
        return references


class SofteningLine:
    """The least-squares line of peak against cycle, carried on to cycle N.

    It is fitted over the cycles of `window`, or else over the middle third of the N so far. Beyond a
    thousand cycles that third is placed to 0.2 %, which keeps the memory small.
    """

    def __init__(self, window: tuple[int, int] | None = None) -> None:
        self._window = window
        self._sums = np.zeros((5, 1))
        self._marks = _Tape(6)  # a cycle's number, and the sums up to it
        self._marks.extend(np.array([[-np.inf], *self._sums]))

    def __call__(self, cycles: Array, values: Array) -> Array:
        terms = np.array([np.ones(len(cycles)), cycles, values, cycles * cycles, cycles * values])
        if self._window:
            terms *= (cycles >= self._window[0]) & (cycles <= self._window[1])
        sums = np.cumsum(np.hstack([self._sums, terms]), axis=1)[:, 1:]
        self._sums = sums[:, -1:]
        if self._window:
            ready = (cycles > self._window[1]) & (sums[0] >= 2)
        else:
            marked = sums[0] % 2.0 ** np.maximum(np.frexp(sums[0])[1] - 10, 0) == 0
            marks = self._marks.extend(np.vstack([cycles, sums])[:, marked])
            low, high = (np.searchsorted(marks[0], cycles * part, "right") - 1 for part in (1 / 3, 2 / 3))
            sums = marks[1:, high] - marks[1:, low]
            ready = sums[0] >= 10
        n, sx, sy, sxx, sxy = np.where(ready, sums, np.nan)
        return np.asarray(sy / n + (n * sxy - sx * sy) / (n * sxx - sx * sx) * (cycles - sx / n))


class _Tape:
    """Columns added at one end and forgotten at the other, each in constant time on average."""

    def __init__(self, fields: int) -> None:
        self._store = np.empty((fields, 0))
        self._start = self._stop = 0

    def extend(self, columns: Array) -> Array:
        """All that is now held."""
        added = columns.shape[1]
        if self._stop + added > self._store.shape[1]:
            held = self._store[:, self._start : self._stop]
            self._start, self._stop = 0, held.shape[1]
            self._store = np.empty((len(held), (self._stop + added) * 5 // 4 + 64))
            self._store[:, : self._stop] = held
        self._store[:, self._stop : self._stop + added] = columns
        self._stop += added
        return self._store[:, self._start : self._stop]

    def forget(self, count: int) -> None:
        self._start += count
