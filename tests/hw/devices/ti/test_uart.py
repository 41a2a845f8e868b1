"""The UART of TI's vital-signs labs: its frames, and recordings of it."""

import struct

import numpy as np
import pytest

from hw import FormatError, open_recording
from hw.devices.ti.uart.driver import ProfileDecoder, TrackingDecoder
from hw.devices.ti.uart.frames import LONGEST_FRAME_BYTES, FrameParser
from hw.transport.events import Lost, Notice
from tests.hw.samples import UART_MAGIC, tracking_frame, uart, uart_frame, vital_signs_frame


def parse(data):
    parser = FrameParser()
    return parser.feed(data) + parser.flush()


def lost_in(recording):
    return np.flatnonzero(np.isnan(recording.read_all()).any(axis=(1, 2))).tolist()


def test_frame_without_tlvs_is_passed_once():
    frames = parse(vital_signs_frame(1) + uart_frame(2, []) + vital_signs_frame(3))

    assert [(frame.number, len(frame.tlvs)) for frame in frames] == [(1, 2), (2, 0), (3, 2)]


def test_20000_frames_in_random_chunks_all_arrive_through_a_bounded_buffer():
    frame = vital_signs_frame(0)
    data = b"".join(frame[:20] + struct.pack("<I", number) + frame[24:] for number in range(20_000))
    cuts = np.cumsum(np.random.default_rng(0).integers(1, 2001, 7000))
    parser, numbers, held = FrameParser(), [], 0

    for start, stop in zip([0, *cuts], cuts, strict=False):
        numbers += [frame.number for frame in parser.feed(data[start:stop])]
        held = max(held, len(parser.buffer))

    assert len(frame) == 288
    assert numbers + [frame.number for frame in parser.flush()] == list(range(20_000))
    assert held < 288 + len(UART_MAGIC)


def test_header_of_sdk_1_on_xwr14xx_is_four_bytes_shorter():
    header = UART_MAGIC + struct.pack("<7I", 0x01020005, 64, 0xA1443, 7, 0, 0, 1)

    (frame,) = parse((header + struct.pack("<II", 2, 4) + b"abcd").ljust(64, b"\0"))

    assert frame.tlvs == {2: b"abcd"}


def test_frame_that_never_ends_is_given_up():
    parser = FrameParser()
    parser.feed(vital_signs_frame(1)[:12] + b"\xff\xff\xff\x7f")
    for _ in range(100):
        parser.feed(bytes(10_000))
        assert len(parser.buffer) <= LONGEST_FRAME_BYTES + len(UART_MAGIC)

    assert [frame.number for frame in parser.feed(vital_signs_frame(2) + vital_signs_frame(3))] == [2]


def test_recording_gives_profiles_at_their_true_distances_and_the_devices_rates(tmp_path):
    recording = open_recording(uart(tmp_path, [vital_signs_frame(number) for number in range(100, 145)]))

    assert (recording.signal, recording.rate_hz, recording.warnings) == ("range_profile", 20, [])
    assert recording.details == pytest.approx({"range_start_m": 0.396, "range_step_m": 0.036}, abs=1e-3)
    assert recording.read(3, 1)[0, 0, 2] == 123 - 6j
    np.testing.assert_allclose(recording.readings, [[index, 14, 72, 13 * 0.036] for index in (0, 20, 40)], atol=1e-3)


def test_recording_may_begin_and_end_within_a_frame(tmp_path):
    data = b"".join(vital_signs_frame(number) for number in range(10))

    assert open_recording(uart(tmp_path, [data[100:-60]])).length == 8


def test_damaged_frames_become_gaps_and_later_ones_keep_their_time(tmp_path):
    frames = [vital_signs_frame(number) for number in range(20)]
    frames[3] = frames[3][:200] + frames[3][201:]
    frames[6] = frames[6][:200] + b"\0" + frames[6][200:]
    frames[9] = vital_signs_frame(9 + 2**20)
    frames[12] *= 2
    del frames[15:17]

    recording = open_recording(uart(tmp_path, frames))

    assert lost_in(recording) == [3, 6, 9, 15, 16]
    assert recording.read(19, 1)[0, 0, 0] == 19
    assert "5 of 20 frames" in recording.warnings[0]


def test_restart_of_the_counter_is_a_gap_of_one_frame(tmp_path):
    recording = open_recording(uart(tmp_path, [vital_signs_frame(number) for number in (500, 501, 502, 1, 2, 3)]))

    assert (recording.length, lost_in(recording)) == (7, [3])


def test_records_that_are_all_shorter_than_their_headers_say_keep_their_complete_bins(tmp_path):
    recording = open_recording(uart(tmp_path, [vital_signs_frame(number)[:256] for number in range(10)]))

    assert (recording.length, recording.shape, lost_in(recording)) == (10, (1, 18), [])


def test_without_a_cfg_rate_and_carrier_are_asked_for(tmp_path):
    path = uart(tmp_path)
    (tmp_path / "lab.cfg").unlink()

    with pytest.raises(FormatError, match=r"--config.*--rate.*--carrier"):
        open_recording(path)
    assert open_recording(path, rate_hz=25, carrier_hz=79e9).duration_s == 12 / 25


def test_profile_of_magnitudes_gives_way_to_the_devices_own_phase(tmp_path):
    recording = open_recording(uart(tmp_path, [vital_signs_frame(n, np.arange(23) * (5 + 5j)) for n in range(9)]))

    assert recording.signal == "phase"
    assert "clutter removal" in recording.warnings[0]
    np.testing.assert_allclose(recording.read_all(), np.pi / 4)


def test_recording_of_another_demo_is_refused(tmp_path):
    with pytest.raises(FormatError, match="no frame in it holds vital signs"):
        open_recording(uart(tmp_path, [uart_frame(number, [(2, bytes(512)), (6, bytes(24))]) for number in range(5)]))


def test_people_tracking_gives_fifteen_points_a_tlv_and_nothing_where_nobody_is(tmp_path):
    breathing = np.arange(60.0).reshape(4, 15)
    frames = [uart_frame(number, []) for number in range(1, 61)]
    frames[14::15] = [tracking_frame(15 * (n + 1), breathing[n], deviation=0.1 * (n != 2)) for n in range(4)]
    expected = np.where(np.arange(60) // 15 == 2, np.nan, breathing.ravel() + 0.5)

    recording = open_recording(uart(tmp_path, frames))
    decoder = TrackingDecoder(0.036)
    live = [event for event in decoder.feed(b"".join(frames)) + decoder.flush() if isinstance(event, np.ndarray)]

    np.testing.assert_array_equal(recording.read_all(), expected)
    np.testing.assert_array_equal(np.concatenate(live), expected)
    assert recording.readings[0, 1:3].tolist() == [12, 66]


def test_live_profile_is_placed_by_the_bins_that_the_frame_states():
    decoder = ProfileDecoder(11, 33, 0.036)

    events = decoder.feed(b"".join(vital_signs_frame(number, first_bin=8) for number in (0, 1, 2, 4, 5, 6)))
    profile = next(event for event in events if isinstance(event, np.ndarray))[0, 0]

    assert Notice("the radar sends bins [8, 30], not [11, 33]; set bins to that") in events[:1]
    assert [event for event in events if isinstance(event, Lost)] == [Lost(1)]
    assert (profile[0], profile[-1]) == (31 - 9j, 0)
