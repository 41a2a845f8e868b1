"""Real devices' files, against what their makers' software or other readers find in them."""

import numpy as np
import pytest

from hw import FormatError, open_recording
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.side_files import read_waveform, recorder_of
from hw.devices.ti.uart.frames import FrameParser
from hw.devices.ti.uart.vital_signs import measurement_in


def strongest_rate_bpm(echo, rate_hz):
    """The tallest peak between 8 and 40 a minute in the phase of one bin."""
    phase = np.unwrap(np.angle(echo))
    phase -= np.polyval(np.polyfit(np.arange(len(phase)), phase, 1), np.arange(len(phase)))
    rates_bpm = 60 * np.fft.rfftfreq(1 << 15, 1 / rate_hz)
    spectrum = np.abs(np.fft.rfft(phase * np.hanning(len(phase)), 1 << 15))
    return rates_bpm[np.argmax(spectrum * (rates_bpm > 8) * (rates_bpm < 40))]


def range_m(recording, place):
    return recording.details["range_start_m"] + place * recording.details["range_step_m"]


@pytest.mark.parametrize(
    ("name", "vendor_bpm", "vendor_m"),
    [("breathing-sitting", 18.5, 0.66), ("breathing-sitting-no-presence", 20.7, 0.60)],
)
def test_acconeer_breathes_where_and_as_fast_as_the_vendor_finds(recordings, name, vendor_bpm, vendor_m):
    with open_recording(recordings / "acconeer-a121" / f"{name}.h5") as recording:
        echoes = recording.read_all()[:, 0]
    place = echoes.std(axis=0).argmax()

    assert range_m(recording, place) == pytest.approx(vendor_m, abs=0.065)
    assert strongest_rate_bpm(echoes[:, place], recording.rate_hz) == pytest.approx(vendor_bpm, abs=1)


def test_dca1000_capture_breathes_in_bin_7(recordings):
    recording = open_recording(recordings / "ti-dca1000-breathing" / "demo.bin")
    profiles = np.fft.fft(recording.read_all()[:, 0])

    assert (recording.length, recording.shape, recording.duration_s, recording.warnings) == (400, (4, 100), 20, [])
    assert profiles.std(axis=0).argmax() == 7
    assert strongest_rate_bpm(profiles[:, 7], 20) == pytest.approx(15.2, abs=0.5)


def test_awr1642_frame_has_its_chirps_in_groups_of_eight(recordings):
    folder = recordings / "ti-dca1000-2lane"
    waveform, raw = read_waveform(folder / "awr1642config.cfg"), np.load(folder / "framedata.npy").tobytes()

    def scatter_rad(waveform):
        echoes = np.fft.fft(Packing(waveform, "two_lane").decode(raw))[0, ::2, :, 54]
        return np.angle(echoes / echoes.mean(axis=0)).std()

    recording = open_recording(folder / "framedata.npy")

    assert scatter_rad(waveform) < 0.02 < 0.2 < scatter_rad(waveform.replace(chirp_threshold=1))
    assert (recording.length, recording.shape, recording.warnings) == (1, (8, 256), [])
    assert np.abs(np.fft.fft(recording.read_all())).sum(axis=(0, 1)).argmax() == 54


def test_offset_binary_capture_is_named_as_such_with_settings_and_without(recordings, tmp_path):
    path = recordings / "ti-awr1243-offset-binary" / "adc_data.bin"
    with pytest.raises(FormatError, match=r"offset binary.*TSW1400.*--config"):
        open_recording(path)

    recording = open_recording(path, config=recordings / "ti-dca1000-2lane" / "awr1642config.cfg")
    power = np.mean(np.abs(np.fft.fft(recording.read_all())) ** 2, axis=(0, 1))

    assert "offset binary" in recording.warnings[0]
    assert power[1:128].sum() > 10 * power[129:].sum()


