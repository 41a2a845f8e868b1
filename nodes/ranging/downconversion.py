"""From the RF frames of an impulse radar to range profiles."""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType
from nodes.arrays import Array
from nodes.dsp.phase import mm_per_radian
from nodes.kinds import RANGE_PROFILE, RF_FRAMES
from nodes.ranging.profiles import detail

# The XeThru X4's pulse, at -10 dB.
BANDWIDTH_HZ = 1.4e9


def downconvert(frames: Array, range_step_m: float, carrier_hz: float, bandwidth_hz: float = BANDWIDTH_HZ) -> Array:
    """Mix real RF samples on the last axis down by the carrier, filter them with a Gaussian pulse, and thin them out.

    The filter is matched to a pulse of that bandwidth at -10 dB. Bins lie `bin_stride` samples apart.
    """
    mixer = _mixer(frames.shape[-1], range_step_m, carrier_hz, bandwidth_hz)
    return ((frames - frames.mean(axis=-1, keepdims=True)) @ mixer).view(np.complex128)


def bin_stride(range_step_m: float, bandwidth_hz: float) -> int:
    """Two bins for each cell of range resolution: every eighth sample on the X4, as in its own baseband."""
    resolution_m = 2 * math.pi * mm_per_radian(bandwidth_hz) / 1e3
    return max(1, round(resolution_m / 2 / range_step_m))


@lru_cache(maxsize=8)
def _mixer(samples: int, range_step_m: float, carrier_hz: float, bandwidth_hz: float) -> Array:
    """Mixing, filtering and thinning as one real matrix, with a column each for the I and the Q of a bin."""
    places_mm = 1e3 * range_step_m * np.arange(samples)
    width_mm = 2 * math.sqrt(math.log(10)) * mm_per_radian(bandwidth_hz)
    pulses = np.exp(
        -0.5 * ((places_mm[:, None] - places_mm[:: bin_stride(range_step_m, bandwidth_hz)]) / width_mm) ** 2
    )

    carrier = np.exp(-1j * places_mm / mm_per_radian(carrier_hz))
    return (2 * carrier[:, None] * pulses / pulses.sum(axis=0).max()).view(np.float64)


class Downconvert(Node, type="range.downconvert"):
    """Turn the RF frames of an IR-UWB radar into a complex echo for each distance."""

    input = Input(RF_FRAMES)
    output = Output(RANGE_PROFILE)

    bandwidth_hz: float = Field(BANDWIDTH_HZ, ge=1e7, le=2e10, description="The pulse's bandwidth at -10 dB.")

    def output_type(self) -> StreamType:
        if not self.input.carrier_hz:
            raise ValueError("RF frames can't be mixed down without their carrier; give the source a carrier_hz")
        step_m = detail(self.input, "range_step_m")
        stride = bin_stride(step_m, self.bandwidth_hz)
        details = {"range_start_m": detail(self.input, "range_start_m"), "range_step_m": stride * step_m}
        return self.input.as_kind(RANGE_PROFILE, shape=(1, math.ceil(self.input.shape[0] / stride)), details=details)

    def process(self, frames: Signal) -> Array:
        assert self.input.carrier_hz
        step_m = self.input.details["range_step_m"]
        return downconvert(frames.values.astype(np.float64), step_m, self.input.carrier_hz, self.bandwidth_hz)[:, None]
