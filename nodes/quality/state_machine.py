"""The state of a bed from each second's evidence, the same for every kind of radar. docs/events.md has its table."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

# Vital motion must last this long to confirm an occupant. Less may be somebody passing, or the end of a movement.
CONFIRMED_S = 8


# Nobody gets out of bed in less time than this.
BRIEF_S = 3

# What every front end's quality rows have. The last two are 1 for yes, 0 for no, and NaN for unknown.
STATE_COLUMNS = {"state": str, "quality": float, "occupied": float, "vital_motion": float}


class Evidence(NamedTuple):
    """What a front end saw in one second. None is unknown.

    Attributes:
        vital_motion: Breathing or a heartbeat since the last disturbance. It is unknown until there was time to tell.
        echo: The occupant's echo is still in the bed.
    """

    signal: bool = True
    movement: bool = False
    vital_motion: bool | None = None
    echo: bool | None = None


@dataclass
class BedStateMachine:
    """A bed is occupied until it is seen to be left: a lack of vital motion shows nothing, as it may be an arrest.

    Attributes:
        occupied: None where a still person can't be told from an empty bed.
        vital_s: Seconds of vital motion since the bed was last empty, and `rested_s` in a row.
        disturbed_s: Seconds of movement or lost signal since the occupant was last confirmed.
    """

    occupied: bool | None = False
    was_empty: bool = False
    vital_s: int = 0
    rested_s: int = 0
    disturbed_s: int = 0

    def step(self, evidence: Evidence) -> dict[str, Any]:
        """The columns of the next row, but for `quality`."""
        state = self._state(evidence)
        return {"state": state, "occupied": as_number(self.occupied), "vital_motion": as_number(evidence.vital_motion)}

    def _state(self, evidence: Evidence) -> str:
        if not evidence.signal or evidence.movement:
            self.disturbed_s, self.rested_s, self.was_empty = self.disturbed_s + 1, 0, False
            return "moving" if evidence.signal else "no_signal"

        if evidence.vital_motion:
            self.vital_s, self.rested_s, self.was_empty = self.vital_s + 1, self.rested_s + 1, False
            self.disturbed_s = 0 if self.rested_s >= CONFIRMED_S or self.disturbed_s <= BRIEF_S else self.disturbed_s
            if (self.rested_s if self.occupied is None else self.vital_s) >= CONFIRMED_S:
                self.occupied = True
            return "measuring"

        self.rested_s = 0
        may_be_empty = self.occupied is False or evidence.echo is False
        if may_be_empty and evidence.vital_motion is False:
            self.occupied, self.was_empty, self.vital_s = False, True, 0
        if may_be_empty and self.vital_s and evidence.echo:
            return "measuring"
        if may_be_empty:
            return "absent" if self.was_empty else "starting"

        if evidence.echo or not self.disturbed_s:
            self.occupied = True
            return "measuring"
        if evidence.vital_motion is None:
            return "starting"
        self.occupied = None
        return "measuring"


def as_number(answer: bool | None) -> float:
    return math.nan if answer is None else float(answer)
