"""Finding the heartbeat by the singular vectors of a signal's lagged copies."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, InputError, Output, StreamType
from nodes.arrays import FloatArray
from nodes.bands import Band
from nodes.dsp.checks import checked, require_positive
from nodes.dsp.smoothing import zero_phase
from nodes.kinds import DISPLACEMENT
from nodes.separation.stitching import Overlap, StitchedNode, WindowLength

# The cost grows with the cube of the lag: this many samples take a tenth of a second.
LONGEST_LAG = 1024

# Iwata's band, and the poles at each of its edges: a filter of order 20.
IWATA_BAND_HZ, IWATA_POLES = (0.6, 2.5), 10


def _singular_vectors(values: FloatArray, lag: int, count: int) -> FloatArray:
    """The first right singular vectors of the matrix whose rows are all runs of `lag` samples, one a row."""
    from scipy.linalg import eigh

    if not count <= lag <= min(len(values), LONGEST_LAG):
        raise InputError(
            f"a lag of {lag} samples must lie between the {count} components and the signal's {len(values)} samples, "
            f"and be at most {LONGEST_LAG}; give a longer signal, or decimate it"
        )
    lagged = np.ascontiguousarray(sliding_window_view(values / (np.abs(values).max() or 1), lag))
    return eigh(lagged.T @ lagged, subset_by_index=(lag - count, lag - 1))[1].T[::-1]


def hankel_svd(signal: ArrayLike, components: int = 2) -> FloatArray:
    """Keep the first components of a signal's Hankel matrix; two hold one oscillation (Hoang 2023, section 4.2.1)."""
    require_positive(components=components)
    values = checked(signal)
    lag = len(values) // 2

    # Summing a rank-one matrix along its anti-diagonals is a convolution.
    vectors = _singular_vectors(values, lag, components)
    sums = np.sum([np.convolve(np.correlate(values, vector), vector) for vector in vectors], axis=0)
    return sums / np.convolve(np.ones(len(values) - lag + 1), np.ones(lag))


def svd_template(signal: ArrayLike, rate_hz: float, template_s: float = 2.0, component: int = 3) -> FloatArray:
    """A singular vector of the trajectory matrix, counted from 1, as a heartbeat (Iwata et al. 2021, section 3.2).

    As in the paper the signal keeps its offset, which takes up the first vector if it is large.
    """
    require_positive(rate_hz=rate_hz, template_s=template_s, component=component)
    return _singular_vectors(checked(signal), round(template_s * rate_hz), component)[-1]


def svd_matched_filter(
    signal: ArrayLike,
    rate_hz: float,
    band_hz: tuple[float, float] = IWATA_BAND_HZ,
    template_s: float = 2.0,
    component: int = 3,
) -> FloatArray:
    """The band-passed signal, correlated with the template that the unfiltered one gives (Iwata et al. 2021).

    The scale is relative. The sign, which the method leaves open, is the one that agrees with the band-passed signal.
    """
    template = svd_template(signal, rate_hz, template_s, component)
    band = zero_phase(checked(signal), rate_hz, *band_hz, IWATA_POLES)
    matched = np.correlate(band, template / np.abs(template).sum(), "same")
    return matched if matched @ band >= 0 else -matched


def _require_short(stream: StreamType, length_s: float, components: int, name: str) -> None:
    if not components <= stream.samples(length_s) <= LONGEST_LAG:
        raise ValueError(
            f"{name} holds {stream.samples(length_s)} samples at {stream.rate_hz:g} Hz, but must hold from "
            f"{components} to {LONGEST_LAG}; change it, or put filter.decimate first"
        )


class HankelSvd(StitchedNode, type="separate.hankel_svd"):
    """Keep the strongest oscillation of a band-passed signal, by the SVD of its Hankel matrix (Hoang 2023, 4.2)."""

    input = Input(DISPLACEMENT)
    output = Output(DISPLACEMENT)

    window_s: WindowLength = 5.12
    overlap: Overlap = 0.8
    components: int = Field(2, ge=1, le=100, description="How many to keep: two for each oscillation.")

    def check_input(self, stream: StreamType) -> None:
        _require_short(stream, self.window_s / 2, self.components + 1, "half of window_s")

    def transform(self, window: FloatArray) -> FloatArray:
        return hankel_svd(window, self.components) if len(window) >= 2 * self.components else window * np.nan


class SvdMatchedFilter(StitchedNode, type="separate.svd_matched_filter"):
    """Bring out the heartbeat with a matched filter whose template is a singular vector (Iwata et al. 2021)."""

    any_sign: ClassVar[bool] = True

    input = Input(DISPLACEMENT)
    output = Output(DISPLACEMENT)

    band_hz: Band = Field(IWATA_BAND_HZ, description="The band-pass before the matched filter.")
    template_s: float = Field(2.0, gt=0, le=300, description="The length of the template.")
    component: int = Field(3, ge=1, le=100, description="Which singular vector is the template, counted from 1.")

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.band_hz[1], "the top of band_hz")
        _require_short(stream, self.template_s, self.component, "template_s")
        if self.window_s < 2 * self.template_s:
            raise ValueError(f"window_s must be at least twice template_s; raise it to {2 * self.template_s:g}")

    def output_type(self) -> StreamType:
        super().output_type()
        return self.input.replace(unit="relative")

    def transform(self, window: FloatArray) -> FloatArray:
        if len(window) < self.input.samples(2 * self.template_s):
            return window * np.nan
        return svd_matched_filter(window, self.rate_hz, self.band_hz, self.template_s, self.component)
