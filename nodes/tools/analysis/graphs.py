"""Fitting a graph, or a chain, to recordings of any kind."""

from collections.abc import Mapping, Sequence
from typing import Any

import flowgraph
from flowgraph import SIGNAL, Graph, InputError, LiveSource, Source
from nodes.kinds import DISPLACEMENT
from nodes.shipped import GRAPHS
from nodes.tools.analysis.beds import SOURCE, Bed
from nodes.tools.analysis.sketch import Sketch

# The names of a runnable graph's front end, and of the node that draws its output for the report.
FRONT_END = "chest"
SKETCH = "report-sketch"

DEFAULT_CHAIN = str(GRAPHS / "chains" / "vitals.yaml")

Nodes = dict[str, Any]


def fit_graph(beds: Sequence[Bed], graph: str | None, params: Mapping[str, Any], sketched: int = 0) -> Graph:
    """The graph that runs `graph`, or else the default chain, on these beds. The first few get a sketch for the report.

    A runnable graph has its source replaced, and its front end too where the recording is of another kind. A chain is
    given the recording, or the default front end's `chest` and `quality` if those are the inputs that it names.
    """
    content = {"path": graph or DEFAULT_CHAIN} | flowgraph.read_graph(graph or DEFAULT_CHAIN)
    is_chain = "inputs" in content
    base: str | Nodes = {"version": 1, "nodes": {}} if is_chain or graph is None else graph

    def load(nodes: Sequence[Nodes]) -> Graph:
        entries = [{"id": bed.id, "nodes": own} for bed, own in zip(beds, nodes, strict=True)]
        return flowgraph.load(base, params=params, beds=entries)

    nodes = [_around_chain(bed, graph or DEFAULT_CHAIN, content) if is_chain else _swaps(bed, content) for bed in beds]
    loaded = load(nodes)
    drawn = [
        (bed, own)
        for bed, own, plan in list(zip(beds, nodes, loaded.beds, strict=True))[:sketched]
        if FRONT_END in plan.names and plan.stream(FRONT_END).kind == DISPLACEMENT
    ]
    for bed, own in drawn:
        own[SKETCH] = {"type": Sketch.type_name, "input": FRONT_END, "length_s": bed.duration_s}
    return load(nodes) if drawn else loaded


def _front_end(bed: Bed, source: str) -> Nodes:
    return {"use": str(GRAPHS / "chains" / f"{bed.stream.kind.name}.yaml"), "input": source}


def _around_chain(bed: Bed, chain: str, content: Nodes) -> Nodes:
    inputs = content["inputs"] if isinstance(content["inputs"], list) else [content["inputs"]]
    outputs = list(content["outputs"]) if isinstance(content.get("outputs"), dict) else []
    streams = {"chest": FRONT_END, "quality": f"{FRONT_END}.quality"}
    nodes = {SOURCE: bed.entry()}

    if all(name in list(streams) for name in inputs):
        given = {name: streams[name] for name in inputs}
        return nodes | {FRONT_END: _front_end(bed, SOURCE), "vitals": {"use": chain, "input": given}}
    if outputs[:1] == ["chest"] and "quality" in outputs and "vitals" not in outputs:
        return nodes | {FRONT_END: {"use": chain, "input": SOURCE}, "vitals": {"use": DEFAULT_CHAIN, "input": streams}}
    return nodes | {"vitals": {"use": chain, "input": SOURCE}}


def _swaps(bed: Bed, content: Nodes) -> Nodes:
    entries = content["nodes"] if isinstance(content.get("nodes"), dict) else {}
    types = flowgraph.node_types()
    classes = {name: types.get(str(entry.get("type"))) for name, entry in entries.items() if isinstance(entry, dict)}
    sources = [name for name, cls in classes.items() if cls is not None and issubclass(cls, Source | LiveSource)]
    if len(sources) > 1:
        raise InputError(f"{content['path']} has the sources {' and '.join(sources)}, and a file can only replace one")

    source = sources[0] if sources else SOURCE
    cls = classes.get(source)
    expected = next(iter(cls.output_ports.values())).kinds if cls else (SIGNAL,)
    if FRONT_END in entries and not any(kind.accepts(bed.stream.kind) for kind in expected):
        return {source: bed.entry(), FRONT_END: _front_end(bed, source)}
    return {source: bed.entry()}
