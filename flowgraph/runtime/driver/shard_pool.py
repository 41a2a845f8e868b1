"""The shards of a run: starting them, placing beds on them, and noticing when one has died or hangs."""

import itertools
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from flowgraph.executors import Executor, Host, Worker
from flowgraph.runtime.driver.bed_registry import BedRecord, Phase
from flowgraph.runtime.messages import Orders, Report, Settings, Stall

log = logging.getLogger("flowgraph")

# A tick that takes longer than this is asked about. In a live run a shard that does not answer, or whose node is stuck,
# is given up soon enough for its beds to be back within 10 s. A replay can wait, and its nodes may take their time.
OVERDUE_S = 1.0
LIVE_SILENCE_S = 3.0
LIVE_STALL_S = 5.0
LIVE_OPENING_S = 20.0  # a paced recording may have to be searched for its place
REPLAY_SILENCE_S = 30.0
START_UP_S = 600.0  # it may have to compile every kernel

LOOK_FOR_HOSTS_S = 2.0

# A shard that is busy for more than this share of its time has little left with which to make up for a restart.
CROWDED = 0.5

# Beds are moved when one shard is this much of a core busier than another. Loads are averaged over about LOAD_S.
IMBALANCE = 0.3
LOAD_S = 5.0


@dataclass(eq=False)
class ShardRecord:
    """`load` is the share of its time that the shard works, and `speed` the seconds of its beds that it does in one."""

    name: str
    host: Host
    worker: Worker
    orders: Orders
    beds: dict[str, BedRecord] = field(default_factory=dict)
    ready: bool = False
    settled_s: float = -1.0

    tick: Future[Report] | None = None
    sent: Orders | None = None
    sent_at: float = 0.0
    question: Future[Stall | None] | None = None
    asked_at: float = 0.0

    reported_at: float = 0.0
    weight: float = 0.0  # the sum of its beds' costs
    load: float = 0.0
    speed: float = 0.0
    lag_s: float = 0.0
    unmonitored: int = 0
    queued: dict[str, int] = field(default_factory=dict)

    @property
    def has_orders(self) -> bool:
        return self.orders != Orders()

    def take(self, bed: BedRecord) -> None:
        self.beds[bed.plan.id] = bed
        self.weight += bed.cost
        self.orders.start.append(bed.assignment())

    def send(self, until_s: float) -> None:
        self.sent, self.orders = self.orders, Orders()
        self.sent.until_s = until_s
        self.sent_at = self.asked_at = time.monotonic()
        self.question = None
        self.tick = self.worker.tick(self.sent)

    def note(self, report: Report) -> None:
        assert self.sent is not None
        now = time.monotonic()
        if self.ready:
            span_s = max(now - self.reported_at, report.busy_s, 1e-6)
            share = min(span_s / LOAD_S, 1.0)
            self.load += share * (report.busy_s / span_s - self.load)
            self.speed += share * (report.counters.stream_s / max(len(self.beds), 1) / span_s - self.speed)
        if int(now) > int(self.reported_at) or report.released or report.ended or report.failed:
            self.weight = sum(bed.cost for bed in self.beds.values())  # too long a sum for every tick
        self.ready, self.reported_at, self.tick = True, now, None
        self.settled_s = self.sent.until_s if report.settled else -1.0
        self.lag_s, self.unmonitored, self.queued = report.lag_s, report.unmonitored, dict(report.queued)


@dataclass(frozen=True)
class Loss:
    """A shard that has been given up, and the node to blame if there is one."""

    shard: ShardRecord
    cause: str
    stall: Stall | None = None


