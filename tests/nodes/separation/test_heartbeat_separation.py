import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from flowgraph import InputError
from flowgraph.testing import run_node, signal
from nodes import separation
from nodes.dsp.smoothing import detrended
from nodes.dsp.spectra import dominant
from nodes.estimators.published.autocorrelation import autocorrelation_rate
from nodes.kinds import IQ
from nodes.separation.filtering.convolution import ConvolutionFilter
from nodes.separation.filtering.harmonics import CancelHarmonics
from nodes.separation.filtering.heart_sounds import HeartSounds
from nodes.separation.filtering.polynomial import PolynomialFit
from nodes.separation.filtering.wavelets import WaveletSeparation
from nodes.separation.subspace.lpnr import Lpnr
from nodes.separation.subspace.svd import HankelSvd, SvdMatchedFilter
from nodes.separation.subspace.two_radars import TwoRadars
from nodes.simulation import iwata_breath
from tests.nodes.separation.chests import HEART_HZ, chest, correlation, error_share, motion, pulses, uneven_beats_s


@pytest.mark.parametrize(
    "node", [PolynomialFit(), WaveletSeparation(), CancelHarmonics(), CancelHarmonics(method="iaa")]
)
def test_breathing_and_heart_come_apart(node):
    whole, breathing, heart = chest(rate_hz=25, noise_mm=0.01)

    found = run_node(node, motion(whole + 7, 25))

    assert error_share(found[0].values - 7, breathing) < 0.02
    assert error_share(found[1].values, heart) < 0.25


def test_a_mean_over_one_beat_leaves_no_heartbeat_in_the_breathing():
    whole, breathing, _ = chest()
    gain = np.sinc(0.25 / HEART_HZ)

    found, rest = run_node(ConvolutionFilter(), motion(whole))

    assert error_share(found.values, gain * breathing) < 0.005
    np.testing.assert_allclose(found.values + rest.values, whole, atol=1e-9)


def test_a_polynomial_is_all_breathing():
    values = np.polyval([1, -2, 0, 3, 0, 1, 5], np.linspace(-1, 2, 400))

    np.testing.assert_allclose(separation.polynomial_fit(values).heart, 0, atol=1e-9)


@pytest.mark.parametrize("method", ["least_squares", "iaa"])
def test_cancelling_harmonics_uncovers_a_heartbeat_that_they_drown(method):
    time_s = np.arange(750) / 25
    whole = 10 * iwata_breath(0.27 * time_s % 1) + 0.1 * np.sin(2 * np.pi * 1.2 * time_s)

    heart = separation.cancel_harmonics(whole, 25, method=method).heart

    assert dominant(whole, 25, (0.8, 2)).frequency_hz == pytest.approx(3 * 0.27, abs=0.01)
    assert dominant(heart, 25, (0.8, 2)).frequency_hz == pytest.approx(1.2, abs=0.01)


def test_the_fast_iaa_equals_the_published_algorithm():
    values = detrended(chest(10, rate_hz=4, noise_mm=0.1)[0])
    steering = np.exp(2j * np.pi * np.outer(np.arange(40), np.arange(200) / 200))
    power = np.abs(steering.conj().T @ values / 40) ** 2
    for _ in range(10):
        solved = np.linalg.solve(steering * power @ steering.conj().T, steering).conj()
        power = np.abs(values @ solved / np.sum(solved * steering, axis=0)) ** 2

    np.testing.assert_allclose(separation.iaa_spectrum(values, 4).power, power[:101], rtol=0.01, atol=1e-7)


def test_hankel_svd_equals_the_published_algorithm():
    values = chest(3.2, noise_mm=1)[0]
    left, sizes, right = np.linalg.svd(sliding_window_view(values, 33))
    flipped = (left[:, :2] * sizes[:2] @ right[:2])[::-1]

    means = [flipped.diagonal(offset).mean() for offset in range(-31, 33)]

    np.testing.assert_allclose(separation.hankel_svd(values), means, atol=1e-9)


def test_hankel_svd_drops_a_weaker_harmonic():
    _, _, heart = chest(20, noise_mm=0)

    assert error_share(run_node(HankelSvd(), motion(heart + 2 * (heart**2 - 0.045))).values, heart) < 0.05


def test_the_template_is_the_third_right_singular_vector():
    whole = chest(20, noise_mm=0.1)[0]
    third = np.linalg.svd(sliding_window_view(whole, 40))[2][2]

    assert abs(separation.svd_template(whole, 20) @ third) == pytest.approx(1)


def test_the_matched_filter_brings_out_the_heartbeat():
    whole = chest(noise_mm=0.3)[0]

    found = run_node(SvdMatchedFilter(), motion(whole)).values
    peak = dominant(found, 20, (0.1, 5))

    assert peak.frequency_hz == pytest.approx(HEART_HZ, abs=0.02)


