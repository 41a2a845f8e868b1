"""How well each heart rate explains the latest features, before anything is known of the beat's shape."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.estimators.heartbeat.features import CHANNELS, FEATURE_HZ
from nodes.estimators.heartbeat.tracker import RATE_STEP, rate_grid
from nodes.estimators.smoothing import smoothed

# Spectra are taken over this long, and reach this high. Further harmonics are blurred by the scatter of intervals.
SPAN_S = 10
TOP_HZ = 10.0
FFT_SIZE = 768
STEP_HZ = FEATURE_HZ / FFT_SIZE
BINS = int(TOP_HZ / STEP_HZ)

# A comb is the spectrum of a likeness at this many whole periods, each counting for a share of the one before, and
# each blurred by this share of a period more.
LAGS = 8
LAG_DECAY = 0.8
JITTER = 0.025

# Likeness at half a period counts against a rate by this much, so that a lone line is not taken for a harmonic.
HALF_PERIOD_PENALTY = 0.12

# Power is compared with a background, smoothed over this long and this far to each side. What the whitening has
# pushed below the third figure is not lifted again.
BACKGROUND_S = 30
BACKGROUND_HZ = 0.6
LEAST_BACKGROUND = np.array([0.65, 0.35, 0.35])

# Within this far of the lowest rate, the background may be higher by so much, as a logarithm.
HEAP_HZ = 0.6
HIGHEST_HEAP = 1.0

# A line this many times the background counts for half of the most, so that two weak harmonics outvote a strong one.
HALF_SURE = 4.0

# A heart may show in every channel, in the wave alone, or in the envelopes alone. Each has its weights and its chance.
BLENDS = np.array([[1.0, 1.3, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 1.0]])
BLEND_CHANCES = np.array([0.65, 0.2, 0.15])

# Many real hearts are strongest at twice their rate, so one score can't choose between a rate and its double. The
# slower is right if, over the last seconds, its odd harmonics have scored above the first figure and it has trailed the
# faster by less than the second. Each unit of the two together counts so much against the loser.
RECENT_S = 20
ODD_SCORE = 0.4
TRAILING_SCORE = 0.3
OCTAVE_GAIN = 1.3

# A rate that has scored less than this is no rival to the other.
RIVAL_SCORE = 0.85


@lru_cache(maxsize=64)
def combs(range_bpm: tuple[float, float], half_period_penalty: float) -> FloatArray:
    """For each rate, the weight of each frequency. A smooth spectrum scores 0, and noise a variance of 1."""
    rates_bpm = rate_grid(*range_bpm).rates_bpm
    frequencies_hz = np.arange(BINS) * STEP_HZ
    in_band = frequencies_hz > rates_bpm[0] / 60
    orders = frequencies_hz * 60 / rates_bpm[:, None]

    def likeness(periods: float) -> FloatArray:
        return np.exp(-periods * (2 * np.pi * orders * JITTER) ** 2 / 2) * np.cos(2 * np.pi * orders * periods)

    teeth = [LAG_DECAY**lag * (likeness(lag) - half_period_penalty * likeness(lag - 0.5)) for lag in range(1, LAGS + 1)]
    weights = np.sum(teeth, axis=0) * np.clip(4 * orders - 1, 0, 1) * in_band

    apart_hz = frequencies_hz - frequencies_hz[:, None]
    within_a_hertz = np.exp(-(apart_hz**2) / 2) * in_band
    weights -= weights @ (within_a_hertz / within_a_hertz.sum(axis=1, keepdims=True))

    correlation_of_bins = np.exp(-((apart_hz * SPAN_S / 0.9) ** 2))
    return weights / np.sqrt(((weights @ correlation_of_bins) * weights).sum(axis=1, keepdims=True) / 2)


@lru_cache(maxsize=64)
def _taper(length: int) -> FloatArray:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) * np.sqrt(2 / length)


@kernel(fastmath=True)
def _prominence(power: FloatArray, background: FloatArray, share: float, first: int, edge: int) -> FloatArray:
    """How far each frequency from `first` up stands out. `share` of the power then joins the background."""
    prominence = np.zeros(power.shape)
    reach = round(BACKGROUND_HZ / STEP_HZ)
    for channel in range(len(power)):
        for index in range(first, BINS):
            background[channel, index] += share * (np.log(power[channel, index] + 0.05) - background[channel, index])
        own = background[channel, first:].copy()
        levels = smoothed(smoothed(own, reach), reach)

        # Left-over breathing piles up at the low edge, in a heap too narrow for that smoothing to follow.
        heap = smoothed(own, 3)
        for index in range(edge):
            levels[index] += max(0.0, min(heap[index] - levels[index], HIGHEST_HEAP)) * (1 - (index / edge) ** 2)

        for index in range(first, BINS):
            # The mean of noise power lies half again above the mean of its logarithm.
            ratio = power[channel, index] / max(LEAST_BACKGROUND[channel], 1.5 * np.exp(levels[index - first]))
            prominence[channel, index] = (HALF_SURE + 3) * ratio / (ratio + HALF_SURE)
    return prominence


@kernel
def _octave_penalties(recent: FloatArray, odd: FloatArray) -> FloatArray:
    """What counts against each rate because its half or its double, give or take two steps, explains more."""
    peaks, odd_at_peak = np.zeros(len(recent)), np.zeros(len(recent))
    for rate in range(len(recent)):
        for near in range(max(0, rate - 2), min(len(recent), rate + 3)):
            if recent[near] > peaks[rate]:
                peaks[rate], odd_at_peak[rate] = recent[near], odd[near]

    penalties = np.zeros(len(recent))
    octave = round(np.log(2) / RATE_STEP)
    for slow in range(len(recent) - octave):
        fast = slow + octave
        for_slow = odd_at_peak[slow] - ODD_SCORE + peaks[slow] - peaks[fast] + TRAILING_SCORE
        winner, loser = (slow, fast) if for_slow > 0 else (fast, slow)
        if peaks[winner] > RIVAL_SCORE:
            penalties[loser] += min(OCTAVE_GAIN * abs(for_slow), peaks[loser])
    return penalties


@dataclass
class Periodicity:
    """Scores rates against the background of one bed: the mean logarithm of each channel's recent spectra."""

    background: FloatArray = field(default_factory=lambda: np.zeros((CHANNELS, BINS)))
    recent: FloatArray = field(default_factory=lambda: np.zeros(1))
    recent_odd: FloatArray = field(default_factory=lambda: np.zeros(1))
    windows: int = 0

    def scores(self, channels: FloatArray, range_bpm: tuple[float, float]) -> FloatArray:
        """A score for each rate of the grid. For noise it is about a standard normal."""
        latest = channels[:, -SPAN_S * FEATURE_HZ :]
        spectra = np.fft.rfft(latest * _taper(latest.shape[1]), FFT_SIZE)[:, :BINS]

        self.windows = min(self.windows + 1, BACKGROUND_S)
        first = int(rate_grid(*range_bpm).rates_bpm[0] / 60 / STEP_HZ)
        prominence = _prominence(
            spectra.real**2 + spectra.imag**2, self.background, 1 / self.windows, first, round(HEAP_HZ / STEP_HZ)
        )

        blends = BLENDS[:, : len(channels)]
        blends = blends / np.sqrt((blends**2).sum(axis=1, keepdims=True) + 1e-9)
        blended = blends @ prominence * np.sqrt(latest.shape[1] / FFT_SIZE)
        scores = np.log(BLEND_CHANCES @ np.exp(blended @ combs(range_bpm, HALF_PERIOD_PENALTY).T))
        odd = np.log(BLEND_CHANCES @ np.exp(blended @ combs(range_bpm, 1.0).T))

        self.recent = self.recent + (scores - self.recent) / RECENT_S
        self.recent_odd = self.recent_odd + (odd - self.recent_odd) / RECENT_S
        return scores - _octave_penalties(self.recent, self.recent_odd)
