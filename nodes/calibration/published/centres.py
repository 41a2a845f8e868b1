"""Where the centre of an arc lies: four estimates, and their median over epochs (Zakrzewski 2015, 5.2.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import Field

from flowgraph import Input, Kind, Node, Output, Signal, StreamType, Table, Windows, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.arc import fit_circle
from nodes.dsp.iq.points import principal_axis
from nodes.kinds import IQ
from nodes.memory import require_room

CentreMethod = Literal["lm", "park", "yuen", "l1"]

CENTRE = Kind("centre", columns={"centre_i": float, "centre_q": float, "radius": float})

NOWHERE = complex(math.nan, math.nan)

# Park's cost is quadratic, so a longer epoch is thinned to this many points.
MOST_PARK_POINTS = 1500

L1_ITERATIONS = 60

# A first centre is taken from this much, so that there is a waveform before the first epoch ends.
FIRST_CENTRE_S = 5.0


def centre_lm(iq: ComplexArray) -> complex:
    """The least-squares circle's, by Levenberg-Marquardt (eq. 5.4)."""
    return fit_circle(np.ascontiguousarray(iq, np.complex128)).centre


def centre_park(iq: ComplexArray) -> complex:
    """The median of where each pair's bisector meets the arc's axis of symmetry (eq. 5.3).

    That axis is found by PCA, so the estimate is biased when breathing lingers at one end of the arc.
    """
    mean = iq.mean()
    normal = 1j * principal_axis(iq)[1]
    turned = (iq[:: math.ceil(len(iq) / MOST_PARK_POINTS)] - mean) / normal

    first, second = (turned[indexes] for indexes in np.triu_indices(len(turned), 1))
    apart = first.real != second.real
    if not apart.any():
        return NOWHERE
    crossings = (np.abs(first) ** 2 - np.abs(second) ** 2)[apart] / (2 * (first.real - second.real)[apart])
    return mean + normal * np.median(crossings)


def centre_yuen(iq: ComplexArray) -> complex:
    """From the circle's equation averaged over each third of the arc, as Publication 3 describes Yuen and Feng's."""
    mean = iq.mean()
    points = iq - mean
    along = (points * principal_axis(iq)[1].conjugate()).real
    thirds = np.array_split(points[along.argsort()], 3)

    means = np.array([third.mean() for third in thirds])
    return mean + _algebraic_centre(means, np.array([np.mean(np.abs(third) ** 2) for third in thirds]), np.ones(3))


def centre_l1(iq: ComplexArray) -> complex:
    """The one that minimises the sum of |distance^2 - radius^2| (eq. 5.6), which outliers hardly move.

    It is found by iteratively reweighted least squares.
    """
    mean = iq.mean()
    points, weights, centre = iq - mean, np.ones(len(iq)), NOWHERE
    squares = np.abs(points) ** 2
    for _ in range(L1_ITERATIONS):
        centre = _algebraic_centre(points, squares, weights)
        if math.isnan(centre.real):
            break
        errors = np.abs(points - centre) ** 2
        weights = 1 / np.maximum(np.abs(errors - np.median(errors)), 1e-6 * squares.mean())
    return mean + centre


def _algebraic_centre(points: ComplexArray, squares: FloatArray, weights: FloatArray) -> complex:
    """Solve |z|^2 = 2 a I + 2 b Q + c for the centre (a, b), by weighted least squares."""
    size = math.sqrt(squares.mean()) or 1.0
    terms = np.column_stack((2 * points.real, 2 * points.imag, np.full(len(points), size))) * np.sqrt(weights)[:, None]
    solution, _, rank, _ = np.linalg.lstsq(terms, squares * np.sqrt(weights), rcond=1e-10)
    return complex(solution[0], solution[1]) if rank == 3 else NOWHERE


CENTRES: dict[CentreMethod, Callable[[ComplexArray], complex]] = {
    "lm": centre_lm,
    "park": centre_park,
    "yuen": centre_yuen,
    "l1": centre_l1,
}


def median_centre(centres: ComplexArray) -> complex:
    """The median of I and of Q over epochs, which ignores an epoch with an artefact (Publication 7)."""
    return complex(np.median(np.real(centres)), np.median(np.imag(centres)))


@dataclass
class EpochCentres:
    """The median centre of the latest epochs. Until one is complete, the centre of all there is, each second."""

    method: CentreMethod
    epoch_s: float
    epochs: int
    centre: complex = NOWHERE
    radius: float = math.nan

    _windows: Windows | None = None
    _found: list[complex] = field(default_factory=list)
    _next_s: float = 0.0

    def feed(self, iq: Signal) -> list[tuple[float, complex, float]]:
        """Take the next chunk, and return the time, centre and radius at each whole second in it."""
        self._windows = self._windows or Windows(self.epoch_s, 1.0, FIRST_CENTRE_S)
        seconds = []
        for time_s, values, _ in self._windows.feed(iq):
            if values is not None and time_s >= self._next_s and len(values) >= 3:
                self._estimate(time_s, values, whole=len(values) >= iq.type.samples(self.epoch_s))
            seconds.append((time_s, self.centre, self.radius))
        return seconds

    def _estimate(self, time_s: float, epoch: ComplexArray, whole: bool) -> None:
        centre = complex(CENTRES[self.method](epoch))
        if not np.isfinite(centre):
            return
        if whole:
            self._found, self._next_s = [*self._found, centre][-self.epochs :], time_s + self.epoch_s
        self.centre = median_centre(np.array(self._found or [centre]))
        self.radius = float(np.median(np.abs(epoch - self.centre)))


class Centring(Node):
    """What the nodes that need a centre share."""

    input = Input(IQ)

    method: CentreMethod = Field("lm", description="How an epoch's centre is estimated.")
    epoch_s: float = Field(30.0, ge=1, le=600, description="The length of an epoch.")
    epochs: int = Field(4, ge=1, le=100, description="The centre is the median of this many epochs.")

    @state
    def centres(self) -> EpochCentres:
        return EpochCentres(self.method, self.epoch_s, self.epochs)


class Centre(Centring, type="calibrate.centre"):
    """Report the centre and radius of the I/Q's arc each second. The demodulators find their own in the same way."""

    output = Output(CENTRE)

    def output_type(self) -> StreamType:
        require_room(self.input, self.epoch_s, "epoch_s")
        return self.input.as_kind(CENTRE, rate_hz=1.0)

    def process(self, iq: Signal) -> Table:
        return [
            {"time_s": time_s, "centre_i": centre.real, "centre_q": centre.imag, "radius": radius}
            for time_s, centre, radius in self.centres.feed(iq)
        ]
