"""A simulated bed under an FMCW radar."""

import cmath
import math
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from flowgraph import Output, StreamType, kernel
from nodes.arrays import Array, ComplexArray, FloatArray
from nodes.kinds import CHIRPS
from nodes.simulation.occupant import TRUTH
from nodes.simulation.room import Echoes, SimulatedRoom
from nodes.simulation.waveform import WAVEFORMS, WaveformName

# The adult waveform's chirps fill its long frame, and are averaged five at a time; the neonatal one gives its frames.
FRAME_RATES_HZ = {"lyu-adult": 1 / (5 * WAVEFORMS["lyu-adult"].chirp_s), "lyu-neonate": 20.0}


@kernel
def beat_signals(
    distance_m: FloatArray,
    amplitude: ComplexArray,
    weights: ComplexArray,
    samples: int,
    bin_m: float,
    wavelength_m: float,
) -> ComplexArray:
    """A tone for each reflector, whose pitch is its distance in bins and whose phase at mid-sweep is 4 pi R / lambda.

    Shaped (frames, receivers, samples). The IF filter removes whatever lies beyond the last bin (Li 2020, 2.2.2).
    """
    frames = np.zeros((len(distance_m), weights.shape[1], samples), np.complex128)
    tone = np.empty(samples, np.complex128)
    for frame in range(len(distance_m)):
        for reflector in range(distance_m.shape[1]):
            place_m = distance_m[frame, reflector]
            if amplitude[frame, reflector] == 0 or place_m >= samples * bin_m:
                continue
            pitch = 2 * math.pi * place_m / (samples * bin_m)
            turn = cmath.exp(1j * pitch)
            start = 4 * math.pi * place_m / wavelength_m - pitch * (samples - 1) / 2
            tone[0] = amplitude[frame, reflector] * cmath.exp(1j * start)
            for sample in range(1, samples):
                tone[sample] = tone[sample - 1] * turn

            for receiver in range(weights.shape[1]):
                for sample in range(samples):
                    frames[frame, receiver, sample] += weights[reflector, receiver] * tone[sample]
    return frames


class SimulatedFmcw(SimulatedRoom, type="source.simulated_fmcw"):
    """A simulated person under a 60 GHz FMCW radar: ADC samples, the truth each second, and that of a neighbour.

    The room has leakage, furniture, a ghost of the chest and a bed whose echo shares the chest's bin.
    """

    chirps = Output(CHIRPS)
    truth = Output(TRUTH)
    neighbour_truth = Output(TRUTH)

    waveform: WaveformName = Field("lyu-adult", description="One of Lyu's two; if left out, the one for the patient.")
    rate_hz: float = Field(20.0, ge=2, le=2000, description="Frames a second; if left out, as the waveform gives them.")
    receivers: int = Field(4, ge=1, le=64, description="How many receive channels.")
    real: bool = Field(False, description="The ADC has no Q channel.")

    @model_validator(mode="before")
    @classmethod
    def _follow_the_patient(cls, given: Any) -> Any:
        waveform = given.get("waveform") or ("lyu-neonate" if given.get("patient") == "neonate" else "lyu-adult")
        return {"waveform": waveform, "rate_hz": FRAME_RATES_HZ.get(str(waveform), 20.0), **given}

    @cached_property
    def still_frame(self) -> ComplexArray:
        return self._tones(self.furniture, self.weights(self.receivers, self.furniture.amplitude.size, "furniture"))

    @cached_property
    def body_weights(self) -> ComplexArray:
        return self.weights(self.receivers, self.moving_reflectors, "bodies")

    def output_type(self) -> tuple[StreamType, ...]:
        waveform = WAVEFORMS[self.waveform]
        adc_rate_hz = waveform.samples / waveform.sampled_s
        details = {"slope_hz_per_s": waveform.slope_hz_per_s, "adc_rate_hz": adc_rate_hz, "real": self.real}
        shape = (self.receivers, waveform.samples)
        chirps = CHIRPS.stream(self.rate_hz, carrier_hz=waveform.carrier_hz, shape=shape, details=details)
        return chirps, TRUTH.stream(1.0), TRUTH.stream(1.0)

    def sound(self, echoes: Echoes) -> Array:
        frames = self._tones(echoes, self.body_weights)
        frames += self.still_frame
        frames *= np.exp(1j * self.jitter_rad(len(frames)))[:, None, None]

        # The range FFT gathers the echo from all samples, so each may be that much noisier than a bin.
        noise = self.noise.standard_normal((*frames.shape, 2), np.float32).view(np.complex64)[..., 0]
        noise *= self.noise_level * math.sqrt(frames.shape[-1] / 2)
        noise += frames
        if self.real:
            noise.imag = 0
        return self.gain * noise

    def _tones(self, echoes: Echoes, weights: ComplexArray) -> ComplexArray:
        waveform = WAVEFORMS[self.waveform]
        return beat_signals(*echoes, weights, waveform.samples, waveform.range_resolution_m, waveform.wavelength_m)
