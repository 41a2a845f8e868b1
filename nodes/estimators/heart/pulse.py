"""Noticing that a plain heartbeat has gone. Losing its rate does not show that, but losing its motion does."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.dsp.smoothing import moving_mean

# The beat's speed is smoothed over this far to each side, twice, which leaves little of the noise.
REACH_S = 0.06

# The heartbeat's power is the median of this many measurements, and is known from FEWEST_POWERS.
KEPT_POWERS = 30
FEWEST_POWERS = 5

# Each is over this long, in which a heart at 20 beats twice.
WINDOW_S = 7.0

# The heartbeat has gone if all the motion has less than this share of its power, and is back above RETURNED_SHARE.
GONE_SHARE = 0.2
RETURNED_SHARE = 0.5

# Motion that repeats from beat to beat with this correlation is a heartbeat, however faint.
BEATING_CORRELATION = 0.55

# The lags that are tried: shares of the period if there is a rate, and else any that a heart can have.
PERIOD_SHARES = (0.95, 1.05)
PERIODS_S = (0.4, 2.0)


@kernel
def _powers(speed: FloatArray, reach: int, shortest: float, longest: float) -> tuple[float, float]:
    """The power that repeats from beat to beat, to which noise adds nothing, and all the power."""
    smooth = moving_mean(moving_mean(speed, reach), reach)[2 * reach : len(speed) - 2 * reach]
    mean, repeated, power = smooth.sum() / len(smooth), 0.0, 0.0
    for value in smooth:
        power += (value - mean) ** 2
    for lag in range(int(shortest), min(int(longest) + 2, len(smooth) // 2)):
        total = 0.0
        for index in range(len(smooth) - lag):
            total += (smooth[index] - mean) * (smooth[index + lag] - mean)
        repeated = max(repeated, total / (len(smooth) - lag))
    return repeated, power / len(smooth)


@kernel
def _line_power(speed: FloatArray, period: float) -> float:
    """The power at one period, under a parabolic window."""
    total, carrier, turn = 0j, 1 + 0j, np.exp(2j * np.pi / period)
    for index in range(len(speed)):
        total += speed[index] * carrier * index * (len(speed) - index)
        carrier *= turn
    return abs(total) ** 2


@dataclass
class Pulse:
    """Follows the power of the heart's motion.

    Attributes:
        powers: That of the beats, and that at their rate before breathing was taken out, while they were plain.
        period_s: The length of a beat when they last were.
        moved: The person has moved since.
    """

    powers: list[tuple[float, float]] = field(default_factory=list)
    period_s: float = 1.0
    has_gone: bool = False
    moved: bool = False

    def interrupt(self, moving: bool) -> None:
        self.has_gone, self.moved = False, self.moved or moving

    def advance(self, heart: FloatArray, chest: FloatArray, rate_hz: float, rate_bpm: float) -> None:
        """Take the latest speed of the heart and of the whole chest, and the heart's rate if there is one."""
        has_rate, latest = math.isfinite(rate_bpm), round(WINDOW_S * rate_hz)
        if len(heart) < latest or not (has_rate or self.powers):
            return

        shortest_s, longest_s = (share * 60 / rate_bpm for share in PERIOD_SHARES) if has_rate else PERIODS_S
        repeated, power = _powers(heart[-latest:], round(REACH_S * rate_hz), shortest_s * rate_hz, longest_s * rate_hz)
        share = RETURNED_SHARE if self.has_gone else GONE_SHARE
        is_known = len(self.powers) >= FEWEST_POWERS
        vanished = is_known and repeated < BEATING_CORRELATION * power < BEATING_CORRELATION * share * self._usual(0)

        # A heart that beats at a multiple of the breathing rate is taken out with the breathing, but keeps its line.
        line = _line_power(chest[-latest:], self.period_s * rate_hz)
        self.has_gone = vanished and (self.has_gone or line < GONE_SHARE * self._usual(1))
        if has_rate and not vanished:
            self.powers = [*([] if self.moved else self.powers[1 - KEPT_POWERS :]), (repeated, line)]
            self.period_s, self.moved = 60 / rate_bpm, False

    def _usual(self, column: int) -> float:
        return statistics.median(powers[column] for powers in self.powers)
