import numpy as np
import pytest
import scipy.signal
from hypothesis import given, strategies as st

from flowgraph.runtime import snapshots
from flowgraph.testing import run_node, signal
from nodes.calibration.balance import Balance
from nodes.demodulation.automatic import Automatic
from nodes.dsp.iq.shapes import ShapeTracker
from nodes.kinds import IQ
from nodes.simulation import simulate_cw
from tests.nodes.quality.beds import K_BAND_HZ, clock, during, echo, front_end, noise, pulses, unbalanced, wave

TIME_S = clock(60)


def demodulated(iq, carrier_hz=K_BAND_HZ):
    chest, fit = run_node(Automatic(), signal(IQ, iq, 100, carrier_hz=carrier_hz), None)
    return chest.values, fit


def band(values, low_hz, high_hz):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(4, (low_hz, high_hz), "band", fs=100, output="sos"), values)


@given(
    carrier_hz=st.sampled_from([K_BAND_HZ, 61e9, 77e9]),
    peak_mm=st.floats(0.5, 6),
    skew_deg=st.floats(-20, 20),
    start_rad=st.floats(0, 6.3),
    scale=st.sampled_from([1e-4, 1, 2000]),
)
def test_a_faint_heartbeat_survives_offset_skew_and_any_gain(carrier_hz, peak_mm, skew_deg, start_rad, scale):
    time_s = TIME_S[:2500]
    chest_mm = wave(time_s, 14, peak_mm) + pulses(time_s, 71, 0.06)
    iq = unbalanced(echo(chest_mm, carrier_hz, start_rad), 1.15, skew_deg) + 3 - 2j + noise(2500, 0.002)

    chest, _ = demodulated(scale * iq, carrier_hz)

    assert np.corrcoef(band(chest[500:], 2.5, 9), band(chest_mm[500:], 2.5, 9))[0, 1] > 0.95
    assert np.corrcoef(chest[500:], chest_mm[500:])[0, 1] > 0.97


@given(peak_mm=st.floats(0.1, 4), skew_deg=st.floats(-25, 25), start_rad=st.floats(0, 6.3), size=st.floats(0.001, 0.05))
def test_depth_is_within_5_percent_wherever_millimetres_are_claimed(peak_mm, skew_deg, start_rad, size):
    chest_mm = wave(TIME_S[:3200], 15, peak_mm)

    chest, fit = demodulated(unbalanced(echo(chest_mm, start_rad=start_rad), 0.85, skew_deg) + noise(3200, size))

    claimed = fit["millimetres"].reshape(-1, 4).all(axis=1)
    np.testing.assert_allclose(chest.reshape(-1, 400).std(axis=1)[claimed], peak_mm / np.sqrt(2), rtol=0.05)
    assert claimed[2:].all() or peak_mm < 2.5


def test_a_short_arc_gives_millimetres_only_once_the_imbalance_is_known():
    iq = signal(IQ, unbalanced(echo(wave(TIME_S, 15, 0.6))) + noise(6000, 0.01), 100, carrier_hz=K_BAND_HZ)
    balanced = run_node(Balance(amplitude_imbalance=1.2, phase_imbalance_deg=20), iq)

    _, unknown = run_node(Automatic(), iq, None)
    chest, known = run_node(Automatic(), balanced, None)

    assert not unknown["millimetres"].any()
    assert known["millimetres"][15:].all()
    assert chest.values[2000:].std() == pytest.approx(0.6 / np.sqrt(2), rel=0.05)


def test_without_a_carrier_nothing_is_millimetres():
    chest, fit = run_node(Automatic(), signal(IQ, echo(wave(TIME_S, 15, 3)), 100), None)

    assert chest.type.unit == "relative"
    assert not fit["millimetres"].any()


def test_a_single_channel_is_demodulated_linearly_with_a_warning(caplog):
    chest_mm = wave(TIME_S, 15, 0.5) + pulses(TIME_S, height_mm=0.1)

    chest, fit = demodulated(echo(chest_mm, start_rad=1.4).real + 2)

    assert set(fit["method"][2:]) == {"linear"}
    assert caplog.text.count("only one channel") == 1
    assert not fit["millimetres"].any()
    assert abs(np.corrcoef(chest[1000:], chest_mm[1000:])[0, 1]) > 0.99


def test_ac_coupled_iq_gives_breathing_and_heart_sounds():
    sounds_mm = pulses(TIME_S, height_mm=0.01) * np.sin(2 * np.pi * 32 * TIME_S)
    chest_mm = wave(TIME_S, 15, 2.5) + sounds_mm
    iq = scipy.signal.lfilter(*scipy.signal.butter(1, 1.0, "high", fs=100), echo(chest_mm, 61e9))

    chest, fit = demodulated(iq + noise(6000, 0.001), 61e9)

    assert set(fit["method"][10:]) == {"rotation"}
    assert not fit["millimetres"].any()
    assert np.corrcoef(band(chest[1000:], 0.1, 1), chest_mm[1000:])[0, 1] > 0.95
    envelopes = [abs(scipy.signal.hilbert(band(values[1000:], 20, 45))) for values in (chest, sounds_mm)]
    assert np.corrcoef(envelopes[0][2:], envelopes[1][:-2])[0, 1] > 0.9


def test_an_apnea_is_not_scaled_up_into_breathing():
    time_s = clock(120)
    chest_mm = wave(time_s, 15, 2) * ~during(time_s, 40, 100) + pulses(time_s)

    chest, fit = demodulated(unbalanced(echo(chest_mm)) + noise(12000, 0.01))

    assert np.ptp((chest - chest_mm)[1000:]) < 0.15
    assert fit["millimetres"][10:].all()


def test_the_phase_keeps_its_turns_across_a_lost_packet():
    chest_mm = wave(TIME_S, 20, 5)
    iq = echo(chest_mm, 77e9)
    iq[2990:3010] = np.nan  # the chest moves by more than a turn here

    chest, _ = demodulated(iq, 77e9)

    assert np.isnan(chest[2990:3010]).all()
    assert np.nanstd((chest - chest_mm)[1000:]) < 0.01


def test_the_new_arc_is_found_within_seconds_of_a_change_of_posture():
    bed = simulate_cw(400, seed=4, depth_mm=8, scene="posture@40+8/60")
    still = bed.truth["state"] == "measuring"

    quality = front_end(bed.signal.values).quality

    assert (quality["state"][still] == "measuring").mean() > 0.95
    assert quality["millimetres"][still].mean() > 0.85


def test_memory_does_not_grow():
    tracker, sizes = ShapeTracker(100), []
    for second in echo(wave(clock(300), 15, 3)).reshape(-1, 100):
        tracker.feed(second)
        sizes.append(len(snapshots.encode(tracker)))

    assert max(sizes) < 1.01 * sizes[30]
