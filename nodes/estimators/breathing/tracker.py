"""One person's breathing, breath by breath: when it was last seen, and the pause since.

A swing is a breath if it is deep, or part of a rhythm. Stillness compared with the past shows a pause soon and times it
well. A lack of breaths shows one later, but needs no past.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from flowgraph import INSTANT_S
from nodes.arrays import FloatArray
from nodes.dsp.smoothing import detrended
from nodes.estimators.breathing.baseline import FIRST_SWINGS, PACE_SWINGS, Baseline
from nodes.estimators.breathing.shallow import SHALLOW_SHARE, Known, lone_rhythm_bpm, shallow_run
from nodes.estimators.breathing.stillness import Stillness
from nodes.estimators.breathing.swings import Chest, Swing
from nodes.estimators.still_windows import TWITCH_S
from nodes.patients import PATIENTS, Patient, PatientName

# A swing of this share of the usual depth is breathing by itself, unless the chest is still: then it is a drift, up to
# SLOW_BREATH_SHARE.
FULL_SHARE = 0.3
SLOW_BREATH_SHARE = 0.8

# Before the usual depth is known, a swing must be this many times the floor, and FULL_SHARE of the last FIRST_RANGE_S.
FIRST_OVER_FLOOR = 3.0
FIRST_RANGE_S = 10.0

# With this share of the swings that it needs, a rhythm may yet prove to be breathing.
PROMISING = 0.6

# Nothing below this share of the deepest usual breathing counts: a body sways by as much.
FAINTEST_SHARE = 0.03

# The smoothing is over this share of a breath.
WIDTH_SHARE = 0.3

# The two swings of one breath are at most this far apart, or half a cycle.
HELD_S = 3.0

# A rest between two breaths lasts up to this share of a cycle.
REST_SHARE = 0.6

# After this long without a breath or a movement, only an even rhythm counts among small swings.
STOPPED_S = 25.0

# The edge of a movement may reach this far beyond the seconds that are marked.
EDGE_S = 1.0


@dataclass
class Pause:
    """The time since the last breath.

    Attributes:
        quiet_s: How much of it was seen to hold no swing.
        still_s: How much was seen to be still, without effort in between. `earlier_s` of that was before the last gap.
        shifting_s: How much held a swing that was no breath, or was not seen before the pause was plain.
        is_sure: It has been still for longer than a rest, so it goes on through movements and lone swings.
    """

    start_s: float
    end_s: float
    after_movement: bool
    quiet_s: float = 0.0
    still_s: float = 0.0
    earlier_s: float = 0.0
    shifting_s: float = 0.0
    is_sure: bool = False


@dataclass
class BreathTracker:
    """Takes the chest's motion once a second.

    Attributes:
        breath_s: When the chest was last seen to breathe, and `resumed_s` when it began to after the last pause.
        shallow_s: When there last were small swings that may yet prove to be breaths, and `rhythm_s` when they did.
        faint: The depth of the breaths while only their rhythm shows them, else infinite.
        depth: The range over the last cycle as a share of the usual. Faster breaths may be as much shallower.
        pulse_bpm: The heart rate that a still chest shows, which follows a fall sooner than a mean over 15 s does.
        moving_s: The length of the movement that ended at `moved_s`. A twitch leaves the view of the chest as it was.
    """

    patient_name: PatientName
    stillness: Stillness
    baseline: Baseline = field(default_factory=Baseline)
    pause: Pause | None = None
    breath_s: float = -math.inf
    resumed_s: float = -math.inf
    shallow_s: float = -math.inf
    rhythm_s: float = -math.inf
    faint: float = math.inf
    depth: float = math.nan
    pulse_bpm: float = math.nan
    moved_s: float = -math.inf
    moving_s: int = 0

    @classmethod
    def start(cls, name: PatientName, rate_hz: float) -> Self:
        span = round(PATIENTS[name].shortest_pause_s * rate_hz)
        lags = np.arange(max(1, round(rate_hz / PATIENTS[name].heart_band_hz[1])), round(span / 3) + 1)
        return cls(name, Stillness(rate_hz, span, lags))

    @property
    def patient(self) -> Patient:
        return PATIENTS[self.patient_name]

    @property
    def cycle_s(self) -> float:
        """The usual cycle, within what the patient can have; 0 while it is unknown."""
        return min(self.baseline.cycle_s, 60 / self.patient.breathing_bpm[0]) if self.baseline.cycle_s > 0 else 0.0

    @property
    def rest_s(self) -> float:
        return max(self.patient.shortest_pause_s, REST_SHARE * self.cycle_s)

    @property
    def depth_window_s(self) -> float:
        """Long enough to hold a breath, however uneven they are."""
        return max(self.patient.shortest_pause_s, min(self.baseline.longest_cycle_s, 1.5 * self.cycle_s))

    @property
    def is_paused(self) -> bool:
        return self.pause is not None and (self.pause.is_sure or self.pause.quiet_s >= self.rest_s)

    def interrupt(self, time_s: float, moving: bool) -> None:
        """Let a second pass in which the chest can't be seen."""
        self.depth = self.pulse_bpm = math.nan
        self.stillness.interrupt()
        self.baseline.note_break(time_s)
        if self.pause:
            self.pause.earlier_s = self.pause.still_s
            self.pause.shifting_s += not self.is_paused
        if moving:
            self.moving_s = self.moving_s + 1 if time_s - self.moved_s <= TWITCH_S else 1
            self.moved_s = time_s
            self.pause = None if self.shallow_s > time_s - self.rest_s - 1 else self.pause
        if moving and self.moving_s > TWITCH_S:
            self.baseline.moved_s, self.baseline.is_outdated = time_s, True
            self.pause = self.pause if self.is_paused else None

    def advance(self, position: FloatArray, time_s: float, noise: float, millimetres: bool) -> None:
        """Take the unbroken motion up to `time_s`, and the standard deviation of its white noise."""
        baseline, rate_hz = self.baseline, self.stillness.rate_hz
        cycle_s = min(self.cycle_s or math.inf, baseline.latest_cycle_s)
        width_s = min(WIDTH_SHARE * cycle_s, self.patient.longest_width_s)
        chest = Chest.of(position, rate_hz, time_s, width_s, noise).since(self.moved_s + EDGE_S)
        if len(chest.smooth) < rate_hz:
            return

        position, was_outdated = position[-len(chest.smooth) :], baseline.is_outdated
        usual = min(baseline.depth, self.faint)
        if judged := len(position) >= self.stillness.span:
            depth = usual if len(baseline.swings) >= PACE_SWINGS else self.faint
            self.stillness.advance(position, time_s, self.cycle_s, depth, learn=not (was_outdated and usual > 0))

        swings = self._swings(chest, usual)
        breaths = self._paired(swings)
        self._keep(breaths, time_s - width_s)
        if len(breaths) >= FIRST_SWINGS and min(abs(swing.size) for swing in breaths[-FIRST_SWINGS:]) > 2 * self.faint:
            self.faint = math.inf

        quiet = chest.since(breaths[-1].end_s) if breaths else chest
        if len(quiet.smooth) >= self.stillness.span:
            self._seek_rhythm(quiet, millimetres)
        if was_outdated and not baseline.is_outdated:
            self.stillness.take_as_usual(position[-round(2 * self.cycle_s * rate_hz + self.stillness.span) :])
            self.faint = math.inf

        self._follow_pause(chest, swings, judged)
        self.depth = self._depth(chest)
        still_for_long = min(self.stillness.length_s, len(quiet.light) / rate_hz) > 2 * self.rest_s
        self.pulse_bpm = lone_rhythm_bpm(quiet) if still_for_long else math.nan

    def _swings(self, chest: Chest, usual: float) -> list[Swing]:
        """Those that are deep enough to be breathing by themselves."""
        if math.isnan(usual):
            lately = float(np.ptp(detrended(chest.smooth[-round(FIRST_RANGE_S * chest.rate_hz) :])))
            return chest.swings(chest.smooth, max(FIRST_OVER_FLOOR * chest.floor, FULL_SHARE * lately, 1e-300))

        still_from_s, still_to_s = self.stillness.start_s, self.stillness.end_s
        if self.pause and self.pause.is_sure:
            still_from_s, still_to_s = self.pause.start_s, still_to_s if self.stillness.length_s else self.pause.end_s

        least = max(chest.floor, FULL_SHARE * usual, FAINTEST_SHARE * self.baseline.deepest)
        return [
            swing
            for swing in chest.swings(chest.smooth, least)
            if abs(swing.size) >= SLOW_BREATH_SHARE * usual or not still_from_s < swing.middle_s < still_to_s
        ]

    def _paired(self, swings: list[Swing]) -> list[Swing]:
        """Those that are half of a breath. A lone one is a shift of the body."""
        held_s, pairs = max(HELD_S, self.cycle_s / 2), itertools.pairwise(swings)
        joined = [False, *(one.size * two.size < 0 and two.start_s - one.end_s < held_s for one, two in pairs), False]
        return [swing for index, swing in enumerate(swings) if joined[index] or joined[index + 1]]

    def _seek_rhythm(self, quiet: Chest, millimetres: bool) -> None:
        baseline = self.baseline
        has_stopped = quiet.end_s - max(self.breath_s, baseline.moved_s) > STOPPED_S
        known = Known(
            baseline.depth, baseline.deepest, baseline.cycle_s, baseline.is_outdated, has_stopped, millimetres
        )
        run = shallow_run(quiet, max(FAINTEST_SHARE * baseline.deepest, 1e-300), known, self.patient)
        if run and run.progress >= PROMISING:
            self.shallow_s = quiet.end_s
        if run and run.progress >= 1:
            self._keep(run.swings, math.inf)
            self.rhythm_s = self.breath_s
            self.faint = max(run.depth, known.depth * SHALLOW_SHARE / FULL_SHARE) if known.depth > 0 else math.inf

    def _keep(self, breaths: list[Swing], complete_by_s: float) -> None:
        new = [swing for swing in breaths if swing.middle_s > self.breath_s]
        if new and self.pause and new[-1].middle_s > self.pause.start_s:
            self.resumed_s = new[0].start_s if self.is_paused else self.resumed_s
            self.pause = None
        if breaths:
            self.breath_s = max(self.breath_s, breaths[-1].end_s)
            self.baseline.add([swing for swing in breaths if swing.end_s < complete_by_s])

    def _follow_pause(self, chest: Chest, swings: list[Swing], judged: bool) -> None:
        quiet_from_s = max(chest.start_s, self.breath_s, swings[-1].end_s if swings else -math.inf)
        if self.pause and not self.is_paused and swings and swings[-1].end_s > self.pause.end_s:
            self.pause = None
        elif self.pause and swings and swings[-1].end_s > chest.end_s - 1 and not self.stillness.length_s:
            self.pause.shifting_s += 1
        after_movement = self.baseline.is_outdated or quiet_from_s < self.moved_s + self.rest_s
        pause = self.pause = self.pause or Pause(quiet_from_s, quiet_from_s, after_movement)

        if self.stillness.length_s:
            still_from_s = max(self.stillness.start_s, self.rhythm_s)
            pause.start_s, pause.end_s = min(pause.start_s, still_from_s), max(pause.end_s, self.stillness.end_s)
            pause.still_s = pause.earlier_s + self.stillness.end_s - still_from_s
            pause.is_sure |= pause.still_s >= self.rest_s - INSTANT_S
        elif judged:
            pause.still_s = pause.earlier_s = 0.0

        if not pause.is_sure and chest.end_s > quiet_from_s + 1:
            pause.quiet_s += chest.end_s - max(quiet_from_s, pause.end_s)
            pause.end_s = chest.end_s

    def _depth(self, chest: Chest) -> float:
        cycle = round(self.depth_window_s * chest.rate_hz)
        if self.baseline.is_outdated or cycle > len(chest.smooth):
            return math.nan
        latest = chest.smooth[-cycle:]
        return float(latest.max() - latest.min()) / self.baseline.depth * max(1.0, self.baseline.quickening())
