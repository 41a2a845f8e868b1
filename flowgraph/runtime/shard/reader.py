"""Driving a source that can be read on demand."""

from typing import Any

from flowgraph.core.sources import Source
from flowgraph.core.streams import Chunk, samples_before
from flowgraph.runtime.shard.runner import outlets_of
from flowgraph.runtime.snapshots import restore_state, state_of


class SourceReader:
    def __init__(self, node: Source) -> None:
        self.node = node
        self.stream = node.output_streams()[0]
        self.position = 0
        self.ended = False
        self._outlets = outlets_of(node)

    def start_at(self, time_s: float) -> None:
        self.position = samples_before(time_s, self.stream.rate_hz)
        self._outlets.start_at(time_s)

    def read(self, count: int, ingest_time: float) -> list[Chunk]:
        """A chunk for each output, with up to `count` samples."""
        results = self.node.read(self.position, count)
        if results is None:
            return self.end(ingest_time)

        self._outlets.add(results)
        samples = results[0] if isinstance(results, tuple) else results
        if not 0 < len(samples) <= count:
            raise ValueError(f"was asked for up to {count} samples and gave {len(samples)}; return None at the end")
        self.position += len(samples)
        return self._outlets.emit(self.position / self.stream.rate_hz, ingest_time, last=False)

    def end(self, ingest_time: float) -> list[Chunk]:
        self.ended = True
        return self._outlets.emit(self.position / self.stream.rate_hz, ingest_time, last=True)

    def snapshot(self) -> dict[str, Any]:
        progress = (self.position, self.ended)
        return {"state": state_of(self.node), "outlets": self._outlets.snapshot(), "progress": progress}

    def restore(self, snapshot: dict[str, Any]) -> None:
        restore_state(self.node, snapshot["state"])
        self._outlets.restore(snapshot["outlets"])
        self.position, self.ended = snapshot["progress"]
