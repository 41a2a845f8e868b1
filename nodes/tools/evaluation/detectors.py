"""Beats in an ECG or a PPG, and breaths in a belt. These see the whole signal, so their filters have no delay."""

import numpy as np

from nodes.arrays import BoolArray, FloatArray, IntArray
from nodes.dsp.extrema import parabolic_peak
from nodes.dsp.smoothing import moving_mean, running_median, zero_phase
from nodes.tools.evaluation.cycles import Cycles

# The QRS complex has most of its energy here, above P and T waves and below mains hum (Pan and Tompkins 1985,
# doi:10.1109/TBME.1985.325532, moved up for tall T waves).
QRS_BAND_HZ = (8.0, 30.0)
QRS_S = 0.1

PPG_BAND_HZ = (0.5, 8.0)
BELT_BAND_HZ = (0.05, 2.5)

# 260 beats and 130 breaths a minute, beyond any patient.
SHORTEST_BEAT_S = 0.23
SHORTEST_BREATH_S = 0.45

# At 30 beats a minute every stretch of this length still holds one, so its maximum is a beat's height.
BEAT_STRETCH_S = 2.0
BREATH_STRETCH_S = 10.0

# The usual height is the median over this many stretches, which outvotes an artefact.
STRETCHES = 9

# A peak counts from this share of the usual height. A pulse's second rise, after the notch, stays below.
LEAST_QRS = 0.4
LEAST_PULSE = 0.5
LEAST_BREATH = 0.25

# A beat whose shape correlates less than this with the usual one may be noise.
LEAST_SHAPE_CORRELATION = 0.7

# Noise, and a lead that is off, give peaks too, but fewer than this share of them look alike.
LEAST_SOUND_SHARE = 0.6

# Breaths further apart than this are a pause, which has no rate.
LONGEST_BREATH_S = 16.0


