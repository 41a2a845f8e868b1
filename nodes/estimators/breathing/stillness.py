"""When the chest is still compared with its own last two minutes, in a measure that is blind to drift and heart."""

import math
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import BoolArray, FloatArray, IntArray
from nodes.dsp.smoothing import detrended

# The chest is still below this share of its usual effort at every lag, or below STILL_SHARE_AT_BEST at any one. Sleep
# medicine takes a tenth of the airflow, but a held chest sways by more (all fit on fmcw60-breath-holds).
STILL_SHARE = 0.38
STILL_SHARE_AT_BEST = 0.17

# After this many spans of stillness, ESTABLISHED_SHARE at the best lag decides, so that a wobble does not end it.
ESTABLISHED = 1.5
ESTABLISHED_SHARE = 0.24

# Over STRAY_S a still chest strays less than this share of the usual depth, or it is only breathing slowly.
STRAY_SHARE = 0.5
STRAY_S = 15.0

# The usual effort is the median of this many seconds without stillness, and is known from FEWEST_S.
USUAL_S = 120
FEWEST_S = 8

# The range of a cycle, with its heartbeats and drift, is at most this many times the depth of the smoothed breath.
RANGE_OVER_DEPTH = 1.6

# A lag at which breathing itself falls below this share of its best is too near the length of a breath to use.
USABLE_LAG_SHARE = 0.5


@kernel(fastmath=True)
def efforts(position: FloatArray, lags: IntArray, span: int, count: int) -> FloatArray:
    """For each of the last `count` stretches of `span` samples, the spread of the motion over each lag.

    The spread is blind to a steady drift, and at the lag of one heartbeat it is blind to the heart.
    """
    spreads = np.empty((count, len(lags)))
    for stretch in range(count):
        stop = len(position) - count + stretch + 1
        for column in range(len(lags)):
            earlier, later = position[stop - span :], position[stop - span + lags[column] : stop]
            total, squares = 0.0, 0.0
            for index in range(len(later)):
                change = later[index] - earlier[index]
                total += change
                squares += change**2
            changes = span - lags[column]
            spreads[stretch, column] = np.sqrt(max(0.0, squares / changes - (total / changes) ** 2))
    return spreads


@kernel
def _are_still(spreads: FloatArray, usual: FloatArray, established: bool) -> BoolArray:
    least_usual = USABLE_LAG_SHARE * usual.max()
    still = np.empty(len(spreads), np.bool_)
    for stretch in range(len(spreads)):
        best, worst = np.inf, 0.0
        for lag in range(len(usual)):
            if lag == 0 or usual[lag] > least_usual:
                share = spreads[stretch, lag] / (usual[lag] + 1e-300)
                best, worst = min(best, share), max(worst, share)
        still[stretch] = best < ESTABLISHED_SHARE if established else worst < STILL_SHARE or best < STILL_SHARE_AT_BEST
    return still


@dataclass
class Stillness:
    """Follows the chest's effort a second at a time.

    Attributes:
        span: The samples of the shortest pause. `lags` are the lengths that a heartbeat can have within it.
        history: A row for each second: the effort at each lag, then the range of the position.
        start_s: When the stillness began that reached into the last second; NaN if none did.
    """

    rate_hz: float
    span: int
    lags: IntArray
    history: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    start_s: float = math.nan
    end_s: float = math.nan

    @property
    def length_s(self) -> float:
        return 0.0 if math.isnan(self.start_s) else self.end_s - self.start_s

    def interrupt(self) -> None:
        self.start_s = self.end_s = math.nan

    def take_as_usual(self, position: FloatArray) -> None:
        """Forget what was usual in favour of these breaths, as the radar now sees the chest differently."""
        if len(position) >= self.span:
            self.history = np.tile(
                np.append(efforts(position, self.lags, len(position), 1), np.ptp(position)), (FEWEST_S, 1)
            )
            self.interrupt()

    def advance(self, position: FloatArray, time_s: float, cycle_s: float, depth: float, learn: bool) -> None:
        """Take at least a span of position up to `time_s`. No usual effort is more than breaths of `depth` take."""
        spreads = efforts(position, self.lags, self.span, min(math.ceil(self.rate_hz), len(position) - self.span + 1))
        if len(self.history) >= FEWEST_S:
            usual = np.sort(self.history, axis=0)[len(self.history) // 2]
            if RANGE_OVER_DEPTH * depth < usual[-1]:
                usual = usual * (RANGE_OVER_DEPTH * depth / usual[-1])
            established = self.length_s >= ESTABLISHED * self.span / self.rate_hz
            self._follow(time_s, _are_still(spreads, usual[:-1], established).tolist())
            self._rule_out_slow_breaths(time_s, position, usual[-1])

        if learn and not self.length_s:
            cycle = position[-max(self.span, round(cycle_s * self.rate_hz)) :]
            latest = np.append(spreads[-1], cycle.max() - cycle.min())
            self.history = np.concatenate((self.history.reshape(-1, len(latest))[1 - USUAL_S :], latest[None]))

    def _follow(self, time_s: float, still: list[bool]) -> None:
        ends_s = [time_s - (len(still) - 1 - index) / self.rate_hz for index, is_still in enumerate(still) if is_still]
        if not ends_s:
            self.interrupt()
            return
        if not self.length_s:
            self.start_s = ends_s[0] - self.span / self.rate_hz
        self.end_s = ends_s[-1]

    def _rule_out_slow_breaths(self, time_s: float, position: FloatArray, usual_depth: float) -> None:
        if self.length_s * self.rate_hz <= self.span:
            return
        stop = len(position) - round((time_s - self.end_s) * self.rate_hz)
        paused = position[max(0, stop - round(min(self.length_s, STRAY_S) * self.rate_hz)) : stop]
        if np.ptp(detrended(paused)) > STRAY_SHARE * usual_depth:
            self.start_s = self.end_s - self.span / self.rate_hz
