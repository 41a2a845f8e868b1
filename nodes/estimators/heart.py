"""The default heart rate."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, Windows, state
from nodes.kinds import BEATS, DISPLACEMENT, QUALITY, RATE
from nodes.patients import PATIENTS, PatientName


class Heart(Node, type="estimate.heart"):
    """The default heart rate, and the time of each beat."""

    sees_gaps: ClassVar[bool] = True

    chest = Input(DISPLACEMENT)
    quality = OptionalInput(QUALITY)
    rate = Output(RATE)
    beats = Output(BEATS)

    patient: PatientName = Field("adult", description="Sets the range of rates.")

    @state
    def windows(self) -> Windows:
        return Windows(15, 1, 8)

    def output_type(self) -> tuple[StreamType, StreamType]:
        return self.chest.as_kind(RATE, rate_hz=1.0), self.chest.as_kind(BEATS)

    def process(self, chest: Signal, quality: Rows | None) -> tuple[Table, None]:
        rows = []
        rate_hz = self.chest.rate_hz
        for window in self.windows.feed(chest):
            row = {"time_s": window.time_s}
            if window.values is not None and np.ptp(window.values):
                size = self.chest.samples(32)
                power = np.abs(np.fft.rfft(np.diff(window.values) * np.hanning(len(window.values) - 1), size)) ** 2
                power[: 32 * 5 // 2] = power[32 * 9 :] = 0
                correlation = np.fft.irfft(power, 4 * size)
                longest, shortest = (round(240 * rate_hz / bpm) for bpm in PATIENTS[self.patient].heart_bpm)
                lag = shortest + correlation[shortest:longest].argmax()
                row |= {"rate_bpm": 240 * rate_hz / lag, "confidence": correlation[lag] / correlation[0]}
            rows.append(row)
        return rows, None
