"""The events of one bed, from its vitals rows and the depth and pauses of its breathing."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from flowgraph import Input, Node, OptionalInput, Output, Rows, StreamType, Table, state
from nodes.dsp.seconds import Row, row_at
from nodes.events.breathing import BreathingEvents
from nodes.events.episodes import Episodes
from nodes.events.limits import LIMITS, news2_breathing, news2_heart
from nodes.kinds import ALERTS, EVENTS, RATE, VITALS
from nodes.patients import PatientName

# A rate must come back inside its limit by this share, and stay for this long, before its event clears.
HYSTERESIS = 0.04
CLEAR_AFTER_S = 5.0

# A slow rate rests on few breaths, and scatters by this share. Within it, a bradypnea takes longer to clear.
SLOW_SCATTER = 0.35
SLOW_CLEAR_AFTER_S = 120.0

# For each state that is an event: its kind, how long it must last, and how long it must be over.
STATE_EVENTS = {
    "moving": ("movement", 1.0, 3.0),
    "absent": ("bed_exit", 5.0, 3.0),
    "no_signal": ("signal_lost", 1.0, 3.0),
}

# The events that are about the person, and so end when the bed is seen to be left.
PATIENT_EVENTS = (*VITALS.display.alarms, "hypopnea", "periodic_breathing", "still_or_empty", "no_reading")

# A heartbeat must be gone for this long, and back for CLEAR_AFTER_S.
NO_PULSE_AFTER_S = 3.0
EMPTY_SHOWS_S = 16.0

# An occupied bed without a breathing rate says so after this long.
NO_READING_AFTER_S = 60.0

# The hourly index leaves out this long after a movement, and time without a rate for as long, outside its own events.
RESTLESS_S = 15.0

# An index from less time than this would say nothing about an hour.
SHORTEST_INDEX_S = 300

NEEDED_COLUMNS = {
    *("depth", "depth_from_s", "cycle_s", "latest_bpm", "breath_s", "resumed_s", "shallow_s", "occupied"),
    *("vital_motion", "pause_s", "pause_start_s", "pause_end_s", "pause_still_s", "pause_after_movement"),
}
ADDED_COLUMNS = {"events": str, "events_per_hour": float, "news2_resp": float, "news2_heart": float}


@dataclass
class BedMemory:
    """What is remembered about the bed from row to row.

    Attributes:
        used: A rate has been shown, so an empty bed is one that somebody has left.
        known: The present occupant has breathed or shown a rate, and so is no passer-by.
        rate_s: When a breathing rate was last shown, or the bed was last empty.
    """

    used: bool = False
    known: bool = False
    moved_s: float = -math.inf
    rate_s: float = 0.0
    indexed_s: int = 0
    indexed_events: int = 0
    until_s: float = 0.0


def _as_dicts(rows: Rows) -> list[Row]:
    columns = [column.tolist() for column in rows.columns.values()]
    return [dict(zip(rows.columns, values, strict=True)) for values in zip(*columns, strict=True)]


class DetectEvents(Node, type="events.detect"):
    """Raise and clear clinical events, and add the open ones, an hourly index and NEWS2 points to the vitals rows.

    Apnea, hypopnea and periodic breathing need `breathing`, the rows of `estimate.breathing`, and `no_pulse` needs
    `heart`, those of `estimate.heart`. Only contrary evidence ends an alarm.
    """

    rates = Input(VITALS)
    breathing = OptionalInput(RATE)
    heart = OptionalInput(RATE)
    vitals = Output(VITALS)
    events = Output(EVENTS)
    alerts = Output(ALERTS)

    patient: PatientName = Field("adult", description="Sets every limit that is not given.")
    apnea_after_s: float | None = Field(
        None, ge=3, le=600, description="A pause this long is an apnea; 10 s for adults and 20 s for neonates."
    )
    heart_limits_bpm: tuple[float, float] | None = Field(
        None, description="Bradycardia is below the first and tachycardia above the second."
    )
    breathing_limits_bpm: tuple[float, float] | None = Field(
        None, description="Bradypnea is below the first and tachypnea above the second."
    )
    limit_delay_s: float | None = Field(None, ge=0, le=3600, description="How long a rate must stay outside a limit.")

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        for name in ("heart_limits_bpm", "breathing_limits_bpm"):
            if (limits := getattr(self, name)) and limits[0] >= limits[1]:
                raise ValueError(f"{name} is [low, high], but {limits[0]:g} is not below {limits[1]:g}")
        return self

    @cached_property
    def rate_limits(self) -> list[tuple[str, str, float, int]]:
        """Each event's kind, the column that it watches, its limit, and the sign of a departure."""
        heart_bpm = self.heart_limits_bpm or LIMITS[self.patient].heart_bpm
        breathing_bpm = self.breathing_limits_bpm or LIMITS[self.patient].breathing_bpm
        return [
            ("bradycardia", "heart_rate_bpm", heart_bpm[0], -1),
            ("tachycardia", "heart_rate_bpm", heart_bpm[1], 1),
            ("bradypnea", "resp_rate_bpm", breathing_bpm[0], -1),
            ("tachypnea", "resp_rate_bpm", breathing_bpm[1], 1),
        ]

    @state
    def episodes(self) -> Episodes:
        return Episodes()

    @state
    def memory(self) -> BedMemory:
        return BedMemory()

    @state
    def breathing_events(self) -> BreathingEvents:
        return BreathingEvents(self.patient, self.apnea_after_s)

    def output_type(self) -> tuple[StreamType, ...]:
        if self.breathing and not self.breathing.columns.keys() >= NEEDED_COLUMNS:
            raise ValueError("its breathing input has no depth and pauses; connect estimate.breathing, or leave it out")
        if self.heart and "pulse" not in self.heart.columns:
            raise ValueError("its heart input has no column pulse; connect estimate.heart, or leave it out")
        vitals = self.rates.replace(columns={**self.rates.columns, **ADDED_COLUMNS})
        return vitals, self.rates.as_kind(EVENTS, rate_hz=0.0), self.rates.as_kind(ALERTS, rate_hz=0.0)

    def process(self, rates: Rows, breathing: Rows | None, heart: Rows | None) -> tuple[Table, Table, Table]:
        rows = _as_dicts(rates)
        for row in rows:
            breaths = row_at(breathing, row["time_s"])
            self._follow_state(row, breaths)
            if row["state"] != "absent":
                self._follow_breathing(row, breaths)
                self._follow_pulse(row, row_at(heart, row["time_s"]).get("pulse", math.nan), breaths)
                self._follow_rates(row)
                self._follow_silence(row, breaths)
            row |= self._summary(row)

        self.memory.until_s = rates.until_s
        return rows, *self.episodes.take_rows()

    def flush(self) -> tuple[None, Table, Table]:
        """Write the events that are still open. Their alerts stay raised, since nothing has cleared them."""
        for kind in self.episodes.raised():
            self.episodes.close(kind, self.memory.until_s)
        return None, self.episodes.take_rows()[0], []

    def _follow_state(self, row: Row, breaths: Row) -> None:
        time_s, memory = row["time_s"], self.memory
        has_rate = math.isfinite(row["resp_rate_bpm"]) or math.isfinite(row["heart_rate_bpm"])
        memory.known |= has_rate or breaths.get("cycle_s", 0) > 0
        memory.used |= has_rate or self.episodes.is_raised("apnea")
        if row["state"] == "moving":
            memory.moved_s = time_s

        if row["state"] == "absent":
            for kind in PATIENT_EVENTS:
                self.episodes.close(kind, time_s)
            memory.known, memory.rate_s = False, time_s if self._expects_breathing() else 0.0
            self.breathing_events = BreathingEvents(self.patient, self.apnea_after_s)

        for bed_state, (kind, raise_after_s, clear_after_s) in STATE_EVENTS.items():
            if row["state"] == bed_state and (kind != "bed_exit" or memory.used):
                self.episodes.confirm(kind, time_s, time_s - 1, time_s, raise_after_s)
            elif kind == "bed_exit" and row["state"] != "measuring" and not memory.known:
                self.episodes.leave(kind, time_s)
            else:
                self.episodes.deny(kind, time_s, clear_after_s)

    def _follow_breathing(self, row: Row, breaths: Row) -> None:
        time_s, memory, episodes = row["time_s"], self.memory, self.episodes
        if math.isfinite(row["resp_rate_bpm"]):
            memory.rate_s = time_s
        if not breaths:
            return

        was_raised = episodes.is_raised("apnea") or episodes.is_raised("hypopnea")
        someone = memory.known or breaths["vital_motion"] == 1
        slowest_bpm = (self.heart_limits_bpm or LIMITS[self.patient].heart_bpm)[0]
        slow_heart = row["heart_rate_bpm"] < slowest_bpm or breaths["pause_pulse_bpm"] < slowest_bpm
        self.breathing_events.advance(episodes, time_s, breaths, someone, slow_heart)
        if episodes.is_raised("apnea"):
            row["resp_rate_bpm"] = row["resp_confidence"] = math.nan

        is_raised = episodes.is_raised("apnea") or episodes.is_raised("hypopnea")
        at_rest = row["state"] == "measuring" and time_s - memory.moved_s > RESTLESS_S
        if at_rest and (is_raised or time_s - memory.rate_s <= RESTLESS_S):
            memory.indexed_s += 1
            memory.indexed_events += is_raised and not was_raised

    def _follow_pulse(self, row: Row, pulse: float, breaths: Row) -> None:
        time_s = row["time_s"]
        if pulse == 0 and row["state"] == "measuring" and breaths.get("occupied", 1) == 1:
            # After a movement it may be an empty bed, which takes longer to show than a lack of pulse.
            settled = time_s - self.memory.moved_s > EMPTY_SHOWS_S
            self.episodes.confirm("no_pulse", time_s, time_s, time_s, NO_PULSE_AFTER_S if settled else math.inf)
        elif pulse == 1:
            self.episodes.deny("no_pulse", time_s, CLEAR_AFTER_S)
        else:
            self.episodes.leave("no_pulse", time_s)

    def _follow_rates(self, row: Row) -> None:
        time_s, episodes = row["time_s"], self.episodes
        delay_s = LIMITS[self.patient].delay_s if self.limit_delay_s is None else self.limit_delay_s
        for kind, column, limit_bpm, sign in self.rate_limits:
            margin_bpm = HYSTERESIS * limit_bpm if episodes.is_raised(kind) else 0.0
            stopped = episodes.is_raised("apnea" if column == "resp_rate_bpm" else "no_pulse")
            if sign * (row[column] - limit_bpm) > -margin_bpm:
                episodes.confirm(kind, time_s, time_s, time_s, delay_s)
            elif math.isfinite(row[column]) or (stopped and sign > 0):
                near = kind == "bradypnea" and row[column] < (1 + SLOW_SCATTER) * limit_bpm
                episodes.deny(kind, time_s, SLOW_CLEAR_AFTER_S if near else CLEAR_AFTER_S)
            else:
                episodes.leave(kind, time_s)

    def _expects_breathing(self) -> bool:
        """A graph that estimates the heart rate alone lacks no breathing rate."""
        return bool(self.breathing) or self.memory.rate_s > 0

    def _follow_silence(self, row: Row, breaths: Row) -> None:
        """Say so when there is neither a reading nor an event that explains why."""
        time_s, memory, episodes = row["time_s"], self.memory, self.episodes
        occupied = breaths.get("occupied", float(memory.known))
        if math.isnan(occupied) and memory.known and not episodes.is_raised("apnea"):
            episodes.confirm(
                "still_or_empty", time_s, memory.moved_s if memory.moved_s > memory.rate_s else time_s, time_s, 0.0
            )
        elif episodes.is_raised("apnea") or math.isfinite(row["resp_rate_bpm"]):
            episodes.deny("still_or_empty", time_s)
        else:
            episodes.leave("still_or_empty", time_s)

        expected = self._expects_breathing()
        if episodes.is_raised("apnea") or not (expected and occupied != 0):
            memory.rate_s = time_s if expected else 0.0
        if memory.rate_s == time_s or not expected:
            episodes.deny("no_reading", time_s, 0.0 if episodes.is_raised("apnea") else CLEAR_AFTER_S)
        elif episodes.is_raised("no_reading") or not episodes.is_raised("signal_lost"):
            episodes.confirm("no_reading", time_s, memory.rate_s, time_s, NO_READING_AFTER_S)

    def _summary(self, row: Row) -> Row:
        summary: Row = {"events": "+".join(self.episodes.raised()) or None}
        if self.memory.indexed_s >= SHORTEST_INDEX_S:
            summary["events_per_hour"] = round(3600 * self.memory.indexed_events / self.memory.indexed_s, 1)
        if self.patient == "adult":
            breathing_bpm = 0.0 if self.episodes.is_raised("apnea") else row["resp_rate_bpm"]
            summary["news2_resp"] = news2_breathing(breathing_bpm)
            summary["news2_heart"] = news2_heart(0.0 if self.episodes.is_raised("no_pulse") else row["heart_rate_bpm"])
        return summary
