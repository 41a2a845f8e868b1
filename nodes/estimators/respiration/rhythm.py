"""The pace of breathing in a window of chest motion."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.estimators.heartbeat.harmonics import FEWEST_BREATHS, breathing_phasor
from nodes.estimators.smoothing import smoothed
from nodes.separation.spectra import vertex

# Motion slower than this many times the slowest breathing is weighed as speed rather than as position, which keeps
# the drift of a real chest from passing for a slow breath.
DRIFT_CORNER = 3.0

# Depth is evened out over this far to each side, so that one deep breath does not outvote the others.
EVEN_S = 4.0

# The rhythm is twice as slow as the tallest peak if two periods apart the motion is this much more alike than one.
HARMONIC_MARGIN = 0.35

# Chance alone gives a likeness of about this much, over the square root of the number of breaths.
CHANCE_LIKENESS = 0.5

# A rate may be this share outside the patient's range, or one at the very edge would be lost half of the time.
RANGE_MARGIN = 0.1


class Rhythm(NamedTuple):
    """The rate of the strongest rhythm, NaN if that is not breathing, and how like each breath is to the next."""

    rate_bpm: float = math.nan
    confidence: float = 0.0


@kernel(fastmath=True)
def _even_motion(speed: FloatArray, leak: float, reach: int) -> FloatArray:
    """Position without its drift, at a steady depth."""
    drift = speed.sum() / len(speed)
    motion, power = np.empty(len(speed)), np.empty(len(speed))
    level = 0.0
    for index in range(len(speed)):
        level += speed[index] - drift - leak * level
        motion[index], power[index] = level, level**2

    least = 0.02 * power.sum() / len(power) + 1e-300
    power = smoothed(smoothed(power, reach), reach)
    for index in range(len(speed)):
        motion[index] /= np.sqrt(abs(power[index]) + least)
    return motion


@kernel(fastmath=True)
def _likeness(motion: FloatArray, period: float) -> float:
    """The best correlation of a signal with itself about one period later."""
    best = -1.0
    for lag in range(int(0.92 * period), min(int(1.08 * period) + 2, len(motion) - 1)):
        product, early, late = 0.0, 1e-150, 1e-150
        for index in range(len(motion) - lag):
            product += motion[index] * motion[index + lag]
            early += motion[index] ** 2
            late += motion[index + lag] ** 2
        best = max(best, product / np.sqrt(early * late))
    return best


def _mean_period(motion: FloatArray, period: float) -> float:
    """The mean length of the breaths, from how far their phase advances. A peak would give the commonest instead."""
    phasor = breathing_phasor(motion, period)
    turns = phasor[1:] * phasor[:-1].conj()
    strength = np.abs(turns)
    weights = np.minimum(strength, strength.mean() / 2)
    return 2 * np.pi * weights.sum() / (weights @ np.angle(turns))


def breathing_rhythm(speed: FloatArray, rate_hz: float, range_bpm: tuple[float, float]) -> Rhythm:
    """The mean breathing rate over a window of the chest's speed, which is best sampled at 10 to 20 Hz."""
    slowest_bpm, fastest_bpm = range_bpm[0] * (1 - RANGE_MARGIN), range_bpm[1] * (1 + RANGE_MARGIN)
    if not speed.any():
        return Rhythm()
    leak = 1 - math.exp(-2 * np.pi * DRIFT_CORNER * range_bpm[0] / 60 / rate_hz)
    motion = _even_motion(speed, leak, round(EVEN_S * rate_hz))

    size = 1 << (2 * len(motion)).bit_length()
    spectrum = np.abs(np.fft.rfft(motion, size))
    period = size / max(1.0, vertex(spectrum, int(spectrum.argmax())))
    if len(motion) < FEWEST_BREATHS * period or 60 * rate_hz / period > 2 * fastest_bpm:
        return Rhythm()

    likeness = _likeness(motion, period)
    if len(motion) >= 5 * period and (doubled := _likeness(motion, 2 * period)) > likeness + HARMONIC_MARGIN:
        period, likeness = 2 * period, doubled

    rate_bpm = 60 * rate_hz / _mean_period(motion, period)
    if not slowest_bpm <= rate_bpm <= fastest_bpm:
        return Rhythm()
    chance = CHANCE_LIKENESS / math.sqrt(len(motion) / period)
    return Rhythm(float(rate_bpm), max(0.0, (likeness - chance) / (1 - chance)))
