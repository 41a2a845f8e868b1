"""One bed at work: its sources are read, and their chunks flow through its nodes."""

import logging
import math
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flowgraph.core.node import Component, Context, Node
from flowgraph.core.sources import Source
from flowgraph.core.streams import Chunk
from flowgraph.errors import InputError
from flowgraph.graph.plan import BedPlan, Edge
from flowgraph.registry import Plugin
from flowgraph.runtime import snapshots
from flowgraph.runtime.messages import Assignment, Counters, Failure, Settings
from flowgraph.runtime.shard.feeds import Feed, LiveFeed, feed_for
from flowgraph.runtime.shard.pool import Outcome, Pool, PooledRunner
from flowgraph.runtime.shard.runner import NodeRunner

log = logging.getLogger("flowgraph")

# Called after each flow with what is new on every edge, by the edge's place in `Bed.edges`.
Observer = Callable[[Sequence[Chunk | None]], None]


@dataclass(slots=True, eq=False)
class Step:
    """A node, and the places of its edges. `worker` is what drives it."""

    name: str
    node: Component
    worker: Any
    inputs: list[int]
    outputs: slice


class Bed:
    """`at_node` names the node that is at work, and stays when that raises."""

    def __init__(self, plan: BedPlan, settings: Settings) -> None:
        self.plan = plan
        self.edges = {
            edge: place for place, edge in enumerate(Edge(n.name, port) for n in plan.nodes for port in n.outputs)
        }
        self.at_node = ""
        self.since = 0.0
        self.opening = True
        self.due_at = 0.0

        self._settings = settings
        self._feeds: list[Step] = []
        self._nodes: list[Step] = []
        self._pooled: list[Step] = []
        self._opened: list[Step] = []

    def build(self, pools: Mapping[str, Pool], plugins: Sequence[Plugin]) -> None:
        settings, first = self._settings, 0
        for plan in self.plan.nodes:
            self.at_node = plan.name
            context = Context(self.plan.id, plan.name, settings.out, run=settings.run)
            # A pooled node's context travels with each job, so it can't lead back to the bed.
            node = plan.build(context if plan.pool else replace(context, device_origin=self._origin))
            inputs = [self.edges[edge] for edge in plan.edges]
            step = Step(plan.name, node, None, inputs, slice(first, first := first + len(plan.outputs)))

            if not isinstance(node, Node):
                step.worker = feed_for(node, settings.duration_s, settings.realtime, settings.live)
                self._feeds.append(step)
                continue
            step.worker = NodeRunner(node)
            self._nodes.append(step)
            if plan.pool and plan.name in pools:
                step.worker = PooledRunner(plan, step.worker, pools[plan.name], plugins, settings.live)
                self._pooled.append(step)

    def _origin(self) -> float | None:
        feed = self._feeds[0].worker
        return feed.origin if isinstance(feed, LiveFeed) else None

    def start_at(self, time_s: float) -> None:
        for part in self._parts().values():
            part.start_at(time_s)

    def open(self) -> None:
        for step in (*self._feeds, *self._nodes):
            if step not in self._pooled:
                self.at_node, self.since = step.name, time.perf_counter()
                step.node.open()
                self._opened.append(step)
        self.opening = False

    def start(self, started_at: float, assignment: Assignment) -> None:
        """Start the bed's clock. What a device sent while nobody listened is a gap."""
        now_s = time.time() - started_at if assignment.started_at else 0.0
        for feed in self.feeds:
            lost = assignment.skip_ahead or isinstance(feed, LiveFeed)
            feed.start(started_at, assignment.reached_s, now_s if lost else 0.0)

    def close(self) -> None:
        for feed in self.feeds:
            feed.stop()
        while self._opened:
            step = self._opened.pop()
            self.at_node, self.since = step.name, time.perf_counter()
            try:
                step.node.close()
            except Exception as error:
                log.error("bed %s, node %s could not close: %s", self.plan.id, step.name, error)

    @property
    def feeds(self) -> list[Feed]:
        return [step.worker for step in self._feeds]

    @property
    def reached_s(self) -> float:
        """How far all of the sources that go on have come."""
        going = [feed.reached_s for feed in self.feeds if not feed.driver.ended]
        return min(going) if going else max((feed.reached_s for feed in self.feeds), default=0.0)

    @property
    def replayable(self) -> bool:
        """Whether the bed could be run again from here, to the same results."""
        return not any(isinstance(feed, LiveFeed) or feed.cut_short for feed in self.feeds)

    @property
    def jobs(self) -> list[Future[Outcome]]:
        return [step.worker.future for step in self._pooled if step.worker.future is not None]

    @property
    def ended(self) -> bool:
        return self.due_at == math.inf

    def length_s(self) -> float | None:
        lengths_s = [step.node.duration_s() if isinstance(step.node, Source) else None for step in self._feeds]
        length_s = min(self._settings.duration_s, max(math.inf if each is None else each for each in lengths_s))
        return length_s if math.isfinite(length_s) else None

    def queued_for_pools(self) -> int:
        return sum(step.worker.queued for step in self._pooled)

    def turn(self, until_s: float, counters: Counters, observe: Observer) -> Iterator[Step]:
        """Take one chunk from each source that has one, and each job that is back, through the nodes.

        It yields each step that it has taken, so that a shard can take the same step in many beds.
        """
        for step in (*self._feeds, *self._pooled):
            self.at_node, self.since = step.name, time.perf_counter()
            if isinstance(step.worker, PooledRunner):
                chunks = step.worker.collect(counters)
            elif chunks := step.worker.poll(time.time(), until_s, counters):
                counters.time(step.name, time.perf_counter() - self.since)
            if chunks:
                yield from self._flow(step, chunks, counters, observe)
        self._schedule()

    def end(self, counters: Counters, observe: Observer) -> None:
        """Pass on what devices have already sent, and then the end of every stream."""
        for step in self._feeds:
            self.at_node, feed = step.name, step.worker
            if isinstance(feed, LiveFeed):
                feed.driver.inbox.close()
                while feed.queued and (chunks := feed.poll(time.time(), math.inf, counters)):
                    list(self._flow(step, chunks, counters, observe))
            if chunks := feed.end(time.time()):
                list(self._flow(step, chunks, counters, observe))
        self._schedule()

    def _schedule(self) -> None:
        self.at_node = ""
        self.due_at = 0.0 if self.jobs else min(step.worker.due_at for step in self._feeds)

    def _flow(self, origin: Step, chunks: list[Chunk], counters: Counters, observe: Observer) -> Iterator[Step]:
        fresh: list[Chunk | None] = [None] * len(self.edges)
        fresh[origin.outputs] = chunks
        try:
            yield origin
            for step in self._nodes:
                inputs = [fresh[place] for place in step.inputs]
                if inputs.count(None) == len(inputs):
                    continue
                self.at_node, self.since = step.name, time.perf_counter()
                if outputs := step.worker.push(inputs):
                    fresh[step.outputs] = outputs
                if isinstance(step.worker, NodeRunner):
                    counters.time(step.name, time.perf_counter() - self.since)
                yield step
        finally:
            observe(fresh)

    def failure(self, error: BaseException) -> Failure:
        place = f"bed {self.plan.id}, node {self.at_node}"
        if isinstance(error, InputError):
            return Failure(f"{place}: {error}", bad_input=True)
        step = next((step for step in (*self._feeds, *self._nodes) if step.name == self.at_node), None)
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if step and frame.filename == _file_of(step.node)]
        where = f" ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
        reading = step in self._feeds and not self.opening
        return Failure(f"{place}: {type(error).__name__}: {error}{where}", reading=reading)

    def _parts(self) -> dict[str, Any]:
        return {step.name: step.worker.driver for step in self._feeds} | {
            step.name: step.worker for step in self._nodes
        }

    def checkpoint(self) -> bytes:
        saved = {name: part.snapshot() for name, part in self._parts().items()}
        try:
            return snapshots.encode(saved)
        except TypeError:
            for name, snapshot in saved.items():  # one by one, to find the node to blame
                self.at_node = name
                snapshots.encode(snapshot)
            raise

    def restore(self, checkpoint: bytes) -> None:
        saved = snapshots.decode(checkpoint)
        for name, part in self._parts().items():
            self.at_node = name
            part.restore(saved[name])


def _file_of(node: Component) -> str | None:
    return getattr(sys.modules.get(type(node).__module__), "__file__", None)
