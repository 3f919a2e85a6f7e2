"""Cuts a stream of samples into cycles, by its own numbers or by the turns of its signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array, Block, join, length, take
from dogbone.analysis.reversals import WINDOW, Reversals

Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]

FLOORS = {
    "mechanical_strain": 5e-5,
    "strain": 5e-5,
    "force_kN": 2e-3,
    "stress_MPa": 0.5,
    "displacement_mm": 2e-3,
}
"""The channels that can show cycles, the best first, each with the least range that is a cycle."""

_STRIDE = 256 * WINDOW  # rows worked on at once; an open cycle twice as long is thinned
_GROUP = 64


@dataclass(frozen=True)
class CycleSamples:
    """Cycles end to end: `np.maximum.reduceat(samples[name], starts)` gives each one's peak."""

    samples: Block
    starts: Rows
    numbers: Array
    after_break: Flags  # the recording, or the cycling, began with this cycle
    before_break: Flags  # or broke off with it
    completed: Flags | None = None  # known to have been run to its end, though beside a break

    @property
    def ends(self) -> Rows:
        """One past each cycle's last row."""
        return np.append(self.starts[1:], length(self.samples))


class Numbering:
    """Keeps a counter rising. One that starts again is carried on; one that steps back is not believed."""

    def __init__(self) -> None:
        self.last = -np.inf
        self.first_fault: float | None = None  # the cycle after which the counter first went back
        self._offset = 0.0

    def __call__(self, counts: Array) -> Array:
        """The number for each count, or NaN for one that is to be left out."""
        numbers = counts + self._offset
        if not len(counts) or (numbers[0] > self.last and (numbers[1:] > numbers[:-1]).all()):
            self.last = numbers[-1] if len(counts) else self.last
            return numbers
        for index, count in enumerate(counts.tolist()):
            if count + self._offset < self.last:
                self.first_fault = self.last if self.first_fault is None else self.first_fault
                if count <= 1:
                    self._offset = self.last + 1 - count
            number = count + self._offset
            numbers[index] = number if number > self.last else np.nan
            self.last = max(self.last, number)
        return numbers


