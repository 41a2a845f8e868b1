"""The columns of a reference: finding them by their titles, and reading times."""

from collections.abc import Collection

import numpy as np

from hw.formats.columns import SECONDS_IN
from hw.formats.stamps import DAY_S, stated_unit
from hw.formats.text import Table
from nodes.arrays import FloatArray


def titled(table: Table, words: Collection[str]) -> list[int]:
    return [index for index, column in enumerate(table.columns) if column.mentions(words)]


def seconds(table: Table, index: int) -> FloatArray:
    """A column of times, which are seconds unless it says otherwise. Times of day count on past midnight."""
    stamps = table.numbers([index])[:, 0]
    known = stamps[np.isfinite(stamps)]
    if holds_times_of_day(table, index, known):
        stamps[np.isfinite(stamps)] = np.unwrap(known, period=DAY_S)
    return stamps * SECONDS_IN[(stated_unit(table.columns[index], known[0]) if len(known) else None) or "s"]


def holds_times_of_day(table: Table, index: int, times_s: FloatArray) -> bool:
    return table.columns[index].is_date and bool(np.any(times_s < DAY_S))
