"""The metrics of a run, read from the driver's records at each scrape. Shards send their counts with each tick."""

import itertools
from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from flowgraph.runtime.census import Phase
from flowgraph.runtime.messages import Histogram
from flowgraph.runtime.supervisor import Supervisor

DROP_CAUSES = ("gap", "overload", "restart", "pool")
QUEUES = ("source", "pool")


def _buckets(histogram: Histogram) -> list[tuple[str, float]]:
    bounds = [*map(str, histogram.bounds), "+Inf"]
    return list(zip(bounds, itertools.accumulate(histogram.counts), strict=True))


class RunCollector(Collector):
    def __init__(self, supervisor: Supervisor) -> None:
        self._run = supervisor

    def collect(self) -> Iterator[Metric]:
        delivery = self._run.delivery
        tally = delivery.tally

        yield CounterMetricFamily("flowgraph_samples_in", "Samples taken from sources.", tally.samples)

        rows = CounterMetricFamily("flowgraph_rows_out", "Rows of results that the ward accepted.", labels=["table"])
        for topic in (topic for topic in delivery.topics if topic.is_result):
            rows.add_metric([topic.name], delivery.rows_out[topic.name])
        yield rows

        dropped = CounterMetricFamily("flowgraph_dropped_samples", "Samples that became a gap.", labels=["cause"])
        for cause in DROP_CAUSES:
            dropped.add_metric([cause], tally.dropped[cause])
        yield dropped

        nodes = HistogramMetricFamily("flowgraph_node_latency_seconds", "Time for one chunk.", labels=["node"])
        for node, times in list(tally.node_times.items()):
            nodes.add_metric([node], _buckets(times), times.total)
        yield nodes

        about = "From when a status row's last sample was due, to when the ward's sinks accepted the row."
        latency = delivery.latency
        yield HistogramMetricFamily("flowgraph_end_to_end_latency_seconds", about, _buckets(latency), latency.total)

        queues = GaugeMetricFamily("flowgraph_queue_depth_samples", "Samples that wait.", labels=["shard", "queue"])
        for shard, queue in itertools.product(self._run.shards, QUEUES):
            queues.add_metric([shard.name, queue], shard.queued.get(queue, 0))
        yield queues

        states = Counter(bed.state for bed in list(self._run.beds.values()) if not bed.removed)
        known = [state for stream in delivery.topics.values() for state in stream.kind.states]
        beds = GaugeMetricFamily("flowgraph_beds", "Beds in each state.", labels=["state"])
        for state in dict.fromkeys([*known, Phase.WAITING.value, Phase.FAILED.value, Phase.ENDED.value, *states]):
            beds.add_metric([state], states[state])
        yield beds
