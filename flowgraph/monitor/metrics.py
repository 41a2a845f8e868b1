"""The metrics of a run, read from the driver's records at each scrape. Shards send their counts with each tick.

A series is labelled by bed or by node, and never by both.
"""

import itertools
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from flowgraph.monitor.history import number, status_kind
from flowgraph.monitor.views import STALE, Views, state_of
from flowgraph.runtime.driver.bed_registry import Phase
from flowgraph.runtime.driver.shard_pool import ShardRecord
from flowgraph.runtime.messages import Histogram

# These series exist from the start, at 0, because rate() can't see the first step of a counter that appears late.
DROP_CAUSES = ("gap", "overload", "restart", "pool")
RESTARTS = ("shard", "bed")
QUEUES = ("source", "pool")
ENGINE_STATES = (Phase.WAITING.value, STALE, Phase.FAILED.value, Phase.ENDED.value)

# A value for each label, or for each tuple of labels. One that is unknown makes no series.
Values = Mapping[Any, Any]


def _filled(family: CounterMetricFamily | GaugeMetricFamily, values: Values) -> Metric:
    for labels, value in values.items():
        if number(value) is not None:
            family.add_metric(labels if isinstance(labels, tuple) else [labels], value)
    return family


def _counter(name: str, about: str, values: Values, *labels: str) -> Metric:
    return _filled(CounterMetricFamily(f"flowgraph_{name}", about, labels=labels), values)


def _gauge(name: str, about: str, values: Values, *labels: str) -> Metric:
    return _filled(GaugeMetricFamily(f"flowgraph_{name}", about, labels=labels), values)


def _histogram(name: str, about: str, histograms: Mapping[tuple[str, ...], Histogram], *labels: str) -> Metric:
    family = HistogramMetricFamily(f"flowgraph_{name}", about, labels=labels)
    for key, histogram in histograms.items():
        bounds = [*map(str, histogram.bounds), "+Inf"]
        family.add_metric(key, list(zip(bounds, itertools.accumulate(histogram.counts), strict=True)), histogram.total)
    return family


def _from_zero(counts: Mapping[str, int], known: Iterable[str]) -> dict[str, int]:
    return dict.fromkeys(known, 0) | dict(counts)


def _oldest_checkpoint_s(shard: ShardRecord, now: float) -> float:
    """A bed that has no checkpoint would begin again from its start."""
    return max([0.0, *(now - (bed.checkpoint_at or bed.started_at or now) for bed in list(shard.beds.values()))])


