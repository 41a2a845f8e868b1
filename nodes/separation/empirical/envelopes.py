"""The mean of a signal's upper and lower envelopes, which is what sifting takes away.

The envelopes are not-a-knot cubic splines through the extrema, with two of each type mirrored beyond either end
(Rilling et al. 2003). Those are PyEMD's choices too, so the two agree to rounding error. Maxima and minima alternate,
so they share one list of knots, and between neighbouring knots the mean of the envelopes is a single cubic.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import FloatArray
from nodes.separation.empirical.simd import aligned_rows, greater, lagged, load, pick, store
from nodes.separation.empirical.splines import OUTSIDE, SPARE, Knots, hot, solve_slopes

# Samples are taken eight at a time, with a byte whose bits mark the knots among them. The tables below say all that
# follows from such a byte, so the loops have no branches that noise would make the processor guess wrongly.
LANES = 8
_BITS = np.arange(1 << LANES)[:, None] >> np.arange(LANES) & 1
MARKS_IN_ALL = _BITS.sum(axis=1)
MARKS_BEFORE = (np.cumsum(_BITS, axis=1) - _BITS).astype(np.uint8)
MARKED_LANES = np.argsort(-_BITS, axis=1, kind="stable").astype(np.uint8)
RAMP = np.arange(float(LANES))

# Cubics worked out at a time, few enough to stay in the nearest cache, and where each of their parts lies in a tile.
TILE = 200
START, HEIGHT, SLOPE, SQUARE, CUBE = range(0, 5 * TILE, TILE)


class Envelopes(NamedTuple):
    """Room for the envelopes of signals of up to a given length."""

    knots: Knots
    marks: NDArray[np.uint8]
    tile: FloatArray

    @classmethod
    def for_length(cls, length: int) -> Self:
        return cls(
            Knots.for_length(length), np.zeros((length + SPARE) // LANES, np.uint8), aligned_rows(1, 5 * TILE)[0]
        )


@hot
def find_extrema(values: FloatArray, length: int, envelopes: Envelopes) -> int:
    """Make the extrema the knots from index OUTSIDE on, and count them. This overwrites the values beyond `length`."""
    (at, height, _, _), marks, _ = envelopes
    # Carrying on in the direction of the last step makes no extremum.
    for index in range(length, length + LANES):
        values[index] = values[index - 1] + (values[index - 1] - values[index - 2])

    knot, rose_before, all_moved = OUTSIDE, int(values[1] > values[0]), (1 << LANES) - 1
    places = load(RAMP, 0, LANES)
    for block in range((length + LANES - 1) // LANES):
        here, ahead = load(values, block * LANES, LANES), load(values, block * LANES + 1, LANES)
        rises = greater(ahead, here)
        all_moved &= rises | greater(here, ahead)
        marks[block] = turns = (rises ^ (rises << 1 | rose_before)) & (1 << LANES) - 1

        store(at, knot, pick(places, MARKED_LANES, turns))
        store(height, knot, pick(here, MARKED_LANES, turns))
        knot, rose_before, places = knot + MARKS_IN_ALL[turns], rises >> (LANES - 1), places + LANES

    return knot - OUTSIDE if all_moved == (1 << LANES) - 1 else _find_flat_extrema(values, length, envelopes)


@hot
def _find_flat_extrema(values: FloatArray, length: int, envelopes: Envelopes) -> int:
    """The same where neighbours can be equal, as in a quantised signal: a flat top counts at its middle."""
    (at, height, _, _), marks, _ = envelopes
    for block in range((length + LANES - 1) // LANES):
        marks[block] = 0

    knot, direction, arrived = OUTSIDE, 0, 0
    for index in range(length - 1):
        step = (values[index + 1] > values[index]) - (values[index + 1] < values[index])
        if step * direction < 0:
            at[knot], height[knot] = round((arrived + index) / 2), values[index]
            _mark(marks, at[knot])
            knot += 1
        if step:
            direction, arrived = step, index + 1
    return knot - OUTSIDE


@hot
def _mark(marks: NDArray[np.uint8], place: float) -> None:
    marks[int(place) // LANES] |= 1 << int(place) % LANES


@hot
def subtract_mean(values: FloatArray, length: int, envelopes: Envelopes, count: int) -> None:
    """Take the mean envelope out of the values, once `find_extrema` has found `count` extrema in them."""
    knots, marks, tile = envelopes
    first, last = _fit(values, length, envelopes, count)
    block, blocks, places = 0, (length + LANES - 1) // LANES, load(RAMP, 0, LANES)

    while block < blocks:
        start = (first - 1) // LANES * LANES
        _sum_pieces(knots, start, min(start + TILE, last), tile)
        piece = first - start
        while block < blocks and piece <= TILE - LANES:
            turns = marks[np.uint64(block)]
            since = places - _for_each_sample(tile, START + piece, turns)
            total = _for_each_sample(tile, CUBE + piece, turns)
            total = _for_each_sample(tile, SQUARE + piece, turns) + since * total
            total = _for_each_sample(tile, SLOPE + piece, turns) + since * total
            total = _for_each_sample(tile, HEIGHT + piece, turns) + since * total

            store(values, block * LANES, load(values, block * LANES, LANES) - 0.5 * total)
            block, piece, places = block + 1, piece + MARKS_IN_ALL[turns], places + LANES
        first = start + piece


@hot
def _for_each_sample(tile: FloatArray, index: int, turns: int) -> Any:
    """A block's first sample takes the entry at `index`, and the sample after each knot takes the next."""
    return pick(load(tile, index, LANES), MARKS_BEFORE, turns)


