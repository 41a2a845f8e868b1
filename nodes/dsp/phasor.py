"""The phase and depth of breathing from sample to sample."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray

# The phase of breathing can be followed through a signal that holds this many breaths.
FEWEST_BREATHS = 1.75


@kernel
def _moving_sum(values: ComplexArray, length: int) -> ComplexArray:
    sums = np.empty(len(values) - length + 1, np.complex128)
    total = 0j
    for index in range(len(values)):
        total += values[index]
        if index >= length - 1:
            sums[index - length + 1] = total
            total -= values[index - length + 1]
    return sums


@kernel
def breathing_phasor(speed: FloatArray, period: float) -> ComplexArray:
    """The analytic signal of the breathing's fundamental, which follows its changes of pace and depth.

    It is a demodulation moving_mean over one breath of about `period` samples, and carried on at the mean pace to both
    ends. The signal must hold `FEWEST_BREATHS`.
    """
    turn = np.exp(2j * np.pi / period)
    phasor = np.empty(len(speed), np.complex128)
    carrier = 1 + 0j
    for index in range(len(speed)):
        phasor[index] = speed[index] * carrier.conjugate()
        carrier *= turn

    whole, half = round(period), max(1, round(period / 2))
    slow = _moving_sum(_moving_sum(phasor, whole), half)
    drift = 1e-300 + 0j
    for index in range(1, len(slow)):
        drift += slow[index] * slow[index - 1].conjugate()
    onward = turn * drift / abs(drift)

    first = (whole + half) // 2 - 1
    carrier = np.exp(2j * np.pi * first / period) * 2 / (whole * half)
    for index in range(len(slow)):
        phasor[first + index] = slow[index] * carrier
        carrier *= turn
    for index in range(first + len(slow), len(speed)):
        phasor[index] = phasor[index - 1] * onward
    for index in range(first - 1, -1, -1):
        phasor[index] = phasor[index + 1] * onward.conjugate()
    return phasor
