"""The circle that an echo traces, by Levenberg-Marquardt from Taubin's estimate (Zakrzewski 2015, 5.2.2)."""

import math
from typing import NamedTuple

from flowgraph import kernel
from nodes.arrays import ComplexArray

MAX_ITERATIONS = 30

# A step that moves the centre by less than this share of the radius ends the search.
CONVERGED = 1e-6


class Circle(NamedTuple):
    """`residual` is the root mean square distance of the points from it. All NaN where points fix no circle."""

    centre: complex
    radius: float
    residual: float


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


@kernel
def _distances(iq: ComplexArray, centre: complex) -> tuple[float, float, float, float, float, float, float]:
    """The mean and variance of the distances from a centre, and the normal equations for moving it."""
    d = dd = u = v = uu = uv = vv = ud = vd = 0.0
    reference = abs(iq[0] - centre)  # taken off each distance, lest the variance be lost in rounding
    for point in iq:
        x, y = point.real - centre.real, point.imag - centre.imag
        distance = math.sqrt(x * x + y * y)
        x, y, distance = x / distance, y / distance, distance - reference
        d, dd, u, v = d + distance, dd + distance * distance, u + x, v + y
        uu, uv, vv, ud, vd = uu + x * x, uv + x * y, vv + y * y, ud + x * distance, vd + y * distance

    n = len(iq)
    variance = abs(dd - d * d / n) / n
    return reference + d / n, variance, uu - u * u / n, uv - u * v / n, vv - v * v / n, ud - u * d / n, vd - v * d / n


@kernel
def refine_circle(iq: ComplexArray, centre: complex) -> Circle:
    """Minimise the squared distances from the circle, starting at a centre. The best radius is their mean."""
    best = _distances(iq, centre)
    damping = 1e-6
    for _ in range(MAX_ITERATIONS):
        radius, variance, uu, uv, vv, ud, vd = best
        uu, vv = uu * (1 + damping), vv * (1 + damping)
        determinant = uu * vv - uv * uv
        move = complex((vv * ud - uv * vd) / determinant, (uu * vd - uv * ud) / determinant)
        if not abs(move) > CONVERGED * radius:
            break

        trial = _distances(iq, centre + move)
        if trial[1] < variance:
            centre, best, damping = centre + move, trial, damping / 10
        else:
            damping *= 100
    return Circle(centre, best[0], math.sqrt(best[1]))


@kernel
def fit_circle(iq: ComplexArray) -> Circle:
    """The circle nearest to the points in least squares."""
    return refine_circle(iq, taubin_centre(iq))
