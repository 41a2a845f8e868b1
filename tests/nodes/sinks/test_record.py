import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

import flowgraph
from flowgraph import InputError, Kind, LiveSource, Output
from flowgraph.testing import rows, run_node, signal
from hw import open_recording
from nodes import kinds
from nodes.sinks.recording.record import Record
from nodes.sources.replay import Replay, ReplayRows
from tests.nodes.sinks.receivers import wait_until
from tests.nodes.sinks.ward import NEW_YEAR, BedSink, scripted_graph
from tests.nodes.tools.command_line import rows_of, typed

RATE_HZ = 20
VERSION_1 = Path(__file__).parents[2] / "version-1" / "recording"
RECORDER = {"raw": {"type": "sink.record", "input": "radar"}}


def ramp(duration_s=60, lost_s=(), rate_hz=RATE_HZ, **properties):
    values = np.arange(duration_s * rate_hz) * (1 + 2j)
    for start_s, end_s in lost_s:
        values[round(start_s * rate_hz) : round(end_s * rate_hz)] = np.nan
    return signal(kinds.IQ, values, rate_hz, **properties)


def alerts():
    """Rows at time 0, with equal times, with unknown values, and at the very end."""
    return rows(
        kinds.ALERTS,
        until_s=60,
        time_s=[0, 10, 10, 10.004, 31.5, 60],
        kind=["apnea", "a", "b", None, "süd", "last"],
        start_s=[0, 2, np.nan, 4, 30, 55],
        active=[True, False, True, True, False, True],
    )


def replay(folder, **params):
    return run_node(Replay(path=folder, **params), chunk_s=7.3)


def stored_indices(folder):
    """As anybody would read them, with Arrow alone."""
    return [
        index for part in sorted(folder.iterdir()) for index in pa.ipc.open_stream(part).read_all()["index"].to_pylist()
    ]


def assert_same(got, wanted):
    assert (got.type, got.until_s) == (wanted.type, wanted.until_s)
    if wanted.type.kind.is_signal:
        np.testing.assert_array_equal(got.values, wanted.values, strict=True)
    else:
        np.testing.assert_equal(dict(got.columns), dict(wanted.columns))


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        (kinds.IQ, ()),
        (kinds.DISPLACEMENT, ()),
        (kinds.CHIRPS, (2, 8)),
        (kinds.RF_FRAMES, (5,)),
        (Kind("own", "float32"), ()),
    ],
)
def test_any_signal_comes_back_with_its_type_and_gaps(tmp_path, kind, shape):
    values = (100 * np.random.default_rng(0).normal(size=(400, *shape))).astype(kind.dtype)
    values[:30] = values[100:170] = values[390:] = values.flat[-200] = np.nan
    properties = {"unit": "relative", "carrier_hz": 6e10, "lag_s": 0.3, "details": {"range_step_m": np.float32(0.5)}}
    stream = signal(kind, values, 17.3, started_at=NEW_YEAR, **properties)

    assert_same(replay(BedSink(Record(file_s=5), tmp_path, stream).feed().folder), stream)


@pytest.mark.parametrize("chunk_s", [0.5, 60])
def test_rows_come_back_as_they_were(tmp_path, chunk_s):
    folder = BedSink(Record(file_s=10), tmp_path, alerts()).feed(chunk_s=chunk_s).folder

    assert_same(run_node(ReplayRows(path=folder), chunk_s=2.5)[1], alerts())


def test_a_replay_gives_the_results_of_the_run_that_was_recorded(tmp_path):
    def results(radar, **more):
        chain = {"use": "chains/cw.yaml", "input": "radar"}
        graph = flowgraph.load({"version": 1, "nodes": {"radar": radar, "vitals": chain, **more}})
        return flowgraph.run(graph, duration_s=60, out=tmp_path if more else None)

    original = results({"type": "source.simulated_cw"}, **RECORDER)
    (folder,) = tmp_path.glob("raw/*/bed-01")

    assert original["vitals"]["resp_rate_bpm"].null_count < 40
    for source in ("source.replay", "source.file"):
        again = results({"type": source, "path": folder})
        for table in original:
            assert again[table].to_pylist() == original[table].to_pylist()


def test_analyze_takes_a_recording(tmp_path):
    chest = signal(kinds.DISPLACEMENT, 2 * np.sin(2 * np.pi * 0.25 * np.arange(4000) / 100), 100)
    folder = BedSink(Record(file_s=15), tmp_path, chest).feed().folder

    assert typed("analyze", folder, "--out", tmp_path / "out").status == 0
    last = rows_of(tmp_path / "out" / "vitals.csv")[-1]
    assert (last["bed"], last["time_s"]) == ("a", "40")
    assert float(last["resp_rate_bpm"]) == pytest.approx(15, abs=0.5)


