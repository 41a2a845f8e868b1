"""Time and memory of `flowgraph analyze` on a minute, an hour and a night of 100 Hz I/Q in CSV.

Reading the night is also timed alone, against numpy.loadtxt, which holds the whole file in memory.

python -m benchmarks.long_recording
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hw import open_recording

COMMAND = [sys.executable, "-c", "from flowgraph.cli import main; main()"]
LENGTHS_S = {"1 minute": 60, "1 hour": 3600, "8 hours": 8 * 3600}
SCENE = "posture@900+8/2700, movement@400+4/1300, apnea@700+18/1100"


def cost_of(*arguments: object) -> tuple[float, float, float]:
    """A command's seconds on the clock, its seconds of CPU, and its greatest memory in MB."""
    began = time.perf_counter()
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"flowgraph {arguments[0]} failed")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def read_in_pieces(path: Path) -> None:
    with open_recording(path) as recording:
        for start in range(0, recording.length, 6000):
            recording.read(start, 6000)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print(f"{'analyze':<10}{'file MB':>9}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}{'report kB':>11}")
        for name, length_s in LENGTHS_S.items():
            folder = Path(scratch) / str(length_s)
            cost_of("simulate", "--out", folder, "--duration", length_s, "--scene", SCENE)
            (path,) = folder.glob("*.csv")
            if length_s == min(LENGTHS_S.values()):
                cost_of("analyze", path, "--out", folder / "warming-caches")

            wall_s, cpu_s, peak_mb = cost_of("analyze", path, "--out", folder / "out")
            file_mb, report_kb = path.stat().st_size / 1e6, (folder / "out/report.html").stat().st_size / 1e3
            print(f"{name:<10}{file_mb:>9.1f}{wall_s:>9.1f}{cpu_s:>9.1f}{peak_mb:>9.0f}{report_kb:>11.0f}")

        began = time.process_time()
        read_in_pieces(path)
        ours_s = time.process_time() - began
        np.loadtxt(path, delimiter=",", skiprows=1)
        peer_s = time.process_time() - began - ours_s
        print(f"\nChecking and reading the night: {ours_s:.1f} s of CPU, {ours_s / peer_s:.1f} times numpy.loadtxt's")


if __name__ == "__main__":
    main()
