"""A signal second by second, for nodes that judge each second and must ride out a lost packet."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowgraph import INSTANT_S, Rows, Signal, StreamType, samples_before
from nodes.arrays import Array

# A second with fewer samples than this can't be judged.
SLOWEST_HZ = 4.0


Row = dict[str, Any]


class Piece(NamedTuple):
    """Part of a chunk within the second that ends at `time_s`. The last part has all its known samples as `second`."""

    values: Array
    time_s: float
    second: Array | None


@dataclass
class Seconds:
    """Cuts a signal at whole seconds. Unlike `Windows` it leaves lost samples out and goes on. Keep it as `@state`."""

    _ends_s: float = 0.0
    _begun: Array | None = None

    def feed(self, signal: Signal, rows: Rows | None = None) -> list[Piece]:
        """Take the next chunk, and return it in pieces. A second does not end before `rows` have reached it too."""
        self._ends_s = self._ends_s or math.floor(signal.start / signal.type.rate_hz + INSTANT_S) + 1.0
        damaged = signal.lost() is not None
        reached_s = math.inf if rows is None else rows.until_s + INSTANT_S

        pieces: list[Piece] = []
        start = 0
        while True:
            end = samples_before(self._ends_s, signal.type.rate_hz) - signal.start
            whole = end <= len(signal) and self._ends_s <= reached_s
            if not whole and start >= len(signal):
                return pieces

            values = signal.values[start:end]
            known = values[np.isfinite(values)] if damaged else values
            if self._begun is not None:
                known = np.concatenate((self._begun, known))
            pieces.append(Piece(values, self._ends_s, known if whole else None))

            self._begun = None if whole else known
            self._ends_s += whole
            start = end


def row_at(rows: Rows | None, time_s: float) -> Row:
    """The row at exactly that time; empty if there is none."""
    if rows is None:
        return {}
    times_s = rows.columns["time_s"]
    index = 0 if len(times_s) < 2 else times_s.searchsorted(time_s - INSTANT_S)
    if index == len(times_s) or abs(times_s.item(index) - time_s) >= INSTANT_S:
        return {}
    return {name: column.item(index) for name, column in rows.columns.items()}


def require_seconds(stream: StreamType) -> None:
    if stream.rate_hz < SLOWEST_HZ:
        raise ValueError(f"{stream} is too slow to follow a chest; sample at {SLOWEST_HZ:g} Hz or more")
