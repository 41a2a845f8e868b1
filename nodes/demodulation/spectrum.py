"""A rate straight from the spectrum of I + jQ, with no demodulation (Zakrzewski 2015, 5.3)."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from flowgraph import Input, Output, StreamType, WindowNode
from nodes.arrays import ComplexArray, FloatArray
from nodes.kinds import IQ, RATE

# Zero padding, so that a peak is placed to an eighth of the resolution.
PADDING = 8


def complex_spectrum(iq: ComplexArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies in Hz, and the power at plus and minus each. It has no null points, and needs no centre."""
    size = PADDING * len(iq)
    power = np.abs(np.fft.fft((iq - iq.mean()) * np.hanning(len(iq)), size)) ** 2
    bins = np.arange(size // 2)
    return bins * rate_hz / size, power[bins] + power[-bins]


class ComplexSpectrum(WindowNode, type="estimate.complex_spectrum"):
    """The rate of the tallest peak in a band of the complex spectrum.

    Beyond an arc of about 300 degrees a harmonic is taller than the fundamental, so it suits low carriers only.
    """

    input = Input(IQ)
    output = Output(RATE)

    window_s: float = Field(30.0, ge=2, le=600, description="How much of the signal a row stands for.")
    low_hz: float = Field(0.1, gt=0, description="The slowest rate to look for.")
    high_hz: float = Field(0.7, gt=0, description="The fastest rate to look for.")

    @model_validator(mode="after")
    def _band_is_resolved(self) -> Self:
        if (self.high_hz - self.low_hz) * self.window_s < 1:
            raise ValueError("high_hz must exceed low_hz by 1 / window_s at least")
        return self

    def output_type(self) -> StreamType:
        self.input.require_below_nyquist(self.high_hz, "high_hz")
        return super().output_type()

    def measure(self, window: ComplexArray) -> dict[str, float] | None:
        frequencies_hz, power = complex_spectrum(window, self.input.rate_hz)
        band = (frequencies_hz >= self.low_hz) & (frequencies_hz <= self.high_hz)
        frequencies_hz, power = frequencies_hz[band], power[band]
        if not power.any():
            return None

        peak_hz = frequencies_hz[power.argmax()]
        main_lobe = np.abs(frequencies_hz - peak_hz) <= 2 / self.window_s
        return {"rate_bpm": 60 * peak_hz, "confidence": power[main_lobe].sum() / power.sum()}
