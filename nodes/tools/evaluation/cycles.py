"""Heartbeats or breaths of a reference, and the rates that they give."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nodes.arrays import BoolArray, FloatArray
from nodes.dsp.smoothing import running_median

# An interval is held against the median of this many around it.
MEDIAN_INTERVALS = 11

# A missed beat doubles an interval and a false one halves it at least. Sinus arrhythmia and early beats stay within.
SOUND_INTERVALS = (0.55, 1.7)

# A rate is known where trusted intervals fill this share of its window.
LEAST_FILL = 0.6


@dataclass(frozen=True)
class Cycles:
    """When each beat or breath came, and the interval that it ends: NaN where that can't be trusted."""

    times_s: FloatArray
    intervals_s: FloatArray

    @classmethod
    def at(cls, times_s: FloatArray, sound: BoolArray | None = None, regular: bool = True) -> Self:
        """Cycles at these times. An interval needs a sound cycle at each end, and if `regular`, a usual length."""
        intervals_s = np.diff(times_s)
        trusted = np.ones(len(intervals_s), bool) if sound is None else sound[:-1] & sound[1:]
        if regular:
            ratio = intervals_s / running_median(intervals_s, MEDIAN_INTERVALS)
            trusted &= (ratio > SOUND_INTERVALS[0]) & (ratio < SOUND_INTERVALS[1])
        return cls(times_s, np.append(np.nan, np.where(trusted, intervals_s, np.nan))[: len(times_s)])

    def __len__(self) -> int:
        return len(self.times_s)

    def rates_bpm(self, times_s: FloatArray, window_s: float) -> FloatArray:
        """The mean rate over the window before each time, counting the part of a cycle that lies in the window."""
        if len(self) < 2:
            return np.full(len(times_s), np.nan)
        trusted = np.isfinite(self.intervals_s)

        def in_window(increments: FloatArray) -> FloatArray:
            total = np.cumsum(increments)
            return np.interp(times_s, self.times_s, total) - np.interp(times_s - window_s, self.times_s, total)

        filled_s = in_window(np.where(trusted, self.intervals_s, 0))
        available_s = np.clip(times_s - self.times_s[0], window_s / 2, window_s)
        known = filled_s >= LEAST_FILL * available_s
        return 60 * in_window(trusted.astype(float)) / np.where(known, filled_s, np.nan)
