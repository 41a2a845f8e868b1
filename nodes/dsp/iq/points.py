"""Samples of I/Q as points in a plane: their size, their axis, and fewer of them."""

import cmath
import math

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray

# Enough to average the noise away. More would only cost time.
MAX_POINTS = 500


@kernel
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


def long_axis(centred: ComplexArray) -> complex:
    """The direction, of unit length and either sign, in which points of zero mean spread most."""
    return complex(np.exp(0.5j * np.angle(np.sum(centred**2))))


@kernel
def principal_axis(iq: ComplexArray) -> tuple[complex, complex, float, float]:
    """The mean, the direction of most spread, and the root mean square spread along and across it."""
    mean, total, squares = iq.sum() / len(iq), 0.0, 0j
    for point in iq:
        total += power(point - mean)
        squares += (point - mean) * (point - mean)
    along, across = (total + abs(squares)) / (2 * len(iq)), max(total - abs(squares), 0.0) / (2 * len(iq))
    return mean, cmath.exp(0.5j * math.atan2(squares.imag, squares.real)), math.sqrt(along), math.sqrt(across)


@kernel
def thin(iq: ComplexArray) -> tuple[ComplexArray, int]:
    """At most MAX_POINTS points, and the samples in each. Neighbours are averaged unless that would cut the curve."""
    stride = 1
    while len(iq) > MAX_POINTS // 4:
        mean, spread, near, far = iq.sum() / len(iq), 0.0, 0.0, 0.0
        for index in range(0, len(iq) - 2, 3):
            spread += power(iq[index] - mean)
            near += power(iq[index + 1] - iq[index])
            far += power(iq[index + 2] - iq[index])

        # Steps below 0.1 rad shrink the radius by a thousandth. The difference of two lags leaves the noise out.
        slow = far - near < 0.03 * spread
        if not slow and len(iq) <= MAX_POINTS:
            break
        halved = np.empty(len(iq) // 2, np.complex128)
        for index in range(len(halved)):
            halved[index] = (iq[2 * index] + iq[2 * index + 1]) / 2 if slow else iq[2 * index]
        iq, stride = halved, 2 * stride
    return iq, stride