def test_files_rotate_and_a_gap_takes_no_room(tmp_path):
    sink = BedSink(Record(file_s=20), tmp_path, ramp(lost_s=[(10, 50)])).feed(chunk_s=7)

    assert [int(part.stem) for part in sorted(sink.folder.iterdir())] == [0, 400, 800]
    assert stored_indices(sink.folder) == [*range(200), *range(1000, 1200)]


def test_old_files_go_and_the_replay_begins_with_what_is_left(tmp_path, caplog):
    sink = BedSink(Record(file_s=10, keep_s=25), tmp_path, ramp(started_at=NEW_YEAR)).feed()

    left = replay(sink.folder)
    np.testing.assert_array_equal(left.values, ramp().values[600:])
    assert left.type.started_at == NEW_YEAR + 30
    assert "begins 30 s into its run" in caplog.text
    assert_same(replay(sink.folder, keep_times=True), ramp(lost_s=[(0, 30)], started_at=NEW_YEAR))


def test_the_times_of_rows_move_with_the_start(tmp_path):
    sink = BedSink(Record(file_s=10, keep_s=25), tmp_path, alerts()).feed()
    left = run_node(ReplayRows(path=sink.folder))[1]

    assert (left["time_s"].tolist(), left["start_s"].tolist()) == ([1.5, 30], [0, 25])


def test_a_recording_stays_within_its_size(tmp_path):
    sink = BedSink(Record(keep_mb=0.02), tmp_path, ramp(120))
    for time_s in range(1, 121):
        assert sum(part.stat().st_size for part in sink.feed(time_s).folder.iterdir()) <= 20_000

    assert stored_indices(sink.folder)[-200:] == list(range(2200, 2400))


@pytest.mark.parametrize("stream", [ramp(), alerts()], ids=["signal", "rows"])
def test_nothing_is_repeated_when_a_bed_goes_back_to_a_checkpoint(tmp_path, stream):
    sink = BedSink(Record(file_s=20), tmp_path, stream).feed(8)
    checkpoint = sink.checkpoint()
    sink.feed(25.5).restart(checkpoint)
    sink.feed(45, chunk_s=3).restart()
    sink.feed(chunk_s=11)

    assert sum(pa.ipc.open_stream(part).read_all().num_rows for part in sink.folder.iterdir()) == len(stream)
    assert_same(replay(sink.folder) if stream.type.rate_hz else run_node(ReplayRows(path=sink.folder))[1], stream)


def test_a_device_that_restarts_keeps_the_samples_since_its_checkpoint(tmp_path):
    sink = BedSink(Record(), tmp_path, ramp(), device_origin=lambda: NEW_YEAR).feed(10)
    checkpoint = sink.checkpoint()
    sink.feed(20)
    sink.inputs = (ramp(lost_s=[(10, 30)]),)
    sink.restart(checkpoint)

    assert_same(replay(sink.feed().folder), ramp(lost_s=[(20, 30)], started_at=NEW_YEAR))


class Device(LiveSource, type="test.recorded_device"):
    output = Output(kinds.IQ)

    def output_type(self):
        return kinds.IQ.stream(RATE_HZ)

    def listen(self, inbox):
        inbox.put([1, 2])
        inbox.lose(2)
        while not inbox.wait(1 / RATE_HZ):
            inbox.put([3])


def test_a_live_device_is_recorded_with_its_losses_and_the_time_of_day(tmp_path):
    graph = flowgraph.load({"version": 1, "nodes": {"radar": {"type": Device.type_name}, **RECORDER}})
    began = time.time()
    flowgraph.run(graph, duration_s=0.25, out=tmp_path)

    recorded = replay(next(tmp_path.glob("raw/*/*")))
    np.testing.assert_array_equal(recorded.values, [1, 2, np.nan, np.nan, 3])
    assert began - 0.25 <= recorded.type.started_at <= time.time()


@given(share=st.floats(0, 1))
def test_a_file_cut_anywhere_is_read_up_to_there_and_carried_on(tmp_path_factory, share):
    sink = BedSink(Record(file_s=4), tmp_path_factory.mktemp("out"), ramp(10)).feed(8)
    newest = max(sink.folder.iterdir())
    os.truncate(newest, round(share * newest.stat().st_size))

    read = replay(sink.folder).values
    assert len(read) >= 4 * RATE_HZ
    np.testing.assert_array_equal(read, ramp(10).values[: len(read)])

    sink.restart()
    assert_same(replay(sink.feed().folder), ramp(10))


def test_a_damaged_or_missing_file_becomes_a_gap(tmp_path, caplog):
    sink = BedSink(Record(file_s=10), tmp_path, ramp()).feed()
    parts = sorted(sink.folder.iterdir())
    parts[1].unlink()
    parts[3].write_bytes(b"something else")
    os.truncate(parts[4], parts[4].stat().st_size - 1)

    assert_same(replay(sink.folder), ramp(lost_s=[(10, 20), (30, 40), (49, 50)]))
    assert parts[3].name in caplog.text and parts[4].name in caplog.text


