"""Recognises a first cycle that begins at the unloaded specimen and ends at a mean which is not zero."""

import numpy as np

from dogbone.analysis.blocks import Array

_AT_ZERO = 0.1  # of the largest value
_LEAST_AMPLITUDE = 0.003  # of the largest value; less is the noise of a hold
# As shares of the range.
_AT_THE_MEAN = 0.1
_A_TURN = 0.02


def loop_start(control: Array) -> int | None:
    """Return the row at which such a cycle's loop begins; None if it is no such cycle, or is cut short.

    That is where the first loading reaches the mean, or row 0 if it sets out from beyond the mean.
    """
    start, end, span = control[0], control[-1], np.ptp(control)
    if not span > 0 or abs(start) > _AT_ZERO * np.abs(control).max() or abs(end - start) <= _A_TURN * span:
        return None
    beyond = (control - end) * np.sign(end - start)  # its greatest value is the loop's amplitude
    passed = int(np.argmax(beyond >= -_AT_THE_MEAN * beyond.max()))
    if beyond.max() > _LEAST_AMPLITUDE * span and _is_whole(control[passed:]):
        return passed if _is_off_zero(control[passed:], start) else None
    return 0 if _is_whole(control) and _is_off_zero(control, start) else None


def _is_whole(control: Array) -> bool:
    """True if it turns on both sides of its start, and ends half way between those turns."""
    low, high = control.min(), control.max()
    turns = min(high - control[0], control[0] - low) > _A_TURN * (high - low)
    return bool(turns and abs(control[-1] - (low + high) / 2) <= _AT_THE_MEAN * (high - low))


def _is_off_zero(loop: Array, start: float) -> bool:
    """True if the loop ends too far from the cycle's start for the cycle to count as closed."""
    return bool(abs(loop[-1] - start) > _AT_THE_MEAN * np.ptp(loop))
