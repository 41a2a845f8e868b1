"""Someone who stops breathing, on signals written apart from the simulator, and the scripted cases on the simulator."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from benchmarks.emergencies.beds import INPUTS, judge, run_case, run_chain as run_front_end
from benchmarks.emergencies.cases import BREATHING, WELL
from benchmarks.nights import breathing_errors
from tests.nodes.estimators.chests import beat_times, during, noise, pulses, run_chain, sine, thrashing, times
from tests.nodes.quality import beds

ONSET_S = 40
CASES = {case.name: case for case in (*BREATHING, *WELL)}


def heart(time_s, until_s=np.inf, bpm=72):
    return pulses(time_s, beat_times(min(until_s, time_s[-1]), bpm), 0.3, 0.06)


def seconds_with(vitals, kind):
    shown = [kind in (events or "").split("+") for events in np.array(vitals["events"], object)]
    return set(np.asarray(vitals["time_s"])[shown])


def run_iq(tmp_path, iq, rate_hz=50):
    np.save(tmp_path / "iq.npy", iq)
    source = {"type": "source.file", "path": str(tmp_path / "iq.npy"), "rate_hz": rate_hz, "carrier_hz": beds.K_BAND_HZ}
    return run_front_end(source, "iq")


DISTURBANCES = st.lists(
    st.tuples(st.sampled_from(["movement", "gap", "stuck"]), st.floats(0, 70), st.floats(0.2, 20)), max_size=4
)


@given(disturbances=DISTURBANCES, bpm=st.floats(12, 24), radar=st.booleans(), seed=st.integers(0, 1000))
def test_no_disturbance_in_an_arrest_leaves_a_second_without_the_alarm(
    tmp_path_factory, disturbances, bpm, radar, seed
):
    """It is due 20 s after the onset. If a disturbance hides the onset, it is due 30 s after the next stillness."""
    time_s = times(150, 50)
    spans = [(kind, ONSET_S + after_s, ONSET_S + after_s + length_s) for kind, after_s, length_s in disturbances]
    motion = sine(time_s, bpm, 2) * during(time_s, -1, ONSET_S) + heart(time_s)
    motion += sum(thrashing(time_s, start_s, end_s) for kind, start_s, end_s in spans if kind == "movement")

    samples = (
        beds.echo(motion) + 1 + beds.noise(len(time_s), 0.01, seed) if radar else motion + noise(time_s, seed=seed)
    )
    for kind, start_s, end_s in spans:
        begin, end = time_s.searchsorted([start_s, end_s])
        if kind != "movement":
            samples[begin:end] = np.nan if kind == "gap" else samples[begin - 1]
    vitals = run_iq(tmp_path_factory.mktemp("iq"), samples)["vitals"] if radar else run_chain(samples, 50).vitals

    seen_from_s = ONSET_S
    for _, start_s, end_s in sorted(spans, key=lambda span: span[1]):
        if start_s < seen_from_s + (6 if seen_from_s == ONSET_S else 9):
            seen_from_s = max(seen_from_s, end_s)
    due_s = seen_from_s + (20 if seen_from_s == ONSET_S else 30)
    assert set(range(int(due_s) + 1, 151)) - seconds_with(vitals, "apnea") == set()
    assert seconds_with(vitals, "tachypnea") == set()


@pytest.mark.parametrize("offset", [0.5, 3j])
def test_the_noise_of_a_body_that_lies_dead_still_after_a_fit_is_not_breathing(tmp_path, offset):
    time_s = times(200, 50)
    motion = sine(time_s, 15, 2) * during(time_s, -1, 60) + heart(time_s, 60) + thrashing(time_s, 40, 70)

    vitals = run_iq(tmp_path, beds.echo(motion) + offset + beds.noise(len(time_s), 0.01))["vitals"]

    assert seconds_with(vitals, "apnea") >= set(range(100, 201))
    assert vitals["resp_rate_bpm"][70:].null_count == 130


@pytest.mark.parametrize("breathing_until_s", [ONSET_S, 1000], ids=["with the breathing", "on a ventilator"])
def test_a_heart_that_stops_is_no_pulse_until_it_beats_again(breathing_until_s):
    time_s = times(150, 50)
    motion = sine(time_s, 14, 2) * during(time_s, -1, breathing_until_s) + heart(time_s, bpm=77) * ~beds.during(
        time_s, ONSET_S, 100
    )

    chain = run_chain(motion + noise(time_s), 50)

    assert set(range(ONSET_S + 30, 100)) <= seconds_with(chain.vitals, "no_pulse") <= set(range(ONSET_S, 125))
    assert len(chain.spans("no_pulse")) == 1
    assert np.isnan(chain.between("heart_rate_bpm", ONSET_S + 15, 100)).all()


def test_a_heart_that_hides_in_a_harmonic_of_the_breathing_has_not_stopped():
    time_s = times(150)
    breathing = sum(sine(time_s, 17 * order, 3 / order**2) for order in range(1, 7))

    chain = run_chain(breathing + sine(time_s, np.interp(time_s, [60, 70], [78, 85]), 0.15) + noise(time_s))

    assert len(chain.spans("no_pulse")) == 0


def test_a_heartbeat_from_the_first_sample_is_an_apnea_and_never_breathing():
    time_s = times(60, 50)
    chain = run_chain(sine(time_s, 62, 0.2) + noise(time_s, 0.02), 50)

    assert np.isnan(chain.vitals["resp_rate_bpm"]).all()
    assert chain.between("heart_rate_bpm", 20) == pytest.approx(62, abs=1)
    assert list(chain.events["kind"]) == ["apnea"]
    assert seconds_with(chain.vitals, "apnea") >= set(range(45, 61))


def test_shallow_breaths_that_move_the_echo_along_its_radius_are_no_apnea(tmp_path):
    time_s = times(180, 50)
    depth = np.interp(time_s, [75, 85, 125, 135], [1, 0.2, 0.2, 1]) * (1 + sine(time_s, 16, 1)) / 2
    iq = (1.3 - np.minimum(depth, 0.3)) * np.exp(2j * np.maximum(depth - 0.3, 0))

    results = run_iq(tmp_path, iq + beds.noise(len(time_s), 0.004))

    rates = results["vitals"]["resp_rate_bpm"][20:].drop_null().to_numpy()
    assert set(results["events"]["kind"].to_pylist()) <= {"hypopnea"}
    assert rates == pytest.approx(16, abs=0.5)
    assert len(rates) > 0.9 * 160


def test_a_heartbeat_whose_noise_grows_is_no_bed_exit():
    time_s = times(35, 12)
    chain = run_chain(
        sine(time_s, 110, 1) + noise(time_s, 1, 1) * np.interp(time_s, [10, 20], [0.3, 0.7]), 12, unit="relative"
    )

    assert "absent" not in set(chain.vitals["state"])
    assert np.nanmax(np.abs(chain.vitals["heart_rate_bpm"] - 110)) < 3


def test_quiet_breathing_after_a_restless_spell_is_no_apnea():
    time_s = times(600)
    depth_mm = np.where((time_s > 300) & (time_s < 450), 6 + 3 * np.sin(time_s / 5), 1)

    assert len(run_chain(depth_mm * sine(time_s, 15, 1) + noise(time_s), with_heart=False).spans("apnea")) == 0


def test_slow_uneven_breaths_keep_their_rate_and_one_bradypnea():
    time_s = times(400)
    starts_s = np.cumsum(np.random.default_rng(0).uniform(10, 17, 35))
    chain = run_chain(pulses(time_s, starts_s, 5, 0.9) + heart(time_s) + noise(time_s), with_heart=False)

    rates = chain.between("resp_rate_bpm", 70)
    assert ((rates > 60 / 17) & (rates < 60 / 10)).all()
    assert rates.mean() == pytest.approx(60 / np.diff(starts_s[starts_s < 400]).mean(), abs=0.2)
    assert list(chain.events["kind"]) == ["bradypnea"]


@pytest.mark.parametrize("rate_hz", [20, 25])
def test_a_tremor_is_no_empty_bed(rate_hz):
    time_s = times(120, rate_hz)
    chain = run_chain(
        sine(time_s, 15, 2) + sine(time_s, 300, 0.2) * (time_s > 40) + noise(time_s), rate_hz, with_heart=False
    )

    assert set(chain.between("state", 20)) == {"measuring"}
    assert len(chain.events) == 0


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize(
    "name", ["A fit, then no breathing or pulse", "A twitch in an arrest", "Turning over, then getting up"]
)
def test_every_kind_of_input_tells_a_collapse_from_a_walk(name, kind):
    results = run_case(CASES[name], kind, seed=1)
    outcome = judge(CASES[name], kind, results)

    assert outcome.faults == outcome.false_alarms == []
    assert ("bed_exit" in outcome.warnings) == ("getting up" in name)


def test_real_slow_breathing_keeps_its_rate_and_real_breaths_are_no_apnea(recordings):
    slow, uneven = (breathing_errors(recordings / "bidmc-icu" / f"{record}.npz") for record in ("bidmc05", "bidmc15"))

    assert np.isfinite(slow[0]).mean() > 0.9
    assert np.nanmean(slow[0]) < 0.5
    assert "apnea" not in slow[1] + uneven[1]


def kinds_in(motion):
    return list(run_chain(motion, with_heart=False).events["kind"])


def test_long_shallow_breathing_after_an_apnea_raises_its_own_event():
    time_s = times(300)
    depth = during(time_s, -5, 150) + 0.25 * during(time_s, 180, 400)

    assert kinds_in(depth * sine(time_s, 15, 2.5) + sine(time_s, 70, 0.1) + noise(time_s)) == ["apnea", "hypopnea"]


@pytest.mark.parametrize("from_s", np.arange(80, 86))
def test_a_gap_that_begins_in_a_rest_between_breaths_is_no_apnea(from_s):
    time_s = times(150)
    phase = (time_s / 6) % 1
    motion = 5 * np.where(phase < 0.6, np.sin(np.pi * phase / 0.6) ** 2, 0) + sine(time_s, 70, 0.1) + noise(time_s)
    motion[(time_s >= from_s) & (time_s < from_s + 32)] = np.nan

    assert "apnea" not in kinds_in(motion)


def test_noise_without_a_movement_does_not_end_an_apnea():
    time_s = times(200)
    motion = sine(time_s, 15, 2.5) * during(time_s, -1, 60) + noise(time_s, 0.002)
    motion += during(time_s, 120, 300) * noise(time_s, 0.02, seed=1)

    assert seconds_with(run_chain(motion, with_heart=False).vitals, "apnea") >= set(range(80, 200))


def test_getting_into_bed_is_no_apnea():
    time_s = times(120)
    motion = thrashing(time_s, 0, 10) + sine(time_s, 15, 2.5) + heart(time_s) + noise(time_s)

    assert "apnea" not in kinds_in(motion)


@pytest.mark.parametrize(
    ("name", "kind", "seed"),
    [
        ("No breathing from the start", "CW", 100_183),
        ("A movement, then no breathing", "FMCW", 100_095),
        ("A fit, then no breathing", "UWB", 100_069),
    ],
)
def test_the_heartbeat_of_a_still_chest_is_neither_breathing_nor_movement(name, kind, seed):
    assert not judge(CASES[name], kind, run_case(CASES[name], kind, seed)).faults
