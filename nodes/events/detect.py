"""The events of one bed, from its vitals rows and the depth and pauses of its breathing."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from flowgraph import Input, Node, OptionalInput, Output, Rows, StreamType, Table, state
from nodes.events.episodes import Episodes
from nodes.events.limits import LIMITS, news2_breathing, news2_heart
from nodes.events.periodic import Dips
from nodes.kinds import ALERTS, EVENTS, RATE, VITALS
from nodes.patients import PATIENTS, PatientName

Row = dict[str, Any]

# A rate must come back inside its limit by this share, and stay for this long, before its event clears.
HYSTERESIS = 0.04
CLEAR_AFTER_S = 5.0

# For each state that is an event: its kind, how long it must last, and how long it must be over.
STATE_EVENTS = {
    "moving": ("movement", 1.0, 3.0),
    "absent": ("bed_exit", 5.0, 3.0),
    "no_signal": ("signal_lost", 1.0, 3.0),
}

# A hypopnea is a fall below this share of the usual depth that lasts as long as an apnea would.
HYPOPNEA_SHARE = 0.65
# Depth at which it ends.
RECOVERED_SHARE = 0.8

# Stillness straight after a movement may be an empty bed. It is an apnea once a pulse is seen, or when the quality
# rows have had this long to say that the bed is empty.
JUST_MOVED_S = 3.0
PRESENCE_S = 16.0

# An index from less time than this would say nothing about an hour.
SHORTEST_INDEX_S = 300

EFFORT_COLUMNS = ("depth", "depth_from_s", "pause_start_s", "pause_end_s")
ADDED_COLUMNS = {"events": str, "events_per_hour": float, "news2_resp": float, "news2_heart": float}


@dataclass
class Stay:
    """What is remembered about the bed from row to row.

    Attributes:
        occupied: A rate has been shown, so an empty bed is one that somebody has left.
        recovering: Breathing has not been back at its usual depth since the last apnea.
    """

    dips: Dips = field(default_factory=Dips)
    occupied: bool = False
    recovering: bool = False
    moved_s: float = -math.inf
    measured_s: int = 0
    breathing_events: int = 0
    until_s: float = 0.0


def _as_dicts(rows: Rows) -> list[Row]:
    columns = [column.tolist() for column in rows.columns.values()]
    return [dict(zip(rows.columns, values, strict=True)) for values in zip(*columns, strict=True)]


class DetectEvents(Node, type="events.detect"):
    """Raise and clear clinical events, and add the open ones, an hourly index and NEWS2 points to the vitals rows.

    Apnea, hypopnea and periodic breathing need `breathing`, the rows of `estimate.breathing`.
    """

    rates = Input(VITALS)
    breathing = OptionalInput(RATE)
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
    def stay(self) -> Stay:
        return Stay()

    def output_type(self) -> tuple[StreamType, ...]:
        if self.breathing and not self.breathing.columns.keys() >= set(EFFORT_COLUMNS):
            raise ValueError("its breathing input has no depth and pauses; connect estimate.breathing, or leave it out")
        vitals = self.rates.replace(columns={**self.rates.columns, **ADDED_COLUMNS})
        return vitals, self.rates.as_kind(EVENTS, rate_hz=0.0), self.rates.as_kind(ALERTS, rate_hz=0.0)

    def process(self, rates: Rows, breathing: Rows | None) -> tuple[Table, Table, Table]:
        efforts = {row["time_s"]: row for row in _as_dicts(breathing)} if breathing else {}
        rows = _as_dicts(rates)
        for row in rows:
            self._watch_state(row)
            self._watch_effort(row, efforts.get(row["time_s"]) or dict.fromkeys(EFFORT_COLUMNS, math.nan))
            if self.episodes.is_raised("apnea"):
                row["resp_rate_bpm"] = row["resp_confidence"] = math.nan
            self._watch_rates(row)
            row |= self._summary(row)

        self.stay.until_s = rates.until_s
        return rows, *self.episodes.take_rows()

    def flush(self) -> tuple[None, Table, Table]:
        """Write the events that are still open. Their alerts stay raised, since nothing has cleared them."""
        for kind in self.episodes.raised():
            self.episodes.close(kind, self.stay.until_s)
        return None, self.episodes.take_rows()[0], []

    def _watch_state(self, row: Row) -> None:
        time_s, stay = row["time_s"], self.stay
        if row["state"] == "moving":
            stay.moved_s = time_s
        stay.measured_s += row["state"] == "measuring"
        stay.occupied |= math.isfinite(row["resp_rate_bpm"]) or math.isfinite(row["heart_rate_bpm"])

        for bed_state, (kind, raise_after_s, clear_after_s) in STATE_EVENTS.items():
            if row["state"] == bed_state and (kind != "bed_exit" or stay.occupied):
                self.episodes.confirm(kind, time_s, time_s - 1, time_s, raise_after_s)
            else:
                self.episodes.deny(kind, time_s, clear_after_s)

        if row["state"] == "absent":
            stay.dips = Dips()

    def _watch_rates(self, row: Row) -> None:
        time_s = row["time_s"]
        delay_s = LIMITS[self.patient].delay_s if self.limit_delay_s is None else self.limit_delay_s
        for kind, column, limit_bpm, sign in self.rate_limits:
            margin_bpm = HYSTERESIS * limit_bpm if self.episodes.is_raised(kind) else 0.0
            if sign * (row[column] - limit_bpm) > -margin_bpm:
                self.episodes.confirm(kind, time_s, time_s, time_s, delay_s)
            elif math.isnan(row[column]) and not self._rules_out(row, column):
                self.episodes.doubt(kind, time_s)
            else:
                self.episodes.deny(kind, time_s, CLEAR_AFTER_S)

    def _rules_out(self, row: Row, column: str) -> bool:
        """Whether a rate that is not shown is known not to exist."""
        return row["state"] == "absent" or (column == "resp_rate_bpm" and self.episodes.is_raised("apnea"))

    def _watch_effort(self, row: Row, effort: Row) -> None:
        time_s, stay, episodes = row["time_s"], self.stay, self.episodes
        was_raised = episodes.is_raised("apnea") or episodes.is_raised("hypopnea")

        self._watch_pause(row, effort["pause_start_s"], effort["pause_end_s"])
        if episodes.is_raised("apnea"):
            # The shallow breaths on either side of an apnea are part of it.
            episodes.close("hypopnea", time_s, recorded=False)
            stay.recovering = True
        elif effort["depth"] > RECOVERED_SHARE or math.isnan(effort["depth"]):
            episodes.deny("hypopnea", time_s)
            stay.recovering = False
        elif not stay.recovering and (effort["depth"] < HYPOPNEA_SHARE or "hypopnea" in episodes.open):
            may_be_apnea = math.isfinite(effort["pause_start_s"])
            after_s = math.inf if may_be_apnea else PATIENTS[self.patient].apnea_after_s
            episodes.confirm("hypopnea", time_s, effort["depth_from_s"], time_s, after_s)
        stay.breathing_events += not was_raised and (episodes.is_raised("apnea") or episodes.is_raised("hypopnea"))

        from_s = time_s if math.isnan(effort["depth_from_s"]) else effort["depth_from_s"]
        stay.dips.advance(time_s, from_s, effort["depth"], LIMITS[self.patient].periodic_cycle_s)
        if stay.dips.periodic:
            episodes.confirm("periodic_breathing", time_s, stay.dips.starts_s[0], stay.dips.end_s, 0.0)
        else:
            episodes.deny("periodic_breathing", time_s)

    def _watch_pause(self, row: Row, start_s: float, end_s: float) -> None:
        time_s = row["time_s"]
        if math.isnan(start_s) or not self.episodes.is_raised("apnea"):
            self.episodes.deny("apnea", time_s)
        if math.isnan(start_s):
            return

        after_s = self.apnea_after_s or PATIENTS[self.patient].apnea_after_s
        if start_s - self.stay.moved_s < JUST_MOVED_S and math.isnan(row["heart_rate_bpm"]):
            after_s = max(after_s, PRESENCE_S)
        self.episodes.confirm("apnea", time_s, start_s, end_s, after_s)

    def _summary(self, row: Row) -> Row:
        summary: Row = {"events": "+".join(self.episodes.raised()) or None}
        if self.breathing and self.stay.measured_s >= SHORTEST_INDEX_S:
            summary["events_per_hour"] = round(3600 * self.stay.breathing_events / self.stay.measured_s, 1)
        if self.patient == "adult":
            breathing_bpm = 0.0 if self.episodes.is_raised("apnea") else row["resp_rate_bpm"]
            summary["news2_resp"] = news2_breathing(breathing_bpm)
            summary["news2_heart"] = news2_heart(row["heart_rate_bpm"])
        return summary
