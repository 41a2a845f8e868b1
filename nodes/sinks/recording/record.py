"""The sink that records."""

import math
from functools import cached_property
from typing import Any

from pydantic import Field

from flowgraph import ROWS, SIGNAL, Input, Rows, Signal, samples_before, state
from hw.formats import native
from nodes.sinks.names import bed_folder
from nodes.sinks.recording.description import describe
from nodes.sinks.recording.segments import Limits, Segments, holds_only
from nodes.sinks.writer import BedWriter

# A row's time, and how many rows before it had the same. It orders the rows of a stream.
CommittedOffset = tuple[float, int]
NO_ROW: CommittedOffset = (-1.0, 0)


class Record(BedWriter, type="sink.record"):
    """Record any stream of a bed with its type and its gaps, for source.replay or `flowgraph analyze`."""

    input = Input(SIGNAL, ROWS)

    file_s: float = Field(600.0, ge=1, le=10_000_000, description="How much of the stream a file holds.")
    keep_s: float | None = Field(604_800.0, gt=0, description="How far back to keep it: a week, or with null for ever.")
    keep_mb: float | None = Field(None, gt=0, description="How much room a bed's recording may take.")

    @state
    def last_seen(self) -> CommittedOffset:
        return NO_ROW

    @cached_property
    def description(self) -> dict[str, Any]:
        return describe(self.input)

    @cached_property
    def limits(self) -> Limits:
        clock_hz = self.input.rate_hz if self.input.kind.is_signal else native.ROWS_CLOCK_HZ
        keep_s, keep_mb = self.keep_s or math.inf, self.keep_mb or math.inf
        return Limits(max(1, round(self.file_s * clock_hz)), keep_s * clock_hz, keep_mb * 1e6)

    @cached_property
    def segments(self) -> Segments:
        """The files alone know what is on disk, since a checkpoint is always older than they are."""
        return Segments(bed_folder(self.context, self.path, lambda it: holds_only(it, self.description)), self.limits)

    def output_type(self) -> tuple[()]:
        describe(self.input)
        return ()

    def process(self, chunk: Signal | Rows) -> None:
        description = self.description | {"started_at": self.origin(self.input)}
        with self.sparing_the_bed():
            if isinstance(chunk, Signal):
                self._add_samples(chunk, description)
            else:
                self._add_rows(chunk, description)

    def _add_samples(self, signal: Signal, description: dict[str, Any]) -> None:
        self.segments.prune(signal.start)  # on a full disk, this may be what makes room
        start, length = max(signal.start, self.segments.stop), self.limits.file_length
        while start < signal.stop:
            stop = min(signal.stop, (start // length + 1) * length)
            batch = native.sample_batch(signal.values[start - signal.start : stop - signal.start], start)
            self.segments.add(batch, start, description, stop=stop)
            start = stop

    def _add_rows(self, rows: Rows, description: dict[str, Any]) -> None:
        offsets = []
        for time_s in rows["time_s"].tolist():
            self.last_seen = time_s, self.last_seen[1] + 1 if time_s == self.last_seen[0] else 0
            offsets.append(self.last_seen)

        segments = self.segments
        written = tuple(segments.notes.get("last_row", NO_ROW))
        known = sum(offset <= written for offset in offsets)
        stop = max(samples_before(rows.until_s, native.ROWS_CLOCK_HZ), segments.stop)
        segments.prune(stop)
        if known < len(rows) or stop > segments.stop:
            batch = rows.batch.slice(known).replace_schema_metadata(None)
            segments.add(batch, segments.stop, description, stop=stop, last_row=max(written, self.last_seen))
