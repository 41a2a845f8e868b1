"""Any table of columns as a recording of I/Q, phase or displacement, in constant memory.

Opening reads the table through once, so that its length, its clock and its faults are known before anything runs.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hw.clock import Clock, fit_clock, spread_bursts
from hw.columns import COUNTER_WORDS, SCALES, Column, choose_signal, find_column, find_time
from hw.errors import FormatError, how_to_give, missing
from hw.recording import DTYPES, Array, Recording, Settings, SignalName
from hw.stamps import StampError, in_seconds, is_unix_time, likely_unit, stated_unit

# Gives the chosen columns from the top, in blocks of rows. An empty cell is NaN.
Blocks = Callable[[Sequence[int]], Iterator[Array]]

# Enough rows to fit a clock of 2 kHz over half a minute.
STRETCH_ROWS = 1 << 16

# Crystals and computer clocks agree far better than this.
RATE_TOLERANCE = 0.01

# Above any baseband recording. Stamps that seem faster are in another unit, such as a spreadsheet's days.
FASTEST_RATE_HZ = 250_000

# A column that only rises, and keeps within this share of its range from a straight line, is a time or a count.
RAMP_TOLERANCE = 0.1


@dataclass(frozen=True)
class Samples:
    """The chosen columns of a table, and what one pass through them has shown.

    Attributes:
        rows: Gives blocks from the top, each row its stamp in seconds (0 without a time column), then its values.
        first_stamp_s: The stamp of the first row, if there is a time column.
    """

    rows: Callable[[], Iterator[Array]]
    clock: Clock
    length: int = 0
    first_stamp_s: float | None = None
    warnings: list[str] = field(default_factory=list)

    def placed(self) -> Iterator[tuple[Array, Array]]:
        """Blocks of rising sample indices and their values. An index that is left out is a lost sample."""
        if self.clock.uneven:
            yield from self._resampled()
            return
        first_row = 0
        for block in self.rows():
            yield self.clock.indices(np.arange(first_row, first_row + len(block))), block[:, 1:]
            first_row += len(block)

    def _resampled(self) -> Iterator[tuple[Array, Array]]:
        rate_hz, next_index = self.clock.rate_hz, 0
        for stretch in _stretches(self.rows()):
            positions = spread_bursts(stretch[:, 0] - self.first_stamp_s, 1 / rate_hz) * rate_hz
            pauses = np.flatnonzero(np.diff(positions) > self.clock.pause_s * rate_hz) + 1
            for run, values in zip(np.split(positions, pauses), np.split(stretch[:, 1:], pauses), strict=True):
                indices = np.arange(max(next_index, int(np.ceil(run[0]))), int(run[-1]) + 1)
                if len(indices):
                    next_index = indices[-1] + 1
                    yield indices, np.column_stack([np.interp(indices, run, column) for column in values.T])


def tabular_recording(
    path: Path,
    settings: Settings,
    format: str,
    columns: Sequence[Column],
    blocks: Blocks,
    rate_hz: float | None = None,
) -> Recording:
    """Choose the signal among a table's columns, and time it. `rate_hz` is the rate that the file states, if any."""
    time, free = sort_columns(path, columns, blocks, settings)
    signal, chosen = choose_signal(path, columns, free, settings)
    samples = survey(path, columns, blocks, time, chosen, settings.rate_hz or rate_hz)

    scale = SCALES.get(signal, {}).get(columns[chosen[0]].unit, 1.0)
    if signal == "phase" and samples.clock.uneven:
        samples = replace(samples, rows=_unwrapped(samples.rows, 2 * np.pi / scale))
    reader = _Reader(samples, signal, scale, bool(settings.swap_iq))

    stamp_s = samples.first_stamp_s
    is_utc = time is not None and stamp_s is not None and is_unix_time(stamp_s) and not columns[time].is_local
    return Recording(
        format=format,
        signal=signal,
        rate_hz=samples.clock.rate_hz,
        length=samples.length,
        fetch=reader,
        carrier_hz=settings.carrier_hz,
        details={} if stamp_s is None else {"first_stamp_s": stamp_s},
        started_at=stamp_s if is_utc else None,
        warnings=list(samples.warnings),
        close=reader.rewind,
    )


