"""What travels on an edge: chunks of a signal or of rows, and the type that they share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyarrow as pa

Array = NDArray[Any]

# Times closer than this are the same instant: far below any sample period, and above a year's rounding error.
INSTANT_S = 1e-7

# How a column of each Python type is held. Unknown is NaN in a float column and None in a text column.
COLUMN_DTYPES: dict[type, Any] = {float: np.float64, int: np.int64, bool: np.bool_, str: object}


def samples_before(time_s: float, rate_hz: float) -> int:
    """How many samples lie before a time, sample 0 being at time 0."""
    return max(0, math.ceil((time_s - INSTANT_S) * rate_hz))


@dataclass(frozen=True)
class Display:
    """How the ward page and the metrics show rows that say how a bed is doing.

    Attributes:
        labels: The name and the unit of each reading, by its column.
        confidences: The column that holds each reading's confidence, from 0 to 1.
        quality: The column that holds the signal's quality, from 0 to 1.
        events: The column that lists the open events, joined by "+". The result table of the same name has those that
            have ended, as `kind`, `start_s` and `end_s`.
        waveforms: The signals to draw, by the last part of their names, with their labels. The first goes on the tile.
        alarms: The states and events that put a bed first on the page, the gravest first.
        warnings: Those that put it next.
        idle: The states that put it last, because there is nothing to watch.
    """

    labels: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    confidences: Mapping[str, str] = field(default_factory=dict)
    quality: str = "quality"
    events: str = "events"
    waveforms: Mapping[str, str] = field(default_factory=dict)
    alarms: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    idle: tuple[str, ...] = ()


@dataclass(frozen=True)
class Kind:
    """What a stream means. A kind with a `dtype` is a signal; one without is rows.

    Attributes:
        columns: The columns of rows. `time_s` comes first unless it is placed here.
        result: A run writes each bed's last stream of this kind to the table that bears the kind's name.
        states: The values of a `state` column. Such rows say how a bed is doing, to the live table and the metrics.
        readings: The columns of such rows that hold what is measured.
        display: How such rows are shown.
    """

    name: str
    dtype: str | None = field(default=None, compare=False)
    unit: str = field(default="", compare=False)
    columns: Mapping[str, type] = field(default_factory=dict, compare=False)
    result: bool = field(default=False, compare=False)
    states: tuple[str, ...] = field(default=(), compare=False)
    readings: tuple[str, ...] = field(default=(), compare=False)
    display: Display = field(default_factory=Display, compare=False, repr=False)

    def __post_init__(self) -> None:
        if wrong := [name for name, of in self.columns.items() if of not in COLUMN_DTYPES]:
            raise TypeError(f"column {wrong[0]} of {self.name} must be float, int, bool or str")

    @property
    def is_signal(self) -> bool:
        return self.dtype is not None

    def accepts(self, other: Kind) -> bool:
        return self in (other, SIGNAL if other.is_signal else ROWS)

    def stream(self, rate_hz: float = 0.0, **properties: Any) -> StreamType:
        """A stream of this kind, with the kind's unit and columns unless others are given."""
        columns = dict(properties.pop("columns", self.columns))
        if not self.is_signal and "time_s" not in columns:
            columns = {"time_s": float, **columns}
        return StreamType(self, rate_hz, **{"unit": self.unit, **properties}, columns=columns)


# For ports that take any signal, or any rows.
SIGNAL = Kind("signal", dtype="float64")
ROWS = Kind("rows")


