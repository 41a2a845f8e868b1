"""The iterative adaptive approach, a spectrum with hardly any leakage (Li 2020, algorithm 3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.checks import real_row
from nodes.dsp.smoothing import detrended

# Frequencies for each sample, as in the thesis.
GRID_FACTOR = 5

# The estimate hardly changes after this many rounds.
ITERATIONS = 10

# Added to the covariance's diagonal, as a share of it, so that a signal without noise can still be inverted.
LOADING = 1e-8

# The cost grows with the square of the sample count, so the signal is thinned to this many samples for each cycle of
# the highest frequency wanted. That keeps it clear of the anti-alias filter's edge.
SAMPLES_PER_CYCLE = 3


@dataclass(frozen=True)
class IaaSpectrum:
    """The two polynomials whose ratio is the amplitude at any frequency: a^H R^-1 y and a^H R^-1 a."""

    rate_hz: float
    numerator: FloatArray
    denominator: FloatArray

    @property
    def step_hz(self) -> float:
        return self.rate_hz / (GRID_FACTOR * len(self.numerator))

    @property
    def power(self) -> FloatArray:
        """The squared amplitude at each multiple of `step_hz`, up to half the rate."""
        length = GRID_FACTOR * len(self.numerator)
        return np.abs(np.fft.rfft(self.numerator, length) / np.fft.rfft(self.denominator, length).real) ** 2

    def amplitudes(self, frequencies_hz: FloatArray) -> ComplexArray:
        """The complex amplitude c at each frequency, of a part 2 Re(c exp(2 pi j f t)) of the signal (eq. 5.2)."""
        waves = np.exp(-2j * np.pi * np.outer(frequencies_hz, np.arange(len(self.numerator)) / self.rate_hz))
        return waves @ self.numerator / (waves @ self.denominator).real


def iaa_spectrum(
    signal: ArrayLike, rate_hz: float, highest_hz: float | None = None, loading: float = LOADING
) -> IaaSpectrum:
    """Estimate the spectrum of a signal, less its trend, up to `highest_hz`.

    The method resolves so finely that it takes a line between two of its frequencies for much weaker than it is. To
    read amplitudes at frequencies that are only roughly known, raise `loading`, the noise that the model assumes.

    The covariance is a Toeplitz matrix, so no round needs more than Levinson's recursion and a few FFTs.
    """
    from scipy.linalg import solve_toeplitz
    from scipy.signal import resample_poly

    values = detrended(real_row(signal))
    if highest_hz and (factor := int(rate_hz / (SAMPLES_PER_CYCLE * highest_hz))) > 1:
        values, rate_hz = resample_poly(values, 1, factor, padtype="antireflect"), rate_hz / factor

    count = len(values)
    impulse = np.eye(1, count)[0]
    spectrum = IaaSpectrum(rate_hz, values, count * impulse)
    for _ in range(ITERATIONS if values.any() else 0):
        covariance = np.fft.irfft(spectrum.power, GRID_FACTOR * count, norm="forward")[:count]
        covariance[0] *= 1 + loading
        whitened, predictor = solve_toeplitz(covariance, np.stack([values, impulse], axis=1)).T
        spectrum = IaaSpectrum(rate_hz, whitened, _diagonal_sums(predictor))
    return spectrum


def _diagonal_sums(column: FloatArray) -> FloatArray:
    """Sums along each pair of diagonals of a Toeplitz matrix's inverse, from its first column (Gohberg-Semencul)."""
    count = len(column)
    lags = np.arange(count)
    plain = np.correlate(column, column, "full")[count - 1 :]
    weighted = np.correlate(column, lags * column, "full")[count - 1 :]
    return np.where(lags, 2, 1) * ((count - lags) * plain - 2 * weighted) / column[0]
