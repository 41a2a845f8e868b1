"""Cancelling the harmonics of breathing, to leave the heartbeat (Zakrzewski 2015, eq. 6.5; Li 2020, eq. 5.3)."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import InputError, StreamType
from nodes.arrays import FloatArray
from nodes.bands import BREATHING_BAND_HZ, Band
from nodes.dsp.checks import checked, require_positive
from nodes.dsp.smoothing import detrended
from nodes.dsp.spectra import dominant
from nodes.separation.iaa import iaa_spectrum
from nodes.separation.stitching import Separated, SeparatingNode

Method = Literal["least_squares", "iaa"]

# The twelfth harmonic has twelve times the fundamental's error, so that is searched for to this share of a bin.
PRECISION_BINS = 0.002

# The harmonics that steer that search. Higher ones are weak, and would be drawn to the heartbeat.
STEERING_HARMONICS = 3

# No breath is exactly like the last. IAA is told to allow this share of the power for that, or it would miss the lines.
IAA_LOADING = 0.1


def cancel_harmonics(
    signal: ArrayLike,
    rate_hz: float,
    harmonics: int = 12,
    method: Method = "least_squares",
    breathing_band_hz: tuple[float, float] = BREATHING_BAND_HZ,
) -> Separated:
    """Model breathing as a trend and the harmonics of one steady rate. The heart is the rest.

    Args:
        harmonics: How many, the fundamental included. A heartbeat that falls on one of them goes with it.
        method: Whether their amplitudes are fitted by least squares, or read from the IAA spectrum.
    """
    require_positive(rate_hz=rate_hz, harmonics=harmonics)
    if method not in ("least_squares", "iaa"):
        raise InputError(f"method is {method}; use least_squares or iaa")
    values = checked(signal)
    fundamental_hz = _fundamental_hz(values, rate_hz, breathing_band_hz)

    if math.isnan(fundamental_hz):
        heart = detrended(values)
    elif method == "least_squares":
        heart = _unexplained(values, rate_hz, _series_hz(fundamental_hz, harmonics, rate_hz))
    else:
        frequencies_hz = _series_hz(fundamental_hz, harmonics, rate_hz)
        amplitudes = iaa_spectrum(values, rate_hz, frequencies_hz[-1], IAA_LOADING).amplitudes(frequencies_hz)
        heart = detrended(values - 2 * (np.exp(1j * _phases(len(values), rate_hz, frequencies_hz)) @ amplitudes).real)
    return Separated(values - heart, heart)


def _fundamental_hz(values: FloatArray, rate_hz: float, band_hz: tuple[float, float]) -> float:
    from scipy.optimize import minimize_scalar

    peak_hz, bin_hz = dominant(values, rate_hz, band_hz).frequency_hz, rate_hz / len(values)
    if not peak_hz > bin_hz:
        return math.nan

    def misfit(fundamental_hz: float) -> float:
        return np.sum(_unexplained(values, rate_hz, _series_hz(fundamental_hz, STEERING_HARMONICS, rate_hz)) ** 2)

    bounds = peak_hz - bin_hz / 4, peak_hz + bin_hz / 4
    return minimize_scalar(misfit, bounds=bounds, options={"xatol": PRECISION_BINS * bin_hz}).x


def _series_hz(fundamental_hz: float, harmonics: int, rate_hz: float) -> FloatArray:
    return fundamental_hz * np.arange(1, max(1, min(harmonics, int(rate_hz / 2 / fundamental_hz))) + 1, dtype=float)


def _phases(count: int, rate_hz: float, frequencies_hz: FloatArray) -> FloatArray:
    return np.multiply.outer(np.arange(count), 2 * np.pi / rate_hz * frequencies_hz)


def _unexplained(values: FloatArray, rate_hz: float, frequencies_hz: FloatArray) -> FloatArray:
    phases = _phases(len(values), rate_hz, frequencies_hz)
    model = np.hstack((np.cos(phases), np.sin(phases), np.vander(np.linspace(-1, 1, len(values)), 2)))
    return values - model @ np.linalg.lstsq(model, values)[0]


class CancelHarmonics(SeparatingNode, type="separate.harmonics"):
    """Take the harmonics of breathing out of chest motion, to leave the heartbeat (Zakrzewski 2015, 6.4; Li 2020)."""

    harmonics: int = Field(12, ge=1, le=50, description="How many to cancel, the fundamental included.")
    method: Method = Field("least_squares", description="How their amplitudes are found.")
    breathing_band_hz: Band = Field(BREATHING_BAND_HZ, description="Where to look for the fundamental.")

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.breathing_band_hz[1], "the top of breathing_band_hz")

    def transform(self, window: FloatArray) -> Separated:
        return cancel_harmonics(window, self.rate_hz, self.harmonics, self.method, self.breathing_band_hz)
