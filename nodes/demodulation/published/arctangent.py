"""Demodulation for long arcs: the arctangent, and DACM (Zakrzewski 2015, 5.2)."""

import numpy as np

from flowgraph import Output, Signal, StreamType, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.calibration.published.centres import Centring
from nodes.dsp.phase import displacement_type, mm_per_radian, unwrap
from nodes.kinds import DISPLACEMENT
from nodes.memory import require_room


def demodulate_arctangent(iq: ComplexArray, centre: complex = 0j, carrier_hz: float | None = None) -> FloatArray:
    """The unwrapped angle about the centre (eq. 5.2): in millimetres, or in radians if there is no carrier."""
    return unwrap(np.angle(iq - centre), 0.0) * mm_per_radian(carrier_hz)


def demodulate_dacm(iq: ComplexArray, centre: complex = 0j, carrier_hz: float | None = None) -> FloatArray:
    """Differentiate and cross-multiply (5.2.3): the sum of (I dQ - Q dI) / (I^2 + Q^2), starting from zero.

    It needs no unwrapping, but gives the sine of each step for the step, so it is true only for small ones.
    """
    points = iq - centre
    squares = np.abs(points[1:]) ** 2
    steps = (points[1:].conj() * np.diff(points)).imag / np.where(squares > 0, squares, np.inf)
    return np.concatenate(([0.0], np.cumsum(steps)))[: len(iq)] * mm_per_radian(carrier_hz)


class _AboutCentre(Centring):
    """Each stretch continues from the last sample of the one before, so a new centre makes no step."""

    output = Output(DISPLACEMENT)

    @state
    def previous(self) -> ComplexArray:
        return np.empty(0, complex)

    @state
    def level(self) -> float:
        return 0.0

    def demodulate(self, iq: ComplexArray, centre: complex) -> FloatArray:
        raise NotImplementedError

    def output_type(self) -> StreamType:
        require_room(self.input, self.epoch_s, "epoch_s")
        return displacement_type(self.input)

    def process(self, iq: Signal) -> FloatArray:
        parts, centre = [], self.centres.centre
        for time_s, next_centre, _ in self.centres.feed(iq):
            before, iq = iq.split(time_s)
            parts.append(self._continue(before.values, centre))
            centre = next_centre
        return np.concatenate([*parts, self._continue(iq.values, centre)])

    def _continue(self, iq: ComplexArray, centre: complex) -> FloatArray:
        points = np.concatenate((self.previous, iq))
        self.previous = points[-1:]
        if not len(iq) or not np.isfinite(centre):
            return np.full(len(iq), np.nan)

        motion = self.demodulate(points, centre)
        motion += self.level - motion[0]
        self.level = float(motion[-1])
        return motion[-len(iq) :]


class Arctangent(_AboutCentre, type="demodulate.arctangent"):
    """Chest motion as the angle about the median centre of the latest epochs. The first 5 s are a gap.

    Correct any imbalance first. Unlike `demodulate.auto`, it takes every shape for an arc.
    """

    def demodulate(self, iq: ComplexArray, centre: complex) -> FloatArray:
        return demodulate_arctangent(iq, centre, self.input.carrier_hz)


class Dacm(_AboutCentre, type="demodulate.dacm"):
    """Chest motion by DACM about the median centre of the latest epochs. The first 5 s are a gap."""

    def demodulate(self, iq: ComplexArray, centre: complex) -> FloatArray:
        return demodulate_dacm(iq, centre, self.input.carrier_hz)
