"""Running a cascade of second-order sections, a sample or a chunk at a time.

Sections are rows of (b0, b1, b2, 1, a1, a2), as in SciPy. A channel's memory is shaped (sections, 2).
"""

from dataclasses import dataclass

import numpy as np

from flowgraph import kernel
from nodes.arrays import Array, FloatArray


@kernel
def settle(sections: FloatArray, memory: FloatArray, value: float) -> None:
    """Set the memory as if the input had always been `value`, so that an offset does not ring."""
    for index in range(len(sections)):
        b0, b1, b2 = sections[index, 0], sections[index, 1], sections[index, 2]
        a1, a2 = sections[index, 4], sections[index, 5]
        steady = value * (b0 + b1 + b2) / (1 + a1 + a2)
        memory[index, 0] = steady - b0 * value
        memory[index, 1] = b2 * value - a2 * steady
        value = steady


@kernel
def step(sections: FloatArray, memory: FloatArray, value: float) -> float:
    """Filter one sample (transposed direct form II), updating the memory."""
    for index in range(len(sections)):
        filtered = sections[index, 0] * value + memory[index, 0]
        memory[index, 0] = sections[index, 1] * value - sections[index, 4] * filtered + memory[index, 1]
        memory[index, 1] = sections[index, 2] * value - sections[index, 5] * filtered
        value = filtered
    return value


@kernel
def _filter_channels(sections: FloatArray, memory: FloatArray, channels: FloatArray, fresh: bool) -> FloatArray:
    filtered = np.empty_like(channels)
    for channel in range(channels.shape[1]):
        own = memory[channel]
        if fresh:
            settle(sections, own, channels[0, channel])
        for index in range(len(channels)):
            filtered[index, channel] = step(sections, own, channels[index, channel])
    return filtered


def as_channels(values: Array) -> FloatArray:
    """Samples of any shape as (time, real channels), so that one compiled kernel serves every kind of signal."""
    wide = np.ascontiguousarray(values, np.complex128 if values.dtype.kind == "c" else np.float64)
    return wide.reshape(len(wide), -1).view(np.float64)


def from_channels(channels: FloatArray, like: Array) -> Array:
    """Undo `as_channels`."""
    values = channels.view(np.complex128) if like.dtype.kind == "c" else channels
    return values.reshape(len(channels), *like.shape[1:])


@dataclass
class SectionFilter:
    """A causal filter for real or complex samples of any shape, seeded from the first. Keep it as a node's `@state`."""

    sections: FloatArray
    memory: FloatArray | None = None

    def feed(self, values: Array) -> Array:
        """Filter the next samples, time first."""
        if not len(values):
            return values

        channels = as_channels(values)
        fresh = self.memory is None
        if self.memory is None:
            self.memory = np.empty((channels.shape[1], len(self.sections), 2))
        return from_channels(_filter_channels(self.sections, self.memory, channels, fresh), values)
