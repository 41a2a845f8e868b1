"""The ward's end of a run: its nodes, the result tables, and whatever the caller collects."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from flowgraph import arrow
from flowgraph.core.node import Context, fresh_copy
from flowgraph.core.streams import StreamType
from flowgraph.core.ward_nodes import WardNode
from flowgraph.errors import InputError, RunError
from flowgraph.graph.plan import Edge, Graph, shared_type
from flowgraph.graph.problems import suggest
from flowgraph.runtime import snapshots
from flowgraph.runtime.messages import Counters, Settings, Topic
from flowgraph.runtime.snapshots import restore_state, state_of
from flowgraph.tables import CsvTable, ParquetTable
from flowgraph.tables.files import TableFile

log = logging.getLogger("flowgraph")

_NO_STATE = snapshots.encode({})


def topics_of(graph: Graph, collect: Sequence[str]) -> dict[Topic, StreamType]:
    """Everything that has to leave the shards, with the type that it has in the ward."""
    chains = list({id(bed.nodes): bed for bed in graph.beds}.values())
    wired = [edge.node for node in graph.ward for edge in node.edges if not edge.port]
    asked = [name for name in collect if name not in {node.name for node in graph.ward if node.outputs}]
    topics = [Topic(name, True) for bed in chains for name in bed.results()] + [Topic(name) for name in wired + asked]

    types = {}
    for topic in topics:
        streams = [bed.type_of(edge) for bed in chains if (edge := topic.edge_in(bed))]
        if not streams:
            raise InputError(f"no bed has a stream {topic.name}{suggest(topic.name, chains[0].names)}")
        types[topic] = shared_type(topic.name, streams)
    return types


@dataclass
class _Member:
    """A ward node, and where its inputs come from: a topic, or the name of another member."""

    node: WardNode
    sources: list[Topic | str]

    @cached_property
    def key(self) -> str:
        """A node that comes back under the same key carries on from the state that it left."""
        node = self.node
        return f"{node.context.name} {node.type_name} {node.model_dump_json(exclude_defaults=True)}"

    def renewed(self) -> "_Member":
        """A node that has been closed can't be opened again, so a copy takes its place."""
        inputs = {name: getattr(self.node, name) for name in self.node.input_ports}
        return _Member(fresh_copy(self.node).connect(inputs, self.node.output_streams()), self.sources)


def inputs_of(members: Mapping[str, _Member]) -> dict[str, list[str]]:
    """The keys of the topics that each member takes, by its own key."""
    return {
        member.key: [source.key for source in member.sources if isinstance(source, Topic)]
        for member in members.values()
    }


