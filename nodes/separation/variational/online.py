"""Online VMD: the decomposition of a stream, window by window (Li 2020, section 4.1)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import InputError
from nodes.arrays import FloatArray
from nodes.dsp.checks import checked, require_positive
from nodes.separation.decomposition import Decomposition, warn_unsettled
from nodes.separation.stitching import FEWEST_SAMPLES, Overlap, Stitcher, WindowLength
from nodes.separation.variational.vmd import VMDPY_ITERATIONS, Backend, vmd
from nodes.separation.windowed_modes import Decomposer


def online_vmd(
    signal: ArrayLike,
    rate_hz: float,
    window_s: float = 10.0,
    overlap: float = 0.9,
    modes: int = 5,
    alpha: float = 2000.0,
    *,
    tau: float = 0.0,
    tolerance: float = 1e-7,
    max_iterations: int = VMDPY_ITERATIONS,
    backend: Backend = "numba",
    quiet: bool = False,
) -> Decomposition:
    """VMD of sliding windows, stitched with Gaussian weights. The other settings are those of `vmd`."""
    require_positive(rate_hz=rate_hz, window_s=window_s, modes=modes)
    values, length = checked(signal), round(window_s * rate_hz)
    if min(length, len(values)) < FEWEST_SAMPLES or not 0 <= overlap < 1:
        raise InputError(f"the signal and a window need {FEWEST_SAMPLES} samples, and overlap lies from 0 to below 1")
    outcomes = []

    def transform(window: FloatArray) -> FloatArray:
        found = vmd(
            window,
            modes,
            alpha,
            tau=tau,
            tolerance=tolerance,
            max_iterations=max_iterations,
            backend=backend,
            quiet=True,
        )
        outcomes.append((found.converged, found.iterations))
        return found.modes

    stitcher = Stitcher(length, max(1, round(length * (1 - overlap))), modes)
    parts = np.hstack((stitcher.feed(values, transform), stitcher.finish(transform)))

    converged, iterations = zip(*outcomes, strict=True)
    if not (all(converged) or quiet):
        warn_unsettled(f"VMD, in {converged.count(False)} of {len(converged)} windows,", "its limit")
    return Decomposition(parts, values - parts.sum(axis=0), all(converged), sum(iterations))


class Vmd(Decomposer, type="separate.vmd"):
    """Online VMD: variational mode decomposition of sliding windows, stitched with weights (Li 2020, 3.5 and 4.1)."""

    window_s: WindowLength = 10.0
    overlap: Overlap = 0.9
    modes: int = Field(5, ge=1, le=32, description="How many modes to give, slowest first.")
    alpha: float = Field(
        2000.0, gt=0, le=1e12, description="Narrows the modes, as in vmdpy. Scale it with the rate squared."
    )
    tau: float = Field(0.0, ge=0, le=2, description="The step of the dual ascent; 0 leaves noise out of the modes.")
    tolerance: float = Field(
        1e-7, gt=0, le=1, description="Iteration stops at this change, for a signal of unit power."
    )
    backend: Backend = Field("numba", description="The compiled kernel, or the vmdpy library.")

    def decompose(self, window: FloatArray) -> Decomposition:
        return vmd(
            window, self.modes, self.alpha, tau=self.tau, tolerance=self.tolerance, backend=self.backend, quiet=True
        )
