"""The noise floor of a spectrum of the chest's speed, and the gains that make that noise white."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.dsp.smoothing import moving_mean

# The floor at a frequency is the greater of the levels over this much below it and above it, so that the steep flank
# of the breathing never looks like a peak (greatest-of CFAR).
FLOOR_HZ = 0.7

# No breathing harmonic comes out whole: this share of it counts as noise, at its frequency and around it.
LEFT_OVER = 0.01

# A line is compressed from this far above the floor, so that a strong harmonic does not hide a weak fundamental.
LINE_LIMIT = 40.0
LINE_COMPRESSION = 0.75

# The band in which a body's own restlessness is measured: above the breathing's harmonics, below the heart sounds.
CLUTTER_HZ = (3.0, 7.0)

# In the speed, a sensor's noise is level or rises with frequency. Only so many times more is put down to the body.
SENSOR_MARGIN = 2.0


@kernel(fastmath=True)
def noise_floor(power: FloatArray, removed: FloatArray, passed: FloatArray, least: float, step_hz: float) -> FloatArray:
    """The level between the lines of a spectrum, as it was before the high-pass.

    Args:
        power: The spectrum of what is left without the breathing, with bins `step_hz` apart.
        removed: The spectrum of what was taken out.
        passed: The power gain of the high-pass that both have been through.
        least: The lowest floor there can be.
    """
    reach = round(FLOOR_HZ / 2 / step_hz)
    skirts = moving_mean(moving_mean(removed, reach // 2), reach // 2)
    levels = np.empty(len(power))
    for index in range(len(power)):
        levels[index] = np.log((power[index] + LEFT_OVER * abs(skirts[index])) / passed[index] + least)

    around = moving_mean(levels, reach)
    for index in range(len(power)):
        levels[index] = max(around[max(0, index - reach)], around[min(len(power) - 1, index + reach)])

    floor = moving_mean(levels, reach // 2)
    for index in range(len(power)):
        floor[index] = np.exp(floor[index])
    return floor


@kernel(fastmath=True)
def whitening_gains(power: FloatArray, removed: FloatArray, passed: FloatArray, floor: FloatArray) -> FloatArray:
    """Two rows of gains that bring the floor to 1. The second also evens out the lines above it."""
    gains, lines, left_over = np.empty((2, len(power))), np.empty(len(power)), moving_mean(removed, 1)
    for index in range(len(power)):
        gains[0, index] = 1 / (floor[index] * passed[index] + LEFT_OVER * abs(left_over[index]))
        lines[index] = power[index] * gains[0, index]
    lines = moving_mean(moving_mean(lines, 1), 2)

    for index in range(len(power)):
        gains[0, index] = gains[1, index] = np.sqrt(gains[0, index])
    for index in range(len(power)):
        if lines[index] > LINE_LIMIT:
            gains[1, index] *= (LINE_LIMIT / lines[index]) ** (LINE_COMPRESSION / 2)
    return gains


@kernel
def clutter_share(
    power: FloatArray, removed: FloatArray, passed: FloatArray, floor: FloatArray, step_hz: float
) -> float:
    """The floor in `CLUTTER_HZ` less the sensor's noise, relative to the power of all slower motion.

    The top of the spectrum shows the sensor's noise. The share is 0 for a signal too slow to tell the two apart.
    """
    low, high = round(CLUTTER_HZ[0] / step_hz), round(CLUTTER_HZ[1] / step_hz)
    if len(floor) < 1.4 * high:
        return 0.0

    slow_power = 1e-200
    for index in range(low):
        slow_power += (power[index] + removed[index]) / passed[index]

    top = floor[round(0.75 * len(floor)) :]
    body = floor[low:high].sum() - SENSOR_MARGIN * top.sum() / len(top) * (high - low)
    return float(max(0.0, body) / slow_power)
