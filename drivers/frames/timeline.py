"""One unbroken run of a device's scan clock: when each scan was taken, and under which command."""

import math

import numpy as np
from numpy.typing import NDArray

from dogbone.drivers.frames.moves import IDLE
from dogbone.drivers.interfaces import Array

_WINDOW_S = 10.0  # the quickest delivery within this time shows how far the two clocks are apart
_USUAL_DELAY_S = (-0.001, 0.004)
_MOST_SLEW = 1e-3


class Timeline:
    """Gives each scan its time and its command.

    A scan reads its inputs and then writes the next command, so it sees the command of the scan before.
    """

    def __init__(self, start_s: float, rate_Hz: float, level: float, samples: Array | None) -> None:
        self.rate_Hz = rate_Hz
        self.commanded = samples is not None
        self.received = 0
        self.sent = 0
        self._start_s = start_s
        self._first = 0  # the scan that the first column belongs to
        self._samples = np.array([[level], [IDLE]])
        self._window_end_s = start_s + _WINDOW_S
        self._least_delay_s = math.inf
        self._to_slew_s = 0.0
        if samples is not None:
            self.extend(samples)
            self.sent = samples.shape[1]

    def extend(self, samples: Array) -> None:
        """Notes samples that are about to be sent. They count as `sent` once the device has them."""
        self._samples = np.concatenate([self._samples, samples], axis=1)

    def time_of(self, scan: int) -> float:
        """Return when the scan of this number is taken, by the PC's clock."""
        return self._start_s + scan / self.rate_Hz

    def taken_by(self, time_s: float) -> int:
        """Return how many scans the device has taken by this time."""
        return max(self.received, math.floor((time_s - self._start_s + 1e-5) * self.rate_Hz) + 1)

    def place(self, scans: NDArray[np.int64]) -> tuple[Array, Array]:
        """Note these scans as received, and return their times, and their commands and tags."""
        self.received = int(scans[-1]) + 1
        samples = self._samples[:, np.minimum(scans, self.sent) - self._first]
        first = min(self.received, self.sent)
        self._samples, self._first = self._samples[:, first - self._first :], first
        return self._start_s + scans / self.rate_Hz, samples

    def stopped_at(self, time_s: float) -> tuple[int, float, Array]:
        """Return how many commands had gone out by this time, the last of them, and the unsent samples."""
        played = min(self.taken_by(time_s), self.sent)
        at = played - self._first
        return played, float(self._samples[0, at]), self._samples[:, at + 1 :]

    def keep_time(self, now_s: float, count: int) -> float:
        """Steers scan times toward the PC's clock after `count` scans, and returns by how much.

        Two crystals 30 ppm apart differ by 18 s in a week: the force would be stored beside the wrong
        temperature.
        """
        self._least_delay_s = min(self._least_delay_s, now_s - self.time_of(self.received - 1))
        if now_s >= self._window_end_s:
            usual = _USUAL_DELAY_S[0] <= self._least_delay_s <= _USUAL_DELAY_S[1]
            self._to_slew_s = 0.0 if usual else self._least_delay_s
            self._window_end_s, self._least_delay_s = now_s + _WINDOW_S, math.inf
        if not self._to_slew_s:
            return 0.0
        most_s = min(_MOST_SLEW * count, 0.5) / self.rate_Hz  # under a scan, so times always rise
        step_s = max(-most_s, min(self._to_slew_s, most_s))
        self._start_s += step_s
        self._to_slew_s -= step_s
        self._least_delay_s -= step_s
        return step_s
