"""From the phase of an echo to chest motion."""

import numpy as np

from flowgraph import Input, Node, Output, Signal, StreamType, state
from nodes.arrays import FloatArray
from nodes.dsp.phase import WRAPPED_RAD, displacement_type, mm_per_radian, unwrap
from nodes.kinds import DISPLACEMENT, PHASE


class PhaseToDisplacement(Node, type="demodulate.phase"):
    """Turn phase in radians into chest motion: in millimetres if the carrier is known, else relative.

    Wrapped phase is unwrapped. Phase that goes beyond one turn has been unwrapped already, and is left as it is.
    """

    input = Input(PHASE)
    output = Output(DISPLACEMENT)

    @state
    def previous(self) -> float | None:
        return None

    @state
    def wrapped(self) -> bool:
        return True

    def output_type(self) -> StreamType:
        return displacement_type(self.input)

    def process(self, phase: Signal) -> FloatArray:
        values = phase.values
        if self.wrapped:
            beyond = np.flatnonzero((values < -WRAPPED_RAD) | (values > 2 * WRAPPED_RAD))
            count = beyond[0] if len(beyond) else len(values)
            unwrapped = unwrap(values[:count], values[0] if self.previous is None else self.previous)
            self.previous, self.wrapped = float(unwrapped[-1]) if count else None, not len(beyond)
            values = np.concatenate((unwrapped, values[count:]))
        return values * mm_per_radian(self.input.carrier_hz)
