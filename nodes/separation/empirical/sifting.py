"""Sifting, the inner loop of every empirical mode decomposition (Huang et al. 1998; Li 2020, section 3.1)."""

from typing import NamedTuple, Self

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.separation.empirical.envelopes import Envelopes, find_extrema, subtract_mean
from nodes.separation.empirical.simd import aligned_rows
from nodes.separation.empirical.splines import OUTSIDE, SPARE, hot

# A sift that moves less than this share of the energy has settled (Li 2020, eq. 3.3).
SETTLED_ENERGY = 0.2

# With fewer extrema a signal is a trend.
FEWEST_EXTREMA = 3

# Signals are scaled to a size of about 1 for sifting. Swings smaller than this are then rounding error.
NEGLIGIBLE = 1e-9

# Extrema that are checked at a time.
RUN = 256


class Workspace(NamedTuple):
    """Room for sifting signals of up to a given length, so that the loop allocates nothing."""

    envelopes: Envelopes
    signals: FloatArray

    @classmethod
    def for_length(cls, length: int) -> Self:
        return cls(Envelopes.for_length(length), aligned_rows(2, length + SPARE))


@hot
def sift(work: Workspace, signal: FloatArray, mode: FloatArray, max_sifts: int) -> tuple[int, bool]:
    """Move the signal's fastest oscillation to `mode`. Returns the sifts made, 0 for a trend, and if it settled."""
    envelopes, height, length = work.envelopes, work.envelopes.knots.height, len(signal)
    if length < FEWEST_EXTREMA + 2:
        return 0, True

    values, before = work.signals[0], work.signals[1][:length]
    _copy(signal, values)
    count, sifts, settled = find_extrema(values, length, envelopes), 0, False
    riding = _count_riding(height, count)

    while not settled and sifts < max_sifts:
        if count < FEWEST_EXTREMA or not _swings(height, count):
            return 0, True
        could_be_last = not riding
        if could_be_last:
            _copy(values[:length], before)

        subtract_mean(values, length, envelopes, count)
        count, sifts = find_extrema(values, length, envelopes), sifts + 1
        riding = _count_riding(height, count)

        # A mode crosses zero once for each extremum, give or take one.
        if could_be_last and abs(_count_crossings(values[:length], height, count, riding) - count) <= 1:
            settled = _share_moved(before, values) < SETTLED_ENERGY

    for index in range(length):
        mode[index] = values[index]
        signal[index] -= values[index]
    return sifts, settled


@hot
def _copy(source: FloatArray, target: FloatArray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@hot
def _swings(height: FloatArray, count: int) -> bool:
    knot = OUTSIDE + 1
    while knot < OUTSIDE + count and abs(height[knot] - height[knot - 1]) < NEGLIGIBLE:
        knot += 1
    return knot < OUTSIDE + count


@hot
def _count_riding(height: FloatArray, count: int) -> int:
    """How often the signal goes from one extremum to the next without crossing zero.

    Once is too often for a mode, and the ends can only make up for two, so counting stops soon after that.
    """
    riding = 0
    for start in range(0, count - 1, RUN):
        extrema = height[OUTSIDE + start : OUTSIDE + min(start + RUN + 1, count)]
        for index in range(len(extrema) - 1):
            riding += extrema[index] * extrema[index + 1] > 0
        if riding > 2:
            break
    return riding


@hot
def _count_crossings(values: FloatArray, height: FloatArray, count: int, riding: int) -> int:
    at_ends = (values[0] * height[OUTSIDE] < 0) + (values[-1] * height[OUTSIDE + count - 1] < 0)
    return count - 1 - riding + at_ends


@kernel(fastmath=True)
def _share_moved(values: FloatArray, sifted: FloatArray) -> float:
    moved = energy = 0.0
    for index in range(len(values)):
        moved += (sifted[index] - values[index]) ** 2
        energy += values[index] ** 2
    return moved / energy
