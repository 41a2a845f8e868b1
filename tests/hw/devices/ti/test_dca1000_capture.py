"""Raw DCA1000 captures. The bytes are laid out as TI's application note SWRA581B draws them."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hw import FormatError, open_recording
from hw.devices.ti.cfg import Script, script_for
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.side_files import read_waveform
from hw.files import is_continuation
from tests.hw.samples import LIGHT_M_PER_S, capture, cfg, four_lane, lanes_of, pairs, tones, two_lane, uart

CHIRPS = tones()
FRAME_BYTES = 2 * 4 * 64 * 4


def waveform(**settings):
    return Script(cfg(**settings)).waveform()


def assert_reads_as(path, chirps, **settings):
    recording = open_recording(path, **settings)
    np.testing.assert_allclose(recording.read_all(), chirps.mean(axis=1), atol=1e-3)
    return recording


@pytest.mark.parametrize("samples", [64, 256])
def test_shape_follows_the_cfg(tmp_path, samples):
    chirps = tones(samples=samples)
    recording = assert_reads_as(capture(tmp_path, two_lane(chirps), samples=samples), chirps)

    assert (recording.shape, recording.rate_hz, recording.warnings) == ((4, samples), 20, [])
    assert recording.carrier_hz == pytest.approx(60e9 + 60e12 * (6e-6 + samples / 8e6))


def test_size_that_does_not_fit_is_reported_with_bytes_per_frame_and_bytes_left_over(tmp_path):
    (warning,) = open_recording(capture(tmp_path, samples=256), layout="two_lane", swap_iq=False).warnings
    assert "8192 bytes per frame" in warning
    assert "4096 bytes left over" in warning

    with pytest.raises(FormatError, match=r"8192 bytes per frame .* 2048 bytes left over.*--config"):
        open_recording(capture(tmp_path, two_lane(CHIRPS[:1]), samples=256))


def test_capture_with_more_frames_than_its_cfg_asks_for_is_reported(tmp_path):
    path = capture(tmp_path, two_lane(tones(samples=256)), frames=6)

    assert "24 frames" in open_recording(path).warnings[-1]


def test_each_transmitter_is_a_channel_of_its_own_and_multiplies_the_frame_size(tmp_path):
    offsets = np.exp(1j * np.array([0.0, 2.1, -1.3]))
    chirp = 1000 * np.exp(2j * np.pi * 9 * np.arange(64) / 64)
    chirps = np.round(np.tile(offsets, (5, 16))[..., None, None] * np.ones((4, 1)) * chirp)
    three = waveform(tx=(1, 2, 4), loops=16)

    echoes = np.fft.fft(open_recording(capture(tmp_path, two_lane(chirps), tx=(1, 2, 4), loops=16)).read_all())[..., 9]

    assert (three.chirps, Packing(three, "two_lane").frame_bytes) == (48, 49152)
    np.testing.assert_allclose(echoes / 64000, np.tile(offsets.repeat(4), (5, 1)), atol=1e-3)


def test_chirps_of_one_transmitter_within_a_loop_are_averaged(tmp_path):
    assert_reads_as(capture(tmp_path, tx=(1, 1), loops=1), CHIRPS)


def test_settings_saved_as_utf_16_are_found_and_read(tmp_path):
    path = capture(tmp_path)
    (tmp_path / "radar.cfg").write_text(cfg(), encoding="utf-16")

    with open_recording(path) as recording:
        assert (recording.signal, recording.rate_hz) == ("chirps", 20)


def test_uart_recording_opened_as_raw_data_is_named_as_such(tmp_path):
    with pytest.raises(FormatError, match="looks like a TI UART recording"):
        open_recording(uart(tmp_path), layout="two_lane")


def test_words_are_signed():
    packing = Packing(waveform(samples=2, rx=1, loops=1), "two_lane")

    assert packing.decode(bytes.fromhex("FFFF 0100 0080 FF7F")).ravel().tolist() == [-1 - 32768j, 1 + 32767j]


@pytest.mark.parametrize(
    ("adc", "words", "values"),
    [("0 1", [0x0FFF, 0x0800, 0x07FF], [-1, -2048, 2047]), ("1 1", [0x3FFF, 0x2000, 0x1FFF], [-1, -8192, 8191])],
)
def test_sign_is_the_top_bit_of_the_adc_not_of_the_word(adc, words, values):
    packing = Packing(waveform(samples=2, rx=1, loops=1, adc=adc), "two_lane")

    first, second = packing.decode(struct.pack("<4H", *words, 0)).ravel()

    assert [first.real, second.real, first.imag] == values


@pytest.mark.parametrize("receivers", [1, 3, 4])
def test_four_lanes_are_all_stored_even_when_idle(tmp_path, receivers):
    chirps = tones(receivers=receivers)
    path = capture(tmp_path, four_lane(chirps), rx=2**receivers - 1, buffer="-1 0 0 0 1")

    assert assert_reads_as(path, chirps).warnings == []


@pytest.mark.parametrize(("interleave", "stored"), [(1, CHIRPS.real), (0, lanes_of(CHIRPS).real)])
def test_real_samples_are_read_on_two_lanes_and_on_four(tmp_path, interleave, stored):
    path = capture(tmp_path, stored.astype("<i2").tobytes(), adc="2 0", buffer=f"-1 1 0 {interleave} 1")

    recording = assert_reads_as(path, CHIRPS.real)

    assert recording.details["real"]
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("layout", "raw"),
    [
        ("four_lane", four_lane(CHIRPS)),
        ("two_lane_reordered", pairs(CHIRPS)),
        ("four_lane_reordered", pairs(lanes_of(CHIRPS))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_layout_that_the_cfg_does_not_show_is_found_from_the_samples_or_can_be_given(tmp_path, layout, raw):
    path = capture(tmp_path, raw)

    assert f"fit layout {layout}," in assert_reads_as(path, CHIRPS).warnings[0]
    assert assert_reads_as(path, CHIRPS, layout=layout).warnings == []


def test_json_of_the_command_line_recorder_gives_lanes_and_reordering(tmp_path):
    (tmp_path / "cf.json").write_text(
        json.dumps({"DCA1000Config": {"lvdsMode": 1, "dataFormatConfig": {"reorderEnable": 1}}})
    )

    assert assert_reads_as(capture(tmp_path, pairs(lanes_of(CHIRPS))), CHIRPS).warnings == []


@given(
    place=st.floats(1, 30),
    receivers=st.sampled_from([1, 2, 4]),
    lanes=st.sampled_from([2, 4]),
    noise=st.floats(0, 3000),
)
def test_right_settings_are_never_overruled(tmp_path_factory, place, receivers, lanes, noise):
    chirps = tones(receivers=receivers, place=place)
    chirps += np.round(np.random.default_rng(0).normal(0, noise, (*chirps.shape, 2)) @ [1, 1j])
    raw, buffer = (two_lane(chirps), "-1 0 0 1 1") if lanes == 2 else (four_lane(chirps), "-1 0 0 0 1")

    path = capture(tmp_path_factory.mktemp("capture"), raw, rx=2**receivers - 1, buffer=buffer)

    assert assert_reads_as(path, chirps).warnings == []


def test_swapped_i_and_q_follow_the_cfg_and_are_noticed_where_it_is_wrong(tmp_path):
    swapped = two_lane(CHIRPS.imag + 1j * CHIRPS.real)

    assert assert_reads_as(capture(tmp_path, swapped, buffer="-1 0 1 1 1"), CHIRPS).warnings == []
    assert "mirrored" in assert_reads_as(capture(tmp_path, swapped), CHIRPS).warnings[0]
    assert_reads_as(capture(tmp_path, swapped), CHIRPS.imag + 1j * CHIRPS.real, swap_iq=False)


@pytest.mark.parametrize(("threshold", "group"), [(4, 4), (0, 6)])
def test_chirps_may_be_grouped_by_receiver(tmp_path, threshold, group):
    chirps = tones(chirps=12)
    grouped = chirps.reshape(-1, group, 4, 64).swapaxes(1, 2)

    assert_reads_as(capture(tmp_path, two_lane(grouped), loops=12, buffer=f"-1 0 0 1 {threshold}"), chirps)


def test_offset_binary_is_warned_of_and_read_in_the_order_of_the_tsw1400(tmp_path):
    raw = (np.frombuffer(pairs(lanes_of(CHIRPS)), "<i2").astype(int) + 32768).astype("<u2").tobytes()

    (warning,) = assert_reads_as(capture(tmp_path, raw), CHIRPS).warnings

    assert "offset binary" in warning


def test_split_files_are_joined_by_number_before_frames_are_cut(tmp_path):
    raw = two_lane(CHIRPS)
    parts = [capture(tmp_path, raw[1100 * part :][:1100], f"night_Raw_{part}.bin") for part in range(12)]

    assert_reads_as(parts[0], CHIRPS)
    assert_reads_as(tmp_path, CHIRPS)
    assert [is_continuation(part) for part in parts] == [False] + 11 * [True]

    parts[4].unlink()
    with pytest.raises(FormatError, match=r"night_Raw_4\.bin"):
        open_recording(parts[0])


def test_frames_that_a_zero_filled_packet_touches_are_lost(tmp_path):
    raw = bytearray(two_lane(CHIRPS))
    raw[2 * 1456 : 3 * 1456] = bytes(1456)
    path = capture(tmp_path, raw, "a_Raw_0.bin")
    (tmp_path / "a_Raw_LogFile.csv").write_text("LVDS lane mode : 2 lane\nNumber of zero filled packets - 1\n")

    recording = open_recording(path)
    frame_by_frame = np.concatenate([recording.read(frame, 1) for frame in range(6)])

    assert np.flatnonzero(np.isnan(frame_by_frame).any(axis=(1, 2))).tolist() == [1, 2]
    np.testing.assert_array_equal(recording.read_all(), frame_by_frame)
    assert "filled 1 lost packets" in recording.warnings[0]


def test_capture_that_keeps_packet_headers_is_put_in_order(tmp_path):
    raw = two_lane(CHIRPS)
    payloads = {packet: raw[1456 * packet :][:1456] for packet in (0, 1, 4, 3, 3, 5, 6, 7, 8)}
    records = (
        struct.pack("<II", n + 1, len(data)) + (1456 * n).to_bytes(6, "little") + data for n, data in payloads.items()
    )
    expected = CHIRPS.copy()
    expected[1:3] = np.nan

    assert_reads_as(capture(tmp_path, b"".join(records)), expected)


def test_chirps_that_fill_a_long_frame_keep_the_motion_within_it(tmp_path):
    """Lyu's adult waveform: 255 chirps 5.26 ms apart. Averaged whole, a frame would hold no breath at all."""
    fired_s = (1.345 * np.arange(3)[:, None] + 5.26e-3 * np.arange(255))[..., None, None]
    chirps = np.round(2000 * np.exp(1j * (8 * np.sin(2 * fired_s) + 2 * np.pi * 3 * np.arange(16) / 16)))
    path = capture(tmp_path, two_lane(chirps), samples=16, rx=1, loops=255, idle_us=5180, period_ms=1345)

    recording = open_recording(path)
    phase = np.unwrap(np.angle(recording.read_all()[:, 0, 0]))
    middles_s = (np.arange(recording.length) + 0.5) / recording.rate_hz - 5.26e-3 / 2

    assert recording.rate_hz > 40
    np.testing.assert_allclose(phase, 8 * np.sin(2 * middles_s), atol=0.04)
    np.testing.assert_array_equal(recording.read(60, 20), recording.read_all()[60:80])


