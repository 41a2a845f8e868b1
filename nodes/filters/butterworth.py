"""Butterworth low-, high- and band-pass filters."""

from pydantic import Field

from flowgraph import SIGNAL, Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array, FloatArray
from nodes.bands import Band, Frequency
from nodes.dsp.butterworth import butterworth, group_delay_s
from nodes.dsp.sections import SectionFilter


class _Butterworth(Node):
    input = Input(SIGNAL)
    output = Output(SIGNAL)

    order: int = Field(4, ge=1, le=40, description="Poles at each edge: each steepens it by 6 dB an octave.")

    def design(self) -> tuple[FloatArray, float]:
        """The sections, and the frequency whose delay stands for the pass band."""
        raise NotImplementedError

    @state
    def filter(self) -> SectionFilter:
        return SectionFilter(self.design()[0])

    def output_type(self) -> StreamType:
        return self.input.replace(lag_s=self.input.lag_s + group_delay_s(*self.design(), self.input.rate_hz))

    def process(self, signal: Signal) -> Array:
        return self.filter.feed(signal.values)


class LowPass(_Butterworth, type="filter.lowpass"):
    """Keep what is slower than a cutoff, with a causal Butterworth filter."""

    cutoff_hz: Frequency = Field(3.0, description="Where the response is 3 dB down.")

    def design(self) -> tuple[FloatArray, float]:
        self.input.require_below_nyquist(self.cutoff_hz, "cutoff_hz")
        return butterworth(self.input.rate_hz, None, self.cutoff_hz, self.order), 0.0


class HighPass(_Butterworth, type="filter.highpass"):
    """Keep what is faster than a cutoff, with a causal Butterworth filter."""

    cutoff_hz: Frequency = Field(0.05, description="Where the response is 3 dB down.")

    def design(self) -> tuple[FloatArray, float]:
        self.input.require_below_nyquist(self.cutoff_hz, "cutoff_hz")
        return butterworth(self.input.rate_hz, self.cutoff_hz, None, self.order), self.input.rate_hz / 2


class BandPass(_Butterworth, type="filter.bandpass"):
    """Keep a band of frequencies, with a causal Butterworth filter."""

    band_hz: Band = Field((0.1, 3.0), description="The edges, where the response is 3 dB down.")

    def design(self) -> tuple[FloatArray, float]:
        low_hz, high_hz = self.band_hz
        self.input.require_below_nyquist(high_hz, "band_hz")
        return butterworth(self.input.rate_hz, low_hz, high_hz, self.order), (low_hz * high_hz) ** 0.5
