"""A centred moving mean that kernels can call."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray


@kernel(fastmath=True)
def smoothed(values: FloatArray, reach: int) -> FloatArray:
    """The mean over `reach` samples on each side, or as many as there are."""
    count, width = len(values), 2 * reach + 1
    sums, total = np.empty(count + 1), 0.0
    sums[0] = 0.0
    for index in range(count):
        total += values[index]
        sums[index + 1] = total

    # Whole windows have a loop of their own, which vectorises.
    means = np.empty(count)
    middle, later = means[reach:], sums[width:]
    for index in range(len(later)):
        middle[index] = (later[index] - sums[index]) / width

    for index in range(min(reach, count)):
        stop = min(count, index + reach + 1)
        means[index] = sums[stop] / stop
        means[count - 1 - index] = (total - sums[count - stop]) / stop
    return means
