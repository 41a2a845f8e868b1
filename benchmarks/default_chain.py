"""The accuracy of the default chain on simulated CW beds: rates, beats, the silence without a heartbeat, and apneas.

Run as `python -m benchmarks.default_chain [PEOPLE]`.
"""

import sys

import numpy as np

import flowgraph
from benchmarks.watching import print_row
from nodes.simulation import simulate_cw

DURATION_S = 120

# First values are due by now.
SCORED_FROM_S = 20

# A mean hides the few seconds that are this far off, so they are counted.
FAR_OFF_BPM = 3

# Noise of 3% of the radius, a belly that echoes half as strongly as the chest, and a heartbeat that each bed sets.
HARD = {"snr_db": 30, "second_reflector": 0.5}
HARD_HEARTBEAT_MM = (0.06, 0.3)

# A beat is found if it is this near a true one, once the delay from its onset to its steepest part is taken out.
BEAT_TOLERANCE_S = 0.1


def run_bed(duration_s=DURATION_S, bed="bed", **settings):
    """The default chain's results for one simulated bed, and that bed's truth."""
    nodes = {
        "radar": {"type": "source.simulated_cw", "length_s": duration_s, **settings},
        "vitals": {"use": "chains/cw.yaml", "input": "radar"},
    }
    params = {"patient": settings.get("patient", "adult")}
    graph = flowgraph.load({"version": 1, "params": params, "beds": [{"id": bed}], "nodes": nodes})
    return flowgraph.run(graph, executor="local"), simulate_cw(duration_s, bed=bed, **settings)


def column(table, name):
    return table[name].to_numpy(zero_copy_only=False)


def rate_errors(results, bed, name):
    """The absolute error of each scored second; NaN without a rate."""
    return np.abs(column(results["vitals"], name) - bed.truth[name])[SCORED_FROM_S - 1 :]


def beat_errors(results, bed):
    """For each true beat whether it was found, and the error in ms of each interval that was given."""
    true_s = bed.beats_s[(bed.beats_s > 0) & (bed.beats_s < bed.signal.until_s)]
    found_s, intervals_ms = column(results["beats"], "time_s"), column(results["beats"], "interval_ms")
    if not len(found_s):
        return np.zeros(len(true_s), bool), np.empty(0)

    def nearest(times_s):
        return np.abs(times_s[:, None] - true_s).argmin(axis=1)

    turns = np.interp(found_s, true_s, np.arange(len(true_s)))
    delay = np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi) % 1
    found_s = found_s - np.median(found_s - true_s[np.round(turns - delay).astype(int)])
    matches = nearest(found_s)
    hits = matches[np.abs(found_s - true_s[matches]) < BEAT_TOLERANCE_S]

    errors_ms = intervals_ms - 1000 * np.diff(true_s, prepend=np.nan)[matches]
    return np.isin(np.arange(len(true_s)), hits), errors_ms[np.isfinite(errors_ms)]


def print_ward(name, runs):
    cells = [name]
    for rate in ("resp_rate_bpm", "heart_rate_bpm"):
        errors = np.concatenate([rate_errors(*run, rate) for run in runs])
        cells.append(f"{np.nanmean(errors):.2f} at {np.isfinite(errors).mean():.0%}")

    found, errors_ms = map(np.concatenate, zip(*(beat_errors(*run) for run in runs), strict=True))
    on_time = [np.isfinite(column(run[0]["vitals"], "heart_rate_bpm")[:SCORED_FROM_S]).any() for run in runs]
    cells += [f"{np.sum(errors > FAR_OFF_BPM)} of {np.isfinite(errors).sum():,}", f"{np.mean(on_time):.0%}"]
    print_row(*cells, f"{found.mean():.0%}", f"{np.sqrt(np.mean(errors_ms**2)):.1f}")


def events_of(results, kind):
    return [event for event in results["events"].to_pylist() if event["kind"] == kind]


def main(people):
    seeds = range(people)
    heartbeats_mm = np.linspace(*HARD_HEARTBEAT_MM, people).tolist()
    print_row(
        *("Beds", "Breathing MAE /min", "Heart MAE bpm", f"Seconds over {FAR_OFF_BPM} bpm off"),
        *(f"Heart rate by {SCORED_FROM_S} s", "Beats found", "Interval RMSE ms"),
        heading=True,
    )
    print_ward("Adults", [run_bed(seed=seed) for seed in seeds])
    print_ward("Neonates", [run_bed(seed=seed, patient="neonate") for seed in seeds])
    print_ward("Hard adults", [run_bed(seed=seed, heartbeat_mm=heartbeats_mm[seed], **HARD) for seed in seeds])

    pulseless = [run_bed(seed=seed, heartbeat_mm=0, heart_sounds_mm=0)[0] for seed in seeds]
    shown = np.isfinite([column(results["vitals"], "heart_rate_bpm") for results in pulseless])
    print(f"\nBreathing without a heartbeat: a heart rate in {shown.sum()} of {shown.size} s")

    apneas = [events_of(run_bed(90, seed=seed, scene="apnea@50+20")[0], "apnea") for seed in seeds]
    errors_s = [abs(found[0]["end_s"] - found[0]["start_s"] - 20) for found in apneas if len(found) == 1]
    print(f"Apneas of 20 s: {len(errors_s)} of {people} found once, with a length {np.mean(errors_s):.1f} s off")

    fall = {"patient": "neonate", "heart_bpm": 150, "scene": "heart_rate@40=80"}
    slowings = [events_of(run_bed(80, seed=seed, **fall)[0], "bradycardia") for seed in seeds]
    delays_s = [found[0]["start_s"] - 40 for found in slowings if found]
    print(f"A neonate's fall from 150 to 80: {len(delays_s)} of {people} shown, after {np.median(delays_s):.0f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
