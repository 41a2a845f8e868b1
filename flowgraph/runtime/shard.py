"""A shard: the whole chains of many beds, advanced a tick at a time. Every executor runs this same class."""

import itertools
import logging
import math
import resource
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from flowgraph.registry import Plugin
from flowgraph.runtime.bed import Bed, Step
from flowgraph.runtime.messages import Assignment, Orders, Report, Settings, Stall
from flowgraph.runtime.outbox import Exporter, Outbox
from flowgraph.runtime.shedding import Shedder
from flowgraph.runtime.tenant import Tenant, next_cohort
from flowgraph.runtime.warmup import rehearse

log = logging.getLogger("flowgraph")

# A tick costs several milliseconds of messaging and cold caches, and a result waits for up to one tick.
TICK_S = 0.09

# A shard reports at least this often, whether it is idle or has more to do.
LONGEST_IDLE_S = 0.25
LONGEST_LIVE_WORK_S = 0.09
LONGEST_REPLAY_WORK_S = 0.5

# After a crash, a bed makes up at most this much. Each checkpoint costs about as much as a second of the bed, so a
# shard that would take more of them a second than the second figure waits up to twice as long.
CHECKPOINT_EVERY_S = 15.0
CHECKPOINTS_A_SECOND = 8

# Real radars do not keep step. Paced beds that did would wait for each other, above all in the seconds in which their
# nodes have more to do. So their clocks start one after another.
STARTS_A_SECOND = 25
LONGEST_START_S = 10


