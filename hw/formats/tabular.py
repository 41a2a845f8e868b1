"""Any table of columns as a recording of I/Q, phase or displacement, in constant memory.

Opening reads the table through once, so that its length, its clock and its faults are known before anything runs.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hw.formats.columns import SCALES, VOLTS_IN, Column, choose_signal, find_column, find_time
from hw.formats.stamps import is_unix_time
from hw.formats.survey import Blocks, Samples, survey
from hw.recording import DTYPES, Array, Recording, Settings, SignalName

# A column that only rises, and keeps within this share of its range from a straight line, is a time or a count.
RAMP_TOLERANCE = 0.1


def tabular_recording(
    path: Path,
    settings: Settings,
    format: str,
    columns: Sequence[Column],
    blocks: Blocks,
    rate_hz: float | None = None,
) -> Recording:
    """Choose the signal among a table's columns, and time it. `rate_hz` is the rate that the file states, if any."""
    settings = replace(settings, rate_hz=settings.rate_hz or rate_hz)
    time, free = sort_columns(path, columns, blocks, settings)
    signal, chosen = choose_signal(path, columns, free, settings)
    samples = survey(path, columns, blocks, time, chosen, settings.rate_hz)

    scale = SCALES.get(signal, {}).get(columns[chosen[0]].unit, 1.0)
    if len(chosen) == 2 and all(volts := [VOLTS_IN.get(columns[index].unit, 0.0) for index in chosen]):
        scale = volts[1] / volts[0]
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
        warnings=samples.warnings + _doubts_about_unit(path, signal, columns[chosen[0]]),
        close=reader.rewind,
    )


def _doubts_about_unit(path: Path, signal: SignalName, column: Column) -> list[str]:
    if signal not in SCALES or column.unit or not re.search(r"[(\[][^\d)\]]{1,6}[)\]]$", column.name):
        return []
    usual = "radians" if signal == "phase" else "mm"
    return [f"{path}: the unit of {column.name!r} is none of {', '.join(SCALES[signal])}, and is taken for {usual}"]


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

    ramps = _ramps(columns, blocks, settings.rate_hz is None)
    if settings.time_column is not None:
        time = None if settings.time_column == "none" else find_column(path, columns, settings.time_column)
    else:
        time = next((index for index in ramps if index not in named), find_time(columns, named))

    def is_signal(index: int, column: Column) -> bool:
        is_count = index in ramps or column.is_counter
        is_row_label = index == 0 and not column.name and any(other.name for other in columns)
        return index != time and column.holds_numbers and not (column.is_time or is_count or is_row_label)

    return time, named or [index for index, column in enumerate(columns) if is_signal(index, column)]


def _ramps(columns: Sequence[Column], blocks: Blocks, needs_time: bool) -> list[int]:
    """Which of the first two columns are times or counts by their values, a time first. Titles outrank values."""
    candidates = [index for index, column in enumerate(columns[:-1][:2]) if column.holds_numbers]
    if any(column.name for column in columns):
        is_open = needs_time and find_time(columns) is None
        candidates = [index for index in candidates if is_open and columns[index].is_unexplained]
    head = next(blocks(candidates), np.empty((0, 0))) if candidates else np.empty((0, 0))
    head = head[np.isfinite(head).all(axis=1)]
    if len(head) < 3:
        return []

    steps = np.diff(head, axis=0)
    off_line = np.abs(head - np.linspace(head[0], head[-1], len(head))).max(axis=0)
    is_ramp = (steps >= 0).all(axis=0) & ((off_line < RAMP_TOLERANCE * (head[-1] - head[0])) | (steps > 0).all(axis=0))
    counts_last = sorted(np.flatnonzero(is_ramp), key=lambda place: bool(np.all(steps[:, place] == 1)))
    return [candidates[place] for place in counts_last]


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
    """Reads any run of samples from blocks that only come in order. Going back starts again from the top.

    `scale` multiplies the last column: a signal into its own unit, or the second of I and Q into that of the first.
    """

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
        values[:, -1] *= self.scale
        if values.shape[1] == 1:
            return values[:, 0]
        in_phase, quadrature = values.T[::-1] if self.swap_iq else values.T
        return in_phase + 1j * quadrature
