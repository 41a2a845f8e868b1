"""The default CW front end, on signals that its gate has never seen."""

import numpy as np
import pytest
import scipy.signal

import flowgraph
from flowgraph.testing import rows, run_node, signal
from hw import open_recording
from nodes.kinds import IQ, PHASE, QUALITY
from nodes.quality.published.approach import Approach
from nodes.quality.sampling import Sampling
from tests.nodes.quality.beds import clock, during, echo, front_end, noise, pulses, unbalanced, wave

TIME_S = clock(80)
BREATHING_MM = wave(TIME_S, 15, 2.5)
CHEST_MM = BREATHING_MM + pulses(TIME_S)
NOISE = noise(len(TIME_S), 0.01)
WAVELENGTH_3_9_MM_HZ = 299_792_458e3 / 3.9


def low_passed(cutoff_hz, seed):
    values = scipy.signal.sosfilt(scipy.signal.butter(2, cutoff_hz, fs=100, output="sos"), noise(len(TIME_S), 1, seed))
    return values / values.real.std()


@pytest.mark.parametrize(
    ("carrier_hz", "per_minute", "peak_mm", "heartbeat_mm", "noise_size"),
    [
        (24.125e9, 15, 2, 0, 0),
        (24.125e9, 5, 4, 0, 0),
        (77e9, 8, 7, 0.5, 0.01),
        (77e9, 45, 4, 0.3, 0.01),
        (24.125e9, 70, 0.3, 0.1, 0.02),
        (10.5e9, 12, 0.5, 0.1, 0.003),
        (61e9, 0, 0, 0.2, 0.01),
    ],
)
@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (700, 2048 + 2048j)])
def test_a_still_person_is_measured_however_they_breathe(
    carrier_hz, per_minute, peak_mm, heartbeat_mm, noise_size, gain, offset
):
    chest_mm = wave(TIME_S, per_minute, peak_mm) + pulses(TIME_S, 77, heartbeat_mm)

    seen = front_end(
        offset + gain * (unbalanced(echo(chest_mm, carrier_hz)) + 100 * noise_size * NOISE), 100, carrier_hz
    )

    assert seen.states(to_s=16) <= {"starting", "measuring"}
    assert seen.states(from_s=16) == {"measuring"}


@pytest.mark.parametrize("peak_mm", [0.4, 3])
@pytest.mark.parametrize(("heartbeat_mm", "noise_size"), [(0.3, 0.01), (0, 0.01), (0, 0)])
def test_an_apnea_is_measuring_even_if_the_chest_is_perfectly_still(peak_mm, heartbeat_mm, noise_size):
    chest_mm = wave(TIME_S, 15, peak_mm) * ~during(TIME_S, 24, 68) + pulses(TIME_S, height_mm=heartbeat_mm)

    assert front_end(echo(chest_mm) + 1 + 100 * noise_size * NOISE).states(from_s=10) == {"measuring"}


def test_breathing_that_suddenly_deepens_is_no_movement():
    chest_mm = np.where(TIME_S < 40, wave(TIME_S, 12, 1), wave(TIME_S, 30, 5))

    assert front_end(echo(chest_mm) + NOISE).states(from_s=10) == {"measuring"}


EMPTY_BEDS = {
    "white noise": NOISE,
    "loud noise": 1000 * NOISE,
    "a few codes": np.round(60 * NOISE),
    "one channel": NOISE.real,
    "steady drift": NOISE + (1 + 2j) * TIME_S / 40,
    "slow swing": NOISE + np.sin(TIME_S / 10),
    "turning offset": NOISE + np.exp(1j * TIME_S / 15),
    "warming up": NOISE + np.exp(-TIME_S / 5),
    "random walk": NOISE + np.cumsum(noise(len(TIME_S), 0.02, 1)),
    "pink noise": np.fft.ifft(np.fft.fft(NOISE) / np.sqrt(abs(np.fft.fftfreq(len(TIME_S))) + 1e-4)),
    "filtered noise": NOISE + low_passed(1.5, 2),
    "a fan": NOISE + echo(wave(TIME_S, 260, 0.8)),
    "a pump": NOISE + echo(wave(TIME_S, 720, 0.8)),
    "mains": NOISE + 0.2 * np.sin(2 * np.pi * 49.9 * TIME_S),
}


