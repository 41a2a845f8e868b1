"""A time column as people write it, made into seconds."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import SECONDS_IN, Column
from hw.recording import Array

HOUR_S = 3600
DAY_S = 86_400

# The years 2001 to 2096. A stamp in this range, in any unit, is a Unix time.
UNIX_TIMES_S = (1e9, 4e9)

# Units are a factor of 1000 apart, so exactly one of them puts a sample rate in this range.
PLAUSIBLE_RATES_HZ = (4.0, 4000.0)

# Stamps from two threads, or a clock being set right, step back by less than this. More means a second recording.
MOST_STEP_BACK_S = 1.0

# A longer hole is a wrong stamp rather than a pause, and would take hours to replay.
LONGEST_HOLE_S = 7 * DAY_S


class StampError(FormatError):
    """The time column can't be used. A stated rate makes it unnecessary."""


def is_unix_time(time_s: float) -> bool:
    return UNIX_TIMES_S[0] <= time_s <= UNIX_TIMES_S[1]


def stated_unit(column: Column, first_stamp: float) -> str | None:
    """The unit that a time column states, by its title, by holding dates, or by the size of a Unix time."""
    if column.is_date:
        return "s"
    if column.unit in SECONDS_IN:
        return column.unit
    return next((unit for unit in ("s", "ms", "us", "ns") if is_unix_time(first_stamp * SECONDS_IN[unit])), None)


def likely_unit(path: Path, stamps: Array, rate_hz: float | None) -> str:
    """The unit of a sampled signal's stamps: the one that fits the stated rate, or else gives a plausible rate."""
    steps = np.diff(stamps)
    step = np.median(steps) if np.median(steps) > 0 and np.all(steps >= 0) else steps.mean()
    if step <= 0:
        raise StampError(f"{path}: the time column does not advance")
    if step == 1 and np.all(steps == np.rint(steps)) and rate_hz not in (1, 1000):
        raise StampError(f"{path}: the time column counts in ones, of no stated unit (such as time_ms)")

    aim_hz = rate_hz or np.sqrt(np.prod(PLAUSIBLE_RATES_HZ))
    if rate_hz is None and step < 1:
        return "s"
    return min(("s", "ms", "us", "ns"), key=lambda unit: abs(np.log(step * SECONDS_IN[unit] * aim_hz)))


def in_seconds(path: Path, blocks: Iterable[Array], column: Column, unit: str) -> Iterator[Array]:
    """Blocks whose first column is the time, with that in seconds, known in every row, and counted on past midnight."""
    rows_before = 0
    last_s = np.empty(0)
    for block in _without_repeats(_with_every_stamp(blocks)):
        stamps_s = np.concatenate([last_s, block[:, 0] * SECONDS_IN[unit]])
        if column.is_date and stamps_s[-1] < HOUR_S:
            stamps_s = _past_the_hour(stamps_s)
        if column.is_date and block[-1, 0] < DAY_S:
            stamps_s = np.unwrap(stamps_s, period=DAY_S)

        steps_s = np.diff(stamps_s)
        if len(wrong := np.flatnonzero((steps_s < -MOST_STEP_BACK_S) | (steps_s > LONGEST_HOLE_S))):
            step_s, row = steps_s[wrong[0]], rows_before + wrong[0] + 2 - len(last_s)
            raise StampError(
                f"{path}: time jumps {'back' if step_s < 0 else 'ahead'} by {abs(step_s):.6g} s at data row {row}; "
                "mend that stamp, or split the file there"
            )

        yield np.column_stack([stamps_s[len(last_s) :], block[:, 1:]])
        rows_before += len(block)
        last_s = stamps_s[-1:]


def _past_the_hour(stamps_s: Array) -> Array:
    """A spreadsheet that shows `mm:ss.0` saves no hours, so its stamps step back by whole ones."""
    steps_s = np.diff(stamps_s, prepend=stamps_s[0])
    wraps = (steps_s < -HOUR_S / 2) & (steps_s % HOUR_S < MOST_STEP_BACK_S)
    return stamps_s - np.cumsum(wraps * (steps_s // HOUR_S) * HOUR_S)


def _without_repeats(blocks: Iterable[Array]) -> Iterator[Array]:
    """Drop rows that were written twice. A coarse clock repeats stamps too, but then the values move on."""
    last_row = None
    for block in blocks:
        rows = block if last_row is None else np.concatenate([last_row, block])
        same_time = np.diff(rows[:, 0]) == 0
        last_row = block[-1:].copy()
        if same_time.any():
            moves = np.nansum(np.abs(np.diff(rows[:, 1:], axis=0)), axis=1) > 0
            if not moves[same_time].any() and 2 * moves.sum() >= np.count_nonzero(~same_time):
                block = block[np.append(True, ~same_time)[-len(block) :]]
        if len(block):
            yield block


def _with_every_stamp(blocks: Iterable[Array]) -> Iterator[Array]:
    """Drop the rows that hold nothing, and give a row without a stamp the time between its neighbours'."""
    for block in blocks:
        stamped = np.isfinite(block[:, 0])
        if not stamped.all():
            block = block[np.isfinite(block).any(axis=1)]
            known = np.flatnonzero(np.isfinite(block[:, 0]))
            if len(known) < 2:
                block = block[known]
            else:
                rows = np.arange(len(block))
                step = (block[known[-1], 0] - block[known[0], 0]) / (known[-1] - known[0])
                beyond = rows - np.clip(rows, known[0], known[-1])
                block[:, 0] = np.interp(rows, known, block[known, 0]) + step * beyond
        if len(block):
            yield block
