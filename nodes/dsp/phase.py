"""The phase of an echo: wrapping, unwrapping, and its scale in millimetres."""

import math

import numpy as np

from flowgraph import StreamType, kernel
from hw.light import SPEED_OF_LIGHT_M_PER_S
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT

# Wrapped phase lies between minus this and twice this, whichever convention it follows, and allowing for rounding.
WRAPPED_RAD = math.pi + 0.01

# In a gap the chest is taken to keep its speed for this long, which settles how many turns were missed.
COASTING_S = 0.3
# Averaging time of that speed.
SPEED_MEMORY_S = 1 / 30

# The places in the array that follows a phase. A slip is a step that flips from one half turn to the other.
ANGLE, LAST_STEP, SPEED, LOST, SLIPS, TRACKED = range(6)


def mm_per_radian(carrier_hz: float | None) -> float:
    """The echo travels there and back, so a wavelength of motion turns it twice. Without a carrier, radians stay."""
    return 1e3 * SPEED_OF_LIGHT_M_PER_S / carrier_hz / (4 * math.pi) if carrier_hz else 1.0


def displacement_type(stream: StreamType) -> StreamType:
    """What a stream's phase becomes: millimetres if its carrier is known, else relative."""
    return stream.as_kind(DISPLACEMENT, unit="mm" if stream.carrier_hz else "relative")


@kernel
def wrap(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return angle - 2 * math.pi * np.floor(angle / (2 * math.pi) + 0.5)


@kernel
def unwrap(phase: FloatArray, previous: float) -> FloatArray:
    """Move each sample by whole turns to lie nearest the one before; `previous` comes before the first."""
    unwrapped = phase.copy()
    for index in range(len(phase)):
        unwrapped[index] += 2 * math.pi * np.floor((previous - phase[index]) / (2 * math.pi) + 0.5)
        previous = unwrapped[index]
    return unwrapped


@kernel
def phase_step(turn: complex, track: FloatArray, rate_hz: float) -> float:
    """The angle of an echo times the conjugate of the one before. Across a gap, the turns that suit its speed so far.

    `track` is updated. The caller counts lost samples in it, and adds up the steps.
    """
    step = math.atan2(turn.imag, turn.real)
    if track[LOST]:
        expected = track[SPEED] * min(track[LOST] + 1, COASTING_S * rate_hz)
        return expected + wrap(step - expected)

    track[SLIPS] += abs(step - track[LAST_STEP]) > math.pi
    track[LAST_STEP] = step
    track[SPEED] += min(1.0, 1 / (SPEED_MEMORY_S * rate_hz)) * (step - track[SPEED])
    return step
