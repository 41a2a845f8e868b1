"""Running graphs on recordings, and scoring each against the references."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

import flowgraph
from flowgraph import Graph, InputError, RunError
from nodes.tools.analysis.graphs import FRONT_END, fit_graph
from nodes.tools.analysis.readings import BREATHING, HEART, RATES, Event, Readings, readings_by_bed
from nodes.tools.evaluation.alignment import ClockFit, align_beats, align_rates, align_waveforms, sharpened
from nodes.tools.evaluation.cases import Case
from nodes.tools.evaluation.cycles import Cycles
from nodes.tools.evaluation.metrics import (
    BeatComparison,
    EventComparison,
    Figures,
    RateComparison,
    score_beats,
    score_events,
)
from nodes.tools.evaluation.reference import Series

FORMAT_VERSION = 1

# The name under which the default chain is asked for and reported.
DEFAULT = "default"


@dataclass(frozen=True)
class Rules:
    """How to score.

    Attributes:
        warm_up_s: Seconds before this count neither for error nor for coverage. First values are due by 20 s.
        max_offset_s: How far `align` may move a reference.
    """

    align: Literal["none", "offset", "drift"] = "none"
    max_offset_s: float = 5.0
    warm_up_s: float = 20.0


@dataclass(frozen=True)
class Score:
    """One graph on one recording, or on several pooled. `rates` and `events` are by name and by kind."""

    rates: Mapping[str, RateComparison]
    beats: BeatComparison | None
    events: Mapping[str, EventComparison]

    @classmethod
    def pooled(cls, scores: Sequence["Score"]) -> "Score":
        beats = [score.beats for score in scores if score.beats is not None]
        kinds = sorted({kind for score in scores for kind in score.events})
        return cls(
            {rate.name: RateComparison.pooled([score.rates[rate.name] for score in scores]) for rate in RATES},
            BeatComparison.pooled(beats) if beats else None,
            {
                kind: EventComparison.pooled([score.events[kind] for score in scores if kind in score.events])
                for kind in kinds
            },
        )

    def figures(self) -> Figures:
        return {name: comparison.figures() for name, comparison in self.rates.items()} | {
            "beats": self.beats and self.beats.figures(),
            "events": {kind: comparison.figures() for kind, comparison in self.events.items()},
        }


@dataclass(frozen=True)
class Study:
    """`clocks` is by recording, and `scores` by graph and then by recording. The references are aligned."""

    cases: Sequence[Case]
    rules: Rules
    clocks: Mapping[str, ClockFit]
    scores: Mapping[str, Mapping[str, Score]]

    def pooled(self, graph: str) -> Score:
        return Score.pooled(list(self.scores[graph].values()))

    def figures(self) -> Figures:
        """Everything but the samples, as JSON holds it."""

        def about(case: Case) -> Figures:
            clock = self.clocks[case.bed.id]
            return {
                "path": str(case.bed.source.path),
                "duration_s": case.bed.duration_s,
                "speed": case.bed.source.speed,
                "references": case.sources,
                "clock": {"fitted_from": clock.method, "offset_s": clock.offset_s, "drift_ppm": clock.drift_ppm},
                "warnings": [*case.bed.warnings, *case.warnings],
            }

        def of_graph(graph: str) -> Figures:
            each = {bed: score.figures() for bed, score in self.scores[graph].items()}
            return {"pooled": self.pooled(graph).figures(), "recordings": each}

        return {
            "version": FORMAT_VERSION,
            "rules": vars(self.rules),
            "recordings": {case.bed.id: about(case) for case in self.cases},
            "graphs": {graph: of_graph(graph) for graph in self.scores},
        }


def fit_graphs(cases: Sequence[Case], names: Sequence[str], params: Mapping[str, Any]) -> dict[str, Graph]:
    """Each graph on all the recordings. A parameter goes to the graphs that have it, and one of them must."""
    beds = [case.bed for case in cases]
    graphs = {name: None if name == DEFAULT else name for name in names}

    def has(graph: str | None, key: str) -> bool:
        try:
            fit_graph(beds[:1], graph, {key: params[key]})
        except InputError as error:
            return f"--set {key}: the graph has no " not in str(error)
        return True

    takers = {key: [name for name, graph in graphs.items() if has(graph, key)] or names for key in params}
    return {
        name: fit_graph(beds, graph, {key: value for key, value in params.items() if name in takers[key]})
        for name, graph in graphs.items()
    }


def run_study(
    cases: Sequence[Case],
    graphs: Mapping[str, Graph],
    rules: Rules,
    executor: Literal["local", "ray"] = "local",
    progress: Callable[[float, float | None], None] = lambda done, total: None,
) -> Study:
    """Run and score. Each recording gets one clock for all graphs, fitted from the graph that shows it best."""
    wants_chest = rules.align == "drift" or (rules.align != "none" and any(case.reference.chest for case in cases))
    readings = {}
    for index, (name, graph) in enumerate(graphs.items()):

        def report(done_s: float, total_s: float | None, index: int = index) -> None:
            progress(index + done_s / (total_s or np.inf), len(graphs))

        collect = [FRONT_END] if wants_chest and all(FRONT_END in plan.names for plan in graph.beds) else []
        results = flowgraph.run(graph, executor=executor, collect=collect, realtime=False, progress=report)
        results.raise_for_failures()
        if results.stopped:
            raise RunError("stopped before the end, so nothing is scored")
        readings[name] = readings_by_bed(
            results, [plan.id for plan in graph.beds], ["vitals", "beats", "events", *collect]
        )

    aligned, clocks = [], {}
    for index, case in enumerate(cases):
        runs = [(readings[name][case.bed.id], _lag_s(graph, index)) for name, graph in graphs.items()]
        clock = clocks[case.bed.id] = _fit_clock(case, runs, rules)
        warnings = list(case.warnings)
        if rules.align != "none" and clock.method == "none" and case.reference.span_s():
            warnings.append(f"{case.bed.source.path}: no clock offset stands out, so the reference is not moved")
        aligned.append(
            replace(case, reference=case.reference.retimed(clock.offset_s, clock.stretch), warnings=warnings)
        )

    scores = {
        name: {case.bed.id: score(case, own[case.bed.id], rules) for case in aligned} for name, own in readings.items()
    }
    return Study(aligned, rules, clocks, scores)


def score(case: Case, readings: Readings, rules: Rules) -> Score:
    """Every whole second from the warm-up on is scored, so that a row which is missing counts against coverage."""
    reference, duration_s = case.reference, case.bed.duration_s
    times_s = np.arange(max(1, np.ceil(rules.warm_up_s)), np.floor(duration_s + 1e-6) + 1)
    absent = reference.is_absent(times_s)

    rates = {}
    for rate, true_bpm in ((HEART, reference.heart_bpm(times_s)), (BREATHING, reference.breathing_bpm(times_s))):
        estimates = _held(readings.times_s, readings.rates_bpm(rate), times_s)
        ghosts = int(np.isfinite(estimates[absent]).sum())
        rates[rate.name] = RateComparison(times_s, estimates, true_bpm, int(absent.sum()), ghosts)

    beats = None
    if reference.beats is not None and "beats" in readings.tables:
        found = Cycles(readings.column("beats"), readings.column("beats", "interval_ms") / 1000)
        beats = score_beats(found, reference.beats, rules.warm_up_s, duration_s)

    kinds = sorted(reference.event_kinds) if "events" in readings.tables else []
    return Score(
        rates, beats, {kind: _score_kind(kind, readings.events, reference.events, duration_s) for kind in kinds}
    )


def _score_kind(
    kind: str, detected: Sequence[Event], references: Sequence[Event], duration_s: float
) -> EventComparison:
    within = [event for event in references if event.end_s > 0 and event.start_s < duration_s]

    # Leaving the bed and coming back are movements, which a reference does not list again.
    excuses = [event for event in within if (kind, event.kind) == ("movement", "bed_exit")]
    found, true = ([event for event in events if event.kind == kind] for events in (detected, within))
    return score_events(found, true, duration_s / 3600, excuses)


def _held(row_times_s: np.ndarray, values: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The value of the row in the second up to each time."""
    rows = np.searchsorted(row_times_s, times_s + 1e-6)
    is_fresh = np.append(-np.inf, row_times_s)[rows] > times_s - 1
    return np.where(is_fresh, np.append(np.nan, values)[rows], np.nan)