def test_one_read_is_bounded_however_much_is_asked_for(tmp_path):
    recording = open_recording(capture(tmp_path, two_lane(CHIRPS) * 400))

    assert 0 < len(recording.read(0, 10**9)) * FRAME_BYTES <= 2**20
    assert len(recording.read_all()) == 2400


def test_waveform_has_the_figures_that_physics_gives():
    lab = Script(cfg().replace("0 60 7 6 80 0 0 60 1 64", "0 60.25 7 6 57 0 0 65 1 200")).waveform()

    assert LIGHT_M_PER_S / lab.profile.carrier_hz == pytest.approx(4.815e-3, abs=1e-6)
    assert lab.profile.range_step_m == pytest.approx(0.0360, abs=1e-4)
    assert Script(script_for(lab)).waveform().details == lab.details


def test_studio_log_gives_its_last_settings_in_the_units_of_the_chip(tmp_path):
    calls = [
        "ChannelConfig,1,3",
        "DataFmtConfig,3,2,1,1,1",
        "ProfileConfig,0,1435384036,10000,600,6000,0,0,621,0,256,10000,0,0,30",
        "ProfileConfig,0,1491308089,700,600,5700,0,0,1795,0,200,4000,0,0,30",
        "ChirpConfig,0,0,0,0,0,0,0,1",
        "FrameConfig,0,0,8,128,8000000,0,512",
    ]
    (tmp_path / "a_LogFile.txt").write_text("".join(f"12-Dec-2023 10:22:04: API:{call},0,\r\n" for call in calls))

    logged = read_waveform(tmp_path / "a_LogFile.txt")

    assert (logged.receivers, logged.frames, logged.loops, logged.swap_iq) == (2, 8, 128, True)
    assert (logged.profile.start_hz, logged.profile.slope_hz_per_s) == pytest.approx((60e9, 65e12), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (cfg().replace("Mode 1", "Mode 3"), "advanced frames"),
        (cfg().replace("frameCfg", "%"), "no frameCfg line"),
        (cfg(samples="many"), "line 7: profileCfg has a field that is not a number"),
        (cfg(samples=10**9), "samples of a chirp"),
        (cfg(rx=0), "receivers"),
        (cfg().replace("frameCfg 0 0", "frameCfg 0 1"), "chirp 1, which is not defined"),
        (json.dumps({"mmWaveDevices": [{"rfConfig": {}}]}), "rawDataCaptureConfig"),
    ],
    ids=range(7),
)
def test_faulty_settings_are_named_with_their_file(tmp_path, text, complaint):
    (tmp_path / "bad.txt").write_text(text)

    with pytest.raises(FormatError, match=rf"bad\.txt: .*{complaint}"):
        open_recording(capture(tmp_path), config=str(tmp_path / "bad.txt"))


