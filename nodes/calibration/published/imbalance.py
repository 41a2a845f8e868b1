"""Measuring a receiver's imbalance from a target at constant speed (Zakrzewski 2015, ch. 4)."""

import itertools

import numpy as np

from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.imbalance import UNKNOWN, Imbalance


def imbalance_from_extrema(iq: ComplexArray) -> Imbalance:
    """From the heights and times of the channels' peaks (4.3.2). Needs a steady speed and two full turns."""
    i_peaks, q_peaks = _peaks(iq.real), _peaks(iq.imag)
    if len(i_peaks) < 2 or not len(q_peaks):
        return UNKNOWN

    period = np.diff(i_peaks).mean()
    nearest = i_peaks[np.abs(q_peaks[:, None] - i_peaks).argmin(axis=1)]
    delay_rad = np.angle(np.exp(2j * np.pi * (q_peaks - nearest) / period).sum())
    return Imbalance(np.ptp(iq.imag) / np.ptp(iq.real), np.pi / 2 - abs(delay_rad))


def _peaks(channel: FloatArray) -> FloatArray:
    """The index of the highest sample between each trough and the next."""
    height = (channel - channel.min()) / (np.ptp(channel) or 1)
    low = np.flatnonzero(height < 0.25)
    crests = itertools.pairwise(low)
    return np.array([a + height[a:b].argmax() for a, b in crests if height[a:b].max() > 0.75], dtype=float)


def imbalance_from_spectrum(iq: ComplexArray) -> Imbalance:
    """Skew from the FFT phase; gain by regression, once I is shifted into step with Q (Publication 3, IV A).

    Needs a steady speed and a few full turns.
    """
    taper = np.hanning(len(iq))
    tapered = (iq - np.average(iq, weights=taper)) * taper
    i_spectrum, q_spectrum = np.fft.rfft(tapered.real), np.fft.rfft(tapered.imag)
    peak = np.abs(i_spectrum).argmax()
    if peak < 2 or not q_spectrum[peak]:
        return UNKNOWN

    delay_rad = np.angle(i_spectrum[peak] / q_spectrum[peak])
    shifted = np.fft.irfft(i_spectrum * np.exp(-1j * delay_rad), len(iq))
    return Imbalance(float(shifted @ tapered.imag / (shifted @ shifted)), np.pi / 2 - abs(delay_rad))
