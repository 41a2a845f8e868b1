"""How each bed has done, in one row."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from flowgraph import Input, Kind, Output, Rows, StreamType, WardNode, state
from nodes.kinds import STATES, VITALS

if TYPE_CHECKING:
    import pyarrow as pa

RATES = ("resp", "heart")

# A row covers the time from start_s to time_s. Coverage is the share of its seconds that have a rate.
SUMMARY = Kind(
    "summary",
    columns={
        "start_s": float,
        **{f"{name}_s": float for name in STATES},
        **{f"{rate}_coverage": float for rate in RATES},
        **{f"mean_{rate}_rate_bpm": float for rate in RATES},
    },
)


@dataclass
class Totals:
    """Of one bed. `utc_ms` is the Unix time of its last row, where that is known."""

    start_s: float
    time_s: float = 0.0
    utc_ms: int | None = None
    seconds: dict[str, int] = field(default_factory=dict)
    counts: list[int] = field(default_factory=lambda: [0] * len(RATES))
    sums_bpm: list[float] = field(default_factory=lambda: [0.0] * len(RATES))

    def add(self, time_s: float, utc_ms: int | None, bed_state: str, rates_bpm: list[float | None]) -> None:
        self.time_s, self.utc_ms = time_s, utc_ms
        self.seconds[bed_state] = self.seconds.get(bed_state, 0) + 1
        for index, rate_bpm in enumerate(rates_bpm):
            if rate_bpm is not None:
                self.counts[index] += 1
                self.sums_bpm[index] += rate_bpm

    def row(self) -> dict[str, float]:
        row = {"time_s": self.time_s, "start_s": self.start_s}
        row |= {f"{name}_s": self.seconds.get(name, 0) for name in STATES}
        for rate, count, sum_bpm in zip(RATES, self.counts, self.sums_bpm, strict=True):
            row[f"{rate}_coverage"] = round(count / sum(self.seconds.values()), 4)
            row[f"mean_{rate}_rate_bpm"] = round(sum_bpm / count, 2) if count else math.nan
        return row


class Summary(WardNode, type="ward.summary"):
    """Sum up each bed: its seconds in each state, and the coverage and mean of each rate."""

    input = Input(VITALS)
    output = Output(SUMMARY)

    every_s: int | None = Field(
        None, ge=1, le=10_000_000, description="The time that a row covers; by default the whole run."
    )

    @state
    def totals(self) -> dict[str, Totals]:
        return {}

    def output_type(self) -> StreamType:
        return SUMMARY.stream()

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> pa.RecordBatch | None:
        import pyarrow as pa

        names = ("bed", "time_s", "state", *(f"{rate}_rate_bpm" for rate in RATES))
        columns = [batch.column("time_utc").view(pa.int64()), *map(batch.column, names)]
        period_s = self.every_s or math.inf

        finished = []
        for utc_ms, bed, time_s, bed_state, *rates_bpm in zip(*(each.to_pylist() for each in columns), strict=True):
            if bed in self.totals and (time_s - 1) // period_s > self.totals[bed].start_s // period_s:
                finished.append((bed, self.totals.pop(bed)))  # the last row of its period never came
            if bed not in self.totals:
                self.totals[bed] = Totals(max(time_s - 1, 0.0))
            self.totals[bed].add(time_s, utc_ms, bed_state, rates_bpm)
            if time_s and time_s % period_s == 0:
                finished.append((bed, self.totals.pop(bed)))
        return self._table(finished)

    def flush(self) -> pa.RecordBatch | None:
        totals, self.totals = self.totals, {}
        return self._table(sorted(totals.items()))

    def _table(self, finished: list[tuple[str, Totals]]) -> pa.RecordBatch | None:
        if not finished:
            return None
        rows = [{"bed": bed, **totals.row(), "time_utc": totals.utc_ms} for bed, totals in finished]
        stream = SUMMARY.stream(columns={"bed": str, **self.output.columns, "time_utc": int})
        return Rows(stream, {name: np.array([row[name] for row in rows], object) for name in stream.columns}).batch
