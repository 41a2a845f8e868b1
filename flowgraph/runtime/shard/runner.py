"""Driving one node: aligning its inputs, keeping gaps away from it, and numbering its outputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowgraph.core.node import Component, Node
from flowgraph.core.streams import Chunk, Signal
from flowgraph.runtime.shard.aligner import Aligner
from flowgraph.runtime.shard.outlet import Outlets
from flowgraph.runtime.snapshots import restore_state, state_of


def outlets_of(node: Component) -> Outlets:
    delay_s = node.delay_s if isinstance(node, Node) else 0.0
    streams = dict(zip(node.output_ports, node.output_streams(), strict=True))
    return Outlets(streams, [delay_s + port.delay_s for port in node.output_ports.values()])


def common_rate_hz(node: Node) -> float | None:
    """The one rate of a node's signals, at whose samples gaps are cut out; None if the node deals with gaps itself."""
    rates = sorted({stream.rate_hz for stream in node.input_streams() if stream and stream.kind.is_signal})
    if node.sees_gaps or not rates:
        return None
    if len(rates) > 1:
        raise ValueError(f"its signals must have one rate, but come at {rates[0]:g} and {rates[-1]:g} Hz; resample one")
    return rates[0]


class NodeRunner:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.ended = False

        streams = node.input_streams()
        connected = [stream for stream in streams if stream is not None]
        self._unconnected = [index for index, stream in enumerate(streams) if stream is None]
        self._rate_hz = common_rate_hz(node)
        self._aligner = Aligner(connected, self._rate_hz) if len(connected) > 1 else None
        self._outlets = outlets_of(node)
        self._in_gap = True  # so that a node which has had no sample is not asked to flush
        self._until_s = 0.0

    def start_at(self, time_s: float) -> None:
        """Begin in mid-stream, with no state, as a bed does that has been changed or has failed."""
        self._until_s = time_s
        self._outlets.start_at(time_s)
        if self._aligner:
            self._aligner.start_at(time_s)

    def push(self, chunks: Sequence[Chunk | None]) -> list[Chunk] | None:
        """Take what is new on each connected input, and return a chunk for each output if time has moved on."""
        if self.ended:
            return None

        if self._aligner is None:
            chunk = chunks[0]
            assert chunk is not None
            self.ended, ingest_time, until_s = chunk.last, chunk.ingest_time, chunk.until_s
            aligned = [chunk] if until_s > self._until_s or len(chunk) else None
        else:
            aligned = self._aligner.push(chunks)
            self.ended, until_s = self._aligner.ended, self._aligner.until_s
            ingest_time = max(chunk.ingest_time for chunk in chunks if chunk is not None)

        if aligned is not None:
            self._until_s = until_s
            self._process(aligned)
        elif not self.ended:
            return None

        if not self.ended:
            return self._outlets.emit(until_s, ingest_time, last=False)
        if not self._in_gap:
            self._outlets.add(self.node.flush())
        self._outlets.mark_gap(self._until_s)
        return self._outlets.emit(self._until_s, ingest_time, last=True)

    def _process(self, chunks: list[Chunk]) -> None:
        if self._rate_hz is None:
            self._call(chunks)
            return

        signals = [chunk for chunk in chunks if isinstance(chunk, Signal)]
        masks = [mask for signal in signals if (mask := signal.lost()) is not None]
        if not masks:
            if len(signals[0]):
                self._call(chunks)
            return

        lost = np.logical_or.reduce(masks)
        for end in [*(np.flatnonzero(np.diff(lost)) + 1).tolist(), len(lost)]:
            until_s = (signals[0].start + end) / self._rate_hz
            halves = [chunk.split(until_s) for chunk in chunks]
            chunks = [rest for _, rest in halves]
            if lost[end - 1]:
                self._skip(until_s)
            else:
                self._call([run for run, _ in halves])

    def _call(self, chunks: list[Any]) -> None:
        for index in self._unconnected:
            chunks.insert(index, None)
        self._in_gap = False
        self._outlets.add(self.node.process(*chunks))

    def _skip(self, until_s: float) -> None:
        if not self._in_gap:
            self._outlets.add(self.node.flush())
            self.node.reset()
            self._in_gap = True
        self._outlets.mark_gap(until_s)

    def snapshot(self) -> dict[str, Any]:
        return {
            "state": state_of(self.node),
            "outlets": self._outlets.snapshot(),
            "aligner": self._aligner and self._aligner.snapshot(),
            "progress": (self._in_gap, self._until_s, self.ended),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        restore_state(self.node, snapshot["state"])
        self._outlets.restore(snapshot["outlets"])
        if self._aligner:
            self._aligner.restore(snapshot["aligner"])
        self._in_gap, self._until_s, self.ended = snapshot["progress"]
