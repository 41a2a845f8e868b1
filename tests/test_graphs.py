"""Every shipped graph, and every graph in the manual, is sound; those with simulated beds are run."""

import time

import pytest
from ruamel.yaml import YAML

import flowgraph
from flowgraph import LiveSource, Output
from flowgraph.graph.files import shipped_graphs
from flowgraph.testing import run_node
from nodes.kinds import IQ
from nodes.simulation.radars.cw import SimulatedCw
from nodes.sinks.network.sink import NetworkSink
from tests.test_docs import PAGES, blocks

SHIPPED = {name: YAML(typ="safe", pure=True).load(path) for name, path in shipped_graphs().items()}
WHOLE = [name for name, content in SHIPPED.items() if "inputs" not in content]
EXAMPLES = {f"{page.name}-{index}": text for page in PAGES for index, text in enumerate(blocks(page, "yaml"))}
RADAR_CFG = """channelCfg 15 1 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 60.25 7 6 60 0 0 65 1 200 4000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 2 0 50 1 0
lvdsStreamCfg -1 0 1 0
vitalSignsCfg 0.3 1.5 256 512 4 0.1 0.05 100000 300000
"""


@pytest.mark.parametrize("name", WHOLE)
def test_a_shipped_graph_gives_a_row_a_second_and_readings_for_its_beds(name):
    graph = flowgraph.load(name)

    results = flowgraph.run(graph, duration_s=40, realtime=False)

    assert results.failures == {}
    assert results["vitals"].num_rows == 40 * len(graph.beds)
    assert "measuring" in results["vitals"]["state"].to_pylist()
    assert any(results["vitals"][rate].drop_null() for rate in ("resp_rate_bpm", "heart_rate_bpm"))


def whole_graph(path):
    """A sub-graph is given a chest. Loose nodes are given one under each name that they take and don't have."""
    content = YAML(typ="safe", pure=True).load(path)
    chest = {"cw": {"type": "source.simulated_cw"}, "motion": {"use": "chains/iq", "input": "cw"}}
    if "inputs" in content:
        return {"version": 1, "nodes": chest | {"example": {"use": str(path), "input": "motion"}}}
    if "version" in content:
        return path
    given = {name: {"type": "filter.bridge", "input": "motion"} for name in ("radar", "left", "right")}
    return {"version": 1, "nodes": chest | given | content.get("nodes", content)}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_graph_in_the_manual_is_valid_and_runs_unless_it_needs_a_device_or_a_server(name, tmp_path, monkeypatch):
    (tmp_path / "example.yaml").write_text(EXAMPLES[name])
    (tmp_path / "radar.cfg").write_text(RADAR_CFG)
    (tmp_path / "belt.csv").write_text("time_s,chest\n" + "".join(f"{n / 10},{abs(n % 40 - 20)}\n" for n in range(600)))
    monkeypatch.chdir(tmp_path)

    graph = flowgraph.load(whole_graph(tmp_path / "example.yaml"))

    classes = [node.node_class for nodes in (graph.ward, *(bed.nodes for bed in graph.beds)) for node in nodes]
    if not any(issubclass(cls, LiveSource | NetworkSink) for cls in classes):
        assert flowgraph.run(graph, duration_s=5, realtime=False, out=tmp_path / "out").failures == {}


class Steady(LiveSource, type="test.steady_radar"):
    """A live radar that replays a simulated person."""

    output = Output(IQ)

    def output_type(self):
        return IQ.stream(100, carrier_hz=24.125e9)

    def listen(self, inbox):
        began = time.monotonic()
        for index, samples in enumerate(run_node(SimulatedCw(), duration_s=60)[0].values.reshape(-1, 10)):
            if inbox.wait(began + index / 10 - time.monotonic()):
                return
            inbox.put(samples)


def test_the_time_for_which_a_live_bed_was_down_is_no_signal_and_an_event(tmp_path):
    flowgraph.run(flowgraph.load("ward", beds=1), duration_s=40, realtime=False)  # compile the kernels first
    graph = flowgraph.load("ward", beds=[{"id": "a", "nodes": {"radar": {"type": "test.steady_radar"}}}])
    flowgraph.run(graph, duration_s=3, out=tmp_path)
    time.sleep(4)

    results = flowgraph.run(graph, duration_s=9, out=tmp_path, resume=True)

    assert results["vitals"]["time_s"].to_pylist() == list(range(1, 10))
    assert results["vitals"]["state"].to_pylist()[3:7] == ["no_signal"] * 4
    assert [(event["kind"], event["start_s"]) for event in results["events"].to_pylist()] == [("signal_lost", 3)]
