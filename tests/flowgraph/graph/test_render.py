from dataclasses import replace

import jsonschema
import pytest
from ruamel.yaml import YAML

import flowgraph
from flowgraph.graph import render
from flowgraph.graph.files import shipped_graphs
from flowgraph.graph.schema import graph_schema
from tests.flowgraph.driving import toy_graph

COUNTING = {"count": {"type": "toy.count", "input": "mean"}}


def test_the_flat_graph_loads_and_gives_the_same_results(tmp_path):
    beds = [{"id": 'a "${b}"'}, {"id": "c", "nodes": {"total": None, "mean": {"type": "toy.mean", "input": "wave"}}}]
    graph = flowgraph.load(toy_graph(beds, {"label": "$${x}"}, COUNTING))
    (tmp_path / "flat.yaml").write_text(render.to_yaml(graph))

    flat = flowgraph.load(tmp_path / "flat.yaml")

    assert flowgraph.run(flat, duration_s=3)["level"] == flowgraph.run(graph, duration_s=3)["level"]


def test_mermaid_has_every_edge_and_keeps_names_as_text():
    graph = flowgraph.load(toy_graph(['<b>"x"'], ward=COUNTING))

    diagram = render.to_mermaid(graph)

    assert diagram.count("-->") == 3
    assert 'b0n2 -->|"level at 1 Hz"| w0' in diagram
    assert "bed #60;b#62;#34;x#34;" in diagram


def test_the_listing_gathers_beds_with_the_same_chain():
    graph = flowgraph.load(toy_graph(3))

    assert render.to_text(replace(graph, ward=())).splitlines()[:3] == [
        "3 beds, bed-01 to bed-03",
        "  wave: toy.ramp",
        "      offset = 1.0",
    ]


@pytest.fixture(scope="module")
def validator():
    flowgraph.load(toy_graph())
    schema = graph_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("name", shipped_graphs())
def test_the_schema_accepts_every_shipped_graph(validator, name):
    validator.validate(YAML(typ="safe", pure=True).load(shipped_graphs()[name]))


@pytest.mark.parametrize("source", [{"rate_hz": -1}, {"rate": 1}, {"offset": "much"}])
def test_the_schema_refuses_a_bad_parameter(validator, source):
    assert validator.is_valid(toy_graph())
    assert not validator.is_valid(toy_graph(source=source))
