"""One EDF+ file, which is sound after every record.

Its 16 bits need a range, and nobody knows beforehand how far a chest will drift in a night. So the range is a power of
two that doubles when it has to. What has been written then loses its last bit, and is exactly what it would have been
had the range been that wide from the start.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import BoolArray, FloatArray
from nodes.sinks.edf.layout import ANNOTATION_BYTES, DIGITAL_MAX, DIGITAL_MIN, RECORD_COUNT, Annotation, Layout, field

# The narrowest and widest powers of two that the header's 8 characters can hold, with a sign.
NARROWEST_SCALE = 2.0**-5
WIDEST_SCALE = 2.0**23

# EDF has no NaN. A lost sample has the lowest value, which no other sample has.
LOST = DIGITAL_MIN

# How many records are in memory while the range is widened.
BLOCK_RECORDS = 1024


def scale_for(values: FloatArray, full_scale: float) -> float:
    """The range that holds these values, doubling from `full_scale`."""
    peak = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    while peak >= full_scale * DIGITAL_MAX / -DIGITAL_MIN and full_scale < WIDEST_SCALE:
        full_scale *= 2
    return full_scale


def digitize(values: FloatArray, full_scale: float) -> NDArray[np.int16]:
    steps = np.floor(values.clip(-full_scale, full_scale) * (-DIGITAL_MIN / full_scale))
    return np.where(np.isfinite(values), steps.clip(LOST + 1, DIGITAL_MAX), LOST).astype("<i2")


class EdfFile:
    """Holds the stream's records from `first` up to `stop`. It comes into being with its first record."""

    def __init__(self, folder: Path, layout: Layout, first: int, bed: str, started_at: float | None) -> None:
        self.path = folder / f"{first:09}.edf"
        self.first = self.stop = first

        self._layout = layout
        started_ms = None if started_at is None else round(1000 * started_at)
        self._header = layout.header(bed, started_ms and started_ms // 1000, NARROWEST_SCALE)
        self._offset_s = Decimal((started_ms or 0) % 1000) / 1000  # the header only has whole seconds
        if self.path.exists():
            self._take_over()

    def _take_over(self) -> None:
        """A crash may have come in the middle of a record, or before the header counted it."""
        layout = self._layout
        with self.path.open("r+b") as file:
            count = (self.path.stat().st_size - layout.header_bytes) // layout.record_bytes
            if count > 0:
                self.stop += count
                self._header = file.read(layout.header_bytes)
                annotations = file.read(layout.record_bytes)[-ANNOTATION_BYTES:]
                self._offset_s = Decimal(annotations.partition(b"\x14")[0].decode())
                file.truncate(self._place(self.stop))
                os.pwrite(file.fileno(), field(count, 8), RECORD_COUNT.start)

    def lost_in(self, record: int) -> BoolArray:
        words = np.fromfile(self.path, "<i2", self._layout.signal_words, offset=self._place(record))
        return (words.reshape(-1, self._layout.samples) == LOST).any(axis=0)

    def annotations(self, record: int, waiting: Iterable[Annotation], start_s: float) -> tuple[bytes, int]:
        """A record's annotations, and how many of those that wait are in it. The record begins at `start_s`."""
        onset_s = self._offset_s + (record - self.first) * self._layout.record_s
        text, count = f"{onset_s:+f}\x14\x14\x00".encode(), 0
        for annotation in waiting:
            encoded = annotation.encode(float(onset_s) - start_s)
            if len(text + encoded) > ANNOTATION_BYTES:
                break
            text, count = text + encoded, count + 1
        return text.ljust(ANNOTATION_BYTES, b"\x00"), count

    def append(self, values: FloatArray, annotations: bytes) -> None:
        """Add a record, shaped (samples, channels), or raise OSError having added nothing. Missing samples are lost."""
        if missing := self._layout.samples - len(values):
            values = np.pad(values, ((0, missing), (0, 0)), constant_values=np.nan)
        old_scale = self._layout.full_scale_in(self._header)
        if (full_scale := scale_for(values, old_scale)) > old_scale:
            self._widen(full_scale, bits=round(np.log2(full_scale / old_scale)))

        is_new = self.stop == self.first
        record = digitize(values.T, full_scale).tobytes() + annotations
        try:
            if is_new:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("wb" if is_new else "r+b") as file:
                file.seek(0 if is_new else self._place(self.stop))
                file.write(self._header + record if is_new else record)
                file.seek(RECORD_COUNT.start)
                file.write(field(self.stop + 1 - self.first, 8))
        except OSError:
            with suppress(OSError):
                self.path.unlink() if is_new else os.truncate(self.path, self._place(self.stop))
            raise
        self.stop += 1

    def _widen(self, full_scale: float, bits: int) -> None:
        header = bytearray(self._header)
        header[self._layout.range_bytes] = self._layout.range_fields(full_scale)
        header[RECORD_COUNT] = field(self.stop - self.first, 8)
        if self.stop > self.first:
            draft = self.path.with_name(f".{self.path.name}.draft")
            try:
                self._copy(draft, bytes(header), bits)
                draft.replace(self.path)
            finally:
                draft.unlink(missing_ok=True)
        self._header = bytes(header)

    def _copy(self, draft: Path, header: bytes, bits: int) -> None:
        layout = self._layout
        with self.path.open("rb") as old, draft.open("wb") as new:
            old.seek(len(header))
            new.write(header)
            while block := bytearray(old.read(BLOCK_RECORDS * layout.record_bytes)):
                words = np.frombuffer(block, "<i2").reshape(-1, layout.record_bytes // 2)[:, : layout.signal_words]
                words[words != LOST] >>= min(bits, 15)
                new.write(block)

    def _place(self, record: int) -> int:
        return self._layout.header_bytes + (record - self.first) * self._layout.record_bytes