def _allow_many_files() -> None:
    """Every bed may hold a file or a port, and the usual soft limit is 1,024 or less."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard), hard))


class Shard:
    def __init__(self, settings: Settings) -> None:
        _allow_many_files()
        self._settings = settings
        self._tenants: dict[str, Tenant] = {}
        self._outbox = Outbox()
        self._pools: Any = {}
        self._plugins: list[Plugin] = []
        self._report = Report()
        self._next_tick = 0.0
        self._ranks = itertools.count()
        self._shedder = Shedder(time.monotonic())
        self._at_work: tuple[int, Bed] | None = None

    def tick(self, orders: Orders) -> Report:
        report = self._report
        self._obey(orders)
        if self._settings.live and not (orders.end or orders.release):
            self._sleep_until_due()

        began, now = time.perf_counter(), time.time()
        due = [tenant for tenant in self._tenants.values() if tenant.bed.due_at <= now]
        report.settled = self._work(due, orders.until_s, now)
        for name in (*(tenant.bed.plan.id for tenant in due), *orders.end):
            if name in self._tenants:
                self._look_over(self._tenants[name], now)
        self._outbox.empty_into(report)
        report.busy_s = time.perf_counter() - began

        if self._settings.live and self._shedder.note(report, time.monotonic()):
            self._shedder.rest_some(self._tenants.values(), time.monotonic())
        report.resting = int(max(0, len(self._tenants) - self._shedder.served))

        self._report = Report()
        return report

    def stall(self) -> Stall | None:
        """Which node is at work, and since when. Another thread asks this when a tick is overdue."""
        if (at_work := self._at_work) is None or not at_work[1].at_node:
            return None
        thread, bed = at_work
        files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._current_frames()[thread])]
        if any("numba" in file or "importlib" in file for file in files):
            bed.since = time.perf_counter()  # compiling and importing are slow, and end
        return Stall(bed.plan.id, bed.at_node, time.perf_counter() - bed.since, bed.opening)

    def close(self) -> None:
        for tenant in list(self._tenants.values()):
            self._remove(tenant)

    def _obey(self, orders: Orders) -> None:
        for plugin in (plugin for plugin in orders.plugins if plugin not in self._plugins):
            plugin.load()
            self._plugins.append(plugin)
        for plan in orders.rehearse:
            rehearse(plan, self._settings)
        if orders.pools is not None:
            self._pools = orders.pools

        for tenant in filter(None, map(self._tenants.get, orders.release)):
            with self._guarding(tenant):
                self._report.checkpoints[tenant.bed.plan.id] = tenant.bed.checkpoint()
                self._report.released.append(tenant.bed.plan.id)
                self._remove(tenant)

        if orders.topics is not None or orders.taps is not None:
            self._outbox.topics = self._outbox.topics if orders.topics is None else orders.topics
            self._outbox.taps = self._outbox.taps if orders.taps is None else orders.taps
            for tenant in self._tenants.values():
                tenant.exporter.subscribe()

        self._admit(orders.start)
        for tenant in filter(None, map(self._tenants.get, orders.end)):
            with self._guarding(tenant):
                tenant.bed.end(self._report.tally, tenant.exporter)
                self._note_progress(tenant)

    def _admit(self, assignments: list[Assignment]) -> None:
        tenants = [self._prepare(assignment) for assignment in assignments]

        now, seconds = time.time(), min(1 + len(assignments) // STARTS_A_SECOND, LONGEST_START_S)
        for index, (assignment, tenant) in enumerate(zip(assignments, tenants, strict=True)):
            if tenant.bed.plan.id in self._tenants:
                # A bed that has run before got its whole seconds then.
                turn = index / len(assignments) + (0 if assignment.reached_s else index % seconds)
                tenant.started_at = assignment.started_at or now + turn - assignment.reached_s
                tenant.checkpoint_at = now + self._checkpoint_every_s * (0.25 + 0.75 * (index * 0.618 % 1))
                with self._guarding(tenant):
                    tenant.bed.start(tenant.started_at, assignment)
                    tenant.first_s = tenant.bed.reached_s
                    self._note_progress(tenant)

    def _prepare(self, assignment: Assignment) -> Tenant:
        bed = Bed(assignment.plan, self._settings)
        exporter = Exporter(bed, assignment.marks, self._outbox)
        tenant = self._tenants[bed.plan.id] = Tenant(bed, exporter, next(self._ranks))
        with self._guarding(tenant):
            bed.build(self._pools, self._plugins)
            if assignment.checkpoint is not None:
                bed.restore(assignment.checkpoint)
            elif assignment.start_s:
                bed.start_at(assignment.start_s)
            bed.open()
            tenant.length_s = bed.length_s()
        return tenant

    def _sleep_until_due(self) -> None:
        now = time.time()
        due_at = min([tenant.bed.due_at for tenant in self._tenants.values()], default=now + LONGEST_IDLE_S)
        time.sleep(min(max(due_at - now, self._next_tick - now, 0), LONGEST_IDLE_S))
        self._next_tick = time.time() + TICK_S

    def _work(self, due: list[Tenant], until_s: float, now: float) -> bool:
        """Give these beds turns until none has anything to do, or it is time to report. Return whether none has."""
        live = self._settings.live
        deadline = time.perf_counter() + (LONGEST_LIVE_WORK_S if live else LONGEST_REPLAY_WORK_S)
        waiting = deque(due)
        while waiting:
            cohort = next_cohort(waiting, deadline - time.perf_counter())
            for name in (tenant.bed.plan.id for tenant in cohort):
                self._tenants[name] = self._tenants.pop(name)  # those that get no turn this tick are first in the next
            waiting += [tenant for tenant in self._advance(cohort, until_s) if tenant.bed.due_at <= now]
            if time.perf_counter() > deadline:
                self._next_tick = 0.0
                return False

            if not waiting and not live:
                waiting = deque(tenant for tenant in self._tenants.values() if tenant.bed.jobs)
                jobs = [job for tenant in waiting for job in tenant.bed.jobs]
                futures.wait(jobs, deadline - time.perf_counter(), futures.FIRST_COMPLETED)
        return True

    def _advance(self, cohort: list[Tenant], until_s: float) -> list[Tenant]:
        """Give each bed a turn, a step at a time. Return those that have moved on, and are still here."""
        turns = [(tenant, tenant.bed.turn(until_s, self._report.tally, tenant.exporter)) for tenant in cohort]
        busy_before_s = [tenant.busy_s for tenant in cohort]
        while turns:
            turns = [(tenant, turn) for tenant, turn in turns if self._step(tenant, turn)]

        moved = []
        for tenant, before_s in zip(cohort, busy_before_s, strict=True):
            if tenant.busy_s > before_s and tenant.bed.plan.id in self._tenants:
                tenant.turn_s = tenant.busy_s - before_s
                self._note_progress(tenant)
                moved.append(tenant)
        return moved

    def _step(self, tenant: Tenant, turn: Iterator[Step]) -> bool:
        """Take the next step of a turn, if it has one. This is `_guarding` written out, since it runs so often."""
        began = tenant.bed.since = time.perf_counter()
        self._at_work = threading.get_ident(), tenant.bed
        try:
            if next(turn, None) is None:
                return False
            tenant.busy_s += time.perf_counter() - began
            return True
        except (Exception, SystemExit) as error:
            self._fail(tenant, error)
            return False
        finally:
            self._at_work = None

    def _look_over(self, tenant: Tenant, now: float) -> None:
        bed, report = tenant.bed, self._report
        if bed.ended:
            with self._guarding(tenant):
                self._remove(tenant)
                report.ended.append(bed.plan.id)
            return
        if bed.due_at <= now:
            report.lag_s = max(report.lag_s, *(feed.lag_s(now) for feed in bed.feeds))
            report.queued["source"] += sum(feed.queued for feed in bed.feeds)
            report.queued["pool"] += bed.queued_for_pools()
        if tenant.checkpoint_at <= now and bed.replayable:
            tenant.checkpoint_at = now + self._checkpoint_every_s
            self._checkpoint(bed)

    @property
    def _checkpoint_every_s(self) -> float:
        return min(max(CHECKPOINT_EVERY_S, len(self._tenants) / CHECKPOINTS_A_SECOND), 2 * CHECKPOINT_EVERY_S)

    def _checkpoint(self, bed: Bed) -> None:
        try:
            self._report.checkpoints[bed.plan.id] = bed.checkpoint()
        except TypeError as error:
            log.warning("bed %s, node %s can't be checkpointed: %s", bed.plan.id, bed.at_node, error)
            self._tenants[bed.plan.id].checkpoint_at = math.inf

    def _note_progress(self, tenant: Tenant) -> None:
        self._report.progress[tenant.bed.plan.id] = tenant.progress()

    @contextmanager
    def _guarding(self, tenant: Tenant) -> Iterator[None]:
        """Every call into a bed goes through here, so that both an error and a hang are laid at its door."""
        tenant.bed.since = time.perf_counter()
        self._at_work = threading.get_ident(), tenant.bed
        try:
            yield
        except (Exception, SystemExit) as error:
            self._fail(tenant, error)
        finally:
            self._at_work = None

    def _fail(self, tenant: Tenant, error: BaseException) -> None:
        """A node that raises stops its own bed, and no other."""
        self._report.failed[tenant.bed.plan.id] = tenant.bed.failure(error)
        self._note_progress(tenant)
        self._remove(tenant)

    def _remove(self, tenant: Tenant) -> None:
        del self._tenants[tenant.bed.plan.id]
        tenant.bed.close()
