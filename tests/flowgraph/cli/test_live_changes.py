import resource
import signal

import pytest

from tests.flowgraph.driving import Run, expected_levels, levels, toy_graph, wait_for, write_graph


def ward(*beds):
    return toy_graph([{"id": name, "params": {"x": x}} for name, x in beds], {"realtime": True, "offset": "${x}"})


def of(bed, rows):
    return [row for row in rows if row[0] == bed]


@pytest.mark.parametrize("watch", [False, True], ids=["SIGHUP", "--watch"])
def test_beds_are_added_removed_and_changed_while_the_others_keep_their_state(tmp_path, watch):
    def change(graph, message):
        write_graph(tmp_path, graph)
        if not watch:
            run.process.send_signal(signal.SIGHUP)
        wait_for(lambda: message in run.log, message)

    first = ward(("bed-01", 1), ("changed", 0), ("gone", 0))
    with Run(tmp_path, first, "--executor", "local", *["--watch"] * watch) as run:
        run.wait_until_s(1)
        change(ward(("bed-01", "much")), "the old one goes on")
        change(ward(("bed-01", 1), ("changed", -1e6), ("new", 0)), "1 added, 1 changed, 1 removed, 1 unchanged")
        wait_for(lambda: len(of("new", run.levels)) >= 2, "the new bed")
        assert run.metrics()["flowgraph_beds", "on"] == 3
        run.process.terminate()
        assert run.finish() == 0

    kept, changed, gone = (of(bed, run.levels) for bed in ("bed-01", "changed", "gone"))
    assert kept == expected_levels(1, len(kept))
    assert [row[1] for row in changed] == list(range(1, len(changed) + 1))
    assert changed[0][2] > 0 > changed[-1][2]
    assert len(gone) < len(kept)


def test_a_full_disk_is_an_error_and_an_alert_and_loses_nothing_once_there_is_room(tmp_path):
    with Run(tmp_path, toy_graph(100, {"realtime": True}), "--executor", "local") as run:
        run.wait_until_s(1)
        limits = resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE)
        size = (run.out / "level.csv").stat().st_size
        resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (max(size, len(run.log) + 1000) + 10, limits[1]))
        wait_for(lambda: "results wait in memory until there is room" in run.log, "the error")
        assert run.metrics()[("flowgraph_storage_failing",)] == 1
        assert (run.out / "level.csv").read_bytes().endswith(b"\n")

        resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: "none was lost" in run.log, "the recovery")
        run.process.terminate()
        assert run.finish() == 0

    first = of("bed-01", run.levels)
    assert first == expected_levels(1, len(first))


def test_a_sink_that_cannot_start_leaves_the_old_one_writing(tmp_path):
    def copying(path):
        return toy_graph(1, {"realtime": True}, {"copy": {"type": "sink.csv", "input": "mean", "path": path}})

    with Run(tmp_path, copying("copy.csv"), "--executor", "local") as run:
        run.wait_until_s(1)
        write_graph(tmp_path, copying("level.csv/below-a-file.csv"))
        run.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "the old one goes on" in run.log, "the refusal")
        run.wait_until_s(len(run.levels) + 2)
        run.process.terminate()
        assert run.finish() == 0

    assert levels(run.out / "copy.csv") == run.levels
