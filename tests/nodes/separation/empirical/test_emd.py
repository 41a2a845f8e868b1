import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from flowgraph import InputError
from nodes.separation import ConvergenceWarning, ceemdan, choose_modes, eemd, emd, online_emd, online_vmd, vmd
from tests.nodes.separation.chests import chest, error_share

METHODS = {
    "emd": emd,
    "eemd": lambda values: eemd(values, trials=5),
    "ceemdan": lambda values: ceemdan(values, trials=5),
    "vmd": lambda values: vmd(values, quiet=True),
    "online_emd": lambda values: online_emd(values, 20),
    "online_vmd": lambda values: online_vmd(values, 20, overlap=0.5, quiet=True),
}
each_method = pytest.mark.parametrize("decompose", METHODS.values(), ids=METHODS)


def unit_chest(duration_s=25):
    values = chest(duration_s, noise_mm=0.05)[0]
    return values / values.std()


@pytest.mark.parametrize("length", [9, 16, 63, 64, 65, 130, 1501, 4000])
def test_emd_equals_pyemd(length):
    from PyEMD import EMD

    for seed in range(1 + 600 // length):
        values = np.random.default_rng(seed).normal(size=length).cumsum()
        peer = EMD(svar_thr=0)  # that test depends on the unit
        peer.emd(values)

        np.testing.assert_allclose(emd(values).modes[: len(peer.imfs)], peer.imfs, atol=1e-9)


def test_emd_equals_pyemd_where_tops_are_flat():
    from PyEMD import EMD

    values = np.round(4 * chest()[0])

    np.testing.assert_allclose(emd(values).modes, EMD().emd(values), atol=1e-9)


def test_eemd_equals_pyemd_given_the_same_noise():
    from PyEMD import EEMD

    values = unit_chest()
    peer = EEMD(trials=4, noise_width=0.2 / np.ptp(values), parallel=False)
    peer.random = np.random.default_rng(7)

    np.testing.assert_allclose(eemd(values, trials=4, seed=7).modes[:4], peer.eemd(values)[:4], atol=1e-9)


def test_ceemdan_equals_pyemd_given_the_same_noise():
    from PyEMD import CEEMDAN

    values = unit_chest()
    peer = CEEMDAN(trials=4, epsilon=0.2, parallel=False)
    peer.random = np.random.default_rng(7)

    np.testing.assert_allclose(ceemdan(values, trials=4, seed=7).modes, peer.ceemdan(values), atol=1e-9)


@given(arrays(float, st.integers(1, 200), elements=st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0])))
def test_the_modes_add_up_to_any_signal(values):
    for found in (emd(values, quiet=True), ceemdan(values, trials=2, quiet=True)):
        np.testing.assert_allclose(found.modes.sum(axis=0), values, atol=1e-9 * max(np.abs(values).max(), 1e-290))


@each_method
def test_an_odd_length_keeps_its_last_sample(decompose):
    values = unit_chest()[:-1]

    found = decompose(values)

    assert found.modes.shape[1] == 499
    np.testing.assert_allclose(found.modes.sum(axis=0) + found.residue, values, atol=1e-12)


@each_method
@pytest.mark.parametrize("unit", [1e-200, 1e-3, 1e6])
def test_the_unit_does_not_matter(decompose, unit):
    values = unit_chest()

    np.testing.assert_allclose(decompose(unit * values).modes / unit, decompose(values).modes, atol=1e-7)


@each_method
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_zeros_give_zeros_and_a_constant_itself(decompose, level):
    found = decompose(np.full(301, level))

    assert found.converged
    np.testing.assert_allclose(np.ptp(found.modes, axis=1), 0, atol=1e-12 * level)
    np.testing.assert_allclose(found.modes.sum(axis=0), level)


@each_method
@pytest.mark.parametrize(
    ("values", "complaint"),
    [([], "shape"), (np.ones((2, 20)), "shape"), ([0, np.nan, 1], "sample 1"), (np.ones(20, complex), "complex")],
)
def test_what_is_no_signal_is_refused(decompose, values, complaint):
    with pytest.raises(InputError, match=complaint):
        decompose(values)


@pytest.mark.parametrize("ensemble", [eemd, ceemdan])
def test_an_ensemble_repeats_with_its_seed_and_only_then(ensemble):
    first, again, other = (ensemble(unit_chest(), 3, trials=5, seed=seed).modes for seed in (1, 1, 2))

    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("method", [emd, eemd, ceemdan])
def test_sifting_that_is_cut_short_is_reported(method):
    with pytest.warns(ConvergenceWarning, match="max_sifts=1"):
        assert not method(unit_chest(5), max_sifts=1).converged


@each_method
def test_the_breathing_is_among_the_modes(decompose):
    whole, breathing, heart = chest(noise_mm=0.02)
    whole += 3 * heart  # EMD mixes modes unless the heartbeat is steep enough to make extrema all through a breath

    assert error_share(choose_modes(decompose(whole).modes, 20).breathing, breathing) < 0.15


def test_an_ensemble_keeps_a_burst_from_mixing_the_modes():
    time_s = np.arange(1000) / 50
    slow = np.sin(2 * np.pi * 0.5 * time_s)
    bursts = 0.2 * np.sin(2 * np.pi * 8 * time_s) * (time_s % 5 < 1)

    def best_error(found):
        return min(error_share(mode, slow) for mode in found.modes)

    assert best_error(ceemdan(slow + bursts)) < best_error(emd(slow + bursts)) / 2
