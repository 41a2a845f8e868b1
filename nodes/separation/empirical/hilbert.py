"""The Hilbert spectrum: each mode's amplitude and frequency from moment to moment (Li 2020, section 3.2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flowgraph import Input, Kind, Output, StreamType
from nodes.arrays import FloatArray
from nodes.kinds import MODES
from nodes.separation.stitching import StitchedNode

# The instantaneous frequency of each mode, shaped (modes,).
FREQUENCIES = Kind("frequencies", dtype="float64", unit="Hz")


class HilbertSpectrum(NamedTuple):
    """Both are shaped as the modes were."""

    amplitude: FloatArray
    frequency_hz: FloatArray

    def power(self, edges_hz: ArrayLike) -> FloatArray:
        """The squared amplitudes of all modes, summed between each two edges: a picture shaped (bands, samples)."""
        edges = np.asarray(edges_hz, dtype=float)
        picture = np.zeros((len(edges) + 1, self.amplitude.shape[-1]))
        np.add.at(picture, (np.digitize(self.frequency_hz, edges), np.arange(picture.shape[1])), self.amplitude**2)
        return picture[1:-1]


def hilbert_spectrum(modes: ArrayLike, rate_hz: float) -> HilbertSpectrum:
    """The size of the analytic signal and the rate at which its phase turns, for one mode or a mode a row."""
    from scipy.signal import hilbert

    values = np.asarray(modes, dtype=float)
    count = values.shape[-1]
    # Mirroring spares the transform the jump from the last sample back to the first.
    analytic = hilbert(np.concatenate((values, values[..., ::-1]), axis=-1))[..., :count]
    turns = np.unwrap(np.angle(analytic)) / (2 * np.pi)
    return HilbertSpectrum(np.abs(analytic), np.gradient(turns, axis=-1) * rate_hz)


class Hilbert(StitchedNode, type="separate.hilbert"):
    """The Hilbert spectrum of a decomposition: each mode's instantaneous amplitude and frequency (Li 2020, 3.2)."""

    input = Input(MODES)
    amplitude = Output(MODES)
    frequency = Output(FREQUENCIES)

    def output_type(self) -> tuple[StreamType, StreamType]:
        super().output_type()
        return self.input, self.input.as_kind(FREQUENCIES, shape=self.input.shape)

    def transform(self, window: FloatArray) -> HilbertSpectrum:
        return hilbert_spectrum(window.T, self.rate_hz)
