"""A whole simulated recording with its truth, in one call."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowgraph import Context, Rows, Signal
from flowgraph.streams import COLUMN_DTYPES, samples_before
from nodes.arrays import FloatArray
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.body import CHEST
from nodes.simulation.people import Person
from nodes.simulation.scene import Span


@dataclass(frozen=True)
class Simulation:
    """What a simulated radar gave, and what really happened.

    Attributes:
        signal: The radar's samples, ready for `flowgraph.testing.run_node`.
        truth: Each second's state and rates: the mean of the last 30 s for breathing, and of 15 s for the heart.
        chest_mm: All of the chest's motion towards the radar; `breathing_mm` and `heartbeat_mm` are parts of it.
        breaths_s: When each breath began, on the scene's clock; `beats_s` and `events` likewise.
        source: The node, which knows what it drew, such as a CW radar's `receiver`.
    """

    signal: Signal
    truth: Rows
    chest_mm: FloatArray
    breathing_mm: FloatArray
    heartbeat_mm: FloatArray
    breaths_s: FloatArray
    beats_s: FloatArray
    events: list[Span]
    person: Person
    source: Any


def record(source: SimulatedBed, duration_s: float, bed: str = "") -> Simulation:
    """Run a fresh simulated source for a time."""
    stream, truth_stream = source.place(Context(bed=bed)).connect({}).output_streams()
    values, rows, motion = source.advance(0, max(1, samples_before(duration_s, stream.rate_hz)))
    truth = {
        name: np.array([row[name] for row in rows], COLUMN_DTYPES[of]) for name, of in truth_stream.columns.items()
    }

    rhythm, end_s = source.new_rhythm(), source.clock_offset_s + duration_s
    rhythm.draw_until(end_s)
    return Simulation(
        signal=Signal(stream, values),
        truth=Rows(truth_stream, truth, duration_s),
        chest_mm=motion.nearer_mm[:, CHEST].copy(),
        breathing_mm=motion.breathing_mm,
        heartbeat_mm=motion.heartbeat_mm,
        breaths_s=rhythm.in_bed(rhythm.lungs.cycles, 0, end_s)[:, 0],
        beats_s=rhythm.in_bed(rhythm.heart.cycles, 0, end_s)[:, 0],
        events=rhythm.scene.events(end_s),
        person=source.person,
        source=source,
    )


def simulate_cw(duration_s: float, bed: str = "", **parameters: Any) -> Simulation:
    """Simulate a bed under a CW radar. The parameters are those of `source.simulated_cw`."""
    from nodes.sources.simulated_cw import SimulatedCw

    return record(SimulatedCw(**parameters), duration_s, bed)