class ShardPool:
    """`briefing` gives the first orders of a new shard."""

    def __init__(self, executor: Executor, settings: Settings, briefing: Callable[[], Orders]) -> None:
        self.shards: list[ShardRecord] = []
        self.hosts: list[Host] = []
        self._executor = executor
        self._settings = settings
        self._briefing = briefing
        self._looked_at = -LOOK_FOR_HOSTS_S

    def fill(self, beds: int) -> None:
        """Start the shards that the machines have room for, though no more on one than there are beds."""
        if time.monotonic() - self._looked_at < LOOK_FOR_HOSTS_S:
            return
        self._looked_at = time.monotonic()
        if self._executor.can_grow or not self.hosts:
            self.hosts = self._executor.hosts()

        for host in self.hosts:
            for _ in range(min(host.shards, beds) - sum(shard.host.id == host.id for shard in self.shards)):
                taken = {shard.name for shard in self.shards}
                name = next(str(number) for number in itertools.count() if str(number) not in taken)
                worker = self._executor.start_shard(host, self._settings)
                self.shards.append(ShardRecord(name, host, worker, self._briefing()))

    def choose(self, bed: BedRecord) -> ShardRecord | None:
        """The least loaded shard that can take a bed. Rather than crowd one, wait for another that is starting."""
        allowed = [shard for shard in self.shards if bed.plan.host in (None, *shard.host.names)]
        for shard in allowed if bed.devices else ():
            if any(bed.devices & other.devices for other in shard.beds.values()):
                return shard

        best = min((shard for shard in allowed if shard.ready), key=lambda shard: shard.weight, default=None)
        crowded = self._settings.live and best is not None and best.weight > CROWDED
        return None if crowded and not all(shard.ready for shard in allowed) else best

    def surplus(self) -> Iterator[tuple[ShardRecord, BedRecord]]:
        """Beds to take off the busiest shard. Moving a device's bed costs it a gap, so others go first."""
        ready = [shard for shard in self.shards if shard.ready]
        if len(ready) < 2 or any(shard.lag_s > OVERDUE_S and shard.load < 0.9 for shard in ready):
            return
        busiest, idlest = max(ready, key=lambda shard: shard.load), min(ready, key=lambda shard: shard.load)
        excess = (busiest.weight - idlest.weight) / 2
        if busiest.load - idlest.load < IMBALANCE or excess < IMBALANCE / 4:
            return

        for bed in sorted(busiest.beds.values(), key=lambda bed: bool(bed.devices)):
            shared = any(bed.devices & other.devices for other in busiest.beds.values() if other is not bed)
            if bed.phase is Phase.RUNNING and bed.plan.host is None and not shared and bed.cost < excess:
                excess -= bed.cost
                yield busiest, bed

    def losses(self) -> Iterator[Loss]:
        """Give up the shards that have died or hang. Late messages from them are ignored."""
        for shard in list(self.shards):
            if loss := self._examine(shard):
                self.shards.remove(shard)
                shard.worker.kill()
                self._looked_at = min(self._looked_at, time.monotonic() - LOOK_FOR_HOSTS_S * shard.ready)
                yield loss

    def _examine(self, shard: ShardRecord) -> Loss | None:
        if shard.tick is None:
            return None
        if shard.tick.done():
            error = shard.tick.exception()
            return Loss(shard, f"has died ({_last_line(error)})") if error else None

        now, live = time.monotonic(), self._settings.live
        if not shard.ready:
            return Loss(shard, "did not start") if now - shard.sent_at > START_UP_S else None
        if shard.question is not None and shard.question.done():
            stall = None if shard.question.exception() else shard.question.result()
            shard.question, shard.asked_at = None, now
            if live and stall and stall.seconds > (LIVE_OPENING_S if stall.opening else LIVE_STALL_S):
                return Loss(shard, f"is stuck in node {stall.node} of bed {stall.bed}", stall)
        if shard.question is None and now - shard.asked_at > OVERDUE_S:
            shard.question, shard.asked_at = shard.worker.stall(), now
        if now - shard.asked_at > (LIVE_SILENCE_S if live else REPLAY_SILENCE_S):
            return Loss(shard, "does not answer")
        return None

    def close(self) -> None:
        while self.shards:
            self.shards.pop().worker.kill()


def _last_line(error: BaseException) -> str:
    cause = getattr(error, "cause", None) or error
    return type(cause).__name__ if "Actor" in type(cause).__name__ else f"{type(cause).__name__}: {cause}"[:300]
