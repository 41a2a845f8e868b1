import numpy as np
import pytest
from hypothesis import given, strategies as st

from flowgraph.testing import run_node, signal
from nodes.kinds import MODES
from nodes.separation import choose_modes, hilbert_spectrum, online_emd, online_vmd
from nodes.separation.empirical.hilbert import Hilbert
from nodes.separation.empirical.online import OnlineEmd
from nodes.separation.empirical.windowed import Ceemdan, Emd
from nodes.separation.filtering.wavelets import WaveletSeparation
from nodes.separation.selection import ChooseModes
from nodes.separation.stitching import Stitcher
from nodes.separation.subspace.lpnr import Lpnr
from nodes.separation.variational.online import Vmd
from tests.nodes.separation.chests import chest, error_share, motion

TIME_S = np.arange(1200) / 20


def tone(amplitude, frequency_hz):
    return amplitude * np.sin(2 * np.pi * frequency_hz * TIME_S)


@given(st.integers(8, 40), st.floats(0.05, 1), st.lists(st.integers(1, 50), max_size=8))
def test_stitching_gives_back_what_no_window_changed(length, hop_share, sizes):
    values = np.random.default_rng(0).normal(size=8 + sum(sizes))
    stitcher = Stitcher(length, max(1, round(hop_share * length)), parts=1)

    parts = [stitcher.feed(chunk, np.copy) for chunk in np.split(values, np.cumsum(sizes, dtype=int))]

    np.testing.assert_allclose(np.hstack([*parts, stitcher.finish(np.copy)])[0], values)


def test_stitching_hides_the_errors_at_the_ends_of_windows():
    _, breathing, heart = chest(rate_hz=5)
    heart *= 4

    abutting, overlapping = (online_vmd(breathing + heart, 5, 10, overlap, 2).modes[1] for overlap in (0, 0.9))

    assert error_share(overlapping, heart) < min(0.1, error_share(abutting, heart) / 3)


def test_online_emd_takes_the_fastest_tone_first():
    modes = online_emd(tone(1, 2) + tone(2, 0.3), 20, modes=3).modes

    assert error_share(modes[0], tone(1, 2)) < 0.1
    assert error_share(modes[1], tone(2, 0.3)) < 0.1


@pytest.mark.parametrize(("node", "function"), [(Vmd(), online_vmd), (OnlineEmd(), online_emd)])
@pytest.mark.filterwarnings("ignore::nodes.separation.ConvergenceWarning")
def test_the_node_gives_what_the_function_does(node, function):
    whole = chest(30, noise_mm=0.05)[0]

    np.testing.assert_allclose(run_node(node, motion(whole), chunk_s=1).values.T, function(whole, 20).modes, atol=1e-9)


@pytest.mark.parametrize("node", [Emd(), Emd(modes=2), Ceemdan(trials=3), OnlineEmd()])
def test_streamed_modes_add_up_to_the_signal(node):
    whole = chest(noise_mm=0.05)[0]

    np.testing.assert_allclose(run_node(node, motion(whole)).values.sum(axis=1), whole, atol=1e-9)


def test_the_node_can_run_vmdpy():
    whole = motion(chest(10)[0])

    ours, theirs = (run_node(Vmd(modes=2, backend=backend), whole).values for backend in ("numba", "vmdpy"))

    np.testing.assert_allclose(theirs, ours, atol=1e-3)
    assert not np.array_equal(theirs, ours)


def test_the_node_says_once_that_it_did_not_converge(caplog):
    run_node(Vmd(tolerance=1e-300, tau=1), motion(chest(15, noise_mm=0.3)[0]))

    assert caplog.text.count("did not converge") == 1


def test_a_window_of_a_few_samples_is_refused():
    with pytest.raises(ValueError, match=r"raise it to 0\.4"):
        run_node(Vmd(window_s=0.1), motion(chest()[0]))


@pytest.mark.parametrize(
    ("node", "complaint"),
    [
        (Ceemdan(trials=10_000), "limit is 50,000,000"),
        (Lpnr(embedding_s=2, neighbourhood_s=2), "limit is 2200"),
        (WaveletSeparation(heart_band_hz=(0.001, 6)), "1000 s"),
    ],
)
def test_settings_that_together_would_take_all_memory_or_time_are_refused(node, complaint):
    with pytest.raises(ValueError, match=complaint):
        run_node(node, motion(np.zeros(100), 1000))


def test_a_breathing_band_above_nyquist_is_refused():
    with pytest.raises(ValueError, match="breathing_band_hz is 30 Hz"):
        run_node(ChooseModes(breathing_band_hz=(6, 30)), signal(MODES, np.zeros((100, 3)), 20))


def test_the_hilbert_spectrum_follows_a_chirp():
    amplitude, frequency_hz = 1 + TIME_S / 60, 1 + TIME_S / 30
    chirp = amplitude * np.sin(2 * np.pi * (TIME_S + TIME_S**2 / 60))

    spectrum = hilbert_spectrum([chirp], 20)
    streamed = run_node(Hilbert(), signal(MODES, chirp[:, None], 20))

    for found in (np.array(spectrum)[:, 0], np.array([output.values[:, 0] for output in streamed])):
        np.testing.assert_allclose(found[:, 100:-100], np.array([amplitude, frequency_hz])[:, 100:-100], rtol=0.02)
    np.testing.assert_allclose(spectrum.power([1, 2, 3])[:, 300], [1.25**2, 0], rtol=0.02)


def test_modes_are_chosen_by_band_and_strength():
    modes = [tone(1, 6), tone(0.3, 1.4), tone(0.05, 2.2), tone(4, 0.25), tone(0.5, 0.6), 10 * TIME_S]

    breathing, heart = choose_modes(modes, 20)

    assert np.array_equal(breathing, modes[3])
    assert np.array_equal(heart, modes[1])


def test_a_harmonic_of_breathing_is_not_taken_for_the_heart():
    modes = [tone(4, 0.3), tone(0.5, 0.9), tone(0.3, 1.35)]

    assert np.array_equal(choose_modes(modes, 20).heart, modes[2])


def test_breathing_that_moves_from_one_mode_to_the_next_is_put_together():
    early = np.clip(3 - TIME_S / 12, 0, 1)
    modes = np.stack([early * tone(4, 0.25), (1 - early) * tone(4, 0.25)], axis=1)

    breathing, heart = run_node(ChooseModes(), signal(MODES, modes, 20))

    assert error_share(breathing.values, tone(4, 0.25)) < 0.03
    assert np.isnan(heart.values).all()
