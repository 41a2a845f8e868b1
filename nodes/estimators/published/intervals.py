"""The heart rate from the intervals between beats."""

import numpy as np
from numpy.typing import ArrayLike

from flowgraph import Output
from nodes.arrays import FloatArray
from nodes.estimators.beat_windows import BeatWindowNode
from nodes.estimators.published.windowed import Estimate
from nodes.kinds import RATE

# Fewer intervals say nothing of a rhythm.
FEWEST_INTERVALS = 3


def interval_rate(intervals_ms: ArrayLike) -> Estimate:
    """The mean of 60 / interval (Iwata et al. 2021, eq. 14). The confidence is the share that are known."""
    intervals = np.asarray(intervals_ms, dtype=float)
    known = intervals > 0
    if np.count_nonzero(known) < FEWEST_INTERVALS:
        return Estimate()
    return Estimate(float(np.mean(60_000 / intervals[known])), float(known.mean()))


class IntervalRate(BeatWindowNode, type="estimate.interval_rate"):
    """The heart rate from the intervals between the latest beats (Iwata et al. 2021, eq. 14)."""

    output = Output(RATE)

    def measure(self, intervals_ms: FloatArray, times_s: FloatArray) -> dict[str, float]:
        return interval_rate(intervals_ms)._asdict()