def test_settings_are_asked_for_unless_one_file_beside_the_capture_is_plainly_its_own(tmp_path):
    path = capture(tmp_path)
    (tmp_path / "other.cfg").write_text(cfg(samples=256))
    with pytest.raises(FormatError, match=r"other\.cfg, radar\.cfg.*--config"):
        open_recording(path)

    (tmp_path / "radar.cfg").rename(tmp_path / "adc_data.cfg")
    assert_reads_as(path, CHIRPS)

    for config in tmp_path.glob("*.cfg"):
        config.unlink()
    with pytest.raises(FormatError, match="--config"):
        open_recording(path)


@given(
    layout=st.sampled_from(["two_lane", "four_lane", "two_lane_reordered", "tsw1400"]),
    adc=st.sampled_from(["0 1", "1 2", "2 1", "0 0"]),
    buffer=st.sampled_from(["-1 0 0 1 1", "-1 0 1 1 2", "0 1 0 0"]),
    receivers=st.integers(1, 4),
)
def test_encoding_is_the_inverse_of_decoding(layout, adc, buffer, receivers):
    packing = Packing(waveform(adc=adc, buffer=buffer, rx=2**receivers - 1), layout, layout == "tsw1400")
    chirps = tones(receivers=receivers)

    np.testing.assert_array_equal(packing.decode(packing.encode(chirps)), chirps.real if adc == "0 0" else chirps)
