"""Running a case on one kind of input, through the shipped chains, and judging what came of it."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import flowgraph
from benchmarks.emergencies.cases import RESTING_BPM
from nodes.kinds import VITALS
from nodes.simulation import simulate_cw
from nodes.simulation.scene import Episode, Scene

# The source and the front end of each kind of input.
INPUTS = {
    "CW": ("source.simulated_cw", "iq"),
    "FMCW": ("source.simulated_fmcw", "chirps"),
    "UWB": ("source.simulated_uwb", "rf_frames"),
    "Displacement": ("source.file", "displacement"),
}

DISPLACEMENT_HZ = 50
NOISE_MM = (0.004, 0.03)

# The phase of an empty bed's faint echo is this many times noisier.
EMPTY_NOISE = 10

RATE_COVERAGE = 0.9


class Outcome(NamedTuple):
    """`delays_s` has the time from onset to alert of each event that is due, and the lists hold kinds."""

    faults: list[str]
    delays_s: dict[str, float]
    false_alarms: list[str]
    warnings: list[str]


def settings_of(case, seed):
    random = np.random.default_rng(seed)
    breathing_bpm, heart_bpm = (float(random.uniform(*limits)) for limits in RESTING_BPM[case.patient])
    resting = {"breathing_bpm": breathing_bpm, "heart_bpm": heart_bpm}
    return {"seed": seed, "patient": case.patient, "scene": case.scene, **resting, **dict(case.settings)}


def displacement(duration_s, settings):
    """The chest as a module would give it: with noise and the link's faults, and nothing else of the radar."""
    bed = simulate_cw(duration_s, "bed", rate_hz=DISPLACEMENT_HZ, **settings)
    random, times_s = np.random.default_rng(settings["seed"]), bed.signal.times_s
    noise = random.uniform(*NOISE_MM) * random.standard_normal(len(times_s))

    values = bed.chest_mm + noise
    for span in Scene.of([Episode.model_validate(line) for line in settings["scene"].split(",") if line]).events(
        duration_s
    ):
        begin, end = times_s.searchsorted([span.start_s, span.end_s])
        if span.kind == "absent":
            values[begin:end] = values[begin] + EMPTY_NOISE * noise[begin:end]
        elif span.kind == "stuck":
            values[begin:end] = values[max(0, begin - 1)]
    return np.where(np.isfinite(bed.signal.values), values, np.nan)


def run_chain(source, front_end, patient="adult", collect=(), **params):
    nodes = {
        "radar": source,
        "chest": {"use": f"chains/{front_end}.yaml", "input": "radar"},
        "vitals": {"use": "chains/vitals.yaml", "input": {"chest": "chest", "quality": "chest.quality"}},
    }
    graph = {"version": 1, "params": {"patient": patient, **params}, "beds": [{"id": "bed"}], "nodes": nodes}
    results = flowgraph.run(flowgraph.load(graph), executor="local", collect=collect)
    results.raise_for_failures()
    return results


def run_displacement(values, rate_hz, patient="adult", collect=(), **params):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "chest.npy"), values)
        source = {"type": "source.file", "path": str(path), "signal": "displacement", "rate_hz": rate_hz}
        return run_chain(source, "displacement", patient, collect, **params)


def run_case(case, kind, seed, collect=()):
    settings, (source, front_end) = settings_of(case, seed), INPUTS[kind]
    if kind == "Displacement":
        return run_displacement(displacement(case.duration_s, settings), DISPLACEMENT_HZ, case.patient, collect)
    return run_chain({"type": source, "length_s": case.duration_s, **settings}, front_end, case.patient, collect)


def judge(case, kind, results):
    times_s = results["vitals"]["time_s"].to_numpy()
    shown = [set((events or "").split("+")) for events in results["vitals"]["events"].to_pylist()]
    events = results["events"].to_pylist()
    faults, delays_s, expected = [], {}, set(case.allowed.split())

    for due in case.due:
        kinds = set(due.kinds.split())
        expected |= kinds
        if kind == "Displacement" and {"seizure", "asystole"} <= {
            line.split("@")[0].strip() for line in case.scene.split(",")
        }:
            kinds.add("still_or_empty")  # Nothing in the input tells this from an empty bed.

        is_open = np.array([bool(kinds & now) for now in shown])
        raised_s = times_s[is_open & (times_s >= due.onset_s) & (times_s <= due.by_s)]
        if not len(raised_s):
            faults.append(f"{due.kinds} late" if is_open.any() else f"{due.kinds} missed")
            continue
        delays_s[due.kinds.split()[0]] = raised_s[0] - due.onset_s
        if due.until_s and not is_open[(times_s >= raised_s[0]) & (times_s <= due.until_s)].all():
            faults.append(f"{due.kinds} not held")
        elif due.until_s and any(sum(event["kind"] == name for event in events) > 1 for name in kinds):
            faults.append(f"{due.kinds} in pieces")

    if case.rate_from_s is not None:
        rates = results["vitals"]["resp_rate_bpm"].to_numpy(zero_copy_only=False)
        counted = (times_s >= case.rate_from_s) & np.array(["apnea" not in now for now in shown])
        faults += ["no rate"] * bool(not counted.any() or np.isfinite(rates[counted]).mean() < RATE_COVERAGE)

    kinds = [event["kind"] for event in events]
    faults += [f"false {name}" for name in set(kinds) & set(case.forbidden.split())]
    false_alarms = [name for name in kinds if name in VITALS.display.alarms and name not in expected]
    return Outcome(faults, delays_s, false_alarms, [name for name in kinds if name in VITALS.display.warnings])