class RunCollector(Collector):
    """The readings themselves are clinical data, which a metrics store is not for: they need `with_readings`."""

    def __init__(self, views: Views, with_readings: bool) -> None:
        self._views = views
        self._run = views.run
        self._with_readings = with_readings
        self._version = version("flowgraph-vitals")

    def collect(self) -> Iterator[Metric]:
        yield _gauge("build_info", "Always 1, with the version as a label.", {self._version: 1}, "version")
        yield from self._throughput()
        yield from self._latency()
        yield from self._shards(self._run.shards)
        yield from self._sinks()
        yield from self._beds()
        yield from self._histories()

    def _throughput(self) -> Iterator[Metric]:
        delivery = self._run.delivery
        counters = delivery.counters
        rows = _from_zero(delivery.rows_out, (topic.name for topic in delivery.topics if topic.is_result))
        dropped = _from_zero(counters.dropped, DROP_CAUSES)

        yield _counter("samples_in", "Samples taken from sources.", {(): counters.samples})
        yield _counter(
            "stream_seconds", "Signal that has been processed, summed over sources.", {(): counters.stream_s}
        )
        yield _counter("rows_out", "Rows of results that the ward accepted.", rows, "table")
        yield _counter("dropped_samples", "Samples that became a gap.", dropped, "cause")
        yield _counter("gaps", "Runs of lost samples.", {(): counters.gaps})

    def _latency(self) -> Iterator[Metric]:
        delivery = self._run.delivery
        nodes: dict[tuple[str, ...], Histogram] = {(name,): t for name, t in dict(delivery.counters.node_times).items()}
        yield _histogram("node_latency_seconds", "A node's time for one chunk, over all beds.", nodes, "node")

        about = "From when a status row's last sample was due, to when the ward's sinks accepted the row."
        yield _histogram("end_to_end_latency_seconds", about, {(): delivery.latency})

    def _shards(self, shards: Sequence[ShardRecord]) -> Iterator[Metric]:
        now = time.time()
        speeds = {shard.name: shard.speed if shard.beds else None for shard in shards}
        lags_s = {shard.name: shard.lag_s for shard in shards}
        unmonitored = {shard.name: shard.unmonitored for shard in shards}
        ages_s = {shard.name: _oldest_checkpoint_s(shard, now) for shard in shards}
        queues = {(shard.name, queue): shard.queued.get(queue, 0) for shard in shards for queue in QUEUES}
        restarts = _from_zero(self._run.restarts, RESTARTS)

        yield _gauge("shard_beds", "Beds on a shard.", {s.name: len(s.beds) for s in shards}, "shard")
        yield _gauge("shard_resting_beds", "Beds that get no signal, so that the others keep up.", unmonitored, "shard")
        yield _gauge("shard_load_ratio", "The share of its time at work.", {s.name: s.load for s in shards}, "shard")
        yield _gauge("shard_realtime_factor", "Seconds of each bed done in a second; 1 keeps up.", speeds, "shard")
        yield _gauge("shard_lag_seconds", "How far its slowest bed is behind.", lags_s, "shard")
        yield _gauge("checkpoint_age_seconds", "The age of the oldest checkpoint of a shard's beds.", ages_s, "shard")
        yield _gauge("queue_depth_samples", "Samples that wait.", queues, "shard", "queue")
        yield _counter("restarts", "Shards that were replaced, and beds that were tried again.", restarts, "component")

    def _sinks(self) -> Iterator[Metric]:
        delivery = self._run.delivery
        nodes = {name: member.node for name, member in dict(delivery.ward.members).items()}
        backlogs = {name: node.backlog for name, node in nodes.items()}
        dropped = {name: node.dropped for name, node in nodes.items()}
        failed = dict.fromkeys(dict(delivery.ward.failures), 1) | dict.fromkeys(backlogs, 0)

        yield _gauge("sink_backlog_messages", "Messages accepted and not yet delivered.", backlogs, "sink")
        yield _counter("sink_dropped_messages", "Messages accepted and then lost, for want of room.", dropped, "sink")
        yield _gauge("sink_failed", "1 if a ward node raised an error and was stopped.", failed, "sink")
        yield _gauge("storage_failing", "1 while results can't be written.", {(): bool(delivery.storage_error)})

    def _beds(self) -> Iterator[Metric]:
        now, kind = time.time(), status_kind(self._run)
        current = self._views.current()
        states = {bed.plan.id: state_of(bed, fresh) for bed, fresh in current}
        rows = {bed.plan.id: bed.status for bed, fresh in current if fresh}
        counts = _from_zero(Counter(states.values()), (*kind.states, *ENGINE_STATES))
        qualities = {name: row.get(kind.display.quality) for name, row in rows.items()}
        watched = [bed for bed, _ in current if self._views.traits(bed, kind).period_s]
        ages_s = {bed.plan.id: max(0, now - (bed.read_at or bed.started_at or self._run.started_at)) for bed in watched}

        yield _gauge("beds", "Beds in each state.", counts, "state")
        yield _gauge("bed_state", "1 for the state that a bed is in.", dict.fromkeys(states.items(), 1), "bed", "state")
        yield _gauge("bed_signal_quality_ratio", "The quality of a bed's signal, from 0 to 1.", qualities, "bed")
        yield _gauge("bed_reading_age_seconds", "The time since a bed's last reading, or its start.", ages_s, "bed")
        if self._with_readings:
            readings = {(name, column): row.get(column) for name, row in rows.items() for column in kind.readings}
            yield _gauge("bed_reading", "A bed's latest reading, while it has one.", readings, "bed", "reading")

    def _histories(self) -> Iterator[Metric]:
        history, kind = self._views.history, status_kind(self._run)
        pasts = {bed.plan.id: past for bed in self._views.beds() if (past := history.of(bed.plan.id, kind))}
        columns = list(enumerate(kind.readings))
        known = {(bed, column): past.known[place] for bed, past in pasts.items() for place, column in columns}
        raised = {(bed, event): 1 for bed, past in pasts.items() for event in past.raised}
        declared = (name for name in (*kind.display.alarms, *kind.display.warnings) if name not in kind.states)

        yield _counter("bed_rows", "A bed's status rows.", {bed: past.rows for bed, past in pasts.items()}, "bed")
        yield _counter("bed_covered_rows", "A bed's status rows that had a reading.", known, "bed", "reading")
        yield _gauge("bed_open_event", "1 for each event of a bed while it is open.", raised, "bed", "kind")
        yield _counter("bed_events", "A bed's events that have ended.", {b: p.events for b, p in pasts.items()}, "bed")
        yield _counter("events", "Events that have ended.", _from_zero(history.events, declared), "kind")
