"""Unwrapping the phase of I/Q from sample to sample, on an arc, along a line or about the middle of a blob."""

import math

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.points import power
from nodes.dsp.iq.shapes import Shape
from nodes.dsp.phase import ANGLE, LOST, TRACKED, phase_step
from nodes.dsp.sections import step

# The method for each form, by the number that the kernel knows it by.
ARCTANGENT, LINEAR, ROTATION = range(3)
METHOD_NUMBERS = {"arc": ARCTANGENT, "line": LINEAR, "blob": ROTATION}

# Within this share of the radius an angle means nothing, and is faded out instead of swinging by half a turn.
NEAR_CENTRE = 0.3

# The places in the array that `add_up_steps` carries from sample to sample, after those of `phase_step`.
PREVIOUS_I, PREVIOUS_Q, HIGH_I, HIGH_Q, OLDER_Q, CARRIED = range(TRACKED, TRACKED + 6)


@kernel
def add_up_steps(iq: ComplexArray, method: int, frame: FloatArray, carried: FloatArray, rate_hz: float) -> FloatArray:
    """Add up the phase steps from sample to sample, so that a new frame or method makes no step of its own.

    The frame is a centre and a 2 x 2 matrix, which take I/Q to where the echo has unit length.
    """
    angles = np.full(len(iq), np.nan)
    before = _in_frame(complex(carried[PREVIOUS_I], carried[PREVIOUS_Q]), frame)
    for index in range(len(iq)):
        now = _in_frame(iq[index], frame)
        if not math.isfinite(power(now)):
            carried[LOST] += 1
            continue

        turn = now * before.conjugate()
        if method == LINEAR:
            change = now.real - before.real
        elif method == ROTATION:
            change = turn.imag / (power((now + before) / 2) + 0.5)
        else:
            change = phase_step(turn, carried, rate_hz) * min(1.0, power(turn) / NEAR_CENTRE**4)

        carried[ANGLE] += change
        carried[PREVIOUS_I], carried[PREVIOUS_Q], carried[LOST] = iq[index].real, iq[index].imag, 0
        angles[index], before = carried[ANGLE], now
    return angles


@kernel
def _in_frame(point: complex, frame: FloatArray) -> complex:
    x, y = point.real - frame[0], point.imag - frame[1]
    return complex(frame[2] * x + frame[3] * y, frame[4] * x + frame[5] * y)


@kernel
def add_sounds(
    angles: FloatArray, iq: ComplexArray, gain: float, sections: FloatArray, memory: FloatArray, carried: FloatArray
) -> None:
    """Replace the top of the band by the I/Q's upper sideband, which is as loud whichever way a sound points."""
    for index in range(len(iq)):
        if math.isfinite(angles[index]):
            i, q = step(sections[1], memory[1], iq[index].real), step(sections[1], memory[2], iq[index].imag)
            sideband = carried[HIGH_I] + (q - carried[OLDER_Q]) / 2
            carried[HIGH_I], carried[HIGH_Q], carried[OLDER_Q] = i, q, carried[HIGH_Q]
            angles[index] = step(sections[0], memory[0], angles[index]) + gain * sideband


def frame_of(shape: Shape, radius: float) -> FloatArray:
    """The frame for `add_up_steps`. An arc brings its own radius."""
    if shape.arc:
        centre_i, centre_q, radius, shear, stretch = shape.arc.ellipse
        return np.array([centre_i, centre_q, 1 / radius, 0, -shear / stretch / radius, 1 / stretch / radius])

    axis = shape.axis / radius
    return np.array([shape.mean.real, shape.mean.imag, axis.real, axis.imag, -axis.imag, axis.real])
