"""A checked graph as text: a listing for people, Mermaid, and a flat graph file with every value filled in."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flowgraph.graph.files import VERSION
from flowgraph.graph.plan import BedPlan, Edge, Graph, NodePlan


def groups(graph: Graph) -> list[list[BedPlan]]:
    """The beds, gathered by their chains, whatever their parameters."""
    found: dict[str, list[BedPlan]] = {}
    for bed in graph.beds:
        shape = [(node.name, node.type, node.edges) for node in bed.nodes]
        found.setdefault(repr(shape), []).append(bed)
    return list(found.values())


def _title(beds: Sequence[BedPlan]) -> str:
    return f"bed {beds[0].id}" if len(beds) == 1 else f"{len(beds)} beds, {beds[0].id} to {beds[-1].id}"


def _edge_name(edge: Edge, nodes: Sequence[NodePlan]) -> str:
    """A node's first output goes by the node's name."""
    first = next((next(iter(node.outputs)) for node in nodes if node.name == edge.node and node.outputs), "")
    return edge.node if edge.port in ("", first) else ".".join(edge)


def _flow(value: Any) -> str:
    return _json(value).replace("${", "$${")


def _json(value: Any) -> str:
    """JSON is YAML too, once what is unprintable is escaped, as are the bytes of a file name in a code page."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", lambda mark: f"\\u{ord(mark[0]):04x}", text)


def to_text(graph: Graph) -> str:
    sections = [(_title(beds), beds[0].nodes) for beds in groups(graph)] + [("ward", graph.ward)] * bool(graph.ward)
    lines = []
    for title, nodes in sections:
        lines.append(title)
        for node in nodes:
            inputs = " <- " + ", ".join(_edge_name(edge, nodes) for edge in node.edges) if node.edges else ""
            pool = f" (pool of {node.pool})" if node.pool else ""
            lines.append(f"  {node.name}: {node.type}{inputs}{pool}")
            lines += [f"      {name} = {_flow(value)}" for name, value in node.params.items()]
            lines += [f"      -> {port}: {stream}" for port, stream in node.outputs.items()]
    return "\n".join(lines) + "\n"


def to_mermaid(graph: Graph) -> str:
    lines = ["flowchart LR"]
    ward = {node.name: f"w{index}" for index, node in enumerate(graph.ward)}
    for number, beds in enumerate(groups(graph)):
        bed = beds[0]
        ids = {node.name: f"b{number}n{index}" for index, node in enumerate(bed.nodes)}
        lines += _subgraph(f"b{number}", _title(beds), bed.nodes, ids)
        for node in graph.ward:
            edges = [bed.names[edge.node] for edge in node.edges if not edge.port and edge.node in bed.names]
            lines += [f"  {ids[edge.node]} -->|{_label(str(bed.type_of(edge)))}| {ward[node.name]}" for edge in edges]
    if graph.ward:
        lines[1:1] = _subgraph("ward", "ward", graph.ward, ward)
    return "\n".join(lines) + "\n"


def _subgraph(key: str, title: str, nodes: Sequence[NodePlan], ids: Mapping[str, str]) -> Iterator[str]:
    streams = {Edge(node.name, port): stream for node in nodes for port, stream in node.outputs.items()}
    yield f"  subgraph {key}[{_label(title)}]"
    for node in nodes:
        yield f"    {ids[node.name]}[{_label(node.name, node.type)}]"
        for edge in (edge for edge in node.edges if edge.port):
            yield f"    {ids[edge.node]} -->|{_label(str(streams[edge]))}| {ids[node.name]}"
    yield "  end"


def _label(*lines: str) -> str:
    return '"' + "<br/>".join(re.sub(r"[^\w ,./-]", lambda mark: f"#{ord(mark[0])};", line) for line in lines) + '"'


def to_yaml(graph: Graph) -> str:
    """The first bed's nodes stand under `nodes`, and other beds list only those that differ."""
    entries = {id(bed.nodes): bed.nodes for bed in graph.beds}
    chains = {key: {node.name: _entry(node, nodes) for node in nodes} for key, nodes in entries.items()}
    first = chains[id(graph.beds[0].nodes)]

    lines = [f"version: {VERSION}", f"description: {_flow(graph.description)}"]
    lines += [f"plugins: {_flow([plugin.path for plugin in graph.plugins])}"] * bool(graph.plugins)
    lines += ["nodes:", *(f"  {name}: {entry}" for name, entry in first.items()), "beds:"]
    for bed in graph.beds:
        own = chains[id(bed.nodes)]
        changed = [f"      {name}: {own.get(name, 'null')}" for name in first | own if own.get(name) != first.get(name)]
        lines.append(f"  - id: {_json(bed.id)}")
        lines += [f"    host: {_flow(bed.host)}"] * bool(bed.host) + ["    nodes:"] * bool(changed) + changed
    if graph.ward:
        lines += ["ward:", *(f"  {node.name}: {_entry(node, graph.ward, graph.beds)}" for node in graph.ward)]
    return "\n".join(lines) + "\n"


def _entry(node: NodePlan, nodes: Sequence[NodePlan], beds: Sequence[BedPlan] = ()) -> str:
    def names(edge: Edge) -> str:
        bed = next((bed for bed in beds if not edge.port and edge.node in bed.names), None)
        return _edge_name(edge, nodes) if bed is None else _edge_name(bed.names[edge.node], bed.nodes)

    inputs = {port: [names(edge) for edge in edges] for port, edges in node.inputs.items() if edges}
    params = node.node_class.model_validate(node.params).model_dump(mode="json", round_trip=True)
    wiring = {"input": inputs} if inputs else {}
    return _flow({"type": node.type, **wiring, **({"pool": node.pool} if node.pool else {}), **params})
