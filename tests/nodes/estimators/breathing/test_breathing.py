import numpy as np
import pytest
from hypothesis import given, strategies as st

from flowgraph.testing import rows, run_node, signal
from nodes.estimators.breathing.node import Breathing
from nodes.estimators.vitals import Vitals
from nodes.kinds import DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS
from tests.nodes.estimators.chests import cycles, during, noise, run_chain, sine, times


def breathing_bpm(motion, rate_hz=20, patient="adult"):
    return run_chain(motion, rate_hz, patient, with_heart=False).vitals["resp_rate_bpm"]


@pytest.mark.parametrize(
    ("patient", "bpm", "first_s"),
    [("adult", 4, 32), ("adult", 8, 20), ("adult", 15, 12), ("adult", 60, 8), ("neonate", 15, 12), ("neonate", 110, 8)],
)
def test_the_whole_range_of_each_patient_is_read_and_soon(patient, bpm, first_s):
    time_s = times(60)
    shown = breathing_bpm(sine(time_s, bpm, 2) + sine(time_s, 137, 0.1) + noise(time_s), patient=patient)

    assert shown[first_s - 1 :] == pytest.approx(bpm, abs=0.5)


def test_the_rate_is_the_mean_of_uneven_breaths():
    time_s = times(120)
    pace = 16 + 3 * np.sin(time_s / 3)
    turns = cycles(time_s, pace)[19::20]

    assert breathing_bpm(sine(time_s, pace, 3))[30:] == pytest.approx(2 * (turns[30:] - turns[:-30]), abs=0.6)


def test_neither_a_drift_nor_a_strong_second_harmonic_moves_the_rate():
    time_s = times(60)
    motion = sine(time_s, 13, 2) + sine(time_s, 26, 2.2) + 0.5 * time_s + sine(time_s, 1, 5)

    assert breathing_bpm(motion)[29:] == pytest.approx(13, abs=0.5)


def test_a_heartbeat_alone_is_not_breathing():
    time_s = times(60)

    assert np.isnan(breathing_bpm(sine(time_s, 75, 0.3) + noise(time_s))).all()


def test_the_waveform_is_the_breathing_without_offset_or_noise_and_keeps_gaps():
    time_s = times(80)
    motion = 100 + sine(time_s, 15, 2) + sine(time_s, 400, 0.5)
    motion[200:220] = np.nan
    _, waveform = run_node(Breathing(), signal(DISPLACEMENT, motion, 20), None)

    assert np.array_equal(np.isnan(waveform.values), np.isnan(motion))
    assert [waveform.values[-400:].min(), waveform.values[-400:].max()] == pytest.approx([-2, 2], abs=0.1)


def test_breathing_that_stays_faint_becomes_the_usual():
    time_s = times(200)
    chain = run_chain(sine(time_s, 16, 3) * (1 - 0.95 * during(time_s, 50, 300)), with_heart=False)

    assert chain.between("resp_rate_bpm", 140) == pytest.approx(16, abs=0.5)
    assert chain.spans("apnea")[:, 1] < 120


def test_a_signal_too_slow_for_the_patient_is_refused():
    with pytest.raises(ValueError, match="Nyquist"):
        run_node(Breathing(patient="neonate"), signal(DISPLACEMENT, np.zeros(100), 3), None)


def joined(states, rate_times_s, confidence=0.9, **settings):
    count = len(rate_times_s)
    quality = rows(QUALITY, time_s=np.arange(1, len(states) + 1), state=states, quality=np.ones(len(states)))
    heart = rows(RATE, until_s=len(states), time_s=rate_times_s, rate_bpm=[70] * count, confidence=[confidence] * count)
    return run_node(Vitals(**settings), quality, None, heart)


def test_only_a_bed_that_is_being_measured_shows_a_rate():
    states = ["measuring", "moving", "absent", "no_signal", "starting", "measuring"]
    vitals = joined(states, np.arange(1, 7))

    assert list(vitals["state"]) == states
    assert list(np.isfinite(vitals["heart_rate_bpm"])) == [True, False, False, False, False, True]
    assert np.isnan(vitals["resp_rate_bpm"]).all()


def test_a_rate_goes_stale_and_waits_for_the_signal_to_settle():
    stale = joined(["measuring"] * 5, [1.5])
    settling = joined(["moving"] + ["measuring"] * 4, np.arange(1, 6), settle_s=2)

    assert list(stale["time_s"][np.isfinite(stale["heart_rate_bpm"])]) == [2, 3]
    assert list(settling["time_s"][np.isfinite(settling["heart_rate_bpm"])]) == [4, 5]


def test_a_bed_without_a_rate_is_starting_for_twenty_seconds():
    vitals = joined(["measuring"] * 25, np.arange(1, 26), confidence=0.2, min_confidence=0.5)

    assert list(vitals["state"]) == ["starting"] * 19 + ["measuring"] * 6


PIECES = st.tuples(
    st.sampled_from(["breaths", "noise", "flat", "gap", "steps", "beats"]), st.floats(0.3, 30), st.floats(-3, 2)
)


@given(st.lists(PIECES, min_size=2, max_size=8), st.sampled_from([4, 7.3, 25]), st.sampled_from(["adult", "neonate"]))
def test_any_run_of_odd_signals_gives_a_row_each_second_and_a_possible_rate(pieces, rate_hz, patient):
    parts = [np.zeros(20)]
    for seed, (kind, length_s, decades) in enumerate(pieces):
        time_s = times(length_s + 0.3, rate_hz)
        wave = sine(time_s, 5 + 100 * (length_s % 1), 1)
        shapes = {"breaths": wave, "noise": noise(time_s, 1, seed), "steps": np.sign(wave), "beats": wave**20}
        parts.append(10**decades * shapes.get(kind, time_s * (0 if kind == "flat" else np.nan)))

    vitals = run_chain(np.concatenate(parts), rate_hz, patient).vitals

    assert len(vitals) == int(sum(map(len, parts)) / rate_hz + 1e-9)
    assert not (vitals["resp_rate_bpm"] > 1.2 * PATIENTS[patient].breathing_bpm[1]).any()
