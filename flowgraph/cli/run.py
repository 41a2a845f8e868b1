"""`flowgraph run`."""

import gc
import logging
import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

import flowgraph
from flowgraph.cli.inspection import count_beds
from flowgraph.cli.options import Beds, ExecutorChoice, GraphName
from flowgraph.commands import Assignments, Overwrite, parse_assignments

log = logging.getLogger("flowgraph")


def run(
    graph: GraphName,
    beds: Beds = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Stop after S seconds of each bed.")] = None,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result tables here.")] = None,
    overwrite: Overwrite = False,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on the run that wrote to --out.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Reload the graph when it changes, as SIGHUP does.")] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Do not pace recordings and simulations.")] = False,
    executor: Annotated[ExecutorChoice, typer.Option(help="Ray actors, or this process.")] = ExecutorChoice.ray,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Shards a machine; by default one a core.")] = None,
    address: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster.")] = None,
    metrics_port: Annotated[
        int | None,
        typer.Option(metavar="P", min=0, max=65535, help="The port of the page, metrics and API; 0 takes a free one."),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Serve them here. Beyond loopback this needs FLOWGRAPH_TOKEN.")
    ] = "127.0.0.1",
    allowed_hosts: Annotated[
        list[str] | None, typer.Option("--allow-host", metavar="NAME", help="Answer to this host name too. Repeatable.")
    ] = None,
    export_rates: Annotated[bool, typer.Option("--export-rates", help="Put each bed's rates in the metrics.")] = False,
) -> None:
    """Run a graph until its sources end, or until Ctrl-C or SIGTERM drains it."""
    from flowgraph.cli.display import display_for
    from flowgraph.cli.reloading import Reloader
    from flowgraph.monitor.access import Access, read_token
    from flowgraph.monitor.server import serve
    from flowgraph.os_signals import handling, stopping_on_signals
    from flowgraph.running import Results, prepare, start_executor

    access = Access(listen, allowed_hosts or (), read_token())
    params = parse_assignments(assignments)
    checked = flowgraph.load(graph, params=params, beds=beds)
    supervisor = prepare(checked, duration, out, resume, realtime=False if fast else None)
    reloader = Reloader(supervisor, lambda: flowgraph.load(graph, params=params, beds=beds), watch)

    with ExitStack() as stack:
        stack.enter_context(stopping_on_signals(supervisor.stop))
        stack.enter_context(handling(reloader.ask, signal.SIGHUP))
        monitor = stack.enter_context(serve(supervisor, metrics_port, access, export_rates))
        stack.enter_context(closing(supervisor.delivery)).claim(checked, overwrite)

        log.info("Flowgraph is research software, not a medical device.")
        log.info("Running %s: %s, on %s. Ctrl-C stops it.", checked.name, count_beds(checked), executor.value)
        log.info("Ward page: %s/", monitor.url)
        log.info("Metrics: %s/metrics", monitor.url)
        log.info("Results: %s", out or "not written; --out DIR keeps them")
        started = stack.enter_context(closing(start_executor(executor.value, address, workers)))
        supervisor.delivery.open(checked)
        refresh = stack.enter_context(display_for(supervisor))

        def on_turn() -> None:
            monitor.note_turn()
            reloader.poll()
            refresh()

        # A scrape makes enough objects to set off a full collection, which would walk all the libraries in the loop.
        gc.freeze()
        supervisor.run(started, on_turn)
    Results({}, supervisor.failures(), supervisor.stopping).raise_for_failures()
