"""What the papers' rate estimators share: a window, a band, and a rate with its confidence."""

import math
from typing import NamedTuple

from pydantic import Field

from flowgraph import Input, Output, StreamType, WindowNode
from nodes.arrays import FloatArray
from nodes.bands import BREATHING_BAND_HZ, Band
from nodes.kinds import DISPLACEMENT, RATE
from nodes.memory import require_room

# First values are due within 20 s, so a longer window starts to give them at this length.
FIRST_VALUE_S = 15.0


class Estimate(NamedTuple):
    """Cycles a minute, and a confidence from 0 to 1. The rate is NaN if the signal supports none."""

    rate_bpm: float = math.nan
    confidence: float = 0.0


class RateInBand(WindowNode):
    """Gives a rate for each window. Write `estimate`."""

    input = Input(DISPLACEMENT)
    output = Output(RATE)

    window_s: float = Field(30.0, ge=1, le=600, description="How much of the signal a rate stands for.")
    band_hz: Band = Field(BREATHING_BAND_HZ, description="The lowest and the highest rate to look for.")

    @property
    def shortest_s(self) -> float:
        return min(self.window_s, FIRST_VALUE_S)

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        self.input.require_below_nyquist(self.band_hz[1], "the top of band_hz")
        return super().output_type()

    def estimate(self, window: FloatArray) -> Estimate:
        raise NotImplementedError

    def measure(self, window: FloatArray) -> dict[str, float]:
        return self.estimate(window)._asdict()
