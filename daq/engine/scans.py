"""The last moments of a frame's scans, so that what happens between two blocks is seen too."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array, Block


class Window:
    """Keeps the last `length` scans."""

    def __init__(self, rate_Hz: float, length_s: float) -> None:
        self._rate_Hz = rate_Hz
        self.length = self.scans(length_s) + 1
        self._past: Block = {}

    def scans(self, duration_s: float) -> int:
        return math.ceil(duration_s * self._rate_Hz)

    def add(self, block: Block, names: Iterable[str]) -> Block:
        """These channels of the block, each after its recent past."""
        past, before = self._past, len(self._past.get("time_s", ()))
        recent = {
            name: np.concatenate((past[name] if name in past else np.full(before, np.nan), block[name]))
            for name in names
            if name in block
        }
        self._past = {name: values[-self.length :] for name, values in recent.items()}
        return recent

    def forget(self) -> None:
        self._past = {}

    def unbroken(self, recent: Block, scans: int) -> NDArray[np.bool_]:
        """Where no scan is missing in between: across a gap anything may change."""
        return change(recent["time_s"], scans) < (scans + 0.5) / self._rate_Hz


def change(values: Array, scans: int) -> Array:
    """Return by how much each value differs from that so many scans before."""
    return values[scans:] - values[:-scans]
