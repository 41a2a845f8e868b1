"""The default breathing rate."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, Windows, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS, PatientName


class Breathing(Node, type="estimate.breathing"):
    """The default breathing rate, and the breathing waveform."""

    sees_gaps: ClassVar[bool] = True

    chest = Input(DISPLACEMENT)
    quality = OptionalInput(QUALITY)
    rate = Output(RATE)
    waveform = Output(DISPLACEMENT)

    patient: PatientName = Field("adult", description="Sets the range of rates.")

    @state
    def windows(self) -> Windows:
        return Windows(30, 1, 12)

    def output_type(self) -> tuple[StreamType, StreamType]:
        return self.chest.as_kind(RATE, rate_hz=1.0), self.chest

    def process(self, chest: Signal, quality: Rows | None) -> tuple[Table, FloatArray]:
        rows = []
        for window in self.windows.feed(chest):
            row = {"time_s": window.time_s}
            if window.values is not None and np.ptp(window.values):
                size = self.chest.samples(120)
                power = np.abs(
                    np.fft.rfft((window.values - window.values.mean()) * np.hanning(len(window.values)), size)
                )
                low, high = (round(2 * bpm) for bpm in PATIENTS[self.patient].breathing_bpm)
                row |= {"rate_bpm": (low + power[low:high].argmax()) / 2, "confidence": 0.5}
            rows.append(row)
        return rows, np.where(np.isfinite(chest.values), chest.values, np.nan)
