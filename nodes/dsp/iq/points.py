"""Samples of I/Q as points in a plane: their size, axis and centre, and fewer of them."""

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


@kernel
def taubin_centre(iq: ComplexArray) -> complex:
    """The centre by Taubin's algebraic fit, which needs no start and has little bias (Taubin 1991)."""
    mean = iq.sum() / len(iq)
    xx = yy = xy = xz = yz = zz = 0.0
    for point in iq:
        x, y = point.real - mean.real, point.imag - mean.imag
        z = x * x + y * y
        xx, yy, xy, xz, yz, zz = xx + x * x, yy + y * y, xy + x * y, xz + x * z, yz + y * z, zz + z * z
    xx, yy, xy, xz, yz, zz = xx / len(iq), yy / len(iq), xy / len(iq), xz / len(iq), yz / len(iq), zz / len(iq)

    # The smallest root of the characteristic cubic, by Newton's method from zero.
    spread, area = xx + yy, xx * yy - xy * xy
    variance = zz - spread * spread
    cubic, square = 4 * spread, -3 * spread * spread - zz
    linear = variance * spread + 4 * area * spread - xz * xz - yz * yz
    constant = xz * (xz * yy - yz * xy) + yz * (yz * xx - xz * xy) - variance * area
    root = 0.0
    for _ in range(8):
        value = constant + root * (linear + root * (square + root * cubic))
        root -= value / (linear + root * (2 * square + 3 * root * cubic))

    scale = 2 * (root * root - root * spread + area)
    return mean + complex((xz * (yy - root) - yz * xy) / scale, (yz * (xx - root) - xz * xy) / scale)
