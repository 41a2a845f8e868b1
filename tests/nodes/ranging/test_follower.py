import warnings

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flowgraph import Signal
from flowgraph.testing import run_node, signal
from hw.devices.ti.uart.frames import FrameParser
from hw.devices.ti.uart.vital_signs import measurement_in
from nodes.kinds import RANGE_PROFILE, STATES
from nodes.ranging.follower import Follow
from nodes.ranging.jitter import Steady
from nodes.ranging.profiles import RangeGate
from nodes.simulation import simulate_fmcw, simulate_uwb
from nodes.sources.file import File
from tests.nodes.ranging.scenes import RATE_HZ, breathing_m, echo, error_mm, profiles, profiles_of, times_s

RECEIVERS = np.array([1, 0.8j, -1.1, 0.5 - 0.5j])[:, None]
ROOM = 10 * echo(0.05) + 5 * echo(1.5) + 2 * echo(0.82)


def states(quality, from_s, to_s):
    return set(quality["state"][from_s - 1 : to_s])


@pytest.mark.parametrize("carrier_hz, depth_mm", [(60e9, 1), (60e9, 10), (24e9, 4), (7.29e9, 8)])
def test_a_chest_among_stronger_clutter_is_read_in_millimetres(carrier_hz, depth_mm):
    true_m = 0.8 + breathing_m(40, depth_mm)

    chest, quality = run_node(Follow(), profiles(echo(true_m, carrier_hz) + ROOM, carrier_hz=carrier_hz))

    assert error_mm(chest, true_m) < 0.02 * depth_mm
    assert states(quality, 3, 40) == {"measuring"}
    assert quality["range_m"][-1] == pytest.approx(0.8)
    assert quality["millimetres"][8:].all()


def test_too_short_an_arc_gives_the_waveform_but_claims_no_millimetres():
    true_m = 0.8 + breathing_m(40, depth_mm=0.8, rate_bpm=50)
    scene = profiles(echo(true_m, 7.29e9) + ROOM, carrier_hz=7.29e9)

    chest, quality = run_node(Follow(patient="neonate"), scene)

    assert abs(np.corrcoef(chest.values[160:], true_m[160:])[0, 1]) > 0.98
    assert not quality["millimetres"].any()


def test_the_chest_is_followed_from_bin_to_bin_without_a_step():
    true_m = 0.6 + 0.002 * times_s(120) + breathing_m(120)

    chest, quality = run_node(Follow(), profiles(RECEIVERS * echo(true_m)))

    assert quality["range_m"][-1] - quality["range_m"][5] >= 0.19
    assert np.abs(np.diff(chest.values + 1e3 * true_m)[8 * RATE_HZ :]).max() < 0.05
    assert states(quality, 3, 120) == {"measuring"}


def test_receivers_add_up_and_a_noisy_or_dead_one_does_no_harm():
    true_m = 0.8 + breathing_m(40)
    four = np.array([1, 1j, -1, -1j])[:, None] * echo(true_m)

    def error(values, noise):
        return error_mm(run_node(Follow(), profiles(values, noise))[0], true_m)

    alone = error(four[:, :1], 0.1)
    assert error(four, 0.1) < 0.6 * alone
    assert error(four * np.array([1, 1, 1, 0])[:, None], np.array([0.1, 0.1, 2, 0])[:, None]) < 0.8 * alone


def test_neighbouring_bins_add_up():
    true_m = 0.825 + breathing_m(40)
    scene = profiles(echo(true_m), noise=0.1)
    one_bin_mm = np.unwrap(np.angle(scene.values[:, 0, 16])) * 5 / (4 * np.pi)

    assert error_mm(run_node(Follow(), scene)[0], true_m) < 0.8 * np.std(one_bin_mm + 1e3 * true_m)


def test_a_belly_in_the_same_bin_is_nulled():
    true_m = 0.8 + breathing_m(40, depth_mm=6)
    belly_m = 0.81 + 0.6 * np.roll(breathing_m(40, depth_mm=6), 7)
    both = RECEIVERS * echo(true_m) + 0.5 * RECEIVERS[::-1] * echo(belly_m)

    assert error_mm(run_node(Follow(), profiles(both))[0], true_m) < 0.01


