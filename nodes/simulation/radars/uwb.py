"""A simulated bed under an impulse radar."""

import math
from functools import cached_property

import numpy as np
from pydantic import Field

from flowgraph import Output, StreamType, kernel
from hw.light import SPEED_OF_LIGHT_M_PER_S
from nodes.arrays import Array, ComplexArray, FloatArray
from nodes.kinds import RF_FRAMES
from nodes.simulation.occupant import TRUTH
from nodes.simulation.room import Echoes, SimulatedRoom

# The XeThru X4 samples at 23.328 GS/s, and its pulse is 1.4 GHz wide at -10 dB.
RANGE_STEP_M = SPEED_OF_LIGHT_M_PER_S / 23.328e9 / 2
BANDWIDTH_HZ = 1.4e9
PULSE_WIDTH_M = SPEED_OF_LIGHT_M_PER_S / 2 * math.sqrt(math.log(10)) / (math.pi * BANDWIDTH_HZ)

# Beyond this many widths a Gaussian pulse is below any noise.
PULSE_REACH = 6


@kernel
def pulses(distance_m: FloatArray, amplitude: ComplexArray, samples: int, wavelength_m: float) -> FloatArray:
    """A Gaussian pulse on the carrier for each reflector, delayed by its distance (Li 2020, eq. 2.50)."""
    frames = np.zeros((len(distance_m), samples))
    reach_m = PULSE_REACH * PULSE_WIDTH_M
    for frame in range(len(distance_m)):
        for reflector in range(distance_m.shape[1]):
            place_m, echo = distance_m[frame, reflector], amplitude[frame, reflector]
            if echo == 0:
                continue
            first, last = int((place_m - reach_m) / RANGE_STEP_M), int((place_m + reach_m) / RANGE_STEP_M)
            for sample in range(max(first, 0), min(last, samples)):
                behind_m = sample * RANGE_STEP_M - place_m
                phase = 4 * math.pi * behind_m / wavelength_m
                wave = echo.real * math.cos(phase) - echo.imag * math.sin(phase)
                frames[frame, sample] += wave * math.exp(-0.5 * (behind_m / PULSE_WIDTH_M) ** 2)
    return frames


class SimulatedUwb(SimulatedRoom, type="source.simulated_uwb"):
    """A simulated person under an IR-UWB radar like the XeThru X4: RF frames, the truth, and that of a neighbour."""

    rf_frames = Output(RF_FRAMES)
    truth = Output(TRUTH)
    neighbour_truth = Output(TRUTH)

    rate_hz: float = Field(25.0, ge=2, le=2000, description="Frames a second.")
    carrier_hz: float = Field(7.29e9, ge=3e9, le=10e9, description="The pulse's centre frequency.")
    max_range_m: float = Field(3.0, ge=0.5, le=20, description="How far a frame reaches.")
    snr_db: float | None = Field(
        None, ge=-60, le=300, description="The chest over the noise in its range bin; 40 to 55 if left out."
    )
    phase_noise_rad: float = Field(0.007, ge=0, le=1, description="RMS jitter of all echoes from frame to frame.")

    usual_snr_db = (40.0, 55.0)

    @cached_property
    def still_frames(self) -> FloatArray:
        """The furniture, and what a radian of jitter adds to it."""
        distance_m, amplitude = self.furniture
        return np.concatenate([self._pulses(Echoes(distance_m, turn * amplitude)) for turn in (1, 1j)])

    def output_type(self) -> tuple[StreamType, ...]:
        shape = (round(self.max_range_m / RANGE_STEP_M),)
        details = {"range_start_m": 0.0, "range_step_m": RANGE_STEP_M}
        frames = RF_FRAMES.stream(self.rate_hz, carrier_hz=self.carrier_hz, shape=shape, details=details)
        return frames, TRUTH.stream(1.0), TRUTH.stream(1.0)

    def sound(self, echoes: Echoes) -> Array:
        jitter = np.exp(1j * self.jitter_rad(len(echoes.amplitude)))[:, None]
        frames = self._pulses(Echoes(echoes.distance_m, echoes.amplitude * jitter))
        frames += jitter.real * self.still_frames[0] + jitter.imag * self.still_frames[1]

        # Down-conversion gathers the echo from a pulse's worth of samples, so each may be that much noisier.
        gathered = math.sqrt(math.pi) * PULSE_WIDTH_M / RANGE_STEP_M
        frames += self.noise_level * math.sqrt(gathered) / 2 * self.noise.standard_normal(frames.shape)
        return (self.gain * frames).astype(np.float32)

    def _pulses(self, echoes: Echoes) -> FloatArray:
        return pulses(*echoes, self.rf_frames.shape[0], SPEED_OF_LIGHT_M_PER_S / self.carrier_hz)
