"""Following the heart rate through time: a hidden Markov model of the rate and of when the next beat is due.

Every rate of the range is equally likely at first, so nothing favours a resting heart.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray, IntArray
from nodes.estimators.heart.features import FEATURE_HZ

# Neighbouring rates differ by this share, and the grid reaches this many steps past each end of the range.
RATE_STEP = 0.02
MARGIN_STEPS = 3

# The scatter of single intervals about the mean period, sinus arrhythmia included.
INTERVAL_SCATTER = 0.035

# Chances each second that the rate moves a step up (or down), that it moves a few steps, and that it jumps anywhere.
DRIFT = 0.04
SURGE = 0.0005
SURGE_STEPS = 3
JUMP = 1e-5

# The most that one second's beats can count for or against a rate, as a log likelihood ratio. A template fits every
# other beat, too, so without a bound it would always prefer the faster of two octaves.
BEAT_EVIDENCE_LIMIT = 1.5

# Rates within this many steps of the best count as the same answer.
NEAR_STEPS = 4


class Grid(NamedTuple):
    """The rates that are told apart, and for each the chance of every interval from `shortest` samples up.

    `unknown` is the tracker's state when nothing is known.
    """

    rates_bpm: FloatArray
    shortest: IntArray
    intervals: FloatArray
    unknown: FloatArray


@lru_cache(maxsize=64)
def rate_grid(lowest_bpm: float, highest_bpm: float) -> Grid:
    steps = np.arange(-MARGIN_STEPS, np.log(highest_bpm / lowest_bpm) / RATE_STEP + MARGIN_STEPS)
    rates_bpm = lowest_bpm * np.exp(RATE_STEP * steps)
    periods = (60 * FEATURE_HZ / rates_bpm)[:, None]
    scatter = np.maximum(0.5, INTERVAL_SCATTER * periods)

    shortest = (periods - 2.5 * scatter).astype(np.int64)
    lengths = shortest + np.arange(int(5 * scatter.max()) + 2)
    intervals = np.exp(-(((lengths - periods) / scatter) ** 2) / 2) * (lengths < periods + 2.5 * scatter + 1)

    unknown = np.clip(periods - np.arange(lengths.max() + 1), 0, 1) / periods / len(periods)
    return Grid(rates_bpm, shortest[:, 0].copy(), intervals / intervals.sum(axis=1, keepdims=True), unknown)


@kernel(fastmath=True)
def _pass_beats(due: FloatArray, odds: FloatArray, shortest: IntArray, intervals: FloatArray, limit: float) -> None:
    """Move on by one sample for each of `odds`, the likelihood ratio of a beat there. Each beat books the next."""
    ahead, beats = np.empty(due.shape[1] + len(odds)), np.empty(len(odds))
    for rate in range(len(due)):
        ahead[:] = 0.0
        for wait in range(due.shape[1]):
            ahead[wait] = due[rate, wait]

        # No beat books another sooner than the shortest interval, so a block of that length can go at once.
        for start in range(0, len(odds), shortest[rate]):
            count = min(shortest[rate], len(odds) - start)
            present, own_odds = ahead[start:], odds[start:]
            for now in range(count):
                beats[now] = present[now] * own_odds[now]
            for length in range(intervals.shape[1]):
                chance, booked = intervals[rate, length], start + shortest[rate] + length
                if chance == 0:
                    break
                for now in range(count):
                    ahead[np.uint64(booked + now)] += chance * beats[now]  # An unsigned index lets this vectorise.

        gain = ahead[len(odds) :].sum() / due[rate].sum()
        bound = min(max(gain, 1 / limit), limit) / gain
        for wait in range(due.shape[1]):
            due[rate, wait] = bound * ahead[len(odds) + wait]


@kernel(fastmath=True)
def _wander(due: FloatArray, unknown: FloatArray, odds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Let the rate change for a second, and weigh each rate by its `odds`. Also returns the sum for each rate."""
    moved, chances = np.empty_like(due), np.empty(len(due))
    last = len(due) - 1
    for rate in range(len(due)):
        slower, faster = due[max(0, rate - 1)], due[min(last, rate + 1)]
        much_slower, much_faster = due[max(0, rate - SURGE_STEPS)], due[min(last, rate + SURGE_STEPS)]
        chance = 0.0
        for wait in range(due.shape[1]):
            stays = (1 - 2 * DRIFT - 2 * SURGE) * due[rate, wait]
            comes = DRIFT * (slower[wait] + faster[wait]) + SURGE * (much_slower[wait] + much_faster[wait])
            moved[rate, wait] = (stays + comes + JUMP * unknown[rate, wait]) * odds[rate]
            chance += moved[rate, wait]
        chances[rate] = chance
    return moved, chances


@kernel
def _likeliest(chances: FloatArray, rates_bpm: FloatArray) -> tuple[float, float, float]:
    """The mean rate near the best one, the chance of those rates, and that of all."""
    best = int(chances.argmax())
    weighted_bpm, share = 0.0, 0.0
    for rate in range(max(0, best - NEAR_STEPS), min(len(chances), best + NEAR_STEPS + 1)):
        weighted_bpm += chances[rate] * rates_bpm[rate]
        share += chances[rate]
    return weighted_bpm / share, share, chances.sum()


class Belief(NamedTuple):
    """The likeliest rate, its probability, and the log likelihood ratio of the last second: any rate against none."""

    rate_bpm: float
    probability: float
    evidence: float


@dataclass
class RateTracker:
    """`due[rate, wait]` is the probability of that rate with the next beat `wait` samples on."""

    due: FloatArray

    def advance(self, grid: Grid, beat_odds: FloatArray, rate_odds: FloatArray) -> Belief:
        """Take a second's likelihood ratios: for a beat at each sample, and for each rate."""
        _pass_beats(self.due, beat_odds, grid.shortest, grid.intervals, math.exp(BEAT_EVIDENCE_LIMIT))
        self.due, chances = _wander(self.due, grid.unknown, rate_odds)
        rate_bpm, share, total = _likeliest(chances, grid.rates_bpm)
        self.due *= 1 / total
        return Belief(rate_bpm, share / total, math.log(total))
