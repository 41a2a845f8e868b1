"""Rates, breaths, beats and heart-rate variability."""

from nodes.estimators.breathing.breaths import find_breaths
from nodes.estimators.heart.variability import hrv
from nodes.estimators.published.autocorrelation import autocorrelation_rate
from nodes.estimators.published.counting import envelope_rate, peak_rate
from nodes.estimators.published.intervals import interval_rate
from nodes.estimators.published.pulses import matched_beats, peak_beats, slope_beats
from nodes.estimators.published.spectral import fft_rate, iaa_rate, stft_rates

__all__ = [
    "autocorrelation_rate",
    "envelope_rate",
    "fft_rate",
    "find_breaths",
    "hrv",
    "iaa_rate",
    "interval_rate",
    "matched_beats",
    "peak_beats",
    "peak_rate",
    "slope_beats",
    "stft_rates",
]
