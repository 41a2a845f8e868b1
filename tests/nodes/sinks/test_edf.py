"""Files are read back by pyEDFlib, which is strict, and by edfio."""

import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest

from flowgraph import Signal
from flowgraph.testing import rows, signal
from nodes import kinds
from nodes.sinks.edf.sink import Edf
from tests.nodes.sinks.ward import NEW_YEAR, BedSink

RATE_HZ = 50


def breathing(duration_s=60, rate_hz=RATE_HZ, lost_s=(), **properties):
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    values = 3 * np.sin(2 * np.pi * 0.25 * time_s) + time_s**2 / 100
    for start_s, end_s in lost_s:
        values[round(start_s * rate_hz) : round(end_s * rate_hz)] = np.nan
    return signal(kinds.DISPLACEMENT, values, rate_hz, **properties)


def events_of(*events, until_s=60):
    kind, start_s, end_s = zip(*events, strict=True)
    return rows(kinds.EVENTS, until_s=until_s, kind=kind, start_s=start_s, end_s=end_s, time_s=end_s)


def read(path, channel=0):
    """The samples, with NaN for the lowest value, and the annotations as (text, start, duration)."""
    with pyedflib.EdfReader(str(path)) as file:
        values = np.where(file.readSignal(channel, digital=True) == -32768, np.nan, file.readSignal(channel))
        onsets_s, durations_s, texts = file.readAnnotations()
    return values, list(zip(texts.tolist(), onsets_s.round(3).tolist(), durations_s.tolist(), strict=True))


def only_file(sink):
    (path,) = sink.folder.iterdir()
    return path


def assert_within_a_step(values, expected):
    """The range is at most twice the peak, and has 16 bits."""
    np.testing.assert_allclose(values, expected, rtol=0, atol=4 * np.nanmax(np.abs(expected)) / 65535)


def test_samples_gaps_and_events_are_read_back_by_two_libraries(tmp_path):
    chest = breathing(lost_s=[(20.5, 23.2)], started_at=NEW_YEAR + 3723.25)
    events = events_of(("apnea", 5, 17.5), ("Bewegung\x14 ü", 50, 60))
    path = only_file(BedSink(Edf(), tmp_path, chest, events, bed="icu-1").feed())

    values, annotations = read(path)
    assert_within_a_step(values, chest.values)
    assert annotations == [("apnea", 5, 12.5), ("gap", 20.5, 2.7), ("Bewegung  ü", 50, 10)]

    edf = edfio.read_edf(path)
    (channel,) = edf.signals
    assert (channel.label, channel.physical_dimension, channel.sampling_frequency) == ("Chest", "mm", RATE_HZ)
    assert datetime.combine(edf.startdate, edf.starttime) == datetime(2025, 1, 1, 1, 2, 3, 250_000)
    assert (edf.patient.code, edf.reserved) == ("icu-1", "EDF+C")
    assert [(each.text, each.onset, each.duration) for each in edf.annotations] == annotations


@pytest.mark.parametrize("rate_hz", [0.5, 17.3, 1000 / 33, 2000])
def test_any_rate_is_kept(tmp_path, rate_hz):
    chest = breathing(10, rate_hz)
    path = only_file(BedSink(Edf(), tmp_path, chest, None).feed())

    assert_within_a_step(read(path)[0][: len(chest)], chest.values)
    assert edfio.read_edf(path).signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-6)


@pytest.mark.parametrize("scale", [0.01, 1, 30_000])
def test_i_and_q_are_two_channels_at_any_scale(tmp_path, scale):
    iq = signal(kinds.IQ, scale * np.exp(1j * np.arange(500) / 9) * np.linspace(0, 1, 500), RATE_HZ)
    path = only_file(BedSink(Edf(), tmp_path, iq, None).feed())

    assert edfio.read_edf(path).labels == ("I", "Q")
    np.testing.assert_allclose(read(path, 0)[0] + 1j * read(path, 1)[0], iq.values, rtol=0, atol=1.5e-4 * scale)


def test_the_end_is_marked_and_has_room_for_every_event(tmp_path):
    events = events_of(*[(f"event {number}", number, 20.5) for number in range(12)], until_s=20.5)
    values, annotations = read(only_file(BedSink(Edf(), tmp_path, breathing(20.5), events).feed()))

    assert np.isnan(values[1025:]).all() and not np.isnan(values[:1025]).any()
    assert annotations == [*((f"event {n}", n, 20.5 - n) for n in range(12)), ("Recording ends", 20.5, -1)]


