"""Timing beats finer than a sample, by fitting each to the mean of the others."""

import numpy as np

from nodes.arrays import ComplexArray, FloatArray, IntArray

# A beat is this many samples of the wave, the outer quarters of which fade.
LENGTH = 48
FIT_OFFSETS = np.arange(LENGTH) - LENGTH // 2
TAPER = np.minimum(1, (LENGTH / 2 - np.abs(FIT_OFFSETS + 0.5)) / (LENGTH / 4))

# The shifts that are tried, in samples, and the turn of phase that each gives to each frequency.
SHIFTS = np.linspace(-2.5, 2.5, 81)
RADIANS_PER_SAMPLE = 2 * np.pi * np.fft.rfftfreq(LENGTH)
TURNS = np.exp(1j * RADIANS_PER_SAMPLE * SHIFTS[:, None])

# At this length a product is quicker than an FFT. These matrices take a complex number as two real ones.
TO_SPECTRUM = np.fft.rfft(np.eye(LENGTH)).view(float)
FROM_SPECTRUM = np.fft.irfft(np.eye(LENGTH + 2).view(complex))
TO_SHIFTS = TURNS.conj().view(float).T.copy()

# Where a beat's misfit has this many times the usual power, it is the corner of a breath or a twitch, and is damped.
OUTLIER = 4.0

ROUNDS = 2


def _neighbour_mean(length: int, reach: int) -> FloatArray:
    near = np.abs(np.arange(length) - np.arange(length)[:, None]) <= reach
    return near / near.sum(axis=0)


OVER_TIME = _neighbour_mean(LENGTH, 2)
OVER_FREQUENCY = _neighbour_mean(len(RADIANS_PER_SAMPLE), 1)


def _spectra(pieces: FloatArray) -> ComplexArray:
    return (pieces @ TO_SPECTRUM).view(np.complex128)


def exact_beats(wave: FloatArray, beats: IntArray) -> FloatArray:
    """The fractional sample of each of three or more beats that are known to within a few samples.

    Each frequency counts by how well it repeats from beat to beat, as in generalised least squares.
    """
    pieces = wave.take(beats[:, None] + FIT_OFFSETS, mode="clip") * TAPER
    spectra = _spectra(pieces)
    best = np.full(len(beats), len(SHIFTS) // 2)

    for _ in range(ROUNDS):
        turns = TURNS[best]
        aligned = spectra * turns
        others = (aligned.sum(axis=0) - aligned) * (1 / (len(beats) - 1))
        expected = others * turns.conj()

        misfit = pieces - expected.view(float) @ FROM_SPECTRUM
        power = misfit**2 @ OVER_TIME
        usual = np.partition(power.ravel(), power.size // 2)[power.size // 2] + 1e-300
        damped = _spectra(misfit / np.maximum(1, power / (OUTLIER * usual)))
        spectra = expected + damped

        noise = (damped.real**2 + damped.imag**2).sum(axis=0) @ OVER_FREQUENCY + 1e-300
        best = ((spectra * others.conj() * (1 / noise)).view(float) @ TO_SHIFTS).argmax(axis=1)

    shifts = SHIFTS[best]
    return beats + shifts - shifts.sum() / len(shifts)