@pytest.mark.parametrize("name", EMPTY_BEDS)
def test_an_empty_bed_is_never_measuring(name):
    seen = front_end(2 - 3j + EMPTY_BEDS[name])

    assert "measuring" not in seen.states()
    assert np.mean(seen.quality["state"][15:] == "absent") > 0.7


@pytest.mark.parametrize("peak_mm", [0.5, 3])
@pytest.mark.parametrize("leaving_s", [0.01, 5])
def test_a_bed_is_absent_within_15_s_of_the_echo_going_and_measures_the_next_person(peak_mm, leaving_s):
    strength = np.clip((30 - TIME_S) / leaving_s, 0, 1) + 0.6 * (TIME_S >= 55)

    seen = front_end(strength * echo(wave(TIME_S, 15, peak_mm) + pulses(TIME_S)) + 1j + NOISE)

    assert "measuring" not in seen.states(33, 55)
    assert seen.states(44, 55) == {"absent"}
    assert seen.states(from_s=66) == {"measuring"}


MOVEMENTS = {
    "rocking": echo(CHEST_MM + wave(TIME_S, 60, 20)),
    "tossing": echo(CHEST_MM + 20 * low_passed(2, 3).real),
    "an arm": echo(CHEST_MM) + 0.6 * echo(40 * low_passed(1, 4).real),
    "clutter": echo(CHEST_MM) + low_passed(5, 5),
}


@pytest.mark.parametrize("name", MOVEMENTS)
def test_a_movement_is_marked_for_as_long_as_it_lasts(name):
    seen = front_end(np.where(during(TIME_S, 40, 50), MOVEMENTS[name], echo(CHEST_MM)) + NOISE)

    assert seen.states(40, 50) == {"moving"}
    assert seen.states(10, 40) == seen.states(from_s=53) == {"measuring"}


@pytest.mark.parametrize("frozen", [lambda iq: iq[3000] + 0 * iq, lambda iq: 0 * iq, lambda iq: iq.real + 0.5j])
def test_a_stuck_input_is_no_signal(frozen, caplog):
    iq = echo(CHEST_MM) + NOISE

    seen = front_end(np.where(during(TIME_S, 30, 50), frozen(iq), iq))

    assert seen.states(32, 50) == {"no_signal"}
    assert seen.quality["stuck"][32:50].all()
    assert seen.states(from_s=58) == {"measuring"}
    assert caplog.text.count("stuck") == 1


def test_an_input_that_never_moved_is_no_signal():
    assert front_end(np.full(1000, 512 + 512j)).states(from_s=1) == {"no_signal"}


def test_lost_samples_are_no_signal_and_a_lost_packet_is_not():
    iq = echo(CHEST_MM) + NOISE
    iq[2020:2030] = iq[4000:5000] = np.nan

    seen = front_end(iq)

    assert seen.states(10, 40) == seen.states(from_s=53) == {"measuring"}
    assert seen.states(40, 50) == {"no_signal"}


@pytest.mark.parametrize(("level", "state"), [(0.9, "measuring"), (0.35, "no_signal")])
def test_clipping_is_flagged_and_stops_the_measurement_only_if_it_is_heavy(level, state):
    iq = (echo(CHEST_MM) + NOISE).view(float).clip(-level, level).view(complex)

    seen = front_end(iq)

    assert seen.quality["clipping"].mean() > 0.4
    assert seen.states(from_s=10) == {state}
    assert not (seen.quality["clipping"] & seen.quality["millimetres"]).any()


@pytest.mark.parametrize("iq", [echo(BREATHING_MM), echo(CHEST_MM) + NOISE])
def test_the_flat_peaks_of_a_coarse_converter_are_no_clipping(iq):
    seen = front_end(np.round(100 * iq))

    assert not seen.quality["clipping"].any()


