import numpy as np
import pytest

from flowgraph import Inbox, Kind

STREAM = Kind("wave", dtype="float64").stream(10)


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


def taken(inbox):
    return [None if np.isnan(value) else value for value in inbox.take(10_000)[0]]


def test_a_full_inbox_sheds_the_oldest_counts_them_and_marks_the_gap(clock):
    inbox = Inbox(STREAM, 0.4, clock)

    inbox.put([1, 2, 3])
    inbox.lose(1)
    inbox.put([5, 6, 7])
    inbox.put([8, 9])

    assert inbox.shed == 4
    assert taken(inbox) == [None] * 5 + [6, 7, 8, 9]


def test_time_goes_on_as_a_gap_while_a_device_is_silent(clock):
    inbox = Inbox(STREAM, 10, clock)
    clock.now = 1.9
    inbox.watch()
    assert inbox.waiting == 0

    clock.now = 5
    inbox.watch()
    clock.now = 6
    inbox.put([1])

    assert taken(inbox) == [None] * 59 + [1]


def test_a_loss_that_the_clock_has_marked_is_not_counted_twice(clock):
    inbox = Inbox(STREAM, 10, clock)
    clock.now = 5
    inbox.watch()

    inbox.lose(48)
    inbox.put([1])

    assert taken(inbox) == [None] * 48 + [1]


def test_a_counter_that_jumps_far_ahead_of_the_clock_is_not_believed(clock):
    inbox = Inbox(STREAM, 10, clock)
    clock.now = 0.5

    inbox.lose(2**32)

    assert inbox.waiting == 5


def test_rows_come_with_the_samples_that_they_arrived_before(clock):
    inbox = Inbox(STREAM, 10, clock)
    inbox.put([1, 2, 3])
    inbox.put_row(rate=72)
    inbox.put([4])

    assert inbox.take(2)[1] == []
    assert inbox.take(2)[1] == [(1, {"rate": 72})]
