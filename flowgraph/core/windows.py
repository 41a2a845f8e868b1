"""Windowing, written once: length, hop and gaps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from flowgraph.core.node import Node, Table, state
from flowgraph.core.streams import INSTANT_S, Array, Rows, Signal, StreamType, samples_before

# A day: far above any use, and low enough that a slip of the keyboard can't ask for all memory.
MAX_WINDOW_S = 86_400.0

# More windows a second than this would look like a hang.
MIN_HOP_S = 0.01


class Window(NamedTuple):
    """The unbroken samples just before `time_s`, or None if there are too few. Do not change them.

    `fresh` marks the first window with samples since the start or since a gap.
    """

    time_s: float
    values: Array | None
    fresh: bool


@dataclass
class Windows:
    """Cuts a signal into windows that end at each multiple of `hop_s`. Keep it as a node's `@state`.

    A window never spans a gap. It grows from `shortest_s` (by default the full length) to `length_s`.
    """

    length_s: float
    hop_s: float
    shortest_s: float | None = None

    _tail: Array | None = None
    _next_hop: int = 0
    _served_from: int = -1

    def feed(self, signal: Signal) -> list[Window]:
        """Take the next chunk, and return the windows that it completes."""
        stream = signal.type
        length = stream.samples(self.length_s)
        shortest = min(length, stream.samples(self.shortest_s or self.length_s))

        if self._tail is None:
            self._tail = signal.values[:0]
            self._next_hop = math.floor((signal.start / stream.rate_hz + INSTANT_S) / self.hop_s) + 1
            self._served_from = -1
        held = np.concatenate((self._tail, signal.values))
        offset = signal.stop - len(held)

        # The indexes at which an unbroken run may begin: that of what is held, and the one after each lost sample.
        lost = signal.lost()
        begins = None if lost is None else np.flatnonzero(lost) + (signal.start + 1)

        windows = []
        while (end := samples_before(self._next_hop * self.hop_s, stream.rate_hz)) <= signal.stop:
            begin = _latest_begin(begins, end, offset)
            usable = end - begin >= shortest
            values = held[max(begin, end - length) - offset : end - offset] if usable else None
            fresh = usable and (self._served_from < 0 or self._served_from < _latest_begin(begins, end, -1))
            windows.append(Window(round(self._next_hop * self.hop_s, 9), values, fresh))
            self._served_from = end if usable else -1
            self._next_hop += 1

        if begins is not None and begins[-1] > self._served_from:
            self._served_from = -1
        keep_from = max(_latest_begin(begins, signal.stop, offset), signal.stop - length)
        self._tail = held[keep_from - offset :]
        return windows


def _latest_begin(begins: Array | None, end: int, otherwise: int) -> int:
    passed = 0 if begins is None else begins.searchsorted(end, side="right")
    return int(begins[passed - 1]) if begins is not None and passed else otherwise


class WindowNode(Node):
    """Turns a signal into one row for each hop. Declare the ports, and write `measure`.

    The row is all unknown while there are too few unbroken samples. State is forgotten after a gap.
    """

    sees_gaps: ClassVar[bool] = True

    window_s: float = Field(10.0, gt=0, le=MAX_WINDOW_S, description="How much of the signal a row stands for.")
    hop_s: float = Field(1.0, ge=MIN_HOP_S, le=MAX_WINDOW_S, description="Time between rows.")

    @property
    def shortest_s(self) -> float:
        """The least that `measure` can work with. Make it less than `window_s` to give values sooner."""
        return self.window_s

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, self.hop_s, self.shortest_s)

    def measure(self, window: Array) -> Mapping[str, Any] | None:
        """The row's columns for one window, or None if it supports no value."""
        raise NotImplementedError

    def output_type(self) -> StreamType:
        stream = super().output_type()
        assert isinstance(stream, StreamType), "a WindowNode has one output"
        if whole := [name for name, of in stream.columns.items() if of in (int, bool)]:
            raise ValueError(f"column {whole[0]} is unknown until a window has filled, so it must be float or str")
        return stream.replace(rate_hz=1 / self.hop_s)

    def process(self, signal: Signal) -> Table:
        windows = self.windows
        rows = []
        for window in windows.feed(signal):
            if window.fresh:
                self.reset()
                self.windows = windows
            measured = None if window.values is None else self.measure(window.values)
            rows.append({"time_s": window.time_s, **(measured or {})})
        return rows


@dataclass
class Hold:
    """Reads a column of rows at any times, each row holding until the next. Keep it as a node's `@state`.

    This is how rows steer a signal without the result depending on where the chunks end.
    """

    column: str
    value: Any = math.nan

    def at(self, rows: Rows, times_s: Array) -> Array:
        """Take the next rows, and return the value in force at each of the times."""
        column = rows.columns[self.column]
        values = np.empty(len(column) + 1, column.dtype)
        values[0], values[1:] = self.value, column
        self.value = values[-1]
        return values[rows.columns["time_s"].searchsorted(times_s + INSTANT_S)]
