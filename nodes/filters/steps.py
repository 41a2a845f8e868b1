"""Taking out the steps and spikes that a change of range bin or a slip of the phase leaves in chest motion."""

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, kernel, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT

# A change from one sample to the next is judged against this many changes before it, and this many after.
BEFORE = 24
AFTER = 3

# One neighbour is a noisier yardstick than the mean of many, so it counts for less.
NEIGHBOUR_WEIGHT = 0.35


@kernel
def mend_changes(changes: FloatArray, threshold: float) -> None:
    """Mend a signal's differences in place, but for the first `BEFORE` and the last `AFTER`.

    A body moves smoothly, and a heart sound rings for several samples. A step is one change that stands out from
    those on both sides of it, and a spike is two that cancel.
    """
    for index in range(BEFORE, len(changes) - AFTER):
        before, here, after, later = changes[index - 1], changes[index], changes[index + 1], changes[index + 2]
        usual = 0.0
        for earlier in range(index - BEFORE + 1, index):
            usual += abs(changes[earlier] - changes[earlier - 1]) / (BEFORE - 1)

        # A ring with three samples to a cycle looks level two samples to each side, but not three.
        behind = max(abs(before - changes[index - 2]), abs(changes[index - 2] - changes[index - 3]))
        ahead = abs(changes[index + 3] - later)
        around_step = max(usual, NEIGHBOUR_WEIGHT * max(behind, abs(after - before), abs(later - after), ahead))
        around_spike = max(usual, behind, abs(here + after - before - later), ahead)
        if abs(here - (before + after) / 2) > threshold * around_step:
            changes[index] = (before + after) / 2
        elif abs(here - after) / 2 > threshold * around_spike:
            changes[index] = changes[index + 1] = (here + after) / 2


class RepairSteps(Node, type="filter.steps"):
    """Take steps and single-sample spikes out of chest motion. Whatever is smooth passes unchanged."""

    input = Input(DISPLACEMENT)
    output = Output(DISPLACEMENT)

    threshold: float = Field(
        6.5, gt=1, le=1e6, description="How many times rougher than its surroundings a jump must be."
    )

    @property
    def delay_s(self) -> float:
        return AFTER / self.input.rate_hz

    @state
    def changes(self) -> FloatArray:
        """The latest differences: `BEFORE` that have been passed on, then those that wait for what follows them."""
        return np.empty(0)

    @state
    def last_input(self) -> float | None:
        return None

    @state
    def last_output(self) -> float:
        return 0.0

    def process(self, motion: Signal) -> FloatArray:
        if self.last_input is None:
            self.last_input = self.last_output = float(motion.values[0])
            self.changes = np.full(BEFORE, np.nan)  # Nothing counts as a jump until there is a past to compare with.

        changes = np.concatenate((self.changes, np.diff(motion.values, prepend=self.last_input)))
        mend_changes(changes, self.threshold)
        settled = max(BEFORE, len(changes) - AFTER)

        self.last_input = float(motion.values[-1])
        self.changes = changes[settled - BEFORE :]
        return self._add_up(changes[BEFORE:settled])

    def flush(self) -> FloatArray:
        return self._add_up(self.changes[BEFORE:])

    def _add_up(self, changes: FloatArray) -> FloatArray:
        values = np.cumsum(np.concatenate(([self.last_output], changes)))
        self.last_output = float(values[-1])
        return values[1:]
