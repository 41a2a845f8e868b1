"""Taking the shards' rows to the ward: to its nodes, to disk, and into the figures that say how the run is doing."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from flowgraph import arrow
from flowgraph.core.streams import StreamType
from flowgraph.errors import InputError, RunError
from flowgraph.graph.plan import Graph
from flowgraph.paths import refuse_existing
from flowgraph.runtime.driver.bed_registry import BedRecord
from flowgraph.runtime.driver.store import Store, remove_results
from flowgraph.runtime.driver.ward_nodes import WardNodes, inputs_of, topics_of
from flowgraph.runtime.messages import Counters, Histogram, Report, Settings, Topic

log = logging.getLogger("flowgraph")

LATENCY_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0)

# At most this much, and a tick, is missing from the files when a run is killed.
COMMIT_EVERY_S = 2.0

# Is given each delivery of a result table, by name, in the ward's own loop.
Watcher = Callable[[str, pa.RecordBatch], None]


class Delivery:
    """`storage_error` is set while commits fail."""

    def __init__(
        self, settings: Settings, beds: Mapping[str, BedRecord], store: Store | None, collect: Sequence[str]
    ) -> None:
        self.topics: dict[Topic, StreamType] = {}
        self.ward = WardNodes(settings, write_results=store is not None)
        self.watchers: list[Watcher] = []
        self.counters = Counters()
        self.latency = Histogram(LATENCY_BUCKETS_S)
        self.rows_out: Counter[str] = Counter()
        self.storage_error = ""

        self._settings = settings
        self._beds = beds
        self._store = store
        self._collect = collect
        self._held: dict[Topic, list[pa.RecordBatch]] = defaultdict(list)
        self._due: list[float] = []
        self._uncommitted = False
        self._committed_at = time.monotonic()

    def claim(self, graph: Graph, overwrite: bool) -> None:
        """Check that the run may write where it is to, changing no results yet: it might still fail to start."""
        self.topics = topics_of(graph, self._collect)
        self._members = self.ward.prepare(graph, self.topics)
        if self._store is not None:
            self._store.lock()
            if self._settings.resuming:
                self.ward.states = self._store.restore(graph, self._beds, inputs_of(self._members))

        self._in_the_way = self.ward.new_files(self._members)
        if self.ward.states:
            _refuse_taken(self._in_the_way)
        elif self._store is not None:
            self._in_the_way += self._store.earlier_files()
        if not overwrite and not (self._store and self._store.holds_nothing):
            if self._settings.live and not self._settings.resuming and self._store and self._store.holds_a_run:
                raise InputError(
                    f"{self._store.folder} holds the results of a run; carry them on with --resume, "
                    "choose another --out, or pass --overwrite to replace them"
                )
            refuse_existing(*self._in_the_way)

    def open(self, graph: Graph) -> None:
        remove_results(self._in_the_way)
        if self._store is not None and not self.ward.states:
            self._store.describe(graph, self.ward.new_files(self._members))
            self._store.save(self._beds, {}, {})
        self.ward.install(self._members)
        if self._store is not None:
            self._store.describe(graph, self.ward.files)
        self.commit()

    def change(self, graph: Graph) -> None:
        """Take up a changed graph, or raise InputError having changed nothing. A table keeps its columns."""
        topics = topics_of(graph, self._collect)
        for topic, old in self.topics.items():
            new = topics.get(topic, old)
            if (new.kind, new.shape) != (old.kind, old.shape) or not new.columns.items() <= old.columns.items():
                raise InputError(f"{topic.name} would get other columns, which takes a new run")
            if topic in topics or topic.is_result:
                topics[topic] = old

        members = self.ward.prepare(graph, topics)
        _refuse_taken(self.ward.new_files(members))
        self.ward.install(members)
        self.topics = topics
        if self._store is not None:
            with suppress(OSError):  # the next commit reports a full disk
                self._store.describe(graph, self.ward.files)

    def accept(self, report: Report) -> None:
        self.counters.add(report.counters)
        self._due += report.due
        for topic, message in report.tables.items():
            self._held[topic].append(arrow.deserialize(message))

    def deliver(self, flush: bool = False) -> None:
        tables = {topic: self._merged(batches) for topic, batches in self._held.items() if topic in self.topics}
        due, self._due = self._due, []
        self._held.clear()
        if tables or flush:
            self._uncommitted = False  # until the ward has had all of them, the beds' offsets are ahead of it
            self.ward.deliver(tables, self.counters, flush)
            self._uncommitted = True

        now = time.time()
        for due_at in due:
            self.latency.observe(max(0.0, now - due_at))
        for topic, batch in tables.items():
            if topic.is_result:
                self.rows_out[topic.name] += batch.num_rows
                if self.topics[topic].kind.states:
                    self._note_status(batch, self.topics[topic], now)
                for watcher in self.watchers:
                    watcher(topic.name, batch)
        if flush or time.monotonic() - self._committed_at >= COMMIT_EVERY_S:
            self.commit(must=flush)

    def _merged(self, batches: list[pa.RecordBatch]) -> pa.RecordBatch:
        """A replay's rows are sorted, so that even their order does not depend on which shard made them."""
        batch = batches[0] if len(batches) == 1 else pa.concat_batches(batches)
        if self._settings.live or len(self._beds) == 1:
            return batch
        return batch.sort_by([("time_s", "ascending"), ("bed", "ascending")])

    def _note_status(self, batch: pa.RecordBatch, stream: StreamType, now: float) -> None:
        recent = batch if self._settings.live else batch.slice(max(0, batch.num_rows - 2 * len(self._beds)))
        for row in recent.drop_columns("time_utc").to_pylist():
            if bed := self._beds.get(row["bed"]):
                bed.hear(row, stream.kind.readings, now)

    def commit(self, must: bool = False) -> None:
        """A live ward goes on without its disk, and the rows wait. A replay can be resumed, so it stops."""
        self._committed_at, self._uncommitted = time.monotonic(), False
        try:
            self.ward.commit()
            if self._store is not None:
                self._store.save(self._beds, self.ward.states, inputs_of(self.ward.members))
        except OSError as error:
            message = f"can't write {error.filename or self._settings.out}: {error.strerror}"
            if must or not self._settings.live:
                raise RunError(f"{message}. What is written is sound; make room, and carry on with --resume") from None
            if not self.storage_error:
                log.error("%s. The beds go on, and results wait in memory until there is room", message)
            self.storage_error = message
        else:
            if self.storage_error:
                log.warning("results are being written again, and none was lost")
            self.storage_error = ""

    def close(self) -> None:
        try:
            if self._uncommitted and not self._held:  # the run was cut short, by an error or a closed terminal
                with suppress(RunError):
                    self.commit(must=True)
            self.ward.close()
        finally:
            if self._store is not None:
                self._store.close()


def _refuse_taken(files: Sequence[Path]) -> None:
    if taken := next((file for file in files if file.exists()), None):
        raise InputError(f"{taken} is already there, and is not this run's; move it, or give the sink another `path`")
