"""Faults in mid-run. The rows are compared with those of an undisturbed run, which are known from a formula."""

import os
import signal
import time

import pyarrow.parquet as pq

from tests.flowgraph.driving import Run, command, expected_levels, levels, toy_graph, wait_for


def tracked(folder, beds, **nodes):
    where = {"type": "toy.whereabouts", "input": "wave", "folder": folder}
    return toy_graph(beds, {"realtime": True}, where=where, **nodes)


def upset(run, bed, number):
    """Signal the shard of a bed, and wait until the bed runs in another."""
    pid, _ = run.whereabouts(bed)
    os.kill(pid, number)
    wait_for(lambda: run.whereabouts(bed)[0] != pid, "the bed to move")


def test_the_beds_of_a_killed_or_frozen_actor_go_on_with_no_row_lost_or_repeated(tmp_path):
    with Run(tmp_path, tracked(tmp_path, 4), "--workers", 2, "--duration", 18) as run:
        run.wait_until_s(4)
        upset(run, "bed-01", signal.SIGKILL)
        upset(run, "bed-01", signal.SIGSTOP)

        assert run.finish() == 0
        assert run.survivors() == []

    assert run.levels == expected_levels(4, 18)
    assert "has died" in run.log
    assert "does not answer" in run.log


def test_a_node_that_hangs_is_named_and_the_beds_behind_it_go_on(tmp_path):
    (tmp_path / "fuse").touch()
    stuck = {"type": "toy.trouble", "input": "wave", "bed": "bed-02", "after_s": 1, "how": "hang", "fuse": "fuse"}

    with Run(tmp_path, tracked(tmp_path, 3, stuck=stuck), "--workers", 2, "--duration", 12) as run:
        assert run.finish() == 0

    assert run.levels == expected_levels(3, 12)
    assert "is stuck in node stuck of bed bed-02" in run.log


def test_a_replay_survives_the_crash_of_an_actor(tmp_path):
    (tmp_path / "fuse").touch()
    crash = {"type": "toy.trouble", "input": "wave", "bed": "bed-02", "after_s": 100, "how": "crash", "fuse": "fuse"}

    with Run(tmp_path, toy_graph(4, crash=crash), "--workers", 2, "--duration", 200) as run:
        assert run.finish() == 0

    assert run.levels == expected_levels(4, 200)
    assert "has died" in run.log


def test_what_a_device_sent_while_its_actor_was_dead_is_a_marked_gap(tmp_path):
    graph = tracked(tmp_path, 1, wave={"type": "toy.ticker"}, mean={"type": "toy.mean", "input": "wave"})

    with Run(tmp_path, graph, "--workers", 1) as run:
        run.wait_until_s(2)
        upset(run, "bed-01", signal.SIGKILL)
        wait_for(lambda: None in (means := [row[2] for row in run.levels]) and means[-1] == 1, "samples again")
        assert run.metrics()["flowgraph_dropped_samples_total", "gap"] > 0
        run.process.terminate()
        assert run.finish() == 0

    assert [row[1] for row in run.levels] == list(range(1, len(run.levels) + 1))


def test_after_kill_9_of_the_run_its_files_are_readable_and_resume_carries_on(tmp_path):
    with Run(tmp_path, tracked(tmp_path, 3)) as run:
        run.wait_until_s(6)
        time.sleep(1)
        accepted = run.metrics()["flowgraph_rows_out_total", "level"]
        run.process.kill()
        wait_for(lambda: not run.survivors(), "Ray to end with its driver")

    for written in (run.levels, levels(pq.read_table(run.out / "level.parquet"))):
        assert set(written) <= set(expected_levels(3, 200))
        assert len(written) >= accepted - 5 * 3

    resumed = command(
        "run",
        "graph.yaml",
        "--out",
        "out",
        "--resume",
        "--duration",
        200,
        "--fast",
        "--executor",
        "local",
        cwd=tmp_path,
    )
    assert resumed.returncode == 0, resumed.stderr
    assert run.levels == levels(pq.read_table(run.out / "level.parquet")) == expected_levels(3, 200)
