"""Running a graph from Python."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Literal

import pyarrow as pa

from flowgraph import arrow
from flowgraph.core.sources import LiveSource, Source
from flowgraph.errors import InputError, RunError
from flowgraph.executors import Executor
from flowgraph.graph.plan import Graph, NodePlan
from flowgraph.os_signals import stopping_on_signals
from flowgraph.paths import expand_home
from flowgraph.runtime.driver.bed_registry import BedRecord
from flowgraph.runtime.driver.delivery import Delivery
from flowgraph.runtime.driver.store import Store, run_id
from flowgraph.runtime.driver.supervisor import Supervisor
from flowgraph.runtime.messages import Failure, Settings, Topic

ExecutorName = Literal["local", "ray"]


class Results(Mapping[str, pa.Table]):
    """The tables of a run by name. `failures` says, by bed or ward node, what went wrong."""

    def __init__(self, tables: Mapping[str, pa.Table | Path], failures: Mapping[str, Failure], stopped: bool) -> None:
        self.failures = {name: failure.message for name, failure in failures.items()}
        self.stopped = stopped
        self._tables = tables
        self._bad_input = all(failure.bad_input for failure in failures.values())

    def __getitem__(self, name: str) -> pa.Table:
        table = self._tables[name]
        if isinstance(table, Path):
            import pyarrow.parquet as pq

            return pq.read_table(table) if table.is_dir() else pq.ParquetFile(table).read()
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def raise_for_failures(self) -> None:
        """Raise InputError if the inputs were at fault for every failure, and RunError for any other."""
        if self.failures:
            raise (InputError if self._bad_input else RunError)("\n".join(self.failures.values()))


def run(
    graph: Graph,
    *,
    duration_s: float | None = None,
    executor: ExecutorName = "local",
    workers: int | None = None,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    collect: Sequence[str] = (),
    realtime: bool | None = None,
    progress: Callable[[float, float | None], None] | None = None,
) -> Results:
    """Run a graph until its sources end, or for `duration_s` of their time. Ctrl-C drains it and returns.

    Args:
        workers: Shards on each machine, with Ray. By default there is one for each core.
        address: A Ray cluster to join. Without it, Ray is embedded and stays on this machine.
        out: A folder for the result tables, which then do not gather in memory.
        resume: Carry on the run that wrote to `out`.
        collect: Streams to return besides the result tables, such as `chest` or `chest.quality`.
        realtime: Whether to pace recordings and simulations, whatever the graph says.
        progress: Is told the seconds done, and the seconds in all if that is known, summed over the beds.
    """
    supervisor = prepare(graph, duration_s, out, resume, collect, realtime)
    kept = supervisor.delivery.ward.kept

    def on_turn() -> None:
        if progress is not None:
            progress(*supervisor.progress())

    with closing(supervisor.delivery), stopping_on_signals(supervisor.stop):
        supervisor.delivery.claim(graph, overwrite)
        topics = supervisor.delivery.topics
        kept |= {topic: [] for topic in topics if (out is None if topic.is_result else topic.name in collect)}
        kept |= {node.name: [] for node in graph.ward if node.name in collect}
        with closing(start_executor(executor, address, workers)) as started:
            supervisor.delivery.open(graph)
            supervisor.run(started, on_turn)

    tables: dict[str, pa.Table | Path] = {}
    if out is not None:
        tables |= {topic.name: expand_home(out) / f"{topic.name}.parquet" for topic in topics if topic.is_result}
    for source, batches in kept.items():
        if isinstance(source, Topic):
            tables[source.name] = pa.Table.from_batches(batches, arrow.table_schema(topics[source])).combine_chunks()
        else:
            tables[source] = pa.Table.from_batches(batches) if batches else pa.table({})
    return Results(tables, supervisor.failures(), supervisor.stopping)


def prepare(
    graph: Graph,
    duration_s: float | None,
    out: str | PathLike[str] | None,
    resume: bool,
    collect: Sequence[str] = (),
    realtime: bool | None = None,
) -> Supervisor:
    if duration_s is not None and not duration_s > 0:
        raise InputError(f"the duration must be above 0 s, not {duration_s:g}")
    if resume and out is None:
        raise InputError("--resume needs the --out of the run that it carries on")

    chains = {id(bed.nodes): bed.nodes for bed in graph.beds}.values()
    live = any(_keeps_pace(node, realtime) for nodes in chains for node in nodes)
    folder = expand_home(out or ".").absolute()
    settings = Settings(folder, duration_s or math.inf, realtime, live, resume, run_id(folder if resume else None))

    beds = {plan.id: BedRecord(plan) for plan in graph.beds}
    store = None if out is None else Store(folder, settings.run)
    return Supervisor(graph, settings, beds, Delivery(settings, beds, store, collect))


def _keeps_pace(node: NodePlan, realtime: bool | None) -> bool:
    cls = node.node_class
    if issubclass(cls, Source):
        return node.params.get("realtime", cls.model_fields["realtime"].default) if realtime is None else realtime
    return issubclass(cls, LiveSource)


def start_executor(name: str, address: str | None, workers: int | None) -> Executor:
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be 1 or more, not {workers}")
    if name == "ray":
        from flowgraph.executors.ray import RayExecutor

        return RayExecutor(address, workers)
    if name != "local":
        raise InputError(f"unknown executor {name}; choose from ray, local")
    if address is not None:
        raise InputError("an address is that of a Ray cluster, so it needs the ray executor")
    from flowgraph.executors.local import LocalExecutor

    return LocalExecutor()
