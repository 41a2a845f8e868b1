"""The driver's record of each bed: enough to carry it on anywhere, and to say how it is doing."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from flowgraph.core.node import Context
from flowgraph.core.sources import LiveSource
from flowgraph.graph.plan import BedPlan
from flowgraph.runtime.messages import Assignment, CommittedOffset, Failure, Progress, Topic

# A failing bed is tried again after 1, 2, 4 ... seconds, and its failures are forgotten after a good minute.
FIRST_RETRY_S = 1.0
LAST_RETRY_S = 60.0
STEADY_S = 60.0

# What a second of a bed is taken to cost, in CPU seconds, until that has been measured.
USUAL_COST = 0.002


class Phase(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    LEAVING = "leaving"  # its shard has been told to hand it over, or to end it
    FAILED = "failed"  # for good, unless `retry_at` is set
    ENDED = "ended"


@dataclass
class BedRecord:
    """`status` is the bed's latest status row, which came at `heard_at`; its last reading came at `read_at`.

    `successor` is what the bed becomes once it has drained, after a change to the graph.
    """

    plan: BedPlan
    phase: Phase = Phase.WAITING
    offsets: dict[str, CommittedOffset] = field(default_factory=dict)
    checkpoint: bytes | None = None
    checkpoint_at: float = 0.0
    start_s: float = 0.0
    reached_s: float = 0.0
    length_s: float | None = None
    started_at: float | None = None
    cost: float = USUAL_COST

    failure: Failure | None = None
    failures: int = 0
    failed_s: float = 0.0
    retry_at: float = math.inf
    skip_ahead: bool = False
    skipped: bool = False  # a failure has cost it samples
    shards_lost: int = 0
    homeless: bool = False  # its host is not there, and the user has been told

    successor: BedPlan | None = None
    removed: bool = False

    status: dict[str, Any] = field(default_factory=dict)
    _readings: dict[str, Any] = field(default_factory=dict)
    heard_at: float | None = None
    read_at: float | None = None

    @property
    def active(self) -> bool:
        return self.phase is not Phase.ENDED and (self.phase is not Phase.FAILED or self.retry_at < math.inf)

    @property
    def state(self) -> str:
        """What its status rows last said while the bed runs, and otherwise its phase."""
        if self.phase in (Phase.RUNNING, Phase.LEAVING):
            return self.status.get("state") or next(iter(self.states), Phase.RUNNING.value)
        return self.phase.value

    @property
    def readings(self) -> dict[str, Any]:
        """The known values of the latest status row. A bed that is not being watched has none."""
        return {} if self.phase in (Phase.WAITING, Phase.FAILED) else self._readings

    def hear(self, status: dict[str, Any], readings: Sequence[str], now: float) -> None:
        self.status, self.heard_at = status, now
        self._readings = {column: status[column] for column in readings if status[column] is not None}
        if self._readings:
            self.read_at = now

    @property
    def states(self) -> tuple[str, ...]:
        streams = (stream for node in self.plan.nodes for stream in node.outputs.values())
        return next((stream.kind.states for stream in streams if stream.kind.states), ())

    @cached_property
    def devices(self) -> frozenset[str]:
        """Beds that listen to the same device must be in the same process."""
        live = [node for node in self.plan.nodes if issubclass(node.node_class, LiveSource)]
        return frozenset(f"{self.plan.host} {node.build(Context()).device_key}" for node in live)

    def assignment(self) -> Assignment:
        """What a device sent can't be read again, so its bed goes on from its last row, unless it was handed over."""
        if self.devices and self.checkpoint is None:
            self.begin_afresh()
        assignment = Assignment(
            self.plan,
            dict(self.offsets),
            self.checkpoint,
            self.start_s,
            self.reached_s,
            self.started_at,
            self.skip_ahead,
        )
        self.phase, self.retry_at, self.homeless, self.skip_ahead = Phase.RUNNING, math.inf, False, False
        if self.devices:
            self.checkpoint = None
        return assignment

    def note(self, progress: Progress) -> None:
        if progress.reached_s > self.reached_s:
            self.reached_s, self.cost, self.shards_lost = progress.reached_s, progress.cost, 0
        self.length_s = progress.length_s
        self.started_at = progress.started_at or self.started_at
        self.offsets = dict(progress.offsets)
        if self.devices:
            self.checkpoint_at = time.time()  # its offsets are all that it goes on from
        if self.failures and self.reached_s > self.failed_s + STEADY_S:
            self.recover()

    def recover(self) -> None:
        """The failure is over. It still counts against the run if samples were skipped for it."""
        if self.failures == 1 and not self.skipped:
            self.failure = None
        self.failures = 0

    def worth_retrying(self, failure: Failure, now: float, duration_s: float) -> bool:
        """Not once its time is over, nor for a recording that is faulty, since that can't be skipped unread."""
        over = now - (self.started_at or now) > min(duration_s, self.length_s or math.inf)
        unreadable = failure.bad_input or (failure.reading and self.failures >= 2)
        return not over and not self.removed and (bool(self.devices) or not unreadable)

    def fail(self, failure: Failure, now: float, retry: bool) -> None:
        """The first retry loses nothing. After that the same samples would fail again, so they are skipped."""
        self.phase, self.failure, self.failed_s = Phase.FAILED, failure, self.reached_s
        self.failures += 1
        if retry:
            self.started_at = self.started_at or now - self.reached_s
            self.retry_at = now + min(FIRST_RETRY_S * 2 ** min(self.failures - 1, 10), LAST_RETRY_S)
            if self.failures > 1:
                self.skipped = True
                self.begin_afresh(skip_ahead=True)

    def begin_afresh(self, skip_ahead: bool = False) -> None:
        """Carry on with no state, from the last status row, so that the next one follows it."""
        self.checkpoint, self.skip_ahead = None, skip_ahead
        status = [
            Topic(name, True) for name, edge in self.plan.results().items() if self.plan.type_of(edge).kind.states
        ]
        delivered_s = self.offsets.get(status[0].key, (self.start_s, 0))[0] if status else self.reached_s
        self.start_s = float(math.floor(delivered_s))

    def changed_to(self, plan: BedPlan, skip_ahead: bool) -> "BedRecord":
        """The record of this bed under a new plan: its time goes on, and its state is gone."""
        self.begin_afresh()
        return BedRecord(
            plan,
            offsets=self.offsets,
            start_s=self.start_s,
            reached_s=self.reached_s,
            started_at=self.started_at,
            skip_ahead=skip_ahead,
            failure=self.failure if self.skipped else None,
            skipped=self.skipped,
        )
