"""Running a heavy node in a pool of workers, so that the rest of its bed and of the ward need not wait for it.

A job carries the node's state there and back. Workers so hold nothing that could be lost, and any can take any job.
"""

import copy
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol

from flowgraph import arrow
from flowgraph.core.node import Context
from flowgraph.core.streams import Chunk, Signal, StreamType, join_chunks
from flowgraph.graph.plan import NodePlan
from flowgraph.registry import Plugin
from flowgraph.runtime import snapshots
from flowgraph.runtime.messages import Counters
from flowgraph.runtime.shard.runner import NodeRunner

# How much of a live signal may wait for the pool. What is older is shed, and costs the node next to nothing.
MAX_WAITING_S = 60.0

# In a live run, a job that has been out for this long is not coming back.
LONGEST_JOB_S = 300.0


@dataclass(frozen=True)
class Job:
    plan: NodePlan
    context: Context
    plugins: Sequence[Plugin]
    state: bytes
    inputs: list[bytes | None]


@dataclass(frozen=True)
class Outcome:
    state: bytes = b""
    outputs: Sequence[bytes | None] = ()
    seconds: float = 0.0
    error: str = ""


class Pool(Protocol):
    def submit(self, job: Job) -> Future[Outcome]: ...


class PoolWorker:
    def work(self, job: Job) -> Outcome:
        began = time.perf_counter()
        try:
            for plugin in job.plugins:
                plugin.load()
            with closing(job.plan.build(job.context)) as node:
                runner = NodeRunner(node)
                runner.restore(snapshots.decode(job.state))
                node.open()
                outputs = runner.push(_unpacked(job.inputs, _connected(runner)))
                state = snapshots.encode(runner.snapshot())
        except Exception as error:
            return Outcome(error=f"{type(error).__name__}: {error}")
        return Outcome(state, _packed(outputs or []), time.perf_counter() - began)


class PooledRunner:
    """Stands in the bed for a node that runs in a pool. One job is out at a time, and input gathers meanwhile."""

    def __init__(self, plan: NodePlan, runner: NodeRunner, pool: Pool, plugins: Sequence[Plugin], live: bool) -> None:
        self.node = runner.node
        self.future: Future[Outcome] | None = None
        self._plan = plan
        self._idle = runner
        self._pool = pool
        self._plugins = plugins
        self._live = live
        self._sent_at = 0.0
        self._state = snapshots.encode(runner.snapshot())
        self._sent: list[Chunk | None] = [None] * len(plan.edges)
        self._waiting: list[Chunk | None] = [None] * len(plan.edges)

    @property
    def queued(self) -> int:
        return sum(len(chunk) for chunk in self._waiting if chunk is not None)

    def start_at(self, time_s: float) -> None:
        self._idle.start_at(time_s)
        self._state = snapshots.encode(self._idle.snapshot())

    def push(self, chunks: Sequence[Chunk | None]) -> None:
        self._waiting = list(map(_joined, self._waiting, chunks))
        if self.future is None:
            self._submit()

    def collect(self, counters: Counters) -> list[Chunk] | None:
        """The outputs of a job that has come back."""
        if self.future is None or not self.future.done():
            if self._live and self.future is not None and time.monotonic() - self._sent_at > LONGEST_JOB_S:
                raise TimeoutError(f"its pool has not answered for {LONGEST_JOB_S:g} s")
            self._shed(counters)
            return None
        outcome = self.future.result()
        if outcome.error:
            raise RuntimeError(f"in its pool: {outcome.error}")

        counters.time(self._plan.name, outcome.seconds)
        self._state, self._sent, self.future = outcome.state, [None] * len(self._sent), None
        self._submit()
        return _unpacked(outcome.outputs, list(self._plan.outputs.values())) if outcome.outputs else None

    def _submit(self) -> None:
        if any(chunk is not None for chunk in self._waiting):
            self._sent, self._waiting = self._waiting, self._sent
            job = Job(self._plan, self.node.context, self._plugins, self._state, _packed(self._sent))
            self.future, self._sent_at = self._pool.submit(job), time.monotonic()

    def _shed(self, counters: Counters) -> None:
        for chunk in self._waiting if self._live else ():
            if isinstance(chunk, Signal) and (excess := len(chunk) - chunk.type.samples(MAX_WAITING_S)) > 0:
                lost = Signal(chunk.type, chunk.values[:excess]).lost()
                counters.dropped["pool"] += excess - (0 if lost is None else int(lost.sum()))
                chunk.values[:excess] = chunk.type.gap(1)

    def snapshot(self) -> dict[str, Any]:
        return {"state": self._state, "inputs": _packed(list(map(_joined, self._sent, self._waiting)))}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._state = snapshot["state"]
        self.push(_unpacked(snapshot["inputs"], _connected(self._idle)))


def _connected(runner: NodeRunner) -> list[StreamType]:
    return [stream for stream in runner.node.input_streams() if stream is not None]


def _joined(earlier: Chunk | None, later: Chunk | None) -> Chunk | None:
    """Always a copy, so that shedding can write to it."""
    if later is None:
        return earlier
    joined = join_chunks([later] if earlier is None else [earlier, later])
    joined.sequence, joined.ingest_time, joined.last = later.sequence, later.ingest_time, later.last
    return joined


def _packed(chunks: Sequence[Chunk | None]) -> list[bytes | None]:
    return [None if chunk is None else arrow.serialize(chunk.batch) for chunk in chunks]


def _unpacked(messages: Sequence[bytes | None], streams: Sequence[StreamType]) -> list[Any]:
    """Copies, since numba would compile every kernel a second time for read-only arrays."""
    return [
        None if message is None else copy.deepcopy(arrow.from_batch(arrow.deserialize(message), stream))
        for message, stream in zip(messages, streams, strict=True)
    ]
