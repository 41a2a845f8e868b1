"""What a chest's echo turns about, from points of zero mean: an arc, a disc of many reflectors, or only a line."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import ComplexArray
from nodes.dsp.iq.arc import fit_circle
from nodes.dsp.iq.points import principal_axis

# Points are an arc if a circle leaves less than this share of what a straight line leaves,
ARC_GAIN = 0.7
# and they keep within this share of its radius.
ARC_THICKNESS = 0.3

# At millimetre waves a chest is many reflectors that spin together, and fills a disc at least this round.
DISC_ROUNDNESS = 0.6
# Largest median step in a disc. The steps of a cloud of noise are a quarter turn.
DISC_STEP_RAD = 1.1

# The centre in use stays until it leaves this many times more than the best would.
CENTRE_HYSTERESIS = 1.3

# Without an arc the centre is a guess, put at least this many RMS swings away so that the response is nearly linear.
GUESSED_RADIUS = 2.0


class Rotation(NamedTuple):
    centre: complex
    length_rad: float


class Centre(NamedTuple):
    place: complex
    measured: bool


def find_rotation(points: ComplexArray, longest_rad: float) -> Rotation | None:
    """The arc or disc that the points lie on, unless a chest would have to go further than it can to trace it."""
    circle, (_, _, long, short) = fit_circle(points), principal_axis(points)
    is_arc = np.abs(points - circle.centre).std() < min(ARC_GAIN * short, ARC_THICKNESS * circle.radius)
    if not is_arc and short < DISC_ROUNDNESS * long:
        return None

    centre = circle.centre if is_arc or abs(circle.centre) < long else 0j
    steps = np.angle((points[1:] - centre) * (points[:-1] - centre).conj())
    length_rad = float(np.ptp(np.cumsum(steps)))
    if length_rad > longest_rad or (not is_arc and np.median(np.abs(steps)) > DISC_STEP_RAD):
        return None
    return Rotation(centre, length_rad)


def choose_centre(points: ComplexArray, known: Centre | None, origin: complex, longest_rad: float) -> Centre:
    """A long arc gives its own centre. On a short one, or a line, the `known` centre stays for as long as it fits."""
    arc = find_rotation(points, longest_rad)
    if arc and (arc.length_rad > math.pi or not (known and known.measured)):
        return Centre(arc.centre, measured=True)

    _, along, _, width = principal_axis(points)
    if known:
        distances = np.abs(points - known.place)
        best = np.abs(points - arc.centre).std() if arc else width
        if distances.std() < min(CENTRE_HYSTERESIS * best, ARC_THICKNESS * distances.mean()):
            return known
    if arc:
        return Centre(arc.centre, measured=True)

    # Keep to the side and the distance of the centre in use, lest the waveform flip or change its size.
    towards = known.place if known else origin
    side = math.copysign(1, (towards / along).imag)
    return Centre(complex(1j * along * side * max(abs(towards), GUESSED_RADIUS * points.std())), measured=False)