def test_5_mm_at_a_wavelength_of_3_9_mm_unwraps_at_20_hz():
    seen = front_end(echo(wave(clock(60, 20), 18, 5), WAVELENGTH_3_9_MM_HZ), 20, WAVELENGTH_3_9_MM_HZ)

    assert np.ptp(seen.chest.values[60:]) == pytest.approx(10, abs=0.05)
    assert seen.states(from_s=10) == {"measuring"}
    assert not seen.quality["undersampled"].any()


def test_the_same_motion_at_5_hz_is_flagged_as_undersampled(caplog):
    seen = front_end(echo(wave(clock(60, 5), 18, 5), WAVELENGTH_3_9_MM_HZ), 5, WAVELENGTH_3_9_MM_HZ)

    assert seen.quality["undersampled"][6:].all()
    assert seen.states(from_s=6) == {"no_signal"}
    assert "undersampled" in caplog.text


@pytest.mark.parametrize(("rate_hz", "state"), [(20, "measuring"), (5, "no_signal")])
def test_wrapped_phase_is_flagged_likewise(rate_hz, state):
    phase = signal(PHASE, np.angle(echo(wave(clock(60, rate_hz), 18, 5), WAVELENGTH_3_9_MM_HZ)), rate_hz)
    quality = rows(QUALITY, time_s=np.arange(1, 61), state=["measuring"] * 60, quality=np.ones(60))

    assert set(run_node(Sampling(), phase, quality)["state"][6:]) == {state}


def test_someone_walking_up_is_approaching_and_their_distance_follows_the_radar_equation():
    time_s = clock(16, 1000)
    distance_m = np.interp(time_s, [0, 5, 10, 16], [5, 1, 1, 5])
    iq = 8 * echo(-1000 * distance_m + wave(time_s, 15, 3)) / distance_m**2 + 1 + noise(16000, 0.01)

    found = run_node(Approach(echo_at_1m=8), signal(IQ, iq, 1000))

    assert found["time_s"][found["approaching"]].tolist() == [3, 4, 5]
    np.testing.assert_allclose(found["distance_m"][2:5], [2.8, 2.0, 1.2], rtol=0.05)


def test_the_shipped_chain_gives_no_rate_in_an_empty_bed_and_starts_afresh_with_the_next_person():
    radar = {"type": "source.simulated_cw", "scene": "new_patient@50+30", "offset_drift": 0.3}
    graph = flowgraph.load(
        {"version": 1, "nodes": {"radar": radar, "bed": {"use": "chains/cw.yaml", "input": "radar"}}}
    )

    results = flowgraph.run(graph, duration_s=120, collect=["radar.truth"])

    for column in ("resp_rate_bpm", "heart_rate_bpm"):
        rates, true = (results[table][column].to_numpy() for table in ("vitals", "radar.truth"))
        assert np.isnan(rates[46:85]).all()
        assert np.isfinite(rates[110:]).all()
        assert np.nanmax(abs(rates - true)[85:]) < 4


def cw60(recordings, name):
    with open_recording(recordings / "cw60-ecg" / f"20230517-{name}-radar.csv", signal="iq", rate_hz=2000) as recording:
        return front_end(recording.read_all(), 2000, 61e9)


@pytest.mark.parametrize("name", ["141844", "153316", "160813"])
def test_real_still_records_pass(recordings, name):
    seen = cw60(recordings, name)

    assert seen.states(to_s=5) <= {"starting", "measuring"}
    assert seen.states(from_s=5) == {"measuring"}
    assert set(seen.quality["method"][10:]) == {"rotation"}


def test_real_movements_are_marked(recordings):
    seen = cw60(recordings, "155042")

    # Model-labelled from a plot of the I/Q: the stretches in which it spins from rail to rail.
    for start_s, end_s in [(1.5, 3.4), (7.4, 8.8), (14.5, 16), (22.2, 23.8), (27.8, 29.2)]:
        assert "moving" in seen.states(start_s, end_s + 1)
    assert "moving" not in seen.states(10, 14) | seen.states(18, 22) | seen.states(31, 34)
    assert seen.quality["clipping"].any()
