"""Four ways to get one echo out of a range-time map, shaped (time, bins) (Lyu 2023, sections 2.4 and 3.4)."""

import math
from collections import deque
from typing import Literal

import numpy as np
from pydantic import Field

from flowgraph import OptionalInput, Output, Signal, StreamType, Windows, samples_before, state
from nodes.arrays import Array, ComplexArray, FloatArray
from nodes.kinds import IQ, PHASE, RANGE_PROFILE
from nodes.memory import require_room
from nodes.ranging.profiles import GatedNode
from nodes.ranging.published.clutter import subtract_trend

# A first choice is made from this much, so that the output begins early.
SHORTEST_SELECTION_S = 1.0


def bin_by_magnitude(profiles: Array) -> int:
    """The bin with the greatest mean magnitude (eq. 2.9). Clutter must have been taken out."""
    return int(np.abs(profiles).mean(axis=0).argmax())


def bin_by_phase_variance(profiles: Array) -> int:
    """The bin whose unwrapped phase varies most (eq. 2.10). A bin with only noise wins, so gate the map closely."""
    return int(np.unwrap(np.angle(profiles), axis=0).var(axis=0).argmax())


def bin_by_coherence(profiles: Array) -> int:
    """The bin whose magnitude and phase move most alike (eq. 2.11), once the trend of each is taken off."""
    magnitude = subtract_trend(np.abs(profiles))
    phase = subtract_trend(np.unwrap(np.angle(profiles), axis=0))
    spread = magnitude.std(axis=0) * phase.std(axis=0)
    return int((np.abs((magnitude * phase).mean(axis=0)) / np.where(spread > 0, spread, np.inf)).argmax())


def sum_bins(profiles: Array) -> Array:
    """All bins as one echo."""
    return profiles.sum(axis=-1)


CHOOSERS = {"magnitude": bin_by_magnitude, "phase_variance": bin_by_phase_variance, "coherence": bin_by_coherence}


class Select(GatedNode, type="range.select"):
    """Read one range bin, or the sum of all in the gate, as I/Q and as phase.

    A bin is picked each second, and the mean of the latest picks is used. Where that changes, the new bin is turned to
    go on from the old one's phase. Picks are made on `cleaned`, the same profiles without clutter, if it is connected.
    """

    cleaned = OptionalInput(RANGE_PROFILE)
    iq = Output(IQ)
    phase = Output(PHASE)

    method: Literal["magnitude", "phase_variance", "coherence", "sum"] = Field(
        "magnitude", description="What marks the chest's bin."
    )
    channel: int | None = Field(0, ge=0, description="The receive channel, from 0; null sums them all.")
    window_s: float = Field(
        5.0, ge=SHORTEST_SELECTION_S, le=600, description="How much of the map each pick is made on."
    )
    picks: int = Field(30, ge=1, le=100_000, description="How many picks are averaged.")

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, 1.0, SHORTEST_SELECTION_S)

    @state
    def picked(self) -> deque[int]:
        return deque(maxlen=self.picks)

    @state
    def choice(self) -> tuple[int, complex]:
        """The bin, and what it is turned by: NaN until the first pick."""
        return 0, complex(math.nan)

    def output_type(self) -> tuple[StreamType, StreamType]:
        require_room(self.input, self.window_s, "window_s")
        self.require_bins()
        if (self.channel or 0) >= self.input.shape[0]:
            raise ValueError(f"channel is {self.channel}, but the radar's are 0 to {self.input.shape[0] - 1}")
        if self.cleaned and (self.cleaned.shape, self.cleaned.rate_hz) != (self.input.shape, self.input.rate_hz):
            raise ValueError(f"cleaned must be the input without clutter, but is {self.cleaned}, not {self.input}")
        return self.input.as_kind(IQ), self.input.as_kind(PHASE)

    def process(self, profiles: Signal, cleaned: Signal | None) -> tuple[ComplexArray, FloatArray]:
        bins = self._one_channel(profiles)
        echo = sum_bins(bins) if self.method == "sum" else self._follow(bins, profiles if cleaned is None else cleaned)
        return echo, np.angle(echo)

    def _one_channel(self, profiles: Signal) -> ComplexArray:
        gated = profiles.values[..., self.bins].astype(np.complex128)
        return gated.sum(axis=1) if self.channel is None else gated[:, self.channel]

    def _follow(self, bins: ComplexArray, judged: Signal) -> ComplexArray:
        echo = bins[:, self.choice[0]] * self.choice[1]
        for window in self.windows.feed(Signal(judged.type, self._one_channel(judged), judged.start)):
            if window.values is None:
                continue
            self.picked.append(CHOOSERS[self.method](window.values))
            chosen, (old, turn) = round(sum(self.picked) / len(self.picked)), self.choice
            end = samples_before(window.time_s, self.input.rate_hz) - judged.start

            step = np.angle(bins[end - 1, old] * turn * bins[end - 1, chosen].conjugate())
            self.choice = chosen, complex(np.exp(1j * np.nan_to_num(step)))
            echo[end:] = bins[end:, chosen] * self.choice[1]
        return echo
