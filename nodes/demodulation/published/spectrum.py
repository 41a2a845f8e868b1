"""A rate straight from the spectrum of I + jQ, with no demodulation (Zakrzewski 2015, 5.3)."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from flowgraph import Input, Output, StreamType, WindowNode
from nodes.arrays import ComplexArray, FloatArray
from nodes.bands import BREATHING_BAND_HZ, Band
from nodes.kinds import IQ, RATE
from nodes.memory import require_room

# Zero padding, so that a peak is placed to an eighth of the resolution.
COMPLEX_PADDING = 8


def complex_spectrum(iq: ComplexArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies in Hz, and the power at plus and minus each. It has no null points, and needs no centre."""
    size = COMPLEX_PADDING * len(iq)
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
    band_hz: Band = Field(BREATHING_BAND_HZ, description="The lowest and the highest rate to look for.")

    @model_validator(mode="after")
    def _band_is_resolved(self) -> Self:
        if (self.band_hz[1] - self.band_hz[0]) * self.window_s < 1:
            raise ValueError("band_hz must be 1 / window_s wide at least")
        return self

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        self.input.require_below_nyquist(self.band_hz[1], "band_hz")
        return super().output_type()

    def measure(self, window: ComplexArray) -> dict[str, float] | None:
        frequencies_hz, power = complex_spectrum(window, self.input.rate_hz)
        band = (frequencies_hz >= self.band_hz[0]) & (frequencies_hz <= self.band_hz[1])
        frequencies_hz, power = frequencies_hz[band], power[band]
        if not power.any():
            return None

        peak_hz = frequencies_hz[power.argmax()]
        main_lobe = np.abs(frequencies_hz - peak_hz) <= 2 / self.window_s
        return {"rate_bpm": 60 * peak_hz, "confidence": power[main_lobe].sum() / power.sum()}