class WardNodes:
    """Rows gather in `kept` for the sources that it has. `failures` are of ward nodes that have been stopped.

    `states` holds each node's state at its last commit, by its key, and keeps it after the node has gone.
    """

    def __init__(self, settings: Settings, write_results: bool) -> None:
        self.members: dict[str, _Member] = {}
        self.kept: dict[Topic | str, list[pa.RecordBatch]] = {}
        self.failures: dict[str, str] = {}
        self.states: dict[str, bytes] = {}
        self._settings = settings
        self._write_results = write_results

    def prepare(self, graph: Graph, topics: Mapping[Topic, StreamType]) -> dict[str, _Member]:
        """The members that a graph calls for. Those that are here already and have not changed are the same objects."""
        members = {}
        for plan in graph.ward:
            new = _Member(plan.build(self._context(plan.name)), [_source(edge) for edge in plan.edges])
            old = self.members.get(plan.name)
            members[plan.name] = old if old and (old.key, old.sources) == (new.key, new.sources) else new

        files = [member.node.file for member in members.values() if isinstance(member.node, TableFile)]
        if repeated := next((file for file in files if files.count(file) > 1), None):
            raise InputError(f"two sinks write to {repeated}; give one of them another `path`")
        for topic in (topic for topic in topics if topic.is_result and self._write_results):
            for table in (CsvTable, ParquetTable):
                name = topic.name + table.suffix
                node = table(path=Path(name)).place(self._context(name)).connect({"input": topics[topic]})
                if node.file not in files:
                    members[name] = self.members.get(name) or _Member(node, [topic])
        return members

    @property
    def files(self) -> list[Path]:
        return [member.node.file for member in self.members.values() if isinstance(member.node, TableFile)]

    def new_files(self, members: Mapping[str, _Member]) -> list[Path]:
        """The files that this run has not written to before."""
        new = [member.node for member in members.values() if member.key not in self.states]
        return [node.file for node in new if isinstance(node, TableFile)]

    def install(self, members: dict[str, _Member]) -> None:
        """Put these members in the place of the present ones. If one of them can't start, those are put back."""
        before = dict(self.members)
        try:
            self._swap(members)
        except Exception:
            self._swap({name: old if old is self.members.get(name) else old.renewed() for name, old in before.items()})
            raise

    def _swap(self, members: dict[str, _Member]) -> None:
        for name, member in list(self.members.items()):
            if member is not members.get(name):
                with self._guarding(name):
                    self._commit(member)
                    self.members.pop(name).node.close()

        for name, member in members.items():
            if name not in self.members:
                try:
                    restore_state(member.node, snapshots.decode(self.states.get(member.key, _NO_STATE)))
                    member.node.open()
                    self.members[name] = member
                    self._commit(member)
                except InputError:
                    raise
                except Exception as error:
                    raise RunError(f"ward node {name} can't start: {type(error).__name__}: {error}") from None
        self.members = dict(members)

    def deliver(self, tables: Mapping[Topic, pa.RecordBatch], counters: Counters, flush: bool = False) -> None:
        fresh: dict[Topic | str, list[pa.RecordBatch]] = defaultdict(list, {key: [tables[key]] for key in tables})
        for name, member in list(self.members.items()):
            outputs = []
            with self._guarding(name):
                for source, stream in zip(member.sources, filter(None, member.node.input_streams()), strict=True):
                    for batch in fresh[source]:
                        began = time.perf_counter()
                        outputs.append(member.node.process(batch, stream))
                        counters.time(name, time.perf_counter() - began)
                if flush:
                    outputs.append(member.node.flush())
                fresh[name] = [_conformed(batch, member.node) for batch in outputs if batch is not None and len(batch)]
        for source, batches in self.kept.items():
            batches += fresh[source]

    def commit(self) -> None:
        """Have every node put its rows on disk, and note their states. Raises OSError if one of them can't."""
        errors = []
        for name, member in list(self.members.items()):
            with self._guarding(name):
                try:
                    self._commit(member)
                except OSError as error:
                    errors.append(error)
        if errors:
            raise errors[0]

    def _commit(self, member: _Member) -> None:
        member.node.commit()
        self.states[member.key] = snapshots.encode(state_of(member.node))

    def close(self) -> None:
        for name, member in list(self.members.items()):
            with self._guarding(name):
                member.node.drain()
        for name in list(self.members):
            with self._guarding(name):
                self.members.pop(name).node.close()

    def _context(self, name: str) -> Context:
        return Context(name=name, out=self._settings.out, run=self._settings.run)

    @contextmanager
    def _guarding(self, name: str) -> Iterator[None]:
        """A ward node that raises is stopped, and the others go on."""
        try:
            yield
        except RunError:
            raise
        except Exception as error:
            self.failures[name] = f"ward node {name}: {type(error).__name__}: {error}"
            log.error("%s", self.failures[name])
            if member := self.members.pop(name, None):
                with self._guarding(name):
                    member.node.close()


def _source(edge: Edge) -> Topic | str:
    return edge.node if edge.port else Topic(edge.node)


def _conformed(batch: pa.RecordBatch, node: WardNode) -> pa.RecordBatch:
    """What a ward node has returned, with the columns of its output in their order. Those left out are unknown."""
    if not isinstance(batch, pa.RecordBatch) or not node.output_ports:
        raise TypeError(f"returned a {type(batch).__name__}; return None, or a pyarrow.RecordBatch for its output")
    schema = arrow.table_schema(node.output_streams()[0])
    if stray := set(batch.column_names) - set(schema.names):
        raise ValueError(f"returned {', '.join(sorted(stray))}, but its output's columns are {', '.join(schema.names)}")
    columns = [batch[name] if name in batch.column_names else pa.nulls(len(batch)) for name in schema.names]
    return pa.RecordBatch.from_arrays(
        [column.cast(of) for column, of in zip(columns, schema.types, strict=True)], schema=schema
    )
