"""Files of Infineon, XeThru and Acconeer radars."""

import struct

import numpy as np
import pytest

from hw import FormatError, open_recording
from hw.files import is_continuation
from tests.hw.samples import (
    DEVICES,
    LIGHT_M_PER_S,
    PROFILES,
    acconeer,
    infineon,
    tones,
    xethru,
    xethru_meta,
    xethru_records,
)

CODES = (1900 + tones(receivers=3).real).swapaxes(1, 2)


def test_infineon_chirps_lose_their_own_mean_and_are_averaged(tmp_path):
    recording = open_recording(infineon(tmp_path))
    expected = (CODES - CODES.mean(axis=-1, keepdims=True)).mean(axis=2) / 4095
    bandwidth_hz = recording.details["slope_hz_per_s"] * 64 / recording.details["adc_rate_hz"]

    np.testing.assert_allclose(recording.read_all(), expected, atol=1e-6)
    assert (recording.rate_hz, recording.carrier_hz, recording.details["real"]) == (20, 60.75e9, True)
    assert LIGHT_M_PER_S / (2 * bandwidth_hz) == pytest.approx(0.0273, abs=1e-4)


@pytest.mark.parametrize("scaled", [CODES / 4095, 2 * CODES / 4095 - 1, CODES], ids=["0..1", "-1..1", "float codes"])
def test_infineon_samples_are_the_same_on_every_scale_of_the_sdk(tmp_path, scaled):
    as_codes = open_recording(infineon(tmp_path)).read_all()

    np.testing.assert_allclose(open_recording(infineon(tmp_path, scaled.astype("f4"))).read_all(), as_codes, atol=1e-6)


def test_infineon_recording_is_found_in_its_folder_with_the_time_of_capture(tmp_path):
    (tmp_path / "RadarIfxBGT60TR13C_00").mkdir()
    infineon(tmp_path / "RadarIfxBGT60TR13C_00", num_samples_per_chirp=None, num_samples=64)
    (tmp_path / "meta.json").write_text('{"date_captured": "1970-01-01T01:00:10+0100"}')

    assert open_recording(tmp_path).started_at == 10


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"frame_repetition_time_s": None}, "the key frame_repetition_time_s is missing"),
        ({"num_samples_per_chirp": 128}, "2 chirps of 64 samples, but .* says 2 of 128"),
        ({"mimo_mode": "tdm"}, "mimo_mode tdm"),
    ],
)
def test_infineon_config_that_does_not_serve_is_refused_by_key(tmp_path, changes, complaint):
    with pytest.raises(FormatError, match=complaint):
        open_recording(infineon(tmp_path, **changes))


def test_xethru_rate_is_fitted_through_jittery_times_across_files_and_a_lost_frame(tmp_path):
    counters = np.delete(np.arange(1, 32), 20)
    raw = xethru_records(PROFILES.real, PROFILES.imag, counters)
    files = {"xethru_baseband_iq_20200101_000000.dat": 12, "xethru_baseband_iq_20200101_010000.dat": 18}
    first, second = (tmp_path / name for name in files)
    first.write_bytes(raw[: 12 * 120])
    second.write_bytes(raw[12 * 120 :])
    xethru_meta(tmp_path, files, 1000 * counters / 17 + np.resize([0, 25, 9], 30), 120)

    recording = open_recording(tmp_path)

    assert recording.rate_hz == pytest.approx(17, rel=0.005)
    assert (recording.started_at, is_continuation(first), is_continuation(second)) == (1.5e9, False, True)
    np.testing.assert_array_equal(recording.read_all()[:, 0], np.insert(PROFILES, 20, np.nan, axis=0))


@pytest.mark.parametrize("name", ["xethru_baseband_ap_1.dat", "renamed.dat"])
def test_xethru_power_and_phase_give_the_same_echoes_as_i_and_q(tmp_path, name):
    (tmp_path / name).write_bytes(xethru_records(np.abs(PROFILES) ** 2, np.angle(PROFILES), range(30)))

    np.testing.assert_allclose(open_recording(tmp_path / name, rate_hz=17).read_all()[:, 0], PROFILES, atol=1e-5)


