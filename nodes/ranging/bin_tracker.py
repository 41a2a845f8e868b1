"""Once a second: which bin holds the chest, how to combine the cells around it, and what state the bed is in."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nodes.arrays import Array, IntArray
from nodes.quality.echo import EchoEvidence, EchoPath
from nodes.quality.state_machine import BedStateMachine, Evidence
from nodes.ranging.beam import Beam, form_beam
from nodes.ranging.motion_detector import EXCURSION_MM, USUAL_S, MotionDetector
from nodes.ranging.survey import Survey, same_mover, survey

# Longest window of a fit, which holds the slowest breath. It begins after the last movement.
LONGEST_FIT_S = 15
# Shortest usable window.
SHORTEST_FIT_S = 2

# Movement dies away for this long after it was last plain, and someone who has just come is taken to move for longer.
MOVEMENT_TAIL_S = 1
ARRIVAL_TAIL_S = 3

# The search for vital motion uses fewer, so that it soon forgets someone who walked by.
SURVEY_S = 6

# A second in which fewer than this share of the frames arrived has no signal.
ARRIVED_SHARE = 0.5

# Bins this near the chest's are combined, up to CHEST_REACH_BINS on a side.
CHEST_REACH_M = 0.1
CHEST_REACH_BINS = 3
# Limbs show within this distance of the chest.
BODY_REACH_M = 0.3

# Another bin takes over when it is this many times as active as the chest's.
TAKEOVER = 2.0

# Walls throw a person's motion all over a room, in real recordings 24 dB down and more. The next bed is far stronger.
FAINT = 0.01

# After this long with vital motion and no movement, a chest is settled: its place is kept through a held breath.
SETTLED_S = 10

# What is remembered of the power of breathing decays by this factor a second.
POWER_DECAY = 0.99

# Below this share of its usual activity a settled chest is holding its breath, and too little moves to fit anew.
HELD_BREATH = 0.25
# The same after a movement, which may have made the breaths look smaller.
STOPPED_BREATH = 0.1

# A still chest's echo stays on its circle, within this share of the radius and this many times the usual swing.
ON_CIRCLE_RADIUS = 0.6
ON_CIRCLE_SWINGS = 3.0

# Time in which vital motion shows: at the start, and after a movement.
FIRST_LOOK_S = 6
NEXT_LOOK_S = 4


class Layout(NamedTuple):
    """What a tracker needs to know of its radar. The gate runs from bin `first` up to `stop`."""

    start_m: float
    step_m: float
    first: int
    stop: int
    mm_per_radian: float

    def around(self, index: int, reach_m: float) -> range:
        """The bins of the gate near one."""
        reach = max(1, round(reach_m / self.step_m))
        return range(max(index - reach, self.first), min(index + reach + 1, self.stop))


@dataclass
class BinTracker:
    """Follows one person, and gives the state machine its evidence.

    Attributes:
        beam: Reads the chest; None while there is none to read.
        following: There has been vital motion since the bed was last empty.
        is_faint: The short search has found nobody, so it takes in the whole history, where a heartbeat alone can show.
        resting: The beam, the bin and its activity when the chest last breathed at rest.
        activities: How active the chest's bin was in each second since it came to rest, held breaths apart.
        still_s: How long since the last movement died away; negative until it has.
        unseen_s: How long there has been neither vital motion nor a movement.
    """

    layout: Layout
    motion_detector: MotionDetector
    machine: BedStateMachine = field(default_factory=BedStateMachine)
    echo: EchoEvidence = field(default_factory=EchoEvidence)
    beam: Beam | None = None
    resting: tuple[Beam, int, float] | None = None
    breathing_power: float = 0.0
    following: bool = False
    is_faint: bool = False
    bin: int = 0
    holding_breath: bool = False
    seconds_seen: int = 0
    still_s: int = 0
    unseen_s: int = 0
    history: deque[Array] = field(default_factory=lambda: deque(maxlen=LONGEST_FIT_S))
    activities: deque[float] = field(default_factory=lambda: deque(maxlen=USUAL_S))

    @property
    def starting(self) -> bool:
        return self.seconds_seen < FIRST_LOOK_S

    def look(self, second: Array, stride: int) -> dict[str, Any]:
        """Take a second of profiles, lost ones included, and describe it. Every `stride`th is kept for fitting."""
        arrived = second[np.isfinite(second).all(axis=(1, 2))]
        if len(arrived) < max(3, ARRIVED_SHARE * len(second)) or (arrived == arrived[0]).all():
            return {**self.machine.step(Evidence(signal=False)), "quality": 0.0}

        self.seconds_seen += 1
        self.still_s += 1
        self.history.append(arrived[::stride])
        while len(self.history) > max(SHORTEST_FIT_S, self.still_s):
            self.history.popleft()

        cells = arrived.reshape(len(arrived), -1)
        vital, agitated = self._track(cells)
        self.following |= vital
        described = self._describe(self.beam, cells, vital or agitated) if self.beam and self.following else {}

        row = {**described, **self.machine.step(self._evidence(cells, vital))}
        if row["state"] == "absent":
            self.beam, self.resting, self.motion_detector = None, None, MotionDetector(self.motion_detector.patient)
            self.activities.clear()
            self.breathing_power, self.following = 0.0, False
        return row if row["state"] == "measuring" else row | {"quality": 0.0}

    def _evidence(self, cells: Array, vital: bool) -> Evidence:
        moving = self.still_s < 0
        self.unseen_s = 0 if vital or moving else self.unseen_s + 1
        vital_motion = vital or (False if self.unseen_s >= NEXT_LOOK_S and not self.starting else None)
        if self.resting is None:
            # Whatever never lay still and breathed was a passer-by or a ghost.
            return Evidence(movement=moving, vital_motion=vital_motion, echo=False)

        beam, chest_bin, _ = self.resting
        self.echo.note(cells, moving)
        if vital or moving:
            return Evidence(movement=moving, vital_motion=vital_motion)

        gain = float(np.abs(beam.pattern).max())
        in_place = self.echo.is_in_place(
            cells, _path_of(beam), beam.echoes(cells)[:, 0], gain, self._body_cells(chest_bin)
        )
        return Evidence(vital_motion=vital_motion, echo=in_place)

    def _track(self, cells: Array) -> tuple[bool, bool]:
        """Aim at the chest, unless it is holding its breath. Return whether it shows vital motion, and any at all."""
        self.is_faint = self.still_s > 0 and (self.is_faint if self.following else self.unseen_s >= LONGEST_FIT_S)
        profiles = np.concatenate(list(self.history)[0 if self.is_faint else -SURVEY_S :])
        found = survey(profiles, self.is_faint)
        settled = len(self.activities) >= SETTLED_S
        in_place = settled and self._on_circle(cells)
        if settled and not in_place:
            self._start_over(MOVEMENT_TAIL_S)
        usual = sorted(self.activities)[len(self.activities) // 4] if in_place else 0.0

        chosen = self._choose_bin(found, usual)
        vital = bool(found.vital[chosen]) and not self._from_outside(profiles, found, chosen)
        self.holding_breath = bool(found.activity[chosen] < HELD_BREATH * usual)
        if not settled and self._rests_as_before(cells, found):
            self.holding_breath = True
        agitated = found.agitated[self.bin]
        if vital and not self.holding_breath:
            self._aim(found, chosen)
            self.activities.append(float(found.activity[chosen]))
            self._remember_rest(usual)
        elif not self.following and self.starting:
            self._aim(found, chosen)
        elif self.following and not (in_place or self.holding_breath or found.vital[self.bin]) and agitated:
            self._start_over(MOVEMENT_TAIL_S)
        return vital, bool(found.agitated[self.layout.around(self.bin, CHEST_REACH_M)].any())

    def _rests_as_before(self, cells: Array, found: Survey) -> bool:
        """Go back to the beam from before a movement if it still fits and too little moves to form another."""
        if self.resting is None:
            return False
        beam, chest_bin, activity = self.resting
        quiet = found.activity[self.layout.around(chest_bin, BODY_REACH_M)].max() < STOPPED_BREATH * activity
        if not (quiet and _path_of(beam).locate(beam.echoes(cells)[:, 0])[0]):
            return False
        self.beam, self.bin = beam, chest_bin
        return True

    def _remember_rest(self, usual: float) -> None:
        if self.beam and usual:
            self.resting = self.beam, self.bin, usual
            self.echo.forget()
            power = self.beam.swing**2 * float(np.sum(np.abs(self.beam.pattern[self._body_cells(self.bin)]) ** 2))
            self.breathing_power = max(power, POWER_DECAY * self.breathing_power)

    def _choose_bin(self, found: Survey, usual: float) -> int:
        """The most active bin. Someone beside the bed must outdo the occupant's breathing, even in an apnea."""
        gate = slice(self.layout.first, self.layout.stop)
        activity = found.activity * found.vital if found.vital[gate].any() else found.activity
        best = gate.start + int(activity[gate].argmax())
        if not self.following:
            return best

        if self.resting and activity[best] <= TAKEOVER * self.resting[2]:
            body = self.layout.around(self.resting[1], BODY_REACH_M)
            best = body.start + int(activity[body.start : body.stop].argmax())
        return self.bin if activity[best] <= TAKEOVER * max(activity[self.bin], usual) else best

    def _from_outside(self, profiles: Array, found: Survey, chosen: int) -> bool:
        """Whether this is only the fringe or the ghost of someone beyond the gate."""
        outside = found.activity.copy()
        outside[self.layout.first : self.layout.stop] = 0
        rival = int(outside.argmax())
        if found.activity[chosen] < FAINT * outside[rival]:
            return True
        return outside[rival] > TAKEOVER * found.activity[chosen] and same_mover(profiles, chosen, rival)

    def _aim(self, found: Survey, chosen: int) -> None:
        near = self.layout.around(chosen, CHEST_REACH_M)
        arrival = not self.following or self.bin not in near
        if arrival and not self.starting:
            self._start_over(MOVEMENT_TAIL_S if self.following else ARRIVAL_TAIL_S)

        bins = np.linspace(near[0], near[-1], 2 * CHEST_REACH_BINS + 1).round().astype(int)
        trust = np.zeros(self.history[-1].shape[1:])
        trust[:, bins] = np.sqrt(found.trust)[:, None]

        cells = np.concatenate(self.history).reshape(-1, trust.size)
        longest_rad = EXCURSION_MM[self.motion_detector.patient][1] / self.layout.mm_per_radian
        self.beam = form_beam(
            cells, trust.ravel(), longest_rad, None if arrival else self.beam, len(self.history) < SURVEY_S
        )
        self.bin = chosen

    def _on_circle(self, cells: Array) -> bool:
        if (beam := self.beam) is None:
            return False
        astray = abs(np.abs(beam.echoes(cells)[:, 0]).mean() - beam.radius)
        return bool(astray < min(ON_CIRCLE_RADIUS * beam.radius, ON_CIRCLE_SWINGS * beam.swing) + beam.thickness)

    def _body_cells(self, chest_bin: int) -> IntArray:
        channels, bins = self.history[-1].shape[1:]
        return (
            np.arange(channels * bins).reshape(channels, bins)[:, self.layout.around(chest_bin, BODY_REACH_M)].ravel()
        )

    def _describe(self, beam: Beam, cells: Array, moves: bool) -> dict[str, Any]:
        """Unless the bin `moves`, its phase may be that of noise, and shows no movement."""
        steps = np.angle(beam.turns(cells))
        slips = int(np.count_nonzero(np.abs(np.diff(steps)) > np.pi))
        excursion_mm = float(np.ptp(np.cumsum(steps))) * self.layout.mm_per_radian
        misfit = beam.misfit(cells, self._body_cells(self.bin), self.breathing_power)

        if moves and self.motion_detector.judge(misfit, excursion_mm, slips, self.holding_breath):
            self._start_over(MOVEMENT_TAIL_S)
        return {
            "quality": max(0.0, 1 - beam.thickness / beam.radius),
            "range_m": self.layout.start_m + self.bin * self.layout.step_m,
            "millimetres": beam.measured,
            "undersampled": slips > 0,
        }

    def _start_over(self, tail_s: int) -> None:
        """What came before a movement or an arrival says little of what comes after."""
        self.still_s = min(self.still_s, -tail_s)
        self.activities.clear()


def _path_of(beam: Beam) -> EchoPath:
    return EchoPath(beam.middle, beam.radius, beam.thickness, beam.swing, beam.measured)
