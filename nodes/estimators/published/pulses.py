"""Heartbeats one by one, timed finer than a sample: by their peaks, their steepest slope or a matched filter.

All take the heart's part of chest motion, with breathing taken out.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import InputError, Output, StreamType, state
from nodes.arrays import FloatArray
from nodes.bands import WIDE_HEART_BAND_HZ, Band
from nodes.dsp.checks import checked
from nodes.dsp.extrema import parabolic_peak
from nodes.dsp.smoothing import detrended
from nodes.estimators.cycles import HOP_S, CycleNode
from nodes.estimators.published.autocorrelation import autocorrelation_rate
from nodes.kinds import BEATS
from nodes.memory import require_room

# A signal that repeats itself less well than this is not a pulse.
LEAST_MATCH = 0.3

# Two beats are at least this share of the usual interval apart, and at most this unless one between was missed.
SHORTEST_SHARE, LONGEST_SHARE = 0.6, 1.5

# A peak below this share of the usual beat's is what is left where a beat is missing.
WEAKEST_SHARE = 0.3

# Over this long, the evidence for which way a beat moves the chest is averaged.
POLARITY_MEMORY_S = 30.0


def five_point_slope(values: FloatArray) -> FloatArray:
    """The derivative of Hoang 2023, eq. 4.6."""
    return np.correlate(np.pad(values, 2, mode="reflect", reflect_type="odd"), [-0.2, -0.4, 0, 0.4, 0.2])


def peak_beats(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float] = WIDE_HEART_BAND_HZ) -> FloatArray:
    """The time in seconds of the highest point in each heart cycle (Iwata et al. 2021, section 5.2)."""
    wave = detrended(checked(signal))
    return _tallest(wave, _period(wave, rate_hz, band_hz)) / rate_hz


def slope_beats(signal: ArrayLike, rate_hz: float, band_hz: tuple[float, float] = WIDE_HEART_BAND_HZ) -> FloatArray:
    """The time in seconds of the steepest rise in each heart cycle (Hoang 2023, section 4.3.1).

    A signal whose falls are the steeper is taken as upside down. One without a pulse has no beats.
    """
    slope = five_point_slope(checked(signal))
    return _tallest(math.copysign(1, _skew(slope)) * slope, _period(slope, rate_hz, band_hz)) / rate_hz


def matched_beats(
    signal: ArrayLike,
    rate_hz: float,
    band_hz: tuple[float, float] = WIDE_HEART_BAND_HZ,
    template: ArrayLike | None = None,
) -> FloatArray:
    """The times in seconds at which the signal's slope best matches that of a template, centred there.

    Without a template, it is the signal's own mean beat about the steepest rises. That times a beat by its whole shape.
    """
    slope = five_point_slope(checked(signal))
    period = _period(slope, rate_hz, band_hz)
    if template is None:
        return _matched(math.copysign(1, _skew(slope)) * slope, period) / rate_hz

    shape = five_point_slope(checked(template))
    if len(shape) > len(slope):
        raise InputError(f"the template has {len(shape)} samples, but the signal only {len(slope)}")
    return (_tallest(np.correlate(slope, shape), period) + (len(shape) - 1) / 2) / rate_hz


def _skew(slope: FloatArray) -> float:
    centred = slope - slope.mean()
    return float(np.mean((centred / (centred.std() or 1)) ** 3))


def _period(values: FloatArray, rate_hz: float, band_hz: tuple[float, float]) -> float:
    """The usual interval in samples, or NaN if there is no pulse."""
    estimate = autocorrelation_rate(values, rate_hz, band_hz)
    return 60 * rate_hz / estimate.rate_bpm if estimate.confidence >= LEAST_MATCH else math.nan


def _tallest(values: FloatArray, period: float) -> FloatArray:
    """The place of the tallest peak in each cycle."""
    from scipy.signal import find_peaks

    if math.isnan(period) or not len(peaks := find_peaks(values, distance=max(1, SHORTEST_SHARE * period))[0]):
        return np.empty(0)
    strong = peaks[values[peaks] > WEAKEST_SHARE * np.median(values[peaks])]
    return np.array([parabolic_peak(values, peak) for peak in strong])


def _matched(slope: FloatArray, period: float) -> FloatArray:
    from scipy.signal import correlate

    steepest = np.round(_tallest(slope, period)).astype(int)
    reach = int(period / 2) if len(steepest) else 0
    whole = steepest[(steepest >= reach) & (steepest < len(slope) - reach)]
    if not len(whole):
        return np.empty(0)

    template = sliding_window_view(slope, 2 * reach + 1)[whole - reach].mean(axis=0)
    places = _tallest(correlate(slope, template * np.hanning(len(template)), "valid"), period) + reach
    # The template's own steepest point stands for the beat, so that times agree from one template to the next.
    return places + parabolic_peak(template, reach) - reach


class _Beats(CycleNode):
    margin_s: ClassVar[float] = 1.0
    shortest_s: ClassVar[float] = 5.0

    output = Output(BEATS)

    band_hz: Band = Field(WIDE_HEART_BAND_HZ, description="The lowest and the highest heart rate to look for.")

    def feature(self, window: FloatArray) -> FloatArray:
        """What peaks at each beat."""
        raise NotImplementedError

    def locate(self, feature: FloatArray, period: float) -> FloatArray:
        return _tallest(feature, period)

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        self.input.require_below_nyquist(self.band_hz[1], "the top of band_hz")
        return self.input.as_kind(BEATS, lag_s=0.0)

    def find(self, window: FloatArray) -> tuple[float, list[dict[str, float]]]:
        feature, rate_hz = self.feature(window), self.input.rate_hz
        period = _period(feature, rate_hz, self.band_hz)
        return period / rate_hz, [{"time_s": place / rate_hz} for place in self.locate(feature, period)]

    def interval(self, since_last_s: float, usual_s: float) -> dict[str, float]:
        return {"interval_ms": 1000 * since_last_s if since_last_s < LONGEST_SHARE * usual_s else math.nan}


class PeakBeats(_Beats, type="estimate.peak_beats"):
    """Time each beat by the highest point of its cycle (Iwata et al. 2021). No interval spans a missed beat."""

    def feature(self, window: FloatArray) -> FloatArray:
        return detrended(window)


class SlopeBeats(_Beats, type="estimate.slope_beats"):
    """Time each beat by the steepest rise in its cycle (Hoang 2023, 4.3.1). No interval spans a missed beat."""

    @state
    def skew(self) -> float:
        return 0.0

    @state
    def turned_over(self) -> bool:
        """The polarity has changed since the last beat, so the next is timed at another point of its cycle."""
        return False

    def feature(self, window: FloatArray) -> FloatArray:
        slope, before = five_point_slope(window), self.skew
        self.skew += (_skew(slope) - self.skew) * HOP_S / POLARITY_MEMORY_S
        self.turned_over |= before * self.skew < 0
        return math.copysign(1, self.skew) * slope

    def interval(self, since_last_s: float, usual_s: float) -> dict[str, float]:
        turned_over, self.turned_over = self.turned_over, False
        return super().interval(math.inf if turned_over else since_last_s, usual_s)


class MatchedBeats(SlopeBeats, type="estimate.matched_beats"):
    """Time each beat by a matched filter for the mean of recent beats. No interval spans a missed beat."""

    def locate(self, feature: FloatArray, period: float) -> FloatArray:
        return _matched(feature, period)
