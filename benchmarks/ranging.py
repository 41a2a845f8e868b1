"""The default chain on simulated neonates and adults under each kind of radar, and on real device files.

python -m benchmarks.ranging [PEOPLE]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

import flowgraph

DURATION_S = 120

# First values are due by now.
SCORED_FROM_S = 20

FRONT_ENDS = {"cw": "iq", "fmcw": "chirps", "uwb": "rf_frames"}
WARDS = [("neonate", "cw"), ("neonate", "fmcw"), ("neonate", "uwb"), ("adult", "fmcw"), ("adult", "uwb")]

SCENE = "apnea@25+25, movement@70+4, posture@90+6, apnea@115+20, absent@150+20"

# Each file's front end, its settings, the breathing rate that is known for it, and the time from which that holds.
REAL = {
    "acconeer-a121/breathing-sitting.h5": ("range_profile", {}, 18.5, 0),
    "acconeer-a121/breathing-sitting-no-presence.h5": ("range_profile", {}, 20.7, 0),
    "ti-dca1000-breathing/demo.bin": ("chirps", {}, 15.2, 0),
    "uwb-belt/radar_rf.mat": ("rf_frames", {"carrier_hz": 7.29e9}, 14.6, 30),
}


def default_chain(radar, front_end, beds=1, **params):
    nodes = {
        "radar": radar,
        "chest": {"use": f"chains/{front_end}.yaml", "input": "radar"},
        "vitals": {"use": "chains/vitals.yaml", "input": {"chest": "chest", "quality": "chest.quality"}},
    }
    return flowgraph.load(
        {"version": 1, "params": params, "beds": [{"id": "bed-{n:03}", "count": beds}], "nodes": nodes}
    )


def column(table, name):
    return table.sort_by([("bed", "ascending"), ("time_s", "ascending")])[name].to_numpy(zero_copy_only=False)


def rate_errors(patient, radar, people, duration_s=DURATION_S, **settings):
    """For breathing and for the heart, the absolute error of each second, a row for each person; NaN without a rate."""
    source = {"type": f"source.simulated_{radar}", "patient": patient, "length_s": duration_s, **settings}
    graph = default_chain(source, FRONT_ENDS[radar], people, patient=patient)
    results = flowgraph.run(graph, executor="local", collect=["radar.truth"])
    results.raise_for_failures()

    errors = [
        np.abs(column(results["vitals"], rate) - column(results["radar.truth"], rate))
        for rate in ("resp_rate_bpm", "heart_rate_bpm")
    ]
    return [error.reshape(people, -1)[:, SCORED_FROM_S - 1 :] for error in errors]


def state_shares(patient, radar, people):
    """Of the seconds in each true state, the share that the front end marks so; changes of state apart."""
    source = {"type": f"source.simulated_{radar}", "patient": patient, "length_s": 200, "scene": SCENE}
    graph = default_chain(source, FRONT_ENDS[radar], people, patient=patient)
    results = flowgraph.run(graph, executor="local", collect=["radar.truth", "chest.quality"])

    true, shown = (column(results[name], "state").reshape(people, -1) for name in ("radar.truth", "chest.quality"))
    steady = np.all([np.roll(true, shift, axis=1) == true for shift in (-1, 1)], axis=0)
    shares = [np.mean(shown[steady & (true == state)] == state) for state in ("measuring", "moving", "absent")]
    return *shares, np.mean(shown[true == "measuring"] == "absent"), np.mean(shown[true == "absent"] == "measuring")


def real_breathing_bpm(recordings, name):
    """The readings on one of the files in REAL."""
    front_end, settings, _, from_s = REAL[name]
    graph = default_chain({"type": "source.file", "path": recordings / name, **settings}, front_end)
    vitals = flowgraph.run(graph, executor="local")["vitals"]
    return column(vitals, "resp_rate_bpm")[from_s:]


def main(people):
    print("| Patients | Radar | Breathing MAE /min | Coverage | Heart MAE bpm | Coverage | CPU ms a bed-second |")
    print("|---|---|---|---|---|---|---|")
    for patient, radar in WARDS:
        rate_errors(patient, radar, 1, duration_s=30)
        began = time.process_time()
        errors = rate_errors(patient, radar, people)
        cost_ms = 1e3 * (time.process_time() - began) / people / DURATION_S
        figures = " | ".join(f"{np.nanmean(error):.2f} | {np.isfinite(error).mean():.1%}" for error in errors)
        print(f"| {people} {patient}s | {radar} | {figures} | {cost_ms:.1f} |")

    print("\n| Patients | Radar | Still | Moving | Absent | Still, shown absent | Absent, shown measuring |")
    print("|---|---|---|---|---|---|---|")
    for patient, radar in WARDS[1:]:
        shares = " | ".join(f"{share:.1%}" for share in state_shares(patient, radar, people // 2))
        print(f"| {people // 2} {patient}s | {radar} | {shares} |")

    if folder := os.environ.get("FLOWGRAPH_RECORDINGS"):
        print("\n| File | Known /min | Median reading | Seconds with a reading |\n|---|---|---|---|")
        for name, (_, _, known_bpm, _) in REAL.items():
            rates = real_breathing_bpm(Path(folder), name)
            print(f"| {name} | {known_bpm} | {np.nanmedian(rates):.1f} | {np.isfinite(rates).sum()} of {len(rates)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