def reopened(recording: Recording) -> Recording:
    """A tabular recording with a place of its own in the file, without reading the file through again."""
    assert isinstance(recording.fetch, _Reader)
    reader = replace(recording.fetch)
    return replace(recording, fetch=reader, close=reader.rewind, warnings=list(recording.warnings))


def sort_columns(
    path: Path, columns: Sequence[Column], blocks: Blocks, settings: Settings
) -> tuple[int | None, list[int]]:
    """The time column, if any, and the columns that may hold the signal: the user's, or all but times and counts."""
    named = [find_column(path, columns, name) for name in settings.columns]
    if len(named) > 1 and (columns[named[0]].is_time or len(named) == 3):
        return named[0], named[1:]

    ramps = [] if any(column.name for column in columns) else _ramps(len(columns), blocks)
    if settings.time_column is not None:
        time = None if settings.time_column == "none" else find_column(path, columns, settings.time_column)
    else:
        time = next((index for index in ramps if index not in named), find_time(columns, named))

    def is_signal(index: int, column: Column) -> bool:
        is_count = index in ramps or (bool(column.words) and set(column.words) <= COUNTER_WORDS)
        is_row_label = index == 0 and not column.name and any(other.name for other in columns)
        return index != time and column.holds_numbers and not (column.is_time or is_count or is_row_label)

    return time, named or [index for index, column in enumerate(columns) if is_signal(index, column)]


def survey(
    path: Path,
    columns: Sequence[Column],
    blocks: Blocks,
    time: int | None,
    chosen: Sequence[int],
    rate_hz: float | None,
) -> Samples:
    """Read through the chosen columns. A stated rate overrides the time column, or stands in for a bad one."""
    warnings = []
    if time is not None:
        try:
            return _measured(path, _stamped(path, columns, blocks, [time, *chosen], rate_hz))
        except StampError as error:
            if rate_hz is None:
                raise FormatError(f"{error}. To do without the time column, give {how_to_give('rate_hz')}") from None
            warnings.append(f"{error}. The time column is ignored, and the rows are taken at {rate_hz:g} Hz")

    if rate_hz is None:
        raise missing(path, rate_hz="there is no time column")

    def rows() -> Iterator[Array]:
        return (np.column_stack([np.zeros(len(block)), block]) for block in blocks(chosen) if len(block))

    return _measured(path, Samples(rows, Clock.steady(rate_hz), warnings=warnings))


def _stamped(
    path: Path, columns: Sequence[Column], blocks: Blocks, indices: Sequence[int], rate_hz: float | None
) -> Samples:
    column, warnings = columns[indices[0]], []
    head = next(blocks(indices[:1]), np.empty((0, 1)))
    stamps = head[np.isfinite(head)]
    if len(stamps) < 2:
        raise StampError(f"{path}: the time column has fewer than two stamps")

    unit = stated_unit(column, stamps[0]) or likely_unit(path, stamps, rate_hz)
    if unit != "s" and rate_hz is None and not stated_unit(column, stamps[0]):
        warnings.append(f"{path}: the time column states no unit and is taken to be in {unit}; title it time_{unit}")

    def rows() -> Iterator[Array]:
        return in_seconds(path, blocks(indices), column, unit)

    def stretches() -> Iterator[tuple[Array, Array]]:
        for stretch in _stretches(rows()):
            if stretch[-1, 0] <= stretch[0, 0]:
                raise StampError(f"{path}: the time column does not advance")
            if stretch[-1, 0] - stretch[0, 0] < (len(stretch) - 1) / FASTEST_RATE_HZ:
                raise StampError(f"{path}: the time column gives over {FASTEST_RATE_HZ:g} Hz, so it is not in {unit}")
            yield stretch[:, 0], stretch[:, 1]

    clock = fit_clock(stretches())
    if rate_hz is not None and abs(rate_hz / clock.rate_hz - 1) > RATE_TOLERANCE and not clock.uneven:
        warnings.append(
            f"{path}: the stated rate, {rate_hz:g} Hz, disagrees with the time stamps ({clock.rate_hz:g} Hz). "
            f"{rate_hz:g} Hz is used; if the stamps are right, every rate reads {rate_hz / clock.rate_hz - 1:+.0%} off"
        )
    clock = replace(clock, rate_hz=rate_hz or clock.rate_hz)
    if clock.uneven:
        warnings.append(f"{path}: the rows are unevenly spaced in time, and are resampled to {clock.rate_hz:g} Hz")
    return Samples(rows, clock, first_stamp_s=float(next(rows())[0, 0]), warnings=warnings)


