import itertools
import time
from urllib.parse import quote

import numpy as np
import pytest

import flowgraph
from flowgraph.monitor.history import TREND_S, BedHistory
from flowgraph.monitor.views import HUNG_S, Views
from flowgraph.running import prepare
from tests.flowgraph.driving import toy_graph
from tests.flowgraph.monitor.watching import HOSTILE, OWNER, messages


def test_a_bed_has_the_readings_of_its_latest_row_under_the_kinds_labels(farm):
    ward = farm.json("/api/v1/ward")
    bed = next(bed for bed in ward["beds"] if bed["id"] == "plain")

    assert ward["readings"] == [{"column": "depth_cm", "label": "Depth", "unit": "cm"}]
    assert bed["readings"] == {"depth_cm": 100 + bed["time_s"]}
    assert (bed["state"], bed["confidences"], bed["quality"]) == ("full", {"depth_cm": 0.9}, 0.75)


def test_attention_follows_what_the_kind_declares_and_what_the_engine_sees(farm):
    assert {name: bed["attention"] for name, bed in farm.beds().items()} == {
        **dict.fromkeys(["spilling", "leaking"], "alarm"),
        **dict.fromkeys(["murky", "silent", "broken"], "warning"),
        **dict.fromkeys(["plain", "mended", HOSTILE], "normal"),
        "dry": "idle",
    }


def test_a_bed_whose_rows_have_stopped_shows_no_reading(farm):
    bed = farm.beds()["silent"]
    assert (bed["state"], bed["stale"], bed["readings"], bed["quality"]) == ("stale", True, {"depth_cm": None}, None)


def test_a_failed_bed_says_why(farm):
    assert "node gauge: ZeroDivisionError" in farm.until(lambda: farm.beds()["broken"]["failure"])


def test_events_are_listed_while_open_and_remembered_after(farm):
    beds = farm.beds()
    ended = {"kind": "overflow", "start_s": 1, "end_s": 2}

    assert [tuple(event.values()) for event in beds["spilling"]["events"]] == [
        ("overflow", "alarm"),
        ("ripple", "normal"),
    ]
    assert (beds["mended"]["events"], beds["mended"]["last_alarm"]) == ([], ended)
    assert farm.json("/api/v1/beds/mended")["history"] == [ended | {"attention": "alarm"}]


def test_a_beds_own_view_has_its_trend_from_before_anybody_looked_and_its_graph(farm):
    bed = farm.json(f"/api/v1/beds/{quote(HOSTILE, safe='')}")

    assert bed["id"] == HOSTILE
    assert bed["trend"]["readings"]["depth_cm"][:2] == [101, 102]
    assert (bed["trend"]["start_s"], bed["trend"]["state"][:2]) == (1, ["full", "full"])
    assert [(node["name"], node["inputs"]) for node in bed["nodes"]] == [
        ("surface", []),
        ("gauge", ["surface"]),
        ("stuck", ["gauge"]),
    ]
    assert all(node["latency"]["total_s"] > 0 for node in bed["nodes"])


@pytest.mark.parametrize("path", ["/metrics", "/api/v1/ward", "/api/v1/beds/plain"])
def test_no_parameter_of_a_node_is_served(farm, path):
    assert OWNER not in farm.get(path).text


def test_an_unknown_bed_gets_the_nearest_name(farm):
    answer = farm.get("/api/v1/beds/plane")
    assert (answer.status, "did you mean plain?" in answer.text) == (404, True)


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_the_api_is_read_only(farm, method):
    assert farm.get("/api/v1/beds/plain", method).status == 405


def test_only_the_pages_own_files_are_served(farm):
    assert [farm.get(path).status for path in ("/", "/main.js", "/../views.py", "//etc/passwd")] == [200, 200, 404, 404]


@pytest.mark.parametrize(("query", "key", "rate_hz"), [("", "traces", 10), ("?bed=plain", "waves", 50)])
def test_live_waveforms_are_the_signal_thinned(farm, query, key, rate_hz):
    pieces = (piece for message in messages(farm.open(f"/api/v1/live{query}")) for piece in message.get(key, []))
    first, second = itertools.islice((piece for piece in pieces if piece["bed"] == "plain"), 2)

    times_s = np.linspace(first["first_s"], first["last_s"], len(first["levels"]))
    values = first["low"] + first["step"] * np.array(first["levels"])
    assert values == pytest.approx(times_s + np.sin(np.pi * times_s), abs=0.005)
    assert np.diff([*times_s, second["first_s"]]) == pytest.approx(1 / rate_hz)


def test_a_ward_with_a_failed_bed_is_still_healthy_and_ready(farm):
    assert [farm.get(path)[::2] for path in ("/healthz", "/readyz")] == [(200, "ok\n")] * 2


def idle_views():
    return Views(prepare(flowgraph.load(toy_graph(source={"realtime": True})), None, None, False))


def test_a_run_is_healthy_but_not_ready_until_a_bed_runs():
    views = idle_views()
    assert (views.why_unhealthy(), views.why_unready()) == (None, "no bed is running")


def test_a_loop_that_stands_still_is_unhealthy(monkeypatch):
    views = idle_views()
    views.note_turn()
    later = time.monotonic() + HUNG_S + 1
    monkeypatch.setattr(time, "monotonic", lambda: later)

    assert "stood still" in views.why_unhealthy()


def test_a_trend_keeps_the_last_half_hour_and_leaves_missing_seconds_empty():
    past, last_s = BedHistory(readings=1), 400 * 86400
    for second in range(last_s - 2 * TREND_S, last_s + 1):
        if second != last_s - 5:
            past.note(second, 0, None, [second % 1000])

    first_s, rows = past.trend()
    expected = [np.nan if second == last_s - 5 else second % 1000 for second in range(last_s - 1799, last_s + 1)]
    assert first_s == last_s - 1799
    np.testing.assert_array_equal(rows[:, 1], expected)


def test_a_reading_that_is_text_or_infinite_does_not_stop_the_loop():
    past = BedHistory(readings=2)
    past.note(1, 0, None, ["high", np.inf])

    assert past.known == [1, 1]
    assert np.isnan(past.trend()[1][0, 1:]).all()
