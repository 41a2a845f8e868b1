"""What the driver and a shard say to each other: orders one way and a report back, once a tick."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from flowgraph.core.streams import StreamType
from flowgraph.graph.plan import BedPlan, Edge
from flowgraph.registry import Plugin

NODE_BUCKETS_S = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 0.5, 2.5)

# How far a stream has been delivered: the time of its last row, and how many rows had that time.
CommittedOffset = tuple[float, int]


class Topic(NamedTuple):
    """Rows that leave the shards: the result table of a kind, or the stream that each bed has under some name."""

    name: str
    is_result: bool = False

    @property
    def key(self) -> str:
        """What a bed's offsets go by. It stays the same when nodes are renamed."""
        return f"{'table' if self.is_result else 'stream'} {self.name}"

    def edge_in(self, bed: BedPlan) -> Edge | None:
        return (bed.results() if self.is_result else bed.names).get(self.name)


class Tap(NamedTuple):
    """A look at a stream of one bed, or of all. A signal is thinned to about `rate_hz`, if that is given."""

    stream: str
    bed: str | None = None
    rate_hz: float | None = None


@dataclass(frozen=True)
class Settings:
    """What holds for a whole run. `realtime` overrides the sources' own setting, and `live` says that any is paced."""

    out: Path
    duration_s: float
    realtime: bool | None
    live: bool
    resuming: bool
    run: str = ""


@dataclass(frozen=True)
class Assignment:
    """A bed for a shard to run, from its checkpoint or else with no state from `start_s`.

    Rows up to `offsets` are not sent again. With `skip_ahead`, all from there to the present is a gap. `started_at` is
    the Unix time of the bed's time 0; without it the bed's clock starts now, at `reached_s`.
    """

    plan: BedPlan
    offsets: Mapping[str, CommittedOffset]
    checkpoint: bytes | None
    start_s: float
    reached_s: float
    started_at: float | None
    skip_ahead: bool


@dataclass
class Orders:
    """`release` hands beds over, each with a checkpoint; `end` drains them. None leaves a setting as it is."""

    until_s: float = math.inf
    start: list[Assignment] = field(default_factory=list)
    release: list[str] = field(default_factory=list)
    end: list[str] = field(default_factory=list)
    plugins: Sequence[Plugin] = ()
    warm_up: Sequence[BedPlan] = ()
    topics: Mapping[Topic, StreamType] | None = None
    pools: Mapping[str, object] | None = None
    taps: frozenset[Tap] | None = None


@dataclass
class Histogram:
    bounds: Sequence[float]
    counts: list[int] = field(default_factory=list)
    total: float = 0.0

    def __post_init__(self) -> None:
        self.counts = self.counts or [0] * (len(self.bounds) + 1)

    def observe(self, value: float) -> None:
        self.counts[bisect_left(self.bounds, value)] += 1
        self.total += value

    def add(self, other: "Histogram") -> None:
        self.counts = [mine + theirs for mine, theirs in zip(self.counts, other.counts, strict=True)]
        self.total += other.total


@dataclass
class Counters:
    """What has been counted in a shard since its last report."""

    samples: int = 0
    stream_s: float = 0.0
    gaps: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    node_times: dict[str, Histogram] = field(default_factory=dict)

    def time(self, node: str, seconds: float) -> None:
        if node not in self.node_times:
            self.node_times[node] = Histogram(NODE_BUCKETS_S)
        self.node_times[node].observe(seconds)

    def add(self, other: "Counters") -> None:
        self.samples += other.samples
        self.stream_s += other.stream_s
        self.gaps += other.gaps
        self.dropped.update(other.dropped)
        for node, times in other.node_times.items():
            self.node_times.setdefault(node, Histogram(NODE_BUCKETS_S)).add(times)


class Progress(NamedTuple):
    """`length_s` is how long the bed will run, if known; `cost` the CPU seconds that a second of it takes."""

    reached_s: float
    length_s: float | None
    started_at: float
    cost: float
    offsets: Mapping[str, CommittedOffset]


class Failure(NamedTuple):
    message: str
    bad_input: bool = False
    reading: bool = False  # a source raised while it was read


@dataclass
class Report:
    """All that happened in one tick. Rows are Arrow IPC messages, each for all of the shard's beds.

    Attributes:
        due: For each row of a bed's status, the Unix time at which its last sample was due.
        settled: Every bed has come as far as it was told to.
        lag_s: How far the slowest paced or live bed is behind the clock.
        unmonitored: How many beds have all their samples shed, so that the others keep up.
    """

    tables: dict[Topic, bytes] = field(default_factory=dict)
    tapped: list[tuple[Tap, bytes]] = field(default_factory=list)
    due: list[float] = field(default_factory=list)
    progress: dict[str, Progress] = field(default_factory=dict)
    checkpoints: dict[str, bytes] = field(default_factory=dict)
    released: list[str] = field(default_factory=list)
    ended: list[str] = field(default_factory=list)
    failed: dict[str, Failure] = field(default_factory=dict)
    log: list[tuple[int, str]] = field(default_factory=list)
    counters: Counters = field(default_factory=Counters)
    settled: bool = False
    busy_s: float = 0.0
    lag_s: float = 0.0
    unmonitored: int = 0
    queued: Counter[str] = field(default_factory=Counter)


class Stall(NamedTuple):
    """A shard's answer when asked, from outside its tick, what it is busy with."""

    bed: str
    node: str
    seconds: float
    opening: bool
