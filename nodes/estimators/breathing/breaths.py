"""Breaths one by one: when each was fullest, how long it took in and out, and how deep it was."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Kind, Output, StreamType
from nodes.arrays import FloatArray
from nodes.bands import BREATHING_BAND_HZ
from nodes.dsp.checks import checked
from nodes.dsp.extrema import prominent_peaks
from nodes.dsp.smoothing import detrended, zero_phase
from nodes.estimators.cycles import CycleNode
from nodes.memory import require_room

# `depth` is in the signal's unit, and `depth_mm` the same where that is millimetres.
BREATHS = Kind(
    "breaths", columns=dict.fromkeys(("interval_s", "inhale_s", "exhale_s", "depth", "depth_mm"), float), result=True
)

# Smoothing keeps up to this multiple of the highest rate, so that a breath keeps its shape.
SHAPE_FACTOR = 1.5

# With less of its power than this below the highest rate, a signal is heartbeat or noise, as in a held breath.
LEAST_SLOW_SHARE = 0.5

# A breath starts and ends this share of its depth above the trough, whose own time is vague when there is a pause.
EDGE_SHARE = 0.1


class Breath(NamedTuple):
    """A breath is fullest at `time_s`. Its depth is the rise to there, in the signal's unit."""

    time_s: float
    inhale_s: float
    exhale_s: float
    depth: float


def find_breaths(signal: ArrayLike, rate_hz: float, highest_hz: float = BREATHING_BAND_HZ[1]) -> list[Breath]:
    """Find each breath in chest motion that rises on breathing in. What the signal's ends cut off is NaN."""
    values = checked(signal)
    wave = detrended(values)
    if np.var(zero_phase(wave, rate_hz, None, highest_hz, order=4)) <= LEAST_SLOW_SHARE * np.var(wave):
        return []

    smooth = zero_phase(values, rate_hz, None, SHAPE_FACTOR * highest_hz, order=4)
    peaks = prominent_peaks(smooth, rate_hz / highest_hz)
    bounds = [0, *np.round(peaks).astype(int), len(smooth) - 1]

    breaths = []
    for index, peak in enumerate(peaks):
        before, top, after = bounds[index : index + 3]
        inhale, depth = _descent(smooth[before : top + 1][::-1])
        exhale, _ = _descent(smooth[top : after + 1])
        breaths.append(Breath(peak / rate_hz, (inhale + peak - top) / rate_hz, (exhale + top - peak) / rate_hz, depth))
    return breaths


def _descent(values: FloatArray) -> tuple[float, float]:
    """How many samples the way from a peak nearly down to the trough takes, and how far below that lies."""
    trough = int(values.argmin())
    if trough in (0, len(values) - 1):
        return math.nan, math.nan
    depth = values[0] - values[trough]
    edge = values[trough] + EDGE_SHARE * depth
    below = int(np.argmax(values <= edge))
    return below - (edge - values[below]) / (values[below - 1] - values[below]), depth


class Breaths(CycleNode, type="estimate.breaths"):
    """Each breath's time, interval, time in and out, and depth. The signal must rise on breathing in."""

    margin_s: ClassVar[float] = 7.0
    shortest_s: ClassVar[float] = 15.0

    output = Output(BREATHS)

    window_s: float = Field(30.0, ge=15, le=120, description="How much of the signal a breath is judged against.")
    highest_hz: float = Field(
        BREATHING_BAND_HZ[1], ge=0.05, le=10, description="The highest breathing rate to look for."
    )

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        self.input.require_below_nyquist(SHAPE_FACTOR * self.highest_hz, f"{SHAPE_FACTOR:g} times highest_hz")
        return self.input.as_kind(BREATHS, lag_s=0.0)

    def find(self, window: FloatArray) -> tuple[float, list[dict[str, float]]]:
        to_mm = 1.0 if self.input.unit == "mm" else math.nan
        breaths = find_breaths(window, self.input.rate_hz, self.highest_hz)
        return 2 / self.highest_hz, [{**breath._asdict(), "depth_mm": to_mm * breath.depth} for breath in breaths]

    def interval(self, since_last_s: float, usual_s: float) -> dict[str, float]:
        return {"interval_s": since_last_s if math.isfinite(since_last_s) else math.nan}
