"""The ellipse fits and centre estimates of Zakrzewski 2015 (Publications 2 and 3), beside the published figures.

python -m benchmarks.papers.calibration
"""

import math
import time

import numpy as np

from benchmarks.watching import print_row
from nodes.calibration import fit_ellipse, fit_ellipse_algebraic
from nodes.calibration.published.centres import CENTRES
from nodes.demodulation import demodulate_arctangent
from nodes.simulation.radars.receiver import unbalance

GAIN, SKEW_RAD, NOISE, POINTS, RUNS = 1.2, math.radians(20), 0.015, 1001, 100
STARTS_DEG = range(0, 180, 15)
FITS = {"geometric (LM)": fit_ellipse, "algebraic": fit_ellipse_algebraic}

PUBLISHED_RMSE = {"lm": (0.0084, 0.0085, 0.0086), "park": (0.051, 0.097, 0.130)}
POWERS = (3, 4, 5)
CENTRE_RUNS = 100

# The paper's "4% variance" can't be what it seems: at the true centre, a deviation of 0.2 gives an error of 0.13 and
# one of 0.04 gives 0.025. This deviation gives its LM figure there.
READINGS = {"0.013 (fits the paper's LM figure)": 0.013, "0.04": 0.04}


def noise(random: np.random.Generator, count: int, size: float) -> np.ndarray:
    return random.normal(0, size, (count, 2)) @ [1, 1j]


def worst_error(fit, share: float, start_deg: float) -> float:
    """The paper's criterion: the larger relative error of gain and skew, at the 20% and 80% quantiles."""
    random = np.random.default_rng(0)
    angles = math.radians(start_deg) + math.pi * share * np.sin(np.linspace(0, 2 * math.pi, POINTS))
    arc = unbalance(np.exp(1j * angles), GAIN, SKEW_RAD)
    errors = np.array([fit(arc + noise(random, POINTS, NOISE)).imbalance for _ in range(RUNS)]) / (GAIN, SKEW_RAD) - 1
    return np.abs(np.quantile(np.nan_to_num(errors, nan=1.0), [0.2, 0.8], axis=0)).max()


def ellipses() -> None:
    shares = (0.2, 0.3, 0.4, 0.5, 0.6, 0.8)
    print(
        "Worst error of the imbalance over all start angles. Published: within 5% from 40% (LM) and 60% (algebraic).\n"
    )
    print_row("Arc", *(f"{share:.0%}" for share in shares), heading=True)
    for name, fit in FITS.items():
        print_row(name, *(f"{max(worst_error(fit, share, start) for start in STARTS_DEG):.1%}" for share in shares))


def waveform_rmse(estimate, power: int, size: float) -> float:
    random = np.random.default_rng(0)
    breathing = 1 - np.abs(np.sin(np.linspace(0, 2 * math.pi, 400))) ** power
    errors = []
    for _ in range(CENTRE_RUNS):
        iq = np.exp(0.5j * math.pi * breathing) + noise(random, len(breathing), size)
        errors.append(np.sqrt(np.mean((demodulate_arctangent(iq, estimate(iq)) / (math.pi / 2) - breathing) ** 2)))
    return float(np.mean(errors))


def centres() -> None:
    print("\nWaveform RMSE after the arctangent, for p = 3, 4, 5.\n")
    print_row("Centre", "Published", *(f"Noise {name}" for name in READINGS), heading=True)
    for name, estimate in {"true": lambda _: 0j, **CENTRES}.items():
        measured = [", ".join(f"{waveform_rmse(estimate, p, size):.4f}" for p in POWERS) for size in READINGS.values()]
        print_row(name, ", ".join(map(str, PUBLISHED_RMSE.get(name, ()))), *measured)


def cost() -> None:
    print("\nTime for four times the points. Published: quadratic for Park, linear for LM.\n")
    for name in ("lm", "park"):
        times = []
        for count in (350, 1400):
            arc = np.exp(1j * np.linspace(0, 1.5, count)) + noise(np.random.default_rng(0), count, 0.013)
            began = time.process_time()
            for _ in range(2000 if name == "lm" else 20):
                CENTRES[name](arc)
            times.append(time.process_time() - began)
        print(f"{name}: {times[1] / times[0]:.1f} times")


if __name__ == "__main__":
    ellipses()
    centres()
    cost()
