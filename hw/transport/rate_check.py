"""Checking a stated sample rate against the clock, for devices that don't state their own."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from hw.errors import FormatError
from hw.recording import Array
from hw.transport.events import Driver, Event, Lost, Notice

# Samples are counted for this long, by the clock or by their stated rate: less than any estimator needs for a value.
MEASURED_S = 6.0

# The rate is the median over spans of up to this, since USB delivers in bursts and a few spans may hold a pause.
SPAN_S = 1.25

# Less than this by the clock may be a single backlog.
SHORTEST_S = 0.5

# Every rate would be out by as much: 4 beats a minute at 80.
TOLERANCE = 0.05


def checking_rate(
    driver: Driver, rate_hz: float, is_stated: bool, clock: Callable[[], float] = time.monotonic
) -> Driver:
    """Pass on a driver's events. A rate that is far off is an error if it was only assumed, and else a notice."""
    arrivals: list[tuple[float, int]] = []
    total, measured_s = 0, 0.0
    with closing(driver):
        for events in driver:
            count = sum(len(event) for event in events if isinstance(event, np.ndarray))
            total += count + sum(event.count for event in events if isinstance(event, Lost))
            if count:
                now = clock()
                measured_s += min(now - arrivals[-1][0], SPAN_S) if arrivals else 0
                arrivals.append((now, total))

            if measured_s > SHORTEST_S and max(measured_s, (total - arrivals[0][1]) / rate_hz) > MEASURED_S:
                yield events + _judge(_rate_hz(*np.transpose(arrivals)), rate_hz, is_stated)
                yield from driver
            else:
                yield events


def _rate_hz(times_s: Array, totals: Array) -> float:
    ends = np.searchsorted(times_s, times_s + min(SPAN_S, np.ptp(times_s) / 2))
    begins = np.flatnonzero(ends < len(times_s))
    return float(np.median((totals[ends[begins]] - totals[begins]) / (times_s[ends[begins]] - times_s[begins])))


def _judge(measured_hz: float, rate_hz: float, is_stated: bool) -> list[Event]:
    if abs(measured_hz / rate_hz - 1) <= TOLERANCE:
        return []
    complaint = f"about {measured_hz:.4g} samples a second arrive, not {rate_hz:g}, so every rate would be wrong"
    if not is_stated:
        raise FormatError(f"{complaint}; set rate_hz to the device's sample rate")
    return [Notice(f"{complaint}; check rate_hz, and that the baud rate can carry it")]
