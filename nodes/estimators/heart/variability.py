"""Heart-rate variability from the intervals between beats (Hoang 2023, section 4.3.3; Iwata et al. 2021, eq. 15)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import InputError, Kind, Output
from nodes.arrays import FloatArray
from nodes.estimators.beat_windows import BeatWindowNode

# The standard bands of LF and HF power, and the least time that holds about five of each one's slowest cycles.
LF_BAND_HZ, LF_SHORTEST_S = (0.04, 0.15), 115.0
HF_BAND_HZ, HF_SHORTEST_S = (0.15, 0.40), 50.0

# Missing beats spread their share of the power over all bands, so with more missing than this a band means little.
MAX_MISSING_SHARE = 0.2

# Two intervals are successive if the second starts where the first ends, to within this share of its length.
SUCCESSIVE_SHARE = 0.25

# A spread from fewer intervals is uncertain by more than a quarter.
FEWEST_HRV_INTERVALS = 10


class Variability(NamedTuple):
    """Measures of variability; NaN where there are too few intervals. SDNN divides by n - 1, and SDHI by n."""

    intervals: int
    mean_interval_ms: float = math.nan
    sdnn_ms: float = math.nan
    rmssd_ms: float = math.nan
    pnn50_percent: float = math.nan
    lf_ms2: float = math.nan
    hf_ms2: float = math.nan
    sdhi_ms: float = math.nan


HRV = Kind("hrv", columns=Variability.__annotations__, result=True)


def hrv(intervals_ms: ArrayLike, times_s: ArrayLike | None = None) -> Variability:
    """Measure the variability of the intervals between beats.

    No difference is taken across a missed beat or a gap, and nothing is interpolated over one.

    Args:
        intervals_ms: The intervals in order, NaN where a beat was missed.
        times_s: When each interval ends. Without them, an unknown interval is taken to last as long as two.
    """
    intervals = np.asarray(intervals_ms, dtype=float)
    known = np.isfinite(intervals) & (intervals > 0)
    count = int(np.count_nonzero(known))
    if times_s is not None and np.shape(times_s) != intervals.shape:
        raise InputError(f"there are {intervals.size} intervals but {np.size(times_s)} times; give one for each")
    if count < 2:
        return Variability(count)

    if times_s is None:
        times_s = np.cumsum(np.where(known, intervals, 2 * intervals[known].mean())) / 1000
    ends_s, intervals = np.asarray(times_s, dtype=float)[known], intervals[known]

    successive = np.abs(1000 * np.diff(ends_s) - intervals[1:]) < SUCCESSIVE_SHARE * intervals[1:]
    steps_ms = np.diff(intervals)[successive]
    # pNN50 is a share of the intervals that took part in a difference: of all of them, if none is missing.
    compared = np.count_nonzero(np.append(successive, False) | np.append(False, successive))

    lf_ms2, hf_ms2 = _band_powers(intervals, ends_s)
    return Variability(
        intervals=count,
        mean_interval_ms=float(intervals.mean()),
        sdnn_ms=float(intervals.std(ddof=1)),
        rmssd_ms=math.sqrt(np.mean(steps_ms**2)) if compared else math.nan,
        pnn50_percent=float(100 * np.count_nonzero(np.abs(steps_ms) > 50) / compared) if compared else math.nan,
        lf_ms2=lf_ms2,
        hf_ms2=hf_ms2,
        sdhi_ms=float(intervals.std()),
    )


def _band_powers(intervals_ms: FloatArray, ends_s: FloatArray) -> tuple[float, float]:
    """LF and HF by Welch's method on three half-length segments, summed at the beats' own uneven times."""
    span_s = ends_s[-1] - ends_s[0]
    if span_s < HF_SHORTEST_S or intervals_ms[1:].sum() / 1000 < (1 - MAX_MISSING_SHARE) * span_s:
        return math.nan, math.nan

    step_hz = 1 / span_s
    frequencies_hz = step_hz * np.arange(math.ceil(HF_BAND_HZ[1] / step_hz) + 1)
    deviations_ms = intervals_ms - np.average(intervals_ms, weights=intervals_ms)
    power, exposure_s = np.zeros(len(frequencies_hz)), 0.0

    for start_s in ends_s[0] + span_s * np.array([0, 0.25, 0.5]):
        inside = slice(*ends_s.searchsorted([start_s, start_s + span_s / 2]))
        since_s, lasts_s = ends_s[inside] - start_s, intervals_ms[inside] / 1000
        taper = np.sin(2 * np.pi * since_s / span_s) ** 2
        waves = np.vander(np.exp(-2j * np.pi * step_hz * since_s), len(frequencies_hz), increasing=True)
        power += np.abs((taper * lasts_s * deviations_ms[inside]) @ waves) ** 2
        exposure_s += taper**2 @ lasts_s

    power_below = np.cumsum(2 * power * step_hz / exposure_s)
    lf_ms2, hf_ms2 = np.diff(np.interp([LF_BAND_HZ, HF_BAND_HZ], frequencies_hz + step_hz / 2, power_below)).ravel()
    return float(lf_ms2) if span_s >= LF_SHORTEST_S else math.nan, float(hf_ms2)


class HeartRateVariability(BeatWindowNode, type="estimate.hrv"):
    """SDNN, RMSSD, pNN50, LF and HF power and SDHI of the latest beats, never across a missed beat or a gap."""

    output = Output(HRV)

    window_s: float = Field(300.0, ge=10, le=3600, description="How much a row stands for; less at first.")
    hop_s: float = Field(30.0, ge=1, le=3600, description="Time between rows.")

    def measure(self, intervals_ms: FloatArray, times_s: FloatArray) -> dict[str, float]:
        measured = hrv(intervals_ms, times_s)
        return measured._asdict() if measured.intervals >= FEWEST_HRV_INTERVALS else {"intervals": measured.intervals}
