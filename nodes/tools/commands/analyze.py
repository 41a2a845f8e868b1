"""`flowgraph analyze`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from flowgraph.commands import Assignments, Overwrite, parse_assignments, refuse_existing
from nodes.tools.commands import options
from nodes.tools.commands.terminal import print_table, progress_bar

# Imports and kernels make many objects that stay. At Python's own 700, looking them over slows a short run down.
OBJECTS_A_COLLECTION = 50_000


def analyze(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings. Each is a bed named by its stem.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and report.html.")],
    signal: options.SignalOption = None,
    rate: options.RateOption = None,
    carrier: options.CarrierOption = None,
    columns: options.ColumnsOption = None,
    config: options.ConfigOption = None,
    patient: options.PatientOption = None,
    graph: Annotated[str | None, typer.Option(metavar="G", help="A graph or a chain to use, not the default.")] = None,
    assignments: Assignments = None,
    executor: options.ExecutorOption = "local",
    overwrite: Overwrite = False,
) -> None:
    """Work out vital signs from recordings, at full speed, and write tables and a report.

    Each file's format is recognised by its content, and gets the front end that suits it. Research software, not a
    medical device.
    """
    gc.set_threshold(OBJECTS_A_COLLECTION)

    import flowgraph
    from flowgraph import expand_home, replace_file
    from nodes.tools.analysis.beds import open_beds, split_settings
    from nodes.tools.analysis.graphs import SKETCH, fit_graph
    from nodes.tools.analysis.readings import readings_by_bed
    from nodes.tools.reports.analysis import MOST_BEDS_DRAWN, SUMMARY_TITLES, analysis_page, summary_row
    from nodes.tools.reports.motion import SKETCH_STREAMS
    from nodes.tools.reports.page import DISCLAIMER

    settings, params = split_settings(
        parse_assignments(assignments), signal=signal, rate_hz=rate, carrier_hz=carrier, columns=columns, config=config
    )
    beds = open_beds(files, settings)
    fitted = fit_graph(beds, graph, params | ({"patient": patient} if patient else {}), MOST_BEDS_DRAWN)

    out = expand_home(out)
    report = out / "report.html"
    if not overwrite:
        refuse_existing(report)
    sketches = SKETCH_STREAMS if any(SKETCH in plan.names for plan in fitted.beds) else []
    with progress_bar("Analysing") as progress:
        results = flowgraph.run(
            fitted, executor=executor, out=out, overwrite=overwrite, collect=sketches, realtime=False, progress=progress
        )

    readings = readings_by_bed(results, [bed.id for bed in beds], ["vitals", "beats", "events", *sketches])
    faults = [*results.failures.values(), *["The run was stopped before the end."] * results.stopped]
    page = analysis_page(beds, fitted, readings, graph or "the default chain", faults)
    replace_file(report, page.encode(errors="replace"))

    print_table(SUMMARY_TITLES, [summary_row(bed, readings[bed.id]) for bed in beds])
    print(f"\nRates are medians; coverage is the share of seconds with a reading.\nTables and report: {report}")
    print(DISCLAIMER)
    results.raise_for_failures()
    if results.stopped:
        raise flowgraph.RunError(f"stopped before the end; {out} holds the results so far")
