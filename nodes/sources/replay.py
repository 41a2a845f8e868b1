"""What sink.record has written."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from flowgraph import INSTANT_S, ROWS, SIGNAL, InputPath, Kind, Output, Source, StreamType
from hw.formats.native import Archive
from nodes.arrays import Array
from nodes.sinks.recording.description import stream_from
from nodes.sources.file import as_input_error

# Samples that say nothing but that time passes.
TICKS = Kind("ticks", dtype="float32")

# The columns that hold a time of the stream, and not a duration.
INSTANTS = ("time_s", "start_s", "end_s")


class ArchiveSource(Source):
    path: InputPath = Field(description="The folder of one bed's recording, or any file in it.")
    keep_times: bool = Field(
        False, description="Replay what retention has removed as a gap. Otherwise time 0 is the oldest that is left."
    )

    @cached_property
    def warnings(self) -> list[str]:
        return []

    @cached_property
    def archive(self) -> Archive:
        with as_input_error():
            return Archive(self.path, self.warnings.append)

    @property
    def origin(self) -> int:
        """The position in the recording that becomes time 0."""
        return 0 if self.keep_times else self.archive.start

    def recorded_type(self) -> StreamType:
        return stream_from(self.archive.stream).replace(started_at=self.archive.started_at(self.origin))

    def duration_s(self) -> float:
        return (self.archive.stop - self.origin) / self.archive.clock_hz

    def open(self) -> None:
        if self.origin:
            self.warn(f"{self.path} begins {self.origin / self.archive.clock_hz:g} s into its run, which is now time 0")
        for warning in self.warnings:
            self.warn(warning)
        self.archive.warn = self.warn

    def close(self) -> None:
        self.archive.close()

    def span(self, start: int, count: int) -> range:
        """The positions in the recording that a read asks for."""
        return range(self.origin + start, min(self.origin + start + count, self.archive.stop))


class Replay(ArchiveSource, type="source.replay"):
    """Replay a signal that sink.record has written, with the type and the gaps that it had."""

    output = Output(SIGNAL)

    def output_type(self) -> StreamType:
        if self.archive.holds_rows:
            raise ValueError(f"{self.path} holds rows of {self.archive.stream['kind']}; use source.replay_rows")
        return self.recorded_type()

    def read(self, start: int, count: int) -> Array | None:
        span = self.span(start, count)
        return self.archive.samples(span.start, span.stop) if span else None


class ReplayRows(ArchiveSource, type="source.replay_rows"):
    """Replay rows that sink.record has written. They are on the output `rows`; `ticks` only keeps their time."""

    ticks = Output(TICKS)
    rows = Output(ROWS)

    _position: int | None = None
    _upcoming: Iterator[dict[str, Any]] | None = None
    _next: dict[str, Any] | None = None

    def output_type(self) -> tuple[StreamType, StreamType]:
        if not self.archive.holds_rows:
            raise ValueError(f"{self.path} holds a signal of {self.archive.stream['kind']}; use source.replay")
        rows = self.recorded_type()
        return TICKS.stream(self.archive.clock_hz, started_at=rows.started_at), rows

    def read(self, start: int, count: int) -> tuple[Array, list[dict[str, Any]]] | None:
        if not (span := self.span(start, count)):
            return None
        if self._upcoming is None or start != self._position:
            self._upcoming = self._rows_after(span.start if start else None)
            self._next = next(self._upcoming, None)
        self._position = start + len(span)

        until_s = np.inf if span.stop == self.archive.stop else span.stop / self.archive.clock_hz + INSTANT_S
        due = []
        while self._next is not None and self._next["time_s"] <= until_s:
            due.append(self._shifted(self._next))
            self._next = next(self._upcoming, None)
        return np.zeros(len(span), TICKS.dtype), due

    def _rows_after(self, position: int | None) -> Iterator[dict[str, Any]]:
        """A row can come a little ahead of its time, so the search begins in the file before."""
        after_s = -np.inf if position is None else position / self.archive.clock_hz + INSTANT_S
        for entry in self.archive.entries(position or 0, files_before=1):
            yield from (row for row in entry.batch.to_pylist() if row["time_s"] > after_s)

    def _shifted(self, row: dict[str, Any]) -> dict[str, Any]:
        """Every instant moves with time 0. Unknown values are left out, which is how a node gives them."""
        shift_s = self.origin / self.archive.clock_hz
        known = ((name, value) for name, value in row.items() if value is not None)
        return {name: value - shift_s if name in INSTANTS else value for name, value in known}
