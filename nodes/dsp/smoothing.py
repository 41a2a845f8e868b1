"""Smoothing and detrending that shift nothing in time, for methods that see a whole window."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.dsp.butterworth import butterworth


def fractional_mean(values: FloatArray, width: float) -> FloatArray:
    """The mean over a width in samples, which need not be whole. The ends carry on as their own mirror image."""
    reach = int(width / 2 + 0.5)
    if not reach:
        return values
    padded = np.pad(values, reach, mode="reflect", reflect_type="odd")
    outer = (width / 2 + 0.5 - reach) * (2 * reach + 1) / width
    return (outer * moving_mean(padded, reach) + (1 - outer) * moving_mean(padded, reach - 1))[reach:-reach]


def zero_phase(
    values: FloatArray, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int, pad_s: float = 600.0
) -> FloatArray:
    """A Butterworth filter run forward and back, with up to `pad_s` of the signal mirrored at each end."""
    from scipy.signal import sosfiltfilt

    padding = min(len(values) - 1, round(pad_s * rate_hz))
    return sosfiltfilt(butterworth(rate_hz, low_hz, high_hz, order), values, padlen=padding)


# Variation below this share of a signal's size is rounding error.
ROUNDING = 1e-12


def detrended(values: FloatArray) -> FloatArray:
    """What is left once the best straight line is taken out: exact zeros, if that is only rounding error."""
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    rest = values - values.mean() - ramp * (ramp @ values / (ramp @ ramp or 1))
    return rest if np.abs(rest).max() > ROUNDING * np.abs(values).max() else np.zeros_like(rest)


@kernel(fastmath=True)
def moving_mean(values: FloatArray, reach: int) -> FloatArray:
    """The mean over `reach` samples on each side, or as many as there are."""
    count, width = len(values), 2 * reach + 1
    sums, total = np.empty(count + 1), 0.0
    sums[0] = 0.0
    for index in range(count):
        total += values[index]
        sums[index + 1] = total

    # Whole windows have a loop of their own, which vectorises.
    means = np.empty(count)
    middle, later = means[reach:], sums[width:]
    for index in range(len(later)):
        middle[index] = (later[index] - sums[index]) / width

    for index in range(min(reach, count)):
        stop = min(count, index + reach + 1)
        means[index] = sums[stop] / stop
        means[count - 1 - index] = (total - sums[count - stop]) / stop
    return means


@kernel
def nth_smallest(values: FloatArray, rank: int) -> float:
    """By narrowing the limits between which it lies, which is far quicker to compile than a sort."""
    too_low, too_high = -math.inf, math.inf
    for value in values:
        if too_low < value < too_high:
            below = equal = 0
            for other in values:
                below, equal = below + (other < value), equal + (other == value)
            if below <= rank < below + equal:
                return value
            too_low, too_high = (too_low, value) if below > rank else (value, too_high)
    return too_low


def running_median(values: FloatArray, count: int) -> FloatArray:
    """The median of the `count` values around each one. `count` is odd."""
    if len(values) == 0:
        return values
    return np.median(sliding_window_view(np.pad(values, count // 2, mode="reflect"), count), axis=1)
