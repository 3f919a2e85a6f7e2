"""Moves, turned into one command value for each scan of a hardware clock."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.interfaces import FEEDBACK, Array, Mode, Move

IDLE = -1  # the tag when no move is under way

_CURVES: Mapping[str, Callable[[Array], Array]] = {
    "linear": lambda share: share,
    "cosine": lambda share: 0.5 - 0.5 * np.cos(np.pi * share),
    "ease-out": lambda share: np.sin(0.5 * np.pi * share),
    "ease-in": lambda share: 1.0 - np.cos(0.5 * np.pi * share),
}


def check_level(mode: Mode, level: float, spans: Mapping[Mode, tuple[float, float]]) -> None:
    """Refuses a command that the frame cannot give, since clipping it would change the test in silence."""
    if mode not in spans:
        raise InstrumentError(f"this frame has no {mode} control, only {' and '.join(spans) or 'readings'}")
    low, high = spans[mode]
    if not low <= level <= high:
        raise InstrumentError(
            f"{FEEDBACK[mode]} = {level:.6g} is beyond what the frame can command, {low:.6g} to {high:.6g}"
        )


def check_move(mode: Mode, move: Move, spans: Mapping[Mode, tuple[float, float]]) -> None:
    """Raise `InstrumentError` if the move's target is out of reach, or its duration impossible."""
    check_level(mode, move.target, spans)
    if not 0 <= move.duration_s < math.inf:
        raise InstrumentError(f"a move cannot last {move.duration_s} s")


class Sampler:
    """Turns moves into one command for each scan.

    Every move ends on a scan. What that rounds off goes to the next, so that periods do not drift.

    Samples come as two rows: the command and the tag.
    """

    def __init__(self, check: Callable[[Move], None]) -> None:
        self.level = 0.0  # the last value handed out
        self.owed_s = 0.0  # time that the next move has to make up
        self._check = check
        self._fault: Exception | None = None
        self.follow(iter(()))

    def follow(self, moves: Iterator[Move]) -> None:
        """Take these moves in place of all that is left, starting from the present level."""
        self._moves: Iterator[Move] | None = moves
        self._move = Move(self.level, 0.0)
        self._start = self.level
        self._scans = self._done = 0
        self._returned = np.empty((2, 0))
        self.owed_s = 0.0

    def put_back(self, level: float, samples: Array) -> None:
        """Take back samples that never went out, to hand them out again. The output stopped at `level`."""
        self.level = level
        self._returned = np.concatenate([samples, self._returned], axis=1)

    def take(self, count: int, rate_Hz: float) -> Array:
        """Return the next `count` samples.

        When no move is left, they hold the level and are tagged `IDLE`.
        """
        samples = np.empty((2, count))
        filled = min(count, self._returned.shape[1])
        if filled:
            samples[:, :filled], self._returned = self._returned[:, :filled], self._returned[:, filled:]
            self.level = float(samples[0, filled - 1])
        while filled < count and (self._done < self._scans or self._draw(rate_Hz)):
            move, done = self._move, self._done
            size = min(count - filled, self._scans - done)
            share = _CURVES[move.shape](np.arange(done + 1, done + size + 1) / self._scans)
            samples[0, filled : filled + size] = self._start + (move.target - self._start) * share
            samples[1, filled : filled + size] = move.tag
            filled, self._done = filled + size, done + size
            if self._done == self._scans:
                samples[0, filled - 1] = move.target
            self.level = float(samples[0, filled - 1])
        if filled < count:
            samples[0, filled:], samples[1, filled:] = self.level, IDLE
        return samples

    def raise_fault(self) -> None:
        """Raise, once, the error that ended the moves early.

        `take` cannot raise it, or the samples before it would be lost.
        """
        fault, self._fault = self._fault, None
        if fault is not None:
            raise fault

    def _draw(self, rate_Hz: float) -> bool:
        try:
            move = None if self._moves is None else next(self._moves, None)
            if move is not None:
                self._check(move)
        except Exception as error:
            self._fault, move = error, None
        if move is None:
            self._moves = None
            return False
        wanted_s = move.duration_s + self.owed_s
        self._move, self._start = move, self.level
        self._scans, self._done = max(1, round(wanted_s * rate_Hz)), 0
        self.owed_s = wanted_s - self._scans / rate_Hz
        return True
