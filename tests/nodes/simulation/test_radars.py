"""The simulated radars, against the equations of their signals."""

import numpy as np
import pytest
from scipy import signal

from flowgraph.runtime import snapshots
from flowgraph.runtime.snapshots import state_of
from flowgraph.testing import run_node
from nodes.simulation import simulate_cw, simulate_fmcw, simulate_uwb
from nodes.simulation.radars.cw import SimulatedCw

LIGHT_MM_PER_S = 299_792_458e3
IDEAL = {"amplitude_imbalance": 1, "phase_imbalance_deg": 0, "offset": 0, "offset_drift": 0, "snr_db": 200}
BARE_ROOM = {"clutter": 0, "second_reflector": 0, "phase_noise_rad": 0, "snr_db": 200, "distance_m": 1.0}


def ideal_iq(duration_s=20, **changes):
    return simulate_cw(duration_s, **{**IDEAL, "depth_mm": 8, "distance_m": 20, **changes}).signal.values


def test_cw_phase_turns_twice_for_a_wavelength_of_motion():
    bed = simulate_cw(20, carrier_hz=10e9, **IDEAL)
    motion_mm = np.unwrap(np.angle(bed.signal.values)) * LIGHT_MM_PER_S / 10e9 / (4 * np.pi)

    np.testing.assert_allclose(motion_mm - motion_mm[0], bed.chest_mm - bed.chest_mm[0], atol=1e-6)


def test_imbalance_is_that_of_zakrzewski():
    phase = np.angle(ideal_iq())
    expected = np.cos(phase) + 1.2j * np.sin(phase + np.radians(20))

    np.testing.assert_allclose(ideal_iq(amplitude_imbalance=1.2, phase_imbalance_deg=20), expected, atol=2e-3)


def test_offset_noise_gain_and_second_reflector_have_the_sizes_asked_for():
    ideal = ideal_iq()

    np.testing.assert_allclose(np.abs(ideal_iq(offset=2.5) - ideal), 2.5, atol=1e-6)
    np.testing.assert_allclose(np.abs(ideal_iq(second_reflector=0.4) - ideal), 0.4, atol=1e-3)
    np.testing.assert_allclose(ideal_iq(gain=2000), 2000 * ideal)
    assert (ideal_iq(snr_db=20) - ideal).std() == pytest.approx(0.1, rel=0.05)


def test_the_offset_wanders_by_its_drift():
    wander = ideal_iq(20_000, scene="absent", rate_hz=2, offset_drift=0.5)

    assert np.sqrt(np.mean(np.abs(wander) ** 2)) == pytest.approx(0.5, rel=0.2)


def test_ac_coupling_is_a_first_order_high_pass():
    coupled = ideal_iq(offset=3, ac_coupling_hz=0.5)
    expected = signal.lfilter(*signal.butter(1, 0.5, "high", fs=100), ideal_iq(offset=3))

    np.testing.assert_allclose(coupled[500:], expected[500:], atol=0.03)


def test_clipping_flattens_each_channel_and_a_single_channel_has_no_q():
    ideal = ideal_iq()

    np.testing.assert_allclose(ideal_iq(clip_level=0.6), ideal.real.clip(-0.6, 0.6) + 1j * ideal.imag.clip(-0.6, 0.6))
    assert not ideal_iq(amplitude_imbalance=0, snr_db=20).imag.any()


def test_packets_are_lost_whole_and_as_often_as_asked():
    lost = np.isnan(ideal_iq(300, packet_loss=0.1)).reshape(-1, 10)

    assert np.array_equal(lost.any(axis=1), lost.all(axis=1))
    assert lost.mean() == pytest.approx(0.1, abs=0.02)


def test_seed_and_bed_decide_the_person():
    people = [simulate_cw(1, seed=seed, bed=bed).person for seed, bed in ((0, "a"), (0, "a"), (0, "b"), (1, "a"))]

    assert people[0] == people[1]
    assert len(set(people)) == 3