@pytest.mark.parametrize("carrier_hz", [60e9, 7.29e9])
def test_a_held_breath_is_no_absence_even_with_no_heartbeat_and_someone_nearby(carrier_hz):
    time_s = times_s(140)
    true_m = 0.8 + breathing_m(140, depth_mm=6) * ((time_s < 32) | (time_s > 120))
    visitor = 0.3 * echo(1.7 + breathing_m(140, rate_bpm=22), carrier_hz)

    chest, quality = run_node(Follow(), profiles(echo(true_m, carrier_hz) + visitor + ROOM, carrier_hz=carrier_hz))

    assert states(quality, 3, 140) == {"measuring"}
    assert np.ptp(chest.values[35 * RATE_HZ : 118 * RATE_HZ]) < 0.4


@pytest.mark.parametrize("carrier_hz, depth_mm", [(60e9, 6), (7.29e9, 6), (7.29e9, 1)])
def test_an_echo_that_vanishes_is_absence(carrier_hz, depth_mm):
    there = (times_s(60) < 30)[:, None, None]
    scene = there * echo(0.8 + breathing_m(60, depth_mm), carrier_hz) + ROOM

    chest, quality = run_node(Follow(), profiles(scene, carrier_hz=carrier_hz))

    assert "measuring" not in states(quality, 31, 60)
    assert states(quality, 40, 60) == {"absent"}
    assert np.ptp(chest.values[40 * RATE_HZ :]) == 0


@pytest.mark.parametrize("noise", [1e-4, 0.01, 3, np.geomspace(1, 0.001, 40)])
def test_an_empty_room_is_absent_whatever_its_noise_jitter_and_drift(noise):
    time_s = times_s(120)
    jitter_rad = np.random.default_rng(1).normal(0, 0.02, len(time_s))
    drift = (1 + 0.05 * np.sin(time_s / 40)) * np.exp(1j * (time_s / 100 + jitter_rad))

    _, quality = run_node(Follow(), profiles(drift[:, None, None] * RECEIVERS * ROOM, noise))

    assert states(quality, 1, 5) == {"starting"}
    assert states(quality, 6, 120) == {"absent"}


@pytest.mark.parametrize("simulate", [simulate_fmcw, simulate_uwb])
@pytest.mark.parametrize("patient", ["adult", "neonate"])
def test_states_follow_a_scene(simulate, patient):
    bed = simulate(130, seed=20, patient=patient, scene="apnea@15+25, posture@50+6, absent@75+20, stuck@120+3")

    _, quality = run_node(Follow(patient=patient), profiles_of(bed.signal))

    assert states(quality, 3, 50) == states(quality, 60, 70) == states(quality, 104, 120) == {"measuring"}
    assert states(quality, 53, 55) == {"moving"}
    assert states(quality, 81, 95) == {"absent"}
    assert states(quality, 121, 123) == {"no_signal"}


def test_a_short_gap_loses_no_turn_and_a_long_one_is_no_signal():
    true_m = 0.8 + breathing_m(40, depth_mm=10, rate_bpm=20)
    scene = profiles(echo(true_m))
    scene.values[299:302] = scene.values[600:660] = np.nan

    chest, quality = run_node(Follow(), scene)
    error = (chest.values + 1e3 * true_m)[160:600]

    assert np.array_equal(np.isnan(chest.values[RATE_HZ:]), scene.lost()[RATE_HZ:])
    assert np.nanstd(error) < 0.02
    assert list(quality["state"][29:34]) == ["measuring", "no_signal", "no_signal", "no_signal", "measuring"]


def test_a_chest_too_fast_for_the_frame_rate_is_flagged():
    def undersampled(depth_mm):
        scene = profiles(echo(0.8 + breathing_m(30, depth_mm, rate_bpm=40)))
        return run_node(Follow(), scene)[1]["undersampled"][8:].mean()

    assert undersampled(8) == 0
    assert undersampled(16) > 0.9


