"""When a rate is too slow or too fast, and what early-warning points it earns."""

import bisect
import math
from dataclasses import dataclass

from nodes.patients import PatientName


@dataclass(frozen=True)
class Limits:
    """The rates outside which an event is raised, and after how long."""

    heart_bpm: tuple[float, float]
    breathing_bpm: tuple[float, float]
    delay_s: float


# Usual settings of bedside monitors. A neonate's bradycardia is brief and urgent, so its delay is shorter.
LIMITS: dict[PatientName, Limits] = {
    "adult": Limits(heart_bpm=(50, 120), breathing_bpm=(8, 25), delay_s=10),
    "neonate": Limits(heart_bpm=(100, 200), breathing_bpm=(20, 80), delay_s=5),
}


def _points(rate_bpm: float, band_tops: tuple[int, ...], points: tuple[int, ...]) -> float:
    if math.isnan(rate_bpm):
        return math.nan
    return points[bisect.bisect_left(band_tops, math.floor(rate_bpm + 0.5))]


def news2_breathing(rate_bpm: float) -> float:
    """The NEWS2 points for an adult's breathing rate (Royal College of Physicians 2017); NaN for an unknown rate."""
    return _points(rate_bpm, (8, 11, 20, 24), (3, 1, 0, 2, 3))


def news2_heart(rate_bpm: float) -> float:
    """The NEWS2 points for an adult's pulse (Royal College of Physicians 2017); NaN for an unknown rate."""
    return _points(rate_bpm, (40, 50, 90, 110, 130), (3, 1, 0, 1, 2, 3))
