import numpy as np
import pytest

from flowgraph.testing import rows, run_node
from nodes.events import news2_breathing, news2_heart
from nodes.events.detect import DetectEvents
from nodes.kinds import RATE, VITALS
from tests.nodes.estimators.chests import Chain, beat_times, during, noise, pulses, run_chain, sine, thrashing, times


def breathing_chain(depth, duration_s=120, bpm=15, patient="adult", **settings):
    """`depth` gives the share of the usual depth at each time. The heart beats throughout."""
    time_s = times(duration_s)
    heart = pulses(time_s, beat_times(duration_s, 72 if patient == "adult" else 145), 0.3, 0.06)
    motion = depth(time_s) * sine(time_s, bpm, 2) + heart + noise(time_s)
    return run_chain(motion, patient=patient, with_heart=False, **settings)


def pause(start_s, end_s, left=0.0):
    return lambda time_s: 1 - (1 - left) * during(time_s, start_s, end_s)


def from_rates(breathing=15.0, heart=70.0, state="measuring", **settings):
    breathing, heart, state = np.broadcast_arrays(breathing, heart, state)
    shown = np.where(state == "measuring", 1, np.nan)
    rates = rows(
        VITALS,
        time_s=np.arange(1, len(state) + 1),
        state=state,
        resp_rate_bpm=breathing * shown,
        heart_rate_bpm=heart * shown,
        resp_confidence=shown,
        heart_confidence=shown,
    )
    vitals, events, alerts = run_node(DetectEvents(**settings), rates, None, None)
    return Chain(None, vitals, None, events, alerts)


@pytest.mark.parametrize("bpm", [8, 15, 30])
def test_an_apnea_is_timed_and_neither_covered_by_the_last_rate_nor_shown_as_an_empty_bed(bpm):
    chain = breathing_chain(pause(60, 85), bpm=bpm, breathing_limits_bpm=(4, 40))

    assert list(chain.events["kind"]) == ["apnea"]
    assert chain.spans("apnea")[0] == pytest.approx([60, 85], abs=2.5)
    assert np.isnan(chain.between("resp_rate_bpm", 71, 85)).all()
    assert set(chain.between("state", 60, 85)) == {"measuring"}
    assert set(chain.between("events", 72, 84)) == {"apnea"}
    assert set(chain.between("news2_resp", 72, 84)) == {3}


def test_the_alert_comes_while_the_apnea_lasts_and_clears_at_the_second_breath():
    alerts = breathing_chain(pause(60, 85)).alerts

    assert list(alerts["active"]) == [True, False]
    assert alerts["time_s"] == pytest.approx([70, 85 + 1.5 * 4], abs=2)


@pytest.mark.parametrize(
    ("settings", "pause_s", "apneas"),
    [
        ({}, 7, 0),
        ({}, 12, 1),
        ({"apnea_after_s": 5}, 7, 1),
        ({"patient": "neonate", "bpm": 45}, 15, 0),
        ({"patient": "neonate", "bpm": 45}, 23, 1),
    ],
)
def test_a_pause_is_an_apnea_after_the_time_of_the_patient_or_the_one_given(settings, pause_s, apneas):
    assert len(breathing_chain(pause(60, 60 + pause_s), **settings).spans("apnea")) == apneas


def test_an_event_that_is_open_at_the_end_is_written():
    chain = breathing_chain(pause(60, 200), duration_s=90.5)

    assert chain.spans("apnea")[0] == pytest.approx([60, 90], abs=1.5)
    assert list(chain.alerts["active"]) == [True]


@pytest.mark.parametrize("left", [0.3, 0.5])
def test_shallow_breathing_is_a_hypopnea_and_no_apnea(left):
    chain = breathing_chain(pause(60, 85, left))

    assert list(chain.events["kind"]) == ["hypopnea"]
    assert chain.spans("hypopnea")[0] == pytest.approx([60, 85], abs=4)


def test_breathing_that_slows_down_is_bradypnea_and_no_apnea():
    time_s = times(150)
    chain = run_chain(sine(time_s, np.where(time_s < 60, 20, 5), 2) + noise(time_s), with_heart=False)

    assert len(chain.spans("bradypnea")) == 1
    assert len(chain.spans("apnea")) == 0


