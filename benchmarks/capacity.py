"""How many live beds the machine carries: `flowgraph run ward` on Ray in real time, with its results written.

Each run is watched from outside for a minute. Latency counts from the first row, and its quantiles are the upper bounds
of the histogram's buckets. CPU is that of the last 20 s, when the chain's windows are full. It and the memory are those
of every process, Ray's own included. A textbook chain in SciPy is timed before and after, to show the machine's speed.

python -m benchmarks.capacity [--workers 1 2] [--beds 10 100 500]
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.cpu import textbook_ms
from benchmarks.watching import WatchedRun, print_row

SETTLE_S = 40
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
    cpu_ms_a_row: float
    peer_ms: float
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

    @property
    def keeps_up(self) -> bool:
        return self.timely >= TIMELY_SHARE and not self.dropped

    def quantile_ms(self, share: float) -> float:
        buckets = [(float(key[1]), count) for key, count in self.counts.items() if key[0] == f"{LATENCY}_bucket"]
        return 1000 * min((bound for bound, count in buckets if count >= share * self.rows), default=float("inf"))


def measure(beds: int, workers: int) -> Figures:
    peer_ms = textbook_ms()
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
        rows = max((after - before)[f"{LATENCY}_count",], 1)
        memory_mb, overloaded = run.memory_mb(), "overloaded" in run.log
    return Figures(start_up_s, after, 1000 * cpu_s / rows, (peer_ms + textbook_ms()) / 2, memory_mb, overloaded)


def up_to_the_limit(workers: int) -> Iterator[tuple[int, Figures]]:
    """10, 100 and 500 beds, then more until the ward falls behind, or fewer until it keeps up."""
    for beds in (10, 100, 500):
        yield beds, (figures := measure(beds, workers))

    kept_up = figures.keeps_up
    while figures.keeps_up == kept_up and (beds := beds + (STEP_BEDS if kept_up else -STEP_BEDS)) > 100:
        yield beds, (figures := measure(beds, workers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--beds", type=int, nargs="+", help="by default 10, 100, 500, and on up to the limit")
    options = parser.parse_args()

    print_row(
        *("Workers", "Beds", "Within 250 ms", "p50, p99 ms", "Dropped", "CPU ms a bed-second"),
        *("Textbook ms", "Memory MB", "MB a bed", "Start-up s"),
        heading=True,
    )
    for workers in options.workers:
        smallest = None
        chosen = ((beds, measure(beds, workers)) for beds in options.beds or ())
        for beds, figures in chosen if options.beds else up_to_the_limit(workers):
            smallest = smallest or (beds, figures.memory_mb)
            more_mb = (figures.memory_mb - smallest[1]) / (beds - smallest[0]) if beds > smallest[0] else None
            print_row(
                *(workers, f"{beds}{' (overloaded)' * figures.overloaded}", f"{figures.timely:.1%}"),
                f"{figures.quantile_ms(0.5):.0f}, {figures.quantile_ms(0.99):.0f}",
                *(f"{figures.dropped:.0f}", f"{figures.cpu_ms_a_row:.2f}"),
                *(f"{figures.peer_ms:.2f}", f"{figures.memory_mb:.0f}"),
                *("" if more_mb is None else f"{more_mb:.2f}", f"{figures.start_up_s:.1f}"),
            )


if __name__ == "__main__":
    main()
