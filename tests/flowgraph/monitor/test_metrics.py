import shutil
import signal
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.flowgraph.driving import write_graph
from tests.flowgraph.monitor.watching import HOSTILE, Served, messages, tank_graph


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool, of Debian's prometheus")
def test_promtool_finds_nothing_to_object_to(farm):
    text = farm.get("/metrics").text
    result = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_each_bed_has_its_state_quality_coverage_and_the_age_of_its_reading(farm):
    metrics = farm.metrics()

    assert metrics["flowgraph_bed_state", HOSTILE, "full"] == metrics["flowgraph_bed_state", "silent", "stale"] == 1
    assert (metrics["flowgraph_beds", "full"], metrics["flowgraph_beds", "stale"]) == (5, 1)
    assert metrics["flowgraph_bed_signal_quality_ratio", "murky"] == 0.75
    assert ("flowgraph_bed_signal_quality_ratio", "silent") not in metrics
    assert metrics["flowgraph_bed_rows_total", "silent"] == 1
    assert metrics["flowgraph_bed_covered_rows_total", "silent", "depth_cm"] == 1
    assert metrics["flowgraph_bed_covered_rows_total", "murky", "depth_cm"] == 0

    ages_s = {bed: metrics["flowgraph_bed_reading_age_seconds", bed] for bed in ("plain", "silent", "murky")}
    assert ages_s["plain"] < 3 <= min(ages_s["silent"], ages_s["murky"])


def test_events_restarts_and_backlog_are_counted(farm):
    metrics = farm.metrics()

    assert {key[1:] for key in metrics if key[0] == "flowgraph_bed_open_event"} == {
        ("spilling", "overflow"),
        ("spilling", "ripple"),
        ("leaking", "leak"),
        ("leaking", "ripple"),
    }
    assert metrics["flowgraph_events_total", "overflow"] == metrics["flowgraph_bed_events_total", "mended"] == 1
    assert metrics["flowgraph_restarts_total", "bed"] >= 1
    assert metrics["flowgraph_restarts_total", "shard"] == 0
    assert metrics["flowgraph_sink_backlog_messages", "stuck"] >= metrics["flowgraph_rows_out_total", "tank"] > 0
    assert metrics["flowgraph_sink_dropped_messages_total", "stuck"] == 3


def test_a_shard_reports_its_load_speed_and_checkpoints(farm):
    metrics = farm.metrics()

    assert 0 < metrics["flowgraph_shard_load_ratio", "0"] < 1
    assert 0.3 < metrics["flowgraph_shard_realtime_factor", "0"] < 1.5
    assert metrics["flowgraph_checkpoint_age_seconds", "0"] > 0


def test_no_series_is_labelled_by_both_bed_and_node(farm):
    families = text_string_to_metric_families(farm.get("/metrics").text)
    labels = {frozenset(sample.labels) for family in families for sample in family.samples}

    assert {frozenset({"bed"}), frozenset({"node"})} <= labels
    assert not any("bed" in each and each & {"node", "sink", "shard", "le"} for each in labels)


def test_readings_are_not_exported_unasked(farm):
    assert "flowgraph_bed_reading" not in {key[0] for key in farm.metrics()}


def test_readings_are_exported_on_request_and_a_removed_bed_leaves_no_series(tmp_path):
    with Served(tmp_path, tank_graph(["stays", "goes"]), "--export-rates") as run:
        assert run.until(lambda: run.metrics().get(("flowgraph_bed_reading", "goes", "depth_cm"))) > 100
        viewer, tap = run.open("/api/v1/live?bed=goes"), run.open("/api/v1/tap?bed=goes&stream=gauge")

        write_graph(tmp_path, tank_graph(["stays"]))
        run.process.send_signal(signal.SIGHUP)
        assert "there is no bed goes" in list(messages(viewer))[-1]["end"]
        assert list(messages(tap))[-1] == {"end": "bed goes has ended", "failed": False}

        assert '"goes"' not in run.get("/metrics").text
        assert list(run.beds()) == ["stays"]
