"""JSON Lines, and the summary of a ward."""

import csv
import json
import math

import numpy as np
import pyarrow as pa
import pytest

import flowgraph
from flowgraph.arrow import Piece, to_table
from nodes.sinks.jsonl import JsonLines
from nodes.sinks.summary import Summary
from tests.nodes.sinks.ward import VITALS, opened, saved_state, scripted_graph, send, split, vitals


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def summarize(batches, tmp_path, **params):
    """The node is restored from its saved state before each batch."""
    saved, outputs = None, []
    for batch in [*batches, None]:
        with opened(Summary(**params), tmp_path, VITALS, saved=saved) as node:
            outputs.append(node.flush() if batch is None else node.process(batch, VITALS))
            saved = saved_state(node)
    return pa.Table.from_batches(filter(None, outputs)).drop_columns("time_utc").to_pylist()


def test_json_lines_hold_the_rows_of_the_result_table(tmp_path):
    graph = scripted_graph(lines={"type": "sink.jsonl", "input": "radar.vitals"})
    flowgraph.run(graph, duration_s=10, out=tmp_path)
    results = flowgraph.run(graph, duration_s=20, out=tmp_path, resume=True)

    rows = read_lines(tmp_path / "lines.jsonl")
    assert [row.pop("time_utc") for row in rows][-1] == "2025-01-01T00:00:20.000Z"
    assert rows == results["vitals"].drop_columns("time_utc").to_pylist()
    assert len(rows) == 40


def test_any_text_stays_on_its_line_and_infinity_is_unknown(tmp_path):
    bed = 'Zimmer "Süd"\u2028\\'
    columns = {"time_s": np.array([1.0]), "heart_rate_bpm": np.array([np.inf])}
    send(JsonLines(), tmp_path, to_table([Piece(bed, columns, math.nan)], VITALS), VITALS)

    (row,) = read_lines(tmp_path / "sink.jsonl")
    assert (row["bed"], row["heart_rate_bpm"], row["time_utc"]) == (bed, None, None)


def test_json_lines_do_not_depend_on_batches(tmp_path):
    for size in (1000, 7):
        send(JsonLines(path=f"{size}.jsonl"), tmp_path, vitals(30, "ab"), VITALS, size)

    assert (tmp_path / "1000.jsonl").read_bytes() == (tmp_path / "7.jsonl").read_bytes()


def test_the_summary_counts_states_and_averages_known_rates(tmp_path):
    summary = {"type": "ward.summary", "input": "radar.vitals"}
    flowgraph.run(
        scripted_graph(sums=summary, night={"type": "sink.csv", "input": "sums"}), duration_s=100, out=tmp_path
    )

    rows = list(csv.DictReader((tmp_path / "night.csv").read_text().splitlines()))
    assert [row.pop("bed") for row in rows] == ["bed-01", "bed-02"]
    assert rows[0].pop("time_utc") == "2025-01-01T00:01:40.000Z"
    assert {name: float(value) for name, value in rows[0].items() if value != "0"} == {
        "time_s": 100,
        "measuring_s": 80,
        "moving_s": 20,
        "resp_coverage": 0.8,
        "heart_coverage": 0.8,
        "mean_resp_rate_bpm": 15,
        "mean_heart_rate_bpm": pytest.approx(60 + (3 + 4 + 5 + 6 + 7 + 8 + 9 + 0) / 80, abs=0.0051),
    }


def test_a_bed_without_any_rate_has_no_mean(tmp_path):
    (row,) = summarize([vitals(2)], tmp_path)

    assert (row["heart_coverage"], row["mean_heart_rate_bpm"]) == (0, None)


def test_periods_end_on_time_even_if_their_last_row_never_comes(tmp_path):
    rows = summarize([vitals(70).slice(0, 35), vitals(70).slice(45)], tmp_path, every_s=20)

    assert [(row["start_s"], row["time_s"]) for row in rows] == [(0, 20), (20, 35), (45, 60), (60, 70)]


@pytest.mark.parametrize("every_s", [None, 20])
def test_the_summary_depends_neither_on_batches_nor_on_restarts(tmp_path, every_s):
    batch = vitals(50, "ab").sort_by("time_s")

    assert summarize(split(batch, 7), tmp_path, every_s=every_s) == summarize([batch], tmp_path, every_s=every_s)
