"""The offset and drift between a reference's clock and the radar's, fitted from what both of them saw."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.clocks import Clock, best_lag, fit_clock, follow_events, follow_waveform
from nodes.dsp.smoothing import moving_mean
from nodes.tools.evaluation.reference import Series

# Crystals are within 100 ppm of each other; a sample rate that was rounded can be out by ten times that.
MOST_DRIFT_PPM = 2000.0

# Over less than this, even the most drift is no larger than the scatter of the beats.
SHORTEST_REFERENCE_DRIFT_S = 120.0

# How closely a radar times a beat, and how finely offsets are searched.
BEAT_SCATTER_S = 0.03
OFFSET_STEP_S = 0.01

# Offset and drift are searched for over this much, and followed from there.
SEARCH_SPAN_S = 600.0

# Random beats reach about 3.5 standard deviations above chance somewhere in a search.
LEAST_SIGNIFICANCE = 5.0

# Furthest that the chest's waveform may move the ends of a fit from beats.
SHARPEN_S = 0.25
# Most beats used for that, and the window of the gain control.
SHARPEN_BEATS = 1000
SHARPEN_LEVEL_S = 0.6


# Offsets fitted to stretches of this length give the drift of a waveform.
BELT_STRETCH_S = 60.0


@dataclass(frozen=True)
class ClockFit:
    """Radar time = reference time x (1 + drift_ppm / 1e6) + offset_s. `strength` ranks fits by the same method."""

    offset_s: float = 0.0
    drift_ppm: float = 0.0
    method: str = "none"
    strength: float = 0.0

    @property
    def stretch(self) -> float:
        return 1 + self.drift_ppm / 1e6


def align_beats(beats_s: FloatArray, reference_s: FloatArray, max_offset_s: float, drift: bool) -> ClockFit | None:
    """The clock at which the most beats coincide, if more do than by chance. The offset includes the pulse's delay.

    An offset that is out by a whole beat fits less well only because no two intervals are quite alike.
    """
    if min(len(beats_s), len(reference_s)) < 5:
        return None
    first_s = max(beats_s[0], reference_s[0])
    early_s = beats_s[beats_s < first_s + SEARCH_SPAN_S]
    span_s = min(early_s[-1], reference_s[-1]) - first_s if len(early_s) else 0
    drift = drift and span_s >= SHORTEST_REFERENCE_DRIFT_S

    drifts_ppm = np.arange(-MOST_DRIFT_PPM, MOST_DRIFT_PPM, 1e6 * OFFSET_STEP_S / span_s) if drift else np.zeros(1)
    reach_s = max_offset_s + drift * MOST_DRIFT_PPM / 1e6 * (first_s + span_s)
    pairs = [
        reference_s[slice(*np.searchsorted(reference_s, [time_s - reach_s, time_s + reach_s]))] for time_s in early_s
    ]
    paired_s = np.concatenate([np.empty(0), *pairs])
    lags_s = np.repeat(early_s, [len(partners) for partners in pairs]) - paired_s

    edges_s = np.arange(-max_offset_s, max_offset_s + 2 * OFFSET_STEP_S, OFFSET_STEP_S) - OFFSET_STEP_S / 2
    bell = np.exp(-0.5 * (np.arange(-9, 10) * OFFSET_STEP_S / BEAT_SCATTER_S) ** 2)
    counts = [np.histogram(lags_s - paired_s * ppm / 1e6, edges_s)[0] for ppm in drifts_ppm]
    scores = np.array([np.convolve(count, bell)[9:-9] for count in counts])

    row, column = np.unravel_index(np.argmax(scores), scores.shape)
    chance = len(early_s) / np.median(np.diff(reference_s)) * OFFSET_STEP_S
    significance = (scores.max() - chance * bell.sum()) / np.sqrt(chance * np.sum(bell**2) + np.finfo(float).tiny)
    if significance < LEAST_SIGNIFICANCE:
        return None

    fit = ClockFit(float(edges_s[column] + OFFSET_STEP_S / 2), float(drifts_ppm[row]), "beats", float(significance))
    if not drift:
        return fit
    count = int(reference_s.searchsorted(first_s + SEARCH_SPAN_S))
    clock = follow_events(Clock(fit.offset_s, fit.drift_ppm), reference_s, beats_s, count, 2 * BEAT_SCATTER_S)
    return replace(fit, **clock._asdict())


def sharpened(fit: ClockFit, chest: Series, reference_s: FloatArray) -> ClockFit:
    """The drift near a fit's at which the chest's mean motion around the reference's beats is strongest.

    An estimator may time one part of the beat at first and another later, which a fit from its beats takes for drift.
    """
    beats_s = reference_s * fit.stretch + fit.offset_s
    beats_s = beats_s[(beats_s > chest.times_s[0]) & (beats_s < chest.times_s[-1])]
    half_s = np.median(np.diff(beats_s)) / 2
    beats_s = beats_s[:: 1 + len(beats_s) // SHARPEN_BEATS]
    middle_s, around_s = float(beats_s.mean()), np.arange(-half_s, half_s, OFFSET_STEP_S)
    length = round(SHARPEN_LEVEL_S / np.median(np.diff(chest.times_s)))
    speed = np.nan_to_num(_levelled(np.diff(chest.values), max(length, 3)))

    def strength(stretch: float) -> float:
        times_s = (middle_s + stretch * (beats_s - middle_s))[:, None] + around_s
        return float(np.interp(times_s, chest.times_s[1:], speed).mean(axis=0).var())

    stretch = float(max(1 + np.linspace(-SHARPEN_S, SHARPEN_S, 251) / (beats_s[-1] - middle_s), key=strength))
    offset_s = middle_s + stretch * (fit.offset_s - middle_s)
    return replace(fit, offset_s=offset_s, drift_ppm=1e6 * (fit.stretch * stretch - 1))


def align_waveforms(chest: Series, belt: Series, max_offset_s: float, drift: bool) -> ClockFit | None:
    """The clock at which the chest moves most like the belt, either way up."""
    step_s = 0.05
    times_s = np.arange(chest.times_s[0], chest.times_s[-1], step_s)
    ours, theirs = (_levelled(series.at(times_s), round(10 / step_s)) for series in (chest, belt))

    lag, correlation = _lag(ours, theirs, round(max_offset_s / step_s), either_sign=True)
    if math.isnan(lag):
        return None
    fit = ClockFit(lag * step_s, 0.0, "breathing waveform", abs(correlation))
    if not drift or len(times_s) * step_s < SHORTEST_REFERENCE_DRIFT_S:
        return fit

    # Follow the lag from stretch to stretch, never by as much as half a breath.
    ours, length = ours * np.sign(correlation), round(BELT_STRETCH_S / step_s)
    first, _ = _lag(ours[: 5 * length], theirs[: 5 * length], round(max_offset_s / step_s))
    expected = lag if math.isnan(first) else first
    middles, lags = follow_waveform(theirs, ours, length, round(0.5 / step_s), expected, either_sign=False)
    return replace(fit, **fit_clock(times_s[0] + middles * step_s, lags * step_s)._asdict()) if len(lags) >= 3 else fit


def align_rates(rates: Series, reference: Series, max_offset_s: float, drift: bool) -> ClockFit | None:
    """The clock at which two rate curves rise and fall together. It is good to about a second."""
    times_s = rates.times_s
    drifts_ppm = [0.0]
    if drift and len(times_s) and times_s[-1] > 1e6 / MOST_DRIFT_PPM:
        drifts_ppm += list(np.linspace(-MOST_DRIFT_PPM, MOST_DRIFT_PPM, 81))

    fits = []
    for ppm in drifts_ppm:
        lag, correlation = _lag(rates.values, reference.at(times_s / (1 + ppm / 1e6)), int(np.ceil(max_offset_s)))
        fits.append(ClockFit(lag, float(ppm), "rates", correlation))
    return max((fit for fit in fits if math.isfinite(fit.offset_s)), key=lambda fit: fit.strength, default=None)


def _levelled(values: FloatArray, length: int) -> FloatArray:
    """Without drift and at an even strength, so that a movement counts for no more than a breath."""
    known = np.isfinite(values)
    shares = np.maximum(moving_mean(known.astype(float), length // 2), 1 / length)
    swings = values - moving_mean(np.where(known, values, 0), length // 2) / shares
    return swings / np.sqrt(np.abs(moving_mean(np.where(known, swings**2, 0), length // 2)) / shares + 1e-300)


def _lag(ours: FloatArray, theirs: FloatArray, reach: int, either_sign: bool = False) -> tuple[float, float]:
    """How many samples later `ours` is, and the correlation there."""
    lag, correlation = best_lag(theirs, np.pad(ours, reach + 1, constant_values=math.nan), either_sign)
    return lag - reach - 1, correlation
