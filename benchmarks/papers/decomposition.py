"""The decompositions against vmdpy and PyEMD on one thread, with the largest difference between their modes.

python -m benchmarks.papers.decomposition [TRIALS]

The peers get the same noise, so both sides do the same work. With 100 trials they need about three minutes.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from PyEMD import CEEMDAN, EEMD, EMD
from threadpoolctl import threadpool_limits
from vmdpy import VMD

from nodes.arrays import FloatArray
from nodes.separation import ceemdan, eemd, emd, vmd
from nodes.simulation import simulate_cw

LENGTHS = (1_500, 15_000)
RATE_HZ = 50
NOISE_MM = 0.05
TARGETS = {"VMD": 80, "EMD": 30, "EEMD": 50, "CEEMDAN": 50}

# A call is repeated until it has had this much time, and its best counts.
TIMING_S = 3.0

# PyEMD averages the trends of short trials into EEMD's slowest modes, which ours keeps apart.
EEMD_MODES_COMPARED = 6


def chest(length: int) -> FloatArray:
    """Noisy chest motion of unit power, for which the peers' absolute tolerances mean what ours do."""
    motion = simulate_cw(length / RATE_HZ, rate_hz=RATE_HZ, seed=1).chest_mm
    noisy = motion + np.random.default_rng(0).normal(0, NOISE_MM, length)
    return (noisy - noisy.mean()) / noisy.std()


def by_vmdpy(values: FloatArray) -> FloatArray:
    modes, _, centres = VMD(values, alpha=2000, tau=0, K=5, DC=False, init=1, tol=1e-7)
    return modes[centres[-1].argsort()]


def seeded(peer: Any) -> Any:
    peer.random = np.random.default_rng(0)
    return peer


def timed(call: Callable[[], FloatArray]) -> tuple[float, FloatArray]:
    times_s: list[float] = []
    while sum(times_s) < TIMING_S:
        start_s = time.process_time()
        modes = call()
        times_s.append(time.process_time() - start_s)
    return min(times_s), modes


def compare(values: FloatArray, trials: int) -> None:
    width = 0.2 / np.ptp(values)
    rivals: dict[str, tuple[Callable[[], FloatArray], Callable[[], FloatArray]]] = {
        "VMD": (lambda: vmd(values, modes=5, alpha=2000, quiet=True).modes, lambda: by_vmdpy(values)),
        "EMD": (lambda: emd(values).modes, lambda: EMD()(values)),
        "EEMD": (
            lambda: eemd(values, trials=trials).modes[:EEMD_MODES_COMPARED],
            lambda: seeded(EEMD(trials, noise_width=width, parallel=False))(values),
        ),
        "CEEMDAN": (
            lambda: ceemdan(values, trials=trials).modes,
            lambda: seeded(CEEMDAN(trials, epsilon=0.2, parallel=False))(values),
        ),
    }
    for name, (ours, theirs) in rivals.items():
        (our_s, our_modes), (their_s, their_modes) = timed(ours), timed(theirs)
        difference = max(np.abs(mine - other).max() for mine, other in zip(our_modes, their_modes, strict=False))
        figures = f"{1000 * our_s:.2f} | {1000 * their_s:.0f} | {their_s / our_s:.0f}x | {TARGETS[name]}x"
        print(f"| {name} | {len(values):,} | {figures} | {difference:.0e} |", flush=True)


def main(trials: int = 100) -> None:
    emd(chest(100)), vmd(chest(100), quiet=True)  # compiles the kernels

    print("| Method | Samples | Ours, ms | Peer, ms | Ratio | Target | Largest difference |")
    print("|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for length in LENGTHS:
            compare(chest(length), trials)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
