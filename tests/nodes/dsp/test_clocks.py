import numpy as np
import pytest
from hypothesis import given, strategies as st

from flowgraph.testing import check_node, run_node, signal
from nodes.calibration import clock_from_correlation, clock_from_pulses, pulse_times_s, retime
from nodes.calibration.align import Align
from nodes.demodulation.automatic import Automatic
from nodes.kinds import DISPLACEMENT, IQ
from nodes.simulation import simulate_cw
from tests.nodes.quality.beds import clock, noise


def breathing(time_s):
    return np.sin(1.6 * time_s + 2 * np.sin(0.13 * time_s)) + 0.3 * np.sin(7.1 * time_s + np.sin(0.31 * time_s))


def seen_by(of_time, duration_s, rate_hz, offset_s, drift_ppm):
    """What a device records whose clock reads t (1 + drift) + offset at the true time t."""
    return of_time((clock(duration_s, rate_hz) - offset_s) / (1 + drift_ppm / 1e6))


def square(time_s):
    return 1.0 * (time_s % 7 > 6.5)


@given(offset_s=st.floats(-40, 40), drift_ppm=st.floats(-1500, 1500))
def test_uneven_pulses_give_offset_and_drift_though_some_are_missed(offset_s, drift_ppm):
    random = np.random.default_rng(0)
    true_s = 50 + np.cumsum(random.uniform(2, 20, 2000))
    other_s = true_s * (1 + drift_ppm / 1e6) + offset_s + random.normal(0, 0.003, 2000)

    found = clock_from_pulses(true_s[random.random(2000) < 0.9], other_s[random.random(2000) < 0.9])

    assert found.offset_s == pytest.approx(offset_s, abs=0.003)
    assert found.drift_ppm == pytest.approx(drift_ppm, abs=0.5)


def test_even_pulses_give_the_smallest_offset_that_fits():
    ours, theirs = seen_by(square, 600, 100, 0, 0), seen_by(square, 600, 250, -1.3, 400)

    found = clock_from_pulses(pulse_times_s(ours, 100), pulse_times_s(theirs, 250))

    assert found == pytest.approx((-1.3, 400), rel=0.02)


def test_correlation_follows_a_drift_beyond_the_search_and_either_way_up():
    ours, theirs = seen_by(breathing, 3000, 20, 0, 0), -seen_by(breathing, 3000, 16.667, 1.8, 1500)

    found = clock_from_correlation(ours, theirs, 20, 16.667, max_offset_s=3)

    assert found == pytest.approx((1.8, 1500), rel=0.005)
    assert np.nanmax(abs(retime(theirs, 16.667, found, clock(3000, 20)) + ours)) < 0.03


def test_unrelated_signals_give_no_clock():
    unrelated = noise(6000)

    assert np.isnan(clock_from_correlation(unrelated.real, unrelated.imag, 50)).all()
    assert np.isnan(clock_from_pulses(np.array([1.0, 5.0]), np.empty(0))).all()


def test_the_node_aligns_two_radars_on_one_chest():
    views = [simulate_cw(300, seed=2), simulate_cw(300, seed=2, view=1, clock_offset_s=0.7, clock_drift_ppm=500)]
    first, second = (run_node(Automatic(), view.signal, None)[0] for view in views)

    aligned, found = run_node(Align(), first, second, None)

    assert found["offset_s"][-1] == pytest.approx(-0.7 - 300 * 500e-6, abs=0.01)
    assert found["drift_ppm"][-1] == pytest.approx(-500, abs=30)
    assert np.corrcoef(aligned.values[6000:-300], first.values[6000:-300])[0, 1] > 0.98


def test_the_node_carries_iq_across_by_sync_pulses():
    ours = signal(DISPLACEMENT, seen_by(square, 120, 100, 0, 0), 100)
    theirs = signal(DISPLACEMENT, seen_by(square, 120, 250, 1.2, 800), 250)
    iq = signal(IQ, np.exp(1j * seen_by(breathing, 120, 250, 1.2, 800)), 250)

    aligned, _ = run_node(Align(method="pulses"), ours, theirs, iq)

    np.testing.assert_allclose(aligned.values[6000:-200], np.exp(1j * breathing(aligned.times_s[6000:-200])), atol=0.05)
    check_node(Align(method="pulses"), ours, theirs, iq)
