"""Lowering a sample rate by a whole factor."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import SIGNAL, Input, Node, Output, Signal, StreamType, kernel, state
from nodes.arrays import Array, BoolArray, FloatArray
from nodes.dsp.sections import as_channels, from_channels

# Output samples on each side of the filter's middle, and the Kaiser window's shape. Together: flat up to 0.45 of the
# new rate, which at 100 Hz keeps the heart sounds, and 60 dB down on whatever would fold into that band.
HALF_LENGTH = 19
KAISER_BETA = 5.9

# A rate worked out from time stamps may fall this far short of a round figure, and should decimate as that would.
RATE_TOLERANCE = 0.01

# The filter grows with the factor: at this one it holds 12 MB of I/Q.
MOST_FACTOR = 20_000


def anti_alias_taps(factor: int) -> FloatArray:
    """A linear-phase low-pass for keeping every `factor`th sample. It delays by HALF_LENGTH output samples."""
    offsets = np.arange(-HALF_LENGTH * factor, HALF_LENGTH * factor + 1)
    taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), KAISER_BETA)
    return taps / taps.sum()


@kernel(fastmath={"reassoc", "contract"})
def _filter_and_skip(taps: FloatArray, channels: FloatArray, first: int, factor: int) -> FloatArray:
    """Channels are (channel, time), led by len(taps) - 1 older samples. Only what is kept is worked out."""
    count = (channels.shape[1] - len(taps) - first + factor) // factor
    kept = np.empty((count, len(channels)))
    for channel in range(len(channels)):
        for index in range(count):
            span = channels[channel, first + index * factor :]
            total = 0.0
            for tap in range(len(taps)):
                total += taps[tap] * span[tap]
            kept[index, channel] = total
    return kept


class Decimate(Node, type="filter.decimate"):
    """Lower the sample rate by a whole factor, without aliasing. A signal that is slow enough passes unchanged.

    A gap stays a gap of the same length, and of at least one sample.
    """

    input = Input(SIGNAL)
    output = Output(SIGNAL)
    sees_gaps: ClassVar[bool] = True

    rate_hz: float = Field(
        default=100.0, ge=0.1, le=1e6, description="The output has at least this rate, and less than twice it."
    )

    @cached_property
    def factor(self) -> int:
        return max(1, int(self.input.rate_hz / self.rate_hz + RATE_TOLERANCE))

    @cached_property
    def taps(self) -> FloatArray:
        return anti_alias_taps(self.factor)

    @state
    def history(self) -> FloatArray | None:
        return None

    @state
    def missing(self) -> BoolArray:
        """Which of the input samples that have yet to reach the filter's middle are lost."""
        return np.zeros((HALF_LENGTH + 1) * self.factor - 1, bool)

    def output_type(self) -> StreamType:
        if self.factor > MOST_FACTOR:
            most_hz = MOST_FACTOR * self.rate_hz
            raise ValueError(f"{self.input} is too fast: the limit is {most_hz:g} Hz; is that a carrier, not a rate?")

        rate_hz = self.input.rate_hz / self.factor
        lag_s = HALF_LENGTH / rate_hz if self.factor > 1 else 0.0
        return self.input.replace(rate_hz=rate_hz, lag_s=self.input.lag_s + lag_s)

    def process(self, signal: Signal) -> Array:
        lost, first = signal.lost(), -signal.start % self.factor
        if self.factor == 1 or not len(signal):
            return signal.values if lost is None else np.where(np.isfinite(signal.values), signal.values, np.nan)

        kept = self._filter(as_channels(signal.values).T, lost, first)
        if lost is not None or self.missing.any():
            missing = np.concatenate((self.missing, np.zeros(len(signal), bool) if lost is None else lost))
            self.missing = missing[len(signal) :]
            kept[missing[first : first + len(kept) * self.factor].reshape(-1, self.factor).any(axis=1)] = np.nan
        return from_channels(kept, signal.values)

    def _filter(self, channels: FloatArray, lost: BoolArray | None, first: int) -> FloatArray:
        """Through a gap the filter is fed the last known sample, so that it need not start again."""
        begins = 0 if lost is None or self.history is not None else int(lost.argmin())
        if self.history is None and lost is not None and lost[0]:
            self.missing = np.ones_like(self.missing)
            if lost.all():
                return np.full((len(range(first, len(lost), self.factor)), len(channels)), np.nan)
        if self.history is None:
            self.history = np.repeat(channels[:, begins : begins + 1], len(self.taps) - 1, axis=1)

        held = np.concatenate((self.history, channels), axis=1)
        if lost is not None:
            known = np.concatenate((np.ones(len(self.taps) - 1, bool), ~lost))
            held = held[:, np.maximum.accumulate(known * np.arange(len(known)))]
        self.history = held[:, channels.shape[1] :]
        return _filter_and_skip(self.taps, np.ascontiguousarray(held), first, self.factor)
