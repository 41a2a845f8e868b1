"""A live ward under random faults, against the same ward undisturbed.

Shards are killed or frozen, the graph is reloaded, and the whole run is killed and resumed. Recovery lasts from a fault
until every bed has a row for a time after it, which takes 2 s even when nothing has gone wrong.
Memory is compared within the longest stretch that one driver lived.

python -m benchmarks.soak [--beds 100] [--minutes 20] [--seed 0]
"""

import argparse
import contextlib
import json
import random
import re
import signal
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections import Counter, defaultdict
from pathlib import Path

import psutil

from benchmarks.watching import FLOWGRAPH, WatchedRun, print_row

CALM_S = (15, 45)
SHARD_FAULTS = {"shard killed": signal.SIGKILL, "shard frozen": signal.SIGSTOP}

# The driver is killed early on, so that most of the soak is one driver's life, in which a leak would show.
DRIVER_KILLED_AT = (0.05, 0.1)


def bed_times_s(run: WatchedRun) -> dict[str, float]:
    url = run.wait_for(lambda: re.search(r"(http://\S+)/metrics", run.log))[1]
    with urllib.request.urlopen(f"{url}/api/v1/ward", timeout=60) as reply:
        return {bed["id"]: bed["time_s"] or 0.0 for bed in json.load(reply)["beds"]}


def wait_until_past(run: WatchedRun, times_s: dict[str, float], by_s: float) -> None:
    run.wait_for(lambda: all(now_s >= times_s[bed] + by_s for bed, now_s in bed_times_s(run).items()))


def busiest_shard(run: WatchedRun) -> psutil.Process:
    shards = []
    for process in run.family():
        with contextlib.suppress(psutil.Error):
            if "".join(process.cmdline()).startswith("ray::Shard"):
                process.cpu_percent()
                shards.append(process)
    time.sleep(1)
    return max(shards, key=lambda process: process.cpu_percent())


def disturb(
    arguments: list[object], length_s: float, chance: random.Random
) -> tuple[dict[str, list[float]], list[float]]:
    """Return the seconds that each recovery took, by fault, and the memory in MB before each of the last driver's."""
    recoveries: dict[str, list[float]] = defaultdict(list)
    memory_mb: list[float] = []
    times_s: dict[str, float] = defaultdict(float)
    killed_at = None

    for until in (*DRIVER_KILLED_AT, 1.0):
        with WatchedRun(*arguments, "--resume") as run:
            wait_until_past(run, times_s, 1)
            if killed_at is not None:
                recoveries["run killed, and resumed"].append(time.monotonic() - killed_at)

            memory_mb.clear()
            while max(bed_times_s(run).values()) + CALM_S[1] + 15 < until * length_s:
                time.sleep(chance.uniform(*CALM_S))
                memory_mb.append(run.memory_mb())
                fault = chance.choice([*SHARD_FAULTS, "graph reloaded"])
                victim = busiest_shard(run) if fault in SHARD_FAULTS else run.process

                times_s, began = bed_times_s(run), time.monotonic()
                victim.send_signal(SHARD_FAULTS.get(fault, signal.SIGHUP))
                wait_until_past(run, times_s, 2)
                recoveries[fault].append(time.monotonic() - began)

            if until < 1:
                time.sleep(chance.uniform(*CALM_S))
                times_s, killed_at = bed_times_s(run), time.monotonic()
                run.process.kill()
            run.process.wait()
    return recoveries, memory_mb


def rows_of(folder: Path) -> Counter[tuple[str, str]]:
    return Counter((table.name, line) for table in folder.glob("*.csv") for line in table.read_text().splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=100)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    length_s = 60 * options.minutes
    ward = ["ward", "--beds", options.beds, "--duration", length_s]

    with tempfile.TemporaryDirectory() as scratch:
        calm, soaked = Path(scratch, "calm"), Path(scratch, "soaked")
        recoveries, memory_mb = disturb([*ward, "--out", soaked], length_s, random.Random(options.seed))
        undisturbed = [*FLOWGRAPH, "run", *ward, "--fast", "--out", calm, "--metrics-port", 0]
        subprocess.run(list(map(str, undisturbed)), check=True, capture_output=True)
        expected, found = rows_of(calm), rows_of(soaked)

    print_row("Fault", "Times", "Median recovery s", "Longest recovery s", heading=True)
    for fault, seconds in sorted(recoveries.items()):
        print_row(fault, len(seconds), f"{statistics.median(seconds):.1f}", f"{max(seconds):.1f}")
    print(f"\nOf {expected.total():,} rows, {(expected - found).total()} were lost or changed,", end=" ")
    print(f"and {(found - expected).total()} repeated or added.")
    third = max(len(memory_mb) // 3, 1)
    thirds = [memory_mb[:third], memory_mb[third:-third] or memory_mb, memory_mb[-third:]]
    print("Median memory in each third:", ", ".join(f"{statistics.median(part):.0f} MB" for part in thirds))


if __name__ == "__main__":
    main()
