"""Whether a body's echo is still in the bed once nothing moves, for any radar that gives I/Q.

Two things tell. A still chest's echo rests on the path that its breathing traced, and an empty bed's at that path's
centre. And the echo of a moving body spins about the background, so that its mean is the background: a body that stays
comes to rest a whole echo away from that mean, and one that leaves fades into it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nodes.arrays import Array, ComplexArray

# An echo is on its path within this share of the radius, besides the path's own thickness.
PATH_SHARE = 0.2

# Within this share of the radius from the centre, the echo has surely gone; within NEAR_CENTRE, probably.
AT_CENTRE = 0.25
NEAR_CENTRE = 0.5

# A path that is too short to show its centre is left for it at a right angle, by this many swings or more.
CENTRE_SWINGS = 2.5
RIGHT_ANGLE_SLOPE = 0.3

# Distance of the resting point from the mean of a movement's end, over the movement's spread: gone, and still there.
GONE_SHIFT = 0.3
PRESENT_SHIFT = 0.5

# A movement whose spread is this share of the radius has spun the chest's own echo. A smaller one may be a limb's.
TRUNK_SPREAD = 0.6

# A second belongs to a movement if its spread is this many times that at rest, and this share of the largest.
AGITATED_OVER_REST = 3.0
AGITATED_SHARE = 0.04

# The faint end of a movement can go unmarked for this long.
TAIL_S = 4


class EchoPath(NamedTuple):
    """The path of breathing about the origin. Unless it is `measured`, the radius is a guess.

    Attributes:
        middle: The path's mean. `swing` is its RMS extent about that, and `thickness` how far it strays from a circle.
    """

    middle: complex
    radius: float
    thickness: float
    swing: float
    measured: bool

    def locate(self, points: ComplexArray) -> tuple[bool, float]:
        """Whether the points lie on it, and how near they are to its centre, in radii."""
        if self.measured:
            distance = float(np.abs(points).mean())
            return abs(distance - self.radius) < PATH_SHARE * self.radius + self.thickness, distance / self.radius

        away = complex(points.mean() - self.middle) * self.middle.conjugate() / (abs(self.middle) or 1.0)
        across, along = abs(away.real), abs(away.imag)
        on_path = across < 3 * self.thickness + self.swing / 3 and along < 3 * self.swing
        towards_centre = across > CENTRE_SWINGS * self.swing and along < RIGHT_ANGLE_SLOPE * across + self.swing
        return on_path, AT_CENTRE if towards_centre and not on_path else 1.0


@dataclass
class EchoEvidence:
    """Remembers how the last movement ended. Cells are shaped (time, cells); a CW radar has one."""

    _ends: list[tuple[ComplexArray, float]] = field(default_factory=list)
    _largest: float = 0.0
    _still_s: int = TAIL_S

    def note(self, cells: Array, moving: bool) -> None:
        """Take the next second."""
        if moving and self._still_s >= TAIL_S:
            self.forget()
        self._still_s = 0 if moving else self._still_s + 1
        if self._still_s < TAIL_S:
            self._ends = [*self._ends[-2 * TAIL_S :], (cells.mean(axis=0, dtype=np.complex128), _spread(cells))]
            self._largest = max(self._largest, self._ends[-1][1])

    def forget(self) -> None:
        self._ends, self._largest = [], 0.0

    def is_in_place(self, cells: Array, path: EchoPath, points: ComplexArray, gain: float = 1.0) -> bool | None:
        """Judge a still second, whose echo is `points`. A unit of the echo is `gain` long among the cells."""
        on_path, from_centre = path.locate(points)
        shift, of_trunk = self._shift(cells), self._largest > TRUNK_SPREAD * gain * path.radius

        if from_centre < AT_CENTRE or (from_centre < NEAR_CENTRE and not shift > PRESENT_SHIFT):
            return False
        if shift < GONE_SHIFT and of_trunk:
            return None if on_path else False
        return True if on_path or (shift > PRESENT_SHIFT and from_centre >= NEAR_CENTRE) else None

    def _shift(self, cells: Array) -> float:
        """How far the echo rests from its mean in the last two seconds of the movement; NaN without one."""
        if not self._ends:
            return math.nan
        least = max(AGITATED_OVER_REST * _spread(cells), AGITATED_SHARE * self._largest)
        means = [mean for mean, spread in self._ends if spread > least][-2:]
        shifts = [float(np.linalg.norm(cells.mean(axis=0) - mean)) / self._largest for mean in means]
        return max(shifts, default=math.nan)


def _spread(cells: Array) -> float:
    """By medians, so that a second counts as moving only if most of it does."""
    middle = np.median(cells.real, axis=0) + 1j * np.median(cells.imag, axis=0)
    return float(np.median(np.linalg.norm(cells - middle, axis=1)))
