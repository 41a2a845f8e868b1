"""One person's heart, a second at a time: which rate, whether there is a heartbeat at all, and where the beats are."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from nodes.arrays import FloatArray, IntArray
from nodes.estimators.heartbeat.features import FEATURE_HZ, Features
from nodes.estimators.heartbeat.periodicity import Periodicity
from nodes.estimators.heartbeat.template import FEWEST_BEATS, REACH, BeatTemplate
from nodes.estimators.heartbeat.timing import exact_beats
from nodes.estimators.heartbeat.tracker import Belief, RateTracker, rate_grid
from nodes.separation.spectra import vertex

# Nothing is made of less motion than this, and the rate is the mean over the second figure.
SHORTEST_S = 4.0
RATE_S = 15

# The log likelihood ratio of each unit of periodicity. Successive windows overlap, so each counts for little.
PERIODICITY_GAIN = 0.22

# Only a strong heartbeat scores above the first figure, and each further unit counts for so much more. Once a heart
# has scored above the second for a while, every unit does: a rate that then scores little is plainly wrong.
STRONG_SCORE = 3.5
STRONG_RECORD = 2.2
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
CLEAN_EVIDENCE = 0.26
CLUTTER = (0.03, 0.07)

# Within this share of twice or three times the breathing rate, it needs more.
ON_HARMONIC = 0.05
HARMONIC_EVIDENCE = 0.65

# In less time than this, fast breathing has not been recognised, and could pass for a heartbeat.
BREATHING_KNOWN_S = 6.5

# The log odds of a heartbeat start at the first figure and stay between the others, so that they can turn in seconds.
FIRST_ODDS = -1.0
ODDS_RANGE = (-4.0, 7.0)

# A template's weight fades by this share each second that the rate is unsure.
FORGETTING = 0.01

# A beat with less than this share of the usual evidence is only inferred from its neighbours, and is not given.
FAINT_BEAT = 0.1

# Two sightings of a beat are the same if they are this near.
SAME_BEAT_S = 0.04

# Beats are timed exactly and given this often, which costs a fraction of doing so each second. The first wait
# until the window is longer than the second figure, when breathing and template are known.
REPORT_S = 4
FIRST_REPORT_S = 12


class Sighting(NamedTuple):
    """The beats of the window that ended at `time_s`, as samples of its wave. `evidence` is each one's own."""

    time_s: float
    period_s: float
    wave: FloatArray
    beats: IntArray
    evidence: FloatArray


@dataclass
class HeartMonitor:
    """Joins periodicity, tracker and template, each of which steadies the others.

    Attributes:
        sighting: The latest window with a sure rate, until its beats have been given.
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
    sighting: Sighting | None = None
    learned_s: float = -math.inf
    reported_s: float = -math.inf

    @classmethod
    def start(cls, range_bpm: tuple[float, float]) -> Self:
        return cls(range_bpm, RateTracker(rate_grid(*range_bpm).unknown.copy()))

    def advance(self, time_s: float, features: Features | None, min_confidence: float) -> dict[str, float]:
        """Take the window that ends at `time_s`, one second after the last, and return the columns of a rate."""
        self.time_s = time_s
        if features is None:
            self._coast()
            return {}

        belief = self._track(features)
        confidence = belief.probability / (1 + math.exp(-self.presence_odds))
        self.period_s = 60 / belief.rate_bpm

        if self.template.beats < FEWEST_BEATS:
            self.template.challenge(features, self.period_s * FEATURE_HZ, (0, 1, -1))
        elif round(time_s) % REPORT_S == 1:
            self.template.challenge(features, self.period_s * FEATURE_HZ, [round(time_s) % 3 - 1])

        beats, evidence = self.template.find(features, self.period_s * FEATURE_HZ)
        beats = beats[(beats > EDGE) & (beats < len(evidence) - EDGE)]
        self._learn(features.channels, beats, belief.probability)
        recent = beats[beats > len(evidence) - RATE_S * FEATURE_HZ]
        if confidence < min_confidence or len(recent) < 3:
            return {}

        self.sighting = Sighting(time_s, self.period_s, features.wave, beats, evidence[beats])
        span = vertex(evidence, recent[-1]) - vertex(evidence, recent[0])
        return {"rate_bpm": 60 * FEATURE_HZ * (len(recent) - 1) / span, "confidence": confidence}

    def take_beats(self, at_end: bool = False) -> list[tuple[float, float]]:
        """The beats that are due, each with the interval before it, which is NaN unless that beat was given too."""
        sighting = self.sighting
        if sighting is None:
            return []
        due = round(self.time_s) % REPORT_S == 0 and len(sighting.wave) > FIRST_REPORT_S * FEATURE_HZ
        if not (due or at_end or sighting.time_s < self.time_s):
            return []
        self.sighting = None

        times_s = sighting.time_s + (exact_beats(sighting.wave, sighting.beats) - len(sighting.wave)) / FEATURE_HZ
        seen = sighting.evidence > max(0, FAINT_BEAT * np.median(sighting.evidence))
        until_s = math.inf if at_end else sighting.time_s - SETTLED / FEATURE_HZ
        beats, before_s = [], math.nan
        for beat_s in np.where(seen, times_s, math.nan).tolist():
            if self.reported_s + sighting.period_s / 2 < beat_s < until_s:
                follows = abs(before_s - self.reported_s) < SAME_BEAT_S
                beats.append((beat_s, beat_s - before_s if follows else math.nan))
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
        record = max(STRONG_RECORD, self.periodicity.recent.max())
        surprise = STRONG_GAIN * (
            (record - STRONG_RECORD) * (scores - record / 2) + np.maximum(scores - STRONG_SCORE, 0)
        )
        rate_odds = np.exp(PERIODICITY_GAIN * scores + surprise)
        belief = self.tracker.advance(grid, beat_odds, rate_odds)

        cleanness = min(max((CLUTTER[1] - features.clutter) / (CLUTTER[1] - CLUTTER[0]), 0), 1)
        on_harmonic = any(abs(belief.rate_bpm / order / features.breathing_bpm - 1) < ON_HARMONIC for order in (2, 3))
        odds = self.presence_odds + belief.evidence - cleanness * (HARMONIC_EVIDENCE if on_harmonic else CLEAN_EVIDENCE)
        too_soon = cleanness > 0.5 and len(features.wave) < BREATHING_KNOWN_S * FEATURE_HZ
        self.presence_odds = min(max(odds, ODDS_RANGE[0]), 0.0 if too_soon else ODDS_RANGE[1])
        return belief

    def _learn(self, channels: FloatArray, beats: IntArray, weight: float) -> None:
        self.template.beats *= 1 - FORGETTING * (1 - weight)
        for beat in beats.tolist():
            beat_s = self.time_s + (beat - channels.shape[1]) / FEATURE_HZ
            if REACH <= beat < channels.shape[1] - SETTLED and beat_s > self.learned_s + self.period_s / 2:
                self.template.learn(channels, beat, weight)
                self.learned_s = beat_s
