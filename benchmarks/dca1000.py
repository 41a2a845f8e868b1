"""`flowgraph analyze` on a DCA1000 capture of Lyu's neonatal waveform: speed, memory and accuracy.

python -m benchmarks.dca1000 [GIGABYTES]
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BYTES_PER_S = 20 * 2 * 4 * 200 * 4  # frames, chirps, receivers, samples, bytes
SCENE = "movement@300+5/600, posture@900+8/1800"


def flowgraph(*arguments):
    """Run a command, and return its wall time, its CPU time and its peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen([Path(sys.executable).with_name("flowgraph"), *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"flowgraph {arguments[0]} failed")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mb


def capture_and_analyze(folder, duration_s):
    flowgraph(
        "simulate", "--out", folder, "--radar=fmcw", "--patient=neonate", f"--duration={duration_s}", "--scene", SCENE
    )
    return flowgraph("analyze", folder / "bed-01.bin", "--out", folder / "results", "--patient=neonate")


def rates(path, name):
    with path.open() as file:
        return np.array([float(row[name] or "nan") for row in csv.DictReader(file)])


def main(gigabytes):
    duration_s = round(gigabytes * 2**30 / BYTES_PER_S)
    with tempfile.TemporaryDirectory(prefix="flowgraph-") as temporary:
        capture_and_analyze(Path(temporary, "compiles-the-kernels"), 40)
        folder = Path(temporary, "capture")
        wall_s, cpu_s, peak_mb = capture_and_analyze(folder, duration_s)

        print(f"{(folder / 'bed-01.bin').stat().st_size / 1e6:.0f} MB, {duration_s} s of radar")
        print(f"{wall_s:.1f} s by the clock, {duration_s / wall_s:.0f} times real time (the aim is 50)")
        print(f"{cpu_s:.1f} s of CPU, {duration_s / cpu_s:.0f} times real time")
        print(f"{peak_mb:.0f} MB at the peak (the aim is under 500)")
        for name in ("resp_rate_bpm", "heart_rate_bpm"):
            error = np.abs(rates(folder / "results/vitals.csv", name) - rates(folder / "truth/bed-01.csv", name))
            print(f"{name}: MAE {np.nanmean(error):.2f} at {np.isfinite(error).mean():.1%} coverage")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 1.0)
