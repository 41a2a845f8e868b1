import numpy as np
import pytest
from scipy import signal as scipy_signal

import flowgraph
from benchmarks.papers.lyu import errors_hz
from flowgraph.testing import check_node, run_node, signal
from nodes import ranging
from nodes.kinds import CHIRPS, RF_FRAMES
from nodes.ranging.downconversion import Downconvert
from nodes.ranging.fft import RangeFft
from nodes.ranging.profiles import RangeGate, distances_m
from nodes.ranging.published.clutter import Clutter
from nodes.ranging.published.movement import Movement
from nodes.ranging.published.selection import Select
from tests.nodes.ranging.scenes import RATE_HZ, breathing_m, echo, profiles, times_s

LIGHT_M_PER_S = 299_792_458


def chest_and_wall(duration_s=30):
    return profiles(echo(0.8 + breathing_m(duration_s)) + 10 * echo(1.4))


@pytest.mark.parametrize("real", [False, True])
def test_range_fft_finds_a_reflector_at_its_distance_and_sees_it_come_nearer(real):
    slope_hz_per_s, adc_rate_hz, start_hz = 65e12, 4e6, 60e9
    delays_s = 2 * np.array([1.2, 1.2 - 0.0002])[:, None, None] / LIGHT_M_PER_S
    beats = np.exp(2j * np.pi * delays_s * (start_hz + slope_hz_per_s * np.arange(200) / adc_rate_hz))
    details = {"slope_hz_per_s": slope_hz_per_s, "adc_rate_hz": adc_rate_hz, "real": real}

    out = run_node(RangeFft(), signal(CHIRPS, 2048 + (beats.real if real else beats), 20, details=details))
    peak = np.abs(out.values[0, 0]).argmax()
    turn = np.angle(out.values[1, 0, peak] / out.values[0, 0, peak])

    assert out.type.shape == (1, 100 if real else 200)
    assert distances_m(out.type)[peak] == pytest.approx(1.2, abs=0.023)
    assert turn == pytest.approx(4 * np.pi * 0.0002 * 61.625e9 / LIGHT_M_PER_S, rel=0.005)


def test_bins_around_a_reflector_are_in_phase_and_far_ones_are_dark():
    profile = ranging.range_fft(np.exp(2j * np.pi * 20.4 * np.arange(128) / 128))

    np.testing.assert_allclose(np.angle(profile[19:23] / profile[20]), 0, atol=0.01)
    assert np.abs(profile[30:100]).max() < 1e-3


def test_downconversion_gives_the_analytic_signal_at_baseband():
    step_m, carrier_hz = LIGHT_M_PER_S / 23.328e9 / 2, 7.29e9
    delays_s = 2 * (step_m * np.arange(400) - np.array([[1.5], [1.498]])) / LIGHT_M_PER_S
    frames = scipy_signal.gausspulse(delays_s, carrier_hz, 1.4e9 / carrier_hz, -10)
    details = {"range_start_m": 0.3, "range_step_m": step_m}

    out = run_node(Downconvert(), signal(RF_FRAMES, frames, 25, carrier_hz=carrier_hz, details=details))
    peak = np.abs(out.values[0, 0]).argmax()
    analytic = scipy_signal.hilbert(frames)[:, 8 * peak]

    assert out.type.details["range_step_m"] == pytest.approx(0.0514, abs=1e-4)
    assert distances_m(out.type)[peak] == pytest.approx(1.8, abs=0.026)
    assert np.angle(out.values[1, 0, peak] / out.values[0, 0, peak]) == pytest.approx(
        np.angle(analytic[1] / analytic[0]), rel=0.01
    )


def test_rf_frames_without_a_carrier_ask_for_it():
    with pytest.raises(ValueError, match="carrier_hz"):
        run_node(Downconvert(), signal(RF_FRAMES, np.zeros((5, 64)), 25))


def test_a_gate_keeps_its_bins_and_their_distances():
    whole = chest_and_wall(1)
    gated = run_node(RangeGate(near_m=0.68, far_m=0.92), whole)

    np.testing.assert_allclose(distances_m(gated.type), [0.7, 0.75, 0.8, 0.85, 0.9])
    np.testing.assert_array_equal(gated.values, whole.values[..., 14:19])


@pytest.mark.parametrize("edges, complaint", [((3, 4), "from 0.00 to 1.95 m"), ((1, 0.5), "less than far_m")])
def test_a_gate_without_bins_is_refused(edges, complaint):
    with pytest.raises(ValueError, match=complaint):
        run_node(RangeGate(near_m=edges[0], far_m=edges[1]), chest_and_wall(1))


@pytest.mark.parametrize("method", ["mean", "previous", "trend", "svd"])
def test_clutter_removal_leaves_the_chest_and_takes_the_wall(method):
    power = np.mean(np.abs(run_node(Clutter(method=method), chest_and_wall(25)).values[:, 0]) ** 2, axis=0)

    assert power[16] > 0.05
    assert power[28] < 0.002
    check_node(Clutter(method=method, window_s=3), chest_and_wall(10))


