"""The offset and drift between two devices' clocks, from sync pulses (Zakrzewski 2015, 3.3) or cross-correlation."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.extrema import parabolic_peak

# Two devices time one pulse alike within this much, and a wrong sample rate may add this share of the time between.
PULSE_TOLERANCE_S = 0.06
MOST_DRIFT = 0.002

# Offsets are searched for among this many pulses, and followed from there.
SEARCHED_PULSES = 20

# Signals are compared by their change over this long, which takes out drift and brings out the heartbeat.
CHANGE_S = 0.1

# Below this, two stretches have too little in common to be aligned by.
MIN_CORRELATION = 0.5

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
    clock, count = Clock(likely_s[np.abs(likely_s).argmin()], 0.0), len(first_s)

    # Ever longer spans, so that the error never grows to the time between two pulses.
    while True:
        times_s = reference_s[:count]
        expected_s = clock.other_time_s(times_s)
        misses_s = _misses_s(expected_s, other_s)
        seen = np.abs(misses_s) < (tolerances_s if count == len(first_s) else 2 * PULSE_TOLERANCE_S)
        clock = fit_clock(times_s[seen], (expected_s + misses_s - times_s)[seen])
        if count >= len(reference_s):
            return clock
        count *= 2


def _misses_s(expected_s: FloatArray, seen_s: FloatArray) -> FloatArray:
    """From each expected time to the nearest that was seen."""
    return seen_s[np.searchsorted((seen_s[1:] + seen_s[:-1]) / 2, expected_s)] - expected_s


def best_lag(stretch: FloatArray, around: FloatArray, rate_hz: float) -> float:
    """How many seconds into a longer signal a stretch fits best, either way up. NaN if it fits nowhere."""
    stride = max(1, round(CHANGE_S * rate_hz))
    short, long = (np.nan_to_num(values[stride:] - values[:-stride]) for values in (stretch, around))
    size = len(long) + len(short)
    products = np.fft.irfft(np.fft.rfft(long, size) * np.fft.rfft(short, size).conj(), size)

    sums = np.concatenate(([0.0], np.cumsum(long**2)))
    energies = (sums[len(short) :] - sums[: len(sums) - len(short)]) * (short @ short)
    heights = np.abs(products[: len(energies)]) / np.sqrt(np.maximum(energies, 1e-6 * energies.max()) + 1e-300)

    best = int(heights.argmax())
    if heights[best] < MIN_CORRELATION or best in (0, len(heights) - 1):
        return math.nan
    return parabolic_peak(heights, best) / rate_hz


def clock_from_correlation(
    reference: FloatArray,
    other: FloatArray,
    rate_hz: float,
    other_rate_hz: float | None = None,
    max_offset_s: float = 5,
) -> Clock:
    """From two views of one motion, such as two radars, or a radar and a belt. Lost samples may be NaN."""
    length, reach = min(round(STRETCH_S * rate_hz), len(reference)), math.ceil(max_offset_s * rate_hz) + 1
    other_s = np.arange(len(other)) / (other_rate_hz or rate_hz)

    times_s, offsets_s, expected_s = [], [], 0.0
    for start in range(0, len(reference) - length + 1, max(1, length // 2)):
        around_s = np.arange(start - reach, start + length + reach) / rate_hz + expected_s
        around = np.interp(around_s, other_s, other, math.nan, math.nan)
        if math.isfinite(lag_s := best_lag(reference[start : start + length], around, rate_hz)):
            times_s.append((start + length / 2) / rate_hz)
            offsets_s.append(expected_s + lag_s - reach / rate_hz)
            expected_s = float(np.median(offsets_s[-9:])) if len(offsets_s) >= 3 else 0.0
    return fit_clock(np.array(times_s), np.array(offsets_s))


def retime(values: FloatArray, rate_hz: float, clock: Clock, reference_s: FloatArray) -> FloatArray:
    """The other device's samples at times of the reference's clock; NaN where it has none."""
    return np.interp(clock.other_time_s(reference_s), np.arange(len(values)) / rate_hz, values, math.nan, math.nan)
