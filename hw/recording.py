"""A recording on disk, whatever its format, and what a user may have to say about it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SignalName = Literal["iq", "phase", "displacement", "range_profile", "rf_frames", "chirps"]
Layout = Literal["two_lane", "four_lane", "two_lane_reordered", "four_lane_reordered", "tsw1400"]

DTYPES: dict[str, Any] = {
    "iq": np.complex128,
    "phase": np.float64,
    "displacement": np.float64,
    "range_profile": np.complex64,
    "rf_frames": np.float32,
    "chirps": np.complex64,
}

# One read handles about this many numbers of the file, however many are asked for: a few megabytes, which stay in
# the processor's cache and keep memory flat.
VALUES_A_READ = 1 << 19


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the user says about a recording. It overrides the file, and None leaves the matter to the file."""

    signal: SignalName | None = None
    rate_hz: float | None = None
    carrier_hz: float | None = None
    columns: tuple[str, ...] = ()
    time_column: str | None = None
    config: Path | None = None
    layout: Layout | None = None
    swap_iq: bool | None = None
    range_start_m: float | None = None
    range_step_m: float | None = None
    session: int | None = None


def column_names(columns: str | int | Iterable[str | int]) -> tuple[str, ...]:
    """From "I,Q", one number, or several names or numbers."""
    names = str(columns).split(",") if isinstance(columns, str | int) else columns
    return tuple(str(name).strip() for name in names)


@dataclass(kw_only=True)
class Recording:
    """Samples at a steady rate, read in pieces.

    Attributes:
        format: The format's name, for people.
        length: The number of samples, lost ones included.
        fetch: Gives samples `start` to `stop`, which lie within the recording. Time is first; a lost sample is NaN.
        shape: The shape of one sample.
        details: For chirps, slope_hz_per_s, adc_rate_hz and real; for profiles and RF frames, range_start_m and
            range_step_m.
        started_at: The Unix time of sample 0, where the file states it.
        unit: The unit, where the file states one other than the signal's usual one.
        lag_s: The group delay of the filters that the signal had passed before it was recorded.
        warnings: What is wrong with the file, yet does not stop it being read.
        readings: The device's own figures, if it gives any. A row is a sample's index and then a `Readings`.
        stated_rate_hz: The rate, of frames where they hold several samples, that the file gives whatever the user says.
        stored_values: How many numbers of the file make one sample, where that is more than `shape` says.
    """

    format: str
    signal: SignalName
    rate_hz: float
    length: int
    fetch: Callable[[int, int], Array]
    carrier_hz: float | None = None
    shape: tuple[int, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    started_at: float | None = None
    unit: str | None = None
    lag_s: float = 0.0
    warnings: list[str] = field(default_factory=list)
    readings: Array | None = None
    stated_rate_hz: float | None = None
    stored_values: int = 1
    close: Callable[[], None] = lambda: None

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read(self, start: int, count: int) -> Array:
        """Up to `count` samples from index `start`: fewer if they are large, and none at the end."""
        most = max(1, VALUES_A_READ // max(self.stored_values, math.prod(self.shape)))
        stop = min(start + min(count, most), self.length)
        if stop <= start:
            return np.empty((0, *self.shape), DTYPES[self.signal])
        return np.asarray(self.fetch(start, stop), DTYPES[self.signal])

    def read_all(self) -> Array:
        pieces = [self.read(0, 0)]
        position = 0
        while len(piece := self.read(position, self.length)):
            pieces.append(piece)
            position += len(piece)
        return np.concatenate(pieces)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
