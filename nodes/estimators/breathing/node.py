"""The default breathing rate."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, kernel, state
from nodes.arrays import FloatArray
from nodes.dsp.butterworth import butterworth
from nodes.dsp.seconds import Row, row_at
from nodes.dsp.sections import SectionFilter
from nodes.estimators.breathing.baseline import RATE_WINDOW_S
from nodes.estimators.breathing.rhythm import Rhythm, breathing_rhythm
from nodes.estimators.breathing.tracker import BreathTracker
from nodes.estimators.still_windows import Still, StillWindows
from nodes.kinds import DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS, PatientName

# Breaths are sought in up to this much motion, which holds a rhythm of slow ones, and in no less than SHORTEST_LOOK_S.
BREATHS_WINDOW_S = 40.0
SHORTEST_LOOK_S = 1.5

# The noise is measured over this long. A third difference of unit noise has this mean size.
NOISE_WINDOW_S = 8.0
THIRD_DIFFERENCE_MEAN = 3.57

# The rate of a full window changes so slowly that it is worked out only this often.
REFRESH_S = 2

# No rate rests on less than this, however fast the breathing seems.
SHORTEST_RATE_S = 6.0

# The work is done on this many samples for each of the fastest breaths.
SAMPLES_PER_BREATH = 10

# No rate is shown in a pause of this many breaths, and after one the window starts again.
LONG_PAUSE_BREATHS = 2.0

# The rate of the rhythm and the count of the breaths are averaged if they are within this share. Else the surer stands.
AGREEMENT = 0.05

# A rhythm this many times faster than the latest breaths is not theirs.
FASTEST_OVER_BREATHS = 1.8

# The confidence of the count (fit on bidmc-icu and pics-preterm).
COUNTED_CONFIDENCE = 0.45

# The columns beyond those of any rate, for the heart and for events. Times are on the rows' clock.
NEVER_S = -1000.0
EVENT_COLUMNS = (
    *("depth", "depth_from_s", "latest_bpm", "cycle_s", "breath_s", "resumed_s", "shallow_s"),
    *("occupied", "vital_motion"),
    *("pause_start_s", "pause_end_s", "pause_s", "pause_pulse_bpm", "pause_still_s", "pause_after_movement"),
)
COLUMNS = {**RATE.columns, "rhythm_bpm": float, **dict.fromkeys(EVENT_COLUMNS, float)}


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


@kernel
def white_noise(speed: FloatArray) -> float:
    """The standard deviation of the white noise in the position, from the quietest of four parts of the speed."""
    quietest = math.inf
    for part in range(4):
        first, stop, total = 2 + part * (len(speed) - 2) // 4, 2 + (part + 1) * (len(speed) - 2) // 4, 0.0
        for index in range(first, stop):
            total += abs(speed[index] - 2 * speed[index - 1] + speed[index - 2])
        quietest = min(quietest, total / (stop - first))
    return quietest / THIRD_DIFFERENCE_MEAN


class Breathing(Node, type="estimate.breathing"):
    """The default breathing rate over up to 30 s, with the depth and pauses that events need, and the waveform.

    There is no rate during a pause, and the heartbeat is never taken for breathing.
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
    def sections(self) -> FloatArray:
        low_hz, high_hz = PATIENTS[self.patient].breathing_band_hz
        return butterworth(self.chest.rate_hz, low_hz / 2, high_hz, order=2)

    @state
    def stills(self) -> StillWindows:
        return StillWindows.of(BREATHS_WINDOW_S)

    @state
    def tracker(self) -> BreathTracker:
        return BreathTracker.start(self.patient, self.coarse.rate_hz)

    @state
    def rhythm(self) -> Rhythm:
        return Rhythm()

    @state
    def resumed_s(self) -> float:
        """When the last long pause ended."""
        return -math.inf

    @state
    def band_pass(self) -> SectionFilter:
        return SectionFilter(self.sections)

    def output_type(self) -> tuple[StreamType, StreamType]:
        self.chest.require_below_nyquist(PATIENTS[self.patient].breathing_band_hz[1], "the fastest breathing")
        return self.chest.as_kind(RATE, rate_hz=1.0, columns=COLUMNS), self.chest

    def process(self, chest: Signal, quality: Rows | None) -> tuple[Table, FloatArray]:
        stills = self.stills.feed(chest, quality)
        rows = [{"time_s": still.time_s, **self._measure(still, row_at(quality, still.time_s))} for still in stills]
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

    def _measure(self, still: Still, quality: Row) -> dict[str, float]:
        if still.state == "absent":
            self.tracker = BreathTracker.start(self.patient, self.coarse.rate_hz)
        tracker, rate_hz = self.tracker, self.chest.rate_hz

        # A twitch is left out of the rate's window, but breaths are sought only after it.
        whole = np.count_nonzero(still.usable < 1) == 0
        unbroken = still.speed if whole else still.speed[np.flatnonzero(still.usable < 1)[-1] + 1 :]
        if len(unbroken) < max(SHORTEST_LOOK_S * rate_hz, 8):
            tracker.interrupt(still.time_s, moving=still.state == "moving")
            if math.isnan(quality.get("occupied", 1)):
                tracker.pause = None  # It may have been that of an empty bed.
        else:
            noise = white_noise(unbroken[-self.chest.samples(NOISE_WINDOW_S) :]) / math.sqrt(self.factor)
            millimetres = quality.get("millimetres", self.chest.unit == "mm")
            tracker.advance(coarse_position(unbroken, self.factor), still.time_s, noise, millimetres)

        row = {
            "occupied": quality.get("occupied", float(still.state != "absent")),
            "vital_motion": quality.get("vital_motion", math.nan),
            "depth": tracker.depth,
            "depth_from_s": still.time_s - tracker.depth_window_s,
            "latest_bpm": 0.0 if tracker.is_paused else 60 / tracker.baseline.latest_cycle_s,
            "cycle_s": tracker.cycle_s,
            "breath_s": max(tracker.breath_s, NEVER_S),
            "resumed_s": max(tracker.resumed_s, NEVER_S),
            "shallow_s": max(tracker.shallow_s, NEVER_S),
        }
        if (pause := tracker.pause) and tracker.is_paused:
            row |= {"pause_start_s": pause.start_s, "pause_end_s": pause.end_s, "pause_still_s": pause.still_s}
            row["pause_pulse_bpm"] = tracker.pulse_bpm
            row |= {
                "pause_s": still.time_s - pause.start_s - pause.shifting_s,
                "pause_after_movement": float(pause.after_movement),
            }
        return row | self._rate(still)

    def _rate(self, still: Still) -> dict[str, float]:
        """The rate of the strongest rhythm, or where the breaths are too uneven for that, the rate of their count."""
        tracker, time_s = self.tracker, still.time_s
        paused_s = time_s - tracker.pause.start_s if tracker.pause and tracker.is_paused else 0.0
        if (
            not len(still.speed)
            or tracker.breath_s < 0
            or paused_s > LONG_PAUSE_BREATHS * (tracker.cycle_s or SHORTEST_RATE_S)
        ):
            self.rhythm = Rhythm()
            if paused_s > RATE_WINDOW_S / 3 and tracker.shallow_s < time_s - tracker.rest_s:
                self.resumed_s = time_s
                tracker.baseline.note_break(time_s)
            return {}

        last_s = min(RATE_WINDOW_S, time_s - self.resumed_s, len(still.speed) / self.chest.rate_hz)
        if last_s < RATE_WINDOW_S - 1 or not self.rhythm.confidence or round(time_s) % REFRESH_S == 0:
            self.rhythm = self._rhythm(still.speed, last_s)

        # In shallow breathing the strongest rhythm may be the heart's.
        rate_bpm, confidence = self.rhythm
        if rate_bpm * tracker.baseline.latest_cycle_s / 60 > FASTEST_OVER_BREATHS and tracker.cycle_s:
            rate_bpm, confidence = Rhythm()
        row = {"rhythm_bpm": rate_bpm}

        counted_bpm = tracker.baseline.rate_bpm(time_s, since_s=time_s - len(still.speed) / self.chest.rate_hz)
        if abs(rate_bpm / counted_bpm - 1) < AGREEMENT:
            rate_bpm, confidence = (rate_bpm + counted_bpm) / 2, max(confidence, COUNTED_CONFIDENCE)
        elif confidence < COUNTED_CONFIDENCE and math.isfinite(counted_bpm):
            rate_bpm, confidence = counted_bpm, COUNTED_CONFIDENCE
        breathes = time_s - tracker.breath_s < max(SHORTEST_RATE_S, LONG_PAUSE_BREATHS * 60 / rate_bpm)
        if breathes and math.isfinite(rate_bpm) and confidence >= self.min_confidence:
            row |= {"rate_bpm": rate_bpm, "confidence": confidence}
        return row

    def _rhythm(self, speed: FloatArray, last_s: float) -> Rhythm:
        position = coarse_position(speed[-self.chest.samples(last_s) :], self.factor)
        if last_s < SHORTEST_RATE_S:
            return Rhythm()
        return breathing_rhythm(position[1:] - position[:-1], self.coarse.rate_hz, PATIENTS[self.patient].breathing_bpm)
