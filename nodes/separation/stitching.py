"""Turning a method for whole signals into one for streams: overlapping windows, weighted and added (Li 2020, 4.1)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array, FloatArray
from nodes.kinds import DISPLACEMENT
from nodes.memory import require_room

# The Gaussian weights reach this many standard deviations to either side, where they are lowered to zero.
GAUSSIAN_REACH = 3.0

# No method makes anything of fewer samples.
FEWEST_SAMPLES = 8

# Takes a window's samples, and gives a row of values for each part that it finds; NaN where it finds none.
Transform = Callable[[Array], Array | Sequence[Array]]

# The two parameters of every stitched node, for the methods whose defaults differ.
WindowLength = Annotated[float, Field(gt=0, le=600, description="How much the method sees at a time; also the delay.")]
Overlap = Annotated[float, Field(ge=0, le=0.99, description="The share of a window that the next one repeats.")]


def bell(position: FloatArray) -> FloatArray:
    """The weight for a position in a window, from 0 to 1 (eq. 4.1). The ends, where methods err, count for nothing."""
    return np.exp(-0.5 * (GAUSSIAN_REACH * (2 * position - 1)) ** 2) - np.exp(-0.5 * GAUSSIAN_REACH**2)


@dataclass
class Stitcher:
    """Applies a transform to windows of `length` samples, `hop` apart. A sample is ready once its last window is.

    With `any_sign`, a part is turned over if it then agrees better with the windows before.
    """

    length: int
    hop: int
    parts: int
    any_sign: bool = False

    _held: Array | None = None
    _sums: Array | None = None  # weighted values and weights, shaped (2, parts, held samples)
    _next: int = 0
    _covered: int = 0

    def feed(self, values: Array, transform: Transform) -> FloatArray:
        """Take the next samples, and return those that are now ready, shaped (parts, samples)."""
        room = np.zeros((2, self.parts, len(values)))
        held = values if self._held is None else np.concatenate((self._held, values))
        sums = room if self._sums is None else np.concatenate((self._sums, room), axis=2)

        ready_from = self._next
        while self._next + self.length <= len(held):
            self._add(transform, held, sums, self._next, self._next + self.length)
            self._next += self.hop
        ready = _weighted_means(sums[:, :, ready_from : self._next])

        # The last window of a stream ends where the stream does, so it may reach back over samples that are done.
        done = max(0, min(self._next, len(held) - self.length))
        self._held, self._sums = held[done:], sums[:, :, done:]
        self._next, self._covered = self._next - done, self._covered - done
        return ready

    def finish(self, transform: Transform) -> FloatArray:
        """Return the samples that are still held back."""
        if self._held is None or self._sums is None:
            return np.empty((self.parts, 0))
        if len(self._held) > max(self._covered, FEWEST_SAMPLES - 1):
            self._add(transform, self._held, self._sums, max(0, len(self._held) - self.length), len(self._held))
        return _weighted_means(self._sums[:, :, self._next :])

    def _add(self, transform: Transform, held: Array, sums: Array, start: int, stop: int) -> None:
        parts = np.reshape(transform(held[start:stop]), (self.parts, stop - start))
        weights = np.isfinite(parts) * bell((np.arange(stop - start) + 0.5) / (stop - start))
        weighted = weights * np.nan_to_num(parts)
        if self.any_sign:
            weighted[np.sum(weighted * sums[0, :, start:stop], axis=1) < 0] *= -1
        sums[:, :, start:stop] += weighted, weights
        self._covered = stop


def _weighted_means(sums: Array) -> FloatArray:
    return np.divide(sums[0], sums[1], out=np.full(sums.shape[1:], np.nan), where=sums[1] > 0)


class StitchedNode(Node):
    """Runs a method on overlapping windows and joins the results. Declare the ports, and write `transform`.

    The rows that it returns go to the outputs in order: one to a plain signal, and one to each mode of a decomposition.
    """

    any_sign: ClassVar[bool] = False

    window_s: WindowLength = 20.0
    overlap: Overlap = 0.5

    @property
    def delay_s(self) -> float:
        return self.window_s

    @property
    def rate_hz(self) -> float:
        return self.output_streams()[0].rate_hz

    @state
    def stitcher(self) -> Stitcher:
        streams = self.output_streams()
        length = streams[0].samples(self.window_s)
        parts = sum(stream.shape[0] if stream.shape else 1 for stream in streams)
        return Stitcher(length, max(1, round(length * (1 - self.overlap))), parts, self.any_sign)

    def transform(self, window: Array) -> Any:
        raise NotImplementedError

    def check_input(self, stream: StreamType) -> None:
        """Raise ValueError if the parameters do not suit this input."""

    def output_type(self) -> StreamType | tuple[StreamType, ...]:
        stream = self.input_streams()[0]
        assert stream is not None
        require_room(stream, self.window_s, "window_s")
        if stream.samples(self.window_s) < FEWEST_SAMPLES:
            raise ValueError(
                f"window_s must hold {FEWEST_SAMPLES} samples; raise it to {FEWEST_SAMPLES / stream.rate_hz:g}"
            )
        self.check_input(stream)
        return super().output_type()

    def process(self, signal: Signal) -> Any:
        return self.deal(self.stitcher.feed(signal.values, self.transform))

    def flush(self) -> Any:
        return self.deal(self.stitcher.finish(self.transform))

    def deal(self, parts: FloatArray) -> Any:
        """Share the rows out among the outputs."""
        streams = self.output_streams()
        shares = [rows.T.reshape(-1, *streams[0].shape) for rows in np.split(parts, len(streams))]
        return tuple(shares) if len(shares) > 1 else shares[0]


class Separated(NamedTuple):
    """Chest motion in two parts. A part that could not be found is NaN."""

    breathing: FloatArray
    heart: FloatArray


class SeparatingNode(StitchedNode):
    """A `StitchedNode` whose `transform` returns `Separated`."""

    input = Input(DISPLACEMENT)
    breathing = Output(DISPLACEMENT)
    heart = Output(DISPLACEMENT)
