import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, strategies as st

from flowgraph.testing import run_node, signal
from nodes.calibration import centre_l1, centre_lm, centre_park
from nodes.calibration.published.centres import CENTRES, Centre
from nodes.kinds import IQ
from tests.nodes.quality.beds import clock, echo, noise, wave


@pytest.mark.parametrize("method", CENTRES)
@given(centre=st.complex_numbers(max_magnitude=1e3), radius=st.floats(0.1, 100), start_rad=st.floats(0, 7))
def test_every_method_finds_the_centre_of_an_evenly_covered_arc(method, centre, radius, start_rad):
    arc = centre + radius * np.exp(1j * (start_rad + np.linspace(0, 2, 90)))

    assert CENTRES[method](arc) == pytest.approx(centre, abs=1e-5 * radius)


@pytest.mark.parametrize("method", CENTRES)
def test_a_point_has_no_centre(method):
    assert np.isnan(CENTRES[method](np.full(50, 1 + 2j)))


def test_lm_agrees_with_scipys_least_squares():
    arc = np.exp(1j * np.linspace(0, 1.5, 300)) + noise(300, 0.05)
    theirs = scipy.optimize.least_squares(lambda x: abs(arc - complex(x[0], x[1])) - x[2], [0, 0, 1], xtol=1e-12).x

    assert centre_lm(arc) == pytest.approx(complex(*theirs[:2]), abs=1e-4)


def test_park_is_biased_by_breathing_that_lingers_at_one_end_and_lm_is_not():
    arc = np.exp(0.5j * np.pi * (1 - abs(np.sin(np.linspace(0, 2 * np.pi, 800))) ** 5)) + noise(800, 0.013)

    assert abs(centre_park(arc)) > 4 * abs(centre_lm(arc))


def test_l1_ignores_outliers_that_move_lm():
    arc = np.exp(1j * np.linspace(0, 3, 400)) + noise(400, 0.005)
    arc[180:220:2] *= 0.3

    assert abs(centre_l1(arc)) < 0.01 < 0.05 < abs(centre_lm(arc))


def test_the_median_over_epochs_ignores_one_that_is_spoilt():
    time_s = clock(130, 20)
    iq = 3 + 2j + echo(wave(time_s, 15, 2)) + ((time_s > 100) & (time_s < 110)) * (2 - 1j)

    found = run_node(Centre(), signal(IQ, iq, 20))

    np.testing.assert_allclose(found["centre_i"][4:] + 1j * found["centre_q"][4:], 3 + 2j, atol=1e-4)
    np.testing.assert_allclose(found["radius"][4:100], 1, atol=1e-4)