def test_a_run_that_is_killed_leaves_a_recording_that_resuming_completes(tmp_path):
    script = f"""
import flowgraph
from tests.nodes.sinks.ward import scripted_graph
flowgraph.run(scripted_graph(1, {RECORDER}), duration_s=600, out={str(tmp_path)!r}, realtime=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[3]) as process:
        try:
            wait_until(lambda: any(part.stat().st_size for part in tmp_path.glob("raw/*/*/*.arrows")), 60)
        finally:
            process.kill()
    (folder,) = tmp_path.glob("raw/*/*")
    assert len(replay(folder)) >= 10

    flowgraph.run(scripted_graph(1, RECORDER), duration_s=30, out=tmp_path, resume=True)
    assert list(tmp_path.glob("raw/*/*")) == [folder]
    assert stored_indices(folder) == list(range(300))


def test_another_run_leaves_an_earlier_recording_alone(tmp_path):
    graph = scripted_graph(1, {"raw": RECORDER["raw"] | {"file_s": 10, "keep_s": 20}})
    flowgraph.run(graph, duration_s=20, out=tmp_path)
    earlier = {part: part.read_bytes() for part in tmp_path.glob("raw/*/*/*")}
    flowgraph.run(graph, duration_s=100, out=tmp_path, overwrite=True)

    assert len(earlier) == len(list(tmp_path.glob("raw/*"))) == 2
    assert {part: part.read_bytes() for part in earlier} == earlier


def test_a_stream_that_changes_goes_on_in_another_folder(tmp_path):
    sink = BedSink(Record(), tmp_path, ramp()).feed(10)
    sink.inputs = (ramp(rate_hz=5),)
    sink.restart(at_s=9)
    sink.feed()

    assert_same(replay(sink.folder), ramp(10))
    np.testing.assert_array_equal(replay(sink.folder.with_name("a~2")).values, ramp(rate_hz=5).values[45:])


def test_a_full_disk_leaves_a_gap_and_the_bed_goes_on(tmp_path, full_disk, caplog):
    sink = BedSink(Record(file_s=20), tmp_path, ramp()).feed(10)
    with full_disk(next(sink.folder.iterdir()).stat().st_size + 100):
        sink.feed(15)
    with full_disk(100):
        sink.feed(25)
    sink.feed()

    assert_same(replay(sink.folder), ramp(lost_s=[(10, 25)]))
    assert [record.message.count("can't write") for record in caplog.records] == [1, 0]


def test_a_folder_that_can_not_be_made_does_not_stop_the_bed(tmp_path, caplog):
    (tmp_path / "raw").write_text("in the way")
    results = flowgraph.run(scripted_graph(1, RECORDER), duration_s=10, out=tmp_path)

    assert (results["vitals"].num_rows, results.failures) == (10, {})
    assert "can't write" in caplog.text


def test_no_name_of_a_bed_leaves_the_output_folder_or_meets_another(tmp_path):
    names = ["..", ".", "../../up", "/top", "~", "a/b", "a%2Fb", "a", "a~2", "a\\b", "ü" * 250, "ü" * 250 + "x"]
    flowgraph.run(scripted_graph([{"id": name} for name in names], RECORDER), duration_s=1, out=tmp_path / "out")

    (run,) = tmp_path.glob("out/raw/*")
    assert [part.parents[1] for part in tmp_path.rglob("*.arrows")] == [run] * len(names)


def test_recordings_of_version_1_stay_readable():
    iq = ramp(3, lost_s=[(1, 1.5)], carrier_hz=24e9, started_at=NEW_YEAR)

    assert_same(replay(VERSION_1 / "iq"), iq)
    assert_same(run_node(ReplayRows(path=VERSION_1 / "alerts"))[1], alerts())
    np.testing.assert_array_equal(open_recording(VERSION_1 / "iq").read_all(), iq.values)


def test_a_later_version_is_refused(tmp_path):
    part = min((VERSION_1 / "iq").iterdir())
    (tmp_path / part.name).write_bytes(part.read_bytes().replace(b'"version": 1', b'"version": 2'))

    with pytest.raises(InputError, match="has version 2, not 1; upgrade"):
        replay(tmp_path)


@pytest.mark.parametrize(
    ("source", "path", "mend"),
    [
        ("source.replay", VERSION_1, "name the folder of one bed"),
        ("source.replay", VERSION_1 / "missing", "check the path"),
        ("source.replay", Path(__file__), "name what sink.record wrote"),
        ("source.replay", VERSION_1 / "alerts", "use source.replay_rows"),
        ("source.replay_rows", VERSION_1 / "iq", "use source.replay"),
        ("source.file", VERSION_1 / "alerts", "source.replay_rows"),
    ],
)
def test_the_wrong_path_or_source_is_told_its_mend(source, path, mend):
    with pytest.raises(InputError, match=mend):
        flowgraph.load({"version": 1, "nodes": {"radar": {"type": source, "path": path}}})
