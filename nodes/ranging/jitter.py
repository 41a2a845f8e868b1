"""Taking out the phase jitter that a radar's clock puts on all echoes alike."""

from typing import ClassVar

import numpy as np

from flowgraph import Input, Node, Output, Signal, Windows, samples_before, state
from nodes.arrays import Array, ComplexArray
from nodes.kinds import RANGE_PROFILE
from nodes.ranging.profiles import detail

# The reference is chosen anew this often, from the same length of frames.
REFERENCE_S = 2.0

# An echo that stirs by less than this share of its size may be a still one.
STEADY_ECHO_SHARE = 0.03

# A second still echo, at least this far from the reference, must lose this share of its variation to the correction.
# That shows the jitter to be the radar's, and not the shallow breathing of someone beside a strong echo.
WITNESS_APART_M = 0.3
WITNESS_GAIN = 0.5


def jitter_reference(profiles: Array, step_m: float) -> tuple[int, complex] | None:
    """The bin of a map shaped (time, bins) whose phase shows the radar's jitter, and its mean; None if none does."""
    mean = profiles.mean(axis=0, dtype=np.complex128)
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = profiles / mean
    agitated = relative.var(axis=0)
    steady = np.flatnonzero(agitated < STEADY_ECHO_SHARE**2)
    if len(steady) < 2:
        return None

    # Jitter turns an echo and leaves its size, so the size tells how much noise would come with the correction.
    best = steady[relative[:, steady].real.var(axis=0).argmin()]
    witnesses = steady[np.abs(steady - best) * step_m >= WITNESS_APART_M]
    corrected = relative[:, witnesses] * np.exp(-1j * np.angle(relative[:, [best]]))
    confirmed = np.any(corrected.var(axis=0) < (1 - WITNESS_GAIN) * agitated[witnesses])
    return (int(best), complex(mean[best])) if confirmed else None


class Steady(Node, type="range.steady"):
    """Take out phase jitter that all echoes share, by holding a still echo's phase. Without any, change nothing.

    On a XeThru X4 that jitter is worth 25 micrometres of chest motion, and more beside strong clutter.
    """

    input = Input(RANGE_PROFILE)
    output = Output(RANGE_PROFILE)
    sees_gaps: ClassVar[bool] = True

    @state
    def windows(self) -> Windows:
        return Windows(REFERENCE_S, REFERENCE_S)

    @state
    def reference(self) -> tuple[int, float] | None:
        """A bin of the first channel, and the phase at which it is held."""
        return None

    @state
    def resting_rad(self) -> float:
        """The mean correction lately. It is kept through a change of reference, which so leaves no step."""
        return 0.0

    def process(self, profiles: Signal) -> Array:
        first_channel = profiles.values[:, 0]
        turns = self._turns(first_channel)
        for time_s, window, _ in self.windows.feed(Signal(profiles.type, first_channel, profiles.start)):
            if window is not None:
                self._choose(window)
                end = samples_before(time_s, self.input.rate_hz) - profiles.start
                turns[end:] = self._turns(first_channel[end:])

        if (lost := profiles.lost()) is not None:
            turns[lost] = np.nan
        with np.errstate(invalid="ignore"):
            return profiles.values * turns.astype(np.complex64)[:, None, None]

    def _turns(self, profiles: Array) -> ComplexArray:
        if self.reference is None:
            return np.full(len(profiles), np.exp(1j * self.resting_rad))
        index, held_rad = self.reference
        return np.exp(1j * (held_rad - np.angle(profiles[:, index].astype(np.complex128))))

    def _choose(self, profiles: Array) -> None:
        self.resting_rad = float(np.angle(self._turns(profiles).mean()))
        found = jitter_reference(profiles, detail(self.input, "range_step_m"))
        self.reference = found and (found[0], float(np.angle(found[1])) + self.resting_rad)
