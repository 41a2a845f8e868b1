"""A person's latest breaths, and what they say is usual."""

import math
import statistics
from dataclasses import dataclass, field

from nodes.estimators.breathing.swings import Swing

# The usual depth is the lower of the medians over these times, so that a restless spell does not inflate it.
RECENT_S = 120
LONG_S = 600
LONG_STEP_S = 10

# The long median takes it down to no less than this share of the recent one.
LEAST_OF_RECENT = 0.3

# Swings from which depth and pace are known, and from which the pace is taken.
FIRST_SWINGS = 4
PACE_SWINGS = 16

# Breathing that falls below this share of the usual without a movement never becomes the usual.
LEAST_USUAL_SHARE = 0.2

# The rate is that of the breaths of this long, and of at least FEWEST_CYCLES.
RATE_WINDOW_S = 30.0
FEWEST_CYCLES = 3

# Cycles that differ by this factor show a missed breath or a false one, except in slow breathing, which rests unevenly.
MISSED_FACTOR = 2.4
UNEVEN_BELOW_BPM = 8.5


@dataclass
class Baseline:
    """Depths and cycles are NaN until there have been breaths.

    Attributes:
        moved_s: When the last movement ended, which may have changed how deep a breath looks.
        is_outdated: There have been too few breaths since then to tell.
        deepest: The highest that the usual `depth` has been since then.
    """

    swings: list[Swing] = field(default_factory=list)
    moved_s: float = -math.inf
    is_outdated: bool = False
    depth: float = math.nan
    deepest: float = 0.0
    cycle_s: float = math.nan
    longest_cycle_s: float = 0.0
    latest_cycle_s: float = math.inf
    _breaks_s: list[float] = field(default_factory=list)
    _depths: list[float] = field(default_factory=list)

    def add(self, breaths: list[Swing]) -> None:
        """Take those that are new."""
        kept_s = self.swings[-1].end_s if self.swings else -math.inf
        if not (new := [swing for swing in breaths if swing.middle_s > kept_s]):
            return
        recent = [swing for swing in self.swings if swing.end_s > new[-1].end_s - RECENT_S]
        self.swings = (recent or self.swings[-FIRST_SWINGS:]) + new
        if len(self.swings) >= FIRST_SWINGS:
            cycles_s = _cycles_s(self.swings[-PACE_SWINGS:])
            self.cycle_s, self.longest_cycle_s = statistics.median(cycles_s), max(cycles_s)
            self.latest_cycle_s = statistics.median(cycles_s[-3:])
            self._learn_depth(next_step=new[-1].end_s // LONG_STEP_S != kept_s // LONG_STEP_S)

    def note_break(self, time_s: float) -> None:
        """Breaths may have been missed now, or have stopped. The cycle across this is not counted."""
        if not self._breaks_s or (self.swings and self._breaks_s[-1] < self.swings[-1].middle_s):
            self._breaks_s = [*self._breaks_s[-PACE_SWINGS:], time_s]

    def rate_bpm(self, time_s: float, since_s: float) -> float:
        """The mean rate of the latest whole cycles; NaN if they are too few or too unlike, or none is since a break.

        Breaths from before `since_s`, when the chest was seen another way, count only where slow breathing needs them.
        """
        cycles_s: list[float] = []
        for index in range(len(self.swings) - 1, 1, -1):
            earlier, later = self.swings[index - 2], self.swings[index]
            if len(cycles_s) >= 2 * FEWEST_CYCLES and later.middle_s < time_s - RATE_WINDOW_S:
                break
            if earlier.middle_s < since_s and self.cycle_s < 60 / UNEVEN_BELOW_BPM:
                break
            if any(
                earlier.middle_s < break_s and (break_s < later.middle_s or not cycles_s) for break_s in self._breaks_s
            ):
                if not cycles_s:
                    return math.nan
            elif earlier.size * later.size > 0 > later.size * self.swings[index - 1].size:
                cycles_s.append(later.middle_s - earlier.middle_s)
        if len(cycles_s) < 2 * FEWEST_CYCLES - 2:
            return math.nan
        rate_bpm = 60 / statistics.fmean(cycles_s)
        is_sound = len(cycles_s) >= 2 * FEWEST_CYCLES + 1 and max(cycles_s) < MISSED_FACTOR * min(cycles_s)
        return rate_bpm if is_sound or rate_bpm < UNEVEN_BELOW_BPM else math.nan

    def quickening(self) -> float:
        """How many times faster the latest breaths are than the earliest."""
        enough = len(self.swings) >= PACE_SWINGS
        return statistics.median(_cycles_s(self.swings[:PACE_SWINGS])) / self.latest_cycle_s if enough else 1.0

    def _learn_depth(self, next_step: bool) -> None:
        sizes = [abs(swing.size) for swing in self.swings if swing.start_s > self.moved_s]
        if len(sizes) < FIRST_SWINGS:
            return
        recent = statistics.median(sizes)
        if recent < LEAST_USUAL_SHARE * self.deepest and not self.is_outdated:
            return

        if next_step or not self._depths:
            self._depths = [*self._depths[1 - LONG_S // LONG_STEP_S :], statistics.median(sizes[-2 * FIRST_SWINGS :])]
        self.depth = min(recent, max(statistics.median(self._depths), LEAST_OF_RECENT * recent))
        settled = not self.is_outdated and len(self._depths) * LONG_STEP_S > RECENT_S / 4
        self.deepest, self.is_outdated = max(self.deepest * settled, self.depth), False


def _cycles_s(swings: list[Swing]) -> list[float]:
    return [later.middle_s - earlier.middle_s for earlier, later in zip(swings, swings[2:], strict=False)]