def _lag_s(graph: Graph, index: int) -> float:
    plan = graph.beds[index]
    return plan.stream(FRONT_END).lag_s if FRONT_END in plan.names else 0.0


def _fit_clock(case: Case, runs: Sequence[tuple[Readings, float]], rules: Rules) -> ClockFit:
    """From beats if possible, else from a belt's waveform, else from the rates."""
    reference, search = case.reference, (rules.max_offset_s, rules.align == "drift")

    def chest_of(readings: Readings, lag_s: float) -> Series | None:
        times_s = readings.column(FRONT_END)
        return Series(times_s - lag_s, readings.column(FRONT_END, "value")) if len(times_s) > 1 else None

    def by_beats(readings: Readings, lag_s: float) -> ClockFit | None:
        if reference.beats is None:
            return None
        fit = align_beats(readings.column("beats"), reference.beats.times_s, *search)
        chest = chest_of(readings, lag_s)
        return sharpened(fit, chest, reference.beats.times_s) if fit and fit.drift_ppm and chest else fit

    def by_waveform(readings: Readings, lag_s: float) -> ClockFit | None:
        chest = chest_of(readings, lag_s)
        return align_waveforms(chest, reference.chest, *search) if reference.chest and chest else None

    def by_rates(readings: Readings, lag_s: float) -> ClockFit | None:
        times_s = readings.times_s
        pairs = ((HEART, reference.heart_bpm(times_s)), (BREATHING, reference.breathing_bpm(times_s)))
        fits = [
            align_rates(Series(times_s, readings.rates_bpm(rate)), Series(times_s, true_bpm), *search)
            for rate, true_bpm in pairs
        ]
        return max(filter(None, fits), key=lambda fit: fit.strength, default=None)

    for method in () if rules.align == "none" else (by_beats, by_waveform, by_rates):
        if fits := [fit for run in runs if (fit := method(*run))]:
            return max(fits, key=lambda fit: fit.strength)
    return ClockFit()
