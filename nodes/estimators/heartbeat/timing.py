"""Timing beats finer than a sample, by fitting each to the mean of the others."""

import numpy as np

from nodes.arrays import FloatArray, IntArray

# A beat is this many samples of the wave, the outer quarters of which fade.
LENGTH = 48
OFFSETS = np.arange(LENGTH) - LENGTH // 2
TAPER = np.minimum(1, (LENGTH / 2 - np.abs(OFFSETS + 0.5)) / (LENGTH / 4))

# The shifts that are tried, in samples, and the turn of phase that each gives to each frequency.
SHIFTS = np.linspace(-2.5, 2.5, 81)
RADIANS_PER_SAMPLE = 2 * np.pi * np.fft.rfftfreq(LENGTH)
TURNS = np.exp(1j * RADIANS_PER_SAMPLE[:, None] * SHIFTS)

# Where a beat's misfit has this many times the usual power, it is the corner of a breath or a twitch, and is damped.
OUTLIER = 4.0

ROUNDS = 2


def _neighbour_mean(length: int, reach: int) -> FloatArray:
    near = np.abs(np.arange(length) - np.arange(length)[:, None]) <= reach
    return near / near.sum(axis=0)


OVER_TIME = _neighbour_mean(LENGTH, 2)
OVER_FREQUENCY = _neighbour_mean(len(RADIANS_PER_SAMPLE), 1)


def exact_beats(wave: FloatArray, beats: IntArray) -> FloatArray:
    """The fractional sample of each of three or more beats that are known to within a few samples.

    Each frequency counts by how well it repeats from beat to beat, as in generalised least squares.
    """
    pieces = wave.take(beats[:, None] + OFFSETS, mode="clip") * TAPER
    spectra = np.fft.rfft(pieces)
    shifts = np.zeros(len(beats))

    for _ in range(ROUNDS):
        turns = np.exp(1j * RADIANS_PER_SAMPLE * shifts[:, None])
        aligned = spectra * turns
        others = (aligned.sum(axis=0) - aligned) / (len(beats) - 1)
        expected = others * turns.conj()

        misfit = pieces - np.fft.irfft(expected, LENGTH)
        power = misfit**2 @ OVER_TIME
        usual = np.partition(power.ravel(), power.size // 2)[power.size // 2] + 1e-300
        damped = np.fft.rfft(misfit / np.maximum(1, power / (OUTLIER * usual)))
        spectra = expected + damped

        noise = (damped.real**2 + damped.imag**2).sum(axis=0) @ OVER_FREQUENCY + 1e-300
        shifts = SHIFTS[((spectra * others.conj() / noise) @ TURNS).real.argmax(axis=1)]
    return beats + shifts - shifts.mean()
