"""From FMCW chirps to range profiles."""

from functools import cache
from typing import Literal

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType
from hw.light import SPEED_OF_LIGHT_M_PER_S
from nodes.arrays import Array
from nodes.kinds import CHIRPS, RANGE_PROFILE
from nodes.ranging.profiles import detail

Taper = Literal["hann", "none"]


def range_fft(chirps: Array, taper: Taper = "hann", real: bool = False) -> Array:
    """The echo at each distance, from ADC samples on the last axis (Lyu 2023, section 3.2).

    Each chirp's mean is taken off, so an ADC's offset does not matter. Phase refers to the middle of the sweep, which
    puts the bins around one reflector in phase, and grows as the reflector comes nearer. `real` drops the mirror half.
    """
    weights, turns = _plan(chirps.shape[-1], taper, real)
    spectrum = np.fft.fft((chirps - chirps.mean(axis=-1, keepdims=True)) * weights)
    return np.conj(spectrum[..., : len(turns)] * turns)


@cache
def _plan(samples: int, taper: Taper, real: bool) -> tuple[Array, Array]:
    weights = np.hanning(samples + 2)[1:-1] if taper == "hann" else np.ones(samples)
    bins = np.arange(samples // 2 if real else samples)
    turns = np.exp(1j * np.pi * bins * (samples - 1) / samples)
    return (weights / weights.sum()).astype(np.float32), turns.astype(np.complex64)


class RangeFft(Node, type="range.fft"):
    """Turn the chirps of an FMCW radar into an echo for each distance."""

    input = Input(CHIRPS)
    output = Output(RANGE_PROFILE)

    taper: Taper = Field("hann", description="The window. Hann keeps strong echoes out of distant bins.")

    @property
    def real(self) -> bool:
        return bool(self.input.details.get("real"))

    def output_type(self) -> StreamType:
        channels, samples = self.input.shape
        bandwidth_hz = abs(detail(self.input, "slope_hz_per_s")) * samples / detail(self.input, "adc_rate_hz")
        details = {"range_start_m": 0.0, "range_step_m": SPEED_OF_LIGHT_M_PER_S / (2 * bandwidth_hz)}
        shape = (channels, samples // 2 if self.real else samples)
        return self.input.as_kind(RANGE_PROFILE, shape=shape, details=details)

    def process(self, chirps: Signal) -> Array:
        return range_fft(chirps.values, self.taper, self.real)
