"""How many live beds the machine carries: `flowgraph run ward` on Ray in real time, with its results written.

Each run is measured from outside for 20 s, once the chain's windows are full. CPU and memory are those of every
process, Ray's own included. Latency quantiles are the upper bounds of the histogram's buckets.

python -m benchmarks.capacity [--workers 1 2] [--beds 10 100 500]
"""

import argparse
import itertools
import tempfile
import time
from collections import Counter
from dataclasses import dataclass

from benchmarks.watching import WatchedRun, print_row

SETTLE_S = 30
MEASURE_S = 20
LATENCY = "end_to_end_latency_seconds"

# A ward keeps up while this share of its rows is this timely, and nothing is dropped.
TIMELY_S = "0.25"
TIMELY_SHARE = 0.99
STEP_BEDS = 150


@dataclass(frozen=True)
class Figures:
    start_up_s: float
    counts: Counter[tuple[str, ...]]
    cpu_s: float
    memory_mb: float
    overloaded: bool

    @property
    def rows(self) -> float:
        return max(self.counts[f"{LATENCY}_count",], 1)

    @property
    def timely(self) -> float:
        return self.counts[f"{LATENCY}_bucket", TIMELY_S] / self.rows

    @property
    def dropped(self) -> float:
        return sum(count for key, count in self.counts.items() if key[0] == "dropped_samples_total")

    def quantile_ms(self, share: float) -> float:
        buckets = [(float(key[1]), count) for key, count in self.counts.items() if key[0] == f"{LATENCY}_bucket"]
        return 1000 * min((bound for bound, count in buckets if count >= share * self.rows), default=float("inf"))


def measure(beds: int, workers: int) -> Figures:
    with (
        tempfile.TemporaryDirectory() as out,
        WatchedRun("ward", "--beds", beds, "--workers", workers, "--out", out) as run,
    ):
        run.wait_for(lambda: run.metrics()[f"{LATENCY}_count",])
        start_up_s = time.monotonic() - run.started_at
        time.sleep(SETTLE_S)

        before, cpu_before_s = run.metrics(), run.cpu_s()
        time.sleep(MEASURE_S)
        after, cpu_s = run.metrics(), run.cpu_s() - cpu_before_s
        return Figures(start_up_s, after - before, cpu_s, run.memory_mb(), "overloaded" in run.log)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--beds", type=int, nargs="+", help="by default 10, 100, 500, and on up to the limit")
    options = parser.parse_args()

    print_row(
        *("Workers", "Beds", "Within 250 ms", "p50, p99 ms", "Dropped", "CPU ms a bed-second"),
        *("Memory MB", "MB a bed", "Start-up s"),
        heading=True,
    )
    for workers in options.workers:
        smallest = None
        for beds in options.beds or itertools.chain([10, 100], itertools.count(500, STEP_BEDS)):
            figures = measure(beds, workers)
            smallest = smallest or (beds, figures.memory_mb)
            more_mb = (figures.memory_mb - smallest[1]) / (beds - smallest[0]) if beds > smallest[0] else None
            print_row(
                *(workers, f"{beds}{' (overloaded)' * figures.overloaded}", f"{figures.timely:.1%}"),
                f"{figures.quantile_ms(0.5):.0f}, {figures.quantile_ms(0.99):.0f}",
                *(f"{figures.dropped:.0f}", f"{1000 * figures.cpu_s / figures.rows:.2f}", f"{figures.memory_mb:.0f}"),
                *("" if more_mb is None else f"{more_mb:.2f}", f"{figures.start_up_s:.1f}"),
            )
            if not options.beds and (figures.timely < TIMELY_SHARE or figures.dropped):
                break


if __name__ == "__main__":
    main()
