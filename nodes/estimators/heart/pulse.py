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

# It has gone if all the motion of this long has less than GONE_SHARE of that power. A heart at 20 beats twice in it.
WINDOW_S = 7.0
GONE_SHARE = 0.2
# It is back above this share.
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
    mean, repeated = smooth.mean(), 0.0
    for lag in range(int(shortest), min(int(longest) + 2, len(smooth) // 2)):
        total = 0.0
        for index in range(len(smooth) - lag):
            total += (smooth[index] - mean) * (smooth[index + lag] - mean)
        repeated = max(repeated, total / (len(smooth) - lag))
    return repeated, np.var(smooth)


@dataclass
class Pulse:
    """Follows the power of the heart's motion.

    Attributes:
        moved: The person has moved since that power was last measured.
    """

    powers: list[float] = field(default_factory=list)
    has_gone: bool = False
    moved: bool = False

    def interrupt(self, moving: bool) -> None:
        self.has_gone, self.moved = False, self.moved or moving

    def advance(self, speed: FloatArray, rate_hz: float, rate_bpm: float) -> None:
        """Take the latest window of the heart's motion, and its rate if there is one."""
        has_rate, latest = math.isfinite(rate_bpm), round(WINDOW_S * rate_hz)
        if len(speed) < latest or not (has_rate or self.powers):
            return

        periods_s = (PERIOD_SHARES[0] * 60 / rate_bpm, PERIOD_SHARES[1] * 60 / rate_bpm) if has_rate else PERIODS_S
        repeated, power = _powers(
            speed[-latest:], round(REACH_S * rate_hz), periods_s[0] * rate_hz, periods_s[1] * rate_hz
        )
        beating = repeated > BEATING_CORRELATION * power
        share = RETURNED_SHARE if self.has_gone else GONE_SHARE
        faint = len(self.powers) >= FEWEST_POWERS and power < share * statistics.median(self.powers)
        self.has_gone = faint and not beating
        if has_rate and (beating or not faint):
            self.powers, self.moved = [*([] if self.moved else self.powers[1 - KEPT_POWERS :]), repeated], False
