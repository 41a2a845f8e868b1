"""Learning the shape of one person's beat, and finding the beats with it."""

from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray
from nodes.estimators.heartbeat.features import CHANNELS, FEATURE_HZ
from nodes.estimators.smoothing import smoothed

# A template reaches this many samples to each side, which holds a systole, and never more than half a period.
REACH = round(0.34 * FEATURE_HZ)
OFFSETS = np.arange(-REACH, REACH + 1)

# Independent values in each sample of a channel: twice its bandwidth over the feature rate, less for bursty noise.
INFORMATION = np.array([[0.45], [0.16], [0.16]])

# The template is the mean of about this many beats.
MEMORY_BEATS = 100

# Beats that were aligned by a template look more like it than the next ones will, so it predicts only this share of
# itself, and half of that when it has seen no more than the second number of beats.
FULL_TRUST = 0.33
HALF_TRUST_BEATS = 40

# With fewer beats than this the shape is worked out afresh from each window.
FEWEST_BEATS = 8

# The scatter of intervals that a train of beats is allowed, as a share of the period.
TRAIN_SCATTER = 0.07


@kernel(fastmath=True)
def beat_evidence(features: FloatArray, shape: FloatArray, weighted: FloatArray) -> FloatArray:
    """The log likelihood ratio of a beat at each sample: a matched filter, less half the template's energy."""
    count = features.shape[1]
    evidence = np.zeros(count)
    for channel in range(len(shape)):
        for tap in range(shape.shape[1]):
            offset = tap - shape.shape[1] // 2
            weight, half = weighted[channel, tap], shape[channel, tap] / 2
            target = evidence[max(0, -offset) : count - max(0, offset)]
            source = features[channel, max(0, offset) :]
            for index in range(len(target)):
                target[index] += weight * (source[index] - half)
    return evidence


@kernel(fastmath=True)
def beat_train(evidence: FloatArray, period: float) -> IntArray:
    """The likeliest beats, about `period` samples apart, by dynamic programming.

    The cost of an interval has the heavy tails of Student's t, so that a clear beat counts even if it is premature.
    """
    shortest, longest = int(0.6 * period), int(1.5 * period) + 1
    costs = np.empty(longest - shortest + 1)  # From the longest interval down, which is the order of the samples.
    for index in range(len(costs)):
        costs[index] = 4 * np.log(1 + (np.log((longest - index) / period) / TRAIN_SCATTER) ** 2 / 7)

    # A train begins and ends within a period of the window's ends. Scores are led by `longest` impossible samples.
    edge = min(len(evidence), int(1.1 * period))
    scores = np.full(longest + len(evidence), -1e30)
    for sample in range(len(evidence)):
        earlier, best = scores[sample:], (0.0 if sample < edge else -1e30)
        for index in range(len(costs)):
            best = max(best, earlier[index] - costs[index])
        scores[longest + sample] = best + evidence[sample]

    beat = len(evidence) - edge + scores[len(scores) - edge :].argmax()
    beats, first = np.empty(len(evidence), np.int64), len(evidence)
    while beat >= 0:
        first -= 1
        beats[first] = beat
        earlier, best, before = scores[beat:], (0.0 if beat < edge else -1e30), -1
        for index in range(len(costs)):
            if earlier[index] - costs[index] > best:
                best, before = earlier[index] - costs[index], beat - longest + index
        beat = before
    return beats[first:]


@dataclass
class BeatTemplate:
    """The mean of the features around each beat, and how many beats it rests on."""

    shape: FloatArray = field(default_factory=lambda: np.zeros((CHANNELS, len(OFFSETS))))
    beats: float = 0.0

    def evidence(self, features: FloatArray, period: float, trust: float = 1.0) -> FloatArray:
        """The log likelihood ratio of a beat at each sample, when beats are about `period` samples apart."""
        shape = self.shape[: len(features)] * (trust * np.clip((period / 2 - np.abs(OFFSETS)) / 3 + 0.5, 0, 1))
        return beat_evidence(features, shape, shape * INFORMATION[: len(shape)])

    @property
    def trust(self) -> float:
        return FULL_TRUST * self.beats / (self.beats + HALF_TRUST_BEATS)

    def find(self, features: FloatArray, period: float) -> tuple[IntArray, FloatArray]:
        """The beats of a window, and the evidence at each sample."""
        if self.beats < FEWEST_BEATS:
            self._guess(features, period)
        evidence = self.evidence(features, period)
        return beat_train(evidence, period), evidence

    def learn(self, features: FloatArray, beat: int, weight: float) -> None:
        """Add the beat at a sample, weighted by how sure it is."""
        self.beats += weight
        around = features[:, beat - REACH : beat + REACH + 1]
        self.shape = self.shape + (around - self.shape) * weight / min(max(self.beats, FEWEST_BEATS), MEMORY_BEATS)

    def _guess(self, features: FloatArray, period: float) -> None:
        """Start from the bursts of energy, then align the beats and average them in turn."""
        evidence = smoothed(features[0] ** 2 / 2 + features[1:].sum(axis=0), 2)
        for _ in range(2):
            beats = beat_train(evidence, period)
            self.shape = features.take(beats[:, None] + OFFSETS, axis=1, mode="clip").mean(axis=1)
            evidence = self.evidence(features, period)
