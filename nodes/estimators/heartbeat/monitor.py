"""One person's heart, a second at a time: which rate, whether there is a heartbeat at all, and where the beats are."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nodes.arrays import FloatArray
from nodes.estimators.heartbeat.features import FEATURE_HZ, Features
from nodes.estimators.heartbeat.periodicity import Periodicity
from nodes.estimators.heartbeat.template import FEWEST_BEATS, REACH, BeatTemplate
from nodes.estimators.heartbeat.tracker import Belief, RateTracker, rate_grid
from nodes.separation.spectra import vertex

# Nothing is made of less motion than this, and the rate is the mean over the second figure.
SHORTEST_S = 4.0
RATE_S = 15

# The log likelihood ratio of each unit of periodicity. Successive windows overlap, so each counts for little.
PERIODICITY_GAIN = 0.22

# Only a strong heartbeat scores above this, and each further unit counts for so much more.
STRONG_SCORE = 3.5
STRONG_GAIN = 0.3

# A rhythm within this share of the breathing rate is the breathing, whose corners can be as sharp as a beat.
AS_BREATHING = 0.08

# One beat in so many may be hidden, and none is surer than the second figure, a log likelihood ratio.
HIDDEN_SHARE = 0.03
SUREST_BEAT = 4.0

# The last samples of a window are spoilt by its edge. A beat is settled, for the template and the table, further back.
EDGE = round(0.3 * FEATURE_HZ)
SETTLED = round(1.5 * FEATURE_HZ)

# In a clean signal any heartbeat is plain, so a faint rhythm there is left-over breathing: presence needs this much
# evidence each second. It needs none where the body's own clutter, between these shares, could bury a healthy heart.
CLEAN_EVIDENCE = 0.32
CLUTTER = (0.03, 0.07)

# The log odds of a heartbeat start at the first figure and stay between the others, so that they can turn in seconds.
FIRST_ODDS = -1.0
ODDS_RANGE = (-4.0, 7.0)

# A template's weight fades by this share each second that the rate is unsure.
FORGETTING = 0.01

# Two sightings of a beat are the same if they are within this share of a period.
SAME_BEAT = 0.15


@dataclass
class HeartMonitor:
    """Joins periodicity, tracker and template, each of which steadies the others.

    Attributes:
        found_s: The beats of the latest window, NaN for each that could not be seen; none while the rate is unsure.
        learned_s: The last beat that the template has had.
        reported_s: The last beat that `take_beats` has given.
    """

    range_bpm: tuple[float, float]
    tracker: RateTracker
    periodicity: Periodicity = field(default_factory=Periodicity)
    template: BeatTemplate = field(default_factory=BeatTemplate)
    presence_odds: float = FIRST_ODDS
    period_s: float = 1.0
    time_s: float = 0.0
    found_s: list[float] = field(default_factory=list)
    learned_s: float = -math.inf
    reported_s: float = -math.inf

    @classmethod
    def start(cls, range_bpm: tuple[float, float]) -> Self:
        return cls(range_bpm, RateTracker(rate_grid(*range_bpm).unknown.copy()))

    def advance(self, time_s: float, features: Features | None, min_confidence: float) -> dict[str, float]:
        """Take the window that ends at `time_s`, one second after the last, and return the columns of a rate."""
        self.time_s, self.found_s = time_s, []
        if features is None:
            self._coast()
            return {}

        belief = self._track(features)
        confidence = belief.probability / (1 + math.exp(-self.presence_odds))
        self.period_s = 60 / belief.rate_bpm

        channels = features.channels
        beats, evidence = self.template.find(channels, self.period_s * FEATURE_HZ)
        beats = [beat for beat in beats.tolist() if EDGE < beat < channels.shape[1] - EDGE]
        first_s = time_s - channels.shape[1] / FEATURE_HZ
        self._learn(channels, first_s, beats, belief.probability)
        if confidence < min_confidence or len(beats) < 3:
            return {}

        times_s = (first_s + np.array([vertex(evidence, beat) for beat in beats]) / FEATURE_HZ).tolist()
        self.found_s = [beat_s if evidence[beat] > 0 else math.nan for beat, beat_s in zip(beats, times_s, strict=True)]
        recent_s = [beat_s for beat_s in times_s if beat_s > time_s - RATE_S]
        return {"rate_bpm": 60 * (len(recent_s) - 1) / (recent_s[-1] - recent_s[0]), "confidence": confidence}

    def take_beats(self, unsettled: bool = False) -> list[tuple[float, float]]:
        """The beats not yet given, each with the interval before it, which is NaN unless that beat was given too."""
        until_s = math.inf if unsettled else self.time_s - SETTLED / FEATURE_HZ
        beats, before_s = [], math.nan
        for beat_s in self.found_s:
            if self.reported_s + self.period_s / 2 < beat_s < until_s:
                follows = abs(before_s - self.reported_s) < SAME_BEAT * self.period_s
                beats.append((beat_s, beat_s - self.reported_s if follows else math.nan))
                self.reported_s = beat_s
            before_s = beat_s
        return beats

    def _coast(self) -> None:
        """Let a second pass unseen. The person may lie differently after it, so the old template loses weight."""
        grid = rate_grid(*self.range_bpm)
        self.tracker.advance(grid, np.ones(FEATURE_HZ), np.ones(len(grid.rates_bpm)))
        self.template.beats = min(self.template.beats, max(FEWEST_BEATS - 1, self.template.beats / 2))
        self.presence_odds = min(self.presence_odds, max(FIRST_ODDS, self.presence_odds - 1))

    def _track(self, features: Features) -> Belief:
        # The template has not learned from this second, so it is a fair prediction of it.
        unlearned = features.channels[:, -(FEATURE_HZ + 2 * REACH + EDGE) :].copy()
        evidence = self.template.evidence(unlearned, self.period_s * FEATURE_HZ, self.template.trust)
        beat_odds = HIDDEN_SHARE + (1 - HIDDEN_SHARE) * np.exp(np.minimum(evidence[REACH:][:FEATURE_HZ], SUREST_BEAT))
        scores = self.periodicity.scores(features.channels, self.range_bpm)
        grid = rate_grid(*self.range_bpm)
        scores[np.abs(grid.rates_bpm - features.breathing_bpm) < AS_BREATHING * features.breathing_bpm] = 0
        rate_odds = np.exp(PERIODICITY_GAIN * scores + STRONG_GAIN * np.maximum(scores - STRONG_SCORE, 0))
        belief = self.tracker.advance(grid, beat_odds, rate_odds)

        cleanness = min(max((CLUTTER[1] - features.clutter) / (CLUTTER[1] - CLUTTER[0]), 0), 1)
        odds = self.presence_odds + belief.evidence - cleanness * CLEAN_EVIDENCE
        self.presence_odds = min(max(odds, ODDS_RANGE[0]), ODDS_RANGE[1])
        return belief

    def _learn(self, channels: FloatArray, first_s: float, beats: list[int], weight: float) -> None:
        self.template.beats *= 1 - FORGETTING * (1 - weight)
        for beat in beats:
            beat_s = first_s + beat / FEATURE_HZ
            if REACH <= beat < channels.shape[1] - SETTLED and beat_s > self.learned_s + self.period_s / 2:
                self.template.learn(channels, beat, weight)
                self.learned_s = beat_s
