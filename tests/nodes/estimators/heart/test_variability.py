import numpy as np
import pytest

from flowgraph import InputError
from flowgraph.testing import rows, run_node
from nodes.estimators.heart.variability import HeartRateVariability, hrv
from nodes.kinds import BEATS


def swaying_intervals_ms(seed, lf_ms=40.0, hf_ms=30.0, noise_ms=10.0, duration_s=300):
    random = np.random.default_rng(seed)
    time_s, intervals = 0.0, []
    while time_s < duration_s:
        sway = lf_ms * np.sin(2 * np.pi * 0.1 * time_s + seed) + hf_ms * np.sin(2 * np.pi * 0.25 * time_s)
        intervals.append(850 + sway + random.normal(0, noise_ms))
        time_s += intervals[-1] / 1000
    return np.array(intervals)


def beats_of(intervals_ms, start_s=0.0, until_s=None):
    return rows(BEATS, until_s=until_s, time_s=start_s + np.cumsum(intervals_ms) / 1000, interval_ms=intervals_ms)


@pytest.mark.parametrize("seed", range(3))
def test_hrv_agrees_with_neurokit(seed):
    import neurokit2

    intervals_ms = swaying_intervals_ms(seed)
    given = {"RRI": intervals_ms, "RRI_Time": np.cumsum(intervals_ms) / 1000}
    in_time = neurokit2.hrv_time(given).iloc[0]
    in_frequency = neurokit2.hrv_frequency(given, normalize=False).iloc[0]

    ours = hrv(intervals_ms)

    assert ours.mean_interval_ms == pytest.approx(in_time.HRV_MeanNN)
    assert ours.sdnn_ms == pytest.approx(in_time.HRV_SDNN)
    assert ours.rmssd_ms == pytest.approx(in_time.HRV_RMSSD)
    assert ours.pnn50_percent == pytest.approx(in_time.HRV_pNN50)
    assert ours.lf_ms2 == pytest.approx(in_frequency.HRV_LF, rel=0.03)
    assert ours.hf_ms2 == pytest.approx(in_frequency.HRV_HF, rel=0.05)


def test_band_powers_are_half_the_squared_amplitudes():
    measured = hrv(swaying_intervals_ms(0, noise_ms=0))

    assert measured.lf_ms2 == pytest.approx(40**2 / 2, rel=0.03)
    assert measured.hf_ms2 == pytest.approx(30**2 / 2, rel=0.03)


def test_sdhi_is_the_spread_about_the_mean():
    assert hrv([800, 900] * 10).sdhi_ms == pytest.approx(50)


def test_no_difference_is_taken_across_a_missed_beat():
    measured = hrv([800] * 10 + [np.nan] + [1000] * 10)

    assert (measured.intervals, measured.rmssd_ms, measured.pnn50_percent) == (20, 0, 0)


def test_no_difference_is_taken_across_a_gap_that_only_the_times_show():
    intervals_ms = np.repeat([800.0, 1000.0], 10)

    assert hrv(intervals_ms, np.cumsum(intervals_ms) / 1000 + np.repeat([0, 5], 10)).rmssd_ms == 0


def test_bands_survive_a_few_missed_beats_but_not_many():
    intervals_ms = swaying_intervals_ms(0, noise_ms=0)
    times_s = np.cumsum(intervals_ms) / 1000
    chance = np.random.default_rng(0).random(len(times_s))

    assert hrv(np.where(chance < 0.05, np.nan, intervals_ms), times_s).lf_ms2 == pytest.approx(800, rel=0.1)
    assert np.isnan(hrv(np.where(chance < 0.4, np.nan, intervals_ms), times_s).lf_ms2)


def test_one_minute_gives_hf_but_no_lf():
    measured = hrv(swaying_intervals_ms(0, duration_s=60))

    assert np.isnan(measured.lf_ms2)
    assert measured.hf_ms2 == pytest.approx(450, rel=0.3)


def test_times_must_match_the_intervals():
    with pytest.raises(InputError, match="3 intervals but 2 times"):
        hrv([800, 810, 820], [1, 2])


def test_a_row_stands_for_the_beats_of_its_window():
    beats = beats_of(swaying_intervals_ms(1))
    inside = (beats["time_s"] >= 180) & (beats["time_s"] < 300)

    table = run_node(HeartRateVariability(window_s=120), beats, chunk_s=1)

    assert table["time_s"].tolist() == list(range(30, 301, 30))
    assert table["rmssd_ms"][-1] == pytest.approx(hrv(beats["interval_ms"][inside]).rmssd_ms)


def test_values_go_with_the_person_and_the_next_starts_afresh():
    first, second = beats_of(np.full(60, 1000.0)), beats_of(np.full(100, 600.0), start_s=120, until_s=180)

    table = run_node(HeartRateVariability(), type(first).join([first, second]))

    np.testing.assert_array_equal(table["mean_interval_ms"], [1000, 1000, np.nan, np.nan, 600, 600])
