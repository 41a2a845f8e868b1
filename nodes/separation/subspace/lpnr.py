"""Locally projective noise reduction, LPNR (Hoang 2023, algorithm 4).

Each run of samples is a point, which is moved onto the few directions in which its nearest neighbours spread. Two
things make that fast. A point's distances follow from those of the point before, by one sample in and one out. And
only the directions that are kept are worked out, by power iteration, instead of the many that are removed.
"""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, InputError, Output, StreamType, kernel
from nodes.arrays import FloatArray, IntArray
from nodes.dsp.checks import checked, require_positive
from nodes.kinds import DISPLACEMENT
from nodes.separation.decomposition import spread
from nodes.separation.stitching import Overlap, StitchedNode

# Power iteration stops when a direction turns by less than this, in radians squared, or after this many rounds. It is
# only that slow where the neighbours spread as much in other directions, and then either will do.
SETTLED_TURN = 1e-7
MAX_ROUNDS = 24

# The work for each sample grows with a run's length times its neighbours. This is twenty times the published sum.
MAX_RUN_AND_NEIGHBOURS = 2200

_summing = kernel(fastmath={"contract", "reassoc", "nsz"})


def lpnr(
    signal: ArrayLike, rate_hz: float, embedding_s: float = 0.05, neighbourhood_s: float = 0.06, dimensions: int = 1
) -> FloatArray:
    """Take noise out of a signal that repeats itself, even noise within its own band.

    At 1 kHz the defaults are the thesis's m = 50, k = 60 and q = 49. It gives no weights R, so all are 1. The cost
    grows with the square of the length: for more than a few seconds, use the node.

    Args:
        embedding_s: The length of a run, m; at least two samples more than `dimensions`.
        neighbourhood_s: How many neighbours are taken, k, as a time; at least three more than `dimensions`.
        dimensions: How many directions are kept, m - q.
    """
    require_positive(rate_hz=rate_hz, embedding_s=embedding_s, neighbourhood_s=neighbourhood_s, dimensions=dimensions)
    values = checked(signal)
    embedding, neighbours = _sizes(rate_hz, embedding_s, neighbourhood_s, dimensions)
    if len(values) < embedding + neighbours:
        raise InputError(f"the signal has {len(values)} samples, but these settings need {embedding + neighbours}")

    scale = spread(values)
    return values + scale * _corrections((values - values.mean()) / scale, embedding, neighbours, dimensions)


def _sizes(rate_hz: float, embedding_s: float, neighbourhood_s: float, dimensions: int) -> tuple[int, int]:
    return max(round(embedding_s * rate_hz), dimensions + 2), max(round(neighbourhood_s * rate_hz), dimensions + 3)


@_summing
def _corrections(values: FloatArray, embedding: int, neighbours: int, dimensions: int) -> FloatArray:
    """The mean of what each run that holds a sample would add to it."""
    points = len(values) - embedding + 1
    sums, counts = np.zeros(len(values)), np.zeros(len(values))
    spreads, offset = np.empty((neighbours, embedding)), np.empty(embedding)
    directions = np.zeros((dimensions, embedding))
    nearest = np.arange(neighbours)

    # Entry points - 1 + shift is the distance from the current point to the one `shift` samples later.
    by_shift = np.zeros(2 * points - 1)
    for point in range(points):
        distances = by_shift[points - 1 - point : 2 * points - 1 - point]
        _advance_distances(values, point, embedding, distances)
        _find_nearest(distances, nearest)
        _centre(values, point, nearest, spreads, offset)

        for index in range(dimensions):
            _find_direction(spreads, directions, index)
            _remove(offset, directions[index])
        for lag in range(embedding):
            sums[point + lag] -= offset[lag]
            counts[point + lag] += 1
    return sums / counts


@_summing
def _advance_distances(values: FloatArray, point: int, embedding: int, distances: FloatArray) -> None:
    """Squared distances to every point, given those of the point before, each to its own point before."""
    for other in range(1 if point else len(distances)):
        distances[other] = 0.0
        for lag in range(embedding):
            distances[other] += (values[point + lag] - values[other + lag]) ** 2

    if point:
        gone, come, later, ends = values[point - 1], values[point + embedding - 1], distances[1:], values[embedding:]
        for other in range(len(later)):
            later[other] += (come - ends[other]) ** 2 - (gone - values[other]) ** 2


