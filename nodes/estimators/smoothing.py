"""A centred moving mean that kernels can call."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray


@kernel(fastmath=True)
def smoothed(values: FloatArray, reach: int) -> FloatArray:
    """The mean over `reach` samples on each side, or as many as there are."""
    sums = np.zeros(len(values) + 1)
    for index in range(len(values)):
        sums[index + 1] = sums[index] + values[index]

    means = np.empty(len(values))
    for index in range(len(values)):
        first, stop = max(0, index - reach), min(len(values), index + reach + 1)
        means[index] = (sums[stop] - sums[first]) / (stop - first)
    return means
