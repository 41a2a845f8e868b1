"""Telling an arc from a line and from a shape that is neither, and following that shape through a night."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray
from nodes.dsp.iq.arc import Arc, KnownImbalance, distance_from, fit_arc
from nodes.dsp.iq.points import power, principal_axis, thin

Form = Literal["arc", "line", "blob"]

# Longest window of a fit, which holds the slowest breath.
SHAPE_WINDOW_S = 20
# Shortest usable window.
SHORTEST_SHAPE_S = 2

# With this much, a window has seen a whole breath of nearly anyone.
SETTLED_S = 10

# A full window that still fits changes little in a second, so it is fitted anew only this often.
REFIT_S = 5

# An arc lies within this share of its radius (noise alone: 0.52), keeps clear of its centre, is clearly nearer to its
# points than a line is, and has a scale.
MAX_RESIDUAL = 0.3
MIN_NEAREST = 0.35
ARC_OVER_LINE = 0.8
MAX_SCALE_STD_ERROR = 0.6

# Shear and stretch beyond these are no receiver's (6 dB and 45 degrees): the points form a loop of some other cause.
MAX_SHEAR = 1.2
STRETCH_RANGE = (0.4, 2.2)

# Greatest width of a line, over its length.
MAX_LINE_WIDTH = 0.42
# The same for a shape that was a line before.
MAX_HELD_LINE_WIDTH = 0.58

# A line's radius is unknown. Taking it for an arc of about 40 degrees keeps the scale near what a later fit may find.
LINE_RADII = 4.0

# A line this thin has no noise across it: there is one channel, or the second is a copy.
ONE_CHANNEL_WIDTH = 1e-7

# A clean arc strays from its ellipse by less than this share of its size. A second reflector that bends it more
# also changes the depth by 5%.
CLEAN_MISFIT = 0.025

# Millimetres are claimed on a clean arc whose depth is right within 5% at four standard deviations.
MILLIMETRE_STD_ERROR = 0.0125

# Points this many times further from the shape than usual, and this share of its size, belong to another scene.
CHANGE_FACTOR = 3.0
CHANGE_SHARE = 0.15

# Motion below this share of what a shape was fitted to (a pause, or shallow breaths) has nothing to add to it.
SMALLER = 0.7


class Shape(NamedTuple):
    """What some I/Q looks like. Lengths are root mean squares about `mean`: along `axis`, and across it.

    They are those of averaged samples, which have less noise. `scatter` is how far single samples lie from the form.
    """

    form: Form
    mean: complex
    axis: complex
    length: float
    width: float
    arc: Arc | None = None
    scatter: float = 0.0

    @property
    def residual(self) -> float:
        """How far the points lie from the form."""
        if self.arc:
            return self.arc.residual
        return self.width if self.form == "line" else math.hypot(self.length, self.width)

    @property
    def one_channel(self) -> bool:
        return self.width <= ONE_CHANNEL_WIDTH * self.length

    @property
    def clean(self) -> bool:
        """Whether it is the arc of one reflector, apart from noise."""
        return self.arc is not None and self.arc.misfit < CLEAN_MISFIT * min(self.arc.ellipse.radius, self.length)

    @property
    def millimetres(self) -> bool:
        """Whether angles on it are true to scale."""
        return self.arc is not None and self.clean and self.arc.scale_std_error < MILLIMETRE_STD_ERROR

    def distance(self, iq: ComplexArray) -> float:
        """How far other points lie from the form."""
        if self.arc:
            return distance_from(iq, *self.arc.ellipse)
        return _distance(iq, self.mean, self.axis, self.form == "line")


@kernel
def _distance(iq: ComplexArray, mean: complex, axis: complex, across_only: bool) -> float:
    total = 0.0
    for point in iq:
        turned = (point - mean) * axis.conjugate()
        total += turned.imag**2 if across_only else power(turned)
    return math.sqrt(total / len(iq))


def recognise(iq: ComplexArray, rate_hz: float, known: KnownImbalance | None = None) -> Shape:
    """The form of consecutive samples. A line's axis points anticlockwise, if it bends enough to tell."""
    points, stride = thin(iq)
    shape = _classify(points, rate_hz / stride, known)
    return shape._replace(scatter=shape.distance(iq[::stride].copy()) if stride > 1 else shape.residual)


