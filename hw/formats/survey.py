"""One pass through a table's chosen columns, which finds its length, its clock and its faults."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hw.errors import FormatError, how_to_give, missing
from hw.formats.clock import Clock, fit_clock, spread_bursts
from hw.formats.columns import Column
from hw.formats.stamps import StampError, in_seconds, likely_unit, stated_unit
from hw.recording import Array

# Gives the chosen columns from the top, in blocks of rows. An empty cell is NaN.
Blocks = Callable[[Sequence[int]], Iterator[Array]]

# Enough rows to fit a clock of 2 kHz over half a minute.
STRETCH_ROWS = 1 << 16

# Crystals and computer clocks agree far better than this.
RATE_TOLERANCE = 0.01

# Above any baseband recording. Stamps that seem faster are in another unit, such as a spreadsheet's days.
FASTEST_RATE_HZ = 250_000

# No breath shows below this. Stamps that seem slower are in a smaller unit than their title says.
SLOWEST_RATE_HZ = 0.5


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
            # A row on the grid stays on it, whatever the rounding of its stamp.
            positions = np.round(spread_bursts(stretch[:, 0] - self.first_stamp_s, 1 / rate_hz) * rate_hz, 4)
            pauses = np.flatnonzero(np.diff(positions) > self.clock.pause_s * rate_hz) + 1
            for run, values in zip(np.split(positions, pauses), np.split(stretch[:, 1:], pauses), strict=True):
                indices = np.arange(max(next_index, int(np.ceil(run[0]))), int(run[-1]) + 1)
                if len(indices):
                    next_index = indices[-1] + 1
                    yield indices, np.column_stack([np.interp(indices, run, column) for column in values.T])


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
            return _stamped(path, columns, blocks, [time, *chosen], rate_hz)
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
    if not column.holds_numbers:
        raise StampError(f"{path}: the time column holds neither numbers nor times like 2024-03-09 23:59:57.25")
    head = next(blocks(indices[:1]), np.empty((0, 1)))
    stamps = head[np.isfinite(head)]
    if len(stamps) < 2:
        raise StampError(f"{path}: the time column has fewer than two stamps")
    if np.median(np.diff(stamps)) < 0:
        raise FormatError(f"{path}: the time runs backwards; sort the rows with the oldest first")

    unit = stated_unit(column, stamps[0]) or likely_unit(path, stamps, rate_hz)
    if unit != "s" and rate_hz is None and not stated_unit(column, stamps[0]):
        warnings.append(f"{path}: the time column states no unit and is taken to be in {unit}; title it time_{unit}")

    def rows() -> Iterator[Array]:
        return in_seconds(path, blocks(indices), column, unit)

    whole_steps = []

    def stretches() -> Iterator[tuple[Array, Array]]:
        for stretch in _stretches(rows()):
            if stretch[-1, 0] <= stretch[0, 0]:
                raise StampError(f"{path}: the time column does not advance")
            if stretch[-1, 0] - stretch[0, 0] < (len(stretch) - 1) / FASTEST_RATE_HZ:
                raise StampError(f"{path}: the time column gives over {FASTEST_RATE_HZ:g} Hz, so it is not in {unit}")
            whole_steps.append(len(stretch) - 1 if np.isfinite(stretch).all() else 0)
            yield stretch[:, 0], stretch[:, 1]

    clock = fit_clock(stretches())
    if rate_hz is None and clock.rate_hz < SLOWEST_RATE_HZ:
        raise StampError(
            f"{path}: the time column, taken to be in {unit}, gives only {clock.rate_hz:g} Hz; "
            "if it is in milliseconds, title it time_ms"
        )
    if rate_hz is not None and abs(rate_hz / clock.rate_hz - 1) > RATE_TOLERANCE and not clock.uneven:
        warnings.append(
            f"{path}: the stated rate, {rate_hz:g} Hz, disagrees with the time stamps ({clock.rate_hz:g} Hz). "
            f"{rate_hz:g} Hz is used; if the stamps are right, every rate reads {rate_hz / clock.rate_hz - 1:+.0%} off"
        )
    clock = replace(clock, rate_hz=rate_hz or clock.rate_hz)
    if clock.uneven:
        warnings.append(f"{path}: the rows are unevenly spaced in time, and are resampled to {clock.rate_hz:g} Hz")

    # Where nothing is lost, the rows are the samples, and need not be read again to be counted.
    samples = Samples(rows, clock, sum(whole_steps) + 1, float(next(rows())[0, 0]), warnings)
    is_whole = all(whole_steps) and not clock.uneven and not len(clock.hole_rows)
    return samples if is_whole else _measured(path, samples)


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
