"""Iwata et al. 2021, section 4: the error of the beat intervals as breathing grows, by singular vector and by lag.

python -m benchmarks.papers.iwata [RUNS]

The paper's heart beats at exactly four times its breathing rate, so that a harmonic of breathing passes for a perfect
heartbeat. The second table draws both rates at random.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.extrema import prominent_peaks
from nodes.dsp.smoothing import zero_phase
from nodes.separation import svd_matched_filter
from nodes.separation.subspace.svd import IWATA_BAND_HZ, IWATA_POLES
from nodes.simulation import iwata_breath

RATE_HZ = 100
TIMES_S = np.arange(20 * RATE_HZ) / RATE_HZ
LEVELS_DB = (0, -10, -20, -30)

# Table 2, read as peak-to-peak motion and the noise's standard deviation.
HEARTBEAT_MM, NOISE_MM = 0.5, 0.1

Ranges = tuple[tuple[float, float], tuple[float, float]]
RATES_BPM: dict[str, Ranges] = {"15 and 60 a minute": ((15, 15), (60, 60)), "Drawn rates": ((12, 20), (55, 90))}

# The filters ring for about this long at either end.
EDGE_S = 2.0

Method = Callable[[FloatArray], FloatArray]
METHODS: dict[str, Method] = {
    "Band-pass alone": lambda values: zero_phase(values, RATE_HZ, *IWATA_BAND_HZ, IWATA_POLES),
    **{f"Vector {n}, 2 s": partial(svd_matched_filter, rate_hz=RATE_HZ, component=n) for n in (1, 2, 3, 4, 5)},
    **{f"Vector 3, {s} s": partial(svd_matched_filter, rate_hz=RATE_HZ, template_s=s) for s in (1, 1.5, 3)},
}


def chest(level_db: float, breathing_bpm: float, heart_bpm: float, random: np.random.Generator) -> FloatArray:
    """Eq. 10, with the breathing's depth set by eq. 12."""
    depth_mm = HEARTBEAT_MM * 10 ** (-level_db / 20) - NOISE_MM
    breathing = depth_mm * iwata_breath((breathing_bpm / 60 * TIMES_S + random.random()) % 1)
    heart = HEARTBEAT_MM / 2 * np.sin(2 * np.pi * (heart_bpm / 60 * TIMES_S + random.random()))
    return breathing + heart + random.normal(0, NOISE_MM, len(TIMES_S))


def interval_error_ms(enhanced: FloatArray, heart_bpm: float) -> float:
    """Eq. 13, with the 1 / N that it lacks."""
    peaks_s = prominent_peaks(enhanced, RATE_HZ / IWATA_BAND_HZ[1]) / RATE_HZ
    intervals_s = np.diff(peaks_s[(peaks_s > EDGE_S) & (peaks_s < TIMES_S[-1] - EDGE_S)])
    return 1000 * np.sqrt(np.mean((intervals_s - 60 / heart_bpm) ** 2))


def mean_error_ms(method: Method, level_db: float, ranges_bpm: Ranges, runs: int) -> float:
    random, errors_ms = np.random.default_rng(0), []
    for _ in range(runs):
        breathing_bpm, heart_bpm = (random.uniform(*range_bpm) for range_bpm in ranges_bpm)
        errors_ms.append(interval_error_ms(method(chest(level_db, breathing_bpm, heart_bpm, random)), heart_bpm))
    return float(np.mean(errors_ms))


def main(runs: int = 50) -> None:
    print(f"Interval RMSE in ms, the mean of {runs} runs. Published: vector 3 and 2 s are best from 0 to -30 dB.")
    for title, ranges_bpm in RATES_BPM.items():
        print(f"\n| {title} | " + " | ".join(f"{level} dB" for level in LEVELS_DB) + " |")
        print("|---" * (len(LEVELS_DB) + 1) + "|")
        for name, method in METHODS.items():
            cells = (f"{mean_error_ms(method, level, ranges_bpm, runs):.0f}" for level in LEVELS_DB)
            print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
