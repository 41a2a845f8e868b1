"""The offset and drift between two devices' clocks, from sync pulses (Zakrzewski 2015, 3.3) or cross-correlation."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import FloatArray, IntArray
from nodes.dsp.extrema import parabolic_peak
from nodes.dsp.smoothing import ROUNDING

# Two devices time one pulse alike within this much, and a wrong sample rate may add this share of the time between.
PULSE_TOLERANCE_S = 0.06
MOST_DRIFT = 0.002

# Offsets are searched for among this many pulses, and followed from there.
SEARCHED_PULSES = 20

# Signals are compared by their change over this long, which takes out drift and brings out the heartbeat.
CHANGE_S = 0.1

# Below this, two stretches have too little in common to be aligned by.
MIN_CORRELATION = 0.5
FEWEST_PAIRS = 10

# Length of signal for each measurement of the offset.
STRETCH_S = 30.0
# Shortest span of offsets that gives a drift.
SHORTEST_DRIFT_S = 20.0


class Clock(NamedTuple):
    """What the other device's clock reads at a time of the reference's. NaN if it could not be found."""

    offset_s: float = math.nan
    drift_ppm: float = math.nan

    def other_time_s(self, reference_s: FloatArray) -> FloatArray:
        return reference_s * (1 + self.drift_ppm / 1e6) + self.offset_s


def fit_clock(times_s: FloatArray, offsets_s: FloatArray) -> Clock:
    """A line through offsets measured at some times, by medians, so that a few wrong ones do not matter."""
    if not len(times_s):
        return Clock()

    half = (len(times_s) + 1) // 2
    spans_s, changes_s = times_s[half:] - times_s[:-half], offsets_s[half:] - offsets_s[:-half]
    drift = np.median(changes_s / spans_s) if np.ptp(times_s) >= SHORTEST_DRIFT_S else 0.0
    return Clock(float(np.median(offsets_s - drift * times_s)), float(1e6 * drift))


def pulse_times_s(sync: FloatArray, rate_hz: float) -> FloatArray:
    """When a sync channel rises through the middle of its range."""
    known = sync[np.isfinite(sync)]
    level = (known.min() + known.max()) / 2 if len(known) else 0.0
    before = np.flatnonzero((sync[:-1] <= level) & (sync[1:] > level))
    return (before + (level - sync[before]) / (sync[before + 1] - sync[before])) / rate_hz


def clock_from_pulses(reference_s: FloatArray, other_s: FloatArray, max_offset_s: float = math.inf) -> Clock:
    """From the times at which each device saw the same pulses. Either may have missed some.

    Evenly spaced pulses fit equally well one period on; the smallest such offset is taken.
    """
    first_s = reference_s[:SEARCHED_PULSES]
    candidates_s = (other_s[: 4 * SEARCHED_PULSES, None] - first_s[:5]).ravel()
    candidates_s = candidates_s[np.abs(candidates_s) <= max_offset_s]
    if not len(candidates_s):
        return Clock()

    tolerances_s = PULSE_TOLERANCE_S + MOST_DRIFT * (first_s - first_s[0])
    matches = np.array([np.sum(np.abs(_misses_s(first_s + s, other_s)) < tolerances_s) for s in candidates_s])
    likely_s = candidates_s[matches >= 0.8 * matches.max()]
    offset_s = likely_s[np.abs(likely_s).argmin()]
    clock = _refitted(Clock(offset_s, 0.0), first_s, other_s, tolerances_s)
    return follow_events(clock, reference_s, other_s, len(first_s), 2 * PULSE_TOLERANCE_S)


def follow_events(clock: Clock, reference_s: FloatArray, other_s: FloatArray, count: int, tolerance_s: float) -> Clock:
    """Extend a clock that fits the first `count` events over ever more, so that its error stays below an interval."""
    while True:
        clock = _refitted(clock, reference_s[:count], other_s, tolerance_s)
        if count >= len(reference_s):
            return clock
        count *= 2


def _refitted(clock: Clock, reference_s: FloatArray, other_s: FloatArray, tolerance_s: float | FloatArray) -> Clock:
    expected_s = clock.other_time_s(reference_s)
    misses_s = _misses_s(expected_s, other_s)
    seen = np.abs(misses_s) < tolerance_s
    return fit_clock(reference_s[seen], (expected_s + misses_s - reference_s)[seen])


def _misses_s(expected_s: FloatArray, seen_s: FloatArray) -> FloatArray:
    return seen_s[nearest(seen_s, expected_s)] - expected_s


def best_lag(stretch: FloatArray, around: FloatArray, either_sign: bool = True) -> tuple[float, float]:
    """How many samples into a longer signal a stretch fits best, and the correlation there. NaN samples are left out.

    The lag is NaN if the correlation is weak, or is highest at either end.
    """
    size, lags = len(around) + len(stretch), len(around) - len(stretch) + 1
    ours, theirs = (np.fft.rfft(_powers(values), size) for values in (stretch, around))
    pairs = ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
    count, x, xx, y, yy, xy = (np.fft.irfft(ours[i].conj() * theirs[j], size)[:lags] for i, j in pairs)

    usable, count = count > max(FEWEST_PAIRS, count.max() / 2), np.maximum(count, 1)
    spreads = (xx - x**2 / count) * (yy - y**2 / count)
    usable &= spreads > max(0.0, 1e-6 * spreads.max())
    correlations = np.where(usable, xy - x * y / count, 0.0) / np.sqrt(np.where(usable, spreads, 1.0))

    heights = np.abs(correlations) if either_sign else correlations
    best = int(heights.argmax())
    found = heights[best] >= MIN_CORRELATION and 0 < best < lags - 1
    return parabolic_peak(heights, best) if found else math.nan, float(correlations[best])


def _powers(values: FloatArray) -> FloatArray:
    """The zeroth, first and second powers about the mean; 0 for lost samples, and for a constant signal."""
    known = np.isfinite(values)
    varies = known.any() and np.ptp(values[known]) > ROUNDING * np.abs(values[known]).max()
    centred = np.where(known, values - values[known].mean(), 0.0) if varies else np.zeros(len(values))
    return np.array([known, centred, centred**2])


def changes(values: FloatArray, rate_hz: float) -> FloatArray:
    """The change over CHANGE_S that follows each sample."""
    stride = max(1, round(CHANGE_S * rate_hz))
    return values[stride:] - values[:-stride]


def follow_waveform(
    reference: FloatArray, other: FloatArray, length: int, reach: int, expected: float = 0.0, either_sign: bool = True
) -> tuple[FloatArray, FloatArray]:
    """The middles of overlapping stretches and the other signal's lag at each, within `reach` of the latest lags."""
    middles: list[float] = []
    lags: list[float] = []
    for start in range(0, len(reference) - length + 1, max(1, length // 2)):
        places = np.arange(start - reach, start + length + reach) + expected
        around = np.interp(places, np.arange(len(other)), other, math.nan, math.nan)
        if math.isfinite(lag := best_lag(reference[start : start + length], around, either_sign)[0]):
            middles.append(start + length / 2)
            lags.append(expected + lag - reach)
            expected = float(np.median(lags[-9:])) if len(lags) >= 3 else expected
    return np.array(middles), np.array(lags)


def clock_from_correlation(
    reference: FloatArray,
    other: FloatArray,
    rate_hz: float,
    other_rate_hz: float | None = None,
    max_offset_s: float = 5,
) -> Clock:
    """From two views of one motion, such as two radars, or a radar and a belt. Lost samples may be NaN."""
    other = np.interp(np.arange(0, len(other) - 1, (other_rate_hz or rate_hz) / rate_hz), np.arange(len(other)), other)
    reference, other = changes(reference, rate_hz), changes(other, rate_hz)
    length, reach = min(round(STRETCH_S * rate_hz), len(reference)), math.ceil(max_offset_s * rate_hz) + 1
    middles, lags = follow_waveform(reference, other, length, reach)
    return fit_clock(middles / rate_hz, lags / rate_hz)


def retime(values: FloatArray, rate_hz: float, clock: Clock, reference_s: FloatArray) -> FloatArray:
    """The other device's samples at times of the reference's clock; NaN where it has none."""
    return np.interp(clock.other_time_s(reference_s), np.arange(len(values)) / rate_hz, values, math.nan, math.nan)


def nearest(candidates_s: FloatArray, times_s: FloatArray) -> IntArray:
    """For each time, the index of the nearest of the rising candidates."""
    return np.searchsorted((candidates_s[:-1] + candidates_s[1:]) / 2, times_s)
