"""Plausible people, drawn from a seed."""

from dataclasses import dataclass

from nodes.patients import PatientName
from nodes.simulation.seeds import log_uniform, stream_of
from nodes.simulation.shapes import BeatShape, BreathShape

# Faster breathing is shallower; depths below are those at the population's usual rate.
DEPTH_FALLS_WITH_RATE = -0.5

# Nobody's heart is slower than about twice their breathing.
FEWEST_BEATS_A_BREATH = 2.0


@dataclass(frozen=True)
class Population:
    """The ranges that people are drawn from. Motion is peak to peak."""

    breathing_bpm: tuple[float, float]
    usual_breathing_bpm: float
    heart_bpm: tuple[float, float]
    depth_mm: tuple[float, float]
    heartbeat_mm: tuple[float, float]
    sinus_arrhythmia: tuple[float, float]
    movement_mm: float
    trunk_m: float
    distance_m: tuple[float, float]


# Li 2020, table 2.1, gives adults 4-12 mm and 0.3-0.6 mm; Lyu 2023 gives neonates 0.8-1 mm and 0.1-0.3 mm. A radar
# that looks at a slant, or through bedding, sees less, so the ranges reach lower.
POPULATIONS: dict[PatientName, Population] = {
    "adult": Population(
        (8, 30), 15, (45, 140), (2.5, 10), (0.15, 0.6), (0.01, 0.06), movement_mm=15, trunk_m=0.5, distance_m=(0.6, 1.6)
    ),
    "neonate": Population(
        (30, 80),
        50,
        (110, 190),
        (0.8, 2),
        (0.08, 0.3),
        (0.003, 0.015),
        movement_mm=4,
        trunk_m=0.15,
        distance_m=(0.35, 0.7),
    ),
}


@dataclass(frozen=True)
class Person:
    """How one person breathes and how their heart beats, on average.

    Attributes:
        breath_jitter: The spread of a breath's length from cycle to cycle, as a share; `beat_jitter` likewise.
        sinus_arrhythmia: The share by which beats shorten on breathing in and lengthen on breathing out.
        variability: Scales every drift and jitter; at 0 the person is a metronome.
    """

    breathing_bpm: float
    heart_bpm: float
    depth_mm: float
    heartbeat_mm: float
    heart_sounds_mm: float
    breath_shape: BreathShape
    breath_power: float
    beat_shape: BeatShape
    breath_jitter: float
    beat_jitter: float
    sinus_arrhythmia: float
    variability: float = 1.0


def draw_person(patient: PatientName, seed: str) -> Person:
    population = POPULATIONS[patient]
    random = stream_of(seed, "person")
    breath_shapes: tuple[BreathShape, ...] = ("li", "iwata", "rounded")
    beat_shapes: tuple[BeatShape, ...] = ("li", "gaussian", "double")

    breathing_bpm = log_uniform(random, *population.breathing_bpm)
    slowest_bpm = max(population.heart_bpm[0], FEWEST_BEATS_A_BREATH * breathing_bpm)
    shallowing = (breathing_bpm / population.usual_breathing_bpm) ** DEPTH_FALLS_WITH_RATE
    heartbeat_mm = log_uniform(random, *population.heartbeat_mm)

    return Person(
        breathing_bpm=breathing_bpm,
        heart_bpm=log_uniform(random, slowest_bpm, population.heart_bpm[1]),
        depth_mm=log_uniform(random, *population.depth_mm) * shallowing,
        heartbeat_mm=heartbeat_mm,
        heart_sounds_mm=heartbeat_mm * log_uniform(random, 0.01, 0.05),
        breath_shape=breath_shapes[random.integers(len(breath_shapes))],
        breath_power=float(random.integers(3, 6)),
        beat_shape=beat_shapes[random.integers(len(beat_shapes))],
        breath_jitter=random.uniform(0.03, 0.08),
        beat_jitter=random.uniform(0.005, 0.02),
        sinus_arrhythmia=log_uniform(random, *population.sinus_arrhythmia),
    )
