"""Telling mains hum from a chest, where a slow sampler has folded it down to a breathing or heart rate.

Both may repeat like a metronome. But hum is added to the samples, and so runs along a straight line, while a chest
turns its echo about a centre: the further it moves, the more its path bends, whatever the gain.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.shapes import Shape
from nodes.dsp.phase import mm_per_radian

# A cycle must recur for half its length at least, and have enough samples to be told from its neighbours.
FEWEST_HUM_CYCLES = 1.5
SHORTEST_CYCLE_SAMPLES = 4

# With fewer samples in all, the fits below would take the noise for part of the path.
SHORTEST_SAMPLES = 50

# The spectrum is padded by this factor to find the length of a cycle.
CYCLE_PADDING = 4

# Hum differs from the cycle before by its noise (twice that power, and a margin), and by this share of its size as the
# mains' frequency wanders. A living rhythm differs by a fifth or more.
NOISE_POWERS = 2.6
MAINS_WANDER = 0.05

# A path is straight if its bend is within this many standard errors of none, plus ROUNDING_RAD.
STRAIGHT_ERRORS = 4.0
ROUNDING_RAD = 1e-3

# The true bend is within so many standard errors of the one that is seen.
SURE_ERRORS = 3.0

# A chest that shows nothing but one steady rhythm moves further than this from its middle: a neonate's does 0.4 mm.
FAINTEST_CHEST_MM = 0.1

# An unknown carrier is taken to be the lowest in use, at which a chest's path bends least.
LOWEST_CARRIER_HZ = 2.4e9


class Tone(NamedTuple):
    """A steady rhythm on a path that shows no bend. If it is motion at all, its peak is within `most_rad`."""

    most_rad: float

    def is_hum(self, carrier_hz: float | None) -> bool:
        """A weak tone leaves room for the bend of a faint chest, and then nothing tells the two apart."""
        return self.most_rad * mm_per_radian(carrier_hz or LOWEST_CARRIER_HZ) < FAINTEST_CHEST_MM


def straight_tone(iq: ComplexArray, shape: Shape) -> Tone | None:
    """The tone that is all there is in some I/Q of that shape. A single channel can't show that it is straight."""
    if shape.form != "line" or shape.one_channel or len(iq) < SHORTEST_SAMPLES:
        return None

    turned = (iq - shape.mean) * shape.axis.conjugate()
    along, across = _unexplained(turned.real), turned.imag
    cycle = _cycle_samples(along)
    if not SHORTEST_CYCLE_SAMPLES <= cycle <= len(iq) / FEWEST_HUM_CYCLES:
        return None

    swing_rad, error_rad, noise = _swing_rad(along, across, cycle)
    straight = swing_rad < STRAIGHT_ERRORS * error_rad + ROUNDING_RAD
    steady = _novelty(along, cycle) < NOISE_POWERS * noise**2 + MAINS_WANDER**2 * along.var()
    return Tone(swing_rad + SURE_ERRORS * error_rad) if straight and steady else None


def _cycle_samples(along: FloatArray) -> float:
    peak = np.abs(np.fft.rfft(along, CYCLE_PADDING * len(along))).argmax()
    return CYCLE_PADDING * len(along) / peak if peak else math.inf


def _novelty(along: FloatArray, cycle: float) -> float:
    """The power of what the cycle before does not foretell. Three taps make up for a length that is a little out."""
    reach = math.ceil(cycle / 12)
    lags = round(cycle) + np.array([-reach, 0, reach])
    return float(_unexplained(along[lags[-1] :], *(along[lags[-1] - lag : -lag] for lag in lags)).var())


def _swing_rad(along: FloatArray, across: FloatArray, cycle: float) -> tuple[float, float, float]:
    """The peak angle that the path's bend implies, its standard error, and the noise.

    An arc of peak angle a and peak length A departs from its tangent by a A / 2 times the square of the wave.
    A coupling capacitor may shift that harmonic, so it is sought in both phases.
    """
    quarter, peak = round(cycle / 4), math.sqrt(2) * along.std()
    wave, earlier, across = along[quarter:] / peak, along[:-quarter] / peak, across[quarter:]
    straight = _unexplained(across, wave, earlier)
    bent = _unexplained(across, wave, earlier, wave**2, wave * earlier)

    # The square of a unit wave varies with a power of an eighth.
    to_rad = 2 * math.sqrt(8) / peak
    noise = float(bent.std())
    return to_rad * float((straight - bent).std()), to_rad * noise / math.sqrt(len(across)), noise


def _unexplained(values: FloatArray, *terms: FloatArray) -> FloatArray:
    """What a least-squares fit of the terms, an offset and a drift leaves."""
    model = np.column_stack((np.ones(len(values)), np.linspace(-1, 1, len(values)), *terms))
    return values - model @ np.linalg.lstsq(model, values)[0]
