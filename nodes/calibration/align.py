"""Putting one stream on the clock of another, as both arrive."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from flowgraph import (
    INSTANT_S,
    SIGNAL,
    Input,
    Kind,
    Node,
    OptionalInput,
    Output,
    Signal,
    StreamType,
    Table,
    samples_before,
    state,
)
from nodes.arrays import Array, FloatArray
from nodes.dsp.clocks import STRETCH_S, Clock, best_lag, changes, clock_from_pulses, fit_clock, pulse_times_s
from nodes.memory import require_room

# `offset_s` is how far the other clock is ahead at the row's time.
CLOCK = Kind("clock", columns={"offset_s": float, "drift_ppm": float})

# An offset is measured this often, and the clock is a line through this many: an hour, over which drift is steady.
EVERY_S = 10
REMEMBERED = 360


class Align(Node, type="calibrate.align"):
    """Find the offset and drift of another device's clock, and resample its signal on the reference's.

    `reference` and `other` are what is compared: two views of one motion, or two sync channels. `carried` is another
    signal of the other device, to be resampled in place of `other`. The output is a gap until the clock is known.
    """

    reference = Input(SIGNAL)
    other = Input(SIGNAL)
    carried = OptionalInput(SIGNAL)
    aligned = Output(SIGNAL)
    clock = Output(CLOCK)
    sees_gaps: ClassVar[bool] = True

    method: Literal["correlation", "pulses"] = Field("correlation", description="What the compared signals are.")
    max_offset_s: float = Field(2.0, gt=0, le=600, description="The most that the clocks differ; output is this late.")

    @property
    def delay_s(self) -> float:
        return math.ceil(self.max_offset_s) + 2.0

    @state
    def held(self) -> list[tuple[int, Array]]:
        """For each input, the index of the first sample that is kept, and the samples."""
        return []

    @state
    def offsets(self) -> list[tuple[float, float]]:
        return []

    @state
    def line(self) -> Clock:
        return Clock()

    @state
    def second(self) -> int:
        return 0

    @state
    def sent(self) -> int:
        return 0

    def output_type(self) -> tuple[StreamType, StreamType]:
        moved = self.carried or self.other
        if any(stream.shape for stream in (self.reference, self.other, moved)):
            raise ValueError("it takes signals of one value a sample; demodulate them first")
        if "complex" in f"{self.reference.kind.dtype} {self.other.kind.dtype}":
            raise ValueError("reference and other must be real; demodulate them, and give the I/Q as carried")
        for stream in (self.reference, self.other, moved):
            require_room(stream, STRETCH_S + 3 * self.delay_s, "max_offset_s")

        timing = {"rate_hz": self.reference.rate_hz, "lag_s": self.reference.lag_s - self.other.lag_s + moved.lag_s}
        aligned = moved.replace(started_at=self.reference.started_at, **timing)
        return aligned, self.reference.as_kind(CLOCK, rate_hz=1 / EVERY_S)

    def process(self, reference: Signal, other: Signal, carried: Signal | None) -> tuple[Array, Table]:
        signals = [reference, other, other if carried is None else carried]
        self._keep(signals)

        parts, rows = [self.aligned.gap(0)], []
        while self.second + 1 <= min(signal.until_s for signal in signals) + INSTANT_S:
            self.second += 1
            if self.second % EVERY_S == 0:
                rows.append(self._measure())
            parts.append(self._resample(samples_before(self.second + 1 - self.delay_s, self.reference.rate_hz)))
        return np.concatenate(parts), rows

    def flush(self) -> tuple[Array, None]:
        start, values = self.held[0]
        return self._resample(start + len(values) - 1), None

    def _keep(self, signals: list[Signal]) -> None:
        if not self.held:
            self.held = [(signal.start, signal.values[:0]) for signal in signals]
            self.second, self.sent = math.floor(signals[0].start / self.reference.rate_hz), signals[0].start

        for index, (signal, (start, values)) in enumerate(zip(signals, self.held, strict=True)):
            spare = max(0, samples_before(self.second - STRETCH_S - 3 * self.delay_s, signal.type.rate_hz) - start)
            known = np.where(np.isfinite(signal.values), signal.values, np.nan)
            self.held[index] = start + spare, np.concatenate((values[spare:], known))

    def _at(self, index: int, times_s: FloatArray) -> Array:
        """An input at any times of its own clock."""
        start, values = self.held[index]
        if not len(values):
            return np.full(len(times_s), np.nan)
        stream = (self.reference, self.other, self.carried or self.other)[index]
        return np.interp(times_s * stream.rate_hz, np.arange(start, start + len(values)), values, np.nan, np.nan)

    def _measure(self) -> dict[str, float]:
        rate_hz = max(self.reference.rate_hz, self.other.rate_hz)
        reach, length = math.ceil(self.max_offset_s * rate_hz) + 1, round(STRETCH_S * rate_hz)
        stop = math.floor((self.second - 1) * rate_hz)
        around_s = np.arange(stop - length - 2 * reach, stop) / rate_hz
        stretch, around = self._at(0, around_s[reach:-reach]), self._at(1, around_s)

        offset_s = middle_s = math.nan
        if self.method == "pulses":
            seen_s = pulse_times_s(stretch, rate_hz) + around_s[reach]
            clock = clock_from_pulses(seen_s, pulse_times_s(around, rate_hz) + around_s[0], self.max_offset_s)
            middle_s = seen_s.mean() if len(seen_s) else math.nan
            offset_s = clock.offset_s + middle_s * clock.drift_ppm / 1e6
        elif (known := np.isfinite(stretch)).mean() > 0.5:
            offset_s, middle_s = (
                (best_lag(changes(stretch, rate_hz), changes(around, rate_hz))[0] - reach) / rate_hz,
                around_s[reach:-reach][known].mean(),
            )

        if math.isfinite(offset_s) and not (self.offsets and middle_s <= self.offsets[-1][0]):
            self.offsets = [*self.offsets[1 - REMEMBERED :], (float(middle_s), float(offset_s))]
            self.line = fit_clock(*np.transpose(self.offsets))
        ahead_s = self.line.offset_s + self.second * self.line.drift_ppm / 1e6
        return {"time_s": self.second, "offset_s": ahead_s, "drift_ppm": self.line.drift_ppm}

    def _resample(self, stop: int) -> Array:
        times_s = np.arange(self.sent, stop) / self.reference.rate_hz
        self.sent = max(self.sent, stop)
        other_s = self.line.other_time_s(times_s)
        return self._at(2, np.where(np.abs(other_s - times_s) <= self.max_offset_s, other_s, -1.0))
