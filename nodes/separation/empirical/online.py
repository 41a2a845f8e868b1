"""Online EMD (Fontugne et al. 2017; Li 2020, section 4.1).

One stage takes out each mode. Its window spans a number of extrema and moves on by one at a time, so slower modes come
later. What a stage leaves goes to the next.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from flowgraph import Input, InputError, Node, Output, Signal, StreamType, kernel, state
from nodes.arrays import FloatArray
from nodes.dsp.checks import checked, require_positive
from nodes.kinds import DISPLACEMENT, MODES
from nodes.memory import require_room
from nodes.separation.decomposition import Decomposition, warn_unsettled
from nodes.separation.empirical.emd import MAX_SIFTS
from nodes.separation.empirical.sifting import FEWEST_EXTREMA, Workspace, sift
from nodes.separation.stitching import bell

# The weight beyond a window's outer extrema. It only counts at the ends of a stream, which no other window reaches.
EDGE_WEIGHT = 1e-9

# A window that runs out of time before it has its extrema moves on by at most this share of its length.
TIMED_OUT_STEP = 0.25


@kernel
def _find_window(values: FloatArray, extrema: int) -> tuple[int, int]:
    """Where the next window starts, just before the second extremum, and where this one stops. 0 if not yet known."""
    found = direction = following = 0
    for index in range(len(values) - 1):
        step = (values[index + 1] > values[index]) - (values[index + 1] < values[index])
        found += step * direction < 0
        if found == 2 and not following:
            following = index - 1
        if found == extrema:
            return following, index + 2
        direction = step or direction
    return following, 0


@kernel
def _place_among_extrema(mode: FloatArray) -> FloatArray:
    """Each sample's place from 0 at the first extremum to 1 at the last, with the extrema evenly spaced (eq. 4.2)."""
    places = np.zeros(len(mode))
    found = direction = previous = 0
    for index in range(len(mode) - 1):
        step = (mode[index + 1] > mode[index]) - (mode[index + 1] < mode[index])
        if step * direction < 0:
            for between in range(previous, index if found else 0):
                places[between] = found - 1 + (between - previous) / (index - previous)
            found, previous = found + 1, index
        direction = step or direction

    for index in range(previous):
        places[index] /= max(found - 1, 1)
    return places


@dataclass
class _Stage:
    """Holds rows of samples that wait for their last window: the input, weighted modes, weights, and faster modes."""

    waiting: FloatArray
    sifts: int = 0
    converged: bool = True

    def feed(self, rows: FloatArray, work: Workspace, extrema: int, longest: int, last: bool) -> FloatArray:
        """Take rows of faster modes and what they left, and return the samples that are ready, with one more mode."""
        fresh = np.vstack((rows[-1:], np.zeros((2, rows.shape[1])), rows[:-1]))
        held = np.ascontiguousarray(np.hstack((self.waiting, fresh)))
        values, weighted, weights = held[:3]

        start = 0
        while start < len(values):
            step, length = _find_window(values[start : start + longest], extrema)
            if not length and len(values) - start >= longest:
                step, length = min(step or longest, max(1, int(TIMED_OUT_STEP * longest))), longest
            elif not length and last:
                step = length = len(values) - start
            elif not length:
                break
            window = slice(start, start + length)
            self._add(work, values[window], weighted[window], weights[window])
            start += step

        self.waiting = held[:, start:]
        mode = weighted[:start] / np.maximum(weights[:start], EDGE_WEIGHT)
        return np.vstack((held[3:, :start], mode, values[:start] - mode))

    def _add(self, work: Workspace, window: FloatArray, weighted: FloatArray, weights: FloatArray) -> None:
        scale, mode = np.ptp(window) or 1.0, np.empty_like(window)
        sifts, settled = sift(work, (window - window[0]) / scale, mode, MAX_SIFTS)
        self.sifts, self.converged = self.sifts + sifts, self.converged and settled
        if sifts:
            weight = bell(_place_among_extrema(mode)) + EDGE_WEIGHT
            weighted += weight * scale * mode
            weights += weight


@dataclass
class _Cascade:
    modes: int
    extrema: int
    longest: int
    stages: list[_Stage] = field(default_factory=list)

    def feed(self, values: FloatArray, work: Workspace, last: bool = False) -> FloatArray:
        self.stages = self.stages or [_Stage(np.empty((3 + faster, 0))) for faster in range(self.modes - 1)]
        rows = values[None]
        for stage in self.stages:
            rows = stage.feed(rows, work, self.extrema, self.longest, last)
        return rows

    @property
    def converged(self) -> bool:
        return all(stage.converged for stage in self.stages)


def online_emd(
    signal: ArrayLike, rate_hz: float, modes: int = 6, extrema: int = 7, max_window_s: float = 30.0
) -> Decomposition:
    """EMD in windows of a few extrema, stitched with Gaussian weights. The modes add up to the signal.

    Args:
        modes: How many to give, fastest first. The last is all the rest.
        max_window_s: A window stops waiting for its extrema after this long.
    """
    require_positive(rate_hz=rate_hz, modes=modes, max_window_s=max_window_s)
    if extrema < FEWEST_EXTREMA:
        raise InputError(f"extrema is {extrema}, but a mode needs at least {FEWEST_EXTREMA}")
    values, cascade = checked(signal), _Cascade(modes, extrema, max(1, round(max_window_s * rate_hz)))

    parts = cascade.feed(values, Workspace.for_length(cascade.longest), last=True)
    if not cascade.converged:
        warn_unsettled("Online EMD", f"{MAX_SIFTS} sifts")
    sifts = sum(stage.sifts for stage in cascade.stages)
    return Decomposition(parts, values - parts.sum(axis=0), cascade.converged, sifts)


class OnlineEmd(Node, type="separate.online_emd"):
    """Online EMD: windows of a few extrema, stitched with weights (Li 2020, section 4.1). Slow modes make it late."""

    input = Input(DISPLACEMENT)
    output = Output(MODES)

    modes: int = Field(6, ge=2, le=16, description="How many modes to give, fastest first. The last is all the rest.")
    extrema: int = Field(7, ge=FEWEST_EXTREMA, le=100, description="How many extrema a window spans.")
    max_window_s: float = Field(30.0, ge=1, le=300, description="How long a window waits for its extrema at most.")

    @property
    def delay_s(self) -> float:
        return (self.modes - 1) * self.max_window_s

    @cached_property
    def workspace(self) -> Workspace:
        return Workspace.for_length(self.input.samples(self.max_window_s))

    @state
    def cascade(self) -> _Cascade:
        return _Cascade(self.modes, self.extrema, self.input.samples(self.max_window_s))

    def output_type(self) -> StreamType:
        require_room(self.input, self.delay_s, "modes times max_window_s")
        return self.input.as_kind(MODES, shape=(self.modes,))

    def process(self, signal: Signal) -> FloatArray:
        had_converged = self.cascade.converged
        parts = self.cascade.feed(signal.values, self.workspace)
        if had_converged and not self.cascade.converged:
            self.warn(f"a window did not converge in {MAX_SIFTS} sifts; its last step is used")
        return parts.T

    def flush(self) -> FloatArray:
        return self.cascade.feed(np.empty(0), self.workspace, last=True).T
