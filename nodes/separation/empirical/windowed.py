"""EMD and its ensembles on streams, window by window."""

from pydantic import Field

from flowgraph import StreamType
from nodes.arrays import FloatArray
from nodes.separation.decomposition import Decomposition
from nodes.separation.empirical.emd import ceemdan, eemd, emd
from nodes.separation.windowed_modes import Decomposer

# CEEMDAN holds all its noises at once: this many samples of them, with a mode of each, take 800 MB.
MAX_NOISE_SAMPLES = 50_000_000


class Emd(Decomposer, type="separate.emd"):
    """Empirical mode decomposition of overlapping windows (Li 2020, section 3.1)."""

    def decompose(self, window: FloatArray) -> Decomposition:
        return emd(window, self.modes - 1, quiet=True)


class _Ensemble(Decomposer):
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
