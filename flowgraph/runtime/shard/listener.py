"""Driving a device: a thread that listens and reconnects, and the chunks made of what it hears."""

import threading
import time
from typing import Any

from flowgraph.core.inbox import Inbox
from flowgraph.core.sources import LiveSource
from flowgraph.core.streams import Chunk, samples_before
from flowgraph.runtime.shard.runner import outlets_of

# Waits between attempts to connect: quick after a hiccup, and no nuisance to a device that is switched off.
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 5.0

# How long a device's thread gets to say goodbye to it.
HANG_UP_S = 2.0


class Listener:
    def __init__(self, node: LiveSource) -> None:
        self.node = node
        self.stream = node.output_streams()[0]
        self.position = 0
        self.ended = False
        self.inbox = Inbox(self.stream, node.buffer_s)
        self._outlets = outlets_of(node)
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._listen, name=f"listen {node.context.bed}", daemon=True)

    def start_at(self, time_s: float) -> None:
        self.position = samples_before(time_s, self.stream.rate_hz)
        self._outlets.start_at(time_s)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.inbox.close()
        if self._thread.is_alive():
            self._thread.join(HANG_UP_S)

    def _listen(self) -> None:
        retry_s, complaint = FIRST_RETRY_S, ""
        while not self.inbox.closed:
            began = time.monotonic()
            try:
                self.node.listen(self.inbox)
                cause = "the connection ended"
            except OSError as error:
                cause = str(error) or type(error).__name__
            except Exception as error:
                self._failure = error
                return

            if time.monotonic() - began > LAST_RETRY_S:
                retry_s, complaint = FIRST_RETRY_S, ""
            if cause != complaint and not self.inbox.closed:
                self.node.warn(f"{cause}; trying again")
            self.inbox.wait(retry_s)
            retry_s, complaint = min(2 * retry_s, LAST_RETRY_S), cause

    def waiting(self) -> int:
        """How many samples can be read now."""
        if self._failure is not None:
            raise self._failure
        self.inbox.watch()
        return self.inbox.waiting

    def read(self, count: int) -> list[Chunk]:
        values, rows = self.inbox.take(count)
        rate_hz = self.stream.rate_hz
        timed = [{**columns, "time_s": (self.position + place + 1) / rate_hz} for place, columns in rows]
        self._outlets.add((values, timed) if len(self._outlets.each) > 1 else values)
        self.position += len(values)
        return self._outlets.emit(self.position / rate_hz, self.inbox.arrived_at - self.inbox.waiting / rate_hz, False)

    def end(self, ingest_time: float) -> list[Chunk]:
        self.ended = True
        self.inbox.close()
        return self._outlets.emit(self.position / self.stream.rate_hz, ingest_time, last=True)

    def snapshot(self) -> dict[str, Any]:
        return {"outlets": self._outlets.snapshot(), "progress": (self.position, self.ended)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._outlets.restore(snapshot["outlets"])
        self.position, self.ended = snapshot["progress"]
