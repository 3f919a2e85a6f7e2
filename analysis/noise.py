"""Judges a signal's noise, window by window. Each window is a row."""

import numpy as np

from dogbone.analysis.blocks import Array

_SIGMAS = 12  # noise alone does not span so many standard deviations, even in a month
_SECOND_DIFFERENCE = np.sqrt(6 * 2 / np.pi)  # the mean of |x₀ − 2x₁ + x₂| for white noise of deviation 1
_FOURTH_DIFFERENCE = 0.6745 * np.sqrt(70)  # the median size of its fourth differences


def without_spikes(windows: Array) -> Array:
    """A lone reading far from both its neighbours takes their mean. More than two a window are a signal."""
    if windows.shape[1] < 9:
        return windows
    steps = np.diff(windows)
    np.abs(steps, out=steps)
    suspects = np.flatnonzero(steps.max(axis=1) > 5 * steps.mean(axis=1))
    windows = windows.copy() if len(suspects) else windows
    for index in suspects:
        window, step = windows[index], np.pad(steps[index], 1)
        around = np.maximum(np.maximum(step[:-3], step[3:]), np.abs(window[2:] - window[:-2]) / 2)
        if len(spikes := np.flatnonzero(np.minimum(step[1:-2], step[2:-1]) > 5 * around)) <= 2:
            window[spikes + 1] = (window[spikes] + window[spikes + 2]) / 2
    return windows


def noise_gates(windows: Array, floor: float) -> Array:
    """For each window, a range that its noise does not span."""
    if windows.shape[1] < 9:
        return np.zeros(len(windows))
    near, far = _deviation(windows, 1), _deviation(windows, 4)
    # Filtered noise shows its size only at the longer lag, but so does the signal's own curvature.
    gates = _SIGMAS * np.clip(far, near, 3 * near)
    spans = np.ptp(windows, axis=1)
    coarse = np.flatnonzero((gates > spans / 12) & (spans > 25 * floor))
    if len(coarse):
        # The bends of a wave with few points a cycle pass for noise, but not in most fourth differences.
        smooth = 3 * _SIGMAS / _FOURTH_DIFFERENCE * _median_size(np.diff(windows[coarse], 4))
        clean = (3 * smooth < gates[coarse]) & (_median_size(np.diff(windows[coarse])) > 0)
        gates[coarse[clean]] = smooth[clean]
    for index in coarse[gates[coarse] > spans[coarse] / 3]:
        if _is_cycling(windows[index]):
            gates[index] = spans[index] / 3
    return gates


def _median_size(rows: Array) -> Array:
    middle = rows.shape[1] // 2
    return np.partition(np.abs(rows), middle)[:, middle]


def _deviation(windows: Array, lag: int) -> Array:
    signal = windows.ravel()  # one long row is faster than many short ones
    steps, bends = signal[lag:] - signal[:-lag], np.zeros(len(signal))
    np.subtract(steps[lag:], steps[:-lag], out=bends[: -2 * lag])
    within = np.abs(bends, out=bends).reshape(windows.shape)[:, : -2 * lag]
    return np.asarray(within.mean(axis=1) / _SECOND_DIFFERENCE)


def _is_cycling(window: Array) -> bool:
    """A wave with few points a cycle is as rough as noise, but has no tails: it spans under 4 deviations."""
    centred, deviation = window - window.mean(), window.std()
    sides = centred[np.abs(centred) > 0.7 * deviation] > 0
    return bool(np.ptp(window) < 4.2 * deviation and np.count_nonzero(sides[1:] != sides[:-1]) >= 2)
