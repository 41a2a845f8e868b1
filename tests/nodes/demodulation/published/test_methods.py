import numpy as np
import pytest

from flowgraph.testing import run_node, signal
from nodes.demodulation import balanced_distances_mm, combine_channels, demodulate_arctangent, demodulate_dacm
from nodes.demodulation.automatic import Automatic
from nodes.demodulation.phase import PhaseToDisplacement
from nodes.demodulation.published.arctangent import Arctangent, Dacm
from nodes.demodulation.published.linear import WEIGHTS, Linear
from nodes.demodulation.published.spectrum import ComplexSpectrum
from nodes.kinds import IQ, PHASE
from tests.nodes.quality.beds import K_BAND_HZ, clock, echo, noise, wave

TIME_S = clock(60)


@pytest.mark.parametrize("demodulate", [demodulate_arctangent, demodulate_dacm])
def test_several_turns_come_out_in_millimetres(demodulate):
    chest_mm = wave(TIME_S, 15, 8)

    found = demodulate(2 + 5 * echo(chest_mm), centre=2, carrier_hz=K_BAND_HZ)

    np.testing.assert_allclose(found - found[0], chest_mm, atol=0.02)


@pytest.mark.parametrize("static", [0.95, 3 + 2j])
@pytest.mark.parametrize("start_rad", np.arange(0, 6, 0.75))
@pytest.mark.parametrize("node", [Arctangent(), Arctangent(method="l1"), Dacm(), Automatic()], ids=repr)
def test_a_static_echo_makes_no_spikes_and_hides_no_depth(node, start_rad, static):
    time_s = clock(60, 20)
    iq = signal(IQ, static + echo(wave(time_s, 15, 2), start_rad=start_rad), 20, carrier_hz=K_BAND_HZ)

    chest = run_node(node, iq, None)[0] if isinstance(node, Automatic) else run_node(node, iq)

    error_mm = (chest.values - wave(time_s, 15, 2))[100:]
    assert np.ptp(chest.values[100:]) == pytest.approx(4, abs=0.03)
    assert np.ptp(error_mm) < 0.03


@pytest.mark.parametrize("node", [Arctangent(epoch_s=10, epochs=1), Dacm(epoch_s=10, epochs=1), Linear(window_s=10)])
def test_a_new_centre_makes_no_step(node):
    iq = echo(wave(TIME_S, 13, 1), start_rad=TIME_S / 20) + TIME_S / 100

    chest = run_node(node, signal(IQ, iq, 100))

    assert np.nanmax(abs(np.diff(chest.values))) < 0.02


@pytest.mark.parametrize("method", WEIGHTS)
@pytest.mark.parametrize("start_rad", np.arange(0, 3.2, 0.4))
def test_linear_methods_have_no_null_point_on_a_short_arc(method, start_rad):
    chest_mm = wave(TIME_S, 15, 0.2)
    iq = echo(chest_mm, start_rad=start_rad) + 4

    streamed = run_node(Linear(method=method), signal(IQ, iq, 100, carrier_hz=K_BAND_HZ))

    assert abs(np.corrcoef(combine_channels(iq, method), chest_mm)[0, 1]) > 0.99
    assert abs(np.corrcoef(streamed.values[200:], chest_mm[200:])[0, 1]) > 0.95
    assert streamed.type.unit == "relative"


def test_channel_selection_takes_the_channel_that_moves_most():
    iq = echo(wave(TIME_S, 15, 0.2), start_rad=0.3)

    np.testing.assert_allclose(combine_channels(iq, "select"), iq.imag - iq.imag.mean())


def test_maximal_ratio_has_less_noise_than_equal_ratio_when_one_channel_is_weak():
    chest_mm = wave(TIME_S, 15, 0.2)
    iq = echo(chest_mm, start_rad=0.1) + noise(6000, 0.1)

    maximal, equal = (np.corrcoef(combine_channels(iq, m), chest_mm)[0, 1] for m in ("maximal_ratio", "equal_ratio"))

    assert abs(maximal) > abs(equal)


def test_at_a_balanced_distance_both_channels_move_alike():
    for distance_mm in balanced_distances_mm(K_BAND_HZ, phase_at_zero_rad=0.4):
        iq = echo(distance_mm + wave(TIME_S, 15, 0.75), start_rad=0.4)

        assert iq.real.std() == pytest.approx(iq.imag.std())


@pytest.mark.parametrize("start_rad", [0, np.pi / 2])
def test_the_complex_spectrum_finds_the_rate_at_either_channels_null(start_rad):
    iq = signal(IQ, 3 + echo(wave(TIME_S, 17, 1), start_rad=start_rad), 100)

    assert run_node(ComplexSpectrum(hop_s=30), iq)["rate_bpm"] == pytest.approx(17, abs=0.2)


@pytest.mark.parametrize("lowest_rad", [-np.pi, 0])
def test_wrapped_phase_is_unwrapped_into_millimetres(lowest_rad):
    chest_mm = wave(TIME_S, 18, 5)
    phase = (np.angle(echo(chest_mm, start_rad=0.1)) - lowest_rad) % (2 * np.pi) + lowest_rad

    chest = run_node(PhaseToDisplacement(), signal(PHASE, phase, 100, carrier_hz=K_BAND_HZ), chunk_s=1)

    np.testing.assert_allclose(chest.values - chest.values[0], chest_mm, atol=1e-9)


def test_phase_that_is_unwrapped_already_keeps_its_large_steps_and_without_a_carrier_is_relative():
    phase = 16 * np.cos(2 * np.pi * 0.3 * clock(60, 5))

    chest = run_node(PhaseToDisplacement(), signal(PHASE, phase, 5))

    np.testing.assert_array_equal(chest.values, phase)
    assert chest.type.unit == "relative"
