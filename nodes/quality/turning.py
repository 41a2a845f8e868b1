"""Where a motion turns back."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray

# Motion has turned back only once it has retraced this many times the noise.
TURN_NOISES = 6.0

# The median size of a second difference of unit noise.
SECOND_DIFFERENCE_MEDIAN = 1.65


def noise_level(values: FloatArray) -> float:
    """The standard deviation of the white noise on a smooth signal."""
    return float(np.median(np.abs(np.diff(values, 2)))) / SECOND_DIFFERENCE_MEDIAN


@kernel
def turning_points(values: FloatArray, least: float) -> IntArray:
    """The indexes of peaks and troughs in turn, each reached and left by more than `least`."""
    found = np.empty(len(values), np.int64)
    lowest = highest = count = direction = 0
    for index in range(len(values)):
        lowest = index if values[index] < values[lowest] else lowest
        highest = index if values[index] > values[highest] else highest
        if direction <= 0 and values[index] > values[lowest] + least:
            found[count], direction, highest = lowest, 1, index
            count += 1
        elif direction >= 0 and values[index] < values[highest] - least:
            found[count], direction, lowest = highest, -1, index
            count += 1
    return found[1:count]
