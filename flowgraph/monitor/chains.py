"""What the monitor reads from a bed's plan: which signals to draw, how often to expect a row, and its graph."""

import re
from typing import Any, NamedTuple

import numpy as np

from flowgraph.core.streams import Kind, StreamType
from flowgraph.graph.plan import BedPlan, Edge, Graph, NodePlan
from flowgraph.runtime.messages import Counters, Histogram


class Waveform(NamedTuple):
    stream: str
    label: str
    unit: str


def waveforms(bed: BedPlan, kind: Kind) -> list[Waveform]:
    """Those that the kind asks for. A bed that has none of them shows its last signal that can be drawn."""
    drawable = {name: stream for name, edge in bed.names.items() if _is_drawable(stream := bed.type_of(edge))}
    outermost_first = sorted(drawable, key=lambda name: (name.count("/"), name.count(".")))

    found = []
    for wanted, label in kind.display.waveforms.items():
        if name := next((name for name in outermost_first if re.split("[./]", name)[-1] == wanted), None):
            found.append(Waveform(name, label, drawable[name].unit))
    if not found and drawable:
        order = [node.name for node in bed.nodes]
        name = max(outermost_first, key=lambda name: order.index(bed.names[name].node))
        found.append(Waveform(name, name, drawable[name].unit))
    return found


def _is_drawable(stream: StreamType) -> bool:
    return stream.kind.is_signal and not stream.shape and np.dtype(stream.kind.dtype).kind == "f"


def row_period_s(bed: BedPlan, kind: Kind) -> float | None:
    """The usual time between deliveries of a bed's status rows; None if it has none."""
    edge = bed.results().get(kind.name)
    if edge is None:
        return None
    sources = [node for node in bed.nodes if not node.edges]
    chunks_s = [node.params.get("chunk_s", node.node_class.model_fields["chunk_s"].default) for node in sources]
    return max(1 / (bed.type_of(edge).rate_hz or 1.0), *chunks_s)


def diagram(bed: BedPlan, graph: Graph, counters: Counters) -> list[dict[str, Any]]:
    """A bed's nodes and then the ward's. Parameters are left out, since they may name a patient."""

    def describe(node: NodePlan, edges: list[Edge], in_ward: bool) -> dict[str, Any]:
        return {
            "name": node.name,
            "type": node.type,
            "ward": in_ward,
            "inputs": list(dict.fromkeys(edge.node for edge in edges)),
            "outputs": {port: str(stream) for port, stream in node.outputs.items()},
            "latency": _latency(counters.node_times.get(node.name)),
        }

    def feeding(node: NodePlan) -> list[Edge]:
        edges = (edge if edge.port else bed.names.get(edge.node) for edge in node.edges)
        return [edge for edge in edges if edge]

    own = [describe(node, node.edges, in_ward=False) for node in bed.nodes]
    return own + [describe(node, feeding(node), in_ward=True) for node in graph.ward]


def _latency(times: Histogram | None) -> dict[str, float]:
    return {"chunks": sum(times.counts), "total_s": times.total} if times else {"chunks": 0, "total_s": 0.0}