@pytest.mark.parametrize(("patient", "bpm", "cycle_s"), [("adult", 16, 60), ("neonate", 50, 20)])
def test_waxing_and_waning_is_periodic_breathing(patient, bpm, cycle_s):
    def depth(time_s):
        return np.where(time_s < 40, 1, np.maximum(0, 0.3 + np.cos(2 * np.pi * (time_s - 40) / cycle_s)))

    ((start_s, end_s),) = breathing_chain(depth, 40 + 5 * cycle_s, bpm, patient).spans("periodic_breathing")

    assert 40 < start_s < 40 + cycle_s / 2
    assert end_s > 40 + 4.5 * cycle_s


def test_apneas_at_odd_times_are_not_periodic_and_make_the_hourly_index():
    def depth(time_s):
        return pause(60, 75)(time_s) * pause(110, 130, 0.4)(time_s) * pause(230, 245)(time_s)

    chain = breathing_chain(depth, 600)

    assert list(chain.events["kind"]) == ["apnea", "hypopnea", "apnea"]
    assert np.isnan(chain.between("events_per_hour", 0, 290)).all()
    assert chain.vitals["events_per_hour"][-1] == pytest.approx(18, abs=0.5)


def stillness_after_a_movement(noise_factor):
    time_s = times(100)
    motion = sine(time_s, 15, 2) * during(time_s, -1, 52) + thrashing(time_s, 50, 55)
    return run_chain(motion + noise(time_s) * np.where(time_s < 55, 1, noise_factor), with_heart=False)


def test_a_still_body_that_chest_motion_can_not_tell_from_an_empty_bed_is_a_warning_that_says_so():
    chain = stillness_after_a_movement(noise_factor=1)

    assert list(chain.events["kind"]) == ["movement", "still_or_empty"]
    assert set(chain.between("events", 70)) == {"still_or_empty"}
    assert "still_or_empty" in VITALS.display.warnings


def test_leaving_the_bed_is_a_movement_and_a_bed_exit_and_never_an_apnea():
    chain = stillness_after_a_movement(noise_factor=10)

    assert list(chain.events["kind"]) == ["movement", "bed_exit"]
    assert chain.spans("movement")[0] == pytest.approx([50, 55], abs=1.5)
    assert chain.spans("bed_exit")[0, 0] < 70


def test_a_bed_that_was_always_empty_has_no_event():
    assert len(run_chain(noise(times(120)), with_heart=False).events) == 0


@pytest.mark.parametrize(("lost_s", "expected"), [(1, [[20, 21]]), (8, [[20, 28]])])
def test_every_loss_of_signal_is_an_event(lost_s, expected):
    chain = from_rates(state=["measuring"] * 20 + ["no_signal"] * lost_s + ["measuring"] * 20)

    assert chain.spans("signal_lost").tolist() == expected


@pytest.mark.parametrize(
    ("patient", "breathing", "heart", "kinds"),
    [
        ("adult", 15, 70, []),
        ("adult", 6, 45, ["bradycardia", "bradypnea"]),
        ("adult", 45, 140, ["tachycardia", "tachypnea"]),
        ("neonate", 45, 140, []),
        ("neonate", 17, 80, ["bradycardia", "bradypnea"]),
        ("neonate", 95, 210, ["tachycardia", "tachypnea"]),
    ],
)
def test_each_patient_has_its_own_limits(patient, breathing, heart, kinds):
    assert list(from_rates([breathing] * 30, heart, patient=patient).events["kind"]) == kinds


def test_a_brief_departure_raises_nothing_and_a_rate_that_hovers_raises_once():
    brief = from_rates(heart=[70] * 10 + [130] * 8 + [70] * 10)
    hovering = from_rates(heart=[130] * 15 + ([118] * 8 + [122] * 3) * 4 + [100] * 10)

    assert len(brief.alerts) == 0
    assert hovering.spans("tachycardia").tolist() == [[1, 59]]
    assert list(hovering.alerts["time_s"]) == [11, 64]


@pytest.mark.parametrize("state", ["measuring", "moving", "no_signal"])
def test_an_alarm_outlasts_any_silence_and_ends_at_a_rate_inside_the_limit(state):
    states = ["measuring"] * 20 + [state] * 300 + ["measuring"] * 20
    chain = from_rates(heart=[40] * 20 + [np.nan] * 300 + [70] * 20, state=states)

    assert chain.spans("bradycardia").tolist() == [[1, 320]]


def test_an_alarm_ends_when_the_bed_is_seen_to_be_left():
    chain = from_rates(heart=40, state=["measuring"] * 20 + ["moving"] * 5 + ["absent"] * 20)

    assert chain.spans("bradycardia").tolist() == [[1, 25]]
    assert set(chain.between("events", 32)) == {"bed_exit"}


