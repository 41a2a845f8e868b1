"""The ellipse that an echo traces in an imbalanced receiver (Zakrzewski 2015, Publication 2)."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.imbalance import Imbalance, gram_schmidt
from nodes.dsp.phase import unwrap


class Ellipse(NamedTuple):
    """The points I = centre_i + radius cos(t), Q = centre_q + radius (shear cos(t) + stretch sin(t)).

    `shear` and `stretch` are the gain times the sine and the cosine of the skew. All NaN where no ellipse fits.
    """

    centre_i: float
    centre_q: float
    radius: float
    shear: float = 0.0
    stretch: float = 1.0

    @property
    def centre(self) -> complex:
        return complex(self.centre_i, self.centre_q)

    @property
    def imbalance(self) -> Imbalance:
        return Imbalance(math.hypot(self.shear, self.stretch), math.atan2(self.shear, self.stretch))

    def angles(self, iq: ComplexArray) -> FloatArray:
        """The unwrapped angle of each point, once the imbalance is undone."""
        return unwrap(np.angle(gram_schmidt(iq - self.centre, *self.imbalance)), 0.0)

    def at(self, angles_rad: FloatArray) -> ComplexArray:
        cos, sin = np.cos(angles_rad), np.sin(angles_rad)
        return self.centre + self.radius * (cos + 1j * (self.shear * cos + self.stretch * sin))


# Liberties that speed up the sums, and leave NaN alone.
FAST = {"reassoc", "contract", "arcp"}

ENOUGH = 0.1
NO_ELLIPSE = Ellipse(*[math.nan] * 5)


def fit_ellipse_algebraic(iq: ComplexArray) -> Ellipse:
    """Least squares on I^2 + B IQ + C Q^2 + D I + E Q + F, by the pseudo-inverse: quick, but biased (III A)."""
    terms, mean, scale = _conic_terms(iq)
    others = np.linalg.lstsq(np.column_stack((terms[:, 1:], np.ones(len(iq)))), -terms[:, 0])[0]
    return _from_conic([1.0, *others], mean, scale)


def fit_ellipse_taubin(iq: ComplexArray) -> Ellipse:
    """The algebraic fit divided by the conic's mean squared gradient, which takes out most of the bias."""
    terms, mean, scale = _conic_terms(iq)
    x, y, zero, one = terms[:, 3], terms[:, 4], np.zeros(len(iq)), np.ones(len(iq))
    along_i, along_q = np.array([2 * x, y, zero, one, zero]), np.array([zero, x, 2 * y, zero, one])

    ratio = np.linalg.pinv(along_i @ along_i.T + along_q @ along_q.T) @ np.cov(terms.T)
    values, vectors = np.linalg.eig(ratio)
    conic = vectors[:, values.real.argmin()].real
    return _from_conic([*conic, -conic @ terms.mean(axis=0)], mean, scale)


def fit_ellipse(iq: ComplexArray) -> Ellipse:
    """The ellipse nearest to the points, by Levenberg-Marquardt from Taubin's (III B)."""
    start = fit_ellipse_taubin(iq)
    if math.isnan(start.radius):
        return NO_ELLIPSE
    found = refine_ellipse(np.ascontiguousarray(iq, np.complex128), np.array(start), np.zeros(2), 0.0, 100, ENOUGH)
    return Ellipse(*found.tolist())


def _conic_terms(iq: ComplexArray) -> tuple[FloatArray, complex, float]:
    mean, scale = iq.mean(), iq.std() or 1.0
    x, y = (iq.real - mean.real) / scale, (iq.imag - mean.imag) / scale
    return np.column_stack((x * x, x * y, y * y, x, y)), mean, scale


def _from_conic(conic: list[float], mean: complex, scale: float) -> Ellipse:
    a, b, c, d, e, f = conic
    determinant = 4 * a * c - b * b
    if not determinant > 1e-12 * (a * a + c * c):
        return NO_ELLIPSE

    x, y = (b * e - 2 * c * d) / determinant, (b * d - 2 * a * e) / determinant
    radius_squared = -(f + (d * x + e * y) / 2) * 4 * c / determinant
    if not radius_squared > 0:
        return NO_ELLIPSE
    shear, stretch = -b / (2 * c), math.sqrt(determinant) / (2 * abs(c))
    return Ellipse(mean.real + scale * x, mean.imag + scale * y, scale * math.sqrt(radius_squared), shear, stretch)


