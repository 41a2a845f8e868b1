"""`flowgraph evaluate`."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flowgraph.commands import Assignments, Overwrite, parse_assignments, refuse_existing
from nodes.tools.commands import options
from nodes.tools.commands.terminal import print_table, progress_bar

if TYPE_CHECKING:
    from nodes.tools.evaluation.study import Study

log = logging.getLogger("flowgraph")


def evaluate(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    reference: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="A reference, or a folder of them. Repeatable.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write evaluation.json and report.html here.")] = None,
    graph: Annotated[
        list[str] | None, typer.Option(metavar="G", help="A graph, a chain or `default`. Repeat it to compare.")
    ] = None,
    reference_type: Annotated[
        Literal["ecg", "ppg", "belt", "rates", "beats", "events"] | None,
        typer.Option(help="What the reference is, if neither its name nor its titles say."),
    ] = None,
    reference_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The reference's sample rate, if it has no time column.")
    ] = None,
    reference_column: Annotated[str | None, typer.Option(metavar="C", help="Its column, by title or number.")] = None,
    offset: Annotated[float, typer.Option(metavar="S", help="Add this to the reference's times.")] = 0.0,
    align: Annotated[
        Literal["none", "offset", "drift"], typer.Option(help="Fit the clock offset, or the offset and the drift.")
    ] = "none",
    max_offset: Annotated[float, typer.Option(metavar="S", min=0.1, max=600, help="How far --align looks.")] = 5.0,
    warm_up: Annotated[float, typer.Option(metavar="S", min=0, help="Score from this second on.")] = 20.0,
    speed: Annotated[
        float | None, typer.Option(metavar="X", min=0.1, max=10, help="Replay X times as fast, which scales all rates.")
    ] = None,
    signal: options.SignalOption = None,
    rate: options.RateOption = None,
    carrier: options.CarrierOption = None,
    columns: options.ColumnsOption = None,
    config: options.ConfigOption = None,
    patient: options.PatientOption = None,
    assignments: Assignments = None,
    executor: options.ExecutorOption = "local",
    as_json: Annotated[bool, typer.Option("--json", help="Print the JSON instead of the summary.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Compare graphs with a reference: an ECG, a PPG, a belt, rates, beat times, events or the simulator's truth.

    Without --reference, NAME.csv or NAME-radar.csv is paired with NAME-ecg.csv (or -ppg, -belt, -rates, -beats,
    -events) beside it, and with truth/NAME.csv. Research software, not a medical device.
    """
    import json

    from flowgraph import InputError, expand_home, replace_file
    from nodes.tools.analysis.beds import split_settings
    from nodes.tools.evaluation.cases import ReferenceOptions, open_cases
    from nodes.tools.evaluation.pairing import pair_up
    from nodes.tools.evaluation.study import DEFAULT, Rules, fit_graphs, run_study
    from nodes.tools.reports.evaluation import evaluation_page

    if not math.isfinite(offset + max_offset + warm_up):
        raise InputError("--offset, --max-offset and --warm-up must be numbers of seconds")
    if reference_rate is not None and not 0 < reference_rate < math.inf:
        raise InputError(f"--reference-rate must be above 0 Hz, not {reference_rate:g}")

    given = {"signal": signal, "rate_hz": rate, "carrier_hz": carrier, "columns": columns, "config": config}
    settings, params = split_settings(parse_assignments(assignments), speed=speed, **given)
    reading = ReferenceOptions(reference_type, reference_rate, reference_column, offset)
    cases = open_cases(pair_up(paths, reference or ()), settings, reading)
    graphs = fit_graphs(cases, graph or [DEFAULT], params | ({"patient": patient} if patient else {}))
    files = _claim(expand_home(out), overwrite) if out else None

    with progress_bar("Evaluating") as progress:
        study = run_study(cases, graphs, Rules(align, max_offset, warm_up), executor, progress)
    for warning in (warning for case in study.cases for warning in case.warnings):
        log.warning("%s", warning)

    text = json.dumps(study.figures(), indent=2, allow_nan=False) + "\n"
    if files:
        replace_file(files[0], text.encode())
        replace_file(files[1], evaluation_page(study).encode(errors="replace"))
    if as_json:
        print(text, end="")
    else:
        _print_summary(study, files)


def _claim(folder: Path, overwrite: bool) -> tuple[Path, Path]:
    """Find out before the run, not after it, whether the results can be written."""
    from flowgraph import InputError

    files = folder / "evaluation.json", folder / "report.html"
    if not overwrite:
        refuse_existing(*files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"can't use {folder} as the output folder: {error.strerror}") from None
    return files


def _print_summary(study: "Study", files: tuple[Path, Path] | None) -> None:
    from nodes.tools.reports.evaluation import summary_table, unscored_readings
    from nodes.tools.reports.page import DISCLAIMER

    for graph, scores in study.scores.items():
        pooled = study.pooled(graph)
        titles, rows = summary_table(scores, pooled)
        rows += summary_table({"pooled": pooled}, pooled)[1] if len(rows) > 1 else []
        print_table([graph, *titles], rows)
        print(*unscored_readings(study, graph), "", sep="\n")

    print(f"Rate errors are per minute, from {study.rules.warm_up_s:g} s on. {DISCLAIMER}")
    print(f"Figures: {files[0]}\nReport: {files[1]}" if files else "--out DIR writes every figure, and a report.")
