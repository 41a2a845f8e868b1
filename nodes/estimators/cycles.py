"""Listing beats or breaths one by one from a stream, with a method that looks at a whole window."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Signal, Table, Windows, samples_before, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT

HOP_S = 1.0


class CycleNode(Node):
    """Gives a row for each cycle, once it lies `margin_s` inside a window. Declare the output, and write `find`."""

    # How much must follow a cycle before it is sure, and how much of a window is enough to start with.
    margin_s: ClassVar[float]
    shortest_s: ClassVar[float]

    input = Input(DISPLACEMENT)

    window_s: float = Field(10.0, ge=5, le=120, description="How much of the signal a cycle is judged against.")

    @property
    def delay_s(self) -> float:
        return self.shortest_s + HOP_S + self.input.lag_s

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, HOP_S, self.shortest_s)

    @state
    def recent(self) -> tuple[FloatArray, int]:
        """The last window's worth of samples and the index after them, for the cycles that are left at the end."""
        return np.empty(0), 0

    @state
    def last_s(self) -> float:
        """When the last cycle was."""
        return -math.inf

    def find(self, window: FloatArray) -> tuple[float, list[dict[str, float]]]:
        """The usual length of a cycle in seconds, and a row for each, with time_s counted from the window's start."""
        raise NotImplementedError

    def interval(self, since_last_s: float, usual_s: float) -> dict[str, float]:
        """The columns that say how long ago the last cycle was. That is infinite after a gap."""
        raise NotImplementedError

    def process(self, signal: Signal) -> Table:
        self.recent = np.concatenate((self.recent[0], signal.values))[-self.input.samples(self.window_s) :], signal.stop
        rows = []
        for window in self.windows.feed(signal):
            if window.values is not None:
                rows += self._new_rows(window.values, samples_before(window.time_s, self.input.rate_hz), self.margin_s)
        return rows

    def flush(self) -> Table:
        values, stop = self.recent
        return self._new_rows(values, stop, 0.0) if len(values) >= self.input.samples(self.shortest_s) else []

    def _new_rows(self, values: FloatArray, stop: int, margin_s: float) -> list[dict[str, Any]]:
        end_s = stop / self.input.rate_hz - self.input.lag_s
        start_s = end_s - len(values) / self.input.rate_hz
        usual_s, found = self.find(values)

        rows = []
        for row in found:
            time_s = start_s + row["time_s"]
            is_new = time_s > max(self.last_s + usual_s / 2, end_s - self.shortest_s, 0)
            if is_new and time_s <= end_s - margin_s:
                rows.append({**row, "time_s": time_s, **self.interval(time_s - self.last_s, usual_s)})
                self.last_s = time_s
        return rows
