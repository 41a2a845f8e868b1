"""An ellipse fit that says how far it can be trusted, and that falls back on what is known of the receiver.

A short arc cannot tell its radius from the receiver's imbalance. The fit is therefore drawn towards an expected
imbalance, as strongly as that is known, and reports the standard error of the scale of the motion.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.ellipse import ENOUGH, FAST, Ellipse, foot, normal_equations, refine_ellipse, solve
from nodes.dsp.iq.points import power, taubin_centre, thin

# Standard deviations of shear and stretch. Cheap modules are up to 20 degrees and 2 dB out (Zakrzewski 2015, 4.2);
# no measurement is trusted beyond the finest; and warming up changes a receiver by about that much in ten minutes.
UNKNOWN_STD_ERROR = 0.25
FINEST_STD_ERROR = 0.005
DRIFT_PER_ROOT_S = FINEST_STD_ERROR / math.sqrt(600)

# A misfit that persists is a wrong shape, which does not average out as noise does: it counts as this many samples.
MISFIT_SAMPLES = 8.0

# Noise has forgotten itself after this long, even behind a low-pass filter; a misfit has not.
NOISE_MEMORY_S = 0.08

MAX_STEPS = 8
CIRCLE_STEPS = 30

SKETCH_POINTS = 52
SKETCH_STEPS = 3


class Arc(NamedTuple):
    """A fitted ellipse, and how far it can be trusted.

    Attributes:
        residual: The points' root mean square distance from the ellipse.
        misfit: The part of it that persists, and so is no noise.
        nearest: How near to the centre any point comes, as a share of the radius.
        span_rad: The angle between the arc's ends, which may exceed a turn.
        scale_std_error: Of that angle, and so of any depth measured on it, as a share.
        imbalance_std_error: Of shear or stretch, whichever is less sure.
    """

    ellipse: Ellipse
    residual: float
    misfit: float
    nearest: float
    span_rad: float
    scale_std_error: float
    imbalance_std_error: float


@dataclass
class KnownImbalance:
    """The best measurement of a receiver so far, which fades until a better one comes. Keep it as `@state`."""

    shear: float = 0.0
    stretch: float = 1.0
    std_error: float = UNKNOWN_STD_ERROR

    def age(self, duration_s: float) -> None:
        self.std_error = min(UNKNOWN_STD_ERROR, math.sqrt(self.std_error**2 + DRIFT_PER_ROOT_S**2 * duration_s))

    def learn(self, arc: Arc) -> None:
        """Replace it by an arc that knows clearly more. Pooling arcs would count one posture's errors many times."""
        if arc.imbalance_std_error < 0.6 * self.std_error:
            self.shear, self.stretch = arc.ellipse.shear, arc.ellipse.stretch
            self.std_error = max(arc.imbalance_std_error, FINEST_STD_ERROR)


def fit_arc(iq: ComplexArray, rate_hz: float, known: KnownImbalance | None = None) -> Arc:
    """Fit consecutive samples. The result is NaN where they do not curve at all."""
    known = known or KnownImbalance()
    points, stride = thin(iq)
    lag = max(1, round(NOISE_MEMORY_S * rate_hz / stride))
    return _arc(*_fit(points, known.shear, known.stretch, known.std_error, lag, MAX_STEPS))


def sketch_arc(iq: ComplexArray) -> Arc:
    """A rough fit of a few seconds, at a fifth of the cost. Whatever lasts from one point to the next is a misfit."""
    points = iq[:: math.ceil(len(iq) / SKETCH_POINTS)].copy()
    return _arc(*_fit(points, 0.0, 1.0, UNKNOWN_STD_ERROR, 1, SKETCH_STEPS))


def fit_circle(iq: ComplexArray) -> Ellipse:
    """The least-squares circle, as for I/Q that has been balanced or was made digitally."""
    circular = np.array([0.0, 1.0])
    found = refine_ellipse(iq, _start(iq, circular), circular, 1e30 * iq.var(), CIRCLE_STEPS, 1e-9)
    return Ellipse(*found[:3].tolist())


def _arc(ellipse: FloatArray, figures: tuple[float, ...]) -> Arc:
    return Arc(Ellipse(*ellipse.tolist()), *figures)


