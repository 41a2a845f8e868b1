import numpy as np
import pytest

import flowgraph
from nodes.simulation import simulate_cw
from tests.nodes.tools.command_line import HEART_BPM, rows_of, save_iq, sleeper, typed

GRAPHS = ["zakrzewski", "zakrzewski-two-radars", "hoang", "hoang-beats", "iwata", "li", "li-emd", "li-iaa"]


def run(graph, duration_s=60, collect=()):
    results = flowgraph.run(graph, duration_s=duration_s, executor="local", collect=collect)
    results.raise_for_failures()
    return results


@pytest.mark.parametrize("name", GRAPHS)
def test_a_papers_pipeline_reads_the_rates_of_its_simulated_person(name):
    results = run(flowgraph.load(f"papers/{name}"), collect=["radar.truth"])

    def errors(column):
        return np.abs(results["vitals"][column].to_numpy() - results["radar.truth"][column].to_numpy())[35:]

    assert np.median(errors("heart_rate_bpm")) < 2
    assert name == "iwata" or np.median(errors("resp_rate_bpm")) < 1


def test_a_papers_pipeline_reads_a_recording_in_place_of_its_simulated_person(tmp_path):
    path = save_iq(
        tmp_path / "ann.csv", sleeper(breathing_bpm=19, breath_shape="sine", beat_shape="sine", variability=0)
    )

    outcome = typed("analyze", path, "--graph", "papers/li", "--carrier", 24.125e9, "--out", tmp_path / "out")

    assert outcome.status == 0, outcome.errors
    row = rows_of(tmp_path / "out/vitals.csv")[45]
    assert float(row["resp_rate_bpm"]) == pytest.approx(19, abs=1)
    assert float(row["heart_rate_bpm"]) == pytest.approx(HEART_BPM, abs=2)


def test_hoangs_pipeline_gives_the_variability_of_the_true_beats():
    radar = {"seed": 1, "rate_hz": 250, "depth_mm": 1, "heartbeat_mm": 0.3, "breathing_bpm": 12, "heart_bpm": 70}
    bed = {"id": "bed", "nodes": {"radar": {"type": "source.simulated_cw", **radar}}}
    true_ms = 1000 * np.diff(simulate_cw(60, bed="bed", **radar).beats_s)

    hrv = run(flowgraph.load("papers/hoang-beats", beds=[bed]))["hrv"].to_pylist()[-1]

    assert hrv["mean_interval_ms"] == pytest.approx(true_ms.mean(), rel=0.01)
    assert hrv["sdnn_ms"] == pytest.approx(true_ms.std(), rel=0.3)
