"""Rates from counting the peaks of a signal, or of its envelope (Hoang 2023, sections 4.1.2 and 4.2)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from nodes.arrays import FloatArray
from nodes.dsp.checks import real_row
from nodes.dsp.extrema import prominent_peaks
from nodes.dsp.smoothing import fractional_mean
from nodes.estimators.published.windowed import Estimate, RateInBand

# An interval within this share of the median is regular.
REGULAR_SHARE = 0.25


def peak_rate(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float], smoothing_s: float = 0.0) -> Estimate:
    """Cycles from the first peak to the last, over the time between. The confidence is the share of regular ones.

    Args:
        smoothing_s: The length of a moving average that comes first. One heartbeat leaves only breaths to count.
    """
    values = real_row(signal)
    smooth = fractional_mean(values, smoothing_s * rate_hz) if smoothing_s else values
    intervals_s = np.diff(prominent_peaks(smooth, rate_hz / band_hz[1])) / rate_hz
    if len(intervals_s) < 2 or intervals_s.mean() > 1 / band_hz[0]:
        return Estimate()
    regular = np.abs(intervals_s / np.median(intervals_s) - 1) < REGULAR_SHARE
    return Estimate(60 / intervals_s.mean(), regular.mean())


def envelope_rate(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float], span_s: float = 1.0) -> Estimate:
    """The same for the upper envelope, which bridges the dips between heartbeats less than `span_s` apart."""
    from scipy.ndimage import maximum_filter1d

    envelope = maximum_filter1d(real_row(signal), max(1, round(span_s * rate_hz)), mode="nearest")
    return peak_rate(envelope, rate_hz, band_hz, smoothing_s=span_s)


class PeakRate(RateInBand, type="estimate.peaks"):
    """Count the peaks in each window, after smoothing if asked (Hoang 2023, sections 4.1.2 and 4.2)."""

    smoothing_s: float = Field(0.0, ge=0, le=10, description="The length of a moving average that comes first.")

    def estimate(self, window: FloatArray) -> Estimate:
        return peak_rate(window, self.input.rate_hz, self.band_hz, self.smoothing_s)


class EnvelopeRate(RateInBand, type="estimate.envelope"):
    """Count breaths as the peaks of the upper envelope, which passes over heartbeats (Hoang 2023, section 4.1.2)."""

    span_s: float = Field(1.0, gt=0, le=10, description="The envelope bridges dips up to this long: one heartbeat.")

    def estimate(self, window: FloatArray) -> Estimate:
        return envelope_rate(window, self.input.rate_hz, self.band_hz, self.span_s)