@kernel(fastmath=FAST)
def foot(point: complex, ellipse: FloatArray) -> tuple[float, float, float, float, float]:
    """Where a point is nearest to an ellipse: cos(t) and sin(t) there, the outward normal, and the signed distance."""
    radius, shear, stretch = ellipse[2], ellipse[3], ellipse[4]
    x, y = (point.real - ellipse[0]) / radius, (point.imag - ellipse[1]) / radius
    cos, sin = x, (y - shear * x) / stretch
    shrink = 1 / math.sqrt(cos * cos + sin * sin + 1e-200)
    cos, sin = cos * shrink + 1e-100, sin * shrink

    # One Newton step along the curve leaves an error of the third order in the distance.
    along_x, along_y = -sin, stretch * cos - shear * sin
    turn = ((x - cos) * along_x + (y - shear * cos - stretch * sin) * along_y) / (along_x**2 + along_y**2)
    cos, sin = cos - turn * sin, sin + turn * cos
    shrink = 1 / math.sqrt(cos * cos + sin * sin)
    cos, sin = cos * shrink, sin * shrink

    normal_x, normal_y = stretch * cos - shear * sin, sin
    shrink = 1 / math.sqrt(normal_x * normal_x + normal_y * normal_y)
    normal_x, normal_y = normal_x * shrink, normal_y * shrink
    return cos, sin, normal_x, normal_y, radius * ((x - cos) * normal_x + (y - shear * cos - stretch * sin) * normal_y)


@kernel(fastmath=FAST)
def normal_equations(iq: ComplexArray, ellipse: FloatArray) -> FloatArray:
    """Sums of products of the distance's five slopes and of the distance itself, as a 6 x 6 matrix."""
    terms = np.empty((6, len(iq)))
    for index in range(len(iq)):
        cos, sin, normal_x, normal_y, terms[5, index] = foot(iq[index], ellipse)
        terms[0, index], terms[1, index] = normal_x, normal_y
        terms[2, index] = normal_x * cos + normal_y * (ellipse[3] * cos + ellipse[4] * sin)
        terms[3, index], terms[4, index] = normal_y * ellipse[2] * cos, normal_y * ellipse[2] * sin

    sums = np.empty((6, 6))
    for row in range(6):
        for column in range(row + 1):
            total = 0.0
            for index in range(len(iq)):
                total += terms[row, index] * terms[column, index]
            sums[row, column] = sums[column, row] = total
    return sums


@kernel
def solve(sums: FloatArray, wanted: FloatArray, pull: float, damping: float) -> FloatArray:
    """Solve the 5 x 5 normal equations, with `pull` added to the diagonal for shear and stretch."""
    matrix, solution = sums.copy(), wanted.copy()
    for row in range(5):
        matrix[row, row] = matrix[row, row] * (1 + damping) + (pull if row > 2 else 0.0)

    for pivot in range(5):
        for row in range(5):
            if row != pivot:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                solution[row] -= factor * solution[pivot]
                for column in range(5):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(5):
        solution[row] /= matrix[row, row]
    return solution


@kernel
def refine_ellipse(
    iq: ComplexArray, start: FloatArray, expected: FloatArray, pull: float, steps: int, enough: float
) -> FloatArray:
    """Minimise the squared distances, plus `pull` times the squared departure of shear and stretch from `expected`.

    It stops when what is left to gain is `enough` of what noise would account for.
    """
    best, trial, slope = start.copy(), start.copy(), np.zeros(5)
    sums, lowest, damping = np.zeros((6, 6)), math.inf, 1e-9
    for _ in range(steps):
        tried = normal_equations(iq, trial)
        cost = tried[5, 5] + pull * ((trial[3] - expected[0]) ** 2 + (trial[4] - expected[1]) ** 2)
        if cost < lowest and trial[2] > 0 and trial[4] > 0:
            best, sums, lowest, damping = trial.copy(), tried, cost, damping / 10
        else:
            damping = max(30 * damping, 1e-6)

        for index in range(5):
            slope[index] = sums[index, 5] + (pull * (expected[index - 3] - best[index]) if index > 2 else 0.0)
        move, gain = solve(sums, slope, pull, damping), 0.0
        for index in range(5):
            trial[index] = best[index] + move[index]
            gain += move[index] * slope[index]

        if not gain > enough * lowest / len(iq) + 1e-20 * len(iq) * best[2] ** 2:
            break
    return best
