"""Li 2020: the Monte Carlo comparisons of sections 3.6 and 4.3, and the agreement with IAA of section 5.1.3.

python -m benchmarks.papers.li [RUNS]

The thesis gives neither its number of modes nor its alpha, so all methods run with their defaults.
"""

import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from nodes.arrays import FloatArray
from nodes.bands import BREATHING_BAND_HZ
from nodes.estimators.published.spectral import fft_rate, iaa_rate
from nodes.separation import (
    Decomposition,
    ceemdan,
    choose_modes,
    eemd,
    emd,
    hilbert_spectrum,
    online_emd,
    online_vmd,
    vmd,
)
from nodes.simulation import simulate_cw

RATE_HZ = 50
DURATION_S = 30
LEVELS_DB = (0, 10, 20, 30)
PERSON = {
    "breath_shape": "li",
    "beat_shape": "li",
    "breathing_bpm": 15,
    "heart_bpm": 78,
    "depth_mm": 8,
    "heartbeat_mm": 0.5,
}

# The shortest window of the thesis's table 5.2.
ONLINE_WINDOW_S = 5.5

Method = Callable[[FloatArray], Decomposition]
OFFLINE: dict[str, Method] = {
    "EMD": emd,
    "EEMD": eemd,
    "CEEMDAN": ceemdan,
    "VMD": lambda values: vmd(values, tolerance=1e-6, quiet=True),
}
ONLINE: dict[str, Method] = {
    "Online EMD": lambda values: online_emd(values, RATE_HZ, modes=8),
    "Online VMD": lambda values: online_vmd(values, RATE_HZ, ONLINE_WINDOW_S, tolerance=1e-6, quiet=True),
}

# The best that the thesis reports: the SNR of the breathing in dB, and the RMSE of its frequency in Hz.
PUBLISHED = {
    "noise": {"EMD": "20, 0.075", "EEMD": "20, 0.06", "CEEMDAN": "20, 0.06-0.065", "VMD": "25, 0.06-0.065"},
    "vibration": {"EMD": "9.5, 0.1", "EEMD": "9.5, 0.1", "CEEMDAN": "14, 0.075", "VMD": "14, 0.075"},
    "both": {"Online EMD": "6, 0.15", "Online VMD": "12, 0.05"},
}


class Run(NamedTuple):
    chest: FloatArray
    breathing: FloatArray
    breathing_hz: FloatArray
    disturbances: dict[str, FloatArray]

    def disturbed(self, kind: str, level_db: float) -> FloatArray:
        return self.chest + self.chest.std() * 10 ** (-level_db / 20) * self.disturbances[kind]


def draw(seed: int) -> Run:
    """A chest, white noise and the vibration of eq. 2.65; each disturbance has unit power."""
    count = DURATION_S * RATE_HZ
    scene = simulate_cw(DURATION_S + 10, rate_hz=RATE_HZ, seed=seed, **PERSON)
    breath = np.maximum(scene.breaths_s.searchsorted(np.arange(count) / RATE_HZ) - 1, 0)

    noise, shocks = np.random.default_rng(seed).normal(size=(2, 2 * count))
    vibration = lfilter([1], [1, -1.97, 0.99], shocks)[count:]
    disturbances = {"noise": noise[:count], "vibration": vibration / vibration.std()}
    disturbances["both"] = disturbances["noise"] + disturbances["vibration"]
    return Run(scene.chest_mm[:count], scene.breathing_mm[:count], 1 / np.diff(scene.breaths_s)[breath], disturbances)


def score(method: Method, run: Run, values: FloatArray) -> tuple[float, float, float]:
    """Eq. 3.27 without the mean, eq. 3.28, and how far the rate is from IAA's in percent; NaN if no mode fits."""
    found = choose_modes(method(values).modes, RATE_HZ).breathing
    snr_db = 10 * np.log10(run.breathing.var() / np.var(found - run.breathing))
    error_hz = hilbert_spectrum(found - found.mean(), RATE_HZ).frequency_hz - run.breathing_hz
    by_mode, by_iaa = fft_rate(found, RATE_HZ, BREATHING_BAND_HZ), iaa_rate(values, RATE_HZ, BREATHING_BAND_HZ)
    return snr_db, np.sqrt(np.mean(error_hz**2)), 100 * abs(by_mode.rate_bpm / by_iaa.rate_bpm - 1)


def table(kind: str, methods: dict[str, Method], runs: list[Run]) -> None:
    levels = " | ".join(f"{level} dB" for level in LEVELS_DB)
    print(f"\n| {kind.capitalize()} | {levels} | Published best | From IAA at 20 dB | No mode fits |")
    print("|---" * (len(LEVELS_DB) + 4) + "|")
    for name, method in methods.items():
        scores = np.array([[score(method, run, run.disturbed(kind, level)) for run in runs] for level in LEVELS_DB])
        means = np.nanmean(scores, axis=1)
        cells = " | ".join(f"{snr_db:.1f}, {error_hz:.3f}" for snr_db, error_hz, _ in means)
        last = f"{means[LEVELS_DB.index(20), 2]:.1f}% | {np.isnan(scores[..., 0]).mean():.0%}"
        print(f"| {name} | {cells} | {PUBLISHED[kind][name]} | {last} |", flush=True)


def main(count: int = 50) -> None:
    runs = [draw(seed) for seed in range(count)]
    print(f"Means of {count} runs: the breathing's SNR in dB, and the RMSE of its frequency in Hz, by input SNR.")
    table("noise", OFFLINE, runs)
    table("vibration", OFFLINE, runs)
    table("both", ONLINE, runs)

    windows = [run.disturbed("both", 20)[: round(ONLINE_WINDOW_S * RATE_HZ)] for run in runs]
    start_s = time.process_time()
    for window in windows:
        OFFLINE["VMD"](window)
    print(
        f"\nOnline VMD takes {1000 * (time.process_time() - start_s) / count:.2f} ms a window (published: 36 to 1040)."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
