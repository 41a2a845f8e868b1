"""A rate from the lag at which a signal best repeats itself, whatever the shape of a cycle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import FloatArray
from nodes.dsp.checks import real_row
from nodes.dsp.extrema import local_maxima, parabolic_peak
from nodes.dsp.smoothing import detrended
from nodes.estimators.published.windowed import Estimate, RateInBand

# A signal that repeats after one cycle does so after two. The shortest lag wins if it has this share of the best.
NEARLY_AS_GOOD = 0.8


def autocorrelation_rate(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float]) -> Estimate:
    """The rate of the first tall peak of the autocorrelation. The confidence is the correlation there.

    Stronger motion outside the band hides the peak, so filter that out first.
    """
    wave = detrended(real_row(signal))
    longest = min(math.floor(rate_hz / band_hz[0]), len(wave) // 2)
    if longest < 2 or not wave.any():
        return Estimate()

    # Dividing by the energy of just the samples that overlap keeps a peak from leaning towards shorter lags.
    lags = np.arange(longest + 2)
    energy = np.concatenate(([0], np.cumsum(wave**2)))
    products = np.fft.irfft(np.abs(np.fft.rfft(wave, 2 * len(wave))) ** 2)[lags]
    correlation = 2 * products / np.maximum(energy[len(wave) - lags] + energy[-1] - energy[lags], 1e-300)

    peaks = local_maxima(correlation)
    peaks = peaks[(peaks >= math.floor(rate_hz / band_hz[1])) & (correlation[peaks] > 0)]
    # Ripples before the correlation first turns negative are noise on the peak at lag 0.
    peaks = peaks[peaks > np.argmax(correlation < 0)]
    if not len(peaks):
        return Estimate()

    first = peaks[np.argmax(correlation[peaks] >= NEARLY_AS_GOOD * correlation[peaks].max())]
    rivals = peaks[(peaks >= first) & (peaks < 1.5 * first)]
    lag = int(rivals[correlation[rivals].argmax()])
    return Estimate(60 * rate_hz / parabolic_peak(correlation, lag), min(float(correlation[lag]), 1.0))


class AutocorrelationRate(RateInBand, type="estimate.autocorrelation"):
    """The rate at which each window best repeats itself. A tall second harmonic does not mislead it."""

    def estimate(self, window: FloatArray) -> Estimate:
        return autocorrelation_rate(window, self.input.rate_hz, self.band_hz)
