"""The simulated person, against the papers' models and what physiology says."""

import numpy as np
import pytest
from scipy import signal

from nodes.simulation import iwata_breath, li_beat, li_breath, simulate_cw
from nodes.simulation.body import resonate
from nodes.simulation.people import draw_person
from nodes.simulation.rhythm import drift

STEADY = {"variability": 0, "breathing_bpm": 15, "heart_bpm": 72, "depth_mm": 5, "heartbeat_mm": 0.4}


def band_share(values, rate_hz, low_hz, high_hz):
    frequencies_hz, power = signal.welch(values, rate_hz, nperseg=1024)
    return power[(frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)].sum() / power.sum()


def test_li_beat_is_an_exponential_pulse_through_a_butterworth_filter():
    time_s = np.linspace(0, 1.5, 3001)
    _, expected, _ = signal.lsim(signal.butter(2, 2 * np.pi, analog=True), np.exp(-time_s / 0.05), time_s)

    np.testing.assert_allclose(li_beat(time_s), expected / expected.max(), atol=1e-4)


def test_li_breath_has_the_mean_of_a_cubed_sine():
    assert li_breath(np.linspace(0, 1, 10_000, endpoint=False)).mean() == pytest.approx(4 / (3 * np.pi))


def test_iwata_breath_fills_in_half_a_cycle_and_empties_with_its_time_constant():
    rest = np.exp(-2 / 0.8)
    expected = [0, 0.75, 1, (np.exp(-1) - rest) / (1 - rest), 0]

    np.testing.assert_allclose(iwata_breath(np.array([0, 1, 2, 2.8, 4]) / 4), expected, atol=1e-12)


@pytest.mark.parametrize("breath, beat", [("li", "gaussian"), ("iwata", "double"), ("rounded", "li"), ("sine", "sine")])
def test_a_steady_person_has_the_rates_and_sizes_asked_for(breath, beat):
    bed = simulate_cw(40, breath_shape=breath, beat_shape=beat, heart_sounds_mm=0, **STEADY)

    np.testing.assert_allclose(np.diff(bed.breaths_s), 4)
    np.testing.assert_allclose(np.diff(bed.beats_s), 60 / 72)
    np.testing.assert_allclose(bed.truth["resp_rate_bpm"], 15)
    np.testing.assert_allclose(bed.truth["heart_rate_bpm"], 72)
    assert np.ptp(bed.breathing_mm) == pytest.approx(5, rel=0.01)
    assert np.ptp(bed.heartbeat_mm) == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize("patient, breaths, beats", [("adult", (8, 30), (45, 140)), ("neonate", (30, 80), (110, 190))])
def test_people_span_their_population(patient, breaths, beats):
    people = [draw_person(patient, str(seed)) for seed in range(500)]

    for rates, limits in (([p.breathing_bpm for p in people], breaths), ([p.heart_bpm for p in people], beats)):
        assert limits[0] <= min(rates) < 1.05 * limits[0]
        assert 0.95 * limits[1] < max(rates) <= limits[1]


def test_true_rates_agree_with_the_cycles_in_the_motion():
    bed = simulate_cw(120, seed=4, beat_shape="gaussian", breath_shape="li")
    pairs = ((bed.heartbeat_mm, "heart_rate_bpm", 15), (bed.breathing_mm, "resp_rate_bpm", 30))

    for motion_mm, rate, window_s in pairs:
        peaks_s = signal.find_peaks(motion_mm, prominence=0.3 * np.ptp(motion_mm))[0] / 100
        cycles = np.diff(np.interp([100 - window_s, 100], peaks_s, np.arange(len(peaks_s))))[0]
        assert bed.truth[rate][99] == pytest.approx(60 * cycles / window_s, rel=0.01)


def test_length_and_depth_vary_from_breath_to_breath():
    bed = simulate_cw(600, rate_hz=10)
    depths_mm = np.maximum.reduceat(bed.breathing_mm, (bed.breaths_s[:-1] * 10).astype(int))

    assert 0.03 < np.std(np.log(np.diff(bed.breaths_s))) < 0.15
    assert 0.05 < np.std(np.log(depths_mm)) < 0.25


def test_drift_has_its_spread_and_its_memory():
    levels = [0.0]
    for shock in np.random.default_rng(0).standard_normal(40_000):
        levels.append(drift(levels[-1], 1.0, 0.2, 10.0, shock))

    assert np.std(levels) == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(levels[:-10], levels[10:])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)


def test_the_heart_speeds_up_on_breathing_in():
    bed = simulate_cw(120, sinus_arrhythmia=0.05, breath_shape="sine", **STEADY)
    inhaling = np.interp(bed.beats_s[:-1], bed.signal.times_s, np.gradient(bed.breathing_mm))
    intervals_s = np.diff(bed.beats_s)

    assert np.corrcoef(inhaling, intervals_s)[0, 1] < -0.99
    assert np.ptp(intervals_s) / intervals_s.mean() == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("heart_bpm", [45, 140])
def test_heart_sounds_lie_between_20_and_45_hz(heart_bpm):
    loud, quiet = (simulate_cw(30, rate_hz=500, heart_bpm=heart_bpm, heart_sounds_mm=size) for size in (0.01, 0))

    assert band_share(loud.heartbeat_mm - quiet.heartbeat_mm, 500, 20, 45) > 0.75


def test_vibration_is_the_autoregression_of_the_thesis():
    shocks = np.random.default_rng(0).standard_normal(200_000)
    vibration = resonate(shocks, np.zeros(2), 2 * np.pi * 1.13 / 50, 0.035)
    fitted = np.linalg.lstsq(np.column_stack((vibration[1:-1], vibration[:-2])), vibration[2:])[0]

    np.testing.assert_allclose(fitted, [1.97, -0.99], atol=1e-3)
    assert vibration.std() == pytest.approx(1, rel=0.1)


def test_vibration_adds_its_size_at_its_frequency():
    bed = simulate_cw(300, rate_hz=25, vibration_mm=0.2, vibration_hz=2, **STEADY)
    rest_mm = bed.chest_mm - bed.breathing_mm - bed.heartbeat_mm

    assert rest_mm.std() == pytest.approx(0.2, rel=0.2)
    assert band_share(rest_mm, 25, 1.7, 2.3) > 0.8
