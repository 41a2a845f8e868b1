import numpy as np
import pytest

from tests.nodes.estimators.chests import beat_times, cycles, during, noise, pulses, run_chain, sine, thrashing, times


def heart_bpm(chain, start_s=20, end_s=np.inf):
    return chain.between("heart_rate_bpm", start_s, end_s)


def rich_breathing(time_s, bpm):
    turns = 2 * np.pi * cycles(time_s, bpm)
    return sum(4 / order**1.7 * np.sin(order * turns + order) for order in range(1, 8))


@pytest.mark.parametrize(
    ("breathing", "heart"), [(15, 72), (15, 60), (12, 72), (8, 45), (30, 140), (14, 38), (20, 195)]
)
def test_a_sinusoidal_heart_is_read_across_the_range_and_at_a_multiple_of_the_breathing(breathing, heart):
    time_s = times(45)
    chain = run_chain(sine(time_s, breathing, 4) + sine(time_s, heart, 0.3) + noise(time_s, 0.002))

    assert heart_bpm(chain) == pytest.approx(heart, abs=1)


@pytest.mark.parametrize("phase_rad", [0, 1.5, 3])
def test_a_stronger_second_harmonic_does_not_double_the_rate(phase_rad):
    time_s = times(60)
    heart = sine(time_s, 66, 0.10) + 0.14 * np.sin(2 * np.pi * 132 / 60 * time_s + phase_rad)
    chain = run_chain(sine(time_s, 15, 4) + heart)

    assert heart_bpm(chain) == pytest.approx(66, abs=2)
    assert not np.any(np.abs(heart_bpm(chain, 0) - 66) > 2)


def test_a_heartbeat_far_weaker_than_the_breathing_harmonics_around_it_is_found():
    """The harmonics at 60 and 75 a minute are 0.38 and 0.26 mm; the beat's own line at 68 is 0.01 mm."""
    time_s = times(60, 100)
    beats_s = beat_times(60, 68, jitter=0.01)
    chain = run_chain(rich_breathing(time_s, 15) + pulses(time_s, beats_s, 0.05, 0.04) + noise(time_s, 0.003), 100)

    assert heart_bpm(chain) == pytest.approx(68, abs=1)


@pytest.mark.parametrize(("patient", "breathing"), [("adult", 15), ("adult", 26), ("neonate", 45), ("neonate", 75)])
def test_breathing_without_a_heartbeat_gives_no_heart_rate(patient, breathing):
    time_s = times(90, 50)
    pace = breathing * (1 + 0.04 * np.sin(time_s / 5))
    chain = run_chain(rich_breathing(time_s, pace) + noise(time_s, 0.02), 50, patient)

    assert np.isnan(heart_bpm(chain, 0)).all()
    assert len(chain.beats) == 0
    assert np.isfinite(chain.between("resp_rate_bpm", 20)).all()


@pytest.mark.parametrize("breathing", [15, 20, 24])
def test_the_higher_harmonics_of_pointed_breaths_are_no_heartbeat(breathing):
    time_s = times(120, 100)
    chain = run_chain(5 * np.abs(np.sin(np.pi * cycles(time_s, breathing))) ** 3, 100)

    assert np.isnan(heart_bpm(chain, 0)).all()


def test_a_steady_rate_stands_for_two_seconds_and_a_changing_one_does_not():
    time_s = times(90, 100)
    beats_s = beat_times(90, lambda at_s: np.interp(at_s, [45, 90], [70, 115]), jitter=0.005)
    chain = run_chain(sine(time_s, 14, 3) + pulses(time_s, beats_s) + noise(time_s), 100)
    steady, rising = heart_bpm(chain, 20, 43), heart_bpm(chain, 60, 90)

    assert (steady[::2] == steady[1::2]).all()
    assert (np.diff(rising) > 0).all()


def test_heart_sounds_alone_give_the_rate():
    time_s = times(40, 100)
    sounds = pulses(time_s, beat_times(40, 77), 0.05, 0.025) * np.sin(2 * np.pi * 31 * time_s)
    chain = run_chain(sine(time_s, 14, 3) + sounds + noise(time_s), 100)

    assert heart_bpm(chain) == pytest.approx(77, abs=1.5)


@pytest.mark.parametrize("scale", [1e-4, -1, 1e4])
def test_the_unit_and_sign_of_the_motion_do_not_matter(scale):
    time_s = times(30, 50)
    motion = sine(time_s, 14, 3) + pulses(time_s, beat_times(30, 83)) + noise(time_s)

    expected = heart_bpm(run_chain(motion, 50))
    assert heart_bpm(run_chain(scale * motion, 50, unit="relative")) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("rate_hz", [10, 17.05, 62.5, 150])
def test_any_sample_rate_gives_the_rate(rate_hz):
    time_s = times(35, rate_hz)
    motion = sine(time_s, 14, 3) + pulses(time_s, beat_times(35, 83, jitter=0), width_s=0.08) + noise(time_s)

    assert heart_bpm(run_chain(motion, rate_hz)) == pytest.approx(83, abs=1)