def test_two_radars_see_one_chest_on_their_own_clocks():
    first = simulate_cw(60)
    second = simulate_cw(50, view=1, clock_offset_s=2.5, clock_drift_ppm=2000)
    seen_by_first = np.interp(2.5 + 1.002 * second.signal.times_s, first.signal.times_s, first.breathing_mm)

    assert np.corrcoef(seen_by_first, second.breathing_mm)[0, 1] > 0.9999
    assert abs(second.breathing_mm.std() / seen_by_first.std() - 1) > 0.01
    assert first.source.receiver.offset != second.source.receiver.offset


def test_the_node_gives_what_the_function_gives_and_ends_when_asked():
    iq, truth = run_node(SimulatedCw(seed=5, length_s=12.5), chunk_s=0.3)
    bed = simulate_cw(12.5, seed=5)

    np.testing.assert_array_equal(iq.values, bed.signal.values)
    np.testing.assert_array_equal(truth["heart_rate_bpm"], bed.truth["heart_rate_bpm"])


def test_a_bed_that_begins_in_mid_stream_is_at_that_point_of_its_scene():
    parameters = {"scene": "apnea@1290+30", "rate_hz": 10}
    _, truth, _, motion = SimulatedCw(**parameters).connect({}).advance(12_805, 195)
    whole = simulate_cw(1300, **parameters)

    np.testing.assert_allclose(motion.breathing_mm, whole.breathing_mm[12_805:], atol=1e-9)
    np.testing.assert_allclose([row["resp_rate_bpm"] for row in truth], whole.truth["resp_rate_bpm"][1280:])


def test_state_does_not_grow_through_a_night():
    source, sizes = SimulatedCw(rate_hz=5, scene="posture@100+8/600").connect({}), []
    for start in range(0, 16_000, 2000):
        source.read(start, 2000)
        sizes.append(len(snapshots.encode(state_of(source))))

    assert max(sizes) < 1.2 * sizes[0]


@pytest.mark.parametrize("waveform, slope_hz_per_s", [("lyu-adult", 30e12), ("lyu-neonate", 65e12)])
def test_a_chirp_beats_at_slope_times_delay_and_turns_with_the_chest(waveform, slope_hz_per_s):
    bed = simulate_fmcw(10, waveform=waveform, depth_mm=2, **BARE_ROOM)
    chirps, adc_rate_hz = bed.signal.values[:, 2], bed.signal.type.details["adc_rate_hz"]
    spectrum = np.fft.fft(chirps * np.hanning(chirps.shape[1]), 4096)
    peak = np.abs(spectrum[0]).argmax()
    away_mm = np.unwrap(np.angle(spectrum[:, peak])) * LIGHT_MM_PER_S / 60e9 / (4 * np.pi)

    assert peak * adc_rate_hz / 4096 == pytest.approx(slope_hz_per_s * 2000 / LIGHT_MM_PER_S, rel=0.005)
    np.testing.assert_allclose(away_mm[0] - away_mm, bed.chest_mm - bed.chest_mm[0], atol=0.08)


def test_receivers_differ_and_the_room_outshines_the_chest():
    profiles = np.fft.fft(simulate_fmcw(10, patient="neonate", receivers=3).signal.values)
    moving = profiles.std(axis=0).max(axis=1)

    assert profiles.shape == (200, 3, 200)
    assert np.ptp(moving) > 0.1 * moving.mean()
    assert np.abs(profiles.mean(axis=0)).max() > 5 * moving.max()


def test_a_uwb_pulse_arrives_from_the_chest_with_its_carrier_and_bandwidth():
    bed = simulate_uwb(1, depth_mm=0, **BARE_ROOM)
    step_m = bed.signal.type.details["range_step_m"]
    pulse = bed.signal.values[0, : round(1.25 / step_m)]
    frequencies_hz, power = signal.periodogram(pulse, 23.328e9, nfft=8192)
    within_10_db = frequencies_hz[power > power.max() / 10]

    assert np.abs(signal.hilbert(pulse)).argmax() * step_m == pytest.approx(1, abs=step_m)
    assert within_10_db.mean() == pytest.approx(7.29e9, rel=0.005)
    assert np.ptp(within_10_db) == pytest.approx(1.4e9, rel=0.02)
