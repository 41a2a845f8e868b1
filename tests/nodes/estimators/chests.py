"""Chest motion with known rates, written apart from the simulator, and the default chain run on it."""

from dataclasses import dataclass

import numpy as np

from flowgraph import Rows, Signal
from flowgraph.testing import run_node, signal
from nodes.estimators.breathing.node import Breathing
from nodes.estimators.heart.node import Heart
from nodes.estimators.vitals import Vitals
from nodes.events.detect import DetectEvents
from nodes.filters.steps import RepairSteps
from nodes.kinds import DISPLACEMENT
from nodes.quality.displacement import DisplacementQuality


def times(duration_s, rate_hz=20):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def cycles(time_s, bpm):
    """How many cycles have passed at each time, at a rate that may be an array."""
    return np.cumsum(np.broadcast_to(bpm, time_s.shape)) / 60 * time_s[1]


def sine(time_s, bpm, amplitude_mm):
    return amplitude_mm * np.sin(2 * np.pi * cycles(time_s, bpm))


def beat_times(duration_s, bpm, jitter=0.02, seed=0):
    """`bpm` may be a function of time."""
    random = np.random.default_rng(seed)
    beats_s = [0.5]
    while beats_s[-1] < duration_s:
        beats_s.append(beats_s[-1] + 60 / (bpm(beats_s[-1]) if callable(bpm) else bpm) * random.normal(1, jitter))
    return np.array(beats_s[:-1])


def pulses(time_s, beats_s, height_mm=0.3, width_s=0.05):
    return height_mm * np.exp(-(((time_s[:, None] - beats_s) / width_s) ** 2) / 2).sum(axis=1)


def noise(time_s, deviation_mm=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, deviation_mm, len(time_s))


def during(time_s, start_s, end_s):
    """1 between two times and 0 outside them, with half a second for each change."""
    return np.clip(2 * np.minimum(time_s - start_s, end_s - time_s) + 0.5, 0, 1)


def thrashing(time_s, start_s, end_s):
    return during(time_s, start_s, end_s) * (sine(time_s, 47, 15) + sine(time_s, 113, 8))


@dataclass
class Chain:
    chest: Signal
    vitals: Rows
    beats: Rows | None
    events: Rows
    alerts: Rows

    def between(self, column, start_s, end_s=np.inf):
        return self.vitals[column][(self.vitals["time_s"] >= start_s) & (self.vitals["time_s"] <= end_s)]

    def spans(self, kind):
        return np.column_stack((self.events["start_s"], self.events["end_s"]))[self.events["kind"] == kind]


def run_chain(values, rate_hz=20, patient="adult", with_heart=True, unit="mm", **event_settings):
    chest = run_node(RepairSteps(), signal(DISPLACEMENT, values, rate_hz, unit=unit))
    quality = run_node(DisplacementQuality(), chest)
    breathing, _ = run_node(Breathing(patient=patient), chest, quality)
    heart, beats = run_node(Heart(patient=patient), chest, quality, breathing) if with_heart else (None, None)
    rates = run_node(Vitals(), quality, breathing, heart)
    vitals, events, alerts = run_node(DetectEvents(patient=patient, **event_settings), rates, breathing, heart)
    return Chain(chest, vitals, beats, events, alerts)
