"""Chooses which scans are stored."""

from collections.abc import Callable
from itertools import repeat

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.daq.spec.legs import Extremes

Row = tuple[float, ...]

_PACES_A_WINDOW = 25  # where someone else moves the frame, extremes are kept for each such stretch


class Sampler:
    """Keeps scans at an even pace, each move's first and last scan, and every channel's extremes in it.

    A plain loop over rows: with the few scans that come at a time, it is quicker than whole arrays.
    """

    def __init__(
        self, every_s: Callable[[int], float], scan_s: float, passed: Callable[[Extremes], None]
    ) -> None:
        """`every_s` gives the pace for a move's tag, and `passed` hears of each move that has ended."""
        self._every_s, self._scan_s, self._passed = every_s, scan_s, passed
        self._names: list[str] = []
        self._tag: float | None = None
        self._high: list[float] = []
        self._low: list[float] = []
        self._waiting: dict[int, Row] = {}  # rows that hold an extreme, unless a later one outdoes them
        self._last: Row = ()
        self._kept: Row = ()
        self._due = self._pace = 0.0
        self._paces = 0

    def feed(self, block: Block, tags: Array | None) -> list[Block]:
        """`time_s` is the block's first channel."""
        done = []
        if list(block) != self._names:
            done = self.finish()
            self._names = list(block)
        kept: list[Row] = []
        high, low, waiting = self._high, self._low, self._waiting
        channels = range(1, len(block))
        rows = zip(*(values.tolist() for values in block.values()), strict=True)
        for row, tag in zip(rows, repeat(-1) if tags is None else tags.tolist(), strict=False):
            if tag != self._tag:
                self._end_move(kept)
                self._tag, self._pace = tag, self._every_s(int(tag))
                self._due = row[0] - self._scan_s / 2
                high[:], low[:] = [-np.inf] * len(row), [np.inf] * len(row)
            for channel in channels:
                value = row[channel]
                if value > high[channel]:
                    high[channel], waiting[channel] = value, row
                if value < low[channel]:
                    low[channel], waiting[-channel] = value, row
            self._last = row
            if row[0] >= self._due:
                self._keep(kept)
                self._due = max(self._due + self._pace, row[0])
                self._paces += 1
                if tag < 0 and not self._paces % _PACES_A_WINDOW:
                    high[:], low[:] = row, row
        return done + self._block(kept)

    def cut(self) -> list[Block]:
        """Keep the last scan and the next, and ask for the pace anew."""
        kept: list[Row] = []
        if self._tag is not None:
            self._keep(kept)
            self._due, self._pace = self._last[0], self._every_s(int(self._tag))
        return self._block(kept)

    def finish(self) -> list[Block]:
        """What is still held back. The next scan starts afresh."""
        kept: list[Row] = []
        self._end_move(kept)
        return self._block(kept)

    def _end_move(self, kept: list[Row]) -> None:
        if self._tag is not None:
            self._keep(kept)
            high, low = (dict(zip(self._names, side, strict=True)) for side in (self._high, self._low))
            self._passed(Extremes(int(self._tag), high, low))
            self._tag = None

    def _keep(self, kept: list[Row]) -> None:
        last = self._last
        if earlier := {row[0]: row for row in self._waiting.values() if row is not last}:
            kept += [earlier[time_s] for time_s in sorted(earlier)]
        if last is not self._kept:
            kept.append(last)
        self._kept = last
        self._waiting.clear()

    def _block(self, rows: list[Row]) -> list[Block]:
        return [dict(zip(self._names, np.array(rows).T.copy(), strict=True))] if rows else []
