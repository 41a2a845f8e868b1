"""Faults of the receiver: lost samples, clipping and a stuck input. Look for them before any filter blurs them."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from flowgraph import Input, Kind, Node, Output, Signal, StreamType, Table, kernel, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.arc import fit_arc
from nodes.dsp.seconds import Seconds, require_seconds
from nodes.kinds import IQ

# `lost` and `clipped` are shares of the second's samples.
FAULTS = Kind("faults", columns={"lost": float, "clipped": float, "stuck": bool})

# A signal runs into a rail, whereas it creeps up to a peak of its own. As far before a rounded peak as its flat top is
# long, it was 9 of a converter's steps away; a clipped one was further than this, and than this share of its range.
ARRIVAL_STEPS = 15.0
ARRIVAL_SHARE = 0.002

# A breath that ends near a peak has one steep side. Where a second shows only one side, it counts for this much.
ONE_SIDED = 0.25

# A live channel never repeats one value for this long. A second is too short for a coarse converter at a breath's end.
STUCK_S = 2.0

# Below this share of its size, a signal has no noise to speak of (a simulation, or a coarse converter), and a pause
# in breathing is as constant as a fault would be.
NOISELESS = 1e-4

# What is remembered of each channel.
LOWEST, HIGHEST, FINEST_STEP, LATEST, REPEATS, LOW_RAIL, HIGH_RAIL, MEMORY = range(8)


@kernel
def count_clipped(iq: ComplexArray, memory: FloatArray) -> int:
    """How many samples are clipped in the worse of the channels. Updates the memory of both."""
    i, q = np.empty(len(iq)), np.empty(len(iq))
    for index in range(len(iq)):
        i[index], q[index] = iq[index].real, iq[index].imag
    return max(_count_in_channel(i, q, memory[0], memory[1]), _count_in_channel(q, i, memory[1], memory[0]))


@kernel
def _count_in_channel(channel: FloatArray, other: FloatArray, memory: FloatArray, other_memory: FloatArray) -> int:
    """How many samples lie in a flat stretch at the most extreme value so far. Updates the channel's memory.

    A stretch in which the other channel rests as well, off its own rails, is a pause.
    """
    clipped = begin = 0
    while begin < len(channel):
        value, end = channel[begin], begin + 1
        while end < len(channel) and channel[end] == value:
            end += 1

        if value != memory[LATEST]:
            if abs(value - memory[LATEST]) < memory[FINEST_STEP]:
                memory[FINEST_STEP] = abs(value - memory[LATEST])
            memory[LOWEST], memory[HIGHEST] = min(memory[LOWEST], value), max(memory[HIGHEST], value)
            memory[LATEST], memory[REPEATS] = value, 0
        memory[REPEATS] += end - begin

        if memory[REPEATS] > 1 and (value == memory[LOWEST] or value == memory[HIGHEST]):
            least = max(ARRIVAL_STEPS * memory[FINEST_STEP], ARRIVAL_SHARE * (memory[HIGHEST] - memory[LOWEST]))
            paused = _rests(other, begin, end) and not _is_rail(other[end - 1], other_memory)
            if not paused and _shoulder(channel, begin, end) > least:
                memory[LOW_RAIL if value == memory[LOWEST] else HIGH_RAIL] = value
            clipped += (end - begin) * (not paused and _is_rail(value, memory))
        begin = end
    return clipped


@kernel
def _is_rail(value: float, memory: FloatArray) -> bool:
    return value == memory[LOW_RAIL] or value == memory[HIGH_RAIL]


@kernel
def _shoulder(channel: FloatArray, begin: int, end: int) -> float:
    """How far the signal is from a flat stretch, that stretch's length away, on the gentler of the sides in view."""
    before = abs(channel[begin] - channel[max(0, 2 * begin - end)])
    after = abs(channel[begin] - channel[min(len(channel), 2 * end - begin) - 1])
    return (
        min(before, after) if 2 * begin >= end and 2 * end - begin <= len(channel) else ONE_SIDED * max(before, after)
    )


@kernel
def _rests(channel: FloatArray, begin: int, end: int) -> bool:
    """Whether a channel that is in use keeps still for the later half of a stretch."""
    value, lowest, highest = channel[end - 1], math.inf, -math.inf
    for index in range(len(channel)):
        lowest, highest = min(lowest, channel[index]), max(highest, channel[index])
        if (begin + end) // 2 - 1 <= index < end and channel[index] != value:
            return False
    return lowest < highest


def is_noisy(iq: ComplexArray, rate_hz: float, step: float) -> bool:
    """Whether some I/Q is neither smooth nor on an ellipse, but for the rounding to a converter's `step`."""
    rough = np.abs(np.diff(iq, 4)) > NOISELESS * iq.std()
    if not rough.sum() > 0.7 * len(rough):
        return False
    return not fit_arc(iq, rate_hz).residual < max(NOISELESS * iq.std(), 0.4 * step)


def _nothing_seen() -> FloatArray:
    memory = np.full((2, MEMORY), math.nan)
    memory[:, [LOWEST, HIGHEST, FINEST_STEP, REPEATS]] = math.inf, -math.inf, math.inf, 0
    return memory


@dataclass
class FaultFinder:
    """Looks at I/Q a second at a time. It needs no converter's limits: the rails are where the signal piles up."""

    rate_hz: float
    memory: FloatArray = field(default_factory=_nothing_seen)
    _before: list[ComplexArray] = field(default_factory=list)
    _noisy: bool | None = None

    def feed(self, second: ComplexArray) -> dict[str, float]:
        """The columns of FAULTS, from the known samples of the next second."""
        clipped = count_clipped(second, self.memory)
        lost = max(0.0, 1 - len(second) / math.floor(self.rate_hz))
        return {"lost": lost, "clipped": clipped / self.rate_hz, "stuck": self._is_stuck(second)}

    def _is_stuck(self, second: ComplexArray) -> bool:
        """A channel that never moved is that of a single-channel radar, unless neither ever did."""
        memory = self.memory.tolist()
        used = [channel for channel in memory if channel[LOWEST] < channel[HIGHEST]]
        constant_s = max(channel[REPEATS] for channel in used or memory) / self.rate_hz
        if constant_s < 0.3 and len(second):
            self._before, self._noisy = [*self._before[-1:], second], None
        if constant_s < STUCK_S:
            return False

        if memory[0][LATEST] == memory[1][LATEST] == 0 or not used or not self._before:
            return True
        if self._noisy is None:
            step = min(channel[FINEST_STEP] for channel in used)
            self._noisy = is_noisy(np.concatenate(self._before), self.rate_hz, step)
        return self._noisy


class Faults(Node, type="quality.faults"):
    """Flag lost samples, clipping and a stuck input, each second. Give it I/Q straight from the radar."""

    input = Input(IQ)
    output = Output(FAULTS)
    sees_gaps: ClassVar[bool] = True

    @state
    def seconds(self) -> Seconds:
        return Seconds()

    @state
    def finder(self) -> FaultFinder:
        return FaultFinder(self.input.rate_hz)

    def output_type(self) -> StreamType:
        require_seconds(self.input)
        return self.input.as_kind(FAULTS, rate_hz=1.0)

    def process(self, iq: Signal) -> Table:
        pieces = self.seconds.feed(iq)
        return [{"time_s": time_s, **self.finder.feed(second)} for _, time_s, second in pieces if second is not None]
