"""The default breathing rate."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, kernel, state
from nodes.arrays import FloatArray, IntArray
from nodes.dsp.butterworth import butterworth
from nodes.dsp.sections import SectionFilter
from nodes.estimators.breathing.effort import SHORTEST_PAUSE_S, Effort
from nodes.estimators.breathing.rhythm import Rhythm, breathing_rhythm
from nodes.estimators.still_windows import Still, StillWindows
from nodes.kinds import DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS, PatientName

RATE_WINDOW_S = 30.0

# The rate of a full window changes so slowly that it is worked out only this often.
REFRESH_S = 2

# No rate rests on less than this, however fast the breathing seems.
SHORTEST_RATE_S = 6.0

# The work is done on this many samples for each of the fastest breaths.
SAMPLES_PER_BREATH = 10

# No rate is shown in a pause of this many breaths. Once it fills a third of the window, the window starts again.
LONG_PAUSE_BREATHS = 2.0

# A still chest that clearly keeps the old rhythm, within this share, is breathing faintly. With less than a tenth of
# the usual depth that is an apnea all the same, until it has lasted so long that the radar's view must have changed.
SAME_RATE_SHARE = 0.25
CLEAR_CONFIDENCE = 0.4
APNEA_DEPTH = 0.1
NEW_VIEW_S = 60.0

# The columns beyond those of any rate, for the heart and for events. See `Effort` for depth and pause.
COLUMNS = {
    **RATE.columns,
    **dict.fromkeys(("rhythm_bpm", "depth", "depth_from_s", "pause_start_s", "pause_end_s"), float),
}


@kernel
def coarse_position(speed: FloatArray, factor: int) -> FloatArray:
    """The mean position over each `factor` samples, the last of which ends with the signal."""
    position = np.empty(len(speed) // factor)
    level, first = 0.0, len(speed) % factor
    for index in range(len(position)):
        total = 0.0
        for sample in range(first + index * factor, first + (index + 1) * factor):
            level += speed[sample]
            total += level
        position[index] = total / factor
    return position


@dataclass
class Breather:
    """What is known of the person in the bed.

    Attributes:
        rate_bpm: The last rate that was shown.
        resumed_s: When the last long pause ended.
        moved: There has been no rhythm since the last movement, which may have changed how deep a breath looks.
    """

    effort: Effort = field(default_factory=Effort)
    rhythm: Rhythm = field(default_factory=Rhythm)
    rate_bpm: float = math.nan
    resumed_s: float = -math.inf
    moved: bool = False


class Breathing(Node, type="estimate.breathing"):
    """The default breathing rate over up to 30 s, with the depth and pauses that events need, and the waveform.

    There is no rate during a pause, nor while the breaths are too unlike each other.
    """

    chest = Input(DISPLACEMENT)
    quality = OptionalInput(QUALITY)
    rate = Output(RATE)
    waveform = Output(DISPLACEMENT)
    sees_gaps: ClassVar[bool] = True

    patient: PatientName = Field("adult", description="Sets the range of rates and the shortest pause.")
    min_confidence: float = Field(0.3, ge=0, le=1, description="A rate with less confidence is withheld.")

    @cached_property
    def factor(self) -> int:
        return max(1, int(self.chest.rate_hz / (SAMPLES_PER_BREATH * PATIENTS[self.patient].breathing_band_hz[1])))

    @cached_property
    def coarse(self) -> StreamType:
        return self.chest.replace(rate_hz=self.chest.rate_hz / self.factor)

    @cached_property
    def lags(self) -> IntArray:
        """The lengths that a heartbeat can have, up to a third of the shortest pause."""
        shortest_s = 1 / PATIENTS[self.patient].heart_band_hz[1]
        return np.arange(self.coarse.samples(shortest_s), self.coarse.samples(SHORTEST_PAUSE_S[self.patient] / 3) + 1)

    @cached_property
    def sections(self) -> FloatArray:
        low_hz, high_hz = PATIENTS[self.patient].breathing_band_hz
        return butterworth(self.chest.rate_hz, low_hz / 2, high_hz, order=2)

    @state
    def stills(self) -> StillWindows:
        return StillWindows.of(RATE_WINDOW_S)

    @state
    def breather(self) -> Breather:
        return Breather()

    @state
    def band_pass(self) -> SectionFilter:
        return SectionFilter(self.sections)

    def output_type(self) -> tuple[StreamType, StreamType]:
        self.chest.require_below_nyquist(PATIENTS[self.patient].breathing_band_hz[1], "the fastest breathing")
        return self.chest.as_kind(RATE, rate_hz=1.0, columns=COLUMNS), self.chest

    def process(self, chest: Signal, quality: Rows | None) -> tuple[Table, FloatArray]:
        rows = [{"time_s": still.time_s, **self._measure(still)} for still in self.stills.feed(chest, quality)]
        return rows, self._waveform(chest)

    def _waveform(self, chest: Signal) -> FloatArray:
        lost = chest.lost()
        if lost is None:
            return self.band_pass.feed(chest.values)

        waveform = np.full(len(chest), np.nan)
        for run in np.split(np.arange(len(chest)), np.flatnonzero(np.diff(lost)) + 1):
            if lost[run[0]]:
                self.band_pass = SectionFilter(self.sections)
            else:
                waveform[run] = self.band_pass.feed(chest.values[run])
        return waveform

    def _measure(self, still: Still) -> dict[str, float]:
        if still.vacated:
            self.breather = Breather()
        breather, effort = self.breather, self.breather.effort

        position = coarse_position(still.speed, self.factor)
        span = self.coarse.samples(SHORTEST_PAUSE_S[self.patient])
        if len(position) < span:
            breather.moved |= len(position) > 0 and len(effort.history) > 0
            effort.interrupt()
            return {}

        breath_s = 0.0 if math.isnan(breather.rate_bpm) else 60 / breather.rate_bpm
        breath = min(len(position), max(span, self.coarse.samples(breath_s)))
        if np.count_nonzero(still.usable[-self.factor * breath :]) == self.factor * breath:
            effort.advance(still.time_s, position, self.coarse.rate_hz, self.lags, span, breath)
        else:
            effort.interrupt()

        self._rule_out_faint_breaths(position, breath_s)
        paused = effort.pause_s > LONG_PAUSE_BREATHS * (breath_s or SHORTEST_RATE_S)
        if paused and effort.pause_s > RATE_WINDOW_S / 3:
            breather.resumed_s = effort.pause_end_s

        last_s = min(RATE_WINDOW_S, still.time_s - breather.resumed_s, len(still.speed) / self.chest.rate_hz)
        if paused:
            breather.rhythm = Rhythm()
        elif last_s < RATE_WINDOW_S - 1 or not breather.rhythm.confidence or round(still.time_s) % REFRESH_S == 0:
            breather.rhythm = self._rhythm(position, last_s)

        rhythm = breather.rhythm
        if breather.moved and rhythm.confidence >= self.min_confidence and not effort.pause_s:
            self._take_as_usual(position, rhythm)
        row = {
            "rhythm_bpm": rhythm.rate_bpm,
            "depth": effort.depth,
            "depth_from_s": still.time_s - breath / self.coarse.rate_hz,
            "pause_start_s": effort.pause_start_s,
            "pause_end_s": effort.pause_end_s,
        }
        if math.isfinite(rhythm.rate_bpm) and rhythm.confidence >= self.min_confidence:
            breather.rate_bpm = rhythm.rate_bpm
            row |= {"rate_bpm": rhythm.rate_bpm, "confidence": rhythm.confidence}
        return row

    def _rhythm(self, position: FloatArray, last_s: float) -> Rhythm:
        position = position[-self.coarse.samples(last_s) :]
        if len(position) < self.coarse.samples(SHORTEST_RATE_S):
            return Rhythm()
        speed = position[1:] - position[:-1]
        return breathing_rhythm(speed, self.coarse.rate_hz, PATIENTS[self.patient].breathing_bpm)

    def _rule_out_faint_breaths(self, position: FloatArray, breath_s: float) -> None:
        breather, effort = self.breather, self.breather.effort
        if effort.pause_s < LONG_PAUSE_BREATHS * breath_s or not effort.pause_s:
            return

        rhythm = self._rhythm(position, max(SHORTEST_RATE_S, LONG_PAUSE_BREATHS * breath_s or effort.pause_s))
        other_rate = abs(rhythm.rate_bpm - breather.rate_bpm) > SAME_RATE_SHARE * breather.rate_bpm
        if other_rate or rhythm.confidence < CLEAR_CONFIDENCE:
            return

        # Before the first rate, what seemed usual may have been somebody getting into bed.
        if breather.moved or not breath_s or effort.pause_s > NEW_VIEW_S:
            self._take_as_usual(position, rhythm)
        elif effort.depth > APNEA_DEPTH:
            effort.shorten_pause(LONG_PAUSE_BREATHS * breath_s - 1)

    def _take_as_usual(self, position: FloatArray, rhythm: Rhythm) -> None:
        two_breaths = self.coarse.samples(max(SHORTEST_RATE_S, 2 * 60 / rhythm.rate_bpm))
        self.breather.effort.take_as_usual(position[-two_breaths:], self.lags)
        self.breather.moved = False
