"""Filling short gaps, where a graph asks for it."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import INSTANT_S, SIGNAL, Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array
from nodes.memory import require_room


def bridge_gaps(values: Array, max_gap_samples: int) -> Array:
    """Draw a straight line across each gap of up to that length. Longer ones, and those at the ends, stay."""
    known = np.flatnonzero(np.isfinite(values).reshape(len(values), -1).all(axis=1))
    lengths = np.diff(known) - 1
    bridged = values.copy()
    for gap in np.flatnonzero((lengths > 0) & (lengths <= max_gap_samples)):
        before, after = known[gap : gap + 2]
        bridged[before:after] = np.linspace(values[before], values[after], after - before, endpoint=False)
    return bridged


class Bridge(Node, type="filter.bridge"):
    """Interpolate across short gaps, so that a lost packet does not restart every window after it.

    Put it after demodulation: a straight line between two I/Q samples leaves the circle. Samples are held back only
    while a gap is open.
    """

    input = Input(SIGNAL)
    output = Output(SIGNAL)
    sees_gaps: ClassVar[bool] = True

    max_gap_s: float = Field(0.25, ge=0, le=60, description="The longest gap to fill. Longer ones stay gaps.")

    @property
    def delay_s(self) -> float:
        return self.max_gap_s

    @cached_property
    def longest(self) -> int:
        return int((self.max_gap_s + INSTANT_S) * self.input.rate_hz)

    @state
    def held(self) -> Array:
        """The last sample that was passed on, then those lost since, while their gap may yet prove short."""
        return self.input.gap(1)

    def output_type(self) -> StreamType:
        require_room(self.input, self.max_gap_s, "max_gap_s")
        return self.input

    def process(self, signal: Signal) -> Array:
        if len(self.held) == 1 and len(signal) and signal.lost() is None:
            self.held = signal.values[-1:]
            return signal.values

        values = bridge_gaps(np.concatenate((self.held, signal.values)), self.longest)
        lost = Signal(self.input, values).lost()
        if lost is not None:
            values[lost] = np.nan

        known = np.arange(len(values)) if lost is None else np.flatnonzero(~lost)
        may_close = len(known) > 0 and len(values) - 1 - known[-1] <= self.longest
        last = known[-1] if may_close else len(values) - 1
        self.held = values[last:]
        return values[1 : last + 1]

    def flush(self) -> Array:
        return self.held[1:]
