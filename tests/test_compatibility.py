"""What a release has stored opens in every later one. The files in `version-1` are never made anew."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq

import flowgraph

STORED = Path(__file__).with_name("version-1")


def test_a_graph_of_version_1_still_runs():
    results = flowgraph.run(flowgraph.load(STORED / "graph.yaml"), duration_s=20, collect=["chest"])

    assert sorted(set(results["vitals"]["bed"].to_pylist())) == ["bay-01", "cot"]


def test_results_of_version_1_are_read_and_carried_on_by_their_resolved_graph(tmp_path):
    out = shutil.copytree(STORED / "results", tmp_path / "results")
    stored = pq.read_table(out / "vitals.parquet")

    results = flowgraph.run(flowgraph.load(out / "resolved.yaml"), duration_s=25, out=out, resume=True)

    assert stored.num_rows == 2 * 20
    assert results["vitals"].slice(0, stored.num_rows).select(stored.column_names).equals(stored)
    assert results["vitals"].num_rows == 2 * 25
    assert (out / "vitals.csv").read_text().startswith((STORED / "results/vitals.csv").read_text())
