import numpy as np
import pytest
import scipy.signal
from hypothesis import given, strategies as st

from flowgraph.testing import check_node, run_node, signal
from nodes.dsp.butterworth import butterworth
from nodes.filters.bridge import Bridge
from nodes.filters.butterworth import BandPass, HighPass, LowPass
from nodes.filters.decimate import Decimate
from nodes.kinds import DISPLACEMENT, IQ, RANGE_PROFILE


def tone(frequency_hz, rate_hz, duration_s=4):
    return signal(IQ, np.exp(2j * np.pi * frequency_hz * np.arange(duration_s * rate_hz) / rate_hz), rate_hz)


@given(order=st.integers(1, 12), low_hz=st.floats(0.05, 10), ratio=st.floats(1.2, 4.5))
def test_designs_respond_as_scipys_do(order, low_hz, ratio):
    high_hz = low_hz * ratio
    frequencies_hz = np.geomspace(0.01, 49, 50)
    for kind, edges, ours in [
        ("lowpass", high_hz, butterworth(100, None, high_hz, order)),
        ("highpass", low_hz, butterworth(100, low_hz, None, order)),
        ("bandpass", (low_hz, high_hz), butterworth(100, low_hz, high_hz, order)),
    ]:
        theirs = scipy.signal.butter(order, edges, kind, fs=100, output="sos")
        responses = [scipy.signal.sosfreqz(sections, frequencies_hz, fs=100)[1] for sections in (ours, theirs)]
        np.testing.assert_allclose(*responses, atol=1e-6)


def test_complex_samples_of_any_shape_are_filtered_as_scipy_does():
    values = np.random.default_rng(0).normal(size=(300, 2, 3, 2)) @ [1, 1j]
    sections = scipy.signal.butter(4, (1, 5), "bandpass", fs=50, output="sos")

    filtered = run_node(BandPass(band_hz=(1, 5)), signal(RANGE_PROFILE, values, 50), chunk_s=0.7)

    np.testing.assert_allclose(filtered.values, scipy.signal.sosfilt(sections, values - values[0], axis=0), atol=1e-5)


def test_an_offset_does_not_ring():
    level = signal(DISPLACEMENT, np.full(500, 2048.0), 100)

    np.testing.assert_allclose(run_node(LowPass(), level).values, 2048)
    np.testing.assert_allclose(run_node(HighPass(), level).values, 0, atol=1e-6)


@pytest.mark.parametrize("node", [LowPass(cutoff_hz=10), HighPass(cutoff_hz=12), BandPass(band_hz=(0.1, 45))])
def test_a_band_above_nyquist_is_refused(node):
    with pytest.raises(ValueError, match="Nyquist"):
        run_node(node, tone(1, 20))


def test_a_band_must_have_its_edges_in_order():
    with pytest.raises(ValueError, match="3 is not below 1"):
        BandPass(band_hz=(3, 1))


@pytest.mark.parametrize("node", [LowPass(), Decimate(rate_hz=50)])
def test_the_stated_lag_is_that_of_a_slow_wave(node):
    filtered = run_node(node, tone(0.25, 200))

    expected = np.exp(2j * np.pi * 0.25 * (filtered.times_s[-1] - filtered.type.lag_s))
    assert filtered.values[-1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("rate_hz", "new_rate_hz"), [(2000, 100), (1953.125, 102.796), (44100, 100), (999.7, 99.97)])
def test_decimation_keeps_heart_sounds_and_stops_what_would_fold_onto_them(rate_hz, new_rate_hz):
    kept = run_node(Decimate(), tone(45, rate_hz))
    folded = run_node(Decimate(), tone(60, rate_hz))

    assert kept.type.rate_hz == pytest.approx(new_rate_hz, abs=1e-3)
    np.testing.assert_allclose(abs(kept.values[50:]), 1, atol=0.01)
    assert abs(folded.values[50:]).max() < 1e-3


def test_a_slow_signal_is_not_decimated():
    slow = tone(1, 20)
    passed = run_node(Decimate(), slow)

    assert passed.type == slow.type
    np.testing.assert_array_equal(passed.values, slow.values)


def test_decimation_keeps_the_contract_at_an_awkward_rate():
    check_node(Decimate(), tone(3, 1953.125, duration_s=12))


def test_a_gap_between_two_kept_samples_still_shows():
    fast = tone(1, 2000)
    fast.values[1005] = np.nan

    assert np.flatnonzero(run_node(Decimate(), fast).lost()).tolist() == [51 + 19]


@pytest.mark.parametrize("chunk_s", [0.01, 0.13, None])
def test_only_short_gaps_are_bridged(chunk_s):
    ramp = np.arange(300.0)
    damaged = ramp.copy()
    damaged[:2] = damaged[50:60] = damaged[100:111] = damaged[-3:] = np.nan
    expected = damaged.copy()
    expected[50:60] = ramp[50:60]

    bridged = run_node(Bridge(max_gap_s=0.1), signal(DISPLACEMENT, damaged, 100), chunk_s=chunk_s)

    np.testing.assert_allclose(bridged.values, expected)


def test_a_carrier_given_as_the_rate_is_refused():
    with pytest.raises(ValueError, match="is that a carrier"):
        run_node(Decimate(), signal(IQ, np.ones(10), 24e9))
