"""Once a second: which bin holds the chest, how to combine the cells around it, and what state the bed is in."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from flowgraph.streams import Array
from nodes.arrays import FloatArray
from nodes.patients import PatientName
from nodes.ranging.beam import Beam, form_beam
from nodes.ranging.survey import Survey, same_mover, survey

# A fit uses the seconds since the last movement: enough for the slowest breath, and never fewer than the second figure.
LONGEST_FIT_S = 15
SHORTEST_FIT_S = 2

# A second in which fewer than this share of the frames arrived has no signal.
ARRIVED_SHARE = 0.5

# Bins this near the chest's are combined, but no more than this many on a side. Limbs show within the last distance.
CHEST_REACH_M = 0.1
CHEST_REACH_BINS = 3
BODY_REACH_M = 0.3

# Another bin takes over when it is this many times as active as the chest's has lately been.
TAKEOVER = 2.0
ACTIVITY_MEMORY_S = 120

# Below this share of its usual activity the chest is holding its breath, and too little moves to fit anew.
HELD_BREATH = 0.1

# A still chest's echo stays on its circle, within this share of the radius and this many times the usual swing.
ON_CIRCLE_RADIUS = 0.5
ON_CIRCLE_SWINGS = 3.0

# With no sign of life and no echo where the chest was, the bed is empty after this long. The first look takes longer.
LOST_S = 4
FIRST_LOOK_S = 8
# An echo on a circle that was only guessed is weaker evidence, and stands in for a sign of life for this long.
GUESSED_HOLD_S = 120

# A second is movement if what the beam leaves unexplained, over what it explains, is this far above the usual,
MISFIT_FACTOR = 3.0
MISFIT_MARGIN = 0.2
# or if the chest goes this many times as far as usual. Below the first distance it never is, above the second always.
EXCURSION_FACTOR = 2.5
EXCURSION_MM: dict[PatientName, tuple[float, float]] = {"adult": (8.0, 25.0), "neonate": (3.0, 7.0)}
USUAL_S = 120

# The phase has lost count when its step changes by over half a turn. This many times in a second is movement.
SLIPS = 3


class Layout(NamedTuple):
    """What a watch needs to know of its radar. The gate runs from bin `first` up to `stop`."""

    start_m: float
    step_m: float
    first: int
    stop: int
    mm_per_radian: float
    patient: PatientName


@dataclass
class Watch:
    """Follows one person. `beam` reads their chest, and is None until there is one to read."""

    layout: Layout
    beam: Beam | None = None
    bin: int = 0
    usual_activity: float = 0.0
    present: bool = False
    seconds_seen: int = 0
    lifeless_s: int = 0
    lost_s: int = 0
    history: deque[Array] = field(default_factory=lambda: deque(maxlen=LONGEST_FIT_S))
    unrest: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=USUAL_S))

    def look(self, second: Array, stride: int) -> dict[str, Any]:
        """Take a second of profiles, lost ones included, and describe it. Every `stride`th is kept for fitting."""
        arrived = second[np.isfinite(second).all(axis=(1, 2))]
        if len(arrived) < max(2, ARRIVED_SHARE * len(second)) or (arrived == arrived[0]).all():
            self.history.clear()
            return {"state": "no_signal", "quality": 0.0}

        self.seconds_seen += 1
        self.history.append(arrived[::stride])
        profiles, cells = np.concatenate(self.history), arrived.reshape(len(arrived), -1)
        found = survey(profiles)
        in_place = self.present and self._on_circle(cells)

        self.usual_activity *= math.exp(-1 / ACTIVITY_MEMORY_S)
        candidate = self._choose_bin(found, in_place)
        living = bool(found.living[candidate]) and not self._from_outside(profiles, found, candidate)
        holding = in_place and found.activity[candidate] < HELD_BREATH * self.usual_activity
        if not self.present or (living and not holding):
            self._aim(profiles, found, candidate)
        return self._describe(cells, living, in_place)

    def _choose_bin(self, found: Survey, in_place: bool) -> int:
        first, stop, activity = self.layout.first, self.layout.stop, found.activity
        candidates = (activity * found.living if found.living[first:stop].any() else activity)[first:stop]
        best = first + int(candidates.argmax())
        if not self.present:
            return best
        if in_place:
            return best if activity[best] > TAKEOVER * max(activity[self.bin], self.usual_activity) else self.bin
        return best if activity[best] > TAKEOVER * activity[self.bin] else self.bin

    def _from_outside(self, profiles: Array, found: Survey, candidate: int) -> bool:
        """Whether this is only the fringe or the ghost of someone beyond the gate."""
        outside = found.activity.copy()
        outside[self.layout.first : self.layout.stop] = 0
        rival = int(outside.argmax())
        return outside[rival] > TAKEOVER * found.activity[candidate] and same_mover(profiles, candidate, rival)

    def _aim(self, profiles: Array, found: Survey, candidate: int) -> None:
        reach = max(1, round(CHEST_REACH_M / self.layout.step_m))
        offsets = np.unique(np.linspace(-reach, reach, 2 * CHEST_REACH_BINS + 1).round().astype(int))
        near = [index for index in candidate + offsets if self.layout.first <= index < self.layout.stop]

        trust = np.zeros(profiles.shape[1:])
        noise = found.noise if found.noise.any() else found.noise + 1
        trust[:, near] = np.divide(noise.max(), noise, out=np.zeros_like(noise), where=noise > 0)[:, None] ** 0.5

        same_place = self.present and abs(candidate - self.bin) <= reach
        beam = form_beam(profiles.reshape(len(profiles), -1), trust.ravel(), self.beam if same_place else None)
        self.usual_activity = max(self.usual_activity if same_place else 0.0, float(found.activity[candidate]))
        self.beam, self.bin = beam or self.beam, candidate

    def _on_circle(self, cells: Array) -> bool:
        assert self.beam
        astray = abs(np.abs(self.beam.echo(cells)).mean() - self.beam.radius)
        return bool(astray < min(ON_CIRCLE_RADIUS * self.beam.radius, ON_CIRCLE_SWINGS * self.beam.swing))

    def _describe(self, cells: Array, living: bool, in_place: bool) -> dict[str, Any]:
        self.lifeless_s = 0 if living else self.lifeless_s + 1
        held = in_place and self.beam is not None and (self.beam.measured or self.lifeless_s <= GUESSED_HOLD_S)
        self.lost_s = 0 if living or held else self.lost_s + 1

        if living and not self.present and self.seconds_seen > FIRST_LOOK_S:
            self._start_over()
        self.present = living or (self.present and self.lost_s < LOST_S)
        if not self.present or self.beam is None:
            self.unrest.clear()
            self.usual_activity = 0.0
            return {"state": "starting" if self.seconds_seen < FIRST_LOOK_S else "absent", "quality": 0.0}

        steps = np.angle((echo := self.beam.echo(cells))[1:] * echo[:-1].conj())
        slips = np.count_nonzero(np.abs(np.diff(steps)) > np.pi)
        moving = self._restless(cells, steps) or slips >= SLIPS or self.lost_s > 0
        if moving:
            self._start_over()
        return {
            "state": "moving" if moving else "measuring",
            "quality": 0.0 if moving else max(0.0, 1 - 2 * self.beam.thickness / self.beam.radius),
            "range_m": self.layout.start_m + self.bin * self.layout.step_m,
            "millimetres": self.beam.measured,
            "undersampled": slips > 0,
        }

    def _restless(self, cells: Array, steps: FloatArray) -> bool:
        assert self.beam
        layout, reach = self.layout, round(BODY_REACH_M / self.layout.step_m)
        among = np.arange(cells.shape[1]).reshape(self.history[-1].shape[1:])
        among = among[:, max(self.bin - reach, layout.first) : min(self.bin + reach + 1, layout.stop)]

        unexplained, explained = self.beam.misfit(cells, among.ravel())
        misfit = float(unexplained / explained)
        excursion_mm = float(np.ptp(np.cumsum(steps)) * layout.mm_per_radian)
        self.unrest.append((misfit, excursion_mm))

        misfits, excursions_mm = np.sort(self.unrest, axis=0).T
        farthest_mm = np.clip(EXCURSION_FACTOR * excursions_mm[len(misfits) * 3 // 4], *EXCURSION_MM[layout.patient])
        return misfit > MISFIT_FACTOR * misfits[len(misfits) // 2] + MISFIT_MARGIN or excursion_mm > farthest_mm

    def _start_over(self) -> None:
        """What came before a movement says little of what comes after."""
        while len(self.history) >= SHORTEST_FIT_S:
            self.history.popleft()
        self.usual_activity = 0.0
