import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, strategies as st

from flowgraph import InputError
from flowgraph.testing import run_node, signal
from nodes.calibration import fit_ellipse, fit_ellipse_algebraic, gram_schmidt
from nodes.calibration.balance import Balance, SelfCalibration
from nodes.calibration.published.measurement import METHODS, MeasureImbalance, measure_imbalance
from nodes.kinds import IQ
from tests.nodes.quality.beds import clock, echo, noise, unbalanced, wave

GAINS = st.floats(0.2, 5)
SKEWS_DEG = st.floats(-45, 45)


def swing(share_of_turn, start_rad=0.3, noise_size=0.015, seed=0):
    """The test signal of Zakrzewski's Publication 2, with an offset."""
    angles = start_rad + np.pi * share_of_turn * np.sin(np.linspace(0, 2 * np.pi, 1001))
    return unbalanced(np.exp(1j * angles)) + 3 - 2j + noise(1001, noise_size, seed)


@given(gain=GAINS, skew_deg=SKEWS_DEG)
def test_gram_schmidt_undoes_an_imbalance(gain, skew_deg):
    circle = np.exp(1j * np.linspace(0, 6, 50))

    np.testing.assert_allclose(gram_schmidt(unbalanced(circle, gain, skew_deg), gain, math.radians(skew_deg)), circle)


@pytest.mark.parametrize("method", METHODS)
@given(gain=GAINS, skew_deg=SKEWS_DEG, direction=st.sampled_from([1, -1]), scale=st.sampled_from([1e-6, 1, 1e6]))
def test_every_method_measures_a_target_at_steady_speed(method, gain, skew_deg, direction, scale):
    iq = scale * (unbalanced(np.exp(1j * direction * np.linspace(0, 47, 4000)), gain, skew_deg) + 5 + 2j)

    found = measure_imbalance(iq, method)

    assert found.amplitude_imbalance == pytest.approx(gain, rel=0.005)
    assert found.phase_imbalance_deg == pytest.approx(skew_deg, abs=0.5)


def test_the_geometric_fit_is_the_ellipse_nearest_to_the_points():
    iq = swing(0.5)[::10]
    ours = fit_ellipse(iq)

    def distances(unknowns):
        missed = type(ours)(*unknowns[:5]).at(unknowns[5:]) - iq
        return np.concatenate((missed.real, missed.imag))

    start = [3, -2, 1, 0.4, 1.1, *np.angle(iq - (3 - 2j))]
    np.testing.assert_allclose(ours, scipy.optimize.least_squares(distances, start).x[:5], atol=0.005)


def test_on_a_40_percent_arc_the_geometric_fit_is_within_5_percent_and_the_algebraic_one_biased():
    arcs = [swing(0.4, start_rad=2.4, seed=seed) for seed in range(30)]

    geometric, algebraic = (
        np.mean([fit(arc).imbalance for arc in arcs], axis=0) / (1.2, math.radians(20)) - 1
        for fit in (fit_ellipse, fit_ellipse_algebraic)
    )

    assert abs(geometric).max() < 0.05 < abs(algebraic).max()


@pytest.mark.parametrize("share", [0.0, 0.02, 0.1, 0.2, 0.3])
def test_a_short_arc_is_refused_wherever_it_lies(share):
    for seed, start_rad in enumerate(np.arange(0, 3.1, 0.25)):
        with pytest.raises(InputError, match="Record again"):
            measure_imbalance(swing(share, start_rad, seed=seed))


def test_a_40_percent_arc_is_accepted_wherever_it_lies():
    for seed, start_rad in enumerate(np.arange(0, 3.1, 0.25)):
        assert measure_imbalance(swing(0.4, start_rad, seed=seed)).arc_deg == pytest.approx(144, rel=0.12)


@pytest.mark.parametrize("method", ["extrema", "spectrum"])
def test_methods_that_need_a_steady_speed_refuse_a_pendulum(method):
    with pytest.raises(InputError, match="steady speed"):
        measure_imbalance(swing(4), method)


def test_the_node_reports_only_windows_that_show_the_imbalance():
    time_s = clock(60)
    iq = unbalanced(echo(wave(time_s, 15, np.where(time_s < 30, 0.3, 3)))) + noise(6000, 0.005)

    found = run_node(MeasureImbalance(hop_s=30), signal(IQ, iq, 100))

    np.testing.assert_allclose(found["phase_imbalance_deg"], [np.nan, 20], atol=0.3)


def test_a_known_imbalance_is_corrected_and_none_changes_nothing():
    skewed = signal(IQ, unbalanced(echo(clock(5))), 100)

    corrected = run_node(Balance(amplitude_imbalance=1.2, phase_imbalance_deg=20), skewed)

    np.testing.assert_allclose(abs(corrected.values), 1)
    np.testing.assert_array_equal(run_node(Balance(), skewed).values, skewed.values)


def test_self_calibration_waits_for_a_deep_breath_makes_no_step_and_remembers():
    time_s = clock(150)
    chest_mm = wave(time_s, 15, np.where((time_s > 40) & (time_s < 80), 3, 0.3))
    iq = unbalanced(echo(chest_mm)) + 30 + 20j + noise(len(time_s), 0.003)

    corrected, found = run_node(SelfCalibration(), signal(IQ, iq, 100))

    assert np.isnan(found["amplitude_imbalance"][:40]).all()
    np.testing.assert_allclose(found["amplitude_imbalance"][60:], 1.2, atol=0.01)
    np.testing.assert_allclose(found["phase_imbalance_deg"][60:], 20, atol=0.5)
    assert abs(np.diff(corrected.values)).max() < 0.08


def test_self_calibration_follows_a_receiver_that_warms_up():
    time_s = clock(600, 50)
    iq = unbalanced(echo(wave(time_s, 15, 3)), skew_deg=10 + time_s / 120) + noise(len(time_s), 0.01)

    _, found = run_node(SelfCalibration(), signal(IQ, iq, 50))

    assert found["phase_imbalance_deg"][-1] == pytest.approx(15, abs=1)


def test_clipped_samples_and_a_glitch_are_left_out(caplog):
    iq = (swing(0.9, noise_size=0.005) - (3 - 2j)).view(float).clip(-0.95, 0.95).view(complex)
    glitched = swing(0.8)
    glitched[300] = 40

    for found in (measure_imbalance(iq), measure_imbalance(glitched)):
        assert found.imbalance == pytest.approx((1.2, math.radians(20)), rel=0.02)
    assert caplog.text.count("clipped") == 1
