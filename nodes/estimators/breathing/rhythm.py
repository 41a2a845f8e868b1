"""The pace of breathing in a window of chest motion."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.extrema import parabolic_peak
from nodes.dsp.phasor import FEWEST_BREATHS, breathing_phasor
from nodes.dsp.smoothing import moving_mean

# Motion slower than this many times the slowest breathing is weighed as speed rather than as position, which keeps
# the drift of a real chest from passing for a slow breath.
DRIFT_CORNER = 3.0

# Half-width of the gain control, which keeps one deep breath from outvoting the others.
EVEN_S = 4.0
# Motion below this share of the mean power is more likely a pause than a breath, and is not amplified.
FAINT_POWER = 0.2

# The rhythm is twice as slow as the tallest peak if two periods apart the motion is this much more alike than one.
HARMONIC_MARGIN = 0.35

# Chance alone gives a regularity of about this much, over the square root of the number of breaths.
CHANCE_REGULARITY = 0.75

# A rate may be this share outside the patient's range, or one at the very edge would be lost half of the time.
RANGE_MARGIN = 0.1


class Rhythm(NamedTuple):
    """The rate of the strongest rhythm, NaN if that is not breathing, and how much more regular than chance it is."""

    rate_bpm: float = math.nan
    confidence: float = 0.0


@kernel(fastmath=True)
def _even_motion(speed: FloatArray, leak: float, follow: float, reach: int) -> FloatArray:
    """Position at a steady depth, after a one-pole high-pass (`leak`) and two one-pole low-passes (`follow`)."""
    drift = speed.sum() / len(speed)
    motion, power = np.empty(len(speed)), np.empty(len(speed))
    level, once, twice = 0.0, 0.0, 0.0
    for index in range(len(speed)):
        level += speed[index] - drift - leak * level
        once += follow * (level - once)
        twice += follow * (once - twice)
        motion[index], power[index] = twice, twice**2

    least = FAINT_POWER * power.sum() / len(power) + 1e-300
    power = moving_mean(moving_mean(power, reach), reach)
    for index in range(len(speed)):
        motion[index] /= np.sqrt(abs(power[index]) + least)
    return motion


@kernel(fastmath=True)
def _amplitudes(motion: FloatArray, size: int) -> FloatArray:
    """The amplitude spectrum of the motion, padded to `size` samples."""
    spectrum = np.fft.rfft(motion, size)
    amplitudes = np.empty(len(spectrum))
    for index in range(len(spectrum)):
        amplitudes[index] = np.sqrt(spectrum[index].real ** 2 + spectrum[index].imag ** 2)
    return amplitudes


@kernel(fastmath=True)
def _correlation(motion: FloatArray, period: float) -> float:
    """The best correlation of a signal with itself about one period later."""
    best = -1.0
    for lag in range(int(0.92 * period), min(int(1.08 * period) + 2, len(motion) - 1)):
        later = motion[lag:]
        product, early, late = 0.0, 1e-150, 1e-150
        for index in range(len(later)):
            product += motion[index] * later[index]
            early += motion[index] ** 2
            late += later[index] ** 2
        best = max(best, product / np.sqrt(early * late))
    return best


@kernel(fastmath=True)
def _share_of_power(phasor: ComplexArray, motion: FloatArray) -> float:
    """The power of a phasor's real part, over the variance of the motion."""
    mean, followed, whole = motion.sum() / len(motion), 0.0, 0.0
    for index in range(len(motion)):
        followed += (phasor[index].real ** 2 + phasor[index].imag ** 2) / 2
        whole += (motion[index] - mean) ** 2
    return followed / whole


@kernel(fastmath=True)
def _mean_period(phasor: ComplexArray, reach: int) -> float:
    """The samples in which a phasor turns once, when its power is smoothed over `reach` to each side."""
    power, angles = np.empty(len(phasor) - 1), np.empty(len(phasor) - 1)
    for index in range(len(power)):
        turn = phasor[index + 1] * phasor[index].conjugate()
        power[index], angles[index] = np.sqrt(turn.real**2 + turn.imag**2), math.atan2(turn.imag, turn.real)
    power = moving_mean(power, reach)

    # Quicker breaths are also stronger in the speed, so all but the faint ones must count alike.
    enough = power.sum() / len(power) / 3
    weights, turned = 0.0, 0.0
    for index in range(len(power)):
        weight = min(power[index], enough) ** 2
        weights += weight
        turned += weight * angles[index]
    return 2 * np.pi * weights / turned


def _follow_breaths(motion: FloatArray, period: float) -> tuple[float, float]:
    """The mean length of the breaths, and the share of the motion's power that follows them.

    The mean comes from how far their phase advances. A spectral peak would give the commonest length instead.
    """
    share = _share_of_power(breathing_phasor(motion, period), motion)

    # In the speed, a slow sway pulls less on the phase.
    return _mean_period(breathing_phasor(motion[1:] - motion[:-1], period), round(period / 2)), share


def breathing_rhythm(speed: FloatArray, rate_hz: float, range_bpm: tuple[float, float]) -> Rhythm:
    """The mean breathing rate over a window of the chest's speed, which is best sampled at 10 to 20 Hz."""
    slowest_bpm, fastest_bpm = range_bpm[0] * (1 - RANGE_MARGIN), range_bpm[1] * (1 + RANGE_MARGIN)
    if not np.count_nonzero(speed):
        return Rhythm()
    leak, follow = (
        1 - math.exp(-2 * np.pi * bpm / 60 / rate_hz) for bpm in (DRIFT_CORNER * range_bpm[0], range_bpm[1])
    )
    motion = _even_motion(speed, leak, follow, round(EVEN_S * rate_hz))

    size = 1 << (2 * len(motion)).bit_length()
    spectrum = _amplitudes(motion, size)
    period = size / max(1.0, parabolic_peak(spectrum, int(spectrum.argmax())))
    if len(motion) <= FEWEST_BREATHS * period or 60 * rate_hz / period > 2 * fastest_bpm:
        return Rhythm()

    correlation = _correlation(motion, period)
    if len(motion) >= 5 * period and (doubled := _correlation(motion, 2 * period)) > correlation + HARMONIC_MARGIN:
        period, correlation = 2 * period, doubled

    mean_period, share = _follow_breaths(motion, period)
    rate_bpm = 60 * rate_hz / mean_period if mean_period else math.nan
    if not slowest_bpm <= rate_bpm <= fastest_bpm:
        return Rhythm()

    regularity = (correlation + min(share, 1)) / 2
    chance = CHANCE_REGULARITY / math.sqrt(len(motion) / period)
    return Rhythm(float(rate_bpm), float(max(0.0, (regularity - chance) / (1 - chance))))
