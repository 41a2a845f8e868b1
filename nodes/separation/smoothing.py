"""Filters that shift nothing in time, for methods that see a whole window."""

import numpy as np

from nodes.arrays import FloatArray
from nodes.filters.butterworth import butterworth


def moving_average(values: FloatArray, width: float) -> FloatArray:
    """The mean over a width in samples, which need not be whole. The ends carry on as their own mirror image."""
    reach = int(width / 2 + 0.5)
    taps = np.clip(width / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return np.convolve(np.pad(values, reach, mode="reflect", reflect_type="odd"), taps / taps.sum(), "valid")


def zero_phase(
    values: FloatArray, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int
) -> FloatArray:
    """A Butterworth filter run forward and back."""
    from scipy.signal import sosfiltfilt

    return sosfiltfilt(butterworth(rate_hz, low_hz, high_hz, order), values, padlen=len(values) - 1)
