"""The commands that look at graphs and node types without running anything."""

import json
from enum import StrEnum
from typing import Annotated

import typer

import flowgraph
from flowgraph.cli.options import Beds, GraphName
from flowgraph.commands import Assignments, parse_assignments
from flowgraph.errors import InputError


class Format(StrEnum):
    text = "text"
    yaml = "yaml"
    mermaid = "mermaid"


def count_beds(graph: "flowgraph.Graph") -> str:
    return "1 bed" if len(graph.beds) == 1 else f"{len(graph.beds)} beds"


def validate(graph: GraphName, beds: Beds = None, assignments: Assignments = None) -> None:
    """Check a graph, and report every problem with its file, line and column."""
    checked = flowgraph.load(graph, params=parse_assignments(assignments), beds=beds)
    nodes = sum(len(bed.nodes) for bed in checked.beds) + len(checked.ward)
    print(f"{graph} is valid: {count_beds(checked)}, {nodes} nodes in all")


def show(
    graph: GraphName,
    format: Annotated[Format, typer.Option(help="A listing, a flat graph file, or a diagram.")] = Format.text,
    beds: Beds = None,
    assignments: Assignments = None,
) -> None:
    """Print a graph with its parameters and sub-graphs expanded, and the type of each stream."""
    from flowgraph.graph import render

    writers = {Format.text: render.to_text, Format.yaml: render.to_yaml, Format.mermaid: render.to_mermaid}
    checked = flowgraph.load(graph, params=parse_assignments(assignments), beds=beds)
    print(writers[format](checked), end="")


def nodes(
    name: Annotated[str, typer.Argument(metavar="[TYPE]", help="A type to describe, or a family such as `sink`.")] = "",
    markdown: Annotated[bool, typer.Option("--markdown", help="Write the whole reference as Markdown.")] = False,
) -> None:
    """List the node types, or describe one with its ports and parameters."""
    from flowgraph import reference
    from flowgraph.graph.problems import suggest
    from flowgraph.registry import node_types

    types = node_types()
    chosen = [cls for key, cls in types.items() if name in ("", key, key.partition(".")[0])]
    if not chosen:
        raise InputError(f"unknown node type {name}{suggest(name, types, '`flowgraph nodes` lists them')}")
    if markdown:
        print(reference.to_markdown(chosen), end="")
    else:
        print(reference.describe(chosen[0]) if name in types else reference.listing(chosen))


def schema() -> None:
    """Print the JSON Schema of graph files, for completion and checks in an editor."""
    from flowgraph.graph.schema import graph_schema

    print(json.dumps(graph_schema(), indent=2))