@kernel
def _find_nearest(distances: FloatArray, nearest: IntArray) -> None:
    """Replace the last point's neighbours by this one's. Their successors are near, which rules out most others."""
    reach = 0.0
    step = 1 if nearest.max() < len(distances) - 1 else 0
    for other in nearest:
        reach = max(reach, distances[other + step])

    found = 0
    for other in range(len(distances)):
        distance = distances[other]
        if distance <= reach and (found < len(nearest) or distance < reach):
            place = min(found, len(nearest) - 1)
            while place and distances[nearest[place - 1]] > distance:
                nearest[place] = nearest[place - 1]
                place -= 1
            nearest[place], found = other, found + 1
            if found >= len(nearest):
                reach = distances[nearest[-1]]


@_summing
def _centre(values: FloatArray, point: int, nearest: IntArray, spreads: FloatArray, offset: FloatArray) -> None:
    """Write how each neighbour, and the point itself, differs from the neighbours' mean."""
    mean = np.zeros(len(offset))
    for other in nearest:
        run = values[other:]
        for lag in range(len(mean)):
            mean[lag] += run[lag] * (1 / len(nearest))

    for row in range(len(nearest)):
        run = values[nearest[row] :]
        for lag in range(len(mean)):
            spreads[row, lag] = run[lag] - mean[lag]
    for lag in range(len(mean)):
        offset[lag] = values[point + lag] - mean[lag]


@_summing
def _find_direction(spreads: FloatArray, directions: FloatArray, index: int) -> None:
    """The direction of most spread at right angles to the earlier ones, starting from that of the point before."""
    direction, pulled = directions[index], np.empty(spreads.shape[1])
    # A nudge along a curve without symmetry gives a start where there was none, and frees one that was stuck.
    for lag in range(len(direction)):
        direction[lag] += 0.1 * (lag + 1) ** 2 / len(direction) ** 2.5

    for _ in range(MAX_ROUNDS):
        pulled[:] = 0.0
        for row in range(len(spreads)):
            along = _dot(spreads[row], direction)
            for lag in range(len(pulled)):
                pulled[lag] += along * spreads[row, lag]
        for earlier in range(index):
            _remove(pulled, directions[earlier])

        size, turn = np.sqrt(_dot(pulled, pulled)), 0.0
        for lag in range(len(pulled)):
            turned = pulled[lag] / size if size > 0 else 0.0
            turn += (turned - direction[lag]) ** 2
            direction[lag] = turned
        if turn < SETTLED_TURN:
            return


@_summing
def _remove(vector: FloatArray, direction: FloatArray) -> None:
    along = _dot(vector, direction)
    for lag in range(len(vector)):
        vector[lag] -= along * direction[lag]


@_summing
def _dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for lag in range(len(left)):
        total += left[lag] * right[lag]
    return total


class Lpnr(StitchedNode, type="separate.lpnr"):
    """Locally projective noise reduction, which cleans a heartbeat of noise within its own band (Hoang 2023, 4.3.1)."""

    input = Input(DISPLACEMENT)
    output = Output(DISPLACEMENT)

    window_s: float = Field(5.0, gt=0, le=60, description="Where neighbours are looked for; also the delay.")
    overlap: Overlap = 0.1
    embedding_s: float = Field(0.05, gt=0, le=2, description="The length of the runs that are compared: m.")
    neighbourhood_s: float = Field(0.06, gt=0, le=2, description="How many neighbours a run has, as a time: k.")
    dimensions: int = Field(1, ge=1, le=10, description="How many directions of a neighbourhood are kept: m - q.")

    def samples_needed(self, rate_hz: float) -> int:
        return sum(_sizes(rate_hz, self.embedding_s, self.neighbourhood_s, self.dimensions))

    def check_input(self, stream: StreamType) -> None:
        if (needed := self.samples_needed(stream.rate_hz)) > MAX_RUN_AND_NEIGHBOURS:
            raise ValueError(
                f"embedding_s and neighbourhood_s hold {needed} samples together, and the limit is "
                f"{MAX_RUN_AND_NEIGHBOURS}; lower them, or put filter.decimate first"
            )
        if stream.samples(self.window_s) < needed:
            raise ValueError(f"window_s must hold a run and its neighbours; raise it to {needed / stream.rate_hz:g}")

    def transform(self, window: FloatArray) -> FloatArray:
        if len(window) < self.samples_needed(self.rate_hz):
            return window
        return lpnr(window, self.rate_hz, self.embedding_s, self.neighbourhood_s, self.dimensions)
