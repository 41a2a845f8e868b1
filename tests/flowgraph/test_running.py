import json
import logging
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest

import flowgraph
from flowgraph import InputError, RunError
from flowgraph.runtime.driver import store
from flowgraph.runtime.shard import feeds, shard, shedding
from tests.flowgraph.driving import expected_levels, levels, toy_graph

COUNTING = {"count": {"type": "toy.count", "input": "mean"}}


def run(graph, **options):
    return flowgraph.run(flowgraph.load(graph), **options)


def trouble(**params):
    return {
        "trouble": {"type": "toy.trouble", "input": "wave", "bed": "bed-02", **params},
        "total": {"type": "toy.total", "input": "trouble"},
    }


def test_a_graph_gives_arrow_tables():
    results = run(toy_graph(3, ward=COUNTING), duration_s=130, collect=["wave", "count"])

    assert levels(results["level"]) == expected_levels(3, 130)
    assert results["wave"].column_names == ["bed", "time_s", "value", "time_utc"]
    assert results["wave"].num_rows == 3 * 1300
    assert results["count"]["rows"].to_pylist() == [3 * 130]


def test_beds_end_when_their_sources_do_and_progress_adds_up():
    beds = [{"id": "short", "params": {"length": 2.5}}, {"id": "long", "params": {"length": 200}}]
    seen = []

    results = run(toy_graph(beds, {"length_s": "${length}"}), progress=lambda *at: seen.append(at))

    assert results["level"].num_rows == 202
    assert seen[-1] == (202.5, 202.5)
    assert [done for done, _ in seen] == sorted(done for done, _ in seen)


def test_branches_of_two_sources_are_joined_by_time():
    other = {"type": "toy.ramp", "length_s": 70, "lost_s": [1, 2]}

    results = run(
        toy_graph(1, {"length_s": 200}, other=other, both={"type": "toy.add", "input": ["wave", "other"]}),
        collect=["both"],
    )

    assert results["both"]["value"].to_pylist() == [None if 10 <= n < 20 else 2 * n + 1 for n in range(700)]
    assert results["level"].num_rows == 200


def test_a_gap_leaves_rows_without_values_and_state_starts_afresh():
    results = run(toy_graph(1, {"lost_s": [1.5, 3], "offset": 0}), duration_s=4)

    assert results["level"]["mean"].to_pylist() == [16.5, None, None, np.cumsum(np.arange(30, 40)).mean()]


def test_a_node_that_raises_stops_its_own_bed_only():
    results = run(toy_graph(3, **trouble(after_s=100)), duration_s=200)

    assert [row for row in levels(results["level"]) if row[0] != "bed-02"] == [
        row for row in expected_levels(3, 200) if row[0] != "bed-02"
    ]
    assert list(results.failures) == ["bed-02"]
    with pytest.raises(RunError, match=r"bed bed-02, node trouble: ZeroDivisionError: the toy broke \(toys.py:\d+\)"):
        results.raise_for_failures()


def test_a_ward_node_that_raises_stops_nothing_else():
    results = run(toy_graph(ward={"count": {**COUNTING["count"], "fail": True}}), duration_s=5)

    assert levels(results["level"]) == expected_levels(2, 5)
    assert "ward node count: KeyError" in results.failures["count"]


def test_an_unknown_stream_or_host_is_named():
    with pytest.raises(InputError, match="no bed has a stream totl; did you mean total"):
        run(toy_graph(), duration_s=1, collect=["totl"])
    with pytest.raises(InputError, match="bed far: it needs host elsewhere"):
        run(toy_graph([{"id": "far", "host": "elsewhere"}]), duration_s=1).raise_for_failures()


def test_the_output_folder_has_both_formats_the_graph_and_the_versions(tmp_path):
    sinks = {"waves": {"type": "sink.parquet", "input": "wave"}, "copy": {"type": "sink.csv", "input": "mean"}}

    results = run(toy_graph(ward=sinks), duration_s=5, out=tmp_path)

    assert levels(tmp_path / "level.csv") == levels(tmp_path / "copy.csv") == expected_levels(2, 5)
    assert levels(pq.read_table(tmp_path / "level.parquet")) == levels(results["level"]) == expected_levels(2, 5)
    assert pq.read_metadata(tmp_path / "waves.parquet").num_rows == 100
    assert json.loads((tmp_path / "run.json").read_text())["versions"]["numpy"] == np.__version__
    assert len(flowgraph.load(tmp_path / "resolved.yaml").beds) == 2