@pytest.mark.parametrize(
    ("state", "spans"), [("measuring", [[20, 120]]), ("moving", [[20, 120]]), ("no_signal", []), ("absent", [])]
)
def test_a_minute_without_a_breathing_rate_says_so_unless_another_event_explains_it(state, spans):
    states = ["measuring"] * 20 + [state] * 100 + ["measuring"] * 20
    chain = from_rates([15] * 20 + [np.nan] * 100 + [15] * 20, state=states)

    assert chain.spans("no_reading").tolist() == spans
    assert list(chain.alerts["time_s"][chain.alerts["kind"] == "no_reading"][:1]) == [80] * len(spans)


def test_the_hourly_index_leaves_out_restless_time():
    time_s = times(900)
    restless = sum(thrashing(time_s, start_s, start_s + 5) for start_s in range(600, 900, 15))
    chain = run_chain(pause(100, 115)(time_s) * sine(time_s, 15, 2) + restless + noise(time_s), with_heart=False)

    assert chain.vitals["events_per_hour"][-1] == pytest.approx(3600 / 600, abs=0.3)


@pytest.mark.parametrize(("between_s", "episodes"), [((8, 18), 1), ((5, 5), 1), ((8, 26), 0), ((44, 44), 0)])
def test_a_neonates_three_pauses_are_periodic_breathing_if_under_20_s_apart_however_irregular(between_s, episodes):
    starts_s = 40 + np.cumsum([0, 6 + between_s[0], 6 + between_s[1]])
    chain = breathing_chain(lambda t: np.prod([pause(s, s + 6)(t) for s in starts_s], axis=0), 170, 48, "neonate")

    assert len(chain.spans("periodic_breathing")) == episodes


@pytest.mark.parametrize(("slowed_bpm", "apneas"), [(75, 1), (145, 0)])
def test_a_neonates_short_pause_is_an_apnea_if_the_heart_slows_with_it(slowed_bpm, apneas):
    time_s = times(110, 50)
    beats_s = beat_times(110, lambda t: slowed_bpm if 62 < t < 85 else 145)
    motion = pause(60, 77)(time_s) * sine(time_s, 45, 0.7) + pulses(time_s, beats_s, 0.15, 0.04) + noise(time_s, 0.003)

    assert len(run_chain(motion, 50, "neonate").spans("apnea")) == apneas


@pytest.mark.parametrize(("patient", "bpm", "left"), [("adult", 15, 0.2), ("adult", 10, 0.12), ("neonate", 50, 0.15)])
def test_a_deep_hypopnea_is_one_event(patient, bpm, left):
    kinds = list(breathing_chain(pause(60, 90, left), bpm=bpm, patient=patient).events["kind"])

    assert kinds in (["hypopnea"], ["apnea"])


def test_limits_and_delay_can_be_set():
    chain = from_rates(heart=[95] * 5, heart_limits_bpm=(40, 90), limit_delay_s=2)

    assert list(chain.vitals["events"]) == [None, None, "tachycardia", "tachycardia", "tachycardia"]
    with pytest.raises(ValueError, match="90 is not below 40"):
        DetectEvents(heart_limits_bpm=(90, 40))


def test_news2_points_follow_the_published_chart():
    breathing = {8: 3, 8.4: 3, 9: 1, 11: 1, 12: 0, 20: 0, 21: 2, 24: 2, 24.5: 3, 25: 3}
    heart = {40: 3, 41: 1, 50: 1, 51: 0, 90: 0, 91: 1, 110: 1, 111: 2, 130: 2, 131: 3}

    assert {bpm: news2_breathing(bpm) for bpm in breathing} == breathing
    assert {bpm: news2_heart(bpm) for bpm in heart} == heart


def test_news2_is_for_adults_with_a_known_rate():
    adult = from_rates(22, [115, np.nan]).vitals
    neonate = from_rates([45], 140, patient="neonate").vitals

    np.testing.assert_array_equal([adult["news2_resp"], adult["news2_heart"]], [[2, 2], [2, np.nan]])
    assert np.isnan([neonate["news2_resp"], neonate["news2_heart"]]).all()


def test_a_plain_rate_is_refused_as_the_breathing_input():
    vitals = from_rates([15]).vitals
    with pytest.raises(ValueError, match="no depth and pauses"):
        run_node(DetectEvents(), vitals, rows(RATE, time_s=[1], rate_bpm=[15], confidence=[1]), None)
