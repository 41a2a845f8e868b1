"""Three signs of body movement in a range-time map without clutter (Lyu 2023, sections 2.3 and 3.3).

A map is shaped (time, channels, bins).
"""

from collections import deque
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from flowgraph import Output, Signal, StreamType, Table, Windows, state
from nodes.arrays import Array
from nodes.kinds import QUALITY
from nodes.memory import require_room
from nodes.ranging.profiles import GatedNode

Sign = Literal["energy", "spread", "autocorrelation"]

# The thesis sets a threshold for each case by trial. These are factors over the median of the last two minutes, so
# they hold at any gain; they lie above what the still people of benchmarks/papers/lyu.py reach.
THRESHOLDS: dict[Sign, float] = {"energy": 1.3, "spread": 1.5, "autocorrelation": 2.0}
USUAL_S = 120

# A still chest between two bins flips from one to the other, which is a spread of half a bin.
FLICKER_BINS = 0.5


def movement_energy(profiles: Array) -> float:
    """The summed amplitude of the bins, averaged over time."""
    return float(np.abs(profiles).sum(axis=-1).mean())


def bin_spread(profiles: Array) -> float:
    """The standard deviation of the strongest bin's index (eqs. 2.7 and 2.8)."""
    return float(np.abs(profiles).sum(axis=1).argmax(axis=-1).std())


def autocorrelation_width(profiles: Array, rate_hz: float) -> float:
    """The lag in seconds at which the map's correlation to itself has halved. Movement makes it short."""
    cells = profiles.reshape(len(profiles), -1)
    power = np.sum(np.abs(np.fft.fft(cells, 2 * len(cells), axis=0)) ** 2, axis=1, dtype=np.float64)
    correlation = np.fft.ifft(power).real[: len(cells)]

    below = np.flatnonzero(correlation < correlation[0] / 2)
    if not len(below):
        return len(cells) / rate_hz
    lag = below[0]
    return float(lag - (correlation[0] / 2 - correlation[lag]) / (correlation[lag - 1] - correlation[lag])) / rate_hz


class Movement(GatedNode, type="range.movement"):
    """Mark each second as moving or measuring, from profiles without clutter. It can't tell an empty bed."""

    output = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    method: Sign = Field("energy", description="The sign of movement.")
    window_s: float = Field(10.0, ge=1, le=600, description="How much of the map a row stands for.")
    threshold: float | None = Field(
        None, gt=1, le=1000, description="A score this many times the usual is movement; by default 1.3, 1.5 or 2."
    )

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, 1.0)

    @state
    def scores(self) -> deque[float]:
        return deque(maxlen=USUAL_S)

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        self.require_bins()
        return self.input.as_kind(QUALITY, rate_hz=1.0, columns={**QUALITY.columns, "movement": float})

    def process(self, profiles: Signal) -> Table:
        gated = Signal(profiles.type, profiles.values[..., self.bins], profiles.start)
        return [{"time_s": window.time_s, **self._judge(*window[:2])} for window in self.windows.feed(gated)]

    def _judge(self, time_s: float, profiles: Array | None) -> dict[str, Any]:
        if profiles is None or not profiles.any():
            return {"state": "starting" if time_s < self.window_s else "no_signal"}

        self.scores.append(self._score(profiles))
        movement = self.scores[-1] / float(np.median(self.scores))
        moving = movement > (self.threshold or THRESHOLDS[self.method])
        return {"state": "moving" if moving else "measuring", "quality": float(not moving), "movement": movement}

    def _score(self, profiles: Array) -> float:
        if self.method == "energy":
            return movement_energy(profiles)
        if self.method == "spread":
            return max(bin_spread(profiles), FLICKER_BINS)
        return 1 / autocorrelation_width(profiles, self.input.rate_hz)
