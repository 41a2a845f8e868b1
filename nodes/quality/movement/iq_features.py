"""The eight features by which Hoang 2023 (Table 3.1) tells movement from breathing."""

import math

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.points import power

HOANG_FEATURES = (
    "i_amplitude",
    "q_amplitude",
    "larger_amplitude",
    "arctangent_change",
    "arctangent_end",
    "arctangent_swing",
    "lower_centre_frequency",
    "higher_centre_frequency",
)

HOANG_WINDOW_S = 10.24


@kernel
def hoang_features(iq: ComplexArray, rate_hz: float) -> FloatArray:
    """The eight features of a window, unscaled: amplitudes about the mean, angles in radians, frequencies in Hz.

    Noise spins quickly about its mean, as a movement does. So the arctangent, which is taken about the mean, fades out
    near it and is weighted by the share that is not noise. A centre frequency is the spectrum's root mean square
    frequency, from the growth of steps with their lag, to which white noise adds nothing.
    """
    mean, spread = iq.sum() / len(iq), 1e-300
    for point in iq:
        spread += power(point - mean) / len(iq)

    features, sums = np.zeros(8), np.zeros(4)
    angle = lowest = highest = total = 0.0
    for index in range(2, len(iq)):
        now, before = iq[index] - mean, iq[index - 1] - mean
        features[0], features[1] = max(features[0], abs(now.real)), max(features[1], abs(now.imag))

        turn = now * before.conjugate()
        angle += math.atan2(turn.imag, turn.real + 0.2 * spread)
        lowest, highest, total = min(lowest, angle), max(highest, angle), total + angle

        near, far = now - before, iq[index] - iq[index - 2]
        sums[0] += (far.real**2 - near.real**2) / 3
        sums[1] += now.real**2
        sums[2] += (far.imag**2 - near.imag**2) / 3
        sums[3] += now.imag**2

    # A single-channel radar has no Q, whose frequency is then that of I.
    share = motion_share(iq, 4)
    to_hz = share * rate_hz / (2 * math.pi)
    i_hz = to_hz * math.sqrt(max(sums[0], 0.0) / (sums[1] + 1e-300))
    q_hz = to_hz * math.sqrt(max(sums[2], 0.0) / sums[3]) if sums[3] > 1e-20 * sums[1] else i_hz

    features[2] = max(features[0], features[1])
    features[3], features[4] = share * abs(angle), share * abs(angle - total / len(iq))
    features[5], features[6], features[7] = share * (highest - lowest), min(i_hz, q_hz), max(i_hz, q_hz)
    return features


@kernel
def motion_share(iq: ComplexArray, lag: int) -> float:
    """The share of the steps over `lag` samples that is not white noise, less what chance could give."""
    near, far = 0.0, 1e-300
    for index in range(lag, len(iq)):
        near += power(iq[index] - iq[index - 1])
        far += power(iq[index] - iq[index - lag])
    return max(0.0, 1 - near / far * (1 + 1.5 / math.sqrt(len(iq)))) if near else 0.0
