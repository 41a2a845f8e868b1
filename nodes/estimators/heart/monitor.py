"""One person's heart, a second at a time: which rate, whether there is a heartbeat at all, and where the beats are."""

import math
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray
from nodes.dsp.extrema import parabolic_peak
from nodes.estimators.heart.features import FEATURE_HZ, Features
from nodes.estimators.heart.periodicity import Periodicity
from nodes.estimators.heart.presence import Presence
from nodes.estimators.heart.template import FEWEST_BEATS, POLARITIES, REACH, BeatTemplate, stray
from nodes.estimators.heart.timing import exact_beats
from nodes.estimators.heart.tracker import Belief, RateTracker, rate_grid

# Shortest usable window.
SHORTEST_S = 4.0
# Averaging window of the rate.
RATE_S = 15

# The log likelihood ratio of each unit of periodicity. Successive windows overlap, so each counts for little.
PERIODICITY_GAIN = 0.22

# Periodicity that only a strong heartbeat exceeds.
STRONG_SCORE = 3.5
# A heart whose running score is above this is known to be strong, so a rate that scores little is wrong.
STRONG_RECORD = 2.2
# Extra log likelihood ratio for each unit of score of a strong heart.
STRONG_GAIN = 0.3

# Share of beats that may be hidden.
HIDDEN_SHARE = 0.03
# Largest log likelihood ratio of one beat.
SUREST_BEAT = 4.0

# The last samples of a window are spoilt by its edge. A beat is settled, for the template and the table, further back.
EDGE = round(0.3 * FEATURE_HZ)
SETTLED = round(1.5 * FEATURE_HZ)

# A template's weight fades by this share each second that the rate is unsure.
FORGETTING = 0.01

# A settled template meets one kind of rival guess this often, each kind in turn.
CHALLENGE_S = 8

# A beat with less than this share of the usual evidence is only inferred from its neighbours, and is not given.
FAINT_BEAT = 0.1

# Evidence of a clear beat. After clear beats, FADED_BEATS below FADED_SHARE of them put the rate out of date.
PLAIN_BEAT = 3.0
FADED_BEATS = 5
FADED_SHARE = 0.2

# Beats are rejected if their rate differs from the tracker's by this share, and their intervals by ASTRAY_INTERVALS.
ASTRAY_RATE = 0.05
ASTRAY_INTERVALS = 0.08

# How long a faint heart's rate is withheld after a change of LEAP_OCTAVES.
LEAP_WITHHELD_S = 45.0
LEAP_OCTAVES = 0.36

# How long a strong heart's rate is withheld after it halves or doubles, to within EXACT_OCTAVE.
OCTAVE_WITHHELD_S = 8.0
EXACT_OCTAVE = 0.06

# It is withheld for this long if it has halved to within this share of the breathing rate, or of twice that.
HARMONIC_WITHHELD_S = 25.0
NEAR_BREATHING = 0.1

# A rate this sure, that moves by less than this share each second, stands for the next odd second too. That second is
# not lost, since the next window holds it, and this saves about a quarter of the work.
STEADY_CONFIDENCE = 0.99
STEADY_SHARE = 0.004

# Two sightings of a beat are the same if they are this near.
SAME_BEAT_S = 0.04

# Interval at which beats are timed exactly and given, which costs a fraction of doing so each second.
REPORT_S = 4
# Window that the first beats wait for, so that breathing and template are known.
FIRST_REPORT_S = 12


class BeatCandidates(NamedTuple):
    """The beats of the window that ended at `time_s`, as samples of its wave. `evidence` is each one's own."""

    time_s: float
    period_s: float
    wave: FloatArray
    beats: IntArray
    evidence: FloatArray


def _has_faded(evidence: list[float]) -> bool:
    """Whether a train of plain beats ends in ones that are not there, as when the rate has just changed."""
    best = sorted(evidence)[-FADED_BEATS:]
    return best[-1] > PLAIN_BEAT and max(evidence[-FADED_BEATS:]) < FADED_SHARE * best[0]


def _mean_rate_bpm(beats: list[int], own: list[float], evidence: FloatArray) -> float:
    """The rate of a train, whose error is that of its two ends. An end much fainter than usual moves in by a beat."""
    faint = sum(own) / len(own) / 2
    if len(beats) > FADED_BEATS:
        beats = beats[int(own[0] < faint) : len(beats) - int(own[-1] < faint)]
    return (
        60 * FEATURE_HZ * (len(beats) - 1) / (parabolic_peak(evidence, beats[-1]) - parabolic_peak(evidence, beats[0]))
    )