class CycleFinder:
    """Samples with a `cycle` channel are cut where it changes; others at the mean level of `control`."""

    def __init__(self, control: str | None = None, gate: float | None = None) -> None:
        self.numbering = Numbering()
        self._control, self._gate = control, gate
        self._open: list[Block] = []
        self._fed = 0
        self.numbered = False  # by the samples themselves
        self._count = -1.0  # the counter in the open cycle; -1 outside cycling
        self._after_break = True
        self._unread: list[Block] = []
        self._read = 0
        self._reversals: Reversals | None = None
        self._turns: list[tuple[int, float]] = []  # from the open cycle's first turn on
        self._way = 0  # 1 if cycles go up first, -1 if down
        self._begun = False

    def feed(self, block: Block) -> list[CycleSamples]:
        """The cycles that this block closes."""
        size, done, found = length(block), 0, []
        if size and not self.numbered and "cycle" in block:
            self.numbered, self._open, self._unread = True, [], []
        while done < size:
            rows = min(size - done, _STRIDE - self._fed % _STRIDE)
            part = block if rows == size else take(block, slice(done, done + rows))
            done, self._fed = done + rows, self._fed + rows
            cycles = self._by_number(part) if self.numbered else self._by_signal(part)
            if cycles:
                found.append(cycles)
            if self._fed % _STRIDE == 0 and sum(map(length, self._open)) > 2 * _STRIDE:
                self._open = [_thinned(join(self._open))]
        return found

    def finish(self) -> list[CycleSamples]:
        if self.numbered:
            found = [self._by_number({"cycle": np.array([np.nan])})]
        else:
            found = [self._follow(join(self._unread)) if self._unread else None, self._last_by_signal()]
        self._open, self._unread, self._turns = [], [], []
        return [cycles for cycles in found if cycles]

    def _by_number(self, block: Block) -> CycleSamples | None:
        counts = np.floor(np.fmax(block["cycle"], -1.0)) if "cycle" in block else np.full(length(block), -1.0)
        if not np.count_nonzero(counts != self._count):
            if self._count >= 0:
                self._open.append(block)
            return None
        changes = np.flatnonzero(counts != np.append(self._count, counts[:-1]))
        # Runs of one count: the open one, those that follow, and last the one that stays open.
        runs = np.append(self._count, counts[changes])
        held = sum(map(length, self._open))
        sizes = np.diff(np.append(0, changes + held))
        closed = [*self._open, take(block, slice(changes[-1]))] if changes[-1] else self._open
        self._count = float(runs[-1])
        self._open = [take(block, slice(changes[-1], None))] if self._count >= 0 else []
        breaks = np.append(self._after_break, (runs[1:] != runs[:-1] + 1) | (runs[:-1] < 0))
        self._after_break = bool(breaks[-1])
        numbers = np.full(len(sizes), np.nan)
        numbers[runs[:-1] >= 0] = self.numbering(runs[:-1][runs[:-1] >= 0])
        kept = ~np.isnan(numbers)
        if not kept.any():
            return None
        samples = join(closed) if kept.all() else take(join(closed), np.repeat(kept, sizes))
        starts = np.cumsum(sizes[kept]) - sizes[kept]
        return CycleSamples(samples, starts, numbers[kept], breaks[:-1][kept], breaks[1:][kept])

    def _by_signal(self, block: Block) -> CycleSamples | None:
        self._unread.append(block)
        spare = self._fed % WINDOW
        if spare >= length(block):
            return None
        unread = join(self._unread)
        cut = length(unread) - spare
        self._unread = [take(unread, slice(cut, None))] if spare else []
        return self._follow(take(unread, slice(cut)))

    def _follow(self, block: Block) -> CycleSamples | None:
        if self._reversals is None:
            block = self._choose_channel(block)
        if self._reversals is None or self._control is None or self._control not in block:
            return None
        signal = block[self._control]
        if np.isnan(signal).any():
            signal = _bridged(signal, self._open[-1]["signal"][-1] if self._open else np.nan)
        rows = np.arange(self._read, self._read + len(signal), dtype=np.float64)
        self._read += len(signal)
        self._open.append({**block, "signal": signal, "row": rows})
        self._turns += self._reversals.feed(signal)
        if not self._way and len(self._turns) >= 2:
            self._choose_way()
        if len(self._turns) < 3:
            return None
        samples, signal, at, levels = self._gathered()
        last = len(at) - 1 - (len(at) - 1) % 2
        # Each cycle ends half way up the stroke from its valley to the lower of the peaks beside it.
        sizes = np.diff(at[1 : last + 1])
        means = np.repeat((levels[1:last] + np.minimum(levels[: last - 1], levels[2 : last + 1])) / 2, sizes)
        below = np.append(signal[at[1] : at[last]] < means, False)
        ends = at[1:last:2] + np.add.reduceat(below, at[1:last] - at[1], dtype=np.intp)[::2]
        bounds = np.append(self._beginning(signal, at, levels), ends)
        self._open, self._turns = [take(samples, slice(ends[-1], None))], self._turns[last:]
        return self._counted(samples, bounds, last=False)

    def _choose_channel(self, block: Block) -> Block:
        """Settles on the best channel that is alive. Gives the block from the window where it first moved."""
        names = [self._control] if self._control else list(FLOORS)
        for start in range(0, length(block), WINDOW):
            for name in names:
                window = block[name][start : start + WINDOW] if name in block else np.zeros(1)
                if np.fmax.reduce(window) > np.fmin.reduce(window):
                    self._control, self._reversals = name, Reversals(FLOORS[name], self._gate)
                    return take(block, slice(start, None))
        return block

    def _choose_way(self) -> None:
        """Cycles run the way that the test began. A drift during the wait does not set that."""
        _, signal, at, levels = self._gathered()
        self._way = 1 if self._turns[0][1] > self._turns[1][1] else -1
        if levels[0] - signal[: at[0] + 1].min() < 0.1 * (levels[0] - levels[1]):
            self._turns, self._way = self._turns[1:], -self._way

    def _gathered(self) -> tuple[Block, Array, Rows, Array]:
        """The open samples, with the signal and its turns signed so that the first turn is a peak."""
        assert self._reversals
        samples, sign = join(self._open), self._way or self._reversals.first
        rows, levels = (np.array(column, float) for column in zip(*self._turns, strict=True))
        signal = samples["signal"] if sign > 0 else -samples["signal"]
        return samples, signal, np.searchsorted(samples["row"], rows), levels * sign

    def _beginning(self, signal: Array, at: Rows, levels: Array) -> int:
        """The first cycle leaves out the wait and the ramp that came before it."""
        if self._begun:
            return 0
        self._begun = True
        rise = signal[: at[0] + 1]
        valley = levels[1] if len(levels) > 1 else rise.min()
        # Back down the first rise to the mean level, or to where the rise began.
        foot = (rise <= rise.min() + 0.1 * (levels[0] - valley)) & (rise <= np.append(rise[0], rise[:-1]))
        return int(np.flatnonzero(foot | (rise <= (levels[0] + valley) / 2))[-1])

    def _last_by_signal(self) -> CycleSamples | None:
        if not self._turns:
            return None
        samples, signal, at, levels = self._gathered()
        bounds = [self._beginning(signal, at, levels), len(signal)]
        if len(at) == 2:
            mean, tail = levels.mean(), signal[at[1] :]
            if tail.max() > mean:
                bounds.insert(1, at[1] + int(np.argmax(tail > mean)))
                if tail.max() < (mean + levels[0]) / 2:  # only the unloading, not another cycle
                    bounds.pop()
        return self._counted(samples, np.array(bounds), last=True)

    def _counted(self, samples: Block, bounds: Rows, last: bool) -> CycleSamples:
        numbers = self.numbering(max(self.numbering.last, 0) + np.arange(1.0, len(bounds)))
        own = {name: values for name, values in samples.items() if name not in ("signal", "row")}
        starts, never = bounds[:-1] - bounds[0], np.zeros(len(numbers), dtype=bool)
        return CycleSamples(take(own, slice(bounds[0], bounds[-1])), starts, numbers, never, never | last)


def _bridged(signal: Array, before: float) -> Array:
    """Each missing reading takes the one before it."""
    values = np.append(signal[np.argmax(~np.isnan(signal))] if np.isnan(before) else before, signal)
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))][1:]


def _thinned(block: Block) -> Block:
    """Under half the rows: all of those where most happens, and elsewhere the extremes of each group."""
    count = length(block) // _GROUP
    keep = np.ones(length(block), dtype=bool)
    groups = keep[: count * _GROUP].reshape(count, _GROUP)
    groups[:, 1:] = False
    activity = np.zeros(count)
    for name in (*FLOORS, "temperature_C"):
        if name in block:
            values = block[name][: count * _GROUP].reshape(count, _GROUP)
            high, low = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
            for extreme in (high, low):
                groups[np.arange(count), np.argmax(values == extreme[:, None], axis=1)] = True
            span = np.fmax.reduce(high) - np.fmin.reduce(low)
            if name in FLOORS and span > 0:
                activity = np.fmax(activity, (high - low) / span)
    groups[np.argsort(activity, kind="stable")[-(count // 4) :]] = True
    return take(block, keep)
