"""The ward's end of a run: its nodes, the result tables, and whatever the caller collects."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from flowgraph.errors import InputError, RunError
from flowgraph.graph.plan import Edge, Graph, NodePlan, shared_type
from flowgraph.graph.problems import suggest
from flowgraph.node import Context
from flowgraph.runtime.messages import Settings, Tally, Topic
from flowgraph.runtime.runner import restore_state, state_of
from flowgraph.streams import StreamType
from flowgraph.tables import CsvTable, ParquetTable, TableFile
from flowgraph.ward import WardNode

log = logging.getLogger("flowgraph")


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
    plan: NodePlan | None = None


class Wardroom:
    """Rows gather in `kept` for the sources that it has. `failures` are of ward nodes that have been stopped."""

    def __init__(self, settings: Settings, write_results: bool) -> None:
        self.members: dict[str, _Member] = {}
        self.kept: dict[Topic | str, list[pa.RecordBatch]] = {}
        self.failures: dict[str, str] = {}
        self._settings = settings
        self._write_results = write_results

    def prepare(self, graph: Graph, topics: Mapping[Topic, StreamType]) -> dict[str, _Member]:
        """The members that a graph calls for. Those that are here already and have not changed are the same objects."""
        members = {}
        for plan in graph.ward:
            old = self.members.get(plan.name)
            sources = [_source(edge) for edge in plan.edges]
            if old and old.plan and (old.plan.type, old.plan.params, old.sources) == (plan.type, plan.params, sources):
                members[plan.name] = old
            else:
                members[plan.name] = _Member(plan.build(self._context(plan.name)), sources, plan)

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

    def new_files(self, members: Mapping[str, _Member]) -> list[Path]:
        new = [member.node for name, member in members.items() if member is not self.members.get(name)]
        return [node.file for node in new if isinstance(node, TableFile)]

    def install(self, members: dict[str, _Member], saved: Mapping[str, Any]) -> None:
        for name in [name for name, member in self.members.items() if member is not members.get(name)]:
            self._retire(name)
        for name, member in members.items():
            if name not in self.members:
                restore_state(member.node, saved.get(name, {}))
                try:
                    member.node.open()
                except OSError as error:
                    raise RunError(f"ward node {name} can't start: {error}") from None
                self.members[name] = member
        self.members = dict(members)

    def deliver(self, tables: Mapping[Topic, pa.RecordBatch], tally: Tally, flush: bool = False) -> None:
        fresh: dict[Topic | str, list[pa.RecordBatch]] = defaultdict(list, {key: [tables[key]] for key in tables})
        for name, member in list(self.members.items()):
            outputs = []
            with self._guarding(name):
                for source, stream in zip(member.sources, filter(None, member.node.input_streams()), strict=True):
                    for batch in fresh[source]:
                        began = time.perf_counter()
                        outputs.append(member.node.process(batch, stream))
                        tally.time(name, time.perf_counter() - began)
                if flush:
                    outputs.append(member.node.flush())
            fresh[name] = [batch for batch in outputs if batch is not None and batch.num_rows]
        for source, batches in self.kept.items():
            batches += fresh[source]

    def commit(self) -> dict[str, Any]:
        """Have every node put its rows on disk, and return their states. Raises OSError if one of them can't."""
        errors = []
        for name, member in list(self.members.items()):
            with self._guarding(name):
                try:
                    member.node.commit()
                except OSError as error:
                    errors.append(error)
        if errors:
            raise errors[0]
        return {name: state_of(member.node) for name, member in self.members.items()}

    def close(self) -> None:
        for name, member in list(self.members.items()):
            with self._guarding(name):
                member.node.drain()
        for name in list(self.members):
            with self._guarding(name):
                self.members.pop(name).node.close()

    def _retire(self, name: str) -> None:
        with self._guarding(name):
            self.members[name].node.flush()
            self.members[name].node.commit()
            self.members.pop(name).node.close()

    def _context(self, name: str) -> Context:
        return Context("", name, self._settings.out, self._settings.resuming, self._settings.run)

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
