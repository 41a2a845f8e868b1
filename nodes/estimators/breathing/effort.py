"""How hard the chest works compared with the last two minutes, which shows pauses and shallow breathing."""

import math
from dataclasses import dataclass, field

import numpy as np

from flowgraph import kernel
from nodes.arrays import BoolArray, FloatArray, IntArray
from nodes.dsp.smoothing import detrended
from nodes.patients import PatientName

# The shortest stillness that counts as a pause. Anything shorter may be the rest between two breaths.
SHORTEST_PAUSE_S: dict[PatientName, float] = {"adult": 4.0, "neonate": 3.0}

# The chest is still below this share of its usual effort at every lag. A held chest still sways, and beats.
STILL_SHARE = 0.38
# It is also still below this share at any one lag.
STILL_SHARE_AT_BEST = 0.17

# Once a pause has lasted this many times the shortest, one share at the best lag decides. It is high enough that a
# wobble does not split an apnea, and low enough that a deep hypopnea does not become one.
ESTABLISHED = 1.5
ESTABLISHED_SHARE = 0.24

# Over a whole pause the chest strays less than this share of the usual depth, or it is only breathing slowly.
STRAY_SHARE = 0.5
STRAY_S = 15.0

# The usual effort is the median of this many seconds without a pause.
USUAL_S = 120
# Fewest seconds that give a usual effort.
FEWEST_S = 8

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
def _with_depth(spreads: FloatArray, breath: FloatArray) -> FloatArray:
    """A row of the history: the spreads, then the range of the position over a breath."""
    row, lowest, highest = np.empty(len(spreads) + 1), np.inf, -np.inf
    for lag in range(len(spreads)):
        row[lag] = spreads[lag]
    for level in breath:
        lowest, highest = min(lowest, level), max(highest, level)
    row[-1] = highest - lowest
    return row


@kernel
def _stillness(spreads: FloatArray, usual: FloatArray, established: bool) -> BoolArray:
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
class Effort:
    """Follows depth and pauses, a second at a time.

    Attributes:
        history: A row for each second: the effort at each lag, then the depth.
        depth: The last breath's depth as a share of the usual.
        pause_start_s: When the pause began that reached into the last second; NaN if none did.
        pause_end_s: How far that pause has lasted.
    """

    history: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    depth: float = math.nan
    pause_start_s: float = math.nan
    pause_end_s: float = math.nan

    @property
    def pause_s(self) -> float:
        return 0.0 if math.isnan(self.pause_start_s) else self.pause_end_s - self.pause_start_s

    def interrupt(self) -> None:
        self.depth = self.pause_start_s = self.pause_end_s = math.nan

    def shorten_pause(self, length_s: float) -> None:
        self.pause_start_s = max(self.pause_start_s, self.pause_end_s - length_s)

    def take_as_usual(self, position: FloatArray, lags: IntArray) -> None:
        """Forget what was usual in favour of these breaths, as the radar now sees the chest differently."""
        latest = _with_depth(efforts(position, lags, len(position), 1)[0], position)
        self.history = np.tile(latest, (FEWEST_S, 1))
        self.interrupt()

    def advance(
        self, time_s: float, position: FloatArray, rate_hz: float, lags: IntArray, span: int, breath: int
    ) -> None:
        """Take the position up to `time_s`. A pause lasts at least `span` samples, and a breath about `breath`."""
        spreads = efforts(position, lags, span, min(math.ceil(rate_hz), len(position) - span + 1))
        latest = _with_depth(spreads[-1], position[-breath:])

        if len(self.history) >= FEWEST_S:
            usual = np.sort(self.history, axis=0)[len(self.history) // 2]
            self.depth = float(latest[-1] / usual[-1]) if usual[-1] else math.nan
            established = self.pause_s >= ESTABLISHED * span / rate_hz
            self._follow_pause(time_s, _stillness(spreads, usual[:-1], established).tolist(), rate_hz, span / rate_hz)
            self._rule_out_slow_breaths(time_s, position, rate_hz, span / rate_hz, usual[-1])

        if not self.pause_s:
            self.history = np.concatenate((self.history.reshape(-1, len(latest))[1 - USUAL_S :], latest[None]))

    def _follow_pause(self, time_s: float, still: list[bool], rate_hz: float, span_s: float) -> None:
        ends_s = [time_s - (len(still) - 1 - index) / rate_hz for index, is_still in enumerate(still) if is_still]
        if not ends_s:
            self.pause_start_s = self.pause_end_s = math.nan
            return
        if not self.pause_s:
            self.pause_start_s = ends_s[0] - span_s
        self.pause_end_s = ends_s[-1]

    def _rule_out_slow_breaths(
        self, time_s: float, position: FloatArray, rate_hz: float, span_s: float, usual_depth: float
    ) -> None:
        if self.pause_s <= span_s:
            return
        stop = len(position) - round((time_s - self.pause_end_s) * rate_hz)
        paused = position[max(0, stop - round(min(self.pause_s, STRAY_S) * rate_hz)) : stop]
        if np.ptp(detrended(paused)) > STRAY_SHARE * usual_depth:
            self.shorten_pause(span_s)