def _classify(points: ComplexArray, rate_hz: float, known: KnownImbalance | None) -> Shape:
    mean, axis, length, width = principal_axis(points)
    if not width > ONE_CHANNEL_WIDTH * length:
        return Shape("line", mean, axis, length, width)

    arc = fit_arc(points, rate_hz, known)
    if _is_plausible(arc) and arc.residual < ARC_OVER_LINE * width:
        return Shape("arc", mean, axis, length, width, arc)
    if ((mean - arc.ellipse.centre).conjugate() * axis).imag < 0:
        axis = -axis
    return Shape("line" if width < MAX_LINE_WIDTH * length else "blob", mean, axis, length, width)


def _is_plausible(arc: Arc) -> bool:
    ellipse = arc.ellipse
    receiver = abs(ellipse.shear) < MAX_SHEAR and STRETCH_RANGE[0] < ellipse.stretch < STRETCH_RANGE[1]
    narrowest = ellipse.radius * min(1.0, ellipse.stretch)
    hollow = arc.residual < MAX_RESIDUAL * narrowest and arc.nearest > MIN_NEAREST
    return receiver and hollow and arc.scale_std_error < MAX_SCALE_STD_ERROR


@dataclass
class ShapeTracker:
    """Follows the shape second by second. Keep it as a node's `@state`.

    It holds a shape through a pause, starts afresh when the scene changes, and remembers the receiver's imbalance.

    Attributes:
        seconds: The samples of each second since the scene last changed, at most SHAPE_WINDOW_S of them.
        fits: Whether the latest second lay on the shape.
    """

    rate_hz: float
    known: KnownImbalance = field(default_factory=KnownImbalance)
    shape: Shape | None = None
    seconds: list[ComplexArray] = field(default_factory=list)
    fits: bool = False

    _unfitted_s: int = 0
    _age_s: int = 0
    _proven: bool = False

    def feed(self, second: ComplexArray, moving: bool = False) -> None:
        """Take the known samples of the next second."""
        self.known.age(1)
        held = self.shape
        if held and moving:
            self._restart()
            return
        if len(second) < self.rate_hz / 4:
            return

        self._append(second)
        self.fits = held is not None and _lies_on(held, second)
        resting = self.fits and self._age_s > SHAPE_WINDOW_S and self._unfitted_s < REFIT_S
        if len(self.seconds) < SHORTEST_SHAPE_S or resting:
            return

        self._unfitted_s = 0
        found = self._recognise()
        if held and not self.fits and len(self.seconds) >= SETTLED_S and _is_spoilt(held, found):
            self._restart()
        elif not (held and self._proven and self.fits and _is_still_better(held, found, second)):
            self._adopt(found)

    def _restart(self) -> None:
        self.seconds, self._age_s, self.fits = [], 0, False

    def _append(self, second: ComplexArray) -> None:
        self.seconds = [*self.seconds[1 - SHAPE_WINDOW_S :], second]
        self._unfitted_s += 1
        self._age_s += 1

        # The first second may hold a radar's start-up or the end of a movement. It goes once it can be spared.
        if self._age_s == len(self.seconds) == 2 * SHORTEST_SHAPE_S:
            del self.seconds[0]

    def _recognise(self) -> Shape:
        """The shape of the window, or of its later half if the scene changed in the earlier one."""
        whole = recognise(np.concatenate(self.seconds), self.rate_hz, self.known)
        half = len(self.seconds) // 2
        if whole.clean or half < 2 * SHORTEST_SHAPE_S:
            return whole

        later = recognise(np.concatenate(self.seconds[-half:]), self.rate_hz, self.known)
        if CHANGE_FACTOR * later.residual < whole.residual and not _lies_on(later, self.seconds[0]):
            self.seconds, self._age_s = self.seconds[-half:], half
            return later
        return whole

    def _adopt(self, shape: Shape) -> None:
        was_line = self.shape is not None and self.shape.form == "line"
        if was_line and shape.form == "blob" and shape.width < MAX_HELD_LINE_WIDTH * shape.length:
            shape = shape._replace(form="line")
        self.shape, self._proven = shape, len(self.seconds) > 2 * SHORTEST_SHAPE_S

        if shape.arc and shape.clean and len(self.seconds) >= SETTLED_S:
            self.known.learn(shape.arc)


def _lies_on(shape: Shape, iq: ComplexArray) -> bool:
    return shape.distance(iq) <= CHANGE_FACTOR * shape.scatter + CHANGE_SHARE * shape.length


def _is_spoilt(held: Shape, found: Shape) -> bool:
    """One second has ruined the fit, so it is no mere extension of the arc."""
    return found.residual > 1.5 * held.residual + 0.01 * held.length


def _is_still_better(held: Shape, found: Shape, second: ComplexArray) -> bool:
    if held.form == "blob" or found.length > SMALLER * held.length:
        return False
    return held.distance(second) < 2 * max(held.scatter, found.scatter) + 0.03 * held.length
