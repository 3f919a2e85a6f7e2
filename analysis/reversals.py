"""The peaks and valleys of a noisy signal, found as it arrives."""

from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array
from dogbone.analysis.noise import noise_gates, without_spikes

WINDOW = 256
"""Noise is judged over so many samples. Windows count from the first sample, so no cut moves them."""

_STEADY_TURNS, _STEADY_AT_FIRST, _MOST_PASSED = 8, 40, 1000


class Reversals:
    """A turn counts once the signal has come back from it by more than the gate.

    Unless `gate` fixes it, the gate is the largest of `floor`, twelve deviations of the noise, and a
    quarter of the median of the last five ranges. Turns under that quarter count after all if the large ones
    have ceased and they repeat steadily. Peaks and valleys alternate.
    """

    def __init__(self, floor: float, gate: float | None = None) -> None:
        self.first = 0  # 1 if the signal first went up, -1 if down, 0 while it has not moved
        self._floor, self._fixed = floor, gate
        self._count = 0
        self._noise = 0.0
        self._direction = 0
        self._low, self._high = np.inf, -np.inf
        self._extreme, self._extreme_row = 0.0, 0
        self._previous: float | None = None
        self._ranges = deque([0.0] * 5, maxlen=5)
        self._quarter = 0.0
        self._rows = deque([0] * 3, maxlen=3)  # of the last turns
        self._passed: list[tuple[int, float]] = []  # any lesser turns since then, and the extreme after them

    def feed(self, signal: Array) -> list[tuple[int, float]]:
        """The row and value of each turn confirmed. Only the last feed may hold part of a window."""
        whole = len(signal) - len(signal) % WINDOW
        found = self._windows(signal[:whole].reshape(-1, WINDOW)) if whole else []
        return found + self._windows(signal[None, whole:]) if whole < len(signal) else found

    def _windows(self, windows: Array) -> list[tuple[int, float]]:
        windows = without_spikes(windows)
        if self._fixed is None:
            noise = np.append(self._noise, noise_gates(windows, self._floor))
            self._noise = noise[-1]
            gates = np.maximum(np.maximum(noise[1:], noise[:-1]), self._floor)
        else:
            gates = np.full(len(windows), self._fixed)
        rows = _candidates(windows, gates)
        values, gate_of = windows.ravel()[rows], gates[rows // windows.shape[1]]
        found = self._walk((rows + self._count).tolist(), values.tolist(), gate_of.tolist())
        self._count += windows.size
        return found

    def _least(self, extreme: float) -> float:
        """Until there are ranges to go by, a twelfth of the way travelled passes over serrated yielding."""
        return 0.0 if self._fixed else max(extreme - self._low, self._high - extreme) / 12

    def _walk(self, rows: list[int], values: list[float], gates: list[float]) -> list[tuple[int, float]]:
        """The hot loop of the cycle analysis, so its state is held in local names."""
        found, ranges, passed, last_rows = [], self._ranges, self._passed, self._rows
        direction, extreme, extreme_row = self._direction, self._extreme, self._extreme_row
        for row, value, gate in zip(rows, values, gates, strict=True):
            if not direction:
                self._low, self._high = min(self._low, value), max(self._high, value)
                if value - self._low > gate or self._high - value > gate:
                    self.first = direction = 1 if value - self._low > gate else -1
                    extreme, extreme_row = value, row
                continue
            retreat = extreme - value if direction > 0 else value - extreme
            least = self._quarter or self._least(extreme)
            if retreat < 0.0:
                extreme, extreme_row = value, row
            if retreat > gate and retreat > least:
                turns = [(extreme_row, extreme)]
            elif not passed:
                if retreat > gate and retreat > least / 8:
                    passed += (extreme_row, extreme), (row, value)
                continue
            elif not (turns := self._lesser(row, value, direction, max(gate, least / 8))):
                continue
            for turn_row, level in turns:
                if self._previous is not None and self._fixed is None:
                    ranges.append(abs(level - self._previous))
                    self._quarter = sorted(ranges)[2] / 4
                self._previous, direction = level, -direction
                last_rows.append(turn_row)
            found += turns
            extreme, extreme_row = value, row
            passed.clear()
        self._direction, self._extreme, self._extreme_row = direction, extreme, extreme_row
        return found

    def _lesser(self, row: int, value: float, direction: int, gate: float) -> list[tuple[int, float]]:
        """Follows the turns that are passed over, and gives them once they prove to be the cycles."""
        passed = self._passed
        retreat = (passed[-1][1] - value) * (direction if len(passed) % 2 else -direction)
        if retreat < 0:
            passed[-1] = (row, value)
        if retreat <= gate:
            return []
        passed.append((row, value))
        if len(passed) > _MOST_PASSED:
            del passed[1:3]
        needed = _STEADY_TURNS if self._quarter else _STEADY_AT_FIRST
        overdue = not self._quarter or row - self._rows[-1] > 2 * (self._rows[-1] - self._rows[0])
        if len(passed) <= needed or not overdue:
            return []
        levels = [level for _, level in passed[-needed - 1 : -1]]
        steady = min(abs(b - a) for a, b in pairwise(levels)) > 0.7 * (max(levels) - min(levels))
        return passed[:-1] if steady else []


def _candidates(windows: Array, gates: Array) -> NDArray[np.intp]:
    """Each window's ends and turns, less the wiggles that lie within their neighbours and under the gate."""
    width, signal = windows.shape[1], windows.ravel()
    rising = signal[1:] > signal[:-1]
    turns = np.ones(len(signal), dtype=bool)
    np.not_equal(rising[1:], rising[:-1], out=turns[1:-1])
    turns[::width] = turns[width - 1 :: width] = True
    rows = np.flatnonzero(turns)
    # A gate of zero at a window's ends keeps them, and so keeps one window from bearing on the next.
    window, column = np.divmod(rows, width)
    values, limits = signal[rows], np.where((column == 0) | (column == width - 1), 0.0, gates[window])
    for _ in range(6):
        ranges = np.abs(values[1:] - values[:-1])
        inner = ranges[1:-1]
        wiggle = (inner < ranges[:-2]) & (inner <= ranges[2:]) & (inner < limits[1:-2]) & (limits[2:-1] > 0)
        if not wiggle.any():
            break
        keep = np.ones(len(rows), dtype=bool)
        keep[1:-2] = ~wiggle
        keep[2:-1] &= ~wiggle
        kept = np.flatnonzero(keep)
        rows, values, limits = rows[kept], values[kept], limits[kept]
    return rows
