"""A bed's slot in its shard: what the bed costs, and which others it is batched with."""

import math
from collections import deque
from dataclasses import dataclass

from flowgraph.runtime.messages import Progress
from flowgraph.runtime.shard.bed import Bed
from flowgraph.runtime.shard.outbox import Exporter

# Beds in a batch. They go through each node together, which keeps its code in cache and saves a sixth of the time.
BATCH_BEDS = 32
# Longest time that a batch should take.
BATCH_S = 0.1


@dataclass(eq=False)
class BedSlot:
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
        return Progress(self.bed.reached_s, self.length_s, self.started_at, self.cost, dict(self.exporter.offsets))


def next_batch(waiting: deque[BedSlot], left_s: float) -> list[BedSlot]:
    """The next bed, and as many more as should be done in the time that is left."""
    batch = [waiting.popleft()]
    left_s = min(left_s, BATCH_S) - batch[0].turn_s
    while waiting and len(batch) < BATCH_BEDS and (left_s := left_s - waiting[0].turn_s) > 0:
        batch.append(waiting.popleft())
    return batch
