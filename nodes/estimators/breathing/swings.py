"""Swings of the chest. A breath is two of them, one in and one out; which is which depends on the radar."""

import math
from typing import NamedTuple

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.dsp.smoothing import moving_mean

# A swing lasts for as long as its speed is above this share of its highest. The rest is a pause, or drift.
MOVING_SHARE = 0.2

# Most of a swing's size must be covered while it moves.
COVERED_SHARE = 0.7

# Nobody takes longer than this to breathe in or out.
LONGEST_SWING_S = 10.0

# The width of a mean that takes out a tremor and the heart sounds, and leaves the fastest breathing.
LIGHT_S = 0.2

# A swing must exceed this many standard deviations of the noise that smoothing leaves.
NOISE_DEVIATIONS = 7.0

# It must also exceed this share of the RMS motion that smoothing takes out, which is mostly the heart's.
HEART_SHARE = 0.9
HEART_WINDOW_S = 5.0


class Swing(NamedTuple):
    """`middle_s` is when it was half done, and `size` has the sign of its direction."""

    start_s: float
    middle_s: float
    end_s: float
    size: float


class Chest(NamedTuple):
    """Unbroken chest motion up to `end_s`.

    Attributes:
        light: With every breath and the heart in it. `smooth` has lost the heart, and any breathing as fast.
        floor: The least swing of `smooth` that is neither noise nor heart. `light_floor` is that of `light` over noise.
    """

    end_s: float
    rate_hz: float
    light: FloatArray
    smooth: FloatArray
    floor: float
    light_floor: float

    @classmethod
    def of(cls, position: FloatArray, rate_hz: float, end_s: float, width_s: float, noise: float) -> "Chest":
        """Smooth over `width_s`. `noise` is the standard deviation of the white noise in each sample."""
        reach, light_width = max(1, round((width_s * rate_hz - 1) / 2)), max(1, round(LIGHT_S * rate_hz))
        light, smooth, heart = _smoothed(position, light_width, reach, round(HEART_WINDOW_S * rate_hz))
        floor = max(NOISE_DEVIATIONS * noise / math.sqrt(1.5 * (2 * reach + 1)), HEART_SHARE * heart)
        return cls(end_s, rate_hz, light, smooth, floor, NOISE_DEVIATIONS * noise / math.sqrt(light_width))

    @property
    def start_s(self) -> float:
        return self.end_s - len(self.smooth) / self.rate_hz

    def since(self, time_s: float) -> "Chest":
        first = math.ceil(max(0.0, time_s - self.start_s) * self.rate_hz)
        return self._replace(light=self.light[first:], smooth=self.smooth[first:])

    def swings(self, values: FloatArray, least: float) -> list[Swing]:
        """Those of `light` or `smooth` that are at least this large, the last of which may still be under way."""
        return list(map(Swing._make, _swings(values, least, self.start_s, self.rate_hz).tolist()))


@kernel
def _smoothed(position: FloatArray, light_width: int, reach: int, latest: int) -> tuple[FloatArray, FloatArray, float]:
    """Both signals, and the RMS of their difference over the latest samples that are clear of the edge."""
    light = np.empty(len(position))
    for index in range(len(position)):
        first = max(0, min(index - light_width // 2, len(position) - light_width))
        light[index] = position[first : first + light_width].mean()
    smooth = moving_mean(moving_mean(light, reach), reach)

    stop, total = max(1, len(light) - 2 * reach), 0.0
    for index in range(max(0, stop - latest), stop):
        total += (light[index] - smooth[index]) ** 2
    return light, smooth, math.sqrt(total / min(latest, stop))


@kernel
def _swings(values: FloatArray, least: float, start_s: float, rate_hz: float) -> FloatArray:
    found = np.empty((len(values), 4))
    lowest = highest = turn = count = direction = 0
    for index in range(len(values)):
        lowest = index if values[index] < values[lowest] else lowest
        highest = index if values[index] > values[highest] else highest
        if direction <= 0 and values[index] > values[lowest] + least:
            count += direction < 0 and _describe(values, turn, lowest, least, start_s, rate_hz, found[count])
            direction, turn, highest = 1, lowest, index
        elif direction >= 0 and values[index] < values[highest] - least:
            count += direction > 0 and _describe(values, turn, highest, least, start_s, rate_hz, found[count])
            direction, turn, lowest = -1, highest, index

    last = highest if direction > 0 else lowest
    count += direction != 0 and _describe(values, turn, last, least, start_s, rate_hz, found[count])
    return found[:count]


@kernel
def _describe(
    values: FloatArray, first: int, last: int, least: float, start_s: float, rate_hz: float, swing: FloatArray
) -> bool:
    """Fill in the swing between two extrema, and say whether it is one, and not a drift."""
    sign, begin, fastest = (1.0 if values[last] > values[first] else -1.0), first, 0.0
    for index in range(first, last):
        speed = sign * (values[index + 1] - values[index])
        if speed > fastest:
            begin, fastest = index, speed

    end, moving = begin + 1, MOVING_SHARE * fastest
    while begin > first and sign * (values[begin] - values[begin - 1]) > moving:
        begin -= 1
    while end < last and sign * (values[end + 1] - values[end]) > moving:
        end += 1

    half, middle = (values[begin] + values[end]) / 2, begin
    while middle + 1 < end and sign * (values[middle + 1] - half) < 0:
        middle += 1
    between = (half - values[middle]) / (values[middle + 1] - values[middle])

    swing[0], swing[2] = start_s + (begin + 0.5) / rate_hz, start_s + (end + 0.5) / rate_hz
    swing[1], swing[3] = start_s + (middle + between + 0.5) / rate_hz, values[end] - values[begin]
    return abs(swing[3]) > COVERED_SHARE * least and end - begin < LONGEST_SWING_S * rate_hz
