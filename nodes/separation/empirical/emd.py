"""Empirical mode decomposition and its two ensembles (Li 2020, sections 3.1, 3.3 and 3.4).

In all three the modes run from the fastest to the slowest, and the last row is the trend.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import FloatArray
from nodes.dsp.checks import checked, require_positive
from nodes.separation.decomposition import Decomposition, spread, warn_unsettled
from nodes.separation.empirical.sifting import Workspace, sift

# Noise of a million samples settles within a few hundred sifts.
MAX_SIFTS = 1000

# Each mode has about half the extrema of the one before, so no signal that fits in memory has this many.
MAX_MODES = 64


class _Sifter:
    """Takes modes from signals of one length, and keeps count of how that went."""

    def __init__(self, length: int, max_sifts: int) -> None:
        self._work = Workspace.for_length(length)
        self._max_sifts = max_sifts
        self.sifts = 0
        self.converged = True

    def take(self, values: FloatArray) -> FloatArray | None:
        """Take the first mode out of the values, or return None if they are a trend."""
        mode = np.empty_like(values)
        sifts, settled = sift(self._work, values, mode, self._max_sifts)
        self.sifts += sifts
        self.converged &= settled
        return mode if sifts else None

    def peel(self, rest: FloatArray, most: int | None) -> Iterator[FloatArray]:
        """Yield the modes one by one, taking each out of `rest`, which ends as the trend."""
        for _ in range(most or MAX_MODES):
            if (mode := self.take(rest)) is None:
                return
            yield mode

    def result(self, signal: FloatArray, modes: list[FloatArray], scale: float) -> Decomposition:
        stacked = np.array(modes)
        stacked *= scale
        return Decomposition(stacked, signal - stacked.sum(axis=0), self.converged, self.sifts)


def emd(
    signal: ArrayLike, max_modes: int | None = None, *, max_sifts: int = MAX_SIFTS, quiet: bool = False
) -> Decomposition:
    """Empirical mode decomposition (Huang et al. 1998). The modes add up to the signal.

    Args:
        max_modes: The most modes to take before the trend.
        max_sifts: The limit for one mode. Reaching it clears `converged`, and warns unless `quiet`.
    """
    require_positive(max_modes=max_modes, max_sifts=max_sifts)
    values = checked(signal)
    scale, sifter = spread(values), _Sifter(len(values), max_sifts)

    rest = values / scale
    modes = list(sifter.peel(rest, max_modes))

    if not (sifter.converged or quiet):
        warn_unsettled("EMD", f"max_sifts={max_sifts}")
    return sifter.result(values, [*modes, rest], scale)


def eemd(
    signal: ArrayLike,
    max_modes: int | None = None,
    *,
    trials: int = 100,
    noise: float = 0.2,
    seed: int = 0,
    max_sifts: int = MAX_SIFTS,
    quiet: bool = False,
) -> Decomposition:
    """Ensemble EMD (Wu and Huang 2009): the mean of many EMDs with noise added. The residue is the noise left in.

    Args:
        noise: The standard deviation of the added noise, as a share of the signal's.
        seed: The same seed gives the same modes. The other settings are those of `emd`.
    """
    require_positive(max_modes=max_modes, trials=trials, noise=noise, max_sifts=max_sifts)
    values = checked(signal)
    scale, sifter = spread(values), _Sifter(len(values), max_sifts)
    scaled, random = values / scale, np.random.default_rng(seed)

    sums: list[FloatArray] = []
    trend, strength = np.zeros_like(scaled), noise * scaled.std()
    for _ in range(trials):
        rest = scaled + random.normal(0, strength, len(scaled))
        for index, mode in enumerate(sifter.peel(rest, max_modes)):
            if index < len(sums):
                sums[index] += mode
            else:
                sums.append(mode)
        trend += rest

    if not (sifter.converged or quiet):
        warn_unsettled("EEMD", f"max_sifts={max_sifts}")
    return sifter.result(values, [*sums, trend], scale / trials)


def ceemdan(
    signal: ArrayLike,
    max_modes: int | None = None,
    *,
    trials: int = 100,
    noise: float = 0.2,
    seed: int = 0,
    max_sifts: int = MAX_SIFTS,
    quiet: bool = False,
) -> Decomposition:
    """Complete ensemble EMD with adaptive noise (Torres et al. 2011). The modes add up to the signal.

    Stage k adds the k-th mode of each noise. From the second stage on it averages what the first mode leaves, as
    Colominas et al. (2014) and PyEMD do, which keeps noise out of the modes. The settings are those of `eemd`.
    """
    require_positive(max_modes=max_modes, trials=trials, noise=noise, max_sifts=max_sifts)
    values = checked(signal)
    scale, sifter = spread(values), _Sifter(len(values), max_sifts)
    noises = [_noise_modes(sifter, white) for white in np.random.default_rng(seed).normal(size=(trials, len(values)))]

    modes: list[FloatArray] = []
    rest = values / scale
    while len(modes) < (max_modes or MAX_MODES) and sifter.take(rest.copy()) is not None:
        strength, total = noise * rest.std(), np.zeros_like(rest)
        for source in noises:
            noise_mode, gain = next(source)
            noisy = noise_mode * (strength * gain)
            noisy += rest
            mode = sifter.take(noisy)
            if modes:
                total += noisy
            elif mode is not None:
                total += mode
        modes.append(rest - total / trials if modes else total / trials)
        rest = rest - modes[-1]

    if not (sifter.converged or quiet):
        warn_unsettled("CEEMDAN", f"max_sifts={max_sifts}")
    return sifter.result(values, [*modes, rest], scale)


def _noise_modes(sifter: _Sifter, white: FloatArray) -> Iterator[tuple[FloatArray, float]]:
    """The modes of some noise, then its trend, then nothing; each with the gain that gives the first unit power."""
    gain = 0.0
    for mode in itertools.chain(sifter.peel(white, None), [white]):
        gain = gain or 1 / float(mode.std())
        yield mode, gain
    yield from itertools.repeat((white, 0.0))
