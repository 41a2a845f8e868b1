"""Learning the shape of one person's beat, and finding the beats with it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray
from nodes.dsp.smoothing import moving_mean
from nodes.estimators.heart.features import CHANNELS, FEATURE_HZ, Features

# A template reaches this many samples to each side, which holds a systole, and never more than half a period.
REACH = round(0.34 * FEATURE_HZ)
OFFSETS = np.arange(-REACH, REACH + 1)

# Independent values in each sample of a channel: twice its bandwidth over the feature rate, less for bursty noise.
INFORMATION = np.array([0.45, 0.12, 0.2])

# The template is the mean of about this many beats.
MEMORY_BEATS = 100

# Share of itself that a template predicts. Beats that it aligned look more like it than the next ones will.
FULL_TRUST = 0.33
# A template from this many beats predicts half as much.
HALF_TRUST_BEATS = 40

# With fewer beats than this, the shape is guessed afresh from each window.
FEWEST_BEATS = 8

# A guess starts from the wave's bursts (0), its peaks (1) or its troughs (-1).
POLARITIES = (0, 1, -1)

# A template may have locked on to noise between the beats. A guess whose beats are this much more alike replaces it.
TEMPLATE_TAKEOVER = 1.6

# The power of noise after the limiting in `_mean_beat`.
CHANCE_POWER = 0.17

# Even a faint heart's beats correlate with their neighbours by this much, in a clean signal.
ALIKE = 0.15

# Of the power by which beats stand out within this many samples of their middle, this share at least repeats.
CORE = 5
REPEATING = 0.7

# The scatter of intervals that a train of beats is allowed, as a share of the period.
TRAIN_SCATTER = 0.07

# Scatter of the intervals at which a train's correlation counts for half: it may follow the corners of breaths.
HALF_WORTH_STRAY = 0.1
# Cap on one interval's share of that scatter, since a beat may be premature.
FARTHEST_STRAY = 0.2


@kernel(fastmath=True)
def beat_evidence(features: FloatArray, shape: FloatArray, period: float, trust: float) -> FloatArray:
    """The log likelihood ratio of a beat at each sample: a matched filter, less half the template's energy."""
    count = features.shape[1]
    evidence = np.zeros(count)
    for channel in range(len(features)):
        for offset in range(-REACH, REACH + 1):
            within_period = min(max((period / 2 - abs(offset)) / 3 + 0.5, 0.0), 1.0)
            expected = trust * within_period * shape[channel, offset + REACH]
            weight, half = INFORMATION[channel] * expected, expected / 2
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
    for sample in range(edge):
        scores[longest + sample] = 0.0

    # No beat follows another sooner than the shortest interval, so a block of that length can go at once.
    for start in range(0, len(evidence), shortest):
        block, own = scores[longest + start :], evidence[start : start + shortest]
        for index in range(len(costs)):
            earlier, cost = scores[start + index :], costs[index]
            for sample in range(len(own)):
                block[sample] = max(block[sample], earlier[sample] - cost)
        for sample in range(len(own)):
            block[sample] += own[sample]

    beat = len(evidence) - edge + int(scores[len(scores) - edge :].argmax())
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


def _mean_beat(features: Features, beats: IntArray) -> FloatArray:
    """The mean around the beats of the wave and of each envelope, all limited to about twice their usual size."""
    around = beats[:, None] + OFFSETS
    pieces = features.channels.take(around, axis=1, mode="clip")
    centred = features.wave - features.wave.sum() / len(features.wave)
    pieces[0] = features.wave.take(around, mode="clip") / (math.sqrt(centred @ centred / len(centred)) + 1e-300)
    return np.tanh(pieces / 2).sum(axis=1) / len(beats)


@kernel
def stray(beats: IntArray, period: float) -> float:
    """The mean share by which the intervals of a train differ from the period."""
    total = 0.0
    for index in range(1, len(beats)):
        total += min(abs(math.log((beats[index] - beats[index - 1]) / period)), FARTHEST_STRAY)
    return total / max(1, len(beats) - 1)


