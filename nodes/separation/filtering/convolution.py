"""Hoang's convolution filter: a mean over one heartbeat leaves only the breathing (Hoang 2023, algorithm 3)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import StreamType
from nodes.arrays import FloatArray
from nodes.bands import WIDE_HEART_BAND_HZ, Band
from nodes.dsp.checks import checked
from nodes.dsp.smoothing import fractional_mean
from nodes.dsp.spectra import dominant
from nodes.separation.stitching import Separated, SeparatingNode, WindowLength


def convolution_filter(
    signal: ArrayLike, rate_hz: float, heart_band_hz: tuple[float, float] = WIDE_HEART_BAND_HZ
) -> Separated:
    """Average over the period of the tallest peak in the heart's band. The heart is what that takes away.

    The thesis gives the length as `fHR * 60`; one beat, as its text says, is `fs / fHR` samples.
    """
    values = checked(signal)
    heart_hz = dominant(values, rate_hz, heart_band_hz).frequency_hz
    if math.isnan(heart_hz):
        return Separated(values, np.full_like(values, np.nan))

    breathing = fractional_mean(values, rate_hz / heart_hz)
    return Separated(breathing, values - breathing)


class ConvolutionFilter(SeparatingNode, type="separate.convolution"):
    """Split chest motion with a moving average that is one heartbeat long (Hoang 2023, section 4.3.1)."""

    window_s: WindowLength = 10.0
    heart_band_hz: Band = Field(WIDE_HEART_BAND_HZ, description="Where to look for the heart rate.")

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.heart_band_hz[1], "the top of heart_band_hz")

    def transform(self, window: FloatArray) -> Separated:
        return convolution_filter(window, self.rate_hz, self.heart_band_hz)