def _measured(path: Path, samples: Samples) -> Samples:
    """Count the samples up to the last one that is known or has a time stamp, and those lost among them."""
    length = known = gaps = stamped = 0
    for indices, values in samples.placed():
        stamped = int(indices[-1]) + 1 if len(indices) and samples.first_stamp_s is not None else stamped
        kept = indices[np.isfinite(values).all(axis=1)]
        if len(kept):
            gaps += int(np.count_nonzero(np.diff(kept, prepend=length - 1) > 1))
            length, known = int(kept[-1]) + 1, known + len(kept)

    if stamped > length:
        length, gaps = stamped, gaps + 1
    if known == 0:
        raise FormatError(f"{path}: the signal's columns are empty; choose others with {how_to_give('columns')}")
    lost = f"{length - known} of {length} samples ({(length - known) / samples.clock.rate_hz:.3g} s) are missing"
    warnings = [f"{path}: {lost}, in {gaps} gap{'s' * (gaps != 1)}"] if gaps else []
    return replace(samples, length=length, warnings=samples.warnings + warnings)


def _ramps(width: int, blocks: Blocks) -> list[int]:
    """Which of the first two untitled columns are times or counts, a time first."""
    head = next(blocks(range(min(2, width - 1))), np.empty((0, 0))) if width > 1 else np.empty((0, 0))
    head = head[np.isfinite(head).all(axis=1)]
    if len(head) < 3:
        return []

    steps = np.diff(head, axis=0)
    off_line = np.abs(head - np.linspace(head[0], head[-1], len(head))).max(axis=0)
    is_ramp = (steps >= 0).all(axis=0) & ((off_line < RAMP_TOLERANCE * (head[-1] - head[0])) | (steps > 0).all(axis=0))
    return sorted(np.flatnonzero(is_ramp).tolist(), key=lambda index: bool(np.all(steps[:, index] == 1)))


def _stretches(blocks: Iterable[Array]) -> Iterator[Array]:
    """The same rows in stretches of a fixed length, the last one longer. Neighbours share a row."""
    held: Array | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while len(held) > 2 * STRETCH_ROWS:
            yield held[: STRETCH_ROWS + 1]
            held = held[STRETCH_ROWS:]
    if held is not None:
        yield held


def _unwrapped(rows: Callable[[], Iterator[Array]], turn: float) -> Callable[[], Iterator[Array]]:
    """Phase without its wraps, across which it can't be interpolated."""

    def unwrapped_rows() -> Iterator[Array]:
        last = np.empty(0)
        for block in rows():
            known = np.isfinite(block[:, 1])
            phase = np.unwrap(np.concatenate([last, block[known, 1]]), period=turn)
            block[known, 1], last = phase[len(last) :], phase[-1:]
            yield block

    return unwrapped_rows


@dataclass
class _Reader:
    """Reads any run of samples from blocks that only come in order. Going back starts again from the top."""

    samples: Samples
    signal: SignalName
    scale: float
    swap_iq: bool

    def __post_init__(self) -> None:
        self.rewind()

    def rewind(self) -> None:
        self._blocks = self.samples.placed()
        self._block: tuple[Array, Array] | None = None
        self._position = 0

    def __call__(self, start: int, stop: int) -> Array:
        if start < self._position:
            self.rewind()
        self._position = stop

        samples = np.full(stop - start, np.nan, DTYPES[self.signal])
        while block := self._block or next(self._blocks, None):
            indices, values = block
            first, last = np.searchsorted(indices, [start, stop])
            samples[indices[first:last] - start] = self._as_signal(values[first:last])
            self._block = block if last < len(indices) else None
            if self._block:
                break
        return samples

    def _as_signal(self, values: Array) -> Array:
        values = np.where(np.isfinite(values), values, np.nan)
        if values.shape[1] == 1:
            return values[:, 0] * self.scale
        in_phase, quadrature = values.T[::-1] if self.swap_iq else values.T
        return in_phase + 1j * quadrature
