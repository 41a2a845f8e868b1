import numpy as np
import pytest
from scipy.signal import periodogram

from nodes.simulation import simulate_cw, simulate_fmcw, simulate_uwb


def between(values, start_s, end_s, rate_hz=100):
    return values[start_s * rate_hz : end_s * rate_hz]


def strongest_hz(values, above_hz):
    frequencies_hz, power = periodogram(values, 100)
    return frequencies_hz[(power * (frequencies_hz > above_hz)).argmax()]


def test_asystole_has_no_beat_and_no_true_rate():
    bed = simulate_cw(60, scene="asystole@20+20")

    assert not np.any((bed.beats_s >= 20) & (bed.beats_s < 40))
    assert np.ptp(between(bed.heartbeat_mm, 23, 40)) == 0 < np.ptp(between(bed.heartbeat_mm, 40, 60))
    assert np.isnan(bed.truth["heart_rate_bpm"][20:39]).all()


def test_fading_breaths_are_half_as_deep_half_way():
    bed = simulate_cw(220, scene="fading@20+200", variability=0, depth_mm=6, breathing_bpm=20)

    assert np.ptp(between(bed.breathing_mm, 118, 122)) == pytest.approx(3, rel=0.03)


def test_slow_uneven_breaths_rest_between_them():
    bed = simulate_cw(600, scene="uneven_breathing=0.25", breathing_bpm=5)

    assert np.std(np.log(np.diff(bed.breaths_s))) == pytest.approx(0.25, abs=0.07)
    assert np.mean(bed.breathing_mm == 0) == pytest.approx(1 - 5 / 12, abs=0.08)


@pytest.mark.parametrize(("scene", "frequency_hz", "state"), [("seizure", 3, "moving"), ("tremor=1", 5, "measuring")])
def test_a_seizure_jerks_and_a_tremor_shakes(scene, frequency_hz, state):
    bed = simulate_cw(30, scene=scene)

    assert strongest_hz(bed.chest_mm, 2.5) == pytest.approx(frequency_hz, abs=0.2)
    assert set(bed.truth["state"]) == {state}


def test_fibrillation_scatters_the_intervals_and_a_premature_beat_is_made_up_for():
    fibrillation, bigeminy = (
        np.diff(simulate_cw(300, scene=scene, heart_bpm=60, variability=0).beats_s)
        for scene in ("fibrillation", "ectopics=1")
    )

    assert (fibrillation.mean(), fibrillation.std()) == pytest.approx((1, 0.22), abs=0.04)
    assert bigeminy[1:] + bigeminy[:-1] == pytest.approx(2)


@pytest.mark.parametrize("simulate", [simulate_cw, simulate_fmcw, simulate_uwb])
def test_a_visitor_moves_the_echo_of_a_patient_who_is_still(simulate):
    still = {"scene": "apnea, asystole, visitor@20", "variability": 0, "snr_db": 80}
    bed = simulate(40, **still, **({"offset_drift": 0} if simulate is simulate_cw else {"phase_noise_rad": 0}))
    alone, visited = (
        between(bed.signal.values, *span_s, round(bed.signal.type.rate_hz)) for span_s in ((0, 14), (22, 40))
    )

    assert visited.std(axis=0).max() > 30 * alone.std(axis=0).max()
    assert np.ptp(bed.chest_mm) == 0


def test_a_recording_moves_the_chest_at_the_given_depth_and_the_scene_still_applies(tmp_path):
    np.save(tmp_path / "belt.npy", 500 + 80 * np.sin(2 * np.pi * 0.3 * np.arange(0, 40, 0.1)))

    bed = simulate_cw(90, breathing_path=tmp_path / "belt.npy", breathing_rate_hz=10, depth_mm=5, scene="apnea@60+20")

    assert between(bed.breathing_mm, 1, 39) == pytest.approx(
        2.5 * np.sin(2 * np.pi * 0.3 * np.arange(100, 3900) / 100), abs=0.01
    )
    assert np.ptp(between(bed.breathing_mm, 61, 79)) == 0 < np.ptp(between(bed.breathing_mm, 81, 90))
    assert np.isnan(bed.truth["resp_rate_bpm"]).all()


def test_a_recording_without_a_rate_is_refused_by_name(tmp_path):
    np.save(tmp_path / "belt.npy", np.sin(np.arange(400)))

    with pytest.raises(ValueError, match="breathing_rate_hz"):
        simulate_cw(10, breathing_path=tmp_path / "belt.npy")
