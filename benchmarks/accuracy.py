"""Score the default chain and each paper's graph on the real recordings, and rewrite the table of docs/accuracy.md.

FLOWGRAPH_RECORDINGS=/path/to/recordings python -m benchmarks.accuracy
"""

import csv
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph import Graph, InputError
from nodes.shipped import GRAPHS
from nodes.tools.analysis.beds import open_beds
from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.cases import Case, ReferenceOptions, open_cases
from nodes.tools.evaluation.pairing import pair_up
from nodes.tools.evaluation.reference import Reference, Series
from nodes.tools.evaluation.study import DEFAULT, Rules, Score, fit_graphs, run_study
from nodes.tools.reports.page import percent

PAGE = Path(__file__).parent.parent / "docs" / "accuracy.md"
TABLE = re.compile(r"(?<=<!-- table -->\n).*(?=<!-- end of table -->)", re.DOTALL)

# Faster and slower replays show whether the default chain favours resting rates.
SPEEDS = (0.8, 1.25)

# Everyone in these sets is an adult, and Lyu's graph is set for neonates.
ADULT_PARAMS = {"papers/lyu": {"patient": "adult"}}

# No set has two radars on one chest.
LEFT_OUT = {"zakrzewski-two-radars"}

MOVING_RECORD = "20230517-155042-radar"

# A breath hold counts once this much of it is in view. Holds last about 10 s, so the alarm is set to 5.
SHORTEST_HOLD_S = 7.0
APNEA_AFTER_S = 5.0

NOT_APPLICABLE = "n/a"

Scores = Mapping[str, Score]


@dataclass(frozen=True)
class RealSet:
    """`cases` opens the set's folder at a speed. `columns` write each cell from one graph's scores, by recording.

    `params` are times in seconds, for the default chain. `needs` is the table that a graph must give to be scored.
    """

    folder: str
    cases: Callable[[Path, float], list[Case]]
    columns: Mapping[str, Callable[[Scores], str]]
    rules: Rules = field(default_factory=Rules)
    params: Mapping[str, Any] = field(default_factory=dict)
    needs: str = "vitals"


def paired(settings: Mapping[str, Any], options: ReferenceOptions) -> Callable[[Path, float], list[Case]]:
    return lambda folder, speed: open_cases(pair_up([folder]), {**settings, "speed": speed}, options)


def paced(folder: Path, speed: float) -> list[Case]:
    """The reference is the pacing cue, which the file's name gives."""
    beds = open_beds(sorted(folder.glob("paced-*.csv")), {"columns": "breath_phase", "speed": speed})
    cues = [np.full(2, speed * float(bed.id.split("-")[1])) for bed in beds]
    spans = [np.array([0, bed.duration_s + 1]) for bed in beds]
    return [Case(bed, Reference(breathing=Series(span, cue))) for bed, span, cue in zip(beds, spans, cues, strict=True)]


SCRATCH = tempfile.TemporaryDirectory()


def breath_holds(folder: Path, speed: float) -> list[Case]:
    """Each window as a recording of its own, leaving out those with only a short part of a hold in view."""
    phases = np.load(folder / "phase.npy")
    with (folder / "windows.csv").open(newline="") as file:
        windows = list(csv.DictReader(file))

    holds = {}
    for window in windows:
        marks_s = [float(window[name]) for name in ("hold_start_s", "hold_end_s") if window[name]]
        if not marks_s or marks_s[1] - marks_s[0] >= SHORTEST_HOLD_S:
            path = Path(SCRATCH.name) / f"{window['row']}.npy"
            np.save(path, phases[int(window["row"])])
            holds[path] = (Event("apnea", *marks_s),) if marks_s else ()

    beds = open_beds(list(holds), {"signal": "phase", "rate_hz": 10, "carrier_hz": 60.5e9, "speed": speed})
    references = [Reference(events=events, event_kinds=frozenset({"apnea"})) for events in holds.values()]
    return [Case(bed, reference.retimed(stretch=1 / speed)) for bed, reference in zip(beds, references, strict=True)]


def with_coverage(error: float | None, coverage: float | None, decimals: int) -> str:
    return "silent" if error is None else f"{error:.{decimals}f} ({percent(coverage)})"


def rate_error(rate: str, counts: Callable[[str], bool] = lambda bed: True) -> Callable[[Scores], str]:
    def write(scores: Scores) -> str:
        figures = Score.pooled([score for bed, score in scores.items() if counts(bed)]).rates[rate].figures()
        return with_coverage(figures["mae"], figures["coverage"], 2)

    return write


def interval_error(scores: Scores) -> str:
    figures = Score.pooled(list(scores.values())).figures()["beats"]
    return with_coverage(figures["interval_mae_ms"], figures["interval_coverage"], 0) if figures else NOT_APPLICABLE


