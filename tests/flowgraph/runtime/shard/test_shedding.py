import math
from collections import Counter

from flowgraph.runtime.messages import Counters, Report
from flowgraph.runtime.shard.shedding import REVIEW_S, Shedder

BEDS = 100


def served_over_time(costs_s, first_loss=None, lags_s=None):
    """A shard whose working beds cost `costs_s` a second in each period, and whose unmonitored ones a tenth of that."""
    shedder, served = Shedder(0.0), []
    for period, cost_s in enumerate(costs_s):
        working = min(shedder.served, BEDS)
        demand = cost_s * (working + (BEDS - working) / 10)
        shed = Counter(overload=period == first_loss or working < BEDS)
        counters = Counters(stream_s=BEDS * REVIEW_S / max(demand, 1), dropped=shed)
        now = (period + 1) * REVIEW_S
        lag_s = lags_s[period] if lags_s else 0.0
        assert shedder.note(Report(counters=counters, busy_s=REVIEW_S * min(demand, 1), lag_s=lag_s), now)
        shedder.review(BEDS, BEDS, now)
        served.append(shedder.served)
    return served


def test_beds_rest_once_samples_are_lost_and_wake_when_there_is_room():
    served = served_over_time([0.02] * 12 + [0.004] * 8, first_loss=4)

    assert served[:4] == [math.inf] * 4
    assert len(set(served[8:12])) == 1
    assert 0.6 < 0.02 * (served[11] + (BEDS - served[11]) / 10) < 0.9
    assert served[-1] == math.inf


def test_beds_rest_when_they_stay_behind_but_not_while_they_catch_up():
    assert served_over_time([0.01] * 6, lags_s=[3, 5, 6, 7, 7, 8]) == [math.inf] * 5 + [75]
    assert served_over_time([0.009] * 8, lags_s=[20, 19, 18, 17, 16, 15, 14, 13]) == [math.inf] * 8


def test_a_loss_on_a_shard_with_time_to_spare_rests_no_bed():
    assert served_over_time([0.003] * 5, first_loss=2) == [math.inf] * 5


def test_all_beds_wake_on_a_shard_that_they_nearly_fill():
    assert served_over_time([0.016] * 5 + [0.008] * 8, first_loss=0)[-1] == math.inf


def test_a_tick_in_which_the_machine_stood_still_is_left_out():
    stalled = Report(counters=Counters(stream_s=BEDS, dropped=Counter(overload=1)), busy_s=35.0)

    assert not Shedder(0.0).note(stalled, 35.0)


def test_one_bed_is_always_served():
    assert served_over_time([2.0] * 5, first_loss=0) == [1] * 5