def test_the_trend_is_scipys_and_takes_out_drift_that_the_mean_leaves():
    drifting = (1 + 0.01 * times_s(10))[:, None, None] * 10 * echo(1.4)

    np.testing.assert_allclose(ranging.subtract_trend(drifting), scipy_signal.detrend(drifting, axis=0), atol=1e-9)
    assert np.abs(ranging.subtract_mean(drifting)).max() == pytest.approx(0.5, rel=0.01)


def test_the_mean_is_taken_anew_every_ten_seconds():
    moved = np.where(times_s(20) < 10, 1.0, 1.5)

    assert np.abs(run_node(Clutter(), profiles(echo(moved), noise=0)).values).max() < 1e-5


@pytest.mark.parametrize("method", ["energy", "spread", "autocorrelation"])
def test_each_sign_marks_a_movement_and_nothing_else(method):
    time_s = times_s(70)
    lunge_m = np.where((time_s > 41) & (time_s < 49), 0.15 * np.sin(2 * np.pi * 0.5 * (time_s - 41)), 0)
    cleaned = run_node(Clutter(), profiles(echo(0.8 + breathing_m(70, depth_mm=1) + lunge_m)))

    rows = run_node(Movement(method=method), cleaned)

    assert list(rows["state"][[0, 9, 19, 29, 39, 49, 59, 69]]) == [
        "starting",
        *["measuring"] * 4,
        "moving",
        *["measuring"] * 2,
    ]


def test_the_autocorrelation_of_a_tone_halves_in_a_sixth_of_its_period():
    tone = np.exp(2j * np.pi * 0.5 * times_s(200))[:, None, None]

    assert ranging.autocorrelation_width(tone, RATE_HZ) == pytest.approx(2 / 6, rel=0.01)


def test_each_rule_picks_the_bin_that_it_is_made_for():
    motion = np.sin(2 * np.pi * 0.25 * times_s(10))
    unrelated = np.sin(2 * np.pi * 0.9 * times_s(10))
    strong = (5 + unrelated) * np.exp(0.5j * motion)
    swinging = (1 + 0.1 * unrelated) * np.exp(3j * motion)
    coherent = (1 + 0.2 * motion) * np.exp(1j * motion)
    bins = np.column_stack((strong, swinging, coherent))

    assert ranging.bin_by_magnitude(bins) == 0
    assert ranging.bin_by_phase_variance(bins) == 1
    assert ranging.bin_by_coherence(bins) == 2


@pytest.mark.parametrize("method", ["magnitude", "phase_variance", "coherence", "sum"])
def test_each_selection_reads_the_chest(method):
    _, phase = run_node(Select(method=method, near_m=0.72, far_m=0.88), profiles(echo(0.81 + breathing_m(30))))
    motion_mm = np.unwrap(phase.values[RATE_HZ:]) * LIGHT_M_PER_S / 60e6 / (4 * np.pi)

    assert np.std(motion_mm + 1e3 * breathing_m(30)[RATE_HZ:]) < 0.03


def test_the_wall_wins_unless_the_pick_is_made_without_clutter():
    scene = chest_and_wall()

    assert np.abs(run_node(Select(), scene)[0].values[-1]) == pytest.approx(10, rel=0.05)
    assert np.abs(run_node(Select(), scene, run_node(Clutter(), scene))[0].values[-1]) == pytest.approx(1, rel=0.05)


def test_a_channel_that_the_radar_lacks_is_refused():
    with pytest.raises(ValueError, match="0 to 0"):
        run_node(Select(channel=1), chest_and_wall(2))


def test_lyus_monte_carlo_is_within_the_published_error():
    errors = [errors_hz(segment) for segment in range(6)]

    for sign in ("breathing", "heart"):
        error_hz = np.concatenate([each[sign] for each in errors])
        assert len(error_hz) > 6 * 120
        assert error_hz.mean() < 0.029


def test_lyus_pipeline_finds_an_apnea_by_the_height_of_its_ridge():
    graph = flowgraph.load("papers/lyu", params={"radar.scene": "apnea@50+25", "radar.second_reflector": 0})
    events = flowgraph.run(graph, executor="local")["events"].to_pylist()

    assert [event["kind"] for event in events] == ["apnea"]
    assert (events[0]["start_s"], events[0]["end_s"]) == pytest.approx((50, 75), abs=4)


def test_lyus_pipeline_has_bands_for_adults_too():
    person = {"radar.breathing_bpm": 16, "radar.heart_bpm": 80, "radar.breath_shape": "sine", "radar.length_s": 50}
    graph = flowgraph.load("papers/lyu", params={"patient": "adult", **person})

    rates_bpm = flowgraph.run(graph, executor="local")["vitals"]["resp_rate_bpm"].drop_null()

    assert np.median(rates_bpm) == pytest.approx(16, abs=1.5)
