"""Lyu 2023: the Monte Carlo test of section 4.2, and the rival ways to find movement and the chest's bin.

python -m benchmarks.papers.lyu [SEGMENTS]
"""

import sys
from functools import cached_property

import numpy as np
from pydantic import Field

import flowgraph
from flowgraph import Output, Source, StreamType
from flowgraph.core.streams import Array
from flowgraph.testing import run_node
from nodes.kinds import CHIRPS
from nodes.ranging import bin_by_coherence, bin_by_magnitude, bin_by_phase_variance
from nodes.ranging.fft import RangeFft
from nodes.ranging.profiles import distances_m, gate
from nodes.ranging.published.clutter import Clutter
from nodes.ranging.published.movement import THRESHOLDS, Movement
from nodes.simulation import simulate_fmcw
from nodes.simulation.radars.fmcw import SimulatedFmcw, beat_signals
from nodes.simulation.waveform import WAVEFORMS

SEGMENT_S = 90
RATE_HZ = 20
FRAME_S = 12
TIMES_S = np.arange(SEGMENT_S * RATE_HZ) / RATE_HZ

BANDS_HZ = {"breathing": (0.5, 1.8), "heart": (2.0, 3.0)}
PUBLISHED = {"breathing": "0.029 | 0.053 | 1.073", "heart": "0.029 | 0.051 | 0.916"}
PATTERNS = ("up, then slowly down", "up, then suddenly down", "irregular and rapid")


def rate_pattern(pattern: int, band_hz: tuple[float, float], random: np.random.Generator) -> Array:
    """The thesis draws its three patterns but gives no figures, so levels and times are uniform over all it allows."""
    low, rest, high = np.sort(random.uniform(*band_hz, 3))
    rise_s, top_s, fall_s = random.uniform(5, 20), random.uniform(30, 45), random.uniform(60, 80)
    if pattern == 0:
        return np.interp(TIMES_S, [rise_s, top_s, fall_s], [low, high, rest])
    if pattern == 1:
        return np.interp(TIMES_S, [rise_s, top_s, fall_s, fall_s + 0.5], [low, high, high, rest])
    turns_s = np.cumsum(random.uniform(5, 15, SEGMENT_S // 5))
    return np.interp(TIMES_S, turns_s, random.uniform(low, high, len(turns_s)))


def true_rates_hz(segment: int) -> dict[str, Array]:
    random = np.random.default_rng(segment)
    return {sign: rate_pattern(segment % 3, band_hz, random) for sign, band_hz in BANDS_HZ.items()}


class MonteCarlo(Source, type="benchmark.lyu"):
    """One segment: the chest of eq. 4.1 under the neonatal waveform, with no clutter and no movement."""

    chirps = Output(CHIRPS)

    segment: int = Field(0, description="Which segment.")

    @cached_property
    def distance_m(self) -> Array:
        random = np.random.default_rng([self.segment, 1])
        breathing, heart = (2 * np.pi * np.cumsum(rate) / RATE_HZ for rate in true_rates_hz(self.segment).values())
        chest_mm = random.uniform(0.8, 1) / 2 * (1 - np.cos(breathing)) + random.uniform(0.1, 0.3) * np.cos(heart)
        return 0.5 + chest_mm[:, None] / 1e3

    def output_type(self) -> StreamType:
        return SimulatedFmcw(patient="neonate", receivers=1).output_type()[0]

    def read(self, start: int, count: int) -> Array | None:
        waveform, places_m = WAVEFORMS["lyu-neonate"], self.distance_m[start : start + count]
        echo, weights = np.ones(places_m.shape, complex), np.ones((1, 1), complex)
        sizes = waveform.samples, waveform.range_resolution_m, waveform.wavelength_m
        return beat_signals(places_m, echo, weights, *sizes) if len(places_m) else None


def errors_hz(segment: int) -> dict[str, Array]:
    """The error of each frame of the shipped graph, against the true rate at the frame's middle."""
    bed = {"id": "cot", "nodes": {"radar": {"type": "benchmark.lyu", "segment": segment}}}
    results = flowgraph.run(
        flowgraph.load("papers/lyu", beds=[bed]), executor="local", collect=[f"rates.{sign}" for sign in BANDS_HZ]
    )
    results.raise_for_failures()

    errors = {}
    for sign, true_hz in true_rates_hz(segment).items():
        rows = results[f"rates.{sign}"].drop_columns("time_utc").drop_null()
        middles_s = rows["time_s"].to_numpy() - FRAME_S / 2
        errors[sign] = np.abs(rows["rate_bpm"].to_numpy() / 60 - np.interp(middles_s, TIMES_S, true_hz))
    return errors


def monte_carlo(segments: int) -> None:
    errors = [errors_hz(segment) for segment in range(segments)]
    print(f"Monte Carlo, {segments} segments; absolute error in Hz\n")
    print("| | Mean | SD | Greatest | Frames |\n|---|---|---|---|---|")
    for sign in BANDS_HZ:
        print(f"| {sign}, published | {PUBLISHED[sign]} | 13700 |")
        groups = {"measured": errors} | {f"  {name}": errors[index::3] for index, name in enumerate(PATTERNS)}
        for name, group in groups.items():
            error = np.concatenate([each[sign] for each in group])
            print(f"| {sign}, {name} | {error.mean():.3f} | {error.std():.3f} | {error.max():.3f} | {len(error)} |")


def rivals(people: int) -> None:
    """Each 10 s segment of simulated adults and neonates, with clutter; a bin is right within one of the chest's."""
    choosers = {"magnitude": bin_by_magnitude, "phase variance": bin_by_phase_variance, "coherence": bin_by_coherence}
    right = {name: [] for name in (*THRESHOLDS, *choosers)}
    found = {name: [] for name in THRESHOLDS}

    for seed in range(people):
        bed = simulate_fmcw(
            200, seed=seed, patient=("adult", "neonate")[seed % 2], scene="movement@41+8/50", rate_hz=20
        )
        profiles = run_node(RangeFft(), bed.signal)
        cleaned = run_node(Clutter(), profiles)
        near_m, far_m = bed.source.chest_m - 0.2, bed.source.chest_m + 0.2
        moving = (bed.truth["state"] == "moving").reshape(-1, 10).any(axis=1)

        for method in THRESHOLDS:
            marked = run_node(Movement(method=method, near_m=near_m, far_m=far_m), cleaned)["state"][9::10] == "moving"
            right[method] += list(marked == moving)
            found[method] += list(marked[moving])

        bins = gate(distances_m(profiles.type), near_m, far_m)
        for segment in cleaned.values[:, 0, bins].reshape(len(moving), 10 * RATE_HZ, -1)[~moving]:
            for name, choose in choosers.items():
                off_m = distances_m(profiles.type)[bins][choose(segment)] - bed.source.chest_m
                right[name].append(abs(off_m) <= profiles.type.details["range_step_m"])

    print(f"\nRival methods, {people} simulated people\n\n| Method | Segments right | Movements found |\n|---|---|---|")
    for name, verdicts in right.items():
        print(f"| {name} | {np.mean(verdicts):.1%} | {f'{np.mean(found[name]):.1%}' if name in found else ''} |")


if __name__ == "__main__":
    segments = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    monte_carlo(segments)
    rivals(max(2, segments // 10))
