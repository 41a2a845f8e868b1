import numpy as np
import pytest

from flowgraph import InputError
from flowgraph.testing import rows, run_node
from nodes.estimators.breathing.breaths import Breaths, find_breaths
from nodes.estimators.published.autocorrelation import AutocorrelationRate, autocorrelation_rate
from nodes.estimators.published.counting import EnvelopeRate, PeakRate, envelope_rate, peak_rate
from nodes.estimators.published.intervals import IntervalRate
from nodes.estimators.published.pulses import (
    MatchedBeats,
    PeakBeats,
    SlopeBeats,
    matched_beats,
    peak_beats,
    slope_beats,
)
from nodes.estimators.published.spectral import FftRate, IaaRate, StftRate, fft_rate, iaa_rate, stft_rates
from nodes.kinds import BEATS
from tests.nodes.separation.chests import chest, motion, pulses, uneven_beats_s

TIME_S = np.arange(600) / 20
ESTIMATORS = [FftRate, StftRate, IaaRate, AutocorrelationRate, PeakRate, EnvelopeRate]


def tone(amplitude, frequency_hz):
    return amplitude * np.sin(2 * np.pi * frequency_hz * TIME_S + 1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("rate_bpm", [11.3, 17.9, 33.3])
def test_a_steady_rate_is_read_finer_than_a_bin(estimator, rate_bpm):
    noise = np.random.default_rng(0).normal(0, 0.01, len(TIME_S))

    rates = run_node(estimator(hop_s=5), motion(50 + tone(4, rate_bpm / 60) + noise))

    assert np.isnan(rates["rate_bpm"][:2]).all()
    np.testing.assert_allclose(rates["rate_bpm"][3:], rate_bpm, atol=0.25)
    assert rates["confidence"][-1] > 0.8


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_flat_or_drifting_line_has_no_rate(estimator):
    for line in (np.full(600, 0.1), 3 + 0.1 * TIME_S):
        assert np.isnan(run_node(estimator(hop_s=5), motion(line))["rate_bpm"]).all()


@pytest.mark.parametrize("estimate", [fft_rate, iaa_rate, autocorrelation_rate])
def test_noise_gets_little_confidence(estimate):
    noise = np.random.default_rng(0).normal(size=600)

    assert estimate(noise, 20, (0.8, 2.5)).confidence < 0.3


@pytest.mark.parametrize(
    ("band_hz", "complaint"), [((1, 12), "Nyquist"), ((2, 1), "not below"), ((1e-300, 1), "0.0001")]
)
def test_an_impossible_band_is_refused(band_hz, complaint):
    with pytest.raises(ValueError, match=complaint):
        run_node(FftRate(band_hz=band_hz), motion(tone(1, 1)))


@pytest.mark.parametrize("estimate", [fft_rate, iaa_rate, autocorrelation_rate, peak_rate, envelope_rate])
def test_a_rate_takes_a_list_is_unknown_for_a_part_that_was_not_found_and_refuses_iq(estimate):
    assert estimate(tone(1, 0.3).tolist(), 20, (0.1, 0.7)).rate_bpm == pytest.approx(18, abs=0.25)
    assert np.isnan(estimate(np.full(600, np.nan), 20, (0.1, 0.7)).rate_bpm)
    with pytest.raises(InputError, match="demodulate"):
        estimate(np.exp(1j * tone(1, 0.3)), 20, (0.1, 0.7))


def test_the_flank_of_a_peak_outside_the_band_is_no_rate():
    assert fft_rate(tone(4, 0.76) + tone(0.2, 1.3), 20, (0.8, 2.5)).rate_bpm == pytest.approx(78, abs=0.1)


def test_the_stft_follows_a_changing_rate():
    times_s, rates_bpm, _ = stft_rates(np.sin(2 * np.pi * (TIME_S + TIME_S**2 / 200)), 20, (0.8, 2))

    np.testing.assert_allclose(np.diff(times_s), 0.6)
    np.testing.assert_allclose(rates_bpm, 60 * (1 + times_s / 100), atol=0.1)


def test_iaa_tells_apart_two_tones_that_the_fft_merges():
    both = tone(1, 1.0) - tone(0.8, 1.045) + np.random.default_rng(0).normal(0, 0.01, 600)

    assert iaa_rate(both, 20, (1.03, 2)).rate_bpm == pytest.approx(62.7, abs=0.3)
    assert fft_rate(both, 20, (1.03, 2)).rate_bpm != pytest.approx(62.7, abs=0.3)


def test_autocorrelation_is_not_misled_by_a_taller_second_harmonic():
    heart = tone(0.10, 1.1) + tone(0.14, 2.2)

    assert fft_rate(heart, 20, (0.7, 3)).rate_bpm == pytest.approx(132, abs=0.1)
    assert autocorrelation_rate(heart, 20, (0.7, 3)).rate_bpm == pytest.approx(66, abs=0.5)


def test_the_envelope_and_smoothing_count_breaths_under_a_strong_heartbeat():
    whole, band_hz = tone(1, 0.2) + tone(0.6, 1.1), (0.1, 0.7)

    assert peak_rate(whole, 20, band_hz).rate_bpm > 20
    assert peak_rate(whole, 20, band_hz, smoothing_s=1).rate_bpm == pytest.approx(12, abs=0.3)
    assert envelope_rate(whole, 20, band_hz).rate_bpm == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("find", [slope_beats, matched_beats])
@pytest.mark.parametrize("sign", [1, -1])
def test_beats_are_timed_to_a_tenth_of_a_sample_whichever_way_up(find, sign):
    beats_s = uneven_beats_s(30)

    found_s = find(sign * pulses(beats_s, 30, 50), 50)

    np.testing.assert_allclose(found_s, beats_s, atol=0.01)
    np.testing.assert_allclose(np.diff(found_s), np.diff(beats_s), atol=0.002)


def test_the_peaks_of_a_sine_are_found_between_its_samples():
    np.testing.assert_allclose(peak_beats(np.cos(2 * np.pi * 1.1 * TIME_S), 20), np.arange(1, 33) / 1.1, atol=0.001)


def test_a_given_template_times_beats_at_its_middle():
    beats_s = uneven_beats_s(30)

    found_s = matched_beats(pulses(beats_s, 30, 50), 50, template=pulses(np.array([0.3]), 0.62, 50))

    np.testing.assert_allclose(found_s, beats_s, atol=0.002)


def test_the_matched_filter_times_noisy_beats_better_than_the_slope():
    beats_s = uneven_beats_s(60)
    noisy = pulses(beats_s, 60, 100) + np.random.default_rng(0).normal(0, 0.008, 6000)

    by_slope, by_match = (np.std(find(noisy, 100) - beats_s) for find in (slope_beats, matched_beats))

    assert by_match < by_slope / 2


@pytest.mark.parametrize("node", [PeakBeats(), SlopeBeats(), MatchedBeats()])
def test_no_interval_spans_a_missed_beat_or_a_gap(node):
    beats_s = np.delete(uneven_beats_s(40), 12)
    values = pulses(beats_s, 40, 50)
    values[1250:1350] = np.nan

    beats = run_node(node, motion(values, 50), chunk_s=1)

    truth = np.abs(beats["time_s"][:, None] - beats_s).argmin(axis=1)
    known = np.isfinite(beats["interval_ms"])
    assert len(beats) >= len(beats_s) - 4
    assert truth[~known].tolist() == [0, 12, truth[beats["time_s"] > 27][0]]
    np.testing.assert_allclose(beats["interval_ms"][known], 1000 * np.diff(beats_s)[truth[known] - 1], atol=3)


def test_beat_times_allow_for_the_lag_of_earlier_filters():
    beats_s = uneven_beats_s(20)

    beats = run_node(SlopeBeats(), motion(pulses(beats_s + 0.3, 21, 50), 50, lag_s=0.3))

    np.testing.assert_allclose(beats["time_s"], beats_s, atol=0.01)


@pytest.mark.parametrize("node", [PeakBeats(), SlopeBeats(), MatchedBeats(), Breaths()])
def test_noise_has_neither_beats_nor_breaths(node):
    assert len(run_node(node, motion(np.random.default_rng(0).normal(size=3000), 100))) == 0


def test_the_rate_from_intervals_leaves_out_the_unknown_ones():
    beats = rows(BEATS, until_s=30, time_s=np.arange(1, 11) * 0.75, interval_ms=[np.nan, *[750] * 9])

    rates = run_node(IntervalRate(), beats)

    assert (rates["rate_bpm"][7], rates["confidence"][7]) == (80, 0.9)
    assert np.isnan(rates["rate_bpm"][rates["time_s"] > 22]).all()


def test_each_breath_has_its_own_timing_and_depth():
    lengths_s, depths_mm = np.tile([4.0, 5.0, 6.0], 4), np.tile([4.0, 6.0, 8.0, 5.0], 3)
    phases = [np.interp(np.arange(20 * length_s) / (20 * length_s), [0, 0.4, 1], [0, 0.5, 1]) for length_s in lengths_s]
    values = np.concatenate(
        [depth * np.sin(np.pi * phase) ** 2 for depth, phase in zip(depths_mm, phases, strict=True)]
    )
    peaks_s = np.cumsum(lengths_s) - 0.6 * lengths_s
    above_edge = 1 - np.arcsin(0.1**0.5) / (np.pi / 2)

    breaths = run_node(Breaths(), motion(values + 0.3 * chest()[2]), chunk_s=1)

    np.testing.assert_allclose(breaths["time_s"], peaks_s, atol=0.15)
    np.testing.assert_allclose(breaths["interval_s"][1:], np.diff(peaks_s), atol=0.15)
    np.testing.assert_allclose(breaths["depth_mm"][1:], depths_mm[1:], rtol=0.04)
    np.testing.assert_allclose(breaths["inhale_s"][1:], above_edge * 0.4 * lengths_s[1:], atol=0.15)
    np.testing.assert_allclose(breaths["exhale_s"][:-1], above_edge * 0.6 * lengths_s[:-1], atol=0.15)


def test_depth_is_not_called_millimetres_when_the_scale_is_unknown():
    breaths = run_node(Breaths(), motion(chest(30)[1], unit="relative"))

    np.testing.assert_allclose(breaths["depth"][1:], 8, rtol=0.01)
    assert np.isnan(breaths["depth_mm"]).all()


def test_a_heartbeat_during_a_held_breath_is_no_breath():
    assert find_breaths(chest(30)[2], 20) == []
