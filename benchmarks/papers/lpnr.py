"""Hoang 2023, section 4.3: how fast LPNR with beat detection runs at 1 kHz, and how well it times the beats.

python -m benchmarks.papers.lpnr [PEOPLE]

The time is that of the whole of graphs/papers/hoang-beats.yaml, simulator and engine included, on one thread.
"""

import sys
import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import flowgraph
from nodes.arrays import FloatArray
from nodes.simulation import simulate_cw

DURATION_S = 120

# Hoang measures through the back, where the chest moves by less than half a wavelength, at 50 to 90 beats a minute.
RADAR = {"rate_hz": 1000, "depth_mm": 1.0, "heartbeat_mm": 0.2, "breathing_bpm": 15}
HEART_BPM = (50, 90)

# The first seconds go to the front end's start. A beat is found if it is this close, once the steady delay is out.
FROM_S, TOLERANCE_S = 15.0, 0.1

VARIANTS: dict[str, dict[str, Any]] = {
    "As published": {},
    "Without LPNR": {"cleaned": {"type": "filter.decimate", "input": "pulse", "rate_hz": 1000}},
    "Matched filter for the beats": {"beats": {"type": "estimate.matched_beats", "input": "cleaned"}},
}


def score(times_s: FloatArray, intervals_ms: FloatArray, true_s: FloatArray) -> tuple[float, FloatArray]:
    """The share of the true beats that were found, and the error of every interval that was given."""
    times_s, intervals_ms = times_s[times_s > FROM_S], intervals_ms[times_s > FROM_S]
    if not len(times_s):
        return 0.0, np.empty(0)

    usual_s = np.median(np.diff(true_s))
    since_s = times_s - true_s[true_s.searchsorted(times_s) - 1]
    delay_s = np.angle(np.mean(np.exp(2j * np.pi * since_s / usual_s))) * usual_s / (2 * np.pi)
    nearest = np.abs(times_s[:, None] - delay_s - true_s).argmin(axis=1)

    found = np.unique(nearest[np.abs(times_s - delay_s - true_s[nearest]) < TOLERANCE_S])
    errors_ms = intervals_ms - 1000 * (true_s[nearest] - true_s[nearest - 1])
    return len(found) / np.count_nonzero(true_s + delay_s > FROM_S), errors_ms[np.isfinite(errors_ms)]


def measure(nodes: dict[str, Any], seed: int, heart_bpm: float) -> tuple[float, float, float]:
    """Times real time, the share of beats found, and the RMSE of the intervals."""
    person = {**RADAR, "seed": seed, "heart_bpm": heart_bpm}
    bed = {"id": "bed", "nodes": {"radar": {"type": "source.simulated_cw", **person}, **nodes}}
    graph = flowgraph.load("papers/hoang-beats", beds=[bed])

    start_s = time.process_time()
    beats = flowgraph.run(graph, duration_s=DURATION_S, executor="local")["beats"]
    speed = DURATION_S / (time.process_time() - start_s)

    true_s = simulate_cw(DURATION_S, bed="bed", **person).beats_s
    times_s, intervals_ms = (beats[name].to_numpy() for name in ("time_s", "interval_ms"))
    found, errors_ms = score(times_s, intervals_ms, true_s)
    return speed, found, np.sqrt(np.mean(errors_ms**2)) if len(errors_ms) else np.nan


def main(people: int = 10) -> None:
    print("| Chain | Times real time | Beats found | Interval RMSE in ms: median person | worst |")
    print("|---|---|---|---|---|")
    with threadpool_limits(1):
        for name, nodes in VARIANTS.items():
            figures = [measure(nodes, *person) for person in enumerate(np.linspace(*HEART_BPM, people))]
            speeds, found, errors_ms = np.transpose(figures)
            accuracy = f"{found.mean():.0%} | {np.nanmedian(errors_ms):.1f} | {np.nanmax(errors_ms):.1f}"
            print(f"| {name} | {np.median(speeds):.0f} | {accuracy} |", flush=True)
    print("\nPublished: 12.97 ms on real people, and slower than real time. The target is 20 times real time.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
