"""The simulated people that the shipped gates are trained on.

They range well beyond the usual, because a gate is most needed where breathing is odd and the radar is poor.
"""

import math
from typing import Any

import numpy as np

from flowgraph import Signal
from flowgraph.testing import run_node
from nodes.arrays import FloatArray
from nodes.dsp.phase import mm_per_radian
from nodes.filters.decimate import Decimate
from nodes.simulation import simulate_cw
from nodes.simulation.body import ease
from nodes.simulation.radars.receiver import unbalance
from nodes.simulation.seeds import log_uniform
from nodes.tools.training.fitting import Examples, examples_of

DURATION_S = 160

# The simulator's movements swing a limb too. This share of people moves all of a piece instead, at these RMS speeds.
RIGID_SHARE = 0.3
RIGID_MM_PER_S = (40, 400)


def simulated_examples(seed: int, published: bool = False) -> Examples:
    """One person and radar, drawn from the seed, with each second labelled by the simulator."""
    random = np.random.default_rng([seed, 3])
    person, radar = _person(random), _radar(random)
    pause, spans = _pause(random, person), _spans(random)

    if random.random() < RIGID_SHARE and not pause.startswith("absent"):
        iq, moving = _shaken(random, spans, simulate_cw(DURATION_S, seed=seed, scene=pause, **person, **radar))
    else:
        scene = [pause, *(_movement(random, *span) for span in spans)]
        simulation = simulate_cw(DURATION_S, seed=seed, scene=scene, **person, **radar)
        iq, moving = simulation.signal, _labels(simulation.truth["state"])

    slow = run_node(Decimate(), iq)
    carrier_hz = radar["carrier_hz"] if radar["carrier_hz"] < 50e9 or random.random() < 0.7 else None
    return examples_of(f"simulated-{seed}", slow.values, slow.type.rate_hz, carrier_hz, moving, published)


def _shaken(random: np.random.Generator, spans: list[tuple[int, int]], still: Any) -> tuple[Signal, FloatArray]:
    """The chest alone, rocked or jolted as a whole, so that its echo never leaves the ellipse."""
    times_s, receiver = still.signal.times_s, still.source.receiver
    chest_mm, moving = still.chest_mm.copy(), np.zeros(DURATION_S)
    for start_s, length_s in spans:
        frequencies_hz = random.uniform(0.3, 2.5, random.choice([1, 3, 8]))
        tones = np.sin(2 * np.pi * (frequencies_hz * times_s[:, None] + random.random(len(frequencies_hz))))
        size_mm = log_uniform(random, *RIGID_MM_PER_S) / (math.sqrt(2) * np.pi * np.linalg.norm(frequencies_hz))
        chest_mm += size_mm * ease(np.minimum(times_s - start_s, start_s + length_s - times_s) / 0.3) * tones.sum(1)
        moving[start_s : start_s + length_s] = 1

    echo = np.exp(1j * (receiver.phases_rad[0] + chest_mm / mm_per_radian(still.signal.type.carrier_hz)))
    iq = unbalance(echo + receiver.offset, receiver.amplitude_imbalance, math.radians(receiver.phase_imbalance_deg))
    iq += random.normal(0, 10 ** (-receiver.snr_db / 20), (len(iq), 2)) @ [1, 1j]
    return Signal(still.signal.type, iq), moving


def _labels(states: Any) -> FloatArray:
    """Scenes change on whole seconds, so the state at a second's start holds throughout it."""
    return np.concatenate(([0.0], states[:-1] == "moving"))


def _person(random: np.random.Generator) -> dict[str, Any]:
    neonate = random.random() < 0.2
    person: dict[str, Any] = {"patient": "neonate" if neonate else "adult"}
    if random.random() < 0.5:
        person["breathing_bpm"] = log_uniform(random, *((20, 105) if neonate else (5, 58)))
        deepest_mm = 2.5 if neonate else min(16, 500 / person["breathing_bpm"])
        person["depth_mm"] = log_uniform(random, deepest_mm / 8, deepest_mm)
    if random.random() < 0.2:
        person |= {"variability": 0, "breath_shape": "sine", "beat_shape": "sine", "heart_sounds_mm": 0}
        person["heartbeat_mm"] = random.choice([0, 0.1, 1.0])
    return person


def _radar(random: np.random.Generator) -> dict[str, Any]:
    radar: dict[str, Any] = {
        "carrier_hz": random.choice([5.8e9, 10.525e9, 24.125e9, 61e9, 77e9], p=[0.04, 0.08, 0.43, 0.25, 0.2]),
        "rate_hz": random.choice([20, 50, 100, 125, 300], p=[0.15, 0.15, 0.45, 0.1, 0.15]),
        "snr_db": random.uniform(15, 55) if random.random() < 0.85 else 100,
    }
    faults = {
        "second_reflector": (0.35, random.uniform(0.1, 0.8)),
        "ac_coupling_hz": (0.25, log_uniform(random, 0.05, 8)),
        "amplitude_imbalance": (0.06, 0),
        "vibration_mm": (0.1, log_uniform(random, 0.01, 0.2)),
        "offset_drift": (0.15, log_uniform(random, 0.1, 3)),
        "packet_loss": (0.1, 0.02),
    }
    return radar | {name: value for name, (chance, value) in faults.items() if random.random() < chance}


def _pause(random: np.random.Generator, person: dict[str, Any]) -> str:
    """A change that must not be taken for a movement."""
    pause_s = random.integers(12, 70)
    quiet = [
        f"apnea@{random.integers(20, 70)}+{pause_s}",
        f"apnea@0+{pause_s}",
        f"hypopnea@{random.integers(0, 60)}+{pause_s}={random.uniform(0.15, 0.5):.2f}",
        f"hypopnea@0+{pause_s}={random.uniform(0.1, 0.3):.2f}",
        f"absent@0+{2 * pause_s}",
        f"cheyne_stokes@0={random.integers(40, 80)}",
        f"absent@40+{pause_s}",
    ]
    if "breathing_bpm" not in person:
        quiet.append(f"breathing_rate@{random.integers(20, 120)}={random.integers(25, 45)}")
    return quiet[random.integers(len(quiet))]


def _spans(random: np.random.Generator) -> list[tuple[int, int]]:
    """The start and length of each movement, in seconds."""
    return [(int(after_s + random.integers(25)), round(log_uniform(random, 2, 25))) for after_s in (2, 55, 110)]


def _movement(random: np.random.Generator, start_s: int, length_s: int) -> str:
    if random.random() < 0.25:
        return f"posture@{start_s}+{length_s}"
    return f"movement@{start_s}+{length_s}={log_uniform(random, 0.4, 2.5):.2f}"
