"""A continuous-wave receiver, with the faults of a real one."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray


class Receiver(NamedTuple):
    """Levels are relative to the chest's echo. Q is `amplitude_imbalance * sin(phase + phase_imbalance)`."""

    phases_rad: FloatArray
    offset: complex
    amplitude_imbalance: float
    phase_imbalance_deg: float
    snr_db: float


@kernel
def baseband(
    nearer_mm: FloatArray, echo: FloatArray, phases_rad: FloatArray, radians_per_mm: float, distance_mm: float
) -> ComplexArray:
    """The sum of the reflectors' echoes, whose phase grows as they come nearer (Zakrzewski 2015, ch. 3)."""
    total = np.zeros(len(echo), np.complex128)
    for index in range(len(echo)):
        for reflector in range(echo.shape[1]):
            if echo[index, reflector]:
                spreading = (distance_mm / max(distance_mm - nearer_mm[index, reflector], distance_mm / 2)) ** 2
                phase = phases_rad[reflector] + radians_per_mm * nearer_mm[index, reflector]
                total[index] += echo[index, reflector] * spreading * complex(math.cos(phase), math.sin(phase))
    return total


@kernel
def add_offset(
    iq: ComplexArray,
    clutter: ComplexArray,
    offset: complex,
    shocks: ComplexArray,
    shock_size: float,
    wander: complex,
    weight: float,
) -> complex:
    """Add still echoes and the receiver's offset in place. The offset wanders by low-passed shocks: return how far."""
    for index in range(len(iq)):
        wander += weight * (shocks[index] * shock_size - wander)
        iq[index] = iq[index] + clutter[index] + wander + offset
    return wander


def unbalance(iq: ComplexArray, gain: float, skew_rad: float) -> ComplexArray:
    """Turn a circle into the ellipse of an imbalanced receiver (Zakrzewski 2015, section 4.1)."""
    skewed = iq.copy()
    skewed.imag = gain * (iq * complex(math.cos(skew_rad), math.sin(skew_rad))).imag
    return skewed


@kernel
def low_pass(values: ComplexArray, level: complex, weight: float) -> ComplexArray:
    """A first-order low-pass from `level`: the charge on a coupling capacitor."""
    levels = np.empty(len(values), np.complex128)
    for index in range(len(values)):
        level += weight * (values[index] - level)
        levels[index] = level
    return levels
