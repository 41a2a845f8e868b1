"""Receivers and neighbouring bins combined into one echo of the chest, and the circle that this echo runs on.

A cell is one bin of one channel. One reflector moves all cells alike but for a factor each, so the first principal
component of the cells is their maximal-ratio sum.
"""

import math
from typing import NamedTuple

import numpy as np

from flowgraph.streams import Array
from nodes.arrays import ComplexArray, FloatArray
from nodes.calibration.circle import fit_circle

# Points are an arc if a circle leaves less than this share of what a straight line leaves,
ARC_GAIN = 0.7
# and they keep within this share of its radius. A cloud of noise gives 0.52.
ARC_THICKNESS = 0.4
# The centre in use stays until it leaves this many times more than the best would.
LOYALTY = 1.3

# Without an arc the centre is a guess, put at least this many RMS swings away so that the response is nearly linear.
GUESSED_RADIUS = 4.0

# A chest goes back and forth. An echo that mostly winds one way circles something other than its centre.
WINDING_SHARE = 0.5
WINDING_RAD = 3 * math.pi

# A second reflector can be nulled once the arc is this long; on a shorter one the fit is not determined.
NULLING_ARC_RAD = 1.2 * math.pi
NULLING_COMPONENTS = 3
NULLING_STEPS = 8


class Beam(NamedTuple):
    """The cells of one frame are about `centre + pattern * echo`, where the echo is `weights @ (cells - centre)`.

    Attributes:
        radius: The size of that echo. `thickness` is how far it strays from that, and `swing` how far it moves, in RMS.
        measured: The centre comes from an arc, so the echo's phase is true motion. If not, its scale is a guess.
    """

    weights: ComplexArray
    centre: ComplexArray
    pattern: ComplexArray
    radius: float
    thickness: float
    swing: float
    measured: bool

    def echo(self, cells: Array) -> ComplexArray:
        used = self.weights.nonzero()[0]
        return (cells[:, used] - self.centre[used]) @ self.weights[used]

    def misfit(self, cells: Array, among: Array) -> FloatArray:
        """The power in some of the cells that this beam does not explain, and the power that it does."""
        on_circle = self.radius * np.exp(1j * np.angle(self.echo(cells)))
        rest = cells[:, among] - self.centre[among] - np.outer(on_circle, self.pattern[among])
        return np.array(
            [np.vdot(rest, rest).real / len(cells), (self.swing * np.linalg.norm(self.pattern[among])) ** 2]
        )


def form_beam(cells: Array, trust: FloatArray, earlier: Beam | None = None) -> Beam | None:
    """Fit a beam to cells shaped (time, cells). `trust` is each cell's inverse noise level, or 0 to leave it out."""
    used = trust.nonzero()[0]
    mean = cells.mean(axis=0, dtype=np.complex128)
    moving = (cells[:, used] - mean[used]) * trust[used]
    if not moving.any():
        return None

    directions = np.linalg.eigh(moving.conj().T @ moving)[1][:, : -NULLING_COMPONENTS - 1 : -1]
    components = moving @ directions
    mix = np.eye(directions.shape[1], 1, dtype=np.complex128)[:, 0]
    centre = _arc_centre(components @ mix)
    if centre is not None and np.ptp(np.unwrap(np.angle(components @ mix - centre))) > NULLING_ARC_RAD:
        mix = null_others(components, centre)

    weights = np.zeros(len(trust), np.complex128)
    weights[used] = trust[used] * (directions @ mix)
    points = components @ mix
    known = None if earlier is None else (complex(weights @ (earlier.centre - mean)), earlier.measured)
    centre, measured = choose_centre(points, known, origin=complex(-weights @ mean))

    pattern = (points.conj() / np.vdot(points, points).real).astype(cells.dtype) @ (cells - mean.astype(cells.dtype))
    distances = np.abs(points - centre)
    sizes = float(distances.mean()), float(distances.std()), float(points.std())
    return Beam(weights, mean + pattern * centre, pattern.astype(np.complex128), *sizes, measured)


def null_others(components: ComplexArray, centre: complex) -> ComplexArray:
    """The mix of components that keeps closest to a circle, starting from the first and its centre.

    This is the least-squares constant-modulus algorithm (Agee 1986). It turns a null towards a second reflector, such
    as the belly, whose beat against the chest would otherwise put harmonics of breathing where the heart is.
    """
    solver = components.conj().T / np.maximum(np.sum(np.abs(components) ** 2, axis=0), np.finfo(float).tiny)[:, None]
    solver[np.abs(components).max(axis=0) < 1e-6 * np.abs(components).max()] = 0

    echo = components[:, 0] - centre
    for _ in range(NULLING_STEPS):
        wanted = np.exp(1j * np.angle(echo))
        mix = solver @ wanted
        echo = components @ mix + wanted.mean()
    return mix / np.linalg.norm(mix)


def choose_centre(points: ComplexArray, known: tuple[complex, bool] | None, origin: complex) -> tuple[complex, bool]:
    """The centre for points of zero mean, and whether it was measured. `known` is the same for the centre in use."""
    along = np.exp(0.5j * np.angle(points @ points))
    line_thickness = (points / along).imag.std()
    centre = _arc_centre(points)
    best_thickness = line_thickness if centre is None else np.abs(points - centre).std()

    if known and (known[1] or centre is None):
        distances = np.abs(points - known[0])
        if distances.std() < min(LOYALTY * best_thickness, ARC_THICKNESS * distances.mean()):
            return _long_arc_or(known, points, centre)
    if centre is not None:
        return centre, True

    # Keep to the side and the distance of the centre in use, lest the waveform flip or change its size.
    towards = known[0] if known else origin
    side = math.copysign(1, (towards / along).imag)
    return complex(1j * along * side * max(abs(towards), GUESSED_RADIUS * points.std())), False


def _long_arc_or(known: tuple[complex, bool], points: ComplexArray, centre: complex | None) -> tuple[complex, bool]:
    return (centre, True) if centre is not None and points.std() > 0.5 * abs(points[0] - centre) else known


def _arc_centre(points: ComplexArray) -> complex | None:
    """The centre of the arc that points of zero mean lie on, or None if they are better called a line or a cloud."""
    circle = fit_circle(points)
    line_thickness = math.sqrt(max(np.vdot(points, points).real - abs(points @ points), 0) / (2 * len(points)))
    if not circle.residual < min(ARC_GAIN * line_thickness, ARC_THICKNESS * circle.radius):
        return None

    steps = np.angle((points[1:] - circle.centre) * (points[:-1] - circle.centre).conj())
    winding = abs(steps.sum()) > max(WINDING_RAD, WINDING_SHARE * np.abs(steps).sum())
    return None if winding else circle.centre
