"""The figures of chest motion, drawn from a bed's sketch."""

from dataclasses import dataclass

import numpy as np

from nodes.tools.analysis.beds import Bed
from nodes.tools.analysis.graphs import SKETCH
from nodes.tools.analysis.readings import RATES, Readings
from nodes.tools.analysis.sketch import EXCERPT_S, SPECTRUM_RATES_BPM, SPECTRUM_S, Sketch
from nodes.tools.reports.chart import FULL_WIDTH, HALF_WIDTH, Chart, Range, range_of
from nodes.tools.reports.echo import HEIGHT, echo_figure
from nodes.tools.reports.page import Html, clock, figure, join, tag

ENVELOPE, SPECTRA, EXCERPTS = SKETCH_STREAMS = [f"{SKETCH}.{port}" for port in Sketch.output_ports]

SPECTROGRAM_DB = 40.0

# Once a column holds a whole breath, changes of posture would dwarf breathing. Only the swing is drawn then, on a scale
# of a few usual swings.
LONG_COLUMN_S = 4.0
SWINGS_SHOWN = 3.0


@dataclass(frozen=True)
class Motion:
    """`unit` and `lag_s` are those of the stream that was sketched."""

    bed: Bed
    readings: Readings
    unit: str = ""
    lag_s: float = 0.0

    def figures(self) -> Html:
        span_s, rows = self._best_excerpt()
        echo = echo_figure(self.bed, span_s)
        excerpt = self._excerpt(span_s, rows, HALF_WIDTH if echo else FULL_WIDTH) if rows.any() else None
        return join([self._envelope(), self._spectrogram(), tag("div", excerpt, echo, style="pair" if echo else "")])

    def _envelope(self) -> Html | None:
        times_s, low, high = (self.readings.column(ENVELOPE, name) for name in ("time_s", "low", "high"))
        if not np.isfinite(low).any():
            return None
        note, span = "", range_of(low, high, trim=0.002)
        if times_s[0] >= LONG_COLUMN_S:
            note, low, high = f"the swing in each {times_s[0]:.0f} s", (low - high) / 2, (high - low) / 2
            reach = SWINGS_SHOWN * float(np.nanmedian(high)) or 1.0
            span = (-reach, reach)

        chart = Chart("Chest motion", (0, self.bed.duration_s), span, self.unit, height=150)
        chart.band(times_s - self.lag_s - times_s[0] / 2, low, high, "motion")
        return figure("Chest motion", chart.html(), note=note)

    def _spectrogram(self) -> Html | None:
        level_db = self.readings.column(SPECTRA, "level_db").reshape(-1, len(SPECTRUM_RATES_BPM)).T
        if not np.isfinite(level_db).any():
            return None
        times_s = self.readings.column(SPECTRA)[:: len(SPECTRUM_RATES_BPM)]
        top_db = np.nanmedian(np.fmax.reduce(level_db, axis=0))

        half_step_bpm = SPECTRUM_RATES_BPM[0] / 2
        rates_bpm = (half_step_bpm, SPECTRUM_RATES_BPM[-1] + half_step_bpm)
        chart = Chart("Spectrogram", (0, self.bed.duration_s), rates_bpm, "per minute", height=250)
        chart.image(1 + (level_db - top_db) / SPECTROGRAM_DB, (0, times_s[-1]), rates_bpm)
        for rate in RATES:
            chart.line(self.readings.times_s, self.readings.rates_bpm(rate), "overlay thin")
        note = f"of the chest's speed over the last {SPECTRUM_S:g} s; the white lines are the reported rates"
        return figure("Spectrogram", chart.html(), note=note)

    def _best_excerpt(self) -> tuple[Range, np.ndarray]:
        """Of the excerpts with the most readings, the one nearest the middle: its span, and its rows in the sketch."""
        ends_s = self.readings.column(EXCERPTS)
        if len(ends_s) == 0:
            return (0.0, min(EXCERPT_S, self.bed.duration_s)), ends_s > 0

        def worth(end_s: float) -> tuple[float, float]:
            during = (self.readings.times_s > end_s - EXCERPT_S) & (self.readings.times_s <= end_s)
            coverage = sum(self.readings.typical(rate, during)[1] for rate in RATES)
            return round(coverage, 1), -abs(end_s - 0.6 * self.bed.duration_s)

        rows = ends_s == max(np.unique(ends_s), key=worth)
        at_s = self.readings.column(EXCERPTS, "at_s")[rows]
        return (at_s[0], max(at_s[-1], at_s[0] + 1)), rows

    def _excerpt(self, span_s: Range, rows: np.ndarray, width: int) -> Html:
        at_s, values = (self.readings.column(EXCERPTS, name)[rows] for name in ("at_s", "value"))
        beats_s = self.readings.column("beats")
        beats_s = beats_s[(beats_s >= at_s[0]) & (beats_s <= at_s[-1])]

        height = HEIGHT if width == HALF_WIDTH else 190
        chart = Chart("Waveform", span_s, range_of(values), self.unit, width=width, height=height)
        chart.line(at_s, values, "motion")
        chart.dots(beats_s, np.interp(beats_s, at_s, values), "heart bold")
        keys = {"beat": "heart"} if len(beats_s) else {}
        return figure("Waveform", chart.html(), keys=keys, note=f"{clock(span_s[0])} to {clock(span_s[1])}")
