"""Joining the state of a bed and its rates into one row a second."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from flowgraph import INSTANT_S, Input, Node, OptionalInput, Output, Rows, StreamType, Table, state
from nodes.kinds import QUALITY, RATE, VITALS

# First values are due by then. A bed that has none after it is being measured without success, not starting.
STARTING_S = 20.0

# Further digits would be noise in every table.
RATE_DIGITS = 2
CONFIDENCE_DIGITS = 3


@dataclass
class LatestRate:
    """The last row of a stream of rates."""

    time_s: float = -math.inf
    rate_bpm: float = math.nan
    confidence: float = math.nan

    def advance(self, rates: Rows | None, until_s: float) -> None:
        if rates is None:
            return
        if count := rates["time_s"].searchsorted(until_s + INSTANT_S):
            self.time_s = float(rates["time_s"][count - 1])
            self.rate_bpm = float(rates["rate_bpm"][count - 1])
            self.confidence = float(rates["confidence"][count - 1])


class Vitals(Node, type="estimate.vitals"):
    """Join the state of a bed and its rates into one row a second. Only a bed that is being measured shows a rate."""

    quality = Input(QUALITY)
    breathing = OptionalInput(RATE)
    heart = OptionalInput(RATE)
    output = Output(VITALS)

    max_age_s: float = Field(2.0, ge=0, le=3600, description="How long a rate is shown when no newer one comes.")
    settle_s: float = Field(
        0.0, ge=0, le=3600, description="How long rates are withheld after the signal was last unusable."
    )
    min_confidence: float = Field(0.0, ge=0, le=1, description="A rate with less confidence is withheld.")

    @state
    def latest(self) -> dict[str, LatestRate]:
        return {"resp": LatestRate(), "heart": LatestRate()}

    @state
    def unusable_at_s(self) -> float:
        return -math.inf

    @state
    def starting_until_s(self) -> float:
        return STARTING_S

    def output_type(self) -> StreamType:
        return self.quality.as_kind(VITALS, columns={**VITALS.columns, "quality": float})

    def process(self, quality: Rows, breathing: Rows | None, heart: Rows | None) -> Table:
        rows = []
        for time_s, bed_state, score in zip(
            quality["time_s"].tolist(), quality["state"], quality["quality"].tolist(), strict=True
        ):
            self.latest["resp"].advance(breathing, time_s)
            self.latest["heart"].advance(heart, time_s)
            rows.append({**self._row(time_s, bed_state), "quality": round(score, CONFIDENCE_DIGITS)})

        self.latest["resp"].advance(breathing, math.inf)
        self.latest["heart"].advance(heart, math.inf)
        return rows

    def _row(self, time_s: float, bed_state: str) -> dict[str, Any]:
        if bed_state in ("absent", "no_signal"):
            self.starting_until_s = time_s + STARTING_S
        if bed_state not in ("measuring", "starting"):
            self.unusable_at_s = time_s

        rates = self._rates(time_s) if bed_state == "measuring" else {}
        if rates:
            self.starting_until_s = time_s
        elif bed_state == "measuring" and time_s < self.starting_until_s:
            bed_state = "starting"
        return {"time_s": time_s, "state": bed_state, **rates}

    def _rates(self, time_s: float) -> dict[str, float]:
        oldest_s = max(time_s - self.max_age_s - INSTANT_S, self.unusable_at_s + self.settle_s)
        columns = {}
        for name, rate in self.latest.items():
            doubtful = rate.confidence < self.min_confidence
            if rate.time_s > oldest_s and math.isfinite(rate.rate_bpm) and not doubtful:
                columns[f"{name}_rate_bpm"] = round(rate.rate_bpm, RATE_DIGITS)
                columns[f"{name}_confidence"] = round(rate.confidence, CONFIDENCE_DIGITS)
        return columns
