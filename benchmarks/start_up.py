"""How long the commands take from a shell with warm caches, beside a Python that only imports SciPy's signal package.

python -m benchmarks.start_up
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

from benchmarks.watching import FLOWGRAPH, print_row

REPEATS = 5
PEER = [sys.executable, "-c", "import scipy.signal"]
COMMANDS = ("--help", "validate ward", "analyze sim/bed-01.csv --out results --overwrite")


def median_s(command: Sequence[str], folder: str) -> float:
    """The first run fills the caches, and does not count."""
    times_s = []
    for _ in range(1 + REPEATS):
        began = time.monotonic()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        times_s.append(time.monotonic() - began)
    return statistics.median(times_s[1:])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        simulate = [*FLOWGRAPH, "simulate", "--out", "sim", "--duration", "120"]
        subprocess.run(simulate, cwd=folder, check=True, capture_output=True)
        peer_s = median_s(PEER, folder)

        print_row("Command", "Wall s", "Ratio to importing `scipy.signal`", heading=True)
        for command in COMMANDS:
            wall_s = median_s([*FLOWGRAPH, *command.split()], folder)
            print_row(f"`{command}`", f"{wall_s:.2f}", f"{wall_s / peer_s:.2f}")


if __name__ == "__main__":
    main()