@kernel
def _beat_odds(evidence: FloatArray) -> FloatArray:
    """The likelihood ratio of a beat at each sample, given that it may be hidden."""
    odds = np.empty(len(evidence))
    for index in range(len(evidence)):
        odds[index] = HIDDEN_SHARE + (1 - HIDDEN_SHARE) * np.exp(min(evidence[index], SUREST_BEAT))
    return odds


@kernel
def _rate_odds(scores: FloatArray, record: float) -> FloatArray:
    """The likelihood ratio of each rate from its periodicity, for a heart that has lately scored `record`."""
    known_strength = max(0.0, record - STRONG_RECORD)
    odds = np.empty(len(scores))
    for rate in range(len(scores)):
        strong = known_strength * (scores[rate] - record / 2) + max(scores[rate] - STRONG_SCORE, 0.0)
        odds[rate] = np.exp(PERIODICITY_GAIN * scores[rate] + STRONG_GAIN * strong)
    return odds


@dataclass
class HeartMonitor:
    """Joins periodicity, tracker and template, each of which steadies the others.

    Attributes:
        shown: When a rate was last given, and the tracker's rate then.
        reading: The columns of the latest rate, and `steady` whether they may stand for another second.
        candidates: The latest window with a sure rate, until its beats have been given.
        learned_s: The last beat that the template has had.
        reported_s: The last beat that `take_beats` has given.
    """

    range_bpm: tuple[float, float]
    tracker: RateTracker
    periodicity: Periodicity = field(default_factory=Periodicity)
    template: BeatTemplate = field(default_factory=BeatTemplate)
    presence: Presence = field(default_factory=Presence)
    period_s: float = 1.0
    time_s: float = 0.0
    shown: tuple[float, float] = (-math.inf, 1.0)
    reading: dict[str, float] = field(default_factory=dict)
    steady: bool = False
    candidates: BeatCandidates | None = None
    learned_s: float = -math.inf
    reported_s: float = -math.inf

    @classmethod
    def start(cls, range_bpm: tuple[float, float]) -> Self:
        return cls(range_bpm, RateTracker(rate_grid(*range_bpm).unknown.copy()))

    @property
    def has_seen_motion(self) -> bool:
        return self.periodicity.windows > 0

    def may_skip(self, time_s: float) -> bool:
        """Whether `reading` stands for this second as well."""
        return self.steady and round(time_s) % 2 == 1

    def advance(self, time_s: float, features: Features | None, min_confidence: float) -> None:
        """Take the window that ends at `time_s`, and set `reading`. Only a second that `may_skip` is left out."""
        seconds = round(time_s - self.time_s) if self.steady else 1
        before_bpm, self.time_s = self.reading.get("rate_bpm", math.nan), time_s
        self.reading = {} if features is None else self._read(features, seconds, min_confidence)
        for _ in range(seconds if features is None and self.has_seen_motion else 0):
            self._coast()

        moved = abs(self.reading.get("rate_bpm", math.nan) / before_bpm - 1) / seconds
        self.steady = moved < STEADY_SHARE and self.reading["confidence"] > STEADY_CONFIDENCE

    def _read(self, features: Features, seconds: int, min_confidence: float) -> dict[str, float]:
        belief = self._track(features, seconds)
        self.period_s = 60 / belief.rate_bpm

        beats, evidence = self._find_beats(features)
        self._learn(features.channels, beats, belief.probability)
        self.presence.advance(belief, features, beats)

        confidence = belief.probability * self.presence.probability
        recent = beats[beats.searchsorted(len(evidence) - RATE_S * FEATURE_HZ, "right") :]
        own_evidence = evidence[recent].tolist()
        if len(recent) < 3 or _has_faded(own_evidence):
            self.presence.fade()
            return {}
        if confidence < min_confidence or self._is_slip(belief.rate_bpm, features.breathing_bpm):
            return {}

        rate_bpm = _mean_rate_bpm(recent.tolist(), own_evidence, evidence)
        disputed = abs(rate_bpm / belief.rate_bpm - 1) > ASTRAY_RATE
        if disputed and stray(beats, self.period_s * FEATURE_HZ) > ASTRAY_INTERVALS:
            return {}

        self.shown = (self.time_s, belief.rate_bpm)
        self.candidates = BeatCandidates(self.time_s, self.period_s, features.wave, beats, evidence[beats])
        return {"rate_bpm": rate_bpm, "confidence": confidence}

    def take_beats(self, at_end: bool = False) -> list[tuple[float, float]]:
        """The beats that are due, each with the interval before it, which is NaN unless that beat was given too."""
        candidates = self.candidates
        if candidates is None:
            return []
        due = round(self.time_s) % REPORT_S == 0 and len(candidates.wave) > FIRST_REPORT_S * FEATURE_HZ
        if not (due or at_end or candidates.time_s < self.time_s):
            return []
        self.candidates = None

        times_s = (
            candidates.time_s + (exact_beats(candidates.wave, candidates.beats) - len(candidates.wave)) / FEATURE_HZ
        )
        seen = candidates.evidence > max(0, FAINT_BEAT * statistics.median(candidates.evidence.tolist()))
        until_s = math.inf if at_end else candidates.time_s - SETTLED / FEATURE_HZ
        beats, before_s = [], math.nan
        for beat_s in np.where(seen, times_s, math.nan).tolist():
            if self.reported_s + candidates.period_s / 2 < beat_s < until_s:
                follows = abs(before_s - self.reported_s) < SAME_BEAT_S
                beats.append((beat_s, beat_s - before_s if follows else math.nan))
                self.reported_s = beat_s
            before_s = beat_s
        return beats

    def _is_slip(self, rate_bpm: float, breathing_bpm: float) -> bool:
        """Whether the rate has just leapt in a way that is more often a slip to a related rate than true."""
        shown_s, shown_bpm = self.shown
        octaves = abs(math.log2(rate_bpm / shown_bpm))
        if self.periodicity.record < STRONG_RECORD:
            return octaves > LEAP_OCTAVES and self.time_s - shown_s < LEAP_WITHHELD_S
        if abs(octaves - 1) >= EXACT_OCTAVE:
            return False

        on_breathing = any(abs(rate_bpm / (order * breathing_bpm) - 1) < NEAR_BREATHING for order in (1, 2))
        return self.time_s - shown_s < (
            HARMONIC_WITHHELD_S if on_breathing and rate_bpm < shown_bpm else OCTAVE_WITHHELD_S
        )

    def _coast(self) -> None:
        """Let a second pass unseen. The person may lie differently after it, so the old template loses weight."""
        grid = rate_grid(*self.range_bpm)
        self.tracker.advance(grid, np.ones(FEATURE_HZ), np.ones(len(grid.rates_bpm)))
        self.template.beats = min(self.template.beats, max(FEWEST_BEATS - 1, self.template.beats / 2))
        self.presence.fade()

    def _track(self, features: Features, seconds: int) -> Belief:
        # The template has not learned from these seconds, so it is a fair prediction of them.
        fresh = seconds * FEATURE_HZ
        unlearned = features.channels[:, -(fresh + 2 * REACH + EDGE) :].copy()
        evidence = self.template.evidence(unlearned, self.period_s * FEATURE_HZ, self.template.trust)
        beat_odds = _beat_odds(evidence[REACH : REACH + fresh])

        grid = rate_grid(*self.range_bpm)
        scores = self.periodicity.scores(features.channels, self.range_bpm, features.breathing_bpm)
        return self.tracker.advance(grid, beat_odds, _rate_odds(scores, self.periodicity.record))

    def _find_beats(self, features: Features) -> tuple[IntArray, FloatArray]:
        period = self.period_s * FEATURE_HZ
        if self.template.beats < FEWEST_BEATS:
            self.template.challenge(features, period, POLARITIES)
        elif round(self.time_s) % CHALLENGE_S == 2:
            self.template.challenge(features, period, [POLARITIES[round(self.time_s) % len(POLARITIES)]])

        beats, evidence = self.template.find(features, period)
        return beats[beats.searchsorted(EDGE + 1) : beats.searchsorted(len(evidence) - EDGE)], evidence

    def _learn(self, channels: FloatArray, beats: IntArray, weight: float) -> None:
        self.template.beats *= 1 - FORGETTING * (1 - weight)
        length = channels.shape[1]
        for beat in beats.tolist():
            beat_s = self.time_s + (beat - length) / FEATURE_HZ
            if REACH <= beat < length - SETTLED and beat_s > self.learned_s + self.period_s / 2:
                self.template.learn(channels, beat, weight)
                self.learned_s = beat_s
