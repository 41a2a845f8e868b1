"""Spectra and their peaks, for the methods that must know where breathing and the heart lie."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.extrema import local_maxima, parabolic_peak
from nodes.dsp.smoothing import detrended

# Zero padding by this factor lets a parabola through three bins find a peak to within a thousandth of a bin.
PADDING = 4


class Peak(NamedTuple):
    """A peak's frequency and its share of the band's power; NaN and 0 if the band holds no peak."""

    frequency_hz: float = math.nan
    share: float = 0.0


def periodogram(values: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    """The power spectrum under a Hann taper, and the spacing of its bins in hertz."""
    length = 1 << (PADDING * len(values) - 1).bit_length()
    return np.abs(np.fft.rfft(detrended(values) * np.hanning(len(values)), length)) ** 2, rate_hz / length


def tallest_peak(power: FloatArray, step_hz: float, band_hz: tuple[float, float], lobe_hz: float) -> Peak:
    """The tallest peak in a band, never the flank of one outside. Its share counts `lobe_hz` on either side."""
    low, high = math.ceil(band_hz[0] / step_hz), math.floor(band_hz[1] / step_hz) + 1
    first = max(low - 1, 0)
    peaks = local_maxima(power[first : high + 1]) + first
    if not len(peaks):
        return Peak()

    top = int(peaks[power[peaks].argmax()])
    reach = round(lobe_hz / step_hz)
    share = power[max(top - reach, low) : min(top + reach + 1, high)].sum() / power[low:high].sum()
    return Peak((top - 1 + parabolic_peak(np.sqrt(power[top - 1 : top + 2]), 1)) * step_hz, min(float(share), 1.0))


def dominant(values: FloatArray, rate_hz: float, band_hz: tuple[float, float]) -> Peak:
    """The strongest periodic part of a signal within a band."""
    if len(values) < 3:
        return Peak()
    return tallest_peak(*periodogram(values, rate_hz), band_hz, lobe_hz=2 * rate_hz / len(values))
