"""Choosing between a heart rate and its double. Many real hearts move the chest most at twice their rate."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.estimators.heart.tracker import RATE_STEP

# The slower rate is right if its odd harmonics score above this, and it trails the faster by under TRAILING_SCORE.
ODD_SCORE = 0.4
TRAILING_SCORE = 0.3
# Penalty on the loser for each unit of the two margins.
OCTAVE_GAIN = 1.3

# Odd harmonics come and go, so the slower may fall this far short before it counts as the loser.
BENEFIT_OF_DOUBT = 0.25

# The side lobes of a strong heart reach its half's odd harmonics, so a share of any score above this is asked as well.
STRONG_OCTAVE_SCORE = 2.4
STRONG_SHARE = 0.3

# A rate that scores less than this is no rival to the other.
RIVAL_SCORE = 0.85


@kernel
def octave_penalties(scores: FloatArray, odd_scores: FloatArray) -> FloatArray:
    """What counts against each rate of the grid because its half or its double, give or take two steps, is better."""
    peaks, odd_at_peak = np.zeros(len(scores)), np.zeros(len(scores))
    for rate in range(len(scores)):
        for near in range(max(0, rate - 2), min(len(scores), rate + 3)):
            if scores[near] > peaks[rate]:
                peaks[rate], odd_at_peak[rate] = scores[near], odd_scores[near]

    penalties = np.zeros(len(scores))
    octave = round(np.log(2) / RATE_STEP)
    for slow in range(len(scores) - octave):
        fast = slow + octave
        for_slow = odd_at_peak[slow] - ODD_SCORE + peaks[slow] - peaks[fast] + TRAILING_SCORE
        for_slow -= STRONG_SHARE * max(0.0, peaks[fast] - STRONG_OCTAVE_SCORE)
        if for_slow > 0 and peaks[slow] > RIVAL_SCORE:
            penalties[fast] += min(OCTAVE_GAIN * for_slow, peaks[fast])
        elif for_slow < -BENEFIT_OF_DOUBT and peaks[fast] > RIVAL_SCORE:
            penalties[slow] += min(OCTAVE_GAIN * (-for_slow - BENEFIT_OF_DOUBT), peaks[slow])

    # A strong second harmonic is also the third of two thirds of the rate, which must not profit from the dispute.
    fifth = round(np.log(1.5) / RATE_STEP)
    for slow in range(len(scores) - fifth):
        if peaks[slow] > RIVAL_SCORE / 2 and peaks[slow + fifth] > RIVAL_SCORE:
            shortfall = OCTAVE_GAIN * (peaks[slow + fifth] - peaks[slow])
            penalties[slow] += min(max(0.0, shortfall), peaks[slow])
    return penalties