def empty_room(scores: Scores) -> str:
    heart, breathing = (comparison.estimates for comparison in scores["empty-room-radar"].rates.values())
    return percent(float(np.mean(np.isfinite(heart) | np.isfinite(breathing))))


def holds_found(scores: Scores) -> str:
    comparisons = [score.events["apnea"] for score in scores.values()]
    found = [comparison.found for comparison in comparisons if comparison.references]
    raised = [comparison.false_alarms > 0 for comparison in comparisons if not comparison.references]
    return f"{sum(found)}/{len(found)}; {sum(raised)}/{len(raised)}"


SETS = (
    RealSet(
        "fmcw77-ecg",
        paired({"carrier_hz": 77e9}, ReferenceOptions()),
        {"FMCW 77: heart": rate_error("heart"), "beat interval, ms": interval_error, "empty room": empty_room},
        Rules(align="drift"),
    ),
    RealSet(
        "cw60-ecg",
        # The ECG starts 1.2 to 2.8 s after the radar.
        paired({"rate_hz": 2000, "carrier_hz": 61e9}, ReferenceOptions(rate_hz=500, offset_s=2.0)),
        {
            "CW 60, still: heart": rate_error("heart", lambda bed: bed != MOVING_RECORD),
            "moving: heart": rate_error("heart", lambda bed: bed == MOVING_RECORD),
        },
    ),
    RealSet("mr60bha2-paced", paced, {"Paced: breathing": rate_error("breathing")}),
    RealSet(
        "uwb-belt",
        paired({"carrier_hz": 7.29e9}, ReferenceOptions(rate_hz=16.667, offset_s=1.8)),
        {"UWB: breathing": rate_error("breathing")},
    ),
    RealSet(
        "fmcw60-breath-holds",
        breath_holds,
        {"Holds: found; false": holds_found},
        params={"apnea_after_s": APNEA_AFTER_S},
        needs="events",
    ),
)


def fitting(real: RealSet, cases: Sequence[Case], names: Sequence[str], speed: float) -> dict[str, Graph]:
    """The graphs that can take this set's kind of signal at its rate, and give what it is scored on."""
    graphs: dict[str, Graph] = {}
    for name in names:
        params = {key: time_s / speed for key, time_s in real.params.items()} if name == DEFAULT else {}
        params |= ADULT_PARAMS.get(name, {})
        try:
            if real.needs in fit_graphs(cases[:1], [name], params)[name].beds[0].results():
                graphs |= fit_graphs(cases, [name], params)
        except InputError as error:
            if name == DEFAULT:
                raise
            print(f"  {name} does not fit: {str(error).splitlines()[0]}", file=sys.stderr)
    return graphs


def cells(recordings: Path, real: RealSet, names: Sequence[str], speed: float) -> dict[str, list[str]]:
    began = time.monotonic()
    cases = real.cases(recordings / real.folder, speed)
    study = run_study(cases, fitting(real, cases, names, speed), real.rules)
    print(f"{real.folder} at {speed:g}x: {time.monotonic() - began:.0f} s", file=sys.stderr)

    def cell(name: str, write: Callable[[Scores], str]) -> str:
        return write(study.scores[name]) if name in study.scores else NOT_APPLICABLE

    return {name: [cell(name, write) for write in real.columns.values()] for name in names}


def main() -> None:
    if not os.environ.get("FLOWGRAPH_RECORDINGS"):
        sys.exit("set FLOWGRAPH_RECORDINGS to the folder of real recordings")
    recordings = Path(os.environ["FLOWGRAPH_RECORDINGS"])
    logging.getLogger("flowgraph").setLevel(logging.ERROR)

    papers = [
        f"papers/{path.stem}"
        for path in sorted((GRAPHS / "papers").glob("*.yaml"), key=lambda path: path.stem)
        if path.stem not in LEFT_OUT
    ]
    rows: dict[str, list[str]] = {}
    for speed, names in [(1.0, [DEFAULT, *papers]), *((speed, [DEFAULT]) for speed in SPEEDS)]:
        for real in SETS:
            for name, own in cells(recordings, real, names, speed).items():
                rows.setdefault(f"`{name}`" + f" at {speed:g}x" * (speed != 1), []).extend(own)

    titles = [title for real in SETS for title in real.columns]
    order = sorted(rows, key=lambda name: DEFAULT not in name)
    lines = [["Graph", *titles], ["---", *["---:"] * len(titles)], *([name, *rows[name]] for name in order)]
    table = "".join("| " + " | ".join(line) + " |\n" for line in lines)
    PAGE.write_text(TABLE.sub(lambda _: table, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    print(table, end="")


if __name__ == "__main__":
    main()