@kernel
def _start(iq: ComplexArray, expected: FloatArray) -> FloatArray:
    """Taubin's circle, after undoing the expected imbalance."""
    balanced = iq.copy()
    for index in range(len(iq)):
        balanced[index] = complex(iq[index].real, (iq[index].imag - expected[0] * iq[index].real) / expected[1])

    centre, total = taubin_centre(balanced), 0.0
    for point in balanced:
        total += power(point - centre)
    centre_q = expected[0] * centre.real + expected[1] * centre.imag
    return np.array([centre.real, centre_q, math.sqrt(total / len(iq)), expected[0], expected[1]])


@kernel(fastmath=FAST)
def squared_distance(iq: ComplexArray, ellipse: FloatArray, lag: int) -> tuple[float, float]:
    """The mean squared distance from an ellipse, and the part of it that is still there `lag` points later."""
    distances, total, lasting = np.empty(len(iq)), 0.0, 0.0
    for index in range(len(iq)):
        distances[index] = foot(iq[index], ellipse)[4]
        total += distances[index] ** 2
        if index >= lag:
            lasting += distances[index] * distances[index - lag]
    return total / len(iq), max(0.0, lasting - 1.5 * total / math.sqrt(len(iq))) / len(iq)


@kernel
def distance_from(
    iq: ComplexArray, centre_i: float, centre_q: float, radius: float, shear: float, stretch: float
) -> float:
    """The root mean square distance from an ellipse. Its five figures are quicker to pass than an array of them."""
    return math.sqrt(squared_distance(iq, np.array([centre_i, centre_q, radius, shear, stretch]), 1)[0])


@kernel
def _reach(iq: ComplexArray, ellipse: FloatArray) -> tuple[float, float, float]:
    """The lowest and highest unwrapped angle, and the least distance from the centre in radii."""
    angle, lowest, highest, nearest = 0.0, math.inf, -math.inf, math.inf
    for point in iq:
        x = point.real - ellipse[0]
        y = (point.imag - ellipse[1] - ellipse[3] * x) / ellipse[4]
        wrapped = math.atan2(y, x)
        angle = wrapped + 2 * math.pi * np.floor((angle - wrapped) / (2 * math.pi) + 0.5)
        lowest, highest, nearest = min(lowest, angle), max(highest, angle), min(nearest, x * x + y * y)
    return lowest, highest, math.sqrt(nearest) / ellipse[2]


@kernel
def _angle_slopes(angle: float, ellipse: FloatArray) -> FloatArray:
    """How the angle of a point on the ellipse changes with each of the five parameters."""
    cos, sin, radius, shear, stretch = math.cos(angle), math.sin(angle), ellipse[2], ellipse[3], ellipse[4]
    with_q = -cos / stretch
    return np.array([(sin - shear * with_q) / radius, with_q / radius, 0.0, with_q * cos, with_q * sin])


@kernel
def _fit(
    iq: ComplexArray, shear: float, stretch: float, std_error: float, lag: int, steps: int
) -> tuple[FloatArray, tuple[float, ...]]:
    expected = np.array([shear, stretch])
    ellipse = _start(iq, expected)
    total, lasting = squared_distance(iq, ellipse, lag)

    # The weight of the expected imbalance rests on the misfit, which a better fit lowers: so go round again.
    variance = math.inf
    for _ in range(4):
        before, variance = variance, total + lasting * len(iq) / MISFIT_SAMPLES + (1e-7 * ellipse[2]) ** 2
        if not variance < 0.5 * before:
            break
        ellipse = refine_ellipse(iq, ellipse, expected, variance / std_error**2, steps, ENOUGH)
        total, lasting = squared_distance(iq, ellipse, lag)

    lowest, highest, nearest = _reach(iq, ellipse)
    sums, wanted = normal_equations(iq, ellipse), np.zeros((3, 5))
    first, last = _angle_slopes(lowest, ellipse), _angle_slopes(highest, ellipse)
    for index in range(5):
        wanted[0, index] = (last[index] - first[index]) / (highest - lowest)
    wanted[1, 3] = wanted[2, 4] = 1.0

    std_errors = np.zeros(3)
    for row in range(3):
        solution = solve(sums, wanted[row], variance / std_error**2, 0.0)
        for index in range(5):
            std_errors[row] += variance * solution[index] * wanted[row, index]
        std_errors[row] = math.sqrt(abs(std_errors[row]))
    return ellipse, (
        math.sqrt(total),
        math.sqrt(lasting),
        nearest,
        highest - lowest,
        std_errors[0],
        max(std_errors[1], std_errors[2]),
    )
