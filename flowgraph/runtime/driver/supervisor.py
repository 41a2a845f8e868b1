"""The driver's loop: it keeps every bed on a living shard, and their rows flowing to the ward."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace
from queue import SimpleQueue

import pyarrow as pa

from flowgraph import arrow
from flowgraph.errors import InputError, RunError
from flowgraph.executors import Executor
from flowgraph.graph.plan import BedPlan, Graph
from flowgraph.runtime.driver.bed_registry import BedRecord, Phase
from flowgraph.runtime.driver.delivery import Delivery
from flowgraph.runtime.driver.overload import OverloadDetector
from flowgraph.runtime.driver.placement import Placement
from flowgraph.runtime.driver.shard_pool import Loss, ShardPool, ShardRecord
from flowgraph.runtime.messages import Failure, Orders, Report, Settings, Tap

log = logging.getLogger("flowgraph")

# A replay goes in rounds, each ending at the same time of every bed. A round holds about this many seconds in all.
ROUND_BED_S = 2000.0
LONGEST_ROUND_S = 60.0

# The loop turns at least this often, and looks after the beds no more often.
TURN_S = 0.1

# How long a drain may take.
DRAIN_S = 30.0

# A bed that was on this many dying shards in a row without getting anywhere is probably what kills them.
MAX_SHARDS_LOST = 4


class Supervisor:
    """`stop`, `call_soon` and reading attributes are safe from other threads and from signal handlers."""

    def __init__(self, graph: Graph, settings: Settings, beds: dict[str, BedRecord], delivery: Delivery) -> None:
        self.graph = graph
        self.settings = settings
        self.beds = beds
        self.delivery = delivery
        self.shard_pool: ShardPool | None = None
        self.restarts: Counter[str] = Counter()
        self.started_at = time.time()
        self.stopping = False

        self._calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._taps: list[tuple[Tap, Callable[[pa.RecordBatch], None]]] = []
        self._pools: dict[tuple[str, int], object] = {}
        self._until_s = math.inf if settings.live else 0.0
        self._give_up_at = math.inf
        self._tended_at = time.monotonic()
        self._lag = OverloadDetector()
        self._start_up_failures = 0  # shards in a row that were lost before they had started

    @property
    def overloaded(self) -> bool:
        return self._lag.overloaded

    @property
    def shards(self) -> list[ShardRecord]:
        return list(self.shard_pool.shards) if self.shard_pool else []

    def progress(self) -> tuple[float, float | None]:
        """The seconds done, and the seconds in all if that is known, summed over the beds."""
        lengths_s = [bed.length_s if bed.active else bed.reached_s for bed in self.beds.values()]
        done_s = sum(bed.reached_s for bed in self.beds.values())
        return done_s, None if None in lengths_s else max(done_s, sum(filter(None, lengths_s)))

    def failures(self) -> dict[str, Failure]:
        of_ward = {name: Failure(message) for name, message in self.delivery.ward.failures.items()}
        return {name: bed.failure for name, bed in self.beds.items() if bed.failure} | of_ward

    def stop(self) -> None:
        """Drain every bed and end. Asked a second time, end without waiting for them."""
        self._give_up_at = time.monotonic() + (0 if self.stopping else DRAIN_S)
        self.stopping = True

    def call_soon(self, function: Callable[[], None]) -> None:
        """Have the loop call a function, which may then use any method."""
        self._calls.put(function)

    def tap(self, tap: Tap, listener: Callable[[pa.RecordBatch], None]) -> Callable[[], None]:
        """Give a listener what passes on a stream, in the loop's thread. Return the function that ends this."""

        def update(change: Callable[[tuple[Tap, Callable[[pa.RecordBatch], None]]], None]) -> None:
            change((tap, listener))
            for shard in self.shards:
                shard.orders.taps = self._briefing().taps

        self.call_soon(lambda: update(self._taps.append))
        return lambda: self.call_soon(lambda: update(self._taps.remove))

    def run(self, executor: Executor, on_turn: Callable[[], None]) -> None:
        self._executor = executor
        self._start_pools()
        self.shard_pool = shard_pool = ShardPool(executor, self.settings, self._first_orders)
        self._placement = Placement(shard_pool, self.settings, executor.can_grow)
        try:
            self._tend(shard_pool)
            while any(bed.active for bed in self.beds.values()) and time.monotonic() < self._give_up_at:
                self._turn(shard_pool)
                on_turn()
        finally:
            shard_pool.close()
        for name, bed in self.beds.items():
            if bed.active:
                bed.fail(Failure(f"bed {name} was not drained, so its last rows may be missing"), time.time(), False)
        self.delivery.deliver(flush=True)
        on_turn()

    def change(self, graph: Graph) -> None:
        """Take up a changed graph: beds that are the same in it keep their state. Raises InputError to refuse it."""
        if graph.plugins != self.graph.plugins and any(plugin not in graph.plugins for plugin in self.graph.plugins):
            raise InputError("a plugin has changed or gone, which takes a new run")
        self.delivery.change(graph)
        self.graph = graph
        self._start_pools()

        plans = {plan.id: plan for plan in graph.beds}
        counts = Counter(self._revise(name, plans.get(name)) for name in {**self.beds, **plans})
        briefing = self._briefing()
        for orders in (shard.orders for shard in self.shards):
            orders.plugins, orders.topics, orders.pools = briefing.plugins, briefing.topics, briefing.pools
        log.info("graph reloaded: %s", ", ".join(f"{count} {what}" for what, count in sorted(counts.items())))

    def _revise(self, name: str, plan: BedPlan | None) -> str:
        bed = self.beds.get(name)
        if bed is None:
            assert plan is not None
            self.beds[name] = BedRecord(plan)
            return "added"
        if plan == (None if bed.removed else bed.successor or bed.plan):
            return "unchanged" if plan else "removed"

        returning, bed.removed, bed.successor = bed.removed, plan is None, plan
        if bed.phase is Phase.RUNNING:
            self._dismiss(bed)
        elif bed.phase is not Phase.LEAVING:
            self._left(bed, ended=True)
        return "removed" if plan is None else "added" if returning else "changed"

    def _first_orders(self) -> Orders:
        chains = {tuple(node.type for node in bed.nodes): bed for bed in self.graph.beds if self.settings.live}
        return replace(self._briefing(), warm_up=list(chains.values()))

    def _briefing(self) -> Orders:
        pools = {name: pool for (name, _), pool in self._pools.items() if pool is not None}
        taps = frozenset(tap for tap, _ in self._taps)
        return Orders(plugins=self.graph.plugins, topics=self.delivery.topics, pools=pools, taps=taps)

    def _start_pools(self) -> None:
        wanted = {node.name: node.pool for bed in self.graph.beds for node in bed.nodes if node.pool}
        self._pools = {key: self._pools.get(key) or self._executor.start_pool(key[1]) for key in wanted.items()}

    def _turn(self, shard_pool: ShardPool) -> None:
        self._send_ticks(shard_pool)
        ticks = [shard.tick for shard in shard_pool.shards if shard.tick]
        if ticks:
            futures.wait(ticks, TURN_S, futures.FIRST_COMPLETED)
        else:
            time.sleep(TURN_S / 10)

        for shard in shard_pool.shards:
            if shard.tick and shard.tick.done() and not shard.tick.exception():
                self._receive(shard, shard.tick.result())
        if not self._placement.gathered or self.stopping or time.monotonic() - self._tended_at >= TURN_S:
            self._tend(shard_pool)

        if self.settings.live:
            self._send_ticks(shard_pool)  # so that the shards do not wait for the sinks
            self.delivery.deliver()
        elif self._round_is_over(shard_pool):
            self._until_s += max(1.0, min(LONGEST_ROUND_S, ROUND_BED_S // len(self.beds)))
            self.delivery.deliver()

    def _send_ticks(self, shard_pool: ShardPool) -> None:
        for shard in shard_pool.shards:
            busy = bool(shard.beds) and (self.settings.live or self.stopping or shard.settled_s < self._until_s)
            if shard.tick is None and (busy or shard.has_orders or self.settings.live):
                shard.send(self._until_s)

    def _round_is_over(self, shard_pool: ShardPool) -> bool:
        working = (shard.beds and (shard.has_orders or shard.settled_s < self._until_s) for shard in shard_pool.shards)
        return not any(working) and not any(bed.phase is Phase.WAITING for bed in self.beds.values())

    def _receive(self, shard: ShardRecord, report: Report) -> None:
        self._start_up_failures = 0
        for level, message in report.log:
            log.log(level, "%s", message)
        for name, progress in report.progress.items():
            self.beds[name].note(progress)
        for name, checkpoint in report.checkpoints.items():
            self.beds[name].checkpoint, self.beds[name].checkpoint_at = checkpoint, time.time()

        self.delivery.accept(report)
        for tapped, rows in report.tapped:
            for listener in (listener for tap, listener in self._taps if tap == tapped):
                listener(arrow.deserialize(rows))

        for name in (*report.released, *report.ended):
            self._left(shard.beds.pop(name), ended=name in report.ended)
        for name, failure in report.failed.items():
            self._fail(shard.beds.pop(name), failure)
        shard.note(report)

    def _left(self, bed: BedRecord, ended: bool) -> None:
        """A bed is on no shard any more: it has ended, or is to go on elsewhere, or as something else."""
        if bed.successor is not None and not self.stopping:
            self.beds[bed.plan.id] = bed.changed_to(bed.successor, skip_ahead=bed.phase is not Phase.LEAVING)
        elif ended or bed.removed or self.stopping:
            bed.phase, bed.retry_at = Phase.ENDED, math.inf
            bed.recover()
        else:
            bed.phase = Phase.WAITING

    def _fail(self, bed: BedRecord, failure: Failure) -> None:
        now = time.time()
        retry = self.settings.live and not self.stopping and bed.worth_retrying(failure, now, self.settings.duration_s)
        bed.fail(failure, now, retry)
        outlook = f"trying again in {bed.retry_at - now:.0f} s" if bed.active else "the bed is stopped"
        log.error("%s; %s", failure.message, outlook)
        if bed.successor is not None:
            self._left(bed, ended=True)

    def _tend(self, shard_pool: ShardPool) -> None:
        self._tended_at = time.monotonic()
        while not self._calls.empty():
            self._calls.get()()
        for loss in shard_pool.losses():
            self._recover_from(loss)
        if self.stopping:
            self._drain()
            return

        shard_pool.fill(sum(not bed.removed for bed in self.beds.values()))
        self.restarts["bed"] += self._placement.place(self.beds.values())
        if self.settings.live:
            self._placement.balance()
            lag_s = max((shard.lag_s for shard in shard_pool.shards), default=0.0)
            self._lag.note(lag_s, sum(shard.unmonitored for shard in shard_pool.shards))

    def _recover_from(self, loss: Loss) -> None:
        shard = loss.shard
        log.warning("shard %s on %s %s, with %d beds", shard.name, shard.host.names[0], loss.cause, len(shard.beds))
        self.restarts["shard"] += 1
        self._start_up_failures += not shard.ready
        if self._start_up_failures > MAX_SHARDS_LOST and not any(other.ready for other in self.shards):
            raise RunError(f"no shard can be started: the last one {loss.cause}")

        for name, bed in shard.beds.items():
            bed.shards_lost += 1
            if loss.stall and loss.stall.bed == name:
                doing = "to open" if loss.stall.opening else "for one chunk; if it is heavy, give it a `pool`"
                cause = f"took over {loss.stall.seconds:.0f} s {doing}"
                self._fail(bed, Failure(f"bed {name}, node {loss.stall.node}: {cause}"))
            elif bed.shards_lost >= MAX_SHARDS_LOST:
                self._fail(bed, Failure(f"bed {name}: its shard was lost {bed.shards_lost} times in a row"))
            else:
                self._left(bed, ended=False)

    def _drain(self) -> None:
        for bed in list(self.beds.values()):
            if bed.phase is Phase.RUNNING:
                self._dismiss(bed)
            elif bed.phase is Phase.WAITING:
                bed.phase = Phase.ENDED
            bed.retry_at = math.inf

    def _dismiss(self, bed: BedRecord) -> None:
        bed.phase = Phase.LEAVING
        next(shard for shard in self.shards if bed.plan.id in shard.beds).orders.end.append(bed.plan.id)