@pytest.mark.parametrize("simulate", [simulate_fmcw, simulate_uwb])
def test_a_gate_over_an_empty_bed_takes_no_ghost_of_the_next_for_a_patient(simulate):
    scene = profiles_of(simulate(40, distance_m=0.9).signal)

    assert states(run_node(Follow(near_m=1.25), scene)[1], 8, 40) == {"absent"}


def test_too_slow_a_radar_is_refused():
    scene = profiles(ROOM)

    with pytest.raises(ValueError, match="too few"):
        run_node(Follow(), Signal(scene.type.replace(rate_hz=2), scene.values))


def test_the_wander_of_a_real_impulse_radar_is_nobody(recordings):
    """The person in this recording sits at 1.74 m, so the first 12 bins hold only leakage and furniture."""
    frames = run_node(File(path=recordings / "uwb-belt/radar_rf.mat", carrier_hz=7.29e9))[0]

    _, quality = run_node(Follow(), run_node(RangeGate(far_m=1.1), profiles_of(frames)))

    assert states(quality, 30, 120) == {"absent"}


def test_reflections_of_a_real_person_do_not_fill_the_next_gate(recordings):
    frames = run_node(File(path=recordings / "ti-dca1000-breathing/demo.bin"))[0]

    assert states(run_node(Follow(near_m=1.5), profiles_of(frames))[1], 8, 20) == {"absent"}


def test_the_steps_of_the_ti_firmware_are_not_in_our_displacement(recordings):
    path = recordings / "ti-vitalsigns-uart/dataOutputFromEVM_AN.bin"
    said = {frame.number - 663: measurement_in(frame) for frame in FrameParser().feed(path.read_bytes())}
    pairs = {index: (said.get(index - 1), now) for index, now in said.items() if now and said.get(index - 1)}
    hops = {index: pair for index, pair in pairs.items() if pair[0].tracked_bin != pair[1].tracked_bin}

    chest, quality = run_node(Follow(), run_node(File(path=path))[0])
    still = [index for index in hops if quality["state"][index // RATE_HZ] == "measuring" and index > 15 * RATE_HZ]
    ours_rad = np.abs(np.diff(chest.values, prepend=0)) * 4 * np.pi * chest.type.carrier_hz / 299_792_458e3

    assert max(abs(hops[index][1].phase_rad - hops[index][0].phase_rad) for index in still) > 2
    for index in still:
        assert ours_rad[index] < np.nanmax(np.delete(ours_rad[index - RATE_HZ : index + RATE_HZ], RATE_HZ))


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 6)),
    scale=st.sampled_from([1e-20, 1, 1e20]),
    rate_hz=st.sampled_from([4, 9.7, 55]),
    kind=st.sampled_from(["tone", "real tone", "ramp", "square", "one spike", "few levels"]),
)
def test_odd_profiles_give_a_row_each_second_and_no_warning(shape, scale, rate_hz, kind):
    time_s = np.arange(round(20 * rate_hz)) / rate_hz
    courses = {
        "tone": np.exp(2j * np.pi * 0.3 * time_s),
        "real tone": np.sin(2 * np.pi * 0.3 * time_s),
        "ramp": time_s,
        "square": np.sin(2 * np.pi * 0.7 * time_s) > 0,
        "one spike": np.arange(len(time_s)) % round(rate_hz) == 1,
        "few levels": np.random.default_rng(0).integers(0, 2, len(time_s)),
    }
    values = scale * courses[kind][:, None, None] * np.arange(np.prod(shape))[::-1].reshape(shape)
    scene = signal(RANGE_PROFILE, values, rate_hz, details={"range_start_m": 0.5, "range_step_m": 0.05})

    with warnings.catch_warnings(action="error"):
        chest, quality = run_node(Follow(), run_node(Steady(), scene))

    assert list(quality["time_s"]) == list(range(1, 21))
    assert set(quality["state"]) <= set(STATES)
    assert not np.isinf(chest.values).any()


def test_a_chest_without_any_noise_is_read_exactly():
    true_m = 0.8 + breathing_m(30)

    chest, quality = run_node(Follow(), run_node(Steady(), profiles(RECEIVERS * echo(true_m) + ROOM, noise=0)))

    assert error_mm(chest, true_m) < 0.005
    assert states(quality, 3, 30) == {"measuring"}
