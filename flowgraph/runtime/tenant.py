"""A bed as its shard keeps it: what it costs, and which others it takes its turn with."""

import math
from collections import deque
from dataclasses import dataclass

from flowgraph.runtime.bed import Bed
from flowgraph.runtime.messages import Progress
from flowgraph.runtime.outbox import Exporter

# Beds go through their nodes side by side, so that a node finds its code in the processor's caches, which saves a sixth
# of the time. A cohort is so many beds, or as many as took this long for their last turns.
COHORT_BEDS = 32
COHORT_S = 0.1


@dataclass(eq=False)
class Tenant:
    """`rank` is the order of arrival. It has worked for `busy_s` since `first_s`, and `turn_s` in its last turn."""

    bed: Bed
    exporter: Exporter
    rank: int
    started_at: float = 0.0
    checkpoint_at: float = 0.0
    first_s: float = 0.0
    busy_s: float = 0.0
    turn_s: float = math.inf
    length_s: float | None = None

    @property
    def cost(self) -> float:
        return self.busy_s / max(self.bed.reached_s - self.first_s, 1.0)

    def progress(self) -> Progress:
        return Progress(self.bed.reached_s, self.length_s, self.started_at, self.cost, dict(self.exporter.marks))


def next_cohort(waiting: deque[Tenant], left_s: float) -> list[Tenant]:
    """The next bed, and as many more as should be done in the time that is left."""
    cohort = [waiting.popleft()]
    left_s = min(left_s, COHORT_S) - cohort[0].turn_s
    while waiting and len(cohort) < COHORT_BEDS and (left_s := left_s - waiting[0].turn_s) > 0:
        cohort.append(waiting.popleft())
    return cohort