@pytest.mark.parametrize("name", ["adc_data_LogFile.txt", "test_25_03.json"])
def test_studio_settings_account_for_every_packet_that_was_logged(recordings, name):
    waveform = read_waveform(recordings / "ti-mmwave-studio-logs" / name)
    profile = waveform.profile

    assert (profile.start_hz, profile.slope_hz_per_s) == pytest.approx((77e9, 29.982e12), rel=1e-5)
    assert (profile.samples, profile.adc_rate_hz, waveform.receivers, waveform.lanes) == (256, 10e6, 4, 2)
    assert (waveform.loops, waveform.frames, waveform.frame_period_s) == (128, 8, pytest.approx(0.04))
    assert np.ceil(waveform.frames * Packing(waveform, "two_lane").frame_bytes / 1456) == 2881
    assert recorder_of(recordings / "ti-mmwave-studio-logs" / "adc_data_Raw_0.bin") == (2, False, 0)


def test_clean_uart_recording_has_the_devices_own_phase_in_its_profile(recordings):
    path, parser = recordings / "ti-vitalsigns-uart" / "dataOutputFromEVM.bin", FrameParser()
    frames = parser.feed(path.read_bytes()) + parser.flush()
    found = [measurement_in(frame) for frame in frames]
    turns = [each.profile[each.tracked_bin - each.first_bin] * np.exp(-1j * each.phase_rad) for each in found]

    assert [frame.number for frame in frames] == list(range(131, 379))
    assert {(each.first_bin, each.last_bin) for each in found} == {(8, 26)}
    np.testing.assert_allclose(np.angle(turns), 0, atol=1e-3)
    assert "holds bins 8 to 26" in open_recording(path).warnings[0]


def test_damaged_uart_recording_keeps_every_usable_frame(recordings):
    recording = open_recording(recordings / "ti-vitalsigns-uart" / "dataOutputFromEVM_AN.bin")
    lost = np.isnan(recording.read_all()).any(axis=(1, 2))

    assert (recording.length, recording.shape, (~lost).sum()) == (3804 - 663 + 1, (1, 18), 3092)
    assert "50 of 3142 frames" in recording.warnings[-1]
    assert range_m(recording, 0) == pytest.approx(0.40, abs=0.005)


def test_infineon_reflectors_are_in_bins_11_and_17(recordings):
    recording = open_recording(recordings / "infineon-bgt60tr13c" / "2_reflectors20251027-150925")
    strength = np.abs(np.fft.rfft(recording.read_all().real * np.hanning(64))).mean(axis=(0, 1))
    peaks = [place for place in range(5, 32) if strength[place] == strength[place - 1 : place + 2].max()]

    assert recording.rate_hz == pytest.approx(12.94, abs=0.005)
    assert sorted(sorted(peaks, key=strength.__getitem__)[-2:]) == [11, 17]


def test_xethru_recording_moves_most_at_69_cm(recordings):
    recording = open_recording(recordings / "xethru-x4" / "xethru_baseband_iq_20170913_150437.dat")

    assert (recording.length, recording.shape, recording.warnings) == (514, (1, 54), [])
    assert recording.rate_hz == pytest.approx(17.05, abs=0.005)
    assert range_m(recording, recording.read_all().std(axis=0).argmax()) == pytest.approx(0.69, abs=0.01)


def test_uwb_mat_file_gives_rf_frames_that_move_where_the_person_is(recordings):
    recording = open_recording(recordings / "uwb-belt" / "radar_rf.mat", carrier_hz=7.29e9)
    frames = recording.read_all()

    assert (recording.signal, frames.shape) == ("rf_frames", (3006, 390))
    assert range_m(recording, frames[750:].std(axis=0).argmax()) == pytest.approx(1.74, abs=0.05)


def test_emrad_file_gives_16_seconds_of_i_and_q(recordings):
    with open_recording(
        recordings / "emrad-cw" / "test_data.h5", columns=("Radar/rad1",), rate_hz=1953.125
    ) as recording:
        assert recording.read(0, 1)[0] == 1505812 - 3060459j
    assert recording.duration_s == pytest.approx(16, abs=0.02)
