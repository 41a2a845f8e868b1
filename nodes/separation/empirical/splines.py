"""Two not-a-knot cubic splines whose knots alternate in one list, solved together and from both ends at once."""

from typing import Any, NamedTuple, Self

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.separation.empirical.simd import aligned_rows, half, join, load, store

# Knots that may lie beyond each end of the signal. The first knot within it has this index.
OUTSIDE = 4

# Arrays are this much longer than the signal, since loops over vectors overshoot.
SPARE = 64

# Pivots are held as fractions whose terms grow by at most four signal lengths a row. They fit a float for this long.
ROWS_PER_FRACTION = 32

# For kernels that allocate nothing: counting references to their arrays would take as long as a short sift.
hot = kernel(_nrt=False, forceinline=True, fastmath={"contract"})


class Knots(NamedTuple):
    """Where the knots are, in samples, and the splines' heights and slopes there. `ratio` is room to work in."""

    at: FloatArray
    height: FloatArray
    slope: FloatArray
    ratio: FloatArray

    @classmethod
    def for_length(cls, length: int) -> Self:
        return cls(*aligned_rows(len(cls._fields), length + SPARE))


@hot
def solve_slopes(knots: Knots, count: int, even: tuple[int, int], odd: tuple[int, int]) -> None:
    """Find the slopes, given how many knots lie within the signal, and each spline's first and last knot.

    This is Thomas's algorithm, run inward from both ends and then outward again. On the way in, each true slope is
    expressed as `slope - ratio * (the next true slope inward)`. A row of four lanes holds both splines at both ends.
    """
    _, _, slope, ratio = knots
    rows = count // 4
    middle = OUTSIDE + 2 * rows

    for first, last in (even, odd):
        _eliminate_from_end(knots, first, 2, OUTSIDE, last - first == 4)
        _eliminate_from_end(knots, last, -2, middle + 2 * rows - 1, last - first == 4)
    for left in range(OUTSIDE, middle, 2 * ROWS_PER_FRACTION):
        _eliminate_rows(knots, left, min(left + 2 * ROWS_PER_FRACTION, middle), 2 * middle - 2)

    value, weight = _load_row(slope, middle - 2, middle), _load_row(ratio, middle - 2, middle)
    facing_value, facing_weight = _load_row(slope, middle, middle - 2), _load_row(ratio, middle, middle - 2)
    solved = (value - weight * facing_value) / (1 - weight * facing_weight)
    _store_row(slope, middle - 2, middle, solved)

    for left in range(middle - 4, -1, -2):
        right = 2 * middle - 2 - left
        solved = _load_row(slope, left, right) - _load_row(ratio, left, right) * solved
        _store_row(slope, left, right, solved)
    for knot in range(2 * middle, max(even[1], odd[1]) + 1):
        slope[knot] -= ratio[knot] * slope[knot - 2]


@hot
def _eliminate_from_end(knots: Knots, end: int, step: int, stop: int, only_three: bool) -> None:
    """One spline's first few knots, the end's own condition included."""
    at, height, slope, ratio = knots
    for knot in range(end, stop, step):
        centre = end + step if knot == end else knot
        outer, inner = at[centre] - at[centre - step], at[centre + step] - at[centre]
        outer_chord = (height[centre] - height[centre - step]) / outer
        inner_chord = (height[centre + step] - height[centre]) / inner

        if knot != end:
            pivot = 2 * (outer + inner) - inner * ratio[knot - step]
            slope[knot] = (3 * (inner * outer_chord + outer * inner_chord) - inner * slope[knot - step]) / pivot
            ratio[knot] = outer / pivot
        elif only_three:  # too few knots for the not-a-knot condition, so the end is straight
            slope[knot], ratio[knot] = 1.5 * outer_chord, 0.5
        else:
            slope[knot] = ((3 * outer + 2 * inner) * outer_chord + outer**2 / inner * inner_chord) / (outer + inner)
            ratio[knot] = (outer + inner) / inner


@hot
def _eliminate_rows(knots: Knots, start: int, stop: int, across: int) -> None:
    """The same for knots from `start` to `stop`, and for those as far from `across` on the other side.

    The last ratio is carried as above / below, so that no row has to wait for the division in the row before.
    """
    at, height, slope, ratio = knots
    left, right = start - 2, across - start + 2
    place, level = _load_row(at, start, right - 2), _load_row(height, start, right - 2)
    outer = place - _load_row(at, left, right)
    outer_chord = (level - _load_row(height, left, right)) / outer
    value, above = _load_row(slope, left, right), _load_row(ratio, left, right)
    below = outer / outer

    for left in range(start, stop, 2):
        right = across - left
        next_place, next_level = _load_row(at, left + 2, right - 2), _load_row(height, left + 2, right - 2)
        inner = next_place - place
        pivot = 2 * (outer + inner) * below - inner * above
        both = 1 / (pivot * inner)
        inner_chord, above = (next_level - level) * pivot * both, outer * below
        per_pivot = both * inner
        lower, upper = inner * below * per_pivot, above * per_pivot
        value = 3 * (lower * outer_chord + upper * inner_chord) - lower * value

        _store_row(slope, left, right, value)
        _store_row(ratio, left, right, upper)
        place, level, outer, outer_chord, below = next_place, next_level, inner, inner_chord, pivot


@hot
def _load_row(array: FloatArray, left: int, right: int) -> Any:
    return join(load(array, left, 2), load(array, right, 2))


@hot
def _store_row(array: FloatArray, left: int, right: int, row: Any) -> None:
    store(array, left, half(row, 0))
    store(array, right, half(row, 1))
