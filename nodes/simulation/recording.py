"""A whole simulated recording with its truth, in one call."""

from dataclasses import dataclass
from typing import Any

from flowgraph import Context, Rows, Signal, samples_before
from nodes.arrays import FloatArray
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.body import CHEST
from nodes.simulation.occupant import TRUTH, Truth
from nodes.simulation.people import Person
from nodes.simulation.scene import Span


@dataclass(frozen=True)
class Simulation:
    """What a simulated radar gave, and what really happened.

    Attributes:
        signal: The radar's samples, ready for `flowgraph.testing.run_node`.
        truth: Each second's state and rates: the mean of the last 30 s for breathing, and of 15 s for the heart.
        neighbour_truth: The same for a second person in view, if there is one.
        chest_mm: All of the chest's motion towards the radar; `breathing_mm` and `heartbeat_mm` are parts of it.
        breaths_s: When each breath began, on the scene's clock; `beats_s` and `events` likewise.
        source: The node, which knows what it drew, such as a CW radar's `receiver`.
    """

    signal: Signal
    truth: Rows
    neighbour_truth: Rows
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
    stream = source.place(Context(bed=bed)).connect({}).output_streams()[0]
    values, truth, neighbour_truth, motion = source.advance(0, max(1, samples_before(duration_s, stream.rate_hz)))

    rhythm, end_s = source.new_rhythm(), source.clock_offset_s + duration_s
    rhythm.draw_until(end_s)
    return Simulation(
        signal=Signal(stream, values),
        truth=_as_rows(truth, duration_s),
        neighbour_truth=_as_rows(neighbour_truth, duration_s),
        chest_mm=motion.nearer_mm[:, CHEST].copy(),
        breathing_mm=motion.breathing_mm,
        heartbeat_mm=motion.heartbeat_mm,
        breaths_s=rhythm.in_bed(rhythm.lungs.cycles, 0, 0 if source.recorded else end_s)[:, 0],
        beats_s=rhythm.in_bed(rhythm.heart.cycles, 0, end_s)[:, 0],
        events=rhythm.scene.events(end_s),
        person=source.person,
        source=source,
    )


def _as_rows(truth: Truth, until_s: float) -> Rows:
    from flowgraph.testing import rows

    columns = {name: [row[name] for row in truth] for name in ("time_s", *TRUTH.columns)}
    return rows(TRUTH, rate_hz=1.0, until_s=until_s, **columns)


def simulate_cw(duration_s: float, bed: str = "", **parameters: Any) -> Simulation:
    """Simulate a bed under a CW radar. The parameters are those of `source.simulated_cw`."""
    from nodes.simulation.radars.cw import SimulatedCw

    return record(SimulatedCw(**parameters), duration_s, bed)


def simulate_fmcw(duration_s: float, bed: str = "", **parameters: Any) -> Simulation:
    """Simulate a bed under an FMCW radar. The parameters are those of `source.simulated_fmcw`."""
    from nodes.simulation.radars.fmcw import SimulatedFmcw

    return record(SimulatedFmcw(**parameters), duration_s, bed)


def simulate_uwb(duration_s: float, bed: str = "", **parameters: Any) -> Simulation:
    """Simulate a bed under an impulse radar. The parameters are those of `source.simulated_uwb`."""
    from nodes.simulation.radars.uwb import SimulatedUwb

    return record(SimulatedUwb(**parameters), duration_s, bed)
