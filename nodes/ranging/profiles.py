"""Where the bins of a range profile lie, and gates that keep a stretch of them."""

from functools import cached_property

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType
from nodes.arrays import Array, FloatArray
from nodes.kinds import RANGE_PROFILE


def detail(stream: StreamType, name: str) -> float:
    if name not in stream.details:
        raise ValueError(f"its input does not state {name}; give that in the details of the source's stream")
    return stream.details[name]


def distances_m(stream: StreamType) -> FloatArray:
    return detail(stream, "range_start_m") + detail(stream, "range_step_m") * np.arange(stream.shape[-1])


def gate(bins_m: FloatArray, near_m: float, far_m: float) -> slice:
    """The bins from one distance to another."""
    if near_m >= far_m:
        raise ValueError(f"near_m ({near_m:g}) must be less than far_m ({far_m:g})")
    first, stop = int(bins_m.searchsorted(near_m)), int(bins_m.searchsorted(far_m, side="right"))
    if first == stop:
        raise ValueError(
            f"no range bin lies from {near_m:g} to {far_m:g} m: this radar has {len(bins_m)} bins from "
            f"{bins_m[0]:.2f} to {bins_m[-1]:.2f} m; change near_m or far_m"
        )
    return slice(first, stop)


class GatedNode(Node):
    """A node that looks for a person within a range gate."""

    input = Input(RANGE_PROFILE)

    near_m: float = Field(
        0.15, ge=0, le=1000, description="The near edge of the range gate. Nearer lies the radar's leakage."
    )
    far_m: float = Field(5.0, gt=0, le=1000, description="The far edge of the range gate.")

    @cached_property
    def bins(self) -> slice:
        return gate(distances_m(self.input), self.near_m, self.far_m)

    def require_bins(self) -> None:
        """Raise ValueError if the gate holds no bin of the input."""
        gate(distances_m(self.input), self.near_m, self.far_m)


class RangeGate(GatedNode, type="range.gate"):
    """Keep the bins between two distances."""

    output = Output(RANGE_PROFILE)

    def output_type(self) -> StreamType:
        kept_m = distances_m(self.input)[self.bins]
        details = {**self.input.details, "range_start_m": float(kept_m[0])}
        return self.input.replace(shape=(self.input.shape[0], len(kept_m)), details=details)

    def process(self, profiles: Signal) -> Array:
        return profiles.values[..., self.bins]
