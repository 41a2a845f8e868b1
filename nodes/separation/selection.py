"""Choosing the breathing and the heart among modes, by frequency and amplitude (Li 2020, sections 3.6 and 5.1.1)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, StreamType
from nodes.arrays import BoolArray, FloatArray
from nodes.bands import BREATHING_BAND_HZ, HEART_BAND_HZ, Band
from nodes.dsp.spectra import periodogram
from nodes.kinds import MODES
from nodes.separation.stitching import Separated, SeparatingNode

# Modes whose frequencies differ by less than this factor hold pieces of one oscillation, and are added up. That mends
# mode mixing, and stays well clear of a second harmonic.
SAME_OSCILLATION = 1.25

# Up to this order, a harmonic of breathing can be stronger than the heartbeat.
STRONG_HARMONICS = 4

# A mode at such a harmonic counts with this share of its power, so it is only taken for the heart if it stands out.
HARMONIC_DISCOUNT = 0.05


def choose_modes(
    modes: ArrayLike,
    rate_hz: float,
    breathing_band_hz: tuple[float, float] = BREATHING_BAND_HZ,
    heart_band_hz: tuple[float, float] = HEART_BAND_HZ,
) -> Separated:
    """For each band, the strongest mode whose spectrum peaks in it, together with the modes that peak beside it."""
    rows = np.atleast_2d(np.asarray(modes, dtype=float))
    spectra = [periodogram(row, rate_hz) for row in rows]
    peaks_hz = np.array([power.argmax() * step_hz for power, step_hz in spectra])
    powers = np.array([power.max() for power, _ in spectra])

    breathing, breathing_hz = _strongest(peaks_hz, powers, breathing_band_hz)
    if breathing.any():
        orders = np.minimum(np.round(peaks_hz / breathing_hz), STRONG_HARMONICS)
        is_harmonic = np.abs(peaks_hz - orders * breathing_hz) < rate_hz / rows.shape[1]
        powers = np.where(breathing, 0, np.where(is_harmonic, HARMONIC_DISCOUNT, 1) * powers)
    heart, _ = _strongest(peaks_hz, powers, heart_band_hz)

    nothing = np.full(rows.shape[1], np.nan)
    return Separated(*(rows[chosen].sum(axis=0) if chosen.any() else nothing for chosen in (breathing, heart)))


def _strongest(peaks_hz: FloatArray, powers: FloatArray, band_hz: tuple[float, float]) -> tuple[BoolArray, float]:
    inside = (band_hz[0] <= peaks_hz) & (peaks_hz <= band_hz[1]) & (powers > 0)
    best_hz = peaks_hz[np.argmax(powers * inside)]
    return inside & (best_hz / SAME_OSCILLATION < peaks_hz) & (peaks_hz < best_hz * SAME_OSCILLATION), best_hz


class ChooseModes(SeparatingNode, type="separate.choose_modes"):
    """Pick the breathing and the heartbeat from a decomposition. Where no mode fits, that output has a gap."""

    input = Input(MODES)

    breathing_band_hz: Band = Field(BREATHING_BAND_HZ, description="Where the breathing mode's peak may lie.")
    heart_band_hz: Band = Field(HEART_BAND_HZ, description="Where the heart mode's peak may lie.")

    def check_input(self, stream: StreamType) -> None:
        stream.require_below_nyquist(self.breathing_band_hz[1], "the top of breathing_band_hz")
        stream.require_below_nyquist(self.heart_band_hz[1], "the top of heart_band_hz")

    def transform(self, window: FloatArray) -> Separated:
        return choose_modes(window.T, self.rate_hz, self.breathing_band_hz, self.heart_band_hz)
