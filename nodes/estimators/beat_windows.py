"""Measuring the latest beats at regular times."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from flowgraph import INSTANT_S, Input, Node, Rows, StreamType, Table, state
from nodes.arrays import FloatArray
from nodes.kinds import BEATS

# No value is given once the last beat is this old, as for all readings.
STALE_AFTER_S = 15.0

# After this long without a beat someone else may be in the bed, so earlier beats are forgotten.
FORGET_AFTER_S = 30.0


class BeatWindowNode(Node):
    """Gives a row each hop from the first beat on. Declare the output, and write `measure`."""

    input = Input(BEATS)

    window_s: float = Field(15.0, ge=2, le=3600, description="How much a row stands for; less at first.")
    hop_s: float = Field(1.0, ge=0.1, le=3600, description="Time between rows.")

    @state
    def beats(self) -> FloatArray:
        """Times in the first row, and intervals in the second."""
        return np.empty((2, 0))

    @state
    def next_hop(self) -> float:
        return math.inf

    def measure(self, intervals_ms: FloatArray, times_s: FloatArray) -> Mapping[str, Any]:
        """The row's columns. There may be no beats, and an interval may be unknown."""
        raise NotImplementedError

    def output_type(self) -> StreamType:
        stream = super().output_type()
        assert isinstance(stream, StreamType)
        return stream.replace(rate_hz=1 / self.hop_s)

    def process(self, beats: Rows) -> Table:
        if len(beats):
            self.beats = np.concatenate((self.beats, (beats["time_s"], beats["interval_ms"])), axis=1)
            self.next_hop = min(self.next_hop, math.floor((beats["time_s"][0] + INSTANT_S) / self.hop_s) + 1)

        rows = []
        while (time_s := round(self.next_hop * self.hop_s, 9)) <= beats.until_s + INSTANT_S:
            self.beats = self.beats[:, self.beats[0].searchsorted(time_s - self.window_s) :]
            times_s, intervals_ms = self._current(time_s)
            rows.append({"time_s": time_s, **self.measure(intervals_ms, times_s)})
            self.next_hop += 1
        return rows

    def _current(self, time_s: float) -> FloatArray:
        beats = self.beats[:, : self.beats[0].searchsorted(time_s - INSTANT_S)]
        if not beats.size or time_s - beats[0, -1] > STALE_AFTER_S:
            return beats[:, :0]
        return beats[:, np.flatnonzero(np.diff(beats[0], prepend=-np.inf) > FORGET_AFTER_S)[-1] :]
