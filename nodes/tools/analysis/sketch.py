"""A picture of chest motion whose size does not grow with the recording."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, Kind, Node, Output, Signal, Table, Windows, state
from nodes.arrays import FloatArray
from nodes.kinds import DISPLACEMENT

ENVELOPE = Kind("envelope", columns={"low": float, "high": float})
SPECTRA = Kind("spectra", columns={"rate_bpm": float, "level_db": float})

# time_s is when an excerpt ends, and at_s the time of each of its samples.
EXCERPTS = Kind("excerpts", columns={"at_s": float, "value": float})

# About what a page shows across its width.
ENVELOPE_COLUMNS = 900
SPECTRUM_COLUMNS = 450

# Long enough to part a heartbeat from a breathing harmonic 8 a minute away.
SPECTRUM_S = 16.0
SPECTRUM_RATES_BPM = np.arange(2.0, 242.0, 2.0)

# A few breaths, in enough detail to show the beats on them. The report picks the best of them.
EXCERPT_S = 20.0
EXCERPT_COUNT = 12
EXCERPT_RATE_HZ = 50.0


def speed_spectrum_db(motion: FloatArray, rate_hz: float) -> FloatArray:
    """The spectrum of the chest's speed, in which a heartbeat shows beside breathing. Unknown above Nyquist."""
    speed = np.diff(motion) * rate_hz
    taper = np.hanning(len(speed) + 2)[1:-1]
    size = 2 ** int(np.ceil(np.log2(2 * SPECTRUM_S * rate_hz)))
    magnitudes = np.abs(np.fft.rfft((speed - speed.mean()) * taper, size)) / taper.sum()
    rates_bpm = 60 * np.fft.rfftfreq(size, 1 / rate_hz)
    return 20 * np.log10(np.interp(SPECTRUM_RATES_BPM, rates_bpm, magnitudes, right=np.nan) + 1e-15)


class Sketch(Node, type="_report.sketch"):
    """Reduce chest motion to what a report draws: its envelope, a spectrogram and a few excerpts.

    `flowgraph analyze` adds this node to each bed. The underscore keeps its type out of the list of public ones.
    """

    input = Input(DISPLACEMENT)
    envelope = Output(ENVELOPE)
    spectra = Output(SPECTRA)
    excerpts = Output(EXCERPTS)
    sees_gaps: ClassVar[bool] = True

    length_s: float = Field(60.0, gt=0, description="How long the stream lasts, which sets how coarse the picture is.")

    @cached_property
    def period_s(self) -> float:
        return 1 / self.input.rate_hz

    @state
    def columns(self) -> Windows:
        step_s = self.input.samples(self.length_s / ENVELOPE_COLUMNS) * self.period_s
        return Windows(step_s, step_s, shortest_s=self.period_s)

    @state
    def frames(self) -> Windows:
        return Windows(SPECTRUM_S, max(0.5, self.length_s / SPECTRUM_COLUMNS), shortest_s=SPECTRUM_S / 2)

    @state
    def stretches(self) -> Windows:
        length_s = min(EXCERPT_S, 0.9 * self.length_s)
        return Windows(length_s, max(length_s / 2, self.length_s / (EXCERPT_COUNT + 0.5)), shortest_s=length_s / 2)

    def process(self, motion: Signal) -> tuple[Table, Table, Table]:
        envelope = [
            {"time_s": time_s} if values is None else {"time_s": time_s, "low": values.min(), "high": values.max()}
            for time_s, values, _ in self.columns.feed(motion)
        ]
        spectra = [self._spectrum(time_s, values) for time_s, values, _ in self.frames.feed(motion)]
        excerpts = [
            self._excerpt(time_s, values) for time_s, values, _ in self.stretches.feed(motion) if values is not None
        ]
        return envelope, _joined(spectra), _joined(excerpts)

    def _spectrum(self, time_s: float, values: FloatArray | None) -> dict[str, FloatArray]:
        unknown = np.full(len(SPECTRUM_RATES_BPM), np.nan)
        level_db = unknown if values is None or len(values) < 2 else speed_spectrum_db(values, self.input.rate_hz)
        return {"time_s": np.full(len(level_db), time_s), "rate_bpm": SPECTRUM_RATES_BPM, "level_db": level_db}

    def _excerpt(self, time_s: float, values: FloatArray) -> dict[str, FloatArray]:
        step = max(1, int(self.input.rate_hz / EXCERPT_RATE_HZ))
        at_s = time_s - self.input.lag_s - self.period_s * np.arange(len(values), 0, -1)[::step]
        return {"time_s": np.full(len(at_s), time_s), "at_s": at_s, "value": values[::step]}


def _joined(parts: list[dict[str, FloatArray]]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else []
