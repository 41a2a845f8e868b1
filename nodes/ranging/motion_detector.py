"""Telling body movement from breathing, by what is usual for the person in view."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from nodes.patients import PatientName

USUAL_S = 120

# A second is movement if what the beam leaves unexplained, over what it explains, is this far above the usual,
MISFIT_FACTOR = 3.0
MISFIT_MARGIN = 0.2
# or if the chest goes this many times as far as usual.
EXCURSION_FACTOR = 2.5
# The least and the most that this limit can be.
EXCURSION_MM: dict[PatientName, tuple[float, float]] = {"adult": (8.0, 25.0), "neonate": (3.0, 7.0)}

# The phase has lost count when its step changes by over half a turn. This many times in a second is movement.
SLIPS = 3

# A movement goes on until it has fallen to this share of what would have begun one.
CALMED = 0.7

# After the first FEWEST_S, a moving second counts as at most this many times the usual, so a fit does not become that.
MOST_MOVING = 1.2
FEWEST_S = 10
LEAST_MISFIT = 0.01


@dataclass
class MotionDetector:
    patient: PatientName
    moving: bool = False
    recent: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=USUAL_S))

    def judge(self, misfit: float, excursion_mm: float, slips: int, holding_breath: bool) -> bool:
        """Take the figures of one second, and say whether the body moved in it. A held breath is not what is usual."""
        is_young = len(self.recent) < FEWEST_S
        if is_young:
            self.recent.append((misfit, excursion_mm))
        misfits, excursions_mm = np.sort(self.recent, axis=0).T

        # The upper quartile stands for breathing even when much of the time was apnea.
        usual_misfit, usual_mm = misfits[len(misfits) // 2], excursions_mm[len(excursions_mm) * 3 // 4]
        level = max(
            misfit / (MISFIT_FACTOR * usual_misfit + MISFIT_MARGIN),
            excursion_mm / np.clip(EXCURSION_FACTOR * usual_mm, *EXCURSION_MM[self.patient]),
            slips / SLIPS,
        )
        self.moving = bool(level >= (CALMED if self.moving else 1))

        if self.moving:
            misfit = min(misfit, MOST_MOVING * (usual_misfit + LEAST_MISFIT))
            excursion_mm = min(excursion_mm, MOST_MOVING * usual_mm)
        if not (is_young or holding_breath):
            self.recent.append((misfit, excursion_mm))
        return self.moving
