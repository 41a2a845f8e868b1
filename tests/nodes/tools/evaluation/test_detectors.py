import numpy as np
import pytest

from nodes.tools.evaluation.cycles import Cycles
from nodes.tools.evaluation.detectors import belt_breaths, ecg_beats, ppg_beats
from nodes.tools.evaluation.reference_files import read_reference
from tests.nodes.tools.evaluation.sensors import beat_times, ecg, ppg


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(("heart_bpm", "rate_hz"), [(35, 125), (70, 125), (130, 500), (220, 250)])
def test_every_r_peak_is_found_within_two_milliseconds(heart_bpm, rate_hz, polarity):
    true_s = beat_times(heart_bpm, 60)

    beats = ecg_beats(polarity * ecg(true_s, 60, rate_hz), rate_hz)

    np.testing.assert_allclose(beats.times_s, true_s, atol=0.002)
    assert np.isfinite(beats.intervals_s[1:]).all()


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("heart_bpm", [40, 70, 180])
def test_a_pulse_with_a_notch_is_counted_once(heart_bpm, polarity):
    true_s = beat_times(heart_bpm, 60)

    beats = ppg_beats(polarity * ppg(true_s, 60, 100), 100)

    np.testing.assert_allclose(np.diff(beats.times_s), np.diff(true_s), atol=0.01)


@pytest.mark.parametrize("fault", ["noise", "flat", "lost"])
def test_a_stretch_with_the_lead_off_has_no_rate(fault):
    lead = ecg(beat_times(70, 120), 120, 250)
    noise = np.random.default_rng(0).normal(0, 0.5, 40 * 250)
    lead[40 * 250 : 80 * 250] = {"noise": noise, "flat": 0, "lost": np.nan}[fault]

    rates_bpm = ecg_beats(lead, 250).rates_bpm(np.array([30.0, 60, 75, 110]), 15)

    np.testing.assert_allclose(rates_bpm, [70, np.nan, np.nan, 70], atol=2)


@pytest.mark.parametrize("breathing_bpm", [5, 15, 100])
def test_a_belt_gives_its_breaths_and_no_rate_in_a_long_pause(breathing_bpm):
    times_s = np.arange(0, 180, 0.04)
    belt = np.sin(np.pi * breathing_bpm / 60 * times_s) ** 4 * ((times_s < 60) | (times_s > 96))
    belt += 0.01 * times_s + 0.03 * np.sin(2 * np.pi * 1.2 * times_s)

    rates_bpm = belt_breaths(belt, 25).rates_bpm(np.array([50.0, 95, 170]), 30)

    np.testing.assert_allclose(rates_bpm, [breathing_bpm, np.nan, breathing_bpm], rtol=0.03)


def test_a_missed_beat_does_not_lower_the_rate():
    beats = Cycles.at(np.delete(np.arange(0, 30, 0.8), 20))

    assert beats.rates_bpm(np.array([20.0]), 15) == pytest.approx(75)


# The rates that come with the recordings.
REAL_ECGS = {
    "fmcw77-ecg/subject01-ecg.csv": (None, 89.3),
    "fmcw77-ecg/subject03-ecg.csv": (None, 78.5),
    "fmcw77-ecg/subject04-ecg.csv": (None, 75.4),
    "fmcw77-ecg/subject07-ecg.csv": (None, 65.3),
    "fmcw77-ecg/subject08-ecg.csv": (None, 75.1),
    "cw60-ecg/20230517-141844-ecg.csv": (500, 79.0),
    "cw60-ecg/20230517-153316-ecg.csv": (500, 72.6),
    "cw60-ecg/20230517-155042-ecg.csv": (500, 76.8),
    "cw60-ecg/20230517-160813-ecg.csv": (500, 72.4),
}


@pytest.mark.parametrize("name", REAL_ECGS)
def test_real_ecgs_give_their_known_rates_and_the_beats_of_neurokit(recordings, name):
    import neurokit2

    rate_hz, heart_bpm = REAL_ECGS[name]
    file = read_reference(recordings / name, rate_hz=rate_hz)
    table = np.loadtxt(recordings / name, delimiter=",", skiprows=0 if rate_hz else 1, ndmin=2)
    rate_hz, start_s = rate_hz or 125, 0 if rate_hz else table[0, 0]
    peaks = neurokit2.ecg_findpeaks(neurokit2.ecg_clean(table[:, -1], rate_hz), rate_hz)["ECG_R_Peaks"]

    beats = file.reference.beats
    apart = np.abs(beats.times_s - start_s - peaks[:, None] / rate_hz) > 0.08
    assert 60 / np.nanmean(beats.intervals_s) == pytest.approx(heart_bpm, abs=0.25)
    assert apart.all(axis=0).sum() + apart.all(axis=1).sum() <= 2
