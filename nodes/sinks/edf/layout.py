"""The bytes of an EDF+ file: its header, and its annotations."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple, Self

from flowgraph import StreamType

DIGITAL_MIN, DIGITAL_MAX = -32768, 32767

# Each record's room for annotations: its own time and about five others. Any one fits, since its text is cut.
ANNOTATION_BYTES = 160
MAX_TEXT_BYTES = 80

# Some readers take no more channels, and more are no longer waveforms that somebody looks at.
MAX_CHANNELS = 64

FIXED_HEADER_BYTES = 256
RECORD_COUNT = slice(236, 244)
SHAPE_BEGINS = 244

# A channel's label, transducer and unit come before its range.
BYTES_BEFORE_RANGE = 104

# The header's date has two digits for the year, and the first of them stands for an unknown date.
FIRST_DATE, LAST_DATE = datetime(1985, 1, 1, tzinfo=UTC), datetime(2085, 1, 1, tzinfo=UTC)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Annotation(NamedTuple):
    """Times are the stream's."""

    start_s: float
    end_s: float
    text: str

    def encode(self, shift_s: float) -> bytes:
        text = re.sub(r"[\x00-\x1f]", " ", self.text).encode(errors="replace")[:MAX_TEXT_BYTES].decode(errors="ignore")
        duration = f"\x15{self.end_s - self.start_s:.3f}" if self.end_s > self.start_s else ""
        return f"{self.start_s + shift_s:+.3f}{duration}\x14{text}\x14\x00".encode()


def field(value: object, width: int) -> bytes:
    return re.sub("[^ -~]", "_", str(value))[:width].ljust(width).encode()


@dataclass(frozen=True)
class Layout:
    """A record holds `samples` of each channel, about a second's worth, and then annotations."""

    labels: tuple[str, ...]
    unit: str
    samples: int
    record_s: Decimal

    @classmethod
    def of(cls, stream: StreamType) -> Self:
        empty = stream.gap(1)
        parts = ("I", "Q") if empty.dtype.kind == "c" else ("",)
        if empty.size * len(parts) > MAX_CHANNELS:
            raise ValueError(
                f"{stream} would take {empty.size * len(parts)} channels, of {MAX_CHANNELS}; use sink.record"
            )
        name = {"iq": "", "displacement": "Chest"}.get(stream.kind.name, stream.kind.name[:11])
        numbers = [str(number + 1) for number in range(empty.size)] if empty.size > 1 else [""]
        labels = tuple(" ".join(filter(None, (name, number, part))) for number in numbers for part in parts)

        samples = stream.samples(1.0)
        length_s = samples / stream.rate_hz
        decimals = 7 - len(str(round(length_s)))  # the field has 8 characters
        record_s = Decimal(f"{round(length_s, decimals):.8g}")
        return cls(labels, stream.unit, samples, record_s)

    @property
    def header_bytes(self) -> int:
        return FIXED_HEADER_BYTES * (len(self.labels) + 2)

    @property
    def signal_words(self) -> int:
        return len(self.labels) * self.samples

    @property
    def record_bytes(self) -> int:
        return 2 * self.signal_words + ANNOTATION_BYTES

    @property
    def range_bytes(self) -> slice:
        """Where the header has the physical minima and maxima."""
        channels = len(self.labels) + 1
        first = FIXED_HEADER_BYTES + BYTES_BEFORE_RANGE * channels
        return slice(first, first + 16 * channels)

    def range_fields(self, full_scale: float) -> bytes:
        return self._each(f"{-full_scale:.7g}", -1, 8) + self._each(f"{full_scale:.7g}", 1, 8)

    def full_scale_in(self, header: bytes) -> float:
        return -float(header[self.range_bytes][:8])

    def header(self, bed: str, started_at: float | None, full_scale: float) -> bytes:
        """The bed's id is the patient's code, and the clock is UTC. The count of records is still 0."""
        is_dated = started_at is not None and FIRST_DATE.timestamp() <= started_at < LAST_DATE.timestamp()
        start = datetime.fromtimestamp(int(started_at or 0), UTC) if is_dated else FIRST_DATE
        date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if is_dated else "X"
        return b"".join(
            [
                field(0, 8),
                field(f"{bed.replace(' ', '_')[:74] or 'X'} X X X", 80),
                field(f"Startdate {date} X X Flowgraph", 80),
                field(f"{start:%d.%m.%y%H.%M.%S}", 16),
                field(self.header_bytes, 8),
                field("EDF+C", 44),
                field(0, 8),
                field(self.record_s, 8),
                field(len(self.labels) + 1, 4),
                *(field(label, 16) for label in (*self.labels, "EDF Annotations")),
                self._each("Radar", "", 80),
                self._each(self.unit, "", 8),
                self.range_fields(full_scale),
                self._each(DIGITAL_MIN, DIGITAL_MIN, 8),
                self._each(DIGITAL_MAX, DIGITAL_MAX, 8),
                self._each("", "", 80),
                self._each(self.samples, ANNOTATION_BYTES // 2, 8),
                self._each("", "", 32),
            ]
        )

    def matches(self, header: bytes) -> bool:
        """Whether records of this layout can be added to the file that has this header."""
        own, ranges = self.header("", None, 1.0), self.range_bytes
        return all(header[part] == own[part] for part in (slice(SHAPE_BEGINS, ranges.start), slice(ranges.stop, None)))

    def _each(self, of_signals: object, of_annotations: object, width: int) -> bytes:
        return field(of_signals, width) * len(self.labels) + field(of_annotations, width)
