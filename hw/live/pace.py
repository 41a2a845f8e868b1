"""Checking a stated sample rate against the clock, for devices that don't state their own."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from hw.errors import FormatError
from hw.live.events import Driver, Lost, Notice

# Samples are counted for this long: less than any estimator needs for its first value.
MEASURED_S = 8.0

# A pause this long is a stall, and what comes in the moments after it is a backlog. Neither says anything of the rate.
STALL_S = 0.5

# Every rate would be out by as much: 4 beats a minute at 80.
TOLERANCE = 0.05


def checking_rate(
    driver: Driver, rate_hz: float, is_stated: bool, clock: Callable[[], float] = time.monotonic
) -> Driver:
    """Pass on a driver's events. A rate that is far off is an error if it was only assumed, and else a notice."""
    arrivals: list[tuple[float, int]] = []
    total = 0
    with closing(driver):
        for events in driver:
            yield events
            count = sum(len(event) for event in events if isinstance(event, np.ndarray))
            total += count + sum(event.count for event in events if isinstance(event, Lost))
            if not count:
                continue

            now = clock()
            if arrivals and now - arrivals[-1][0] > STALL_S:
                arrivals.clear()
            arrivals.append((now, total))
            if now - arrivals[0][0] > STALL_S + MEASURED_S:
                break
        else:
            return

        times_s, totals = np.array([arrival for arrival in arrivals if arrival[0] > arrivals[0][0] + STALL_S]).T
        measured_hz = np.polyfit(times_s - times_s[0], totals, 1)[0]
        if abs(measured_hz / rate_hz - 1) > TOLERANCE:
            complaint = (
                f"about {measured_hz:.3g} samples a second arrive, not {rate_hz:g}, so every rate would be wrong"
            )
            if not is_stated:
                raise FormatError(f"{complaint}; set rate_hz to the device's sample rate")
            yield [Notice(f"{complaint}; check rate_hz, and that the baud rate can carry it")]
        yield from driver
