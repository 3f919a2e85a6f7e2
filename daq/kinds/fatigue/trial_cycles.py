"""Points out small cycles before a test proper, in a recording that has no counter to leave them out."""

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.daq.spec.findings import Event, timed_event

_MOST = 1000  # cycles that may have come before the test proper


class TrialCycles:
    """Load counts beside size, since a specimen that is heated at zero force has a wide strain range."""

    def __init__(self) -> None:
        self._last = np.full((2, 2), np.nan)  # size and range of load, of the last two cycles
        self._largest = np.full((2, 1), np.nan)  # of those before them
        self._told = False

    def feed(self, rows: Block, sizes: Array) -> list[Event]:
        """`sizes` is NaN for a partial cycle."""
        if self._told or rows["cycle"][0] > _MOST:
            return []
        loads = np.where(np.isnan(rows["force_range_kN"]), rows["stress_range_MPa"], rows["force_range_kN"])
        both = np.hstack([self._last, np.array([sizes, np.where(rows["partial"] == 1, np.nan, loads)])])
        largest = np.fmax.accumulate(np.hstack([self._largest, both[:, :-2]]), axis=1)[:, 1:]
        self._last, self._largest = both[:, -2:], largest[:, -1:]
        leaps = (both[:, 2:] > 5 * largest) & (rows["cycle"] <= _MOST)
        if not leaps.any():
            return []
        self._told = True
        row, of_load = np.argwhere(leaps.T)[0]
        between = both[of_load, row + 2] < 5 * both[of_load, row + 1]
        last = rows["cycle"][row] - 1 - between
        small = f"Cycles 1 to {last:.0f} have" if last > 1 else "Cycle 1 has"
        what, unit = ("range of load", ", in force or stress") if of_load else ("range", "")
        message = (
            f"{small} under a fifth of the {what} that follows. If that is no part of the test,"
            f" give [stop] a gate above it{unit}"
        )
        return [timed_event(rows["time_s"][row], "warning", message)]