def beats_are_alike(wave: FloatArray, beats: IntArray) -> bool:
    """Whether each beat is like the next in the wave: half as like as the one after, and more so if it stands out."""
    if len(beats) < 4:
        return False
    pieces = wave.take(beats[:, None] + OFFSETS, mode="clip")
    power = np.mean(pieces**2)
    standing_out = power - np.mean(pieces[:, np.abs(OFFSETS) > CORE] ** 2)
    least = max(ALIKE * power, REPEATING * standing_out, np.mean(pieces[2:] * pieces[:-2]) / 2)
    return bool(np.mean(pieces[1:] * pieces[:-1]) > least)


@dataclass
class BeatTemplate:
    """The mean of the features around each beat, and how many beats it rests on."""

    shape: FloatArray = field(default_factory=lambda: np.zeros((CHANNELS, len(OFFSETS))))
    beats: float = 0.0

    @classmethod
    def guess(cls, features: Features, period: float, polarity: int) -> "BeatTemplate":
        """The mean around the wave's peaks (polarity 1), troughs (-1) or bursts (0) that come about a period apart."""
        if polarity:
            marks = polarity * moving_mean(moving_mean(features.channels[0], 2), 1)
        else:
            energy = moving_mean(moving_mean(features.wave**2, 2), 2)
            marks = 2 * np.log1p(energy / (energy.mean() + 1e-300)) + moving_mean(features.channels[1:].sum(axis=0), 2)

        beats = beat_train(2 * (marks - marks.mean()), period)

        # Whatever found them, the beats are then timed by their largest swing.
        power = _mean_beat(features, beats) ** 2
        beats = beats + OFFSETS[moving_mean(moving_mean(power[power.sum(axis=1).argmax()], 2), 2).argmax()]
        return cls(features.channels.take(beats[:, None] + OFFSETS, axis=1, mode="clip").mean(axis=1))

    def evidence(self, features: FloatArray, period: float, trust: float = 1.0) -> FloatArray:
        """The log likelihood ratio of a beat at each sample, when beats are about `period` samples apart."""
        return beat_evidence(features, self.shape, period, trust)

    @property
    def trust(self) -> float:
        return FULL_TRUST * self.beats / (self.beats + HALF_TRUST_BEATS)

    def find(self, features: Features, period: float) -> tuple[IntArray, FloatArray]:
        """The beats of a window, and the evidence at each sample."""
        evidence = self.evidence(features.channels, period)
        return beat_train(evidence, period), evidence

    def challenge(self, features: Features, period: float, polarities: Iterable[int]) -> None:
        """Take the shape of a fresh guess, if its beats are worth more than those of the present shape."""
        to_beat = TEMPLATE_TAKEOVER * self._worth(features, period) if self.beats >= FEWEST_BEATS else -1.0
        for polarity in polarities:
            guess = self.guess(features, period, polarity)
            worth = guess._worth(features, period)
            if worth > to_beat:
                self.shape, self.beats, to_beat = guess.shape, min(self.beats, FEWEST_BEATS), worth

    def learn(self, features: FloatArray, beat: int, weight: float) -> None:
        """Add the beat at a sample, weighted by how sure it is."""
        self.beats += weight
        around = features[:, beat - REACH : beat + REACH + 1].copy()
        self.shape = self.shape + (around - self.shape) * (weight / min(max(self.beats, FEWEST_BEATS), MEMORY_BEATS))

    def _worth(self, features: Features, period: float) -> float:
        """The power that its beats share in their best channel, plus what chance would give; less if they stray."""
        beats = self.find(features, period)[0]
        shared = (_mean_beat(features, beats) ** 2).mean(axis=1).max() + CHANCE_POWER / len(beats)
        return float(shared) / (1 + (stray(beats, period) / HALF_WORTH_STRAY) ** 4)
