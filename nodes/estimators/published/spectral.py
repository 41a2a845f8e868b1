"""Rates from the tallest peak of a spectrum: FFT, STFT and IAA."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import StreamType
from nodes.arrays import FloatArray
from nodes.dsp.checks import real_row
from nodes.dsp.spectra import dominant, tallest_peak
from nodes.estimators.published.windowed import Estimate, RateInBand
from nodes.separation.iaa import iaa_spectrum

# Each frame of a window costs an FFT at each hop. Lyu's settings give six.
MOST_FRAMES = 1000


def fft_rate(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float]) -> Estimate:
    """The rate of the tallest peak in a band (Hoang 2023, section 4.1). The confidence is its share of the band."""
    peak = dominant(real_row(signal), rate_hz, band_hz)
    return Estimate(60 * peak.frequency_hz, peak.share)


def stft_rates(
    signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float], frame_s: float = 12.0, overlap: float = 0.95
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The ridge of a spectrogram (Lyu 2023, section 3.5): each frame's middle in seconds, its rate and confidence.

    The last frame ends with the signal.
    """
    values, length = real_row(signal), max(1, round(frame_s * rate_hz))
    starts = np.arange(len(values) - length, -1, -max(1, round((1 - overlap) * length)))[::-1]
    estimates = [fft_rate(values[start : start + length], rate_hz, band_hz) for start in starts]
    rates_bpm, confidences = np.reshape(estimates, (-1, 2)).T
    return (starts + length / 2) / rate_hz, rates_bpm, confidences


def iaa_rate(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float]) -> Estimate:
    """The rate of the tallest peak in a band of the IAA spectrum (Li 2020, section 5.1.3)."""
    values = real_row(signal)
    spectrum = iaa_spectrum(values, rate_hz, highest_hz=band_hz[1])
    peak = tallest_peak(spectrum.power, spectrum.step_hz, band_hz, lobe_hz=rate_hz / len(values))
    return Estimate(60 * peak.frequency_hz, peak.share)


class FftRate(RateInBand, type="estimate.fft"):
    """The rate of the tallest peak in each window's spectrum."""

    def estimate(self, window: FloatArray) -> Estimate:
        return fft_rate(window, self.input.rate_hz, self.band_hz)


class StftRate(RateInBand, type="estimate.stft"):
    """The median of a spectrogram's ridge over each window, which outvotes a few bad frames (Lyu 2023)."""

    window_s: float = Field(15.0, ge=1, le=600, description="How much of the signal a rate stands for.")
    frame_s: float = Field(12.0, ge=1, le=600, description="The length of one frame of the spectrogram.")
    overlap: float = Field(0.95, ge=0, le=0.99, description="The share of a frame that the next one repeats.")

    @property
    def shortest_s(self) -> float:
        return self.frame_s

    def output_type(self) -> StreamType:
        if self.frame_s > self.window_s:
            raise ValueError(f"frame_s is {self.frame_s:g}, so window_s must be at least that, not {self.window_s:g}")
        if (frames := (self.window_s / self.frame_s - 1) / (1 - self.overlap)) > MOST_FRAMES:
            raise ValueError(f"a window holds {frames:,.0f} frames, and the limit is {MOST_FRAMES:,}; lower overlap")
        return super().output_type()

    def estimate(self, window: FloatArray) -> Estimate:
        _, rates_bpm, confidences = stft_rates(window, self.input.rate_hz, self.band_hz, self.frame_s, self.overlap)
        found = np.isfinite(rates_bpm)
        if not found.any():
            return Estimate()
        # The lower median is a rate that some frame had; the mean of two frames that disagree is not.
        return Estimate(np.quantile(rates_bpm[found], 0.5, method="lower"), confidences.mean())


class IaaRate(RateInBand, type="estimate.iaa"):
    """The rate of the tallest peak in each window's IAA spectrum, which resolves finer than the FFT (Li 2020)."""

    def estimate(self, window: FloatArray) -> Estimate:
        return iaa_rate(window, self.input.rate_hz, self.band_hz)
