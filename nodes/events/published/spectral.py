"""Apnea from the height of a spectrogram's ridge (Lyu 2023, section 3.5)."""

import math
from collections import deque

from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, Table, Windows, state
from nodes.arrays import FloatArray
from nodes.bands import BREATHING_BAND_HZ, Band
from nodes.dsp.spectra import periodogram
from nodes.kinds import DISPLACEMENT, EVENTS

# The usual height is the mean of this many frames of breathing: three minutes at the default hop.
USUAL_FRAMES = 300

# The height of a frame in which nothing moves at all.
SILENCE_DB = -300.0


def ridge_db(values: FloatArray, rate_hz: float, band_hz: tuple[float, float]) -> float:
    """The greatest power within a band of one frame's spectrum."""
    power, step_hz = periodogram(values, rate_hz)
    peak = power[int(band_hz[0] / step_hz) : math.ceil(band_hz[1] / step_hz) + 1].max()
    return 10 * math.log10(peak) if peak > 0 else SILENCE_DB


class SpectralApnea(Node, type="events.spectral_apnea"):
    """Report an apnea while the breathing band's peak is far below its mean, from the middle of frame to frame.

    The thesis puts the threshold at 80% of the mean in decibels, 60 of 75 dB. That depends on the unit of the signal,
    so here it is the same 15 dB as a drop.
    """

    input = Input(DISPLACEMENT)
    output = Output(EVENTS)

    band_hz: Band = Field(BREATHING_BAND_HZ, description="Where breathing lies.")
    window_s: float = Field(12.0, ge=1, le=600, description="The length of a frame.")
    hop_s: float = Field(0.6, ge=0.01, le=600, description="Time between frames.")
    drop_db: float = Field(15.0, gt=0, description="How far below its mean the peak must fall.")

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, self.hop_s)

    @state
    def heights_db(self) -> deque[float]:
        return deque(maxlen=USUAL_FRAMES)

    @state
    def began_s(self) -> float | None:
        return None

    @state
    def now_s(self) -> float:
        return 0.0

    def output_type(self) -> StreamType:
        self.input.require_below_nyquist(self.band_hz[1], "the top of band_hz")
        return self.input.as_kind(EVENTS)

    def process(self, chest: Signal) -> Table:
        events = []
        for time_s, values, _ in self.windows.feed(chest):
            if values is None:
                continue
            height_db = ridge_db(values, self.input.rate_hz, self.band_hz)
            if self.heights_db and height_db < sum(self.heights_db) / len(self.heights_db) - self.drop_db:
                self.began_s = self.began_s or time_s - self.window_s / 2
            else:
                self.heights_db.append(height_db)
                events += self._close(time_s - self.window_s / 2, known_s=time_s)
        self.now_s = chest.until_s
        return events

    def flush(self) -> Table:
        return self._close(self.now_s, known_s=self.now_s)

    def _close(self, end_s: float, known_s: float) -> list[dict[str, float | str]]:
        began_s, self.began_s = self.began_s, None
        return [] if began_s is None else [{"kind": "apnea", "start_s": began_s, "end_s": end_s, "time_s": known_s}]