def test_results_are_not_overwritten_unasked_and_other_files_never(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(toy_graph(ward={"copy": {"type": "sink.csv", "input": "mean"}}), duration_s=5, out=tmp_path)

    with pytest.raises(InputError, match="--overwrite"):
        run(toy_graph(), duration_s=2, out=tmp_path)
    assert levels(tmp_path / "level.csv") == expected_levels(2, 5)

    run(toy_graph(), duration_s=2, out=tmp_path, overwrite=True)
    assert levels(tmp_path / "level.csv") == expected_levels(2, 2)
    assert not (tmp_path / "copy.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_live_run_into_the_folder_of_another_is_offered_to_resume(tmp_path):
    run(toy_graph(1), duration_s=1, out=tmp_path)

    with pytest.raises(InputError, match="carry them on with --resume"):
        run(toy_graph(1), duration_s=1, out=tmp_path, realtime=True)


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(*_):
        with pytest.raises(InputError, match="another run is writing"):
            run(toy_graph(), duration_s=1, out=tmp_path, overwrite=True)

    assert run(toy_graph(), duration_s=1, out=tmp_path, progress=intrude)["level"].num_rows == 2


@pytest.fixture
def checkpointed(tmp_path, monkeypatch):
    """A folder with 130 s of a run, and checkpoints."""
    monkeypatch.setattr(shard, "CHECKPOINT_EVERY_S", 0.0)
    run(toy_graph(ward=COUNTING), duration_s=130, out=tmp_path)
    assert len(list(tmp_path.glob(".state/*.checkpoint"))) == 2
    return tmp_path


def test_a_resumed_run_carries_on_as_if_it_had_never_stopped(checkpointed):
    results = run(toy_graph(ward=COUNTING), duration_s=200, out=checkpointed, resume=True, collect=["count"])

    assert levels(checkpointed / "level.csv") == levels(results["level"]) == expected_levels(2, 200)
    assert results["count"]["rows"].to_pylist() == [400]


def test_a_run_is_not_resumed_into_a_table_that_has_been_cut(checkpointed):
    (checkpointed / "level.csv").write_text("mine")

    with pytest.raises(InputError, match="is shorter than the run left it"):
        run(toy_graph(ward=COUNTING), duration_s=200, out=checkpointed, resume=True)
    assert (checkpointed / "level.csv").read_text() == "mine"


def test_a_checkpoint_of_another_version_is_set_aside_and_the_bed_warms_up_anew(checkpointed, monkeypatch, caplog):
    monkeypatch.setitem(store.versions(), "flowgraph-vitals", "99")

    found = levels(run(toy_graph(ward=COUNTING), duration_s=200, out=checkpointed, resume=True)["level"])

    assert [row[:2] for row in found] == [row[:2] for row in expected_levels(2, 200)]
    assert found[:130] == expected_levels(1, 130)
    assert found[130][2] < found[129][2]
    assert "bed bed-01 warms up anew" in caplog.text
    assert len(list(checkpointed.glob(".state/*.set-aside"))) == 2


def test_pacing_changes_no_result():
    assert levels(run(toy_graph(source={"chunk_s": 0.13}), duration_s=2, realtime=True)["level"]) == expected_levels(
        2, 2
    )


def test_a_live_bed_that_fails_once_is_restarted_and_loses_nothing(tmp_path):
    (tmp_path / "fuse").touch()

    results = run(toy_graph(**trouble(after_s=1, fuse=tmp_path / "fuse")), duration_s=4, realtime=True)

    assert levels(results["level"]) == expected_levels(2, 4)
    assert results.failures == {}


def test_a_live_bed_that_keeps_failing_backs_off_and_its_loss_is_a_gap(caplog):
    results = run(toy_graph(**trouble(after_s=1)), duration_s=5, realtime=True)

    assert [row[2] is None for row in levels(results["level"])[5:]] == [False] + [True] * 4
    assert [message.rpartition("; ")[2] for message in caplog.messages] == [
        "trying again in 1 s",
        "trying again in 2 s",
    ]
    assert list(results.failures) == ["bed-02"]


def test_a_paced_bed_that_cannot_keep_up_sheds_samples_as_a_gap(monkeypatch):
    monkeypatch.setattr(feeds, "MAX_LAG_S", 1.5)

    results = run(toy_graph(1, total={"type": "toy.total", "input": "wave", "sleep_s": 2}), duration_s=3, realtime=True)

    assert results["level"]["time_s"].to_pylist() == [1, 2, 3]
    assert results["level"]["mean"].to_pylist()[-1] is None


def test_an_overloaded_ward_lets_its_last_beds_rest_so_that_the_first_keeps_up(monkeypatch, caplog):
    monkeypatch.setattr(feeds, "MAX_LAG_S", 0.5)
    monkeypatch.setattr(feeds, "SHED_CHUNK_S", 1.0)
    monkeypatch.setattr(shedding, "REVIEW_S", 0.5)
    graph = toy_graph(4, {"chunk_s": 0.1}, total={"type": "toy.total", "input": "wave", "slowness": 0.5})

    rows = run(graph, duration_s=7, realtime=True)["level"].to_pylist()

    known = Counter(row["bed"] for row in rows if row["mean"] is not None)
    assert len(rows) == 4 * 7
    assert known["bed-01"] > known["bed-04"]
    assert "overloaded: some beds now get no signal" in caplog.text


def test_a_device_that_goes_away_leaves_a_gap_and_is_reconnected(tmp_path, caplog):
    unplugged = tmp_path / "unplugged"
    graph = toy_graph(
        1, wave={"type": "toy.ticker", "unplugged": unplugged}, mean={"type": "toy.mean", "input": "wave"}
    )

    def pull_the_plug(done_s, _):
        unplugged.touch() if 1 <= done_s < 2 else unplugged.unlink(missing_ok=True)

    with caplog.at_level(logging.WARNING):
        table = run(graph, duration_s=8, progress=pull_the_plug)["level"]

    means = table["mean"].to_pylist()
    assert (len(means), means[0], means[2], means[-1]) == (8, 1, None, 1)
    assert table["time_utc"].null_count == 0
    assert caplog.messages == ["bed bed-01, node wave: unplugged; trying again"]


def test_resuming_with_other_beds_names_and_sinks_repeats_no_row(tmp_path):
    copying = {"copy": {"type": "sink.csv", "input": "mean"}}
    renamed = toy_graph(3, average={"type": "toy.mean", "input": "total"})
    del renamed["nodes"]["mean"]

    run(toy_graph(3, ward=copying), duration_s=10, out=tmp_path)
    run(toy_graph(1), duration_s=20, out=tmp_path, resume=True)
    run(renamed, duration_s=25, out=tmp_path, resume=True)
    run(toy_graph(3, ward=copying), duration_s=30, out=tmp_path, resume=True)

    assert levels(tmp_path / "level.csv") == levels(tmp_path / "copy.csv") == expected_levels(3, 30)


def test_a_run_that_cannot_start_overwrites_nothing(tmp_path):
    run(toy_graph(), duration_s=2, out=tmp_path)

    with pytest.raises(InputError, match="number of workers"):
        run(toy_graph(), duration_s=1, out=tmp_path, overwrite=True, workers=0)

    assert levels(tmp_path / "level.csv") == expected_levels(2, 2)


def test_a_ward_nodes_rows_get_the_columns_of_its_output(tmp_path):
    run(toy_graph(ward=COUNTING | {"counts": {"type": "sink.csv", "input": "count"}}), duration_s=2, out=tmp_path)

    assert (tmp_path / "counts.csv").read_text() == "bed,time_s,rows,time_utc\n,0,4,\n"


def test_a_resumed_bed_keeps_its_clock_though_it_fails_at_once_and_one_source_has_ended(tmp_path):
    graph = toy_graph(short={"type": "toy.ramp", "length_s": 5}, **trouble(fuse=tmp_path / "fuse"))
    run(graph, duration_s=600, out=tmp_path / "out")
    (tmp_path / "fuse").touch()

    results = run(graph, duration_s=603, out=tmp_path / "out", resume=True, realtime=True)

    assert levels(results["level"]) == expected_levels(2, 603)
