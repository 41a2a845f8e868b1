"""The decompositions on streams, window by window. For VMD, this is Li's online VMD (Li 2020, section 4.1)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, InputError, Output, StreamType, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT, MODES
from nodes.separation.checks import checked, require_positive
from nodes.separation.decomposition import Decomposition, warn_unsettled
from nodes.separation.empirical import ceemdan, eemd, emd
from nodes.separation.stitching import FEWEST_SAMPLES, Overlap, StitchedNode, Stitcher, WindowLength
from nodes.separation.variational import VMDPY_ITERATIONS, Backend, vmd

# CEEMDAN holds all its noises at once: this many samples of them, with a mode of each, take 800 MB.
MAX_NOISE_SAMPLES = 50_000_000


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


class _Decomposer(StitchedNode):
    input = Input(DISPLACEMENT)
    output = Output(MODES)

    modes: int = Field(8, ge=2, le=32, description="How many modes to give, fastest first. The last is all the rest.")

    @state
    def warned(self) -> bool:
        return False

    def decompose(self, window: FloatArray) -> Decomposition:
        raise NotImplementedError

    def output_type(self) -> StreamType:
        super().output_type()
        return self.input.as_kind(MODES, shape=(self.modes,))

    def transform(self, window: FloatArray) -> FloatArray:
        found = self.decompose(window)
        if not found.converged and not self.warned:
            self.warn(f"a window did not converge in {found.iterations} iterations; its last step is used")
            self.warned = True

        # Modes that a window lacks are zero, and its trend stays last.
        missing = np.zeros((self.modes - len(found.modes), len(window)))
        return np.vstack((found.modes[:-1], missing, found.modes[-1:]))


class Emd(_Decomposer, type="separate.emd"):
    """Empirical mode decomposition of overlapping windows (Li 2020, section 3.1)."""

    def decompose(self, window: FloatArray) -> Decomposition:
        return emd(window, self.modes - 1, quiet=True)


class _Ensemble(_Decomposer):
    trials: int = Field(100, ge=1, le=10_000, description="How many noises are added in turn.")
    noise: float = Field(0.2, gt=0, le=100, description="Their standard deviation, as a share of the signal's.")
    seed: int = Field(0, ge=0, description="The same seed gives the same modes.")


class Eemd(_Ensemble, type="separate.eemd"):
    """Ensemble EMD of overlapping windows (Li 2020, section 3.3). It is heavy: give it a `pool`."""

    def decompose(self, window: FloatArray) -> Decomposition:
        return eemd(window, self.modes - 1, trials=self.trials, noise=self.noise, seed=self.seed, quiet=True)


class Ceemdan(_Ensemble, type="separate.ceemdan"):
    """CEEMDAN of overlapping windows (Li 2020, section 3.4). It is heavy: give it a `pool`."""

    def check_input(self, stream: StreamType) -> None:
        if (samples := self.trials * stream.samples(self.window_s)) > MAX_NOISE_SAMPLES:
            raise ValueError(
                f"trials times window_s is {samples:,} samples of noise, and the limit is {MAX_NOISE_SAMPLES:,}; "
                "lower either, or put filter.decimate first"
            )

    def decompose(self, window: FloatArray) -> Decomposition:
        return ceemdan(window, self.modes - 1, trials=self.trials, noise=self.noise, seed=self.seed, quiet=True)


class Vmd(_Decomposer, type="separate.vmd"):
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
