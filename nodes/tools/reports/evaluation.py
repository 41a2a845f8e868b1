"""The report of `flowgraph evaluate`."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nodes.tools.analysis.readings import RATES, Rate
from nodes.tools.evaluation.cases import Case
from nodes.tools.evaluation.metrics import Figures, RateComparison
from nodes.tools.evaluation.study import Score, Study
from nodes.tools.reports.analysis import LEAST_RANGE_BPM, MOST_BEDS_DRAWN
from nodes.tools.reports.chart import HALF_WIDTH, Chart, range_of
from nodes.tools.reports.page import (
    UNKNOWN,
    Html,
    clock,
    figure,
    join,
    notices,
    number,
    page,
    percent,
    table,
    tag,
    tile,
)

# Each column of a table: its title, and how its cell is written from a set of figures.
Columns = Mapping[str, Callable[[Figures], str]]

# How many colours the style sheet has for graphs.
SERIES = 6


def _decimals(key: str, decimals: int, unit: str = "") -> Callable[[Figures], str]:
    return lambda figures: UNKNOWN if figures[key] is None else number(figures[key], decimals) + unit


def _share(key: str) -> Callable[[Figures], str]:
    return lambda figures: percent(figures[key])


def _total(kinds: Figures, key: str) -> float:
    return sum(figures[key] for figures in kinds.values())


def _limits(figures: Figures) -> str:
    return UNKNOWN if figures["rpc"] is None else f"{figures['lower_limit']:.1f} to {figures['upper_limit']:.1f}"


RATE_COLUMNS: Columns = {
    "Seconds": _decimals("references", 0),
    "Coverage": _share("coverage"),
    "MAE": _decimals("mae", 2),
    "RMSE": _decimals("rmse", 2),
    "Largest": _decimals("max_error", 1),
    "Relative": _decimals("relative_error_percent", 1, "%"),
    "r": _decimals("correlation", 3),
    "Bias": _decimals("bias", 2),
    "Limits": _limits,
    "RPC": _decimals("rpc", 2),
    "CV": _decimals("cv_percent", 1, "%"),
}
BEAT_COLUMNS: Columns = {
    "Beats": _decimals("references", 0),
    "Sensitivity": _share("sensitivity"),
    "Precision": _share("precision"),
    "F1": _decimals("f1", 2),
    "Interval coverage": _share("interval_coverage"),
    "Interval MAE": _decimals("interval_mae_ms", 1, " ms"),
    "Interval RMSE": _decimals("interval_rmse_ms", 1, " ms"),
}
EVENT_COLUMNS: Columns = {
    "Events": _decimals("references", 0),
    "Found": _decimals("found", 0),
    "Sensitivity": _share("sensitivity"),
    "False alarms": _decimals("false_alarms", 0),
    "False alarms an hour": _decimals("false_alarms_per_hour", 1),
}

LEGEND = (
    "Errors are the graph's rate less the reference's, a minute. Coverage is the share of the reference's seconds in "
    "which the graph gave a reading. Limits are Bland and Altman's 95% limits of agreement; RPC is half their width; "
    "CV is the errors' standard deviation over the mean rate. Beats and breaths are averaged over the last 15 and 30 s."
)


def summary_table(scores: Mapping[str, Score], pooled: Score) -> tuple[list[str], list[list[str]]]:
    """The titles and rows of the main figures, leaving out what `pooled` shows that no reference gives."""
    columns: dict[tuple[str, ...], Callable[[Figures], str]] = {}
    for rate in _scored(pooled):
        columns[rate.name, f"{rate.name.title()} MAE"] = RATE_COLUMNS["MAE"]
        columns[rate.name, "Coverage"] = RATE_COLUMNS["Coverage"]
    if pooled.beats:
        columns["beats", "Beat F1"] = BEAT_COLUMNS["F1"]
        columns["beats", "Interval MAE"] = BEAT_COLUMNS["Interval MAE"]
        columns["beats", "Coverage"] = BEAT_COLUMNS["Interval coverage"]
    if pooled.events:
        columns["events", "Events found"] = lambda kinds: (
            f"{_total(kinds, 'found'):.0f}/{_total(kinds, 'references'):.0f}"
        )
        columns["events", "False/h"] = lambda kinds: number(_total(kinds, "false_alarms_per_hour"))

    def row(name: str, score: Score) -> list[str]:
        figures = score.figures()
        return [name, *(write(figures[part]) if figures.get(part) else UNKNOWN for (part, _), write in columns.items())]

    return [title for _, title in columns], [row(name, score) for name, score in scores.items()]


def unscored_readings(study: Study, graph: str) -> list[str]:
    """The readings that no error figure shows: those with nobody there, and those that no reference covers."""
    notes = []
    for case in study.cases:
        heart, breathing = (study.scores[graph][case.bed.id].rates[rate.name].figures() for rate in RATES)
        if heart["absent_s"]:
            counts = f"{heart['readings_while_absent']} heart and {breathing['readings_while_absent']} breathing"
            notes.append(f"{case.bed.id}: {counts} readings in {heart['absent_s']} s with nobody there")
        elif case.reference.span_s() is None and not case.reference.event_kinds:
            counts = f"{heart['readings']} heart and {breathing['readings']} breathing"
            notes.append(f"{case.bed.id}: no reference; {counts} readings in {heart['seconds']} s")
        elif not (heart["references"] or breathing["references"] or case.reference.event_kinds):
            notes.append(f"{case.bed.id}: nothing is scored, as its reference gives no rate after the warm-up")
    return notes


def evaluation_page(study: Study) -> str:
    pooled = {graph: study.pooled(graph) for graph in study.scores}
    sections = [_graph(study, graph, score) for graph, score in pooled.items()]
    if len(pooled) > 1:
        titles, rows = summary_table(pooled, Score.pooled(list(pooled.values())))
        sections.insert(0, tag("section", tag("h2", "Graphs, all recordings pooled"), table(["Graph", *titles], rows)))

    drawn = [_recording(study, case) for case in study.cases[:MOST_BEDS_DRAWN]]
    speed = study.cases[0].bed.source.speed
    subtitle = f"{len(study.cases)} recording{'s' * (len(study.cases) > 1)}, scored from {study.rules.warm_up_s:g} s on"
    subtitle += f", replayed at {speed:g} times the speed" * (speed != 1)
    return page("Agreement with the reference", subtitle, *sections, *drawn, tag("p", LEGEND, style="detail"))


def _scored(score: Score) -> list[Rate]:
    return [rate for rate in RATES if np.isfinite(score.rates[rate.name].references).any()]


def _table(columns: Columns, each: Iterable[tuple[str, Figures | None]], pooled: Figures) -> Html:
    def row(name: str, figures: Figures) -> list[str]:
        return [name, *(write(figures) for write in columns.values())]

    rows = [row(name, figures) for name, figures in each if figures is not None]
    return table(["Recording", *columns], rows, row("Pooled", pooled) if len(rows) > 1 else ())


def _graph(study: Study, graph: str, pooled: Score) -> Html:
    each = {bed: score.figures() for bed, score in study.scores[graph].items()}
    total = pooled.figures()

    parts = [tag("h2", graph), _tiles(pooled, total)]
    parts += [tag("p", note, style="detail") for note in unscored_readings(study, graph)]
    for rate in _scored(pooled):
        rows = [(bed, figures[rate.name]) for bed, figures in each.items() if figures[rate.name]["references"]]
        parts += [tag("h3", rate.title), _table(RATE_COLUMNS, rows, total[rate.name])]
        parts.append(_agreement(rate, pooled.rates[rate.name], total[rate.name]))
    if pooled.beats:
        rows = [(bed, figures["beats"]) for bed, figures in each.items()]
        parts += [tag("h3", "Beats"), _table(BEAT_COLUMNS, rows, total["beats"])]
    for kind in pooled.events:
        rows = [(bed, figures["events"].get(kind)) for bed, figures in each.items()]
        parts += [tag("h3", kind.replace("_", " ").capitalize()), _table(EVENT_COLUMNS, rows, total["events"][kind])]
    return tag("section", *parts)


def _tiles(pooled: Score, total: Figures) -> Html:
    tiles = []
    for rate in _scored(pooled):
        detail = f"at {percent(total[rate.name]['coverage'])} coverage"
        tiles.append(tile(rate.title, number(total[rate.name]["mae"], 2), "/min MAE", detail, rate.name))
    if beats := total["beats"]:
        detail = f"at {percent(beats['interval_coverage'])} coverage; F1 {number(beats['f1'], 2)}"
        tiles.append(tile("Beat intervals", number(beats["interval_mae_ms"]), "ms MAE", detail, "measuring"))
    for kind, events in total["events"].items():
        detail = f"{number(events['false_alarms_per_hour'])} false alarms an hour"
        found = f"of {events['references']} found"
        tiles.append(tile(kind.replace("_", " ").capitalize(), str(events["found"]), found, detail, "event"))
    return tag("div", *tiles, style="tiles")


def _agreement(rate: Rate, comparison: RateComparison, figures: Figures) -> Html:
    if figures["rpc"] is None:
        return join([])
    both = np.isfinite(comparison.estimates + comparison.references)
    estimates, references = comparison.estimates[both], comparison.references[both]

    span = range_of(estimates, references, least=LEAST_RANGE_BPM[rate.name] / 2)
    scatter = Chart("Correlation", span, span, "graph", "reference, per minute", HALF_WIDTH, 320)
    scatter.dots(references, estimates, rate.name)
    scatter.line(np.array(span), np.array(span), "reference dashed")

    errors, means = estimates - references, (estimates + references) / 2
    down = range_of(errors, [1.4 * figures["lower_limit"], 1.4 * figures["upper_limit"], 0], least=1)
    differences = Chart(
        "Bland-Altman", range_of(means, least=1), down, "graph - reference", "mean, per minute", HALF_WIDTH, 320
    )
    differences.dots(means, errors, rate.name)
    differences.rule(figures["bias"])
    differences.rule(figures["upper_limit"], f"{figures['upper_limit']:+.2f}", "dashed")
    differences.rule(figures["lower_limit"], f"{figures['lower_limit']:+.2f}", "dashed", below=True)

    return tag(
        "div",
        figure("Correlation", scatter.html(), note=f"{len(errors)} seconds, r = {number(figures['correlation'], 3)}"),
        figure("Bland-Altman", differences.html(), note=f"bias {figures['bias']:+.2f}, with 95% limits of agreement"),
        style="pair",
    )


def _recording(study: Study, case: Case) -> Html:
    fit = study.clocks[case.bed.id]
    facts = [f"{clock(case.bed.duration_s)} long"]
    facts += [f"{Path(path).name} as {type}" for path, type in case.sources.items()] or ["no reference"]
    if fit.method != "none":
        drift = f" and {fit.drift_ppm:+.0f} ppm" * bool(fit.drift_ppm)
        facts.append(f"reference moved by {fit.offset_s:+.2f} s{drift}, fitted from the {fit.method}")

    scores = {graph: scores[case.bed.id] for graph, scores in study.scores.items()}
    return tag(
        "section",
        tag("h2", case.bed.id),
        tag("p", " \N{MIDDLE DOT} ".join(facts), style="detail"),
        notices(warning.removeprefix(f"{case.bed.source.path}: ") for warning in [*case.bed.warnings, *case.warnings]),
        *(_course(case, rate, scores) for rate in _scored(next(iter(scores.values()))) or RATES),
        _events(case, scores),
    )


def _course(case: Case, rate: Rate, scores: Mapping[str, Score]) -> Html | None:
    """Each graph's rate and the reference's, second by second."""
    comparisons = [score.rates[rate.name] for score in scores.values()]
    curves = [comparisons[0].references, *(comparison.estimates for comparison in comparisons)]
    if not np.isfinite(curves).any():
        return None

    styles = [f"series-{index % SERIES}" for index in range(len(scores))] if len(scores) > 1 else [rate.name]
    span = range_of(*curves, least=LEAST_RANGE_BPM[rate.name])
    chart = Chart(rate.title, (0, case.bed.duration_s), span, "per minute", height=200)
    for comparison, style in reversed(list(zip(comparisons, styles, strict=True))):
        chart.line(comparison.times_s, comparison.estimates, style)
    chart.line(comparisons[0].times_s, comparisons[0].references, "reference thin")
    return figure(rate.title, chart.html(), keys={"reference": "reference", **dict(zip(scores, styles, strict=True))})


def _events(case: Case, scores: Mapping[str, Score]) -> Html | None:
    """Each kind of event in a lane of the reference's, above a lane for each graph."""
    lanes: list[tuple[str, str, ArrayLike]] = []
    styles = {graph: f"series-{index % SERIES}" for index, graph in enumerate(scores)}
    for kind in sorted(case.reference.event_kinds):
        true = [event[1:] for event in case.reference.events if event.kind == kind]
        lanes.append((kind.replace("_", " "), "reference", true))
        lanes += [
            ("", styles[graph], score.events[kind].spans_s) for graph, score in scores.items() if kind in score.events
        ]
    if not any(np.size(spans_s) for _, _, spans_s in lanes):
        return None

    chart = Chart.of_lanes("Events", (0, case.bed.duration_s), [name for name, _, _ in lanes])
    for lane, (_, style, spans_s) in enumerate(lanes):
        chart.spans(spans_s, style, lane)
    return figure("Events", chart.html(), keys={"reference": "reference", **styles})