@hot
def _fit(values: FloatArray, length: int, envelopes: Envelopes, count: int) -> tuple[int, int]:
    """Fit both envelopes, and return the two knots that just enclose the signal."""
    knots, first, last = envelopes.knots, OUTSIDE, OUTSIDE + count - 1
    even_first, odd_first = _mirror(knots, first, 1, count, 0, values[0])
    even_last, odd_last = _mirror(knots, last, -1, count, length - 1, values[length - 1])
    if last % 2:
        even_last, odd_last = odd_last, even_last
    solve_slopes(knots, count, (even_first, even_last), (odd_first, odd_last))

    while knots.at[first] > 0:
        _mark(envelopes.marks, knots.at[first])
        first -= 1
    while knots.at[last] < length - 1:
        _mark(envelopes.marks, knots.at[last])
        last += 1
    return first, last


@hot
def _mirror(knots: Knots, near: int, inward: int, count: int, end: int, level: float) -> tuple[int, int]:
    """Add knots beyond the sample `end`, whose value is `level`.

    Returns the outermost knot of the envelope through `near`, the extremum closest to that end, and that of the other.
    """
    at, height = knots.at, knots.height
    axis, same, other, other_target = at[near], near + 2 * inward, near + inward, near - inward

    if (level - height[other]) * (height[near] - height[other]) <= 0:
        # The end lies beyond the other envelope, so it becomes a knot of that one.
        at[other_target], height[other_target] = end, level
        axis, same, other_target = end, near, near - 3 * inward
    elif (2 * axis - at[near + (min(count - 1, OUTSIDE) - 1) * inward] - end) * inward > 0:
        # Mirrored about the nearest extremum, the knots would not reach the end.
        axis, same = end, near

    outermost = previous = near
    for source, target in ((same, near - 2 * inward), (other, other_target)):
        while (source - near) * inward < count and (near - target) * inward <= OUTSIDE:
            at[target], height[target] = 2 * axis - at[source], height[source]
            source, target = source + 2 * inward, target - 2 * inward
        previous, outermost = outermost, target + 2 * inward
    return previous, outermost


@hot
def _sum_pieces(knots: Knots, start: int, stop: int, tile: FloatArray) -> None:
    """Add the piece that begins at each knot to the other envelope's, which began one knot back.

    The first knot has none before it, so its sum means nothing.
    """
    at = height = slope = square = cube = load(RAMP, 0, LANES)
    for knot in range(start, stop, LANES):
        earlier = at, height, slope, square, cube
        at, height, slope, square, cube = _pieces(knots, knot)
        since, old_height = at - lagged(earlier[0], at), lagged(earlier[1], height)
        old_slope, old_square, old_cube = (
            lagged(earlier[2], slope),
            lagged(earlier[3], square),
            lagged(earlier[4], cube),
        )

        moved_height = old_height + since * (old_slope + since * (old_square + since * old_cube))
        moved_square = old_square + 3 * since * old_cube
        moved_slope = old_slope + since * (old_square + moved_square)

        store(tile, START + knot - start, at)
        store(tile, HEIGHT + knot - start, height + moved_height)
        store(tile, SLOPE + knot - start, slope + moved_slope)
        store(tile, SQUARE + knot - start, square + moved_square)
        store(tile, CUBE + knot - start, cube + old_cube)


@hot
def _pieces(knots: Knots, knot: int) -> tuple[Any, Any, Any, Any, Any]:
    """Where the pieces from `knot` on begin, and their coefficients as cubics in the samples since there."""
    at, height, slope = load(knots.at, knot, LANES), load(knots.height, knot, LANES), load(knots.slope, knot, LANES)
    per_width = 1 / (load(knots.at, knot + 2, LANES) - at)
    chord = (load(knots.height, knot + 2, LANES) - height) * per_width
    early, late = chord - slope, load(knots.slope, knot + 2, LANES) - chord
    bend = (late - early) * per_width
    return at, height, slope, early * per_width - bend, bend * per_width