def test_xethru_rate_is_asked_for_without_the_meta_file(tmp_path):
    path = xethru(tmp_path)
    (tmp_path / "xethru_recording_meta.dat").unlink()

    with pytest.raises(FormatError, match="--rate"):
        open_recording(path)


def test_xethru_start_that_is_no_date_is_unknown(tmp_path):
    path, meta = xethru(tmp_path), tmp_path / "xethru_recording_meta.dat"
    meta.write_bytes(meta.read_bytes()[:15] + b"\x7f" + meta.read_bytes()[16:])

    with open_recording(path) as recording:
        assert (recording.started_at, recording.rate_hz) == (None, pytest.approx(20))


def test_xethru_floats_are_told_apart_as_rf_or_baseband(tmp_path):
    place = np.arange(200)
    pulse = np.exp(-(((place - 80) / 12) ** 2)) * np.cos(2 * np.pi * place * 7.29 / 23.328 + np.arange(30)[:, None])
    path = tmp_path / "xethru_datafloat_1.dat"

    def recording_of(values, **settings):
        path.write_bytes(
            b"".join(struct.pack(f"<III{len(row)}f", 0, n, len(row), *row) for n, row in enumerate(values))
        )
        return open_recording(path, **settings)

    with pytest.raises(FormatError, match=r"--carrier.*--rate"):
        recording_of(pulse)
    rf = recording_of(pulse, rate_hz=20, carrier_hz=7.29e9, range_start_m=0.4)
    np.testing.assert_allclose(rf.read_all(), pulse, atol=1e-6)
    baseband = recording_of(np.hstack([PROFILES.real, PROFILES.imag]), rate_hz=20, carrier_hz=7.29e9)
    np.testing.assert_array_equal(baseband.read_all()[:, 0], PROFILES)

    assert (rf.signal, rf.warnings) == ("rf_frames", [])
    assert rf.details == pytest.approx({"range_start_m": 0.4, "range_step_m": 6.43e-3}, abs=1e-5)
    assert baseband.details["range_step_m"] == pytest.approx(0.0514, abs=1e-4)
    assert "range_start_m" in baseband.warnings[0]


@pytest.mark.parametrize("group", ["session", "sessions/session_0"])
def test_acconeer_sweeps_are_averaged_and_timed_by_their_ticks(tmp_path, group):
    ticks = 7000 + 50 * np.delete(np.arange(32), [10, 11]) + np.resize([0, 1, -1], 30)

    with open_recording(acconeer(tmp_path, ticks, sessions=[group])) as recording:
        expected = np.insert(100 * PROFILES, [10, 10], np.nan, axis=0)
        np.testing.assert_allclose(recording.read_all()[:, 0], expected, atol=1)

    assert recording.rate_hz == pytest.approx(20, rel=0.001)
    assert recording.details == pytest.approx({"range_start_m": 0.25, "range_step_m": 0.06})


def test_acconeer_subsweeps_of_different_steps_keep_their_distances(tmp_path):
    with open_recording(acconeer(tmp_path, subsweeps=[(100, 8, 12), (220, 4, 24)])) as recording:
        echoes = recording.read(0, 1)[0, 0].real

    assert recording.details["range_step_m"] == pytest.approx(0.03)
    assert (echoes / 100).tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 9, 0, 10, 0, 11, 0, 12]


def test_acconeer_session_is_the_longest_unless_one_is_chosen(tmp_path):
    path = acconeer(tmp_path, sessions=[f"sessions/session_{number}" for number in (10, 2, 1)])

    with open_recording(path) as longest, open_recording(path, session=1) as chosen:
        assert (longest.length, chosen.length) == (30, 28)
        assert "the longest, 10," in longest.warnings[0]
    with pytest.raises(FormatError, match="no session 3"):
        open_recording(path, session=3)


@pytest.mark.parametrize("write", DEVICES)
def test_rate_and_carrier_that_contradict_the_file_are_used_with_a_warning(tmp_path, write):
    with open_recording(write(tmp_path), rate_hz=40, carrier_hz=24e9) as recording:
        assert (recording.rate_hz, recording.carrier_hz) == (40, 24e9)

    assert "it states 20 Hz, but the 40 Hz of --rate" in recording.warnings[0]
    assert "--carrier" in recording.warnings[1]
