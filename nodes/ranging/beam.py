"""Receivers and neighbouring bins combined into one echo of the chest, and the circle that this echo runs on.

A cell is one bin of one channel. One reflector moves all cells alike but for a factor each, so the first principal
component of the cells is their maximal-ratio sum.
"""

from typing import NamedTuple

import numpy as np

from nodes.arrays import Array, ComplexArray, FloatArray, IntArray
from nodes.ranging.centres import Centre, Rotation, choose_centre, find_rotation

COMPONENTS = 3

# A second reflector can be nulled once the arc is this long; on a shorter one the fit is not determined.
LONG_ARC_RAD = 1.2 * np.pi
NULLING_STEPS = 8

# Nulling must leave the phase this much like it was. If not, it has shrunk the arc to a point, which is also a circle.
SAME_ECHO = 0.9
# It must also keep this share of the first component, or noise takes the rival's place.
NULLING_KEEPS = 0.5

# Early on, the origin stands for the centre if it lies within this share of the radius, unless the arc is this thin.
ORIGIN_WITHIN = 0.8
TRUE_CIRCLE = 0.03

# An echo that strays from its circle by more than this share of the radius fades now and then, and its phase slips.
FADING_THICKNESS = 0.2

# A component this much weaker than the first is rounding error.
NEGLIGIBLE_COMPONENT = 1e-10


class Beam(NamedTuple):
    """How to read a chest from the cells of a frame, which are about `centre + pattern * echo`.

    Attributes:
        weights: A column for the echo, over the cells `used`, and one for each that stands in while it fades.
        middle: The echo's mean.
        radius: Its size. `thickness` is how far it strays from that, and `swing` how far it moves, in RMS.
        measured: The centre comes from an arc, so the echo's phase is true motion. If not, its scale is a guess.
    """

    used: IntArray
    weights: ComplexArray
    centre: ComplexArray
    pattern: ComplexArray
    middle: complex
    radius: float
    thickness: float
    swing: float
    measured: bool

    def echoes(self, cells: Array) -> ComplexArray:
        return (cells[:, self.used] - self.centre[self.used]) @ self.weights

    def turns(self, cells: Array) -> ComplexArray:
        """For each frame after the first, a number whose angle is the chest's step. Strong echoes count most."""
        echoes = self.echoes(cells)
        return np.sum(echoes[1:] * echoes[:-1].conj(), axis=1)

    def misfit(self, cells: Array, among: IntArray, breathing: float) -> float:
        """The moving power in some of the cells that this beam does not explain, over the power that it does.

        That counts as at least the power of `breathing`, or the noise of an apnea would look like movement.
        """
        echo, pattern = self.echoes(cells)[:, 0], self.pattern[among]
        rest = cells[:, among] - np.outer(self.radius * np.exp(1j * np.angle(echo)), pattern)
        rest -= rest.mean(axis=0)

        explained = max(self.swing**2, np.mean(np.abs(echo - self.middle) ** 2))
        if self.measured:
            explained = max(explained, self.radius**2 / 2)
        return float(np.vdot(rest, rest).real / len(cells) / max(explained * np.vdot(pattern, pattern).real, breathing))


def form_beam(cells: Array, trust: FloatArray, longest_rad: float, earlier: Beam | None, early: bool) -> Beam | None:
    """Fit a beam to cells shaped (time, cells), or return None if nothing moves.

    `trust` is each cell's inverse noise level, or 0 to leave it out. No breath turns the echo by over `longest_rad`.
    `early` says that the cells may not hold a whole breath yet.
    """
    used = trust.nonzero()[0]
    mean = cells.mean(axis=0, dtype=np.complex128)
    moving = (cells[:, used] - mean[used]) * trust[used]
    if not moving.any():
        return None

    powers, directions = np.linalg.eigh(moving.conj().T @ moving)
    directions = directions[:, powers > NEGLIGIBLE_COMPONENT * powers[-1]][:, : -COMPONENTS - 1 : -1]
    components, origin = moving @ directions, -(mean[used] * trust[used]) @ directions[:, 0]
    arc = find_rotation(components[:, 0], longest_rad)

    middle = arc.centre if arc else 0j
    by_origin = early and _origin_is_safer(components[:, 0] - middle, origin - middle)
    mixes = np.eye(len(directions.T), 1) if by_origin else _mixes(components, arc)
    weights, points = trust[used, None] * (directions @ mixes), components @ mixes[:, 0]

    known = earlier and Centre(complex((earlier.centre - mean)[used] @ weights[:, 0]), earlier.measured)
    origin = complex(-mean[used] @ weights[:, 0])
    centre = Centre(origin, measured=True) if by_origin else choose_centre(points, known, origin, longest_rad)

    pattern = points.conj() @ (cells - mean) / np.vdot(points, points).real
    distances = np.abs(points - centre.place)
    sizes = float(distances.mean()), float(distances.std()), float(points.std())
    return Beam(used, weights, mean + pattern * centre.place, pattern, -centre.place, *sizes, centre.measured)


def _origin_is_safer(echo: ComplexArray, origin: complex) -> bool:
    """Part of a breath traces part of a spiral, whose fitted centre can be further off than a bin's clutter puts it."""
    return _thickness(echo) > TRUE_CIRCLE and abs(origin) < ORIGIN_WITHIN * np.abs(echo).mean()


def _mixes(components: ComplexArray, arc: Rotation | None) -> ComplexArray:
    """The mixes of components to read, in columns: the first alone, one that nulls a rival, or all of them."""
    each = np.eye(components.shape[1], dtype=np.complex128)
    if arc is None or arc.length_rad < LONG_ARC_RAD:
        return each[:, :1]

    first = components[:, 0] - arc.centre
    mix, nulled = null_others(components, first)
    same = abs(np.mean(np.exp(1j * np.angle(nulled * first.conj())))) > SAME_ECHO
    if same and abs(mix[0]) > NULLING_KEEPS and _thickness(nulled) < FADING_THICKNESS:
        return mix[:, None]
    return each[:, :1] if _thickness(first) < FADING_THICKNESS else each


def _thickness(echo: ComplexArray) -> float:
    return float(np.abs(echo).std() / np.abs(echo).mean())


def null_others(components: ComplexArray, echo: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The mix of uncorrelated components that keeps closest to a circle, and the centred echo that it gives.

    This is the least-squares constant-modulus algorithm, started from a centred echo. It turns a
    null towards a second reflector, such as the belly, whose beat against the chest would put harmonics of breathing
    where the heart is.
    """
    solver = components.conj().T / np.sum(np.abs(components) ** 2, axis=0)[:, None]
    for _ in range(NULLING_STEPS):
        wanted = np.exp(1j * np.angle(echo))
        mix = solver @ wanted
        echo = components @ mix + wanted.mean()
    return mix / np.linalg.norm(mix), echo
