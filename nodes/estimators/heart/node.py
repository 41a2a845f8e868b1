"""The default heart rate, and the time of each beat."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Hold, Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, state
from nodes.dsp.seconds import Row, row_at
from nodes.estimators.heart.features import WINDOW_S, Features, heart_features
from nodes.estimators.heart.monitor import SHORTEST_S, HeartMonitor
from nodes.estimators.heart.pulse import Pulse
from nodes.estimators.still_windows import Still, StillWindows
from nodes.kinds import BEATS, DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS, PatientName

# A rate within this share of that of the latest breaths is theirs, which have quickened before their rate has.
ON_BREATHING = 0.12


class Heart(Node, type="estimate.heart"):
    """The default heart rate over the last 15 s, and the time of each beat.

    The confidence is the probability of the rate. Connect `breathing` so that its harmonics are not taken for a pulse.
    Beats come 2 to 6 s late, and the first ones up to 16 s. `pulse` is 1 with a rate, 0 once a plain heartbeat has
    gone, and otherwise unknown.
    """

    chest = Input(DISPLACEMENT)
    quality = OptionalInput(QUALITY)
    breathing = OptionalInput(RATE)
    rate = Output(RATE)
    beats = Output(BEATS, delay_s=WINDOW_S + 1)
    sees_gaps: ClassVar[bool] = True

    patient: PatientName = Field("adult", description="Sets the range of rates.")
    min_confidence: float = Field(0.8, ge=0, le=1, description="With less confidence there is no rate and no beat.")

    @cached_property
    def range_bpm(self) -> tuple[float, float]:
        """The patient's range, as far as the sample rate shows it."""
        slowest_bpm, fastest_bpm = PATIENTS[self.patient].heart_bpm
        return slowest_bpm, min(fastest_bpm, 0.45 * 60 * self.chest.rate_hz)

    @state
    def stills(self) -> StillWindows:
        return StillWindows.of(WINDOW_S)

    @state
    def monitor(self) -> HeartMonitor:
        return HeartMonitor.start(self.range_bpm)

    @state
    def pulse(self) -> Pulse:
        return Pulse()

    @state
    def breathing_bpm(self) -> Hold:
        # The default estimator also passes on a rhythm that is too unsure to show, whose harmonics are just as real.
        return Hold("rhythm_bpm" if self.breathing and "rhythm_bpm" in self.breathing.columns else "rate_bpm")

    def output_type(self) -> tuple[StreamType, StreamType]:
        self.chest.require_below_nyquist(1.5 * PATIENTS[self.patient].heart_band_hz[0], "a slow heartbeat")
        return self.chest.as_kind(RATE, rate_hz=1.0, columns={**RATE.columns, "pulse": float}), self.chest.as_kind(
            BEATS
        )

    def process(self, chest: Signal, quality: Rows | None, breathing: Rows | None) -> tuple[Table, Table]:
        stills = self.stills.feed(chest, quality)
        times_s = np.array([still.time_s for still in stills])
        breathing_bpm = times_s * math.nan if breathing is None else self.breathing_bpm.at(breathing, times_s)

        rates, beats = [], []
        for still, bpm in zip(stills, breathing_bpm.tolist(), strict=True):
            if still.vacated and self.monitor.has_seen_motion:
                beats += self._beat_rows(still.time_s, self.monitor.take_beats(at_end=True))
                self.monitor = HeartMonitor.start(self.range_bpm)
            if not (len(still.speed) and self.monitor.may_skip(still.time_s)):
                features = self._features(still, bpm)
                self.monitor.advance(still.time_s, features, self.min_confidence)
                self._follow_pulse(still, features)
            rates.append({"time_s": still.time_s, **self._reading(row_at(breathing, still.time_s))})
            beats += self._beat_rows(still.time_s, self.monitor.take_beats())
        return rates, beats

    def flush(self) -> tuple[None, Table]:
        return None, self._beat_rows(self.monitor.time_s, self.monitor.take_beats(at_end=True))

    def _follow_pulse(self, still: Still, features: Features | None) -> None:
        if still.state == "absent":
            self.pulse = Pulse()
        if features is None:
            self.pulse.interrupt(moving=still.state == "moving")
        else:
            self.pulse.advance(
                features.speed, still.speed, self.chest.rate_hz, self.monitor.reading.get("rate_bpm", math.nan)
            )

    def _reading(self, breathing: Row) -> dict[str, float]:
        """A movement can take the heart out of view. After one, it has gone only if breathing has too."""
        if self.pulse.has_gone and (not self.pulse.moved or breathing.get("pause_start_s", math.nan) >= 0):
            return {"pulse": 0.0}
        if (
            not self.monitor.reading
            or abs(breathing.get("latest_bpm", 0) / self.monitor.reading["rate_bpm"] - 1) < ON_BREATHING
        ):
            return {}
        return {**self.monitor.reading, "pulse": 1.0}

    def _features(self, still: Still, breathing_bpm: float) -> Features | None:
        if np.count_nonzero(still.usable) < self.chest.samples(SHORTEST_S):
            return None
        return heart_features(still.speed, still.usable, self.chest.rate_hz, self.range_bpm[0] / 60, breathing_bpm / 60)

    def _beat_rows(self, now_s: float, beats: list[tuple[float, float]]) -> list[dict[str, float]]:
        """Beats are timed at the chest, before the filters that delayed the signal."""
        rows = [{"time_s": time_s - self.chest.lag_s, "interval_ms": 1000 * interval_s} for time_s, interval_s in beats]
        return [row for row in rows if row["time_s"] >= max(0, now_s - WINDOW_S)]