def test_gaps_that_crowd_together_are_one_annotation(tmp_path):
    chest = breathing(10)
    chest.values[100:301:2] = np.nan
    values, annotations = read(only_file(BedSink(Edf(), tmp_path, chest, None).feed()))

    assert_within_a_step(values, chest.values)
    assert annotations == [("gap", 2, 4.02)]


def test_the_file_depends_neither_on_chunks_nor_on_restarts(tmp_path):
    inputs = breathing(lost_s=[(18, 26)]), events_of(("apnea", 3, 15), ("apnea", 30, 44))
    whole = BedSink(Edf(), tmp_path / "whole", *inputs).feed(chunk_s=60)

    sink = BedSink(Edf(), tmp_path / "pieces", *inputs).feed(12.3, chunk_s=0.37)
    checkpoint = sink.checkpoint()
    sink.feed(22).restart(checkpoint)
    sink.feed(47)
    with only_file(sink).open("ab") as file:
        file.write(b"half a record")
    sink.restart()

    assert only_file(sink.feed(chunk_s=7)).read_bytes() == only_file(whole).read_bytes()


def test_a_device_that_restarts_keeps_what_was_written_and_marks_the_rest(tmp_path):
    sink = BedSink(Edf(), tmp_path, breathing(), None).feed(10)
    checkpoint = sink.checkpoint()
    sink.feed(21)
    sink.inputs = breathing(lost_s=[(10, 30)]), None
    sink.restart(checkpoint)
    values, annotations = read(only_file(sink.feed()))

    assert_within_a_step(values, breathing(lost_s=[(20, 30)]).values)
    assert annotations == [("gap", 20, 10)]


def test_a_file_can_be_read_while_it_is_being_written(tmp_path):
    sink = BedSink(Edf(), tmp_path, breathing(), None).feed(30)

    assert_within_a_step(read(only_file(sink))[0], breathing(29).values)


def test_files_follow_each_other_without_a_seam(tmp_path):
    chest = breathing(lost_s=[(18, 23)], started_at=NEW_YEAR)
    paths = sorted(BedSink(Edf(file_s=20), tmp_path, chest, events_of(("apnea", 35, 45))).feed().folder.iterdir())

    assert_within_a_step(np.concatenate([read(path)[0] for path in paths]), chest.values)
    assert [read(path)[1] for path in paths] == [[("gap", 18, 2)], [("gap", 0, 3)], [("apnea", -5, 10)]]
    assert [edfio.read_edf(path).starttime.second for path in paths] == [0, 20, 40]


def test_a_full_disk_damages_nothing_and_writing_goes_on_in_a_new_file(tmp_path, full_disk, caplog):
    sink = BedSink(Edf(), tmp_path, breathing(), events_of(("apnea", 12, 25))).feed(11)
    with full_disk(500):
        sink.feed(31)
    before, after = sorted(sink.feed().folder.iterdir())

    assert_within_a_step(read(before)[0], breathing(10).values)
    assert_within_a_step(read(after)[0], breathing().values[30 * RATE_HZ :])
    assert read(after)[1] == [("apnea", -18, 13)]
    assert caplog.text.count("can't write") == 1


def test_a_stream_that_changes_goes_on_in_another_folder(tmp_path):
    sink = BedSink(Edf(), tmp_path, breathing(), None).feed(11)
    sink.inputs = breathing(rate_hz=20), None
    sink.restart(at_s=10)
    sink.feed()

    assert len(read(only_file(sink))[0]) == 10 * RATE_HZ
    assert len(read(sink.folder.with_name("a~2") / "000000010.edf")[0]) == 50 * 20


def test_a_device_is_dated_by_its_clock(tmp_path):
    sink = BedSink(Edf(), tmp_path, breathing(3), None, device_origin=lambda: NEW_YEAR + 61).feed()

    assert str(edfio.read_edf(only_file(sink)).starttime) == "00:01:01"


def test_memory_does_not_grow_with_the_file(tmp_path):
    minute = breathing()
    sink = BedSink(Edf(), tmp_path, minute, None).feed(60, chunk_s=60)

    def peak_of(minutes):
        tracemalloc.reset_peak()
        for number in minutes:
            sink.runner.push([Signal(minute.type, minute.values, number * len(minute))])
        return tracemalloc.get_traced_memory()[1]

    tracemalloc.start()
    early, late = peak_of(range(1, 3)), peak_of(range(3, 20))
    tracemalloc.stop()

    assert late - early < 0.1 * only_file(sink).stat().st_size


def test_frames_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"use sink\.record"):
        BedSink(Edf(), tmp_path, signal(kinds.RF_FRAMES, np.zeros((3, 200)), 17), None)