@dataclass(frozen=True)
class StreamType:
    """Everything about a stream that is known before it runs.

    Attributes:
        rate_hz: Samples or rows a second; 0 for rows that come at no fixed rate.
        shape: The shape of one sample.
        lag_s: How much later than it happened something shows in this signal: the group delay of the filters so far.
        started_at: The Unix time of sample 0, where a recording states it.
        details: Whatever else a kind needs, such as the spacing of range bins.
    """

    kind: Kind
    rate_hz: float = 0.0
    unit: str = ""
    carrier_hz: float | None = None
    shape: tuple[int, ...] = ()
    columns: Mapping[str, type] = field(default_factory=dict)
    lag_s: float = 0.0
    started_at: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    def replace(self, **changes: Any) -> StreamType:
        return dataclasses.replace(self, **changes)

    def as_kind(self, kind: Kind, **changes: Any) -> StreamType:
        """A stream of another kind that keeps this one's timing and carrier, and its unit where both have one."""
        kept: dict[str, Any] = {"carrier_hz": self.carrier_hz, "lag_s": self.lag_s, "started_at": self.started_at}
        if kind.is_signal == self.kind.is_signal:
            kept["rate_hz"] = self.rate_hz
        if kind.unit and kind.unit == self.kind.unit:
            kept["unit"] = self.unit
        return kind.stream(**{**kept, **changes})

    def samples(self, duration_s: float) -> int:
        """The whole number of samples nearest to a duration, and at least one."""
        return max(1, round(duration_s * self.rate_hz))

    def require_below_nyquist(self, frequency_hz: float, name: str) -> None:
        if frequency_hz >= self.rate_hz / 2:
            raise ValueError(
                f"{name} is {frequency_hz:g} Hz, but a signal sampled at {self.rate_hz:g} Hz only holds frequencies "
                f"below {self.rate_hz / 2:g} Hz (Nyquist); lower it, or sample faster"
            )

    def gap(self, count: int) -> Array:
        """The values of `count` lost samples."""
        return np.full((count, *self.shape), np.nan, dtype=self.kind.dtype)

    def __str__(self) -> str:
        shape = "[" + "x".join(map(str, self.shape)) + "]" if self.shape else ""
        unit = f" in {self.unit}" if self.unit else ""
        rate = f" at {self.rate_hz:g} Hz" if self.rate_hz else ""
        return f"{self.kind.name}{shape}{unit}{rate}"


@dataclass(slots=True, eq=False)
class _Header:
    """The engine's part: the chunk's number on its edge, when its newest input was due, and whether it is the last."""

    sequence: int = field(default=0, kw_only=True)
    ingest_time: float = field(default=0.0, kw_only=True)
    last: bool = field(default=False, kw_only=True)

    @property
    def batch(self) -> pa.RecordBatch:
        """This chunk as an Arrow record batch on the same memory, with its header as metadata and gaps as nulls."""
        from flowgraph.arrow import to_batch

        assert isinstance(self, Signal | Rows)
        return to_batch(self)


@dataclass(slots=True, eq=False)
class Signal(_Header):
    """Consecutive samples, from index `start`. Time is the first axis, and a lost sample is NaN."""

    type: StreamType
    values: Array
    start: int = 0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    @property
    def until_s(self) -> float:
        return (self.start + len(self.values)) / self.type.rate_hz

    @property
    def times_s(self) -> NDArray[np.float64]:
        return np.arange(self.start, self.stop) / self.type.rate_hz

    def lost(self) -> Array | None:
        """Which samples are lost, or None in the usual case that none is."""
        finite = np.isfinite(self.values)
        if np.count_nonzero(finite) == finite.size:
            return None
        return np.logical_not(finite.reshape(len(finite), -1).all(axis=1))

    def split(self, time_s: float) -> tuple[Signal, Signal]:
        """The samples before a time, and the rest."""
        count = min(max(samples_before(time_s, self.type.rate_hz) - self.start, 0), len(self.values))
        return (
            Signal(self.type, self.values[:count], self.start),
            Signal(self.type, self.values[count:], self.start + count),
        )

    @classmethod
    def empty(cls, stream: StreamType) -> Self:
        return cls(stream, stream.gap(0))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(parts[0].type, np.concatenate([part.values for part in parts]), parts[0].start)


@dataclass(slots=True, eq=False)
class Rows(_Header):
    """Rows in order of `time_s`. Every row up to and including `until_s` has now been sent."""

    type: StreamType
    columns: Mapping[str, Array]
    until_s: float = 0.0

    def __len__(self) -> int:
        return len(self.columns["time_s"])

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def split(self, time_s: float) -> tuple[Rows, Rows]:
        """The rows up to and including a time, and the rest."""
        count = self.columns["time_s"].searchsorted(time_s + INSTANT_S)
        return (
            Rows(self.type, {name: column[:count] for name, column in self.columns.items()}, min(time_s, self.until_s)),
            Rows(self.type, {name: column[count:] for name, column in self.columns.items()}, self.until_s),
        )

    @classmethod
    def empty(cls, stream: StreamType) -> Self:
        return cls(stream, {name: np.empty(0, COLUMN_DTYPES[of]) for name, of in stream.columns.items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        return cls(parts[0].type, columns, parts[-1].until_s)


Chunk = Signal | Rows


def empty_chunk(stream: StreamType) -> Chunk:
    return Signal.empty(stream) if stream.kind.is_signal else Rows.empty(stream)


def join_chunks(parts: Sequence[Any]) -> Chunk:
    """Consecutive chunks of one stream as one."""
    return type(parts[0]).join(parts)
