"""The envelope of the heart sounds, which lie far above breathing and all its harmonics."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array, FloatArray
from nodes.bands import Band, Frequency
from nodes.dsp.butterworth import butterworth, group_delay_s
from nodes.dsp.sections import SectionFilter
from nodes.kinds import DISPLACEMENT, IQ

SOUNDS_BAND_HZ = (20.0, 45.0)

# A heart sound lasts about a tenth of a second.
SMOOTHING_HZ = 6.0


@dataclass
class _Envelope:
    band: SectionFilter
    smooth: SectionFilter

    @classmethod
    def design(cls, rate_hz: float, band_hz: tuple[float, float], smoothing_hz: float) -> Self:
        band, smooth = butterworth(rate_hz, *band_hz), butterworth(rate_hz, None, smoothing_hz, order=2)
        return cls(SectionFilter(band), SectionFilter(smooth))

    def feed(self, values: Array) -> FloatArray:
        return self.smooth.feed(np.abs(self.band.feed(values)))


def heart_sound_envelope(
    signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float] = SOUNDS_BAND_HZ, smoothing_hz: float = SMOOTHING_HZ
) -> FloatArray:
    """The smoothed size of a band of chest motion or of I/Q. It needs no demodulation, so AC coupling does no harm.

    The filters are causal, and delay it by about 0.06 s.
    """
    return _Envelope.design(rate_hz, band_hz, smoothing_hz).feed(np.asarray(signal))


class HeartSounds(Node, type="separate.heart_sounds"):
    """The envelope of the heart sounds in chest motion or in raw I/Q, with a pulse or two for each beat."""

    input = Input(DISPLACEMENT, IQ)
    output = Output(DISPLACEMENT)

    band_hz: Band = Field(SOUNDS_BAND_HZ, description="Where the sounds lie.")
    smoothing_hz: Frequency = Field(SMOOTHING_HZ, description="The cutoff of the envelope's low-pass.")

    @state
    def envelope(self) -> _Envelope:
        return _Envelope.design(self.input.rate_hz, self.band_hz, self.smoothing_hz)

    def output_type(self) -> StreamType:
        self.input.require_below_nyquist(self.band_hz[1], "the top of band_hz")
        self.input.require_below_nyquist(self.smoothing_hz, "smoothing_hz")
        filters, rate_hz = _Envelope.design(self.input.rate_hz, self.band_hz, self.smoothing_hz), self.input.rate_hz
        lag_s = group_delay_s(filters.band.sections, sum(self.band_hz) / 2, rate_hz)
        lag_s += group_delay_s(filters.smooth.sections, 0, rate_hz)
        return self.input.as_kind(DISPLACEMENT, unit="relative", lag_s=self.input.lag_s + lag_s)

    def process(self, signal: Signal) -> FloatArray:
        return self.envelope.feed(signal.values)
