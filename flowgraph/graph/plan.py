"""A graph that has been expanded and checked. It is plain data, and is all that a worker is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from flowgraph.core.node import DECLARED, Component, Context
from flowgraph.core.streams import StreamType
from flowgraph.errors import InputError
from flowgraph.graph.problems import suggest
from flowgraph.registry import Plugin, load_installed


class Edge(NamedTuple):
    """One output of one node. In the ward, a `port` of "" marks `node` as the name of a stream of the beds."""

    node: str
    port: str


@dataclass(frozen=True)
class NodePlan:
    """`inputs` are in the order of the arguments of `process`; `input_types` and `outputs` are by port."""

    name: str
    type: str
    params: Mapping[str, Any]
    inputs: Mapping[str, tuple[Edge, ...]]
    input_types: Mapping[str, Any]
    outputs: Mapping[str, StreamType]
    pool: int = 0

    @property
    def edges(self) -> list[Edge]:
        return [edge for edges in self.inputs.values() for edge in edges]

    @property
    def node_class(self) -> Any:
        load_installed()
        if self.type not in DECLARED:
            raise LookupError(
                f"type {self.type} is not known to this worker; put its class in a file named in `plugins`"
            )
        return DECLARED[self.type]

    def build(self, context: Context) -> Any:
        node: Component = self.node_class.model_validate(self.params)
        return node.place(context).connect(self.input_types, list(self.outputs.values()))


@dataclass(frozen=True)
class BedPlan:
    """One bed: its nodes, each after its inputs, and every name by which a stream of it can be asked for."""

    id: str
    nodes: Sequence[NodePlan]
    names: Mapping[str, Edge]
    host: str | None = None

    def stream(self, name: str) -> StreamType:
        """The type of a stream, such as `radar` or `chest.quality`."""
        if name not in self.names:
            raise InputError(f"bed {self.id} has no stream {name}{suggest(name, self.names)}")
        return self.type_of(self.names[name])

    def type_of(self, edge: Edge) -> StreamType:
        return next(node for node in self.nodes if node.name == edge.node).outputs[edge.port]

    def results(self) -> dict[str, Edge]:
        """The last stream of each kind that is a result, by the name of the kind."""
        return {
            stream.kind.name: Edge(node.name, port)
            for node in self.nodes
            for port, stream in node.outputs.items()
            if stream.kind.result or stream.kind.states
        }


@dataclass(frozen=True)
class Graph:
    """A checked graph, as `load` returns it. `files` are those it was read from."""

    name: str
    description: str
    beds: Sequence[BedPlan]
    ward: Sequence[NodePlan]
    plugins: Sequence[Plugin]
    files: Sequence[Path]


def shared_type(name: str, streams: Sequence[StreamType]) -> StreamType:
    """The type under which the same stream of several beds reaches the ward: rows have the columns of them all."""
    first = streams[0]
    columns: dict[str, type] = {}
    for stream in streams:
        if (stream.kind, stream.shape) != (first.kind, first.shape):
            raise InputError(f"{name} is {first} in one bed and {stream} in another, so it can't be one table")
        for column, of in stream.columns.items():
            if columns.setdefault(column, of) is not of:
                raise InputError(f"column {column} of {name} has different types in different beds")
    return first.replace(columns=columns)
