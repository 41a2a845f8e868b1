"""Where in a range-time map there is vital motion. A map is shaped (time, channels, bins), at any scale."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import Array, BoolArray, FloatArray

# Noise looks this smooth by chance in one frame, and less with the square root of their number.
CHANCE_SMOOTHNESS = 4.5

# A radar's gain and phase wander, which stirs all still echoes by one share of their size: 0.8% on a XeThru X4.
# Motion must be twice what the steadiest bin shows of that, taken to be within these shares.
WANDER_SHARE = (0.002, 0.015)

# A bin with vital motion varies this many times more than the quietest quarter of the bins: as a rule, and in a
# long search for a faint one.
ABOVE_QUIET = (2.0, 0.3)

# A body that moves fast looks like noise, but this much stronger than the quiet bins, and this share of the still echo.
AGITATED_OVER_QUIET = 30.0
AGITATED_SHARE = 0.01

# An echo that spins has less than this share of its power along one line; one that vibrates has it all there.
SPIN_FLATNESS = 0.5

# Two bins that move this much alike show the same mover: the weaker is a side lobe or a ghost.
SAME_MOVER = 0.8


class Survey(NamedTuple):
    """What moves in each bin, and how far each channel can be trusted.

    Attributes:
        activity: The power that moves smoothly. It is `vital` where that is more than chance.
        agitated: Much moves, though perhaps too fast to be smooth.
        trust: The inverse of a channel's noise power, relative to the noisiest.
    """

    activity: FloatArray
    vital: BoolArray
    agitated: BoolArray
    trust: FloatArray


@kernel(fastmath=True)
def _moments(cells: Array) -> FloatArray:
    """For each column of (time, cells): the power of its mean, and five sums over what its trend leaves.

    They are the power, its correlation from frame to frame, the same two for the turn from frame to frame, and the
    power that lies along one line.
    """
    count, width = cells.shape
    middle = (count - 1) / 2
    mean, slope = np.zeros(width, np.complex128), np.zeros(width, np.complex128)
    for frame in range(count):
        lever = (frame - middle) * 12 / (count * (count * count - 1))
        for cell in range(width):
            mean[cell] += cells[frame, cell] * (1 / count)
            slope[cell] += cells[frame, cell] * lever

    sums = np.zeros((6, width))
    squares = np.zeros(width, np.complex128)
    before, turned = np.zeros(width, np.complex128), np.zeros(width, np.complex128)
    for frame in range(count):
        for cell in range(width):
            rest = cells[frame, cell] - mean[cell] - slope[cell] * (frame - middle)
            turn = rest * before[cell].conjugate()
            sums[1, cell] += rest.real**2 + rest.imag**2
            sums[2, cell] += turn.real
            sums[3, cell] += turn.real**2 + turn.imag**2
            sums[4, cell] += turn.real * turned[cell].real + turn.imag * turned[cell].imag
            squares[cell] += rest * rest
            before[cell], turned[cell] = rest, turn
    for cell in range(width):
        sums[0, cell] = count * (mean[cell].real ** 2 + mean[cell].imag ** 2)
        sums[5, cell] = abs(squares[cell])
    return sums


def survey(profiles: Array, faint: bool = False) -> Survey:
    """Tell motion from noise by its smoothness, which holds whatever the noise in each bin is.

    An echo is smooth if it is like the last frame's, or, where it spins too fast for that, if its turn is.
    """
    count = len(profiles)
    moments = _moments(profiles.reshape(count, -1)).reshape(6, *profiles.shape[1:]) / count
    noise = _lower_quartile(np.minimum(moments[1], moments[1] - moments[2]))

    # A noisy receiver counts for less, and a dead one for nothing.
    trust = np.divide(noise.max(), noise, out=np.zeros_like(noise), where=noise > 0) if noise.any() else noise + 1
    still, power, alike = trust @ moments[:3]
    turns, turns_alike = trust**2 @ moments[3:5]
    with np.errstate(invalid="ignore", divide="ignore"):
        spinning = trust @ moments[5] < SPIN_FLATNESS * power
        smoothness = np.nan_to_num(np.maximum(alike / power, spinning * turns_alike / turns))
        wander = np.clip(np.sqrt(np.min(power / still, where=still > 0, initial=1)), *WANDER_SHARE)

    chance = 1 / math.sqrt(count)
    activity = np.maximum(power * (smoothness - chance) - (2 * wander) ** 2 * still, 0)
    vital = (smoothness > CHANCE_SMOOTHNESS * chance) & (activity > ABOVE_QUIET[faint] * (trust @ noise))
    agitated = power > np.maximum(AGITATED_OVER_QUIET * (trust @ noise), AGITATED_SHARE * still)
    return Survey(activity, vital, agitated, trust)


def _lower_quartile(powers: FloatArray) -> FloatArray:
    return np.sort(powers, axis=-1)[..., powers.shape[-1] // 4]


def same_mover(profiles: Array, first: int, second: int) -> bool:
    """Whether two bins rise and fall together, in any pair of channels."""
    one, other = (profiles[..., index].astype(np.complex128) for index in (first, second))
    one, other = one - one.mean(axis=0), other - other.mean(axis=0)
    shared = np.linalg.norm(one.conj().T @ other)
    return bool(shared > SAME_MOVER * np.linalg.norm(one) * np.linalg.norm(other))