@pytest.mark.parametrize("node", [HankelSvd(), SvdMatchedFilter()])
def test_a_matrix_too_large_to_keep_up_with_is_refused(node):
    with pytest.raises(ValueError, match=r"filter\.decimate"):
        run_node(node, motion(np.zeros(100), 2000))


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_fast_lpnr_equals_the_published_algorithm(dimensions):
    values = pulses(uneven_beats_s(4), 4, 100) + np.random.default_rng(0).normal(0, 0.002, 400)
    points = sliding_window_view(values, 12)
    sums, counts = np.zeros((2, 400))
    for index, point in enumerate(points):
        near = points[np.argsort(np.linalg.norm(points - point, axis=1))[:15]]
        null = np.linalg.eigh(np.cov(near.T))[1][:, :-dimensions]
        sums[index : index + 12] += null @ null.T @ (near.mean(axis=0) - point)
        counts[index : index + 12] += 1

    found = separation.lpnr(values, 100, embedding_s=0.12, neighbourhood_s=0.15, dimensions=dimensions)

    assert error_share(found - values, sums / counts, edge=0) < 0.1


def test_lpnr_takes_out_most_of_the_noise_at_the_published_settings():
    clean = pulses(uneven_beats_s(6), 6, 1000)
    noisy = clean + np.random.default_rng(0).normal(0, 0.02, len(clean))

    assert error_share(run_node(Lpnr(), motion(noisy, 1000)).values, clean) < error_share(noisy, clean) / 3


def test_rotation_lays_an_arc_along_i_without_mirroring_it():
    arc = 2 - 1j + np.exp(1j * np.linspace(0.5, 1.5, 50))

    turned = separation.rotate_iq(arc)

    assert np.ptp(turned.real) == pytest.approx(2 * np.sin(0.5))
    np.testing.assert_allclose(np.diff(np.unwrap(np.angle(np.diff(turned)))), 1 / 49)


@pytest.mark.parametrize("circular", [True, False])
def test_complex_fastica_undoes_a_mixture(circular):
    random = np.random.default_rng(0)
    _, breathing, heart = chest()
    sources = np.exp(1j * np.array([breathing, 40 * heart])) if circular else np.array([breathing, heart])

    found = separation.complex_fastica(random.normal(size=(2, 2, 2)) @ [1, 1j] @ sources)

    assert np.abs(np.corrcoef(found, sources)[:2, 2:]).max(axis=0) == pytest.approx(1, abs=0.01)


def test_two_radars_bring_out_a_heartbeat_that_neither_shows():
    _, breathing, _ = chest()
    heart = pulses(uneven_beats_s(60), 60, 20)
    views = [2 + 0.5j + np.exp(0.1j * (breathing + heart) + 1j), -1 + 0.7 * np.exp(0.1j * (breathing - heart) - 2j)]

    found = run_node(TwoRadars(), *(signal(IQ, view, 20) for view in views))

    assert correlation(found[0].values, breathing) > 0.95
    assert correlation(found[1].values, heart) > 0.9 > 0.2 > correlation(separation.rotate_iq(views[0]).real, heart)


def test_the_envelope_peaks_at_each_heart_sound_once_its_lag_is_allowed_for():
    time_s = np.arange(4000) / 200
    sounds = 0.01 * np.sin(2 * np.pi * 30 * time_s) * np.exp(-(((time_s % 0.8 - 0.4) / 0.03) ** 2))

    envelope = run_node(HeartSounds(), motion(chest(20, 200)[0] + sounds, 200))

    peaks_s = envelope.values.reshape(-1, 160)[1:].argmax(axis=1) / 200 - envelope.type.lag_s
    np.testing.assert_allclose(peaks_s, 0.4, atol=0.015)


@pytest.mark.parametrize(("record", "ecg_bpm"), [("141844", 79.0), ("153316", 72.6), ("160813", 72.4)])
def test_heart_sounds_in_ac_coupled_iq_give_the_rate_of_the_ecg(recordings, record, ecg_bpm):
    (path,) = (recordings / "cw60-ecg").glob(f"*{record}*-radar.csv")
    iq = np.loadtxt(path, delimiter=",")[2000:] @ [1, 1j]

    envelope = separation.heart_sound_envelope(iq, 2000)[::20]
    rates_bpm = [autocorrelation_rate(part, 100, (0.7, 3)).rate_bpm for part in np.array_split(envelope, 5)]

    assert np.nanmedian(rates_bpm) == pytest.approx(ecg_bpm, abs=2.5)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: separation.lpnr(np.ones(50), 1000), "need 110"),
        (lambda: separation.svd_template(np.ones(50), 100), "longer signal"),
        (lambda: separation.wavelet_separation(np.ones(50), 20, wavelet="morl"), "sym8"),
        (lambda: separation.cancel_harmonics(np.ones(50), 20, method="fft"), "least_squares"),
        (lambda: separation.two_radar_separation(np.ones(50), np.ones(40), 20), "align"),
    ],
)
def test_bad_input_is_told_its_mend(call, complaint):
    with pytest.raises(InputError, match=complaint):
        call()
