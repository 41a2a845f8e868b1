"""Gathering the rows that leave a shard, each of them exactly once."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence

from flowgraph import arrow
from flowgraph.arrow import Piece
from flowgraph.core.streams import Array, Chunk, Signal, StreamType
from flowgraph.runtime.messages import CommittedOffset, Report, Tap, Topic
from flowgraph.runtime.shard.bed import Bed
from flowgraph.runtime.shard.feeds import LiveFeed


class Outbox:
    """The rows of one tick, for all of a shard's beds."""

    def __init__(self) -> None:
        self.topics: Mapping[Topic, StreamType] = {}
        self.taps: frozenset[Tap] = frozenset()
        self.rows: dict[Topic, list[Piece]] = defaultdict(list)
        self.tapped: dict[tuple[Tap, tuple[str, ...]], tuple[StreamType, list[Piece]]] = {}
        self.due: list[float] = []

    def empty_into(self, report: Report) -> None:
        for topic, pieces in self.rows.items():
            if topic in self.topics:
                report.tables[topic] = arrow.serialize(arrow.to_table(pieces, self.topics[topic]))
        for (tap, _), (stream, pieces) in self.tapped.items():
            report.tapped.append((tap, arrow.serialize(arrow.to_table(pieces, stream))))
        report.due, self.due = self.due, []
        self.rows.clear()
        self.tapped.clear()


class Exporter:
    """Puts one bed's rows in the outbox. After a restart, it leaves out those that were delivered before."""

    def __init__(self, bed: Bed, delivered: Mapping[str, CommittedOffset], outbox: Outbox) -> None:
        self.offsets = dict(delivered)
        self._bed = bed
        self._outbox = outbox
        self._to_skip = dict(delivered)
        self.subscribe()

    def subscribe(self) -> None:
        plan = self._bed.plan
        edges = {topic: edge for topic in self._outbox.topics if (edge := topic.edge_in(plan))}
        self._exports = [(self._bed.edges[edge], topic.key, topic) for topic, edge in edges.items()]

        taps = [tap for tap in self._outbox.taps if tap.bed in (None, plan.id) and tap.stream in plan.names]
        self._taps = [(self._bed.edges[plan.names[tap.stream]], tap) for tap in taps]

    def __call__(self, fresh: Sequence[Chunk | None]) -> None:
        for place, key, topic in self._exports:
            if chunk := fresh[place]:
                self._export(chunk, key, topic)
        for place, tap in self._taps:
            if chunk := fresh[place]:
                self._tap(chunk, tap)

    def _export(self, chunk: Chunk, key: str, topic: Topic) -> None:
        columns = arrow.columns_of(chunk)
        if key in self._to_skip:
            columns = self._undelivered(columns, key)
        times_s = columns["time_s"]
        if not len(times_s):
            return

        last_s = float(times_s[-1])
        before_s, ties = self.offsets.get(key, (-1.0, 0))
        self.offsets[key] = (
            last_s,
            len(times_s) - int(times_s.searchsorted(last_s)) + (ties if before_s == last_s else 0),
        )
        self._outbox.rows[topic].append(Piece(self._bed.plan.id, columns, self._utc_origin(chunk)))
        if topic.is_result and chunk.type.kind.states:
            feed = self._bed.feeds[0]
            ready = chunk.ingest_time or time.time()
            self._outbox.due += (feed.origin + times_s).tolist() if feed.paced else [ready] * len(times_s)

    def _undelivered(self, columns: Mapping[str, Array], key: str) -> Mapping[str, Array]:
        times_s = columns["time_s"]
        last_s, ties = self._to_skip.pop(key)
        earlier = int(times_s.searchsorted(last_s))
        tied = min(ties, int(times_s.searchsorted(last_s, side="right")) - earlier)
        if earlier + tied == len(times_s):
            self._to_skip[key] = last_s, ties - tied
        return {name: column[earlier + tied :] for name, column in columns.items()}

    def _tap(self, chunk: Chunk, tap: Tap) -> None:
        columns = arrow.columns_of(chunk)
        if isinstance(chunk, Signal) and tap.rate_hz:
            stride = max(1, round(chunk.type.rate_hz / tap.rate_hz))
            columns = {name: column[-chunk.start % stride :: stride] for name, column in columns.items()}
        _, pieces = self._outbox.tapped.setdefault((tap, tuple(columns)), (chunk.type, []))
        pieces.append(Piece(self._bed.plan.id, columns, self._utc_origin(chunk)))

    def _utc_origin(self, chunk: Chunk) -> float:
        feed = self._bed.feeds[0]
        if isinstance(feed, LiveFeed):
            return feed.origin
        return math.nan if chunk.type.started_at is None else chunk.type.started_at
