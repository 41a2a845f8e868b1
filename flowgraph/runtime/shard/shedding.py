"""How many beds an overloaded shard serves.

If all beds lost samples in turn, none would have a window long enough for a reading. So the shard stops monitoring
some, whose samples are all shed, and the others stay whole and on time.
"""

import math
import statistics
from collections import deque
from collections.abc import Collection

from flowgraph.runtime.messages import Report
from flowgraph.runtime.shard.bed_slot import BedSlot

REVIEW_S = 5.0

# A lag above this that does not shrink is overload, not a restart being made up.
BEHIND_S = 4.0
# Reviews for which that lag must last.
BEHIND_REVIEWS = 5

# The share of its time that an overloaded shard aims to work, and the range in which no bed is shed or resumed.
AIM = 0.75
TOLERANCE = (0.62, 0.85)

# All beds resume if they would fit in this share, which is about the most that a shard can keep up.
FULL = 0.9

# Largest factor by which the number of monitored beds grows in one review.
MOST_GROWTH = 1.25
# Beds resume only while the lag is below this.
ON_TIME_S = 1.0

# Beds that cost this many times the median are shed first, and then those that came last.
HEAVY = 5.0


class Shedder:
    """`served` is how many beds are monitored. It is unbounded until samples are lost, or the beds stay behind."""

    def __init__(self, now: float) -> None:
        self.served = math.inf
        self._demand = 0.0
        self._lags_s = deque([0.0], BEHIND_REVIEWS)
        self._begin(now)

    def _begin(self, now: float) -> None:
        self._review_at = now + REVIEW_S
        self._busy_s = self._stream_s = self._lag_s = 0.0
        self._shed = False

    def note(self, report: Report, now: float) -> bool:
        """Take a tick's report, and return whether it is time for `shed_some`."""
        if report.busy_s > REVIEW_S:  # the machine stood still, which says nothing of what the beds cost
            return False
        self._busy_s += report.busy_s
        self._stream_s += report.counters.stream_s
        self._lag_s = max(self._lag_s, report.lag_s)
        self._shed |= report.counters.dropped["overload"] > 0
        return now >= self._review_at and self._stream_s > 0

    def shed_some(self, slots: Collection[BedSlot], now: float) -> None:
        served_before = self.served
        self.review(len(slots), sum(len(slot.bed.feeds) for slot in slots), now)
        if not slots or self.served == served_before == math.inf:
            return

        heavy_cost = HEAVY * statistics.median_low(slot.cost for slot in slots)
        for place, slot in enumerate(sorted(slots, key=lambda slot: (slot.cost > heavy_cost, slot.rank))):
            for feed in slot.bed.feeds:
                feed.unmonitored = place >= self.served

    def review(self, beds: int, sources: int, now: float) -> None:
        # The demand is the time that a second of all beds takes, however far behind they are.
        before, self._demand = self._demand, self._busy_s * sources / self._stream_s
        self._lags_s.append(self._lag_s)

        if self.served == math.inf:
            stays_behind = min(self._lags_s) > BEHIND_S and self._lags_s[-1] >= self._lags_s[0]
            # Samples that are being shed cost little, so the time before shows the demand better.
            if (self._shed or stays_behind) and (demand := max(before, self._demand)) > TOLERANCE[1]:
                self.served = max(1, math.floor(beds * AIM / demand))
        elif self._demand > TOLERANCE[1]:
            self.served = max(1, math.floor(self.served * AIM / self._demand))
        elif self._lag_s < ON_TIME_S:
            # What the unmonitored beds cost is charged to the others here, so this errs on the safe side.
            room = self.served / max(self._demand, 1e-9)
            if room * FULL >= beds:
                self.served = min(beds, math.ceil(self.served * MOST_GROWTH))
            elif self._demand < TOLERANCE[0]:
                self.served = math.ceil(min(self.served * MOST_GROWTH, room * AIM))

        if self.served >= beds:
            self.served = math.inf
        self._begin(now)