def ecg_beats(ecg: FloatArray, rate_hz: float) -> Cycles:
    """R peaks of either polarity: found by QRS energy, then timed with the recording's own QRS as a matched filter."""
    qrs = _band(ecg, rate_hz, QRS_BAND_HZ)
    half = max(2, round(QRS_S * rate_hz))
    envelope = np.sqrt(np.convolve(qrs**2, np.hanning(half + 2), "same"))
    rough = _inside(_tall_peaks(envelope, rate_hz, LEAST_QRS), 3 * half, len(ecg))
    if len(rough) < 3:
        return Cycles.at(np.empty(0))

    around = _cut(qrs, rough, half // 2)
    polarity = np.sign(np.median(around.max(axis=1) + around.min(axis=1))) or 1
    template = np.median(_cut(qrs, rough - half // 2 + np.argmax(polarity * around, axis=1), half), axis=0)

    match = np.correlate(qrs, template, "same")
    peaks = _inside(_tall_peaks(match, rate_hz, LEAST_QRS), half, len(ecg))
    shapes = _band(ecg, rate_hz, (PPG_BAND_HZ[0], QRS_BAND_HZ[1]))
    sound = _alike(qrs, peaks, half) & _mostly(_alike(shapes, peaks, 2 * half))
    return Cycles.at(_peak_places(match, peaks) / rate_hz, sound & _unbroken(ecg, peaks))


def ppg_beats(ppg: FloatArray, rate_hz: float) -> Cycles:
    """The steepest point of each pulse, whichever way up the sensor gives it: a pulse rises faster than it falls."""
    pulse = _band(ppg, rate_hz, PPG_BAND_HZ)
    slope = np.gradient(pulse)
    slope *= np.sign(np.sum(np.quantile(slope, [0.02, 0.98]))) or 1

    peaks = _inside(_tall_peaks(slope, rate_hz, LEAST_PULSE), 1, len(ppg))
    if len(peaks) < 3:
        return Cycles.at(np.empty(0))
    alike = _alike(slope, peaks, round(np.median(np.diff(peaks)) * 0.75))
    return Cycles.at(_peak_places(slope, peaks) / rate_hz, alike & _mostly(alike) & _unbroken(ppg, peaks))


def belt_breaths(belt: FloatArray, rate_hz: float) -> Cycles:
    """The top of each breath that stands out from its troughs by a fair share of the breaths around it."""
    from scipy.signal import find_peaks

    breathing = _band(belt, rate_hz, BELT_BAND_HZ)
    depth = _usual_height(breathing, rate_hz, BREATH_STRETCH_S) + _usual_height(-breathing, rate_hz, BREATH_STRETCH_S)
    peaks, _ = find_peaks(
        breathing,
        distance=max(1, SHORTEST_BREATH_S * rate_hz),
        prominence=LEAST_BREATH * depth,
        wlen=2 * LONGEST_BREATH_S * rate_hz,
    )
    breaths = Cycles.at(_peak_places(breathing, peaks) / rate_hz, _unbroken(belt, peaks), regular=False)
    return Cycles(breaths.times_s, np.where(breaths.intervals_s > LONGEST_BREATH_S, np.nan, breaths.intervals_s))


def _band(values: FloatArray, rate_hz: float, band_hz: tuple[float, float]) -> FloatArray:
    """Band-pass without delay, drawing a straight line across lost samples."""
    known = np.flatnonzero(np.isfinite(values))
    filled = np.interp(np.arange(len(values)), known, values[known])
    low_hz, high_hz = band_hz[0], min(band_hz[1], 0.45 * rate_hz)
    return zero_phase(filled - np.median(filled), rate_hz, low_hz, high_hz, order=2, pad_s=1 / low_hz)


def _usual_height(values: FloatArray, rate_hz: float, stretch_s: float) -> FloatArray:
    """At each sample, how high the peaks around it usually are."""
    starts = np.arange(0, len(values), round(stretch_s * rate_hz))
    heights = running_median(np.maximum.reduceat(values, starts), STRETCHES)
    return np.interp(np.arange(len(values)), starts + stretch_s * rate_hz / 2, heights)


def _tall_peaks(values: FloatArray, rate_hz: float, share: float) -> IntArray:
    from scipy.signal import find_peaks

    least = share * _usual_height(values, rate_hz, BEAT_STRETCH_S)
    return find_peaks(values, height=least, distance=max(1, SHORTEST_BEAT_S * rate_hz))[0]


def _inside(peaks: IntArray, margin: int, length: int) -> IntArray:
    return peaks[(peaks >= margin) & (peaks < length - margin)]


def _cut(values: FloatArray, centres: IntArray, half: int) -> FloatArray:
    return values.take(centres[:, None] + np.arange(-half, half + 1), mode="clip")


def _alike(values: FloatArray, peaks: IntArray, half: int) -> BoolArray:
    """Which peaks have the shape that most of them have."""
    shapes = _cut(values, peaks, half)
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + np.finfo(float).tiny
    usual = np.median(shapes, axis=0)
    return shapes @ usual > LEAST_SHAPE_CORRELATION * np.linalg.norm(usual)


def _mostly(sound: BoolArray, count: int = 15) -> BoolArray:
    """Which peaks lie among mostly sound ones."""
    return moving_mean(sound.astype(float), count // 2) >= LEAST_SOUND_SHARE


def _unbroken(values: FloatArray, peaks: IntArray) -> BoolArray:
    """Which peaks have no more than a few lost samples since the peak before."""
    lost = np.diff(np.cumsum(~np.isfinite(values))[peaks], prepend=0)
    return lost <= 0.1 * np.diff(peaks, prepend=0)


def _peak_places(values: FloatArray, peaks: IntArray) -> FloatArray:
    """Each peak's place between samples, from the parabola through its neighbours."""
    return np.array([parabolic_peak(values, peak) for peak in peaks.tolist()])
