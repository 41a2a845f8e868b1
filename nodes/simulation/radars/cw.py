"""A simulated bed under a continuous-wave radar."""

import cmath
import math
from functools import cached_property

import numpy as np
from pydantic import Field

from flowgraph import Output, StreamType, state
from hw.light import SPEED_OF_LIGHT_M_PER_S
from nodes.arrays import ComplexArray
from nodes.kinds import IQ
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.body import Motion
from nodes.simulation.occupant import TRUTH, Truth
from nodes.simulation.radars.receiver import Receiver, add_offset, baseband, low_pass, unbalance
from nodes.simulation.seeds import log_uniform

# A signal-to-noise ratio is that of samples at this rate. Faster sampling lets in more noise.
SNR_RATE_HZ = 100.0

# The offset wanders with temperature, over about this long.
DRIFT_S = 300.0


class SimulatedCw(SimulatedBed, type="source.simulated_cw"):
    """A simulated person under a CW radar: I/Q, and the truth each second.

    Whatever is left out is drawn from the seed and the bed's id, so each bed has its own person and receiver.
    """

    iq = Output(IQ)
    truth = Output(TRUTH)

    carrier_hz: float = Field(24.125e9, ge=1e8, le=1e12, description="The radar's frequency.")
    distance_m: float = Field(1.0, ge=0.1, le=20, description="From the radar to the chest.")
    snr_db: float | None = Field(
        None, ge=-60, le=300, description="The chest's echo over the noise, at 100 Hz; 30 to 50 if left out."
    )
    offset: float | None = Field(
        None, ge=0, le=1e4, description="The I/Q offset, relative to the chest's echo; 0.3 to 3 if left out."
    )
    offset_drift: float = Field(0.02, ge=0, le=100, description="RMS wander of the offset, in the same unit.")
    amplitude_imbalance: float | None = Field(
        None, ge=0, le=10, description="Gain of Q relative to I, 0 for a single channel; 0.83 to 1.2 if left out."
    )
    phase_imbalance_deg: float | None = Field(
        None, gt=-90, lt=90, description="Departure from quadrature; within 20 degrees if left out."
    )
    ac_coupling_hz: float = Field(0.0, ge=0, le=100, description="Corner of the coupling high-pass; 0 for none.")
    clip_level: float | None = Field(None, gt=0, description="Where I and Q saturate, relative to the chest's echo.")
    gain: float = Field(1.0, gt=0, le=1e12, description="The chest's echo, in the units of the samples.")

    @cached_property
    def receiver(self) -> Receiver:
        random = self.chance("receiver")
        drawn = Receiver(
            phases_rad=np.append(random.uniform(0, 2 * np.pi, 3), 0.0),
            offset=cmath.rect(log_uniform(random, 0.3, 3), random.uniform(0, 2 * np.pi)),
            amplitude_imbalance=log_uniform(random, 1 / 1.2, 1.2),
            phase_imbalance_deg=random.uniform(-20, 20),
            snr_db=random.uniform(30, 50),
        )
        given = {name: value for name in Receiver._fields[2:] if (value := getattr(self, name)) is not None}
        if self.offset is not None:
            given["offset"] = cmath.rect(self.offset, cmath.phase(drawn.offset))
        return drawn._replace(**given)

    @state
    def wander(self) -> complex:
        return 0j

    @state
    def charge(self) -> complex | None:
        return None

    def output_type(self) -> tuple[StreamType, StreamType]:
        return IQ.stream(self.rate_hz, carrier_hz=self.carrier_hz), TRUTH.stream(1.0)

    def receive(self, motion: Motion) -> tuple[ComplexArray, Truth]:
        receiver = self.receiver
        radians_per_mm = 4e-3 * math.pi * self.carrier_hz / SPEED_OF_LIGHT_M_PER_S
        echoes = baseband(motion.nearer_mm, motion.echo, receiver.phases_rad, radians_per_mm, 1e3 * self.distance_m)
        draws = self.noise.standard_normal((len(echoes), 4)).view(np.complex128)

        weight = 1 / (DRIFT_S * self.rate_hz)
        shock_size = self.offset_drift / math.sqrt(weight)
        self.wander = add_offset(echoes, motion.clutter, receiver.offset, draws[:, 1], shock_size, self.wander, weight)

        iq = unbalance(echoes, receiver.amplitude_imbalance, math.radians(receiver.phase_imbalance_deg))
        iq += draws[:, 0] * (10 ** (-receiver.snr_db / 20) * math.sqrt(self.rate_hz / SNR_RATE_HZ / 2))
        return self._digitise(iq), []

    def _digitise(self, iq: ComplexArray) -> ComplexArray:
        if self.ac_coupling_hz:
            weight = -math.expm1(-2 * math.pi * self.ac_coupling_hz / self.rate_hz)
            charge = low_pass(iq, complex(iq[0]) if self.charge is None else self.charge, weight)
            self.charge = complex(charge[-1])
            iq -= charge
        if self.clip_level is not None:
            iq = iq.view(np.float64).clip(-self.clip_level, self.clip_level).view(np.complex128)
        if self.amplitude_imbalance == 0:
            iq.imag = 0
        return iq if self.gain == 1 else self.gain * iq
