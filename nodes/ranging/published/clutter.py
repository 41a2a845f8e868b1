"""Taking still echoes out of a range-time map, which has time on its first axis (Lyu 2023, sections 2.2 and 3.2)."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, state
from nodes.arrays import Array
from nodes.kinds import RANGE_PROFILE
from nodes.memory import require_room


def subtract_mean(profiles: Array) -> Array:
    """Take each bin's mean off (eq. 2.5)."""
    return profiles - profiles.mean(axis=0)


def subtract_previous(profiles: Array) -> Array:
    """Take the profile before off each (eq. 2.6), which also doubles the noise power. The first becomes 0."""
    return np.diff(profiles, axis=0, prepend=profiles[:1])


def subtract_trend(profiles: Array) -> Array:
    """Take each bin's least-squares line off, and with it an amplifier's slow drift."""
    ramp = np.arange(len(profiles), dtype=profiles.real.dtype) - (len(profiles) - 1) / 2
    ramp /= np.linalg.norm(ramp) or 1
    return subtract_mean(profiles) - np.multiply.outer(ramp, np.tensordot(ramp, profiles, axes=1))


def subtract_svd(profiles: Array, components: int = 1) -> Array:
    """Take off the strongest singular components, which are the clutter wherever that outshines the person."""
    matrix = profiles.reshape(len(profiles), -1).astype(np.complex128)
    courses, strengths, patterns = np.linalg.svd(matrix, full_matrices=False)
    clutter = (courses[:, :components] * strengths[:components]) @ patterns[:components]
    return (matrix - clutter).reshape(profiles.shape)


class Clutter(Node, type="range.clutter"):
    """Take still echoes out of range profiles, in segments or from one profile to the next.

    Part of a chest's own echo goes with them. Use the result to find a person, and read the phase from the original.
    """

    input = Input(RANGE_PROFILE)
    output = Output(RANGE_PROFILE)

    method: Literal["mean", "previous", "trend", "svd"] = Field("mean", description="What stands for the clutter.")
    window_s: float = Field(10.0, gt=0, le=600, description="The length of a segment, and the delay; not for previous.")
    components: int = Field(1, ge=1, le=100, description="How many singular components are clutter, for svd.")

    @property
    def delay_s(self) -> float:
        return 0.0 if self.method == "previous" else self.length / self.input.rate_hz

    @cached_property
    def length(self) -> int:
        return self.input.samples(self.window_s)

    @state
    def held(self) -> Array:
        """The segment so far, or the profile before."""
        return self.input.gap(0)

    def output_type(self) -> StreamType:
        require_room(self.input, self.delay_s, "window_s")
        return self.input

    def process(self, profiles: Signal) -> Array:
        joined = np.concatenate((self.held, profiles.values))
        if self.method == "previous":
            self.held = joined[-1:]
            return subtract_previous(joined)[-len(profiles) :]

        ends = np.arange(len(joined) - profiles.stop % self.length, 0, -self.length)[::-1]
        *segments, self.held = np.split(joined, ends)
        return np.concatenate([joined[:0], *map(self._clean, segments)])

    def flush(self) -> Array | None:
        return self._clean(self.held) if len(self.held) and self.method != "previous" else None

    def _clean(self, segment: Array) -> Array:
        if self.method == "svd":
            return subtract_svd(segment, self.components)
        return subtract_trend(segment) if self.method == "trend" else subtract_mean(segment)
