"""Noticing that wrapped phase is undersampled. For I/Q, `demodulate.auto` does the same as it unwraps."""

import math
from typing import ClassVar

import numpy as np

from flowgraph import Input, Node, Output, Rows, Signal, StreamType, Table, Windows, state
from nodes.arrays import FloatArray
from nodes.demodulation.automatic import SLIP_MEMORY_S
from nodes.dsp.phase import WRAPPED_RAD
from nodes.kinds import PHASE, QUALITY

# One slip may be a glitch. A breath that is too fast gives two each time that it passes half a turn a sample.
FEWEST_SLIPS = 3

# Noise has flips too. Those of a chest come amid steps that change smoothly: by this cosine on average, or more.
MIN_SMOOTHNESS = 0.3


def is_undersampled(phase_rad: FloatArray) -> bool:
    """Whether steps keep flipping from one half turn to the other, as they do when the true ones grow beyond it."""
    if len(phase_rad) < 4 or phase_rad.min() < -WRAPPED_RAD or phase_rad.max() > 2 * WRAPPED_RAD:
        return False

    changes = np.diff((np.diff(phase_rad) + math.pi) % (2 * math.pi))
    slips = np.count_nonzero(np.abs(changes) > math.pi)
    return bool(slips >= FEWEST_SLIPS and np.cos(np.diff(changes)).mean() > MIN_SMOOTHNESS)


class Sampling(Node, type="quality.sampling"):
    """Add the flag `undersampled` to a phase signal's quality, and turn its state to no_signal while that is up."""

    phase = Input(PHASE)
    quality = Input(QUALITY)
    output = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    @state
    def windows(self) -> Windows:
        return Windows(SLIP_MEMORY_S, 1.0, shortest_s=2.0)

    @state
    def undersampled(self) -> bool:
        return False

    def output_type(self) -> StreamType:
        return self.quality.replace(columns={**self.quality.columns, "undersampled": bool})

    def process(self, phase: Signal, quality: Rows) -> Table:
        flags = np.full(len(quality), self.undersampled)
        for window in self.windows.feed(phase):
            self.undersampled = window.values is not None and is_undersampled(window.values)
            flags[quality["time_s"] >= window.time_s] = self.undersampled

        states, qualities = np.where(flags, "no_signal", quality["state"]), np.where(flags, 0.0, quality["quality"])
        return {**quality.columns, "state": states, "quality": qualities, "undersampled": flags}
