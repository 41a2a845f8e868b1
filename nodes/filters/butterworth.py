"""Butterworth low-, high- and band-pass filters.

The design is written out because importing scipy.signal would cost every worker a second and some 50 MB.
"""

import numpy as np
from pydantic import Field

from flowgraph import SIGNAL, Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array, ComplexArray, FloatArray
from nodes.bands import Band, Frequency
from nodes.filters.sections import SectionFilter


def butterworth(
    rate_hz: float, low_hz: float | None = None, high_hz: float | None = None, order: int = 4
) -> FloatArray:
    """Second-order sections that pass from `low_hz` to `high_hz`; leave one out for a low- or a high-pass.

    The response is that of `scipy.signal.butter`, so a band-pass has `order` poles at each edge.
    """
    edges_hz = [edge for edge in (low_hz, high_hz) if edge is not None]
    if not edges_hz or np.any(np.diff([0, *edges_hz, rate_hz / 2]) <= 0):
        raise ValueError(f"the edges of the band, {edges_hz} Hz, must rise from above 0 to below {rate_hz / 2:g} Hz")

    # One pole of each conjugate pair, and with an odd order the real one, which has no partner.
    upper = np.exp(1j * np.pi * (0.5 + (np.arange(order // 2) + 0.5) / order))
    edges = np.tan(np.pi * np.array(edges_hz) / rate_hz)

    if len(edges) == 2:
        split = [_band_poles(pole, *edges) for pole in upper]
        poles = [[pole, pole.conjugate()] for pair in split for pole in pair] + [_band_poles(-1, *edges)] * (order % 2)
        passed = np.exp(2j * np.arctan(np.sqrt(edges.prod())))
        return np.array([_section([1, -1], pair, passed) for pair in poles])

    poles = [edges * [pole, pole.conjugate()] for pole in upper] + [-edges] * (order % 2)
    zero = -1 if low_hz is None else 1
    return np.array([_section([zero] * len(pair), pair, -zero) for pair in poles])


def _band_poles(pole: complex, low: float, high: float) -> ComplexArray:
    half = pole * (high - low) / 2
    return half + np.sqrt(half**2 - low * high + 0j) * np.array([1, -1])


def _section(zeros: list[int], analog_poles: Array | list[complex], passed: complex) -> FloatArray:
    """One section by the bilinear transform, with a gain of one at the point `passed` of the unit circle."""
    poles = np.asarray(analog_poles)
    numerator, denominator = np.zeros((2, 3))
    numerator[: len(zeros) + 1] = np.poly(zeros)
    denominator[: len(poles) + 1] = np.poly((1 + poles) / (1 - poles)).real
    numerator *= abs(np.polyval(denominator, passed) / np.polyval(numerator, passed))
    return np.concatenate((numerator, denominator))


def group_delay_s(sections: FloatArray, frequency_hz: float, rate_hz: float) -> float:
    """How much a filter delays what lies near a frequency of its pass band."""
    powers = np.arange(3)
    terms = sections.reshape(-1, 2, 3) * np.exp(-2j * np.pi * frequency_hz / rate_hz * powers)
    delays = ((terms @ powers) / terms.sum(axis=-1)).real
    return float((delays[:, 0] - delays[:, 1]).sum() / rate_hz)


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
