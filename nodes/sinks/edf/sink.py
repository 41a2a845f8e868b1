"""The sink that writes EDF+."""

import math
from collections import deque
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import Field

from flowgraph import INSTANT_S, SIGNAL, Input, OptionalInput, Rows, Signal, state
from nodes.arrays import BoolArray, FloatArray
from nodes.kinds import EVENTS
from nodes.sinks.edf.file import EdfFile
from nodes.sinks.edf.layout import Annotation, Layout
from nodes.sinks.names import bed_folder
from nodes.sinks.writer import BedWriter

# The bound of the annotations that wait while nothing can be written: far more than a night has.
MAX_WAITING_ANNOTATIONS = 10_000


def edf_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]" * 9 + ".edf"))


def lost_among(values: FloatArray) -> BoolArray:
    return np.count_nonzero(np.isfinite(values), axis=1) < values.shape[1]


class Edf(BedWriter, type="sink.edf"):
    """Write a bed's signal as EDF+, with its gaps and events as annotations."""

    input = Input(SIGNAL)
    events = OptionalInput(EVENTS)

    file_s: float = Field(86_400.0, ge=1, le=10_000_000, description="How much of the signal a file holds.")

    _file: EdfFile | None = None

    @state
    def held(self) -> FloatArray | None:
        """The samples from the start of the next record, shaped (samples, channels)."""
        return None

    @state
    def next_record(self) -> int:
        return 0

    @state
    def waiting(self) -> deque[Annotation]:
        """Annotations that are due, and go into the next record that has room."""
        return deque(maxlen=MAX_WAITING_ANNOTATIONS)

    @state
    def upcoming(self) -> deque[tuple[float, Annotation]]:
        """Events, each with the time at which it became known, until the record of that time is written."""
        return deque()

    @state
    def gap_s(self) -> tuple[float, float] | None:
        """The start and end of a gap that may still grow. Gaps with no whole record between them are one."""
        return None

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.input)

    @cached_property
    def records_a_file(self) -> int:
        return max(1, round(self.file_s / float(self.layout.record_s)))

    @cached_property
    def folder(self) -> Path:
        return bed_folder(self.context, self.path, self._suits)

    def _suits(self, folder: Path) -> bool:
        for path in edf_files(folder)[:1]:
            with path.open("rb") as file:
                return self.layout.matches(file.read(self.layout.header_bytes))
        return True

    def output_type(self) -> tuple[()]:
        Layout.of(self.input)
        return ()

    def process(self, signal: Signal, events: Rows | None) -> None:
        if events is not None:
            columns = (events[name].tolist() for name in ("time_s", "start_s", "end_s", "kind"))
            for time_s, start_s, end_s, kind in zip(*columns, strict=True):
                annotation = Annotation(start_s if math.isfinite(start_s) else time_s, end_s, kind or "event")
                self.upcoming.append((time_s, annotation))

        size, channels = self.layout.samples, len(self.layout.labels)
        if self.held is None:
            self.next_record = signal.start // size
            self.held = np.full((signal.start % size, channels), np.nan)
        values = np.ascontiguousarray(signal.values)
        held = np.concatenate([self.held, values.view(values.real.dtype).reshape(-1, channels)])

        # The last record is held back even when it is whole, for the events that end with the stream.
        whole = max(0, len(held) - 1) // size * size
        self.held = held[whole:].copy()
        for start in range(0, whole, size):
            self._write(held[start : start + size], is_last=False)

    def flush(self) -> None:
        if self.held is None or not len(self.held):
            return
        self._write(self.held, is_last=True)
        while self.waiting and not self._is_failing:
            self._write(self.held[:0], is_last=True)

    def _write(self, values: FloatArray, is_last: bool) -> None:
        record, size = self.next_record, self.layout.samples
        self.next_record += 1
        start_s, end_s = self._time_s(record * size), self._time_s(record * size + len(values))
        while self.upcoming and (is_last or self.upcoming[0][0] < end_s - INSTANT_S):
            self.waiting.append(self.upcoming.popleft()[1])

        with self.sparing_the_bed():
            file = self._file_for(record)
            # After a restart the record may be there already, with samples that a device can't send again.
            lost = file.lost_in(record) if file.first <= record < file.stop else lost_among(values)
            self._follow_gap(lost, record * size, must_end=is_last or self.next_record % self.records_a_file == 0)
            if 0 < len(values) < size:
                self.waiting.append(Annotation(end_s, end_s, "Recording ends"))

            annotations, count = file.annotations(record, self.waiting, start_s)
            if record == file.stop:
                file.append(values, annotations)
            for _ in range(count):
                self.waiting.popleft()

    def _file_for(self, record: int) -> EdfFile:
        """A file has no holes, so another begins after records that could not be written."""
        if self._file is None and (paths := edf_files(self.folder)):
            self._file = self._file_from(int(paths[-1].stem))
        file = self._file
        if file is None or record > file.stop or (record == file.stop and record % self.records_a_file == 0):
            file = self._file = self._file_from(record)
        return file

    def _file_from(self, record: int) -> EdfFile:
        origin = self.origin(self.input)
        started_at = None if origin is None else origin + self._time_s(record * self.layout.samples)
        return EdfFile(self.folder, self.layout, record, self.context.bed, started_at)

    def _follow_gap(self, lost: BoolArray, first_sample: int, must_end: bool) -> None:
        places = first_sample + np.flatnonzero(lost)
        if len(places):
            self.gap_s = self.gap_s[0] if self.gap_s else self._time_s(places[0]), self._time_s(places[-1] + 1)
        if self.gap_s and (must_end or not len(places)):
            self.waiting.append(Annotation(*self.gap_s, "gap"))
            self.gap_s = None

    def _time_s(self, sample: int) -> float:
        return float(sample / self.input.rate_hz)
