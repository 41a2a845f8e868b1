"""Choosing the demodulation from the shape of the I/Q."""

import numpy as np

from flowgraph import Input, Node, Output, Signal, StreamType, Table, Windows, state
from nodes.arrays import FloatArray
from nodes.calibration.circle import fit_circle
from nodes.demodulation.phase import displacement_type, mm_per_radian
from nodes.kinds import DISPLACEMENT, IQ, QUALITY


class Automatic(Node, type="demodulate.auto"):
    """Chest motion by the arctangent about the centre of the latest arc."""

    input = Input(IQ)
    output = Output(DISPLACEMENT)
    fit = Output(QUALITY)

    @state
    def windows(self) -> Windows:
        return Windows(20, 1, 3)

    @state
    def track(self) -> list[complex]:
        return [np.nan, np.nan, 0.0]

    def output_type(self) -> tuple[StreamType, StreamType]:
        return displacement_type(self.input), self.input.as_kind(QUALITY, rate_hz=1.0)

    def process(self, iq: Signal) -> tuple[FloatArray, Table]:
        parts, rows = [], []
        for window in self.windows.feed(iq):
            before, iq = iq.split(window.time_s)
            parts.append(self._follow(before))
            if window.values is not None and np.isfinite(centre := fit_circle(window.values).centre):
                self.track[0] = centre
            known = np.isfinite(self.track[0])
            rows.append({"time_s": window.time_s, "state": "measuring" if known else "starting", "quality": 1.0})
        return np.concatenate([*parts, self._follow(iq)]), rows

    def _follow(self, iq: Signal) -> FloatArray:
        if not len(iq):
            return np.empty(0)
        centre, previous, angle = self.track
        points = np.concatenate(([previous], iq.values)) - centre
        angles = angle.real + np.cumsum(np.nan_to_num(np.angle(points[1:] * points[:-1].conj())))
        self.track = [centre, iq.values[-1], angles[-1]]
        return angles * mm_per_radian(self.input.carrier_hz)
