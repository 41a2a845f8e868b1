"""Splitting chest motion by the levels of a wavelet transform (Zakrzewski 2015, section 6.4, after Hu et al.)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import InputError, StreamType
from nodes.arrays import FloatArray
from nodes.bands import Band
from nodes.dsp.checks import checked, require_positive
from nodes.separation.stitching import Separated, SeparatingNode

# From between the two rates up to the heartbeat's first few harmonics.
PULSE_BAND_HZ = (0.7, 6.0)


def wavelet_separation(
    signal: ArrayLike, rate_hz: float, heart_band_hz: tuple[float, float] = PULSE_BAND_HZ, wavelet: str = "sym8"
) -> Separated:
    """The heart is the details within a band, and breathing all that is slower. Faster details are dropped as noise.

    Levels are an octave wide, so each edge of the band moves to the nearest `rate_hz / 2^n`. The transform is the
    stationary one, whose result does not depend on where the signal starts.
    """
    import pywt

    require_positive(rate_hz=rate_hz, heart_band_hz=heart_band_hz[0])
    _require_wavelet(wavelet)
    values = checked(signal)
    levels = max(1, round(math.log2(rate_hz / 2 / heart_band_hz[0])))
    dropped = min(levels - 1, max(0, round(math.log2(rate_hz / 2 / heart_band_hz[1]))))

    # The transform wraps around, and needs a whole number of its coarsest steps.
    margin = pywt.Wavelet(wavelet).dec_len << levels
    padded = np.pad(values, (margin, margin + -len(values) % (1 << levels)), mode="reflect")
    slowest, *details = np.array(pywt.mra(padded, wavelet, levels))[:, margin : margin + len(values)]
    return Separated(slowest, np.sum(details[: levels - dropped], axis=0))


def _require_wavelet(name: str) -> None:
    import pywt

    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise InputError(f"{name} is no orthogonal wavelet of PyWavelets; try sym8, db4 or coif3")


class WaveletSeparation(SeparatingNode, type="separate.wavelets"):
    """Split chest motion by the levels of a stationary wavelet transform (Zakrzewski 2015, section 6.4)."""

    heart_band_hz: Band = Field(PULSE_BAND_HZ, description="The heart's levels, to the nearest octave of the rate.")
    wavelet: str = Field("sym8", description="The name of an orthogonal wavelet in PyWavelets.")

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.heart_band_hz[0], "the bottom of heart_band_hz")
        _require_wavelet(self.wavelet)
        # The padding grows with that cycle, whatever the window.
        if self.window_s < (cycle_s := 1 / self.heart_band_hz[0]):
            raise ValueError(f"window_s must hold a cycle of the bottom of heart_band_hz, {cycle_s:g} s; raise either")

    def transform(self, window: FloatArray) -> Separated:
        return wavelet_separation(window, self.rate_hz, self.heart_band_hz, self.wavelet)
