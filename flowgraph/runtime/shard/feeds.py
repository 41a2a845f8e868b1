"""When a bed's sources are read: as fast as possible, at their own pace, or as a device delivers."""

import math

import numpy as np

from flowgraph.core.sources import LiveSource, Source
from flowgraph.core.streams import Chunk, Signal, samples_before
from flowgraph.runtime.messages import Counters
from flowgraph.runtime.shard.listener import Listener
from flowgraph.runtime.shard.reader import SourceReader

# The largest chunk: long enough that overhead vanishes, and small enough to stay out of the way of other beds.
MAX_CHUNK_S = 60.0
MAX_LIVE_CHUNK_S = 10.0
MAX_CHUNK_BYTES = 8_000_000

# A paced source stands in for a device, and sheds samples like one when it is this far behind.
# Making up for a restart takes a few seconds, and must lose nothing.
MAX_LAG_S = 30.0

# An unmonitored paced source gives its gap in chunks of about this length, which cost less.
SHED_CHUNK_S = 5.0


class Feed:
    """Reads a recording or a simulation at full speed. `origin` is the Unix time at which time 0 was due.

    While a paced feed is `unmonitored`, all its samples are shed.
    """

    paced = False

    def __init__(self, driver: SourceReader | Listener, duration_s: float, live_run: bool) -> None:
        self.driver = driver
        self.origin = math.nan
        self.due_at = 0.0
        self.unmonitored = False
        self.cut_short = False  # ended by the run, and not by its source

        stream = driver.stream
        self._rate_hz = stream.rate_hz
        self._end = samples_before(duration_s, stream.rate_hz) if math.isfinite(duration_s) else math.inf
        longest_s = max(driver.node.chunk_s, MAX_LIVE_CHUNK_S if live_run else MAX_CHUNK_S)
        self._longest = max(1, min(stream.samples(longest_s), MAX_CHUNK_BYTES // stream.gap(1).nbytes))
        self._in_gap = False

    @property
    def reached_s(self) -> float:
        return self.driver.position / self._rate_hz

    @property
    def queued(self) -> int:
        return 0

    def start(self, started_at: float, delivered_s: float, gap_until_s: float) -> None:
        self.origin = started_at

    def stop(self) -> None:
        pass

    def lag_s(self, now: float) -> float:
        return max(0.0, now - self.due_at) if self.paced and not self.driver.ended else 0.0

    def poll(self, now: float, until_s: float, counters: Counters) -> list[Chunk] | None:
        """The next chunks, if any are due."""
        if self.driver.ended:
            return None
        if self.driver.position >= self._end:
            return self.end(now)

        chunks = self._read(now, until_s, int(min(self._longest, self._end - self.driver.position)), counters)
        if self.driver.ended:
            self.due_at = math.inf
        elif self.driver.position >= self._end:
            self.due_at = 0.0
        return chunks

    def end(self, now: float) -> list[Chunk] | None:
        self.due_at, self.cut_short = math.inf, not self.driver.ended
        return None if self.driver.ended else self.driver.end(now)

    def _read(self, now: float, until_s: float, limit: int, counters: Counters) -> list[Chunk] | None:
        assert isinstance(self.driver, SourceReader)
        if math.isfinite(until_s):
            limit = min(limit, samples_before(until_s, self._rate_hz) - self.driver.position)
        return self._counted(self.driver.read(limit, now), counters) if limit > 0 else None

    def _next_multiple_s(self, step_s: float) -> float:
        return (math.floor(self.reached_s / step_s + 1e-9) + 1) * step_s

    def _counted(self, chunks: list[Chunk], counters: Counters) -> list[Chunk]:
        signal = chunks[0]
        assert isinstance(signal, Signal)
        lost = signal.lost()
        counters.stream_s += len(signal) / self._rate_hz
        counters.samples += len(signal)
        if lost is not None:
            counters.samples -= int(lost.sum())
            counters.dropped["gap"] += int(lost.sum())
            counters.gaps += int((np.diff(lost.astype(int), prepend=self._in_gap) == 1).sum())
        self._in_gap = lost is not None and bool(lost[-1])
        return chunks

    def _as_gap(self, chunks: list[Chunk], cause: str, counters: Counters) -> list[Chunk]:
        signal = chunks[0]
        assert isinstance(signal, Signal)
        signal.values = signal.type.gap(len(signal))
        counters.dropped[cause] += len(signal)
        counters.stream_s += len(signal) / self._rate_hz
        counters.gaps += not self._in_gap
        self._in_gap = True
        return chunks


class PacedFeed(Feed):
    """Reads each chunk when its last sample would have arrived."""

    paced = True

    def start(self, started_at: float, delivered_s: float, gap_until_s: float) -> None:
        self.origin = started_at
        self._delivered_s = delivered_s
        self._gap_end = samples_before(gap_until_s, self._rate_hz)
        self._gap_cause = "restart"

    def _read(self, now: float, until_s: float, limit: int, counters: Counters) -> list[Chunk] | None:
        assert isinstance(self.driver, SourceReader)
        chunk_s, position = self.driver.node.chunk_s, self.driver.position
        clock_s = now - self.origin
        due = samples_before(math.floor(clock_s / chunk_s) * chunk_s, self._rate_hz)
        if clock_s >= self._end / self._rate_hz:
            due = int(self._end)
        too_late = clock_s - self.reached_s > MAX_LAG_S
        if (too_late or self.unmonitored) and self.reached_s >= self._delivered_s and position >= self._gap_end:
            self._gap_end, self._gap_cause = due, "overload"

        count = min(limit, (min(self._gap_end, due) if position < self._gap_end else due) - position)
        chunks = self.driver.read(count, self.origin + (position + count) / self._rate_hz) if count > 0 else None
        step_s = chunk_s * math.ceil(SHED_CHUNK_S / chunk_s) if self.unmonitored else chunk_s
        self.due_at = self.origin + min(self._next_multiple_s(step_s), self._end / self._rate_hz)
        if chunks is None:
            return None
        return (
            self._as_gap(chunks, self._gap_cause, counters)
            if position < self._gap_end
            else self._counted(chunks, counters)
        )


class LiveFeed(Feed):
    """Passes on what a device has sent. Its `origin` follows the device's clock."""

    paced = True
    driver: Listener

    @property
    def queued(self) -> int:
        return self.driver.inbox.waiting

    def start(self, started_at: float, delivered_s: float, gap_until_s: float) -> None:
        self.origin = started_at
        self._shed = 0
        self.driver.inbox.begin_with_gap(samples_before(gap_until_s, self._rate_hz) - self.driver.position)
        self.driver.start()

    def stop(self) -> None:
        self.driver.stop()

    def lag_s(self, now: float) -> float:
        return max(0.0, self.queued / self._rate_hz - self.driver.node.chunk_s)

    def _read(self, now: float, until_s: float, limit: int, counters: Counters) -> list[Chunk] | None:
        # Chunks end on multiples of chunk_s, as windows do, so that a row never waits for a chunk to fill.
        waiting, next_s = self.driver.waiting(), self._next_multiple_s(self.driver.node.chunk_s)
        wanted = min(samples_before(next_s, self._rate_hz) - self.driver.position, limit)
        if not waiting or (waiting < wanted and not self.driver.inbox.closed):
            return None

        chunks = self.driver.read(min(waiting, limit))
        self.origin = chunks[0].ingest_time - self.reached_s
        if self.unmonitored:
            self._shed = self.driver.inbox.shed
            return self._as_gap(chunks, "overload", counters)

        self._counted(chunks, counters)
        shed = min(self.driver.inbox.shed - self._shed, counters.dropped["gap"])
        counters.dropped.update(gap=-shed, overload=shed)
        self._shed += shed
        return chunks


def feed_for(node: Source | LiveSource, duration_s: float, realtime: bool | None, live_run: bool) -> Feed:
    if isinstance(node, LiveSource):
        return LiveFeed(Listener(node), duration_s, live_run)
    paced = node.realtime if realtime is None else realtime
    return (PacedFeed if paced else Feed)(SourceReader(node), duration_s, live_run)
