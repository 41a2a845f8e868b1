"""Holding back the inputs of a join until all of them have reached the same time."""

import math
from collections.abc import Sequence
from typing import Any

from flowgraph.core.streams import INSTANT_S, Chunk, Rows, Signal, StreamType, empty_chunk, join_chunks, samples_before

# The bound of this queue. No node holds output back for so long, so an input this far behind has stalled.
MAX_LEAD_S = 7200.0


class Aligner:
    """`grid_hz`, if given, is the sample rate on whose instants all cuts must fall."""

    def __init__(self, streams: Sequence[StreamType], grid_hz: float | None) -> None:
        self._streams = streams
        self._grid_hz = grid_hz
        self._nothing = [empty_chunk(stream) for stream in streams]
        self._held = list(self._nothing)
        self._ended = [False] * len(streams)
        self.until_s = 0.0

    @property
    def ended(self) -> bool:
        """An input has ended and the others have caught up with it, so nothing more can be aligned."""
        if not any(self._ended):
            return False
        earliest_s = min(chunk.until_s for chunk in self._held)
        return any(
            ended and chunk.until_s <= earliest_s + INSTANT_S
            for chunk, ended in zip(self._held, self._ended, strict=True)
        )

    def start_at(self, time_s: float) -> None:
        self.until_s = time_s
        self._held = [
            Signal(empty.type, empty.values, samples_before(time_s, empty.type.rate_hz))
            if isinstance(empty, Signal)
            else Rows(empty.type, empty.columns)
            for empty in self._nothing
        ]

    def push(self, chunks: Sequence[Chunk | None]) -> list[Chunk] | None:
        """Take what is new on each input, and return the stretch that all of them now cover, if any."""
        held = self._held
        for index, chunk in enumerate(chunks):
            if chunk is not None:
                held[index] = join_chunks([held[index], chunk]) if len(held[index]) else chunk
                self._ended[index] = chunk.last

        reached_s = [chunk.until_s for chunk in held]
        until_s = min(reached_s)
        if max(reached_s) - max(until_s, self.until_s) > MAX_LEAD_S:
            raise ValueError(f"input {reached_s.index(until_s) + 1} is more than {MAX_LEAD_S:g} s behind the others")
        if self._grid_hz:
            until_s = math.floor((until_s + INSTANT_S) * self._grid_hz) / self._grid_hz
        if until_s <= self.until_s and not (self.ended and any(map(len, held))):
            return None

        self.until_s = until_s
        return [self._release(index, until_s) for index in range(len(held))]

    def _release(self, index: int, until_s: float) -> Chunk:
        chunk = self._held[index]
        nothing = self._nothing[index]
        if chunk.until_s == until_s and isinstance(nothing, Rows) and isinstance(chunk, Rows):
            self._held[index] = Rows(chunk.type, nothing.columns, until_s)
            return chunk
        released, self._held[index] = chunk.split(until_s)
        return released

    def snapshot(self) -> dict[str, Any]:
        held = [(c.values, c.start) if isinstance(c, Signal) else (dict(c.columns), c.until_s) for c in self._held]
        return {"held": held, "ended": self._ended, "until_s": self.until_s}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._held = [
            (Signal if stream.kind.is_signal else Rows)(stream, *held)
            for stream, held in zip(self._streams, snapshot["held"], strict=True)
        ]
        self._ended = snapshot["ended"]
        self.until_s = snapshot["until_s"]
