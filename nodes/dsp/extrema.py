"""Peaks and troughs, and their places between samples."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray
from nodes.dsp.smoothing import detrended

# Motion has turned back only once it has retraced this many times the noise.
TURN_NOISES = 6.0

# The median size of a second difference of unit noise.
SECOND_DIFFERENCE_MEDIAN = 1.65


def noise_level(values: FloatArray) -> float:
    """The standard deviation of the white noise on a smooth signal."""
    return float(np.median(np.abs(np.diff(values, 2)))) / SECOND_DIFFERENCE_MEDIAN


@kernel
def alternating_extrema(values: FloatArray, least: float) -> IntArray:
    """The indexes of peaks and troughs in turn, each reached and left by more than `least`."""
    found = np.empty(len(values), np.int64)
    lowest = highest = count = direction = 0
    for index in range(len(values)):
        lowest = index if values[index] < values[lowest] else lowest
        highest = index if values[index] > values[highest] else highest
        if direction <= 0 and values[index] > values[lowest] + least:
            found[count], direction, highest = lowest, 1, index
            count += 1
        elif direction >= 0 and values[index] < values[highest] - least:
            found[count], direction, lowest = highest, -1, index
            count += 1
    return found[1:count]


def parabolic_peak(values: FloatArray, index: int) -> float:
    """Where a parabola through a sample and its two neighbours has its top, in samples."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, top, after = values[index - 1 : index + 2]
    bend = before - 2 * top + after
    return float(index + min(max((before - after) / (2 * bend), -1), 1)) if bend < 0 else float(index)


def local_maxima(values: FloatArray) -> IntArray:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


# A peak counts if it stands out by this share of the signal's usual range. Ripples on a wave stay below it.
PROMINENCE = 0.25


def prominent_peaks(values: FloatArray, shortest: float) -> FloatArray:
    """Where the peaks are, finer than a sample, no two closer than `shortest` samples."""
    from scipy.signal import find_peaks

    usual_range = np.ptp(np.percentile(detrended(values), [5, 95]))
    if not usual_range:
        return np.empty(0)
    peaks, _ = find_peaks(values, distance=max(1, int(shortest)), prominence=PROMINENCE * usual_range)
    return np.array([parabolic_peak(values, peak) for peak in peaks])
