"""Noticing that someone comes near, from the strength of their echo (Zakrzewski 2015, Publication 4)."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Kind, Node, Output, Signal, StreamType, Table, Windows, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.seconds import require_seconds
from nodes.kinds import IQ

APPROACH = Kind("approach", columns={"echo": float, "distance_m": float, "approaching": bool})

# The echo's strength is taken over blocks this long: many turns of phase at a walk, and yet only a short step.
ECHO_BLOCK_S = 0.5

# Someone approaches if their echo grows by this factor over the window (they come a sixth of the way nearer), and so
# steadily that its logarithm correlates this well with time. A movement in bed sets in at once instead.
MIN_GROWTH = 1.45
MIN_STEADINESS = 0.93

# A walker turns the phase many times in a block, where a breath does not: the I/Q's path is this many radii at least.
MIN_PATH_RADII = 12.0


def echo_strength(iq: ComplexArray, rate_hz: float) -> FloatArray:
    """The amplitude of what moves, in each block of half a second."""
    return _blocks(iq, rate_hz).std(axis=1)


def distance_from_echo(echo: float, echo_at_1m: float) -> float:
    """In metres. By the radar equation (eq. 1), an echo's amplitude falls with the square of the distance."""
    return math.sqrt(echo_at_1m / echo) if echo else math.nan


def is_approaching(iq: ComplexArray, rate_hz: float) -> bool:
    """Whether a few seconds of I/Q hold an echo that moves quickly and grows steadily."""
    blocks = _blocks(iq, rate_hz)
    echo = blocks.std(axis=1)
    if len(echo) < 4 or not echo.min() > 0 or echo[-1] < MIN_GROWTH * echo[0]:
        return False

    walking = np.median(np.abs(np.diff(blocks)).sum(axis=1) / echo) > MIN_PATH_RADII
    return bool(walking and np.corrcoef(np.log(echo), np.arange(len(echo)))[0, 1] > MIN_STEADINESS)


def _blocks(iq: ComplexArray, rate_hz: float) -> ComplexArray:
    size = max(2, round(ECHO_BLOCK_S * rate_hz))
    return iq[len(iq) % size :].reshape(-1, size)


class Approach(Node, type="quality.approach"):
    """Say whether someone is walking up to the radar, and about how far away they are.

    Give it I/Q before decimation, which would filter out a walker's Doppler shift.
    """

    input = Input(IQ)
    output = Output(APPROACH)
    sees_gaps: ClassVar[bool] = True

    window_s: float = Field(3.0, ge=2, le=30, description="How long the echo must have been growing.")
    echo_at_1m: float | None = Field(
        None, gt=0, description="The `echo` of a person who moves at 1 m. Without it, distance is unknown."
    )

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, 1.0)

    def output_type(self) -> StreamType:
        require_seconds(self.input)
        return self.input.as_kind(APPROACH, rate_hz=1.0)

    def process(self, iq: Signal) -> Table:
        return [{"time_s": window.time_s, **self._measure(window.values)} for window in self.windows.feed(iq)]

    def _measure(self, window: ComplexArray | None) -> dict[str, float]:
        if window is None:
            return {"approaching": False}
        echo = float(echo_strength(window, self.input.rate_hz)[-1])
        distance_m = distance_from_echo(echo, self.echo_at_1m or math.nan)
        return {"echo": echo, "distance_m": distance_m, "approaching": is_approaching(window, self.input.rate_hz)}
