"""How well each heart rate explains the latest features, before anything is known of the beat's shape."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.smoothing import moving_mean
from nodes.estimators.heart.features import CHANNELS, FEATURE_HZ
from nodes.estimators.heart.octaves import ODD_SCORE, RIVAL_SCORE, octave_penalties
from nodes.estimators.heart.tracker import rate_grid

# Spectra are taken over this long, and reach this high. Further harmonics are blurred by the scatter of intervals.
COMB_SPAN_S = 10
TOP_HZ = 10.0
COMB_FFT_SIZE = 768
STEP_HZ = FEATURE_HZ / COMB_FFT_SIZE
BINS = int(TOP_HZ / STEP_HZ)

# A comb is the spectrum of a correlation at this many whole periods, each counting for a share of the one before, and
# each blurred by this share of a period more.
LAGS = 8
LAG_DECAY = 0.8
BEAT_JITTER = 0.025

# Likeness at half a period counts against a rate by this much, so that a lone line is not taken for a harmonic.
HALF_PERIOD_PENALTY = 0.12

# Power is compared with a background that is smoothed over this long, and BACKGROUND_HZ to each side.
BACKGROUND_S = 30
BACKGROUND_HZ = 0.6
# Floor of each channel's background, so that what the whitening has removed is not lifted again.
LEAST_BACKGROUND = np.array([0.65, 0.35, 0.35])

# Within this far of the lowest rate, the background's logarithm may be higher by HIGHEST_HEAP.
HEAP_HZ = 0.6
HIGHEST_HEAP = 1.0

# A line this many times the background counts for half of the most, so that two weak harmonics outvote a strong one.
HALF_SURE = 4.0

# A heart may show in every channel, in the wave alone, or in the envelopes alone. Each has its weights and its chance.
BLENDS = np.array([[1.0, 1.3, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 1.0]])
BLEND_CHANCES = np.array([0.65, 0.2, 0.15])

# A smooth heartbeat is one lone line, which a comb undervalues. A line is lone if it holds between these shares of all
# that stands this many times above the background, and it then earns this many times the logarithm of its excess.
LONE_SHARES = (0.6, 0.85)
LINE_RATIO = 5.0
LINE_REACH_HZ = 0.25
LINE_SCORE = 2.0
LINE_MEMORY_S = 5

# The line alone gives a third of its rate the first share of its own comb's score. The second takes more harmonics.
THIRD_SHARES = (0.55, 0.85)

# A rhythm within this share of the breathing rate is the breathing, and so is a lone line at twice that rate.
AS_BREATHING = 0.08

# Memory of the scores.
RECORD_S = 20
# A strong heart needs no averaging. As its score grows over this range, the limit below tightens.
STRONG_SCORES = (3.0, 4.0)
# How far remembered scores may differ from the present ones, at each end of STRONG_SCORES.
OUTDATED_SCORES = (6.0, 1.6)

# The memory starts at 0, and is scaled up while it fills, but by no more than as if it were this full.
LEAST_FILLED = 0.6


def combs(range_bpm: tuple[float, float], half_period_penalty: float) -> FloatArray:
    """For each rate, the weight of each frequency. A smooth spectrum scores 0, and noise a variance of 1."""
    rates_bpm = rate_grid(*range_bpm).rates_bpm
    frequencies_hz = np.arange(BINS) * STEP_HZ
    in_band = frequencies_hz > rates_bpm[0] / 60
    orders = frequencies_hz * 60 / rates_bpm[:, None]

    def correlation(periods: float) -> FloatArray:
        return np.exp(-periods * (2 * np.pi * orders * BEAT_JITTER) ** 2 / 2) * np.cos(2 * np.pi * orders * periods)

    teeth = [
        LAG_DECAY**lag * (correlation(lag) - half_period_penalty * correlation(lag - 0.5)) for lag in range(1, LAGS + 1)
    ]
    weights = np.sum(teeth, axis=0) * np.clip(4 * orders - 1, 0, 1) * in_band

    apart_hz = frequencies_hz - frequencies_hz[:, None]
    within_a_hertz = np.exp(-(apart_hz**2) / 2) * in_band
    weights -= weights @ (within_a_hertz / within_a_hertz.sum(axis=1, keepdims=True))

    correlation_of_bins = np.exp(-((apart_hz * COMB_SPAN_S / 0.9) ** 2))
    return weights / np.sqrt(((weights @ correlation_of_bins) * weights).sum(axis=1, keepdims=True) / 2)


@lru_cache(maxsize=64)
def _both_combs(range_bpm: tuple[float, float]) -> FloatArray:
    """As columns: the comb of each rate, then that of its odd harmonics."""
    return np.concatenate((combs(range_bpm, HALF_PERIOD_PENALTY), combs(range_bpm, 1.0))).T.copy()


@lru_cache(maxsize=CHANNELS)
def _blends(channels: int) -> FloatArray:
    blends = BLENDS[:, :channels]
    return blends / np.sqrt((blends**2).sum(axis=1, keepdims=True) + 1e-9)


@lru_cache(maxsize=64)
def _taper(length: int) -> FloatArray:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.sqrt(2 / length)


@kernel(fastmath=True)
def _spectra(channels: FloatArray, taper: FloatArray) -> ComplexArray:
    """The spectrum of the end of each channel."""
    rows = np.zeros((len(channels), COMB_FFT_SIZE))
    for channel in range(len(channels)):
        latest = channels[channel, -len(taper) :]
        for index in range(len(taper)):
            rows[channel, index] = latest[index] * taper[index]
    return np.fft.rfft(rows)


@kernel(fastmath=True)
def _over_background(spectra: ComplexArray, background: FloatArray, share: float, first: int, edge: int) -> FloatArray:
    """The power from bin `first` up, relative to its background, which `share` of it joins."""
    ratios = np.zeros((len(spectra), BINS))
    reach = round(BACKGROUND_HZ / STEP_HZ)
    for channel in range(len(spectra)):
        for index in range(first, BINS):
            power = ratios[channel, index] = spectra[channel, index].real ** 2 + spectra[channel, index].imag ** 2
            background[channel, index] += share * (np.log(power + 0.05) - background[channel, index])
        own = background[channel, first:].copy()
        levels = moving_mean(moving_mean(own, reach), reach)

        # Left-over breathing piles up at the low edge, in a heap too narrow for that smoothing to follow.
        heap = moving_mean(own, 3)
        for index in range(edge):
            levels[index] += max(0.0, min(heap[index] - levels[index], HIGHEST_HEAP)) * (1 - (index / edge) ** 2)

        for index in range(first, BINS):
            # The mean of noise power lies half again above the mean of its logarithm.
            level = max(LEAST_BACKGROUND[channel], 1.5 * np.exp(levels[index - first]))
            ratios[channel, index] /= level
    return ratios


@kernel(fastmath=True)
def _prominence(ratios: FloatArray, blends: FloatArray, length: int) -> FloatArray:
    """How far each frequency stands out in each blend of the channels, in a window of `length` samples."""
    most = (HALF_SURE + 3) * math.sqrt(length / COMB_FFT_SIZE)
    prominence = np.zeros((len(blends), BINS))
    for blend in range(len(blends)):
        for channel in range(len(ratios)):
            weight = most * blends[blend, channel]
            for index in range(BINS):
                prominence[blend, index] += weight * ratios[channel, index] / (ratios[channel, index] + HALF_SURE)
    return prominence


@kernel
def _over_blends(blended: FloatArray) -> FloatArray:
    """One score from those of all blends, each of which counts by its chance."""
    scores = np.empty(blended.shape[1])
    for column in range(len(scores)):
        odds = 0.0
        for blend in range(len(blended)):
            odds += BLEND_CHANCES[blend] * np.exp(blended[blend, column])
        scores[column] = np.log(odds)
    return scores


@kernel
def _ramp(value: float, span: tuple[float, float], start: float, end: float) -> float:
    """Goes from `start` to `end` as the value crosses the span, and is level outside it."""
    return start + (end - start) * min(max((value - span[0]) / (span[1] - span[0]), 0.0), 1.0)


@kernel
def _at_rate(spectrum: FloatArray, rate_bpm: float) -> float:
    """The value between two bins, or that of the last bin."""
    place = min(rate_bpm / 60 / STEP_HZ, BINS - 1.0)
    below = min(int(place), BINS - 2)
    return float(spectrum[below] + (place - below) * (spectrum[below + 1] - spectrum[below]))


@kernel
def _lone_line_scores(ratios: FloatArray, top: int, rates_bpm: FloatArray, recent: FloatArray) -> FloatArray:
    """What a lone line at `top` adds to its own rate, and to its half and third as far as other harmonics agree."""
    excess = np.empty(BINS)
    for index in range(BINS):
        excess[index] = np.log(max(ratios[index] / LINE_RATIO, 1.0))
    reach = round(LINE_REACH_HZ / STEP_HZ)
    sureness = _ramp(excess[max(0, top - reach) : top + reach + 1].sum() / excess.sum(), LONE_SHARES, 0.0, 1.0)

    scores = np.empty(len(rates_bpm))
    for rate in range(len(scores)):
        scores[rate] = _at_rate(excess, rates_bpm[rate])
    own_score = max(recent[0, scores.argmax()], RIVAL_SCORE)

    for rate in range(len(scores)):
        as_second = _at_rate(excess, 2 * rates_bpm[rate]) * _ramp(recent[1, rate], (-ODD_SCORE, ODD_SCORE), 0.5, 1.0)
        as_third = _at_rate(excess, 3 * rates_bpm[rate]) * _ramp(recent[0, rate] / own_score, THIRD_SHARES, 0.5, 1.0)
        scores[rate] = LINE_SCORE * sureness * max(scores[rate], max(as_second, as_third))
    return scores


@kernel
def _remembered(recent: FloatArray, scores: FloatArray, filled: float) -> FloatArray:
    """The memory, which is `filled` so far, once the present scores have joined it."""
    strength = recent[0, recent[0].argmax()] / filled
    allowed = _ramp(strength, STRONG_SCORES, OUTDATED_SCORES[0], OUTDATED_SCORES[1])
    remembered = np.empty(scores.shape)
    for row in range(len(scores)):
        for rate in range(scores.shape[1]):
            behind = (recent[row, rate] - scores[row, rate]) * (1 - 1 / RECORD_S)
            remembered[row, rate] = scores[row, rate] + min(max(behind, -allowed), allowed)
    return remembered


@dataclass
class Periodicity:
    """Scores rates against the background of one bed.

    Attributes:
        background: The mean logarithm of each channel's recent spectra.
        recent: The recent scores of each rate, then those of its odd harmonics alone.
        recent_line: What a lone line has lately added.
    """

    background: FloatArray = field(default_factory=lambda: np.zeros((CHANNELS, BINS)))
    recent: FloatArray = field(default_factory=lambda: np.zeros((2, 1)))
    recent_line: float = 0.0
    windows: int = 0

    @property
    def record(self) -> float:
        """How well the best rate has lately scored."""
        return float(self.recent[0, self.recent[0].argmax()]) + self.recent_line

    def scores(self, channels: FloatArray, range_bpm: tuple[float, float], breathing_bpm: float) -> FloatArray:
        """A score for each rate of the grid. For noise it is about a standard normal."""
        rates_bpm = rate_grid(*range_bpm).rates_bpm
        length = min(channels.shape[1], COMB_SPAN_S * FEATURE_HZ)
        spectra = _spectra(channels, _taper(length))

        if not self.windows:
            self.recent = np.zeros((2, len(rates_bpm)))
        self.windows = min(self.windows + 1, BACKGROUND_S)
        first, edge = int(rates_bpm[0] / 60 / STEP_HZ), round(HEAP_HZ / STEP_HZ)
        ratios = _over_background(spectra, self.background, 1 / self.windows, first, edge)

        blended = _prominence(ratios, _blends(len(channels)), length) @ _both_combs(range_bpm)
        scores = _over_blends(blended).reshape(2, -1)

        filled = min(1.0, max(LEAST_FILLED, self.windows / BACKGROUND_S))
        self.recent = _remembered(self.recent, scores, filled)
        recent = self.recent / filled
        total = scores[0] + self._line_scores(ratios[0], rates_bpm, recent, breathing_bpm)
        total -= octave_penalties(recent[0], recent[1])
        total[np.abs(rates_bpm - breathing_bpm) < AS_BREATHING * breathing_bpm] = 0
        return total

    def _line_scores(
        self, ratios: FloatArray, rates_bpm: FloatArray, recent: FloatArray, breathing_bpm: float
    ) -> FloatArray | float:
        top = int(ratios.argmax())
        top_bpm = 60 * STEP_HZ * top
        from_breathing = abs(top_bpm / (2 * breathing_bpm) - 1) < AS_BREATHING
        if from_breathing or ratios[top] < 2 * LINE_RATIO or top_bpm > rates_bpm[-1]:
            self.recent_line -= self.recent_line / LINE_MEMORY_S
            return 0.0

        scores = _lone_line_scores(ratios, top, rates_bpm, recent)
        self.recent_line += (float(scores[scores.argmax()]) - self.recent_line) / LINE_MEMORY_S
        return scores
