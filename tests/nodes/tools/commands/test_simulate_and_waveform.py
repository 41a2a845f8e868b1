import csv
import json

import numpy as np
import pytest

from flowgraph import InputError
from hw import open_recording
from nodes.simulation import simulate_cw, simulate_fmcw, simulate_uwb
from nodes.tools.commands.simulate import ADC_GAIN, Radar, simulate
from nodes.tools.commands.waveform import waveform

SCENE = "apnea@5+12,gap@21+1"


def read_table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_cw_recording_reads_back_with_its_gap_and_its_truth(tmp_path):
    simulate(tmp_path, duration=45, beds=2, seed=3, scene=SCENE.split(","), assignments=["heart_bpm=90"])
    bed = simulate_cw(45, bed="bed-02", seed=3, scene=SCENE, heart_bpm=90)
    truth, beats, events, chest = (
        read_table(tmp_path / f"truth/bed-02{part}.csv") for part in ("", "-beats", "-events", "-chest")
    )

    with open_recording(tmp_path / "bed-02.csv") as recording:
        assert (recording.signal, recording.rate_hz) == ("iq", pytest.approx(100))
        np.testing.assert_allclose(recording.read_all(), bed.signal.values, atol=1e-6)
    assert [row["state"] for row in truth] == list(bed.truth["state"])
    assert [row["time_s"] for row in truth if not row["resp_rate_bpm"]] == [str(second) for second in range(5, 17)]
    np.testing.assert_allclose([float(row["time_s"]) for row in beats], bed.beats_s)
    np.testing.assert_allclose([float(row["interval_ms"]) for row in beats[1:]], 1000 * np.diff(bed.beats_s))
    np.testing.assert_allclose([float(row["chest_mm"]) for row in chest], bed.chest_mm, atol=1e-6)
    assert [tuple(row.values()) for row in events] == [("apnea", "5", "17"), ("gap", "21", "22")]
    assert json.loads((tmp_path / "truth/bed-02.json").read_text())["person"]["heart_bpm"] == 90


@pytest.mark.parametrize("settings", [{}, {"receivers": 3}, {"real": True}, {"waveform": "lyu-neonate"}])
def test_an_fmcw_recording_is_a_dca1000_capture(tmp_path, settings):
    simulate(tmp_path, Radar.fmcw, duration=3, assignments=[f"{name}={value}" for name, value in settings.items()])
    expected = simulate_fmcw(3, bed="bed-01", gain=ADC_GAIN, **settings).signal

    with open_recording(tmp_path / "bed-01.bin") as recording:
        assert (recording.rate_hz, recording.carrier_hz) == pytest.approx((expected.type.rate_hz, 60e9))
        assert recording.details == pytest.approx(expected.type.details)
        np.testing.assert_allclose(recording.read_all(), expected.values, atol=0.71)


def test_a_uwb_recording_needs_no_settings(tmp_path):
    simulate(tmp_path, Radar.uwb, duration=25)
    expected = simulate_uwb(25, bed="bed-01").signal

    with open_recording(tmp_path / "bed-01.h5") as recording:
        assert (recording.signal, recording.rate_hz, recording.carrier_hz) == ("rf_frames", 25, 7.29e9)
        np.testing.assert_array_equal(recording.read_all(), expected.values)


def test_recordings_are_not_overwritten_unasked(tmp_path):
    simulate(tmp_path, duration=1)
    first = (tmp_path / "bed-01.csv").read_text()

    with pytest.raises(InputError, match="--overwrite"):
        simulate(tmp_path, duration=1, seed=1)
    assert (tmp_path / "bed-01.csv").read_text() == first
    simulate(tmp_path, duration=1, seed=1, overwrite=True)
    assert (tmp_path / "bed-01.csv").read_text() != first


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"assignments": ["snr=3"]}, "did you mean snr_db"),
        ({"scene": ["apnea@soon"]}, "such as apnea@60"),
        ({"patient": "cat"}, "'adult' or 'neonate'"),
        ({"duration": float("nan")}, "above 0"),
        ({"radar": Radar.fmcw, "assignments": ["receivers=8"]}, "at most 4"),
    ],
)
def test_bad_options_are_explained_and_write_nothing(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(tmp_path, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "preset, table_5_1",
    [("lyu-adult", [3000e6, 0.05, 6.4, 0.0019, 0.2376]), ("lyu-neonate", [3315e6, 0.045, 9, 0.05, 19.53])],
)
def test_the_calculator_reproduces_lyus_table(capsys, preset, table_5_1):
    waveform(preset, as_json=True)
    figures = json.loads(capsys.readouterr().out)
    names = ["bandwidth_hz", "range_resolution_m", "max_range_m", "velocity_resolution_m_per_s", "max_velocity_m_per_s"]

    assert [figures[name] for name in names] == pytest.approx(table_5_1, rel=0.02)


def test_only_the_sampled_part_of_a_sweep_resolves_range(capsys):
    waveform(samples=200, adc_ksps=4000, ramp_us=57)
    printed = capsys.readouterr().out

    assert "3250 MHz" in printed
    assert "4.612 cm" in printed


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"preset": "w3"}, "lyu-adult or lyu-neonate"),
        ({"chirps": 1000}, "lengthen the frame"),
        ({"adc_ksps": 1000}, "lengthen the ramp"),
        ({"carrier": 0}, "above 0"),
    ],
)
def test_a_waveform_that_cannot_be_sent_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        waveform(**options)