@pytest.mark.parametrize("bpm", [48, 75, 130])
def test_beats_are_found_from_the_start_and_timed_within_ten_milliseconds(bpm):
    time_s = times(60, 100)
    beats_s = beat_times(60, bpm, jitter=0.03)
    beats = run_chain(sine(time_s, 16, 3) + pulses(time_s, beats_s) + noise(time_s), 100).beats

    nearest = np.abs(beats["time_s"][:, None] - beats_s).argmin(axis=1)
    errors_ms = beats["interval_ms"] - 1000 * (beats_s[nearest] - beats_s[nearest - 1])
    assert np.abs(beats["time_s"] - beats_s[nearest]).max() < 0.1
    assert len(set(nearest)) >= 0.93 * len(beats_s)
    assert np.sqrt(np.nanmean(errors_ms**2)) < 10


def test_the_interval_is_empty_after_a_missed_beat_and_after_a_gap():
    time_s = times(70, 100)
    beats_s = beat_times(70, 70)
    missed_s = beats_s[30]
    motion = sine(time_s, 16, 3) + pulses(time_s, np.delete(beats_s, 30)) + noise(time_s)
    motion[(time_s > 45) & (time_s < 48)] = np.nan
    beats = run_chain(motion, 100).beats

    assert np.abs(beats["time_s"] - missed_s).min() > 0.5
    assert np.isnan(beats["interval_ms"][beats["time_s"].searchsorted([0, missed_s, 48])]).all()
    assert np.nanmax(beats["interval_ms"]) < 1000


def test_a_neonates_fall_from_150_to_80_is_followed_and_raises_an_event():
    time_s = times(80, 100)
    beats_s = beat_times(80, lambda now_s: np.interp(now_s, [40, 45], [150, 80]), jitter=0.01)
    chain = run_chain(sine(time_s, 47, 0.5) + pulses(time_s, beats_s, 0.15, 0.03) + noise(time_s), 100, "neonate")

    assert heart_bpm(chain, 20, 40) == pytest.approx(150, abs=2)
    assert heart_bpm(chain, 60) == pytest.approx(80, abs=2)
    ((start_s, end_s),) = chain.spans("bradycardia")
    assert 43 < start_s < 57
    assert end_s == 80


def test_the_rate_goes_within_fifteen_seconds_of_the_last_beat():
    time_s = times(80, 50)
    chain = run_chain(sine(time_s, 14, 3) + pulses(time_s, beat_times(40, 72)) + noise(time_s), 50)

    assert np.isfinite(heart_bpm(chain, 20, 40)).all()
    assert np.isnan(heart_bpm(chain, 55)).all()


def test_no_rate_is_shown_during_a_movement_and_the_next_person_starts_afresh():
    time_s = times(130, 50)
    first = sine(time_s, 12, 3) + pulses(time_s, beat_times(130, 62))
    second = sine(time_s, 22, 2) + pulses(time_s, beat_times(130, 104))
    people = during(time_s, -1, 42) * first + during(time_s, 72, 131) * second
    echo_noise = noise(time_s) * (1 + 9 * during(time_s, 45, 70))
    chain = run_chain(people + thrashing(time_s, 40, 45) + thrashing(time_s, 70, 74) + echo_noise, 50)

    assert set(chain.between("state", 42, 45)) == {"moving"}
    assert set(chain.between("state", 60, 69)) == {"absent"}
    assert np.isnan([heart_bpm(chain, 42, 74), chain.between("resp_rate_bpm", 42, 74)]).all()
    assert not np.any(np.abs(heart_bpm(chain, 74) - 104) > 3)
    assert heart_bpm(chain, 95) == pytest.approx(104, abs=2)
    assert chain.between("resp_rate_bpm", 105) == pytest.approx(22, abs=0.5)
    assert len(chain.spans("apnea")) == 0


def test_a_slow_heart_whose_fundamental_lies_under_fast_breathing_is_not_doubled():
    time_s = times(60)
    breathing = rich_breathing(time_s, 26 * (1 + 0.07 * np.sin(time_s / 2))) / 4
    chain = run_chain(breathing + pulses(time_s, beat_times(60, 69, jitter=0.04), 0.4, 0.06) + noise(time_s))

    assert not np.any(np.abs(heart_bpm(chain, 0) - 69) > 4)
    assert np.isfinite(heart_bpm(chain)).mean() > 0.9


def test_a_smooth_neonatal_heartbeat_is_followed_through_its_fall():
    time_s = times(100, 50)
    heart = sine(time_s, np.interp(time_s, [40, 60], [150, 80]), 0.12)
    chain = run_chain(sine(time_s, 52, 0.5) + heart + noise(time_s), 50, "neonate")

    assert heart_bpm(chain, 78) == pytest.approx(80, abs=2)
    assert len(chain.spans("bradycardia")) == 1


def test_a_random_walk_gives_no_reading():
    chain = run_chain(np.cumsum(noise(times(90, 100), 0.025)), 100)

    assert np.isnan([heart_bpm(chain, 0), chain.vitals["resp_rate_bpm"]]).all()
