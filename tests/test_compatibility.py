"""What a release has stored opens in every later one. The files in `version-1` are never made anew."""

import csv
import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import flowgraph
from flowgraph import InputError
from flowgraph.testing import run_node
from hw import FormatError, open_recording
from hw.devices.homemade.iq_packets import PacketDecoder
from nodes.calibration.stored import Calibration
from nodes.quality.movement.gate import Gate
from nodes.quality.movement.model import GateModel
from nodes.simulation import simulate_cw
from nodes.sinks.webhook import Webhook
from nodes.sources.replay import ReplayRows
from tests.nodes.sinks.receivers import Server
from tests.nodes.sinks.ward import EVENTS, NEW_YEAR, finish, opened
from tests.nodes.tools.command_line import typed

STORED = Path(__file__).with_name("version-1")
BEDS = ["bay-01", "cot"]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_a_graph_runs_with_its_sub_graph_and_its_plugin(tmp_path):
    results = flowgraph.run(flowgraph.load(STORED / "graph.yaml"), duration_s=20, out=tmp_path, collect=["depth"])

    depths_mm = {row["bed"]: row["depth_mm"] for row in results["depth"].to_pylist()}
    assert results.failures == {}
    assert sorted(results["vitals"]["bed"].to_pylist()) == sorted(BEDS * 20)
    assert depths_mm["bay-01"] > depths_mm["cot"] > 0


@pytest.mark.parametrize(("folder", "graph"), [("results", "graph.yaml"), ("killed", "killed/resolved.yaml")])
def test_results_are_read_and_carried_on(copy, folder, graph):
    out = copy / folder
    tables = {path.stem: pq.read_table(path) for path in out.glob("*.parquet")}

    results = flowgraph.run(flowgraph.load(copy / graph), duration_s=25, out=out, resume=True)

    assert (sorted(tables), tables["vitals"].num_rows) == (["beats", "events", "hrv", "vitals"], 2 * 20)
    assert sorted(results["vitals"]["time_s"].to_pylist()) == sorted([*range(1, 26)] * 2)
    for name, stored in tables.items():
        text = (out / f"{name}.csv").read_text()
        assert results[name].slice(0, stored.num_rows).equals(stored)
        assert text.startswith((STORED / folder / f"{name}.csv").read_text())
        assert [list(row) for row in csv.DictReader(text.splitlines())] == [stored.column_names] * len(results[name])

    summed = [json.loads(line) for line in (out / "totals.jsonl").read_text().splitlines()]
    assert sum(row["starting_s"] + row["measuring_s"] + row["moving_s"] for row in summed) == 2 * 25


def test_recordings_give_their_samples_gaps_and_rows():
    with open_recording(STORED / "recording/iq") as recording:
        iq, index = recording.read_all(), np.arange(recording.length)
        assert (recording.duration_s, recording.carrier_hz, recording.started_at) == (3, 24e9, NEW_YEAR)
    _, alerts = run_node(ReplayRows(path=STORED / "recording/alerts"))

    lost = (index >= recording.rate_hz) & (index < 1.5 * recording.rate_hz)
    np.testing.assert_array_equal(iq, np.where(lost, np.nan, index * (1 + 2j)))
    assert list(alerts["time_s"]) == [0, 10, 10, 10.004, 31.5, 60]
    assert list(alerts["kind"]) == ["apnea", "a", "b", None, "süd", "last"]


def test_a_calibration_keeps_every_field():
    calibration = Calibration.load(STORED / "calibration.json")

    assert calibration.imbalance == pytest.approx((1.2, np.radians(20)))
    assert calibration.model_dump().items() >= json.loads((STORED / "calibration.json").read_text()).items()


@pytest.mark.parametrize("form", ["quadratic", "tree", "neighbours"])
def test_a_trained_gate_marks_a_movement_and_passes_breathing(form):
    iq = simulate_cw(45, seed=1, scene="posture@35+8", depth_mm=2, gain=1).signal

    states = list(run_node(Gate(model=STORED / f"gate-{form}.json"), iq)["state"])

    assert set(states[15:33]) == {"measuring"}
    assert "moving" in states[35:]


def test_a_spool_is_delivered_from_its_position_and_refused_messages_can_be_sent_again(copy):
    spool = copy / "spool/sink.webhook"
    (spool / "refused.jsonl").rename(spool / "resend.jsonl")

    with closing(Server()) as server, opened(Webhook(url=server.url), copy, EVENTS) as sink:
        finish(sink)

    assert [body["start_s"] for body in server.taken] == [0.02, 0.03, 0]


def test_a_simulation_is_scored_against_its_truth_with_every_figure_of_the_stored_evaluation(monkeypatch):
    def keys(content, within=()):
        inner = content.items() if isinstance(content, dict) else ()
        return {within}.union(*(keys(value, (*within, key)) for key, value in inner))

    monkeypatch.chdir(STORED)
    figures = json.loads(typed("evaluate", "simulation/bed-01.csv", "--carrier", 24.125e9, "--json").printed)
    pooled = figures["graphs"]["default"]["pooled"]

    assert keys(json.loads(Path("evaluation.json").read_text())) - keys(figures) == set()
    assert pooled["heart"]["mae"] < 1 and pooled["beats"]["f1"] > 0.8 and pooled["events"]["apnea"]["found"] == 1


def test_a_simulation_can_be_made_again_from_its_parameters():
    about = json.loads((STORED / "simulation/truth/bed-01.json").read_text())

    graph = flowgraph.load({"version": 1, "nodes": {"radar": {"type": about["type"], **about["parameters"]}}})

    assert (about["version"], graph.beds[0].stream("radar").rate_hz) == (1, 20)


def test_a_packet_gives_its_samples():
    decoder = PacketDecoder(rate_hz=100)

    (samples,) = decoder.feed((STORED / "iq-packet.bin").read_bytes()) + decoder.flush()

    assert list(samples) == [1 - 1j, 512 + 300j]


def resume(path):
    flowgraph.run(flowgraph.load(STORED / "graph.yaml"), duration_s=25, out=path.parent, resume=True)


def take_over(path):
    with opened(Webhook(url="http://127.0.0.1:9"), path.parents[2], EVENTS):
        pass


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("graph.yaml", flowgraph.load),
        ("results/run.json", resume),
        ("recording/iq/000000000000000.arrows", open_recording),
        ("calibration.json", Calibration.load),
        ("gate-tree.json", GateModel.load),
        ("spool/sink.webhook/000000000000000.jsonl", take_over),
    ],
)
def test_a_later_version_is_refused_by_its_number_and_left_as_it_is(copy, name, read):
    content = (copy / name).read_bytes()
    for version in (b"version: ", b'"version": ', b'"version":'):
        content = content.replace(version + b"1", version + b"7")
    (copy / name).write_bytes(content)
    before = {path: path.read_bytes() for path in copy.rglob("*") if path.is_file()}

    with pytest.raises((InputError, FormatError), match=r"version (1, not \D*)?7"):
        read(copy / name)

    assert {path: path.read_bytes() for path in before} == before
