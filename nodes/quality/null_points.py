"""Noticing that a radar with one channel folds the chest's motion.

That channel is the cosine of the echo's phase. Where a breath carries the phase through a null point, the signal turns
back although the chest does not. Breathing then reads at a multiple of its rate, and the heartbeat changes sign within
each breath, which moves its line. Such turns differ from a chest's own: they all lie at one level, the cosine's peak,
however deep the breath and wherever the heartbeat falls.
"""

from dataclasses import dataclass, field

import numpy as np

from nodes.arrays import ComplexArray, FloatArray, IntArray
from nodes.dsp.extrema import TURN_NOISES, alternating_extrema, noise_level
from nodes.dsp.smoothing import fractional_mean

# This takes off noise, and leaves the tip of a fold.
SMOOTHING_S = 0.08

# Three peaks and three troughs are the fewest that show whether they repeat.
FEWEST_TURNS = 6

# Share of the range that a swing of breathing covers.
LARGE_SWING = 0.3
# Share that a small fold or a heartbeat may cover.
SMALL_SWING = 0.15

# A fold lies within this share of the range from its end.
AT_THE_END = 0.025

# Opposite a fold lie the two ends of a breath by turns, which vary this many times more than the fold's level.
LARGE_ASYMMETRY = 16.0
SMALL_ASYMMETRY = 40.0
# Floor on the variation of a level, as a share of the range.
FINEST_LEVEL = 0.003

# Breaths of varied depth differ too, but only the two ends differ so many times more than each from the next but one.
ALTERNATING = 4.0

# Or else long and short cycles come by turns, and differ by this much in the logarithm of their length.
UNEVEN = 0.25

# A look takes in up to this much. The first waits for two slow breaths, and still lets a rate come within 20 s.
FOLD_WINDOW_S = 30
FIRST_CHECK_S = 16
CHECK_EVERY_S = 3

# An irregular breath can hide a fold, or feign one. It counts if this share of the latest looks saw it.
LOOKS = 10
FOLDED_SHARE = 0.45

# In a pause the turns are those of heartbeat and noise, so checks stop while the motion of this window is small.
LATELY_S = 8
# Share of the usual motion that is small. The usual decays by USUAL_FADE at each check.
PAUSED_SHARE = 0.5
USUAL_FADE = 0.95


def is_folded(channel: FloatArray, rate_hz: float) -> bool:
    """Whether some breaths in a single channel pass through a null point."""
    width = max(1, round(SMOOTHING_S * rate_hz))
    smooth = fractional_mean(channel, width)[width:-width]
    size = np.ptp(smooth) or 1.0
    height = (smooth - smooth.min()) / size
    least = TURN_NOISES * noise_level(channel) / np.sqrt(width) / size

    large, small = (alternating_extrema(height, max(swing, least)) for swing in (LARGE_SWING, SMALL_SWING))
    if _reach_the_end(height[small]) and _asymmetry(height[small]) > SMALL_ASYMMETRY:
        return True
    if not _reach_the_end(height[large]):
        return False
    return _asymmetry(height[large]) > LARGE_ASYMMETRY or _unevenness(height, large) > UNEVEN


def _reach_the_end(heights: FloatArray) -> bool:
    """Whether half of the peaks lie at the top, or half of the troughs at the bottom."""
    at_an_end = max(np.count_nonzero(heights < AT_THE_END), np.count_nonzero(heights > 1 - AT_THE_END))
    return len(heights) >= FEWEST_TURNS and bool(at_an_end >= len(heights) / 4)


def _asymmetry(heights: FloatArray) -> float:
    """How many times more the turns of one side differ than those of the other; 0 unless they are of two kinds."""
    varied = max(heights[0::2], heights[1::2], key=lambda side: float(np.median(np.abs(np.diff(side)))))
    if np.median(np.abs(np.diff(varied))) <= ALTERNATING * np.median(np.abs(varied[2:] - varied[:-2])):
        return 0.0
    level, other = _changes(heights)
    return (other + FINEST_LEVEL) / (level + FINEST_LEVEL)


def _unevenness(height: FloatArray, turns: IntArray) -> float:
    """The usual change in the logarithm of a cycle's length. A flat turn is timed by its middle, not by its noise."""
    middles = np.empty(len(turns))
    for place, turn in enumerate(turns):
        away = np.flatnonzero(np.abs(height - height[turn]) > SMALL_SWING)
        after = away.searchsorted(turn)
        middles[place] = (away[after - 1] + away[after]) / 2
    return _changes(np.log(middles[2:] - middles[:-2]))[1]


def _changes(by_turn: FloatArray) -> list[float]:
    """The usual change from peak to peak and from trough to trough, the smaller first."""
    changes = np.abs(by_turn[2:] - by_turn[:-2])
    return sorted(float(np.median(changes[side::2])) for side in (0, 1))


@dataclass
class NullPointDetector:
    """Follows a single channel for as long as the person lies still. Keep it as a node's `@state`."""

    rate_hz: float

    _seconds: list[ComplexArray] = field(default_factory=list)
    _looks: list[bool] = field(default_factory=list)
    _usual: float = 0.0
    _age_s: int = 0

    def feed(self, second: ComplexArray) -> bool | None:
        """Take the next second, and say whether the motion is folded; None while it is too early to tell."""
        self._seconds = [*self._seconds[1 - FOLD_WINDOW_S :], second]
        self._age_s += 1
        if self._age_s < FIRST_CHECK_S:
            return None

        if (self._age_s - FIRST_CHECK_S) % CHECK_EVERY_S == 0:
            self._look()
        return sum(self._looks) > FOLDED_SHARE * len(self._looks)

    def _look(self) -> None:
        iq = np.concatenate(self._seconds)
        channel = iq.real if np.ptp(iq.real) >= np.ptp(iq.imag) else iq.imag
        lately = float(np.ptp(channel[-round(LATELY_S * self.rate_hz) :]))
        self._usual = max(lately, USUAL_FADE * self._usual)
        if lately > PAUSED_SHARE * self._usual:
            self._looks = [*self._looks[1 - LOOKS :], is_folded(channel, self.rate_hz)]
