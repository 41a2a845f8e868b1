import tracemalloc

import numpy as np
import pytest

from flowgraph import InputError
from nodes.separation import ConvergenceWarning, vmd
from tests.nodes.separation.chests import BREATHING_HZ, HEART_HZ, chest, error_share


@pytest.mark.parametrize("tau", [0, 0.5])
def test_vmd_equals_vmdpy(tau):
    from vmdpy import VMD

    values = chest(20, noise_mm=0.1)[0]
    values /= values.std()
    modes, _, centres = VMD(values, 2000, tau, 3, False, 1, 1e-7)
    order = centres[-1].argsort()

    found = vmd(values, 3, 2000, tau=tau, max_iterations=len(centres) - 1, quiet=True)  # it drops its last step

    assert vmd(values, 3, 2000, tau=tau, quiet=True).iterations == len(centres)
    # vmdpy fills in the bin at half the sample rate, which a mirrored signal lacks. Adding neighbours cancels it.
    difference = found.modes - modes[order]
    np.testing.assert_allclose(difference[:, 1:] + difference[:, :-1], 0, atol=1e-3)
    np.testing.assert_allclose(found.centres, centres[-1, order], atol=1e-4)


@pytest.mark.parametrize("values", [1e-6 * chest(20.05, noise_mm=0.1)[0], np.zeros(101)])
def test_the_vmdpy_back_end_has_the_same_mends(values):
    ours, theirs = (vmd(values, 2, backend=backend).modes for backend in ("numba", "vmdpy"))

    assert theirs.shape == (2, len(values))
    np.testing.assert_allclose(theirs[:, :-40], ours[:, :-40], atol=0.01 * np.abs(values).max())


def test_two_tones_come_apart_slowest_first():
    _, breathing, heart = chest(rate_hz=5)
    heart *= 4

    found = vmd(breathing + heart, modes=2)

    np.testing.assert_allclose(5 * found.centres, [BREATHING_HZ, HEART_HZ], rtol=0.02)
    assert error_share(found.modes[0], breathing) < 0.02
    assert error_share(found.modes[1], heart) < 0.05


def test_memory_does_not_grow_with_the_iterations():
    values = np.random.default_rng(0).normal(size=2000)

    def peak_bytes(limit):
        tracemalloc.start()
        assert vmd(values, tolerance=1e-300, max_iterations=limit, quiet=True).iterations == limit
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    peak_bytes(1)
    assert peak_bytes(300) < 1.1 * peak_bytes(3)


def test_failure_to_converge_is_reported():
    with pytest.warns(ConvergenceWarning, match="within 3 iterations"):
        assert not vmd(chest()[0], max_iterations=3).converged


@pytest.mark.parametrize("setting", [{"modes": 0}, {"alpha": -1}, {"backend": "matlab"}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        vmd(chest()[0], **setting)
