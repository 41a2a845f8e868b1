"""CPU time of the default chain for each bed-second and for each node, beside a textbook chain in plain SciPy.

One shard runs the beds with chunks of one second, as in a live ward, so no bed finds its data in the cache.

python -m benchmarks.cpu [GRAPH]
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import flowgraph
from benchmarks.watching import print_row
from flowgraph.runtime.messages import Assignment, Counters, Orders, Settings
from flowgraph.runtime.shard.shard import Shard

BEDS = 100
WARM_S = 40
TIMED_S = 60
RATE_HZ = 100


def run_seconds(shard: Shard, seconds: range) -> Counters:
    counters = Counters()
    for second in seconds:
        settled = False
        while not settled:
            report = shard.tick(Orders(until_s=second + 1))
            counters.add(report.counters)
            settled = report.settled
    return counters


def textbook_ms() -> float:
    """Arctangent, two band-passes and the tallest peak of each. It has no quality gate, beats or events."""
    iq = np.exp(1j * np.sin(np.arange(1000 * RATE_HZ) / 60))
    bands = [signal.butter(4, band, "band", fs=RATE_HZ, output="sos") for band in ((0.1, 0.7), (0.8, 3))]
    memories = [np.zeros((len(sos), 2)) for sos in bands]
    windows = [np.zeros(seconds * RATE_HZ) for seconds in (30, 15)]

    began = time.process_time()
    for chunk in iq.reshape(-1, RATE_HZ):
        phase = np.unwrap(np.angle(chunk - iq[:RATE_HZ].mean()))
        for index, sos in enumerate(bands):
            filtered, memories[index] = signal.sosfilt(sos, phase, zi=memories[index])
            windows[index] = np.concatenate((windows[index][RATE_HZ:], filtered))
            np.argmax(signal.periodogram(windows[index], RATE_HZ, "hann", nfft=8192)[1])
    return 1000 * (time.process_time() - began) / (len(iq) / RATE_HZ)


def main(name: str = "ward") -> None:
    shard = Shard(Settings(Path(), math.inf, realtime=False, live=False, resuming=False))
    beds = [Assignment(plan, {}, None, 0.0, 0.0, None, False) for plan in flowgraph.load(name, beds=BEDS).beds]
    shard.tick(Orders(until_s=0.0, start=beds))
    run_seconds(shard, range(WARM_S))

    began = time.process_time()
    counters = run_seconds(shard, range(WARM_S, WARM_S + TIMED_S))
    total_ms = 1000 * (time.process_time() - began) / (BEDS * TIMED_S)
    peer_ms = textbook_ms()

    # Nodes are timed by the clock, so their times are scaled to the CPU time of the whole.
    clock_s = sum(times.total for times in counters.node_times.values())
    print_row("Node", "ms a bed-second", heading=True)
    for node, times in counters.node_times.items():
        print_row(node, f"{total_ms * times.total / clock_s:.3f}")
    print_row("**All**", f"**{total_ms:.2f}**")
    print(f"\nThat is {total_ms / peer_ms:.2f} times the textbook chain in SciPy, which takes {peer_ms:.2f} ms.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
