"""Live beds for each core, with one simple chain in Flowgraph, in ezmsg, and with a Ray actor for each node.

The chain is a low-pass filter, arctangent demodulation, and the tallest peak of a 10 s spectrum each second, on 100 Hz
I/Q that comes a second at a time. Each system runs in real time with a load that it can carry, and the CPU time of all
its processes is divided by the rates that it delivers.

python -m benchmarks.peers
"""

import json
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.peers import chain
from benchmarks.watching import Watched, WatchedRun, print_row

SETTLE_S = 15
MEASURE_S = 20
BEDS = {"Flowgraph, on Ray": 3000, "ezmsg, in one process": 150, "A Ray actor for each node": 5}


def measure(run: Watched, count: Callable[[], float]) -> tuple[float, float, float]:
    """Rates delivered a second, beds for each core, and memory in MB."""
    run.wait_for(count)
    time.sleep(SETTLE_S)
    before, cpu_s, began = count(), run.cpu_s(), time.monotonic()
    time.sleep(MEASURE_S)
    rates = count() - before
    return rates / (time.monotonic() - began), rates / (run.cpu_s() - cpu_s), run.memory_mb()


def measure_flowgraph(beds: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "graph.yaml").write_text(json.dumps(chain.GRAPH))
        with WatchedRun(Path(folder, "graph.yaml"), "--beds", beds) as run:
            return measure(run, lambda: run.metrics()["rows_out_total", "peaks"])


def measure_peer(module: str, beds: int) -> tuple[float, float, float]:
    with Watched([sys.executable, "-m", f"benchmarks.peers.{module}", beds]) as run:
        return measure(run, lambda: int(["0", *re.findall(r"^rates (\d+)$", run.log, re.MULTILINE)][-1]))


def main() -> None:
    ours, ezmsg, actors = BEDS.values()
    figures = [measure_flowgraph(ours), measure_peer("with_ezmsg", ezmsg), measure_peer("with_actors", actors)]

    print_row("System", "Beds", "Rates a second", "Beds a core", "Flowgraph's ratio", "Memory MB", heading=True)
    for (name, beds), (rates, per_core, memory_mb) in zip(BEDS.items(), figures, strict=True):
        print_row(name, beds, f"{rates:.0f}", f"{per_core:.0f}", f"{figures[0][1] / per_core:.1f}x", f"{memory_mb:.0f}")


main()
