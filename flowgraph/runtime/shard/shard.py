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
from flowgraph.runtime.messages import Assignment, Orders, Report, Settings, Stall
from flowgraph.runtime.shard.bed import Bed, Step
from flowgraph.runtime.shard.bed_slot import BedSlot, next_batch
from flowgraph.runtime.shard.outbox import Exporter, Outbox
from flowgraph.runtime.shard.shedding import Shedder
from flowgraph.runtime.shard.warmup import warm_up

log = logging.getLogger("flowgraph")

# A tick costs several milliseconds of messaging and cold caches, and a result waits for up to one tick.
TICK_S = 0.09

# A shard reports at least this often, whether it is idle or has more to do.
LONGEST_IDLE_S = 0.25
LONGEST_LIVE_WORK_S = 0.09
LONGEST_REPLAY_WORK_S = 0.5

# Checkpoint interval, and so the most that a bed replays after a crash.
CHECKPOINT_EVERY_S = 15.0
# A shard that would take more than this doubles the interval at most: each costs about a second of the bed.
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
        self._slots: dict[str, BedSlot] = {}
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
        due = [slot for slot in self._slots.values() if slot.bed.due_at <= now]
        report.settled = self._work(due, orders.until_s, now)
        for name in (*(slot.bed.plan.id for slot in due), *orders.end):
            if name in self._slots:
                self._look_over(self._slots[name], now)
        self._outbox.empty_into(report)
        report.busy_s = time.perf_counter() - began

        if self._settings.live and self._shedder.note(report, time.monotonic()):
            self._shedder.shed_some(self._slots.values(), time.monotonic())
        report.unmonitored = int(max(0, len(self._slots) - self._shedder.served))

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
        for slot in list(self._slots.values()):
            self._remove(slot)

    def _obey(self, orders: Orders) -> None:
        for plugin in (plugin for plugin in orders.plugins if plugin not in self._plugins):
            plugin.load()
            self._plugins.append(plugin)
        for plan in orders.warm_up:
            warm_up(plan, self._settings)
        if orders.pools is not None:
            self._pools = orders.pools

        for slot in filter(None, map(self._slots.get, orders.release)):
            with self._guarding(slot):
                self._report.checkpoints[slot.bed.plan.id] = slot.bed.checkpoint()
                self._report.released.append(slot.bed.plan.id)
                self._remove(slot)

        if orders.topics is not None or orders.taps is not None:
            self._outbox.topics = self._outbox.topics if orders.topics is None else orders.topics
            self._outbox.taps = self._outbox.taps if orders.taps is None else orders.taps
            for slot in self._slots.values():
                slot.exporter.subscribe()

        self._admit(orders.start)
        for slot in filter(None, map(self._slots.get, orders.end)):
            with self._guarding(slot):
                slot.bed.end(self._report.counters, slot.exporter)
                self._note_progress(slot)

    def _admit(self, assignments: list[Assignment]) -> None:
        slots = [self._prepare(assignment) for assignment in assignments]

        now, seconds = time.time(), min(1 + len(assignments) // STARTS_A_SECOND, LONGEST_START_S)
        for index, (assignment, slot) in enumerate(zip(assignments, slots, strict=True)):
            if slot.bed.plan.id in self._slots:
                # A bed that has run before got its whole seconds then.
                turn = index / len(assignments) + (0 if assignment.reached_s else index % seconds)
                slot.started_at = assignment.started_at or now + turn - assignment.reached_s
                slot.checkpoint_at = now + self._checkpoint_every_s * (0.25 + 0.75 * (index * 0.618 % 1))
                with self._guarding(slot):
                    slot.bed.start(slot.started_at, assignment)
                    slot.first_s = slot.bed.reached_s
                    self._note_progress(slot)

    def _prepare(self, assignment: Assignment) -> BedSlot:
        bed = Bed(assignment.plan, self._settings)
        exporter = Exporter(bed, assignment.offsets, self._outbox)
        slot = self._slots[bed.plan.id] = BedSlot(bed, exporter, next(self._ranks))
        with self._guarding(slot):
            bed.build(self._pools, self._plugins)
            if assignment.checkpoint is not None:
                bed.restore(assignment.checkpoint)
            elif assignment.start_s:
                bed.start_at(assignment.start_s)
            bed.open()
            slot.length_s = bed.length_s()
        return slot

    def _sleep_until_due(self) -> None:
        now = time.time()
        due_at = min([slot.bed.due_at for slot in self._slots.values()], default=now + LONGEST_IDLE_S)
        time.sleep(min(max(due_at - now, self._next_tick - now, 0), LONGEST_IDLE_S))
        self._next_tick = time.time() + TICK_S

    def _work(self, due: list[BedSlot], until_s: float, now: float) -> bool:
        """Give these beds turns until none has anything to do, or it is time to report. Return whether none has."""
        live = self._settings.live
        deadline = time.perf_counter() + (LONGEST_LIVE_WORK_S if live else LONGEST_REPLAY_WORK_S)
        waiting = deque(due)
        while waiting:
            batch = next_batch(waiting, deadline - time.perf_counter())
            for name in (slot.bed.plan.id for slot in batch):
                self._slots[name] = self._slots.pop(name)  # those that get no turn this tick are first in the next
            waiting += [slot for slot in self._advance(batch, until_s) if slot.bed.due_at <= now]
            if time.perf_counter() > deadline:
                self._next_tick = 0.0
                return False

            if not waiting and not live:
                waiting = deque(slot for slot in self._slots.values() if slot.bed.jobs)
                jobs = [job for slot in waiting for job in slot.bed.jobs]
                futures.wait(jobs, deadline - time.perf_counter(), futures.FIRST_COMPLETED)
        return True

    def _advance(self, batch: list[BedSlot], until_s: float) -> list[BedSlot]:
        """Give each bed a turn, a step at a time. Return those that have moved on, and are still here."""
        turns = [(slot, slot.bed.turn(until_s, self._report.counters, slot.exporter)) for slot in batch]
        busy_before_s = [slot.busy_s for slot in batch]
        while turns:
            turns = [(slot, turn) for slot, turn in turns if self._step(slot, turn)]

        moved = []
        for slot, before_s in zip(batch, busy_before_s, strict=True):
            if slot.busy_s > before_s and slot.bed.plan.id in self._slots:
                slot.turn_s = slot.busy_s - before_s
                self._note_progress(slot)
                moved.append(slot)
        return moved

    def _step(self, slot: BedSlot, turn: Iterator[Step]) -> bool:
        """Take the next step of a turn, if it has one. This is `_guarding` written out, since it runs so often."""
        began = slot.bed.since = time.perf_counter()
        self._at_work = threading.get_ident(), slot.bed
        try:
            if next(turn, None) is None:
                return False
            slot.busy_s += time.perf_counter() - began
            return True
        except (Exception, SystemExit) as error:
            self._fail(slot, error)
            return False
        finally:
            self._at_work = None

    def _look_over(self, slot: BedSlot, now: float) -> None:
        bed, report = slot.bed, self._report
        if bed.ended:
            with self._guarding(slot):
                self._remove(slot)
                report.ended.append(bed.plan.id)
            return
        if bed.due_at <= now:
            report.lag_s = max(report.lag_s, *(feed.lag_s(now) for feed in bed.feeds))
            report.queued["source"] += sum(feed.queued for feed in bed.feeds)
            report.queued["pool"] += bed.queued_for_pools()
        if slot.checkpoint_at <= now and bed.replayable:
            slot.checkpoint_at = now + self._checkpoint_every_s
            self._checkpoint(bed)

    @property
    def _checkpoint_every_s(self) -> float:
        return min(max(CHECKPOINT_EVERY_S, len(self._slots) / CHECKPOINTS_A_SECOND), 2 * CHECKPOINT_EVERY_S)

    def _checkpoint(self, bed: Bed) -> None:
        try:
            self._report.checkpoints[bed.plan.id] = bed.checkpoint()
        except TypeError as error:
            log.warning("bed %s, node %s can't be checkpointed: %s", bed.plan.id, bed.at_node, error)
            self._slots[bed.plan.id].checkpoint_at = math.inf

    def _note_progress(self, slot: BedSlot) -> None:
        self._report.progress[slot.bed.plan.id] = slot.progress()

    @contextmanager
    def _guarding(self, slot: BedSlot) -> Iterator[None]:
        """Every call into a bed goes through here, so that both an error and a hang are laid at its door."""
        slot.bed.since = time.perf_counter()
        self._at_work = threading.get_ident(), slot.bed
        try:
            yield
        except (Exception, SystemExit) as error:
            self._fail(slot, error)
        finally:
            self._at_work = None

    def _fail(self, slot: BedSlot, error: BaseException) -> None:
        """A node that raises stops its own bed, and no other."""
        self._report.failed[slot.bed.plan.id] = slot.bed.failure(error)
        self._note_progress(slot)
        self._remove(slot)

    def _remove(self, slot: BedSlot) -> None:
        del self._slots[slot.bed.plan.id]
        slot.bed.close()
