import numpy as np
import pytest
from scipy import stats

from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.alignment import align_beats, align_rates, align_waveforms, sharpened
from nodes.tools.evaluation.cycles import Cycles
from nodes.tools.evaluation.metrics import RateComparison, agreement, score_beats, score_events
from nodes.tools.evaluation.reference import Series
from tests.nodes.tools.evaluation.sensors import beat_times

# Peak expiratory flow by two meters, from Bland and Altman 1986, who give a bias of -2.1 and a deviation of 38.8.
WRIGHT = np.array([494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427.0])
MINI = np.array([512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451.0])


def test_agreement_reproduces_the_example_of_bland_and_altman():
    figures = agreement(WRIGHT, MINI)

    expected = {"bias": -2.1, "rpc": 1.96 * 38.8, "lower_limit": -2.1 - 1.96 * 38.8, "upper_limit": -2.1 + 1.96 * 38.8}
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=0.1)
    assert figures["cv_percent"] == pytest.approx(100 * 38.8 / 451.4, abs=0.02)
    assert figures["correlation"] == pytest.approx(stats.pearsonr(WRIGHT, MINI).statistic)


def test_silence_lowers_coverage_and_an_unknown_reference_counts_for_nothing():
    figures = agreement(np.array([63, 76, np.nan, np.nan, 200]), np.array([60, 80, 70, 70, np.nan]))

    expected = {"coverage": 0.5, "mae": 3.5, "rmse": 12.5**0.5, "max_error": 4, "relative_error_percent": 5}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_no_readings_give_no_error_rather_than_a_perfect_one():
    figures = agreement(np.full(3, np.nan), np.full(3, 60.0))

    assert (figures["coverage"], figures["mae"], figures["correlation"]) == (0, None, None)


def test_pooling_weighs_every_second_alike():
    people = [
        RateComparison(np.arange(count), np.full(count, 60.0 + error), np.full(count, 60.0), 1, 1)
        for count, error in [(30, 1), (10, 5)]
    ]

    figures = RateComparison.pooled(people).figures()

    assert (figures["mae"], figures["readings_while_absent"]) == (2, 2)


def test_beats_are_matched_one_to_one_whatever_their_steady_delay():
    true_s = beat_times(70, 100)[:101]
    found_s = np.sort([*np.delete(true_s, [0, *range(40, 60)]), true_s[10] + 0.05, true_s[20] + 0.4]) + 0.25

    figures = score_beats(Cycles.at(found_s), Cycles.at(true_s)).figures()

    assert (figures["references"], figures["detected"], figures["matched"]) == (100, 82, 80)
    assert figures["f1"] == pytest.approx(2 * 80 / 182)


def test_the_interval_error_of_jittered_beats_is_root_two_times_their_jitter():
    true_s = beat_times(70, 1200)
    found_s = true_s + 0.2 + np.random.default_rng(1).normal(0, 0.01, len(true_s))

    figures = score_beats(Cycles.at(found_s), Cycles.at(true_s)).figures()

    assert figures["interval_rmse_ms"] == pytest.approx(10 * 2**0.5, rel=0.05)
    assert figures["interval_coverage"] == 1


def test_twice_too_many_beats_cover_no_more_than_all_intervals():
    true_s = np.arange(100.0)

    assert score_beats(Cycles.at(np.arange(0, 100, 0.5)), Cycles.at(true_s)).figures()["interval_coverage"] == 1


def test_an_event_is_found_once_and_one_that_touches_nothing_is_a_false_alarm():
    true = [Event("apnea", 100, 130), Event("apnea", 500, 520)]
    found = [Event("apnea", 104, 112), Event("apnea", 115, 131), Event("apnea", 900, 915)]

    figures = score_events(found, true, hours=0.5).figures()

    assert (figures["sensitivity"], figures["false_alarms_per_hour"]) == (0.5, 2)


@pytest.mark.parametrize(
    ("duration_s", "offset_s", "drift_ppm"), [(400, 1.28, 800), (4 * 3600, -3.3, -90), (35, 2.4, 0)]
)
def test_offset_and_drift_are_found_from_half_of_the_beats(duration_s, offset_s, drift_ppm):
    random = np.random.default_rng(2)
    true_s = beat_times(75, duration_s)
    seen_s = true_s[random.random(len(true_s)) < (0.5 if drift_ppm else 0.9)]

    fit = align_beats(seen_s * (1 + drift_ppm / 1e6) + offset_s + random.normal(0, 0.01, len(seen_s)), true_s, 5, True)

    assert fit.offset_s == pytest.approx(offset_s, abs=0.015)
    assert fit.drift_ppm == pytest.approx(drift_ppm, abs=20)


@pytest.mark.parametrize("seed", range(1, 6))
def test_beats_of_another_heart_are_not_aligned(seed):
    assert align_beats(beat_times(68, 400, seed), beat_times(75, 400), 5, True) is None


def wandering(times_s):
    return 0.25 * times_s + 0.6 * np.sin(times_s / 9) + 0.9 * np.sin(times_s / 23)


def test_a_belt_is_aligned_with_the_chest_either_way_up():
    times_s = np.arange(0, 900, 0.05)
    belt = Series(times_s, np.sin(2 * np.pi * wandering(times_s)))
    chest = Series(times_s * (1 + 500e-6) + 1.8, 40 + 0.01 * times_s - 3 * belt.values)

    fit = align_waveforms(chest, belt, 5, True)

    assert fit.offset_s == pytest.approx(1.8, abs=0.05)
    assert fit.drift_ppm == pytest.approx(500, abs=50)


def test_rate_curves_are_aligned_to_a_fraction_of_a_second():
    times_s = np.arange(1.0, 300)

    fit = align_rates(
        Series(times_s, 70 + 5 * np.sin((times_s - 3.4) / 9)), Series(times_s, 70 + 5 * np.sin(times_s / 9)), 10, False
    )

    assert fit.offset_s == pytest.approx(3.4, abs=0.2)


def test_beats_that_are_timed_ever_later_are_no_drift_once_the_chest_is_asked():
    true_s, times_s = beat_times(70, 300), np.arange(300 * 50) / 50
    pulses = np.exp(-(((times_s[:, None] - true_s * 1.0005) / 0.05) ** 2)).sum(axis=1)
    chest = Series(times_s, pulses + np.random.default_rng(0).normal(0, 0.1, len(times_s)))

    fit = align_beats(true_s * 1.0005 + np.linspace(0, 0.09, len(true_s)), true_s, 5, True)

    assert fit.drift_ppm == pytest.approx(800, abs=30)
    assert sharpened(fit, chest, true_s).drift_ppm == pytest.approx(500, abs=20)
