"""Writing a simulated bed as a recording with its truth, in constant memory."""

import dataclasses
import json
import math
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from flowgraph import Signal, samples_before
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.body import CHEST
from nodes.simulation.occupant import REMEMBERED_S, TRUTH
from nodes.tools.export.formats import FORMATS, table

# A folder of its own keeps the truth out of `analyze FOLDER/*.csv`.
TRUTH_FOLDER = "truth"
FORMAT_VERSION = 1

PIECE_S = 20


def export(source: SimulatedBed, duration_s: float, folder: Path) -> Path:
    """Write a fresh, placed source under its bed's id, and return the recording's path. Times are on its own clock."""
    stream = source.connect({}).output_streams()[0]
    suffix, recording_file = FORMATS[stream.kind.name]
    recording, truth = folder / (source.context.bed + suffix), folder / TRUTH_FOLDER / source.context.bed
    truth.parent.mkdir(parents=True, exist_ok=True)

    total, piece = max(1, samples_before(duration_s, stream.rate_hz)), stream.samples(PIECE_S)
    with (
        recording_file(recording, stream) as write,
        table(Path(f"{truth}.csv"), "time_s", *TRUTH.columns) as add_truth,
        table(Path(f"{truth}-chest.csv"), "time_s", "chest_mm", "breathing_mm", "heartbeat_mm") as add_motion,
    ):
        for start in range(0, total, piece):
            values, rows, _, motion = source.advance(start, min(piece, total - start))
            write(samples := Signal(stream, values, start))
            add_truth(list(row.values()) for row in rows)
            columns = samples.times_s, motion.nearer_mm[:, CHEST], motion.breathing_mm, motion.heartbeat_mm
            add_motion(zip(*(column.tolist() for column in columns), strict=True))

    with table(Path(f"{truth}-beats.csv"), "time_s", "interval_ms") as add:
        add(_beats(source, duration_s))
    with table(Path(f"{truth}-events.csv"), "kind", "start_s", "end_s") as add:
        add(_events(source, duration_s))

    about = {"version": FORMAT_VERSION, "flowgraph": version("flowgraph-vitals"), "type": source.type_name}
    made_from = {"parameters": source.model_dump(mode="json"), "person": dataclasses.asdict(source.person)}
    Path(f"{truth}.json").write_text(json.dumps(about | made_from, indent=2) + "\n")
    return recording


def _beats(source: SimulatedBed, duration_s: float) -> Iterator[tuple[float, float]]:
    """Each beat, with the interval that it ends."""
    rhythm, clock = source.new_rhythm(), source.occupant
    last_s = next_s = math.nan
    for from_s in range(0, math.ceil(duration_s), PIECE_S):
        until_s = clock.scene_time_s(min(from_s + PIECE_S, duration_s))
        rhythm.draw_until(until_s)
        for onset_s, interval_s, _ in rhythm.in_bed(rhythm.heart.cycles, clock.scene_time_s(from_s), until_s).tolist():
            time_s = clock.radar_time_s(onset_s)
            yield time_s, 1000 * (time_s - last_s) if onset_s == next_s else math.nan
            last_s, next_s = time_s, onset_s + interval_s
        rhythm.forget(until_s - REMEMBERED_S)


def _events(source: SimulatedBed, duration_s: float) -> Iterator[tuple[str, float, float]]:
    clock = source.occupant
    for span in clock.body.rhythm.scene.events(clock.scene_time_s(duration_s)):
        if span.end_s > clock.clock_offset_s:
            yield span.kind, max(clock.radar_time_s(span.start_s), 0), clock.radar_time_s(span.end_s)
