"""From the phase of an echo to chest motion."""

import math

from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, kernel, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT, PHASE

LIGHT_MM_PER_S = 299_792_458e3


def mm_per_radian(carrier_hz: float | None) -> float:
    """The echo travels there and back, so a wavelength of motion turns it twice. Without a carrier, radians stay."""
    return LIGHT_MM_PER_S / carrier_hz / (4 * math.pi) if carrier_hz else 1.0


def displacement_type(stream: StreamType) -> StreamType:
    """What a stream's phase becomes: millimetres if its carrier is known, else relative."""
    return stream.as_kind(DISPLACEMENT, unit="mm" if stream.carrier_hz else "relative")


@kernel
def wrap(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@kernel
def unwrap(phase: FloatArray, previous: float) -> FloatArray:
    """Move each sample by whole turns to lie nearest the one before; `previous` comes before the first."""
    unwrapped = phase.copy()
    for index in range(len(phase)):
        unwrapped[index] += 2 * math.pi * math.floor((previous - phase[index]) / (2 * math.pi) + 0.5)
        previous = unwrapped[index]
    return unwrapped


class PhaseToDisplacement(Node, type="demodulate.phase"):
    """Turn phase in radians into chest motion: in millimetres if the carrier is known, else relative."""

    input = Input(PHASE)
    output = Output(DISPLACEMENT)

    unwrap: bool = Field(True, description="Take steps of more than half a turn for wraps. Harmless if there are none.")

    @state
    def previous(self) -> float | None:
        return None

    def output_type(self) -> StreamType:
        return displacement_type(self.input)

    def process(self, phase: Signal) -> FloatArray:
        values = phase.values
        if self.unwrap:
            values = unwrap(values, values[0] if self.previous is None else self.previous)
            self.previous = float(values[-1])
        return values * mm_per_radian(self.input.carrier_hz)
