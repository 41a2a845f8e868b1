"""The CW front end on simulated 8-hour nights with changes of posture, and its gate on people it was not trained on.

python -m benchmarks.cw_night
"""

import math
import time
from pathlib import Path

import numpy as np
import psutil

import flowgraph
from benchmarks.watching import print_row
from nodes.quality.movement.model import SHIPPED, GateModel
from nodes.simulation import simulate_cw
from nodes.tools.training.fitting import count_seconds, examples_of, pooled
from nodes.tools.training.simulated import simulated_examples

NIGHT_S = 8 * 3600
RATE_HZ = 100
SCENE = "posture@900+8/1800, movement@400+4/700, apnea@1500+25/2300"
NIGHTS = {
    "24 GHz": {"seed": 1},
    "24 GHz, shallow (2.5 mm), 30 dB": {"seed": 2, "depth_mm": 2.5, "snr_db": 30},
    "61 GHz": {"seed": 3, "carrier_hz": 61e9},
    "24 GHz, neonate": {"seed": 4, "patient": "neonate"},
    "24 GHz, second reflector of 0.3": {"seed": 5, "second_reflector": 0.3},
}

# Depth is compared over stretches this long, and a waveform is right if it follows the chest this well over them.
STRETCH_S = 10
MIN_CORRELATION = 0.95

# The shipped gates were trained on seeds from 0 up to below this.
UNSEEN = 10_000
GATE_SCENE = "movement@20+6, posture@55+8, apnea@80+20, movement@120+12"


def front_end(radar: dict) -> flowgraph.Graph:
    source = {"type": "source.simulated_cw", "scene": SCENE, **radar}
    return flowgraph.load(
        {"version": 1, "nodes": {"radar": source, "chest": {"use": "chains/iq.yaml", "input": "radar"}}},
        beds=[{"id": "a"}],
    )


def night(name: str, radar: dict) -> None:
    results = flowgraph.run(front_end(radar), duration_s=NIGHT_S, collect=["chest", "chest.quality"])
    bed = simulate_cw(NIGHT_S, bed="a", scene=SCENE, **radar)
    quality, still = results["chest.quality"], bed.truth["state"] == "measuring"
    measuring, claimed = quality["state"].to_numpy() == "measuring", quality["millimetres"].to_numpy()

    found, true = (x.reshape(-1, STRETCH_S * RATE_HZ) for x in (results["chest"]["value"].to_numpy(), bed.chest_mm))
    found, true = (x - x.mean(axis=1, keepdims=True) for x in (found, true))
    correlation = np.abs((found * true).mean(axis=1)) / (found.std(axis=1) * true.std(axis=1))
    demodulated = measuring & np.repeat(correlation > MIN_CORRELATION, STRETCH_S)

    # An apnea has no depth to compare.
    breathing = np.isfinite(bed.truth["resp_rate_bpm"])
    in_millimetres = (claimed & breathing).reshape(-1, STRETCH_S).all(axis=1)
    errors = np.abs((found * true).mean(axis=1) / true.var(axis=1) - 1)[in_millimetres]
    worst = f"{errors.max():.1%}" if len(errors) else "-"
    print_row(name, f"{demodulated[still].mean():.1%}", f"{claimed[still].mean():.1%}", worst, len(errors))


def memory() -> None:
    resident_mb, process = {}, psutil.Process()

    def note(done_s: float, _: float | None) -> None:
        resident_mb[math.ceil(done_s / 3600)] = process.memory_info().rss / 1e6

    began = time.process_time()
    flowgraph.run(front_end({}), duration_s=NIGHT_S, progress=note)
    print(f"Resident memory after the first hour: {resident_mb[1]:.0f} MB; after the eighth: {resident_mb[8]:.0f} MB.")
    print(f"The night took {time.process_time() - began:.0f} s of CPU, simulator included.\n")


def ordinary_examples(seed: int, published: bool):
    carrier_hz, patient = (24.125e9, 61e9, 77e9)[seed % 3], "neonate" if seed % 5 == 0 else "adult"
    bed = simulate_cw(160, seed=seed, scene=GATE_SCENE, carrier_hz=carrier_hz, patient=patient)
    moving = np.append(0.0, bed.truth["state"][:-1] == "moving")
    return examples_of(str(seed), bed.signal.values, RATE_HZ, carrier_hz, moving, published)


def gate(path: Path) -> None:
    model = GateModel.load(path)
    for name, examples in (("ordinary", ordinary_examples), ("hard", simulated_examples)):
        total = pooled([count_seconds(model, examples(UNSEEN + index, path.stem == "hoang")) for index in range(150)])
        shares = (total.accuracy, total.still_passed / total.still, total.moving_marked / total.moving)
        print_row(path.stem, name, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    memory()
    print_row("Night", "Still time demodulated", "In millimetres", "Worst depth error there", "Stretches", heading=True)
    for title, settings in NIGHTS.items():
        night(title, settings)

    print()
    print_row("Gate", "150 people", "Seconds right", "Still passed", "Movement marked", heading=True)
    for file in sorted(SHIPPED.glob("*.json")):
        gate(file)
