"""Rates, breaths, beats and heart-rate variability."""

from nodes.estimators.autocorrelation import autocorrelation_rate
from nodes.estimators.breaths import find_breaths
from nodes.estimators.counting import envelope_rate, peak_rate
from nodes.estimators.intervals import interval_rate
from nodes.estimators.pulses import matched_beats, peak_beats, slope_beats
from nodes.estimators.spectral import fft_rate, iaa_rate, stft_rates
from nodes.estimators.variability import hrv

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
