"""Whether a body's echo is still in the bed once nothing moves, for any radar that gives I/Q.

A still chest's echo rests on the path that its breathing traced, and an empty bed's at that path's centre. But the
still parts of a body shift that centre with each change of posture, so it also matters how a movement ended. The echo
of somebody who walks away fades while it still spins. That of somebody who stays slows down at full strength, and
comes to rest a whole echo away from the point that it spun about.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nodes.arrays import Array, ComplexArray, IntArray

# An echo is on its path within this share of the radius, besides the path's own thickness.
PATH_SHARE = 0.2

# Within this share of the radius from the centre, the echo has surely gone; within NEAR_CENTRE, it may have.
AT_CENTRE = 0.1
NEAR_CENTRE = 0.5

# A path that is too short to show its centre is left for it at a right angle, by this many swings or more.
CENTRE_SWINGS = 2.5
RIGHT_ANGLE_SLOPE = 0.3

# An echo that rests within this share of a movement's spread from the point that it spun about has gone.
GONE_SHIFT = 0.2

# A movement whose spread is this share of the radius has spun the chest's own echo. A smaller one may be a limb's.
TRUNK_SPREAD = 0.3

# Half a second is faint if its spread is within these shares of the movement's, and over OVER_REST times that at rest.
FAINT_SHARES = (0.025, 0.25)
OVER_REST = 2.0

# It spins if less than this share of its power lies along one line. FADING_HALVES of both are a fading echo.
SPIN_FLATNESS = 0.6
FADING_HALVES = 2

# A movement has died away if its last halves above this many times the noise each fell to no less than GENTLE_FALL of
# the one before, and ended within INTO_NOISE times it.
ABOVE_NOISE = 1.3
INTO_NOISE = 6.0
GENTLE_HALVES = 4
GENTLE_FALL = 0.4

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
        return on_path, 2 * AT_CENTRE if towards_centre and not on_path else 1.0


class Half(NamedTuple):
    """Half a second: each cell's mean, and the spread and flatness of the liveliest `cell` without its trend."""

    means: ComplexArray
    cell: int
    spread: float
    flatness: float


@dataclass
class EchoEvidence:
    """Remembers how the last movement ended. Cells are shaped (time, cells); a CW radar has one."""

    _halves: list[Half] = field(default_factory=list)
    _largest: float = 0.0
    _still_s: int = TAIL_S
    _may_have_left: bool = False

    def note(self, cells: Array, moving: bool) -> None:
        """Take the next second."""
        if moving and self._still_s >= TAIL_S:
            self.forget()
        self._still_s = 0 if moving else self._still_s + 1
        if self._still_s < TAIL_S:
            self._may_have_left = False
            self._halves = [*self._halves[-6 * TAIL_S :], *_halves_of(cells)]
            self._largest = max(self._largest, *(half.spread for half in self._halves[-2:]))

    def forget(self) -> None:
        self._halves, self._largest, self._may_have_left = [], 0.0, False

    def is_in_place(
        self, cells: Array, path: EchoPath, points: ComplexArray, gain: float = 1.0, body: IntArray | None = None
    ) -> bool | None:
        """Judge a still second, whose echo is `points`. A unit of the echo is `gain` long in its strongest cell.

        A radar that measures distance gives the cells of the `body`. A movement that ends elsewhere has walked away.
        """
        on_path, from_centre = path.locate(points)
        if from_centre < AT_CENTRE:
            return False
        if self._largest < TRUNK_SPREAD * gain * path.radius:
            return True if on_path else False if from_centre < NEAR_CENTRE else None

        rest = min(_halves_of(cells), key=lambda half: half.spread)
        strong = [index for index, half in enumerate(self._halves) if half.spread > FAINT_SHARES[1] * self._largest]
        least = max(OVER_REST * rest.spread, FAINT_SHARES[0] * self._largest)
        ending = list(
            itertools.takewhile(lambda half: half.spread > least, self._halves[strong[-1] if strong else 0 :])
        )
        walked = body is not None and ending and ending[-1].cell not in body and ending[-1].flatness < SPIN_FLATNESS
        if sum(half.flatness < SPIN_FLATNESS for half in ending[1:]) >= FADING_HALVES or walked:
            self._may_have_left = True
            return None if on_path and not path.measured else False

        spun_about = np.mean([self._halves[index].means for index in strong[-6:]] or [rest.means], axis=0)
        if np.abs(rest.means - spun_about).max() < GONE_SHIFT * self._largest:
            return None if on_path else False
        self._may_have_left |= self._died_away(rest)
        return None if from_centre < NEAR_CENTRE or self._may_have_left else True

    def _died_away(self, rest: Half) -> bool:
        """Whether the movement sank gently into the noise, as the echo of a walk may before it is seen to fade."""
        spreads = [half.spread for half in self._halves if half.spread > ABOVE_NOISE * rest.spread][-GENTLE_HALVES:]
        gentle = all(GENTLE_FALL * earlier < later < earlier for earlier, later in itertools.pairwise(spreads))
        return (
            len(spreads) == GENTLE_HALVES
            and gentle
            and spreads[-1] < min(FAINT_SHARES[1] * self._largest, INTO_NOISE * rest.spread)
        )


def _halves_of(cells: Array) -> list[Half]:
    halves = []
    for part in np.array_split(cells.astype(np.complex128), 2):
        ramp, means = np.arange(len(part)) - (len(part) - 1) / 2, part.mean(axis=0)
        rest = part - means - np.outer(ramp, ramp @ part) / (ramp @ ramp or 1.0)
        cell = int(np.sum(np.abs(rest) ** 2, axis=0).argmax())
        liveliest = rest[:, cell]
        power = float(np.vdot(liveliest, liveliest).real)
        halves.append(Half(means, cell, math.sqrt(power / len(part)), abs(liveliest @ liveliest) / (power or 1.0)))
    return halves
