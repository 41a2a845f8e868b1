"""Breathing and its events on real nights and real patients. None is radar: each is given as displacement of 4 mm.

FLOWGRAPH_RECORDINGS=/path/to/recordings python -m benchmarks.nights
"""

import csv
import logging
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import butter, sosfilt, sosfiltfilt

from benchmarks.emergencies.beds import run_displacement
from benchmarks.watching import print_row

DEPTH_MM = {"adult": 4.0, "neonate": 1.2}

# A sensor's swing is its range over this long, as a share of the median swing of the minutes around.
SWING_S = 5
AROUND_S = 300

# Flow is normal above this share, and flow and chest have stopped below these for the length of an apnea.
NORMAL_FLOW = 0.5
STOPPED_FLOW = 0.15
STOPPED_CHEST = 0.25
APNEA_S = 10

SCORED_FROM_S = 30


def scaled(values, rate_hz, patient="adult"):
    stretch = round(10 * rate_hz)
    ranges = np.ptp(values[: len(values) // stretch * stretch].reshape(-1, stretch), axis=1)
    return (values - np.median(values)) * DEPTH_MM[patient] / np.median(ranges)


def swings(values, rate_hz):
    """A share for each second."""
    smooth = sosfiltfilt(butter(2, 1.0, fs=rate_hz, output="sos"), values.astype(float))
    ranges = (maximum_filter1d(smooth, SWING_S * rate_hz) - minimum_filter1d(smooth, SWING_S * rate_hz))[::rate_hz]
    return ranges / np.maximum(median_filter(ranges, AROUND_S), 1e-9)


def spans(results, *kinds):
    return [(event["start_s"], event["end_s"]) for event in results["events"].to_pylist() if event["kind"] in kinds]


def overlaps(span, others, margin_s=5):
    return any(start_s < span[1] + margin_s and end_s > span[0] - margin_s for start_s, end_s in others)


def scored(path):
    with path.with_name(f"{path.stem}-events.csv").open() as file:
        return [(row["kind"].lower(), float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file)]


def stops(flow, chest):
    """The stretches in which both have stopped. Each swing looks half its length to either side."""
    edges = np.flatnonzero(np.diff((flow < STOPPED_FLOW) & (chest < STOPPED_CHEST), prepend=False, append=False))
    stretches = edges.reshape(-1, 2) + np.array([-SWING_S / 2, SWING_S / 2])
    return [tuple(stretch) for stretch in stretches if stretch[1] - stretch[0] >= APNEA_S]


def belt_night(path):
    night = np.load(path)
    rate_hz, hours = int(night["rate"]), len(night["chest"]) / night["rate"] / 3600
    results = run_displacement(scaled(night["chest"].astype(float), rate_hz), rate_hz)
    flow, chest = swings(night["flow"], rate_hz), swings(night["chest"], rate_hz)

    apneas, stopped = spans(results, "apnea"), stops(flow, chest)
    false = [span for span in apneas if np.median(flow[int(span[0]) : int(span[1])]) > NORMAL_FLOW]
    missed = [span for span in stopped if not overlaps(span, spans(results, "apnea", "hypopnea", "signal_lost"))]
    cells = [f"{len(apneas)}", f"{8 * len(false) / hours:.1f}", f"{len(stopped) - len(missed)}/{len(stopped)}"]
    return [path.stem, *cells, *night_cells(path, results, hours)]


def cpap_night(path):
    night = np.load(path)
    rate_hz, hours = int(night["rate"]), len(night["flow"]) / night["rate"] / 3600
    volume = sosfilt(butter(1, 0.03, "high", fs=rate_hz, output="sos"), np.cumsum(night["flow"] - night["flow"].mean()))
    results = run_displacement(scaled(volume, rate_hz), rate_hz)

    apneas, true = spans(results, "apnea"), [event[1:] for event in scored(path) if "apnea" in event[0]]
    cells = [f"{len(apneas)}", f"{sum(overlaps(span, apneas) for span in true)}/{len(true)}"]
    return [path.stem, *cells, *night_cells(path, results, hours)]


def night_cells(path, results, hours):
    index = results["vitals"]["events_per_hour"].drop_null()[-1].as_py()
    others = Counter(results["events"]["kind"].to_pylist())
    listed = ", ".join(f"{count} {kind}" for kind, count in others.most_common() if kind not in ("apnea", "movement"))
    return f"{index:.1f}", f"{sum('pnea' in event[0] for event in scored(path)) / hours:.1f}", listed


def breathing_errors(path):
    """The error of each second against the mean rate of the marked breaths of the last 30 s, and the events."""
    record = np.load(path)
    patient, marks = ("neonate", ["breaths_s"]) if "breaths_s" in record else ("adult", ["breaths1_s", "breaths2_s"])
    results = run_displacement(
        scaled(record["resp"].astype(float), record["rate"], patient), int(record["rate"]), patient
    )
    times_s, rates = (results["vitals"][name].to_numpy(zero_copy_only=False) for name in ("time_s", "resp_rate_bpm"))

    counts = [
        np.interp([times_s - 30, times_s], record[name], np.arange(len(record[name])), np.nan, np.nan) for name in marks
    ]
    true = np.mean([2 * (count[1] - count[0]) for count in counts], axis=0)
    return np.abs(rates - true)[(times_s >= SCORED_FROM_S) & np.isfinite(true)], results["events"]["kind"].to_pylist()


def main():
    if not os.environ.get("FLOWGRAPH_RECORDINGS"):
        sys.exit("set FLOWGRAPH_RECORDINGS to the folder of real recordings")
    logging.getLogger("flowgraph").setLevel(logging.ERROR)

    def files(folder):
        return sorted(Path(os.environ["FLOWGRAPH_RECORDINGS"], folder).glob("*.npz"))

    with ProcessPoolExecutor() as pool:
        index = ("Index", "Scored index", "Other events")
        print_row("Belt", "Apneas", "Over normal flow, in 8 h", "Stops with an event", *index, heading=True)
        for row in pool.map(belt_night, files("psg-belt-nights")):
            print_row(*row)

        print()
        print_row("CPAP", "Apneas", "Scored apneas found", *index, heading=True)
        for row in pool.map(cpap_night, files("cpap-flow-nights")):
            print_row(*row)

        for folder in ("bidmc-icu", "pics-preterm"):
            errors, kinds = zip(*pool.map(breathing_errors, files(folder)), strict=True)
            errors, events = np.concatenate(errors), Counter(kind for own in kinds for kind in own)
            print(f"\n{folder}: {np.nanmean(errors):.2f} a minute at {np.isfinite(errors).mean():.1%}; {dict(events)}")


if __name__ == "__main__":
    main()
