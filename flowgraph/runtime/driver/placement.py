"""Which bed goes to which shard, and when."""

import logging
import math
import time
from collections.abc import Iterable

from flowgraph.runtime.driver.bed_registry import BedRecord, Phase
from flowgraph.runtime.driver.shard_pool import LOAD_S, ShardPool
from flowgraph.runtime.messages import Failure, Settings

log = logging.getLogger("flowgraph")

# How long beds wait for the other shards once the first has started.
GATHER_S = 20.0

# The shards' loads must have shown the effect of one move before the next.
BALANCE_EVERY_S = 3 * LOAD_S


class Placement:
    """`gathered` is set once the first shards have started, and beds are being placed."""

    def __init__(self, shard_pool: ShardPool, settings: Settings, can_grow: bool) -> None:
        self.gathered = False
        self._shard_pool = shard_pool
        self._settings = settings
        self._can_grow = can_grow
        self._started_at = time.time()
        self._gather_until = math.inf
        self._balanced_at = time.monotonic()

    def place(self, beds: Iterable[BedRecord]) -> int:
        """Give a shard each bed that is due for one. Return how many of those are being tried again after a failure."""
        now, retried = time.time(), 0
        self.gathered = self.gathered or self._have_gathered(now)
        for bed in list(beds) if self.gathered else ():
            if bed.phase is not Phase.WAITING and bed.retry_at > now:
                continue
            if shard := self._shard_pool.choose(bed):
                retried += bed.phase is Phase.FAILED
                shard.take(bed)
            elif not any(bed.plan.host in (None, *host.names) for host in self._shard_pool.hosts):
                self._wait_for_host(bed, now)
        return retried

    def balance(self) -> None:
        if time.monotonic() - self._balanced_at > BALANCE_EVERY_S:
            self._balanced_at = time.monotonic()
            for shard, bed in list(self._shard_pool.surplus()):
                bed.phase = Phase.LEAVING
                shard.orders.release.append(bed.plan.id)

    def _have_gathered(self, now: float) -> bool:
        ready = [shard.ready for shard in self._shard_pool.shards]
        if any(ready):
            self._gather_until = min(self._gather_until, now + GATHER_S)
        return all(ready) or now >= self._gather_until

    def _wait_for_host(self, bed: BedRecord, now: float) -> None:
        """A machine may join a cluster at any time, and a live run can wait for it."""
        known = ", ".join(host.names[0] for host in self._shard_pool.hosts) or "none"
        wanted = f"host {bed.plan.host}" if bed.plan.host else "a machine with cores"
        message = f"bed {bed.plan.id}: it needs {wanted}, and the run has {known}"

        over = now - (bed.started_at or self._started_at) > self._settings.duration_s
        if over or not (self._can_grow and self._settings.live):
            bed.retry_at = math.inf
            bed.fail(Failure(message, bad_input=not self._can_grow), now, retry=False)
            log.error("%s", message)
        elif not bed.homeless:
            bed.homeless = True
            log.warning("%s; it waits", message)
