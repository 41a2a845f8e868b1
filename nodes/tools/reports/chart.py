"""Charts as inline SVG. However much data a chart is given, it draws no more than it has room to show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nodes.arrays import FloatArray
from nodes.tools.reports.page import Html, clock, escape
from nodes.tools.reports.raster import png_address

Range = tuple[float, float]

FULL_WIDTH, HALF_WIDTH = 1040, 510
LEFT, RIGHT, TOP, BOTTOM = 124, 26, 8, 24
AXIS_TITLE_HEIGHT = 18
LANE_HEIGHT = 20

TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)


def range_of(*arrays: ArrayLike, least: float = 0.0, trim: float = 0.0) -> Range:
    """A range with a margin around the known values, of at least some width, without a share of outliers."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [trim, 1 - trim]) if len(values) else (least / 2, least / 2)
    half = max(0.56 * (high - low), least / 2) or 1.0
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def ticks(span: Range, most: int, is_time: bool = False) -> list[tuple[float, str]]:
    """Round values within a range, and their labels."""
    rough = (span[1] - span[0]) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    steps = TIME_STEPS_S if is_time else [decade * factor for factor in (1, 2, 5, 10)]
    step = next((step for step in steps if step >= rough), rough)
    values = step * np.arange(math.ceil(span[0] / step), math.floor(span[1] / step) + 1) + 0.0
    return [(value, clock(value, span[1]) if is_time else f"{value:.6g}") for value in values]


@dataclass
class Chart:
    """One pair of axes. Marks take their colours from the classes of the page's style sheet."""

    label: str
    x: Range
    y: Range
    y_title: str = ""
    x_title: str = ""
    width: int = FULL_WIDTH
    height: int = 170
    least_tick: float = -math.inf
    lanes: Sequence[str] = ()
    marks: list[str] = field(default_factory=list)

    @property
    def _size(self) -> tuple[int, int]:
        return self.width - self._left - RIGHT, self.height - TOP - BOTTOM - AXIS_TITLE_HEIGHT * bool(self.x_title)

    @property
    def _left(self) -> int:
        return LEFT if self.width == FULL_WIDTH else 62

    @classmethod
    def of_lanes(cls, label: str, x: Range, lanes: Sequence[str]) -> "Chart":
        return cls(label, x, (0, len(lanes)), height=TOP + BOTTOM + LANE_HEIGHT * len(lanes), lanes=lanes)

    def equalise(self) -> None:
        """Widen one axis so that both have the same scale, and a circle is round."""
        width, height = self._size
        half_step = max((self.x[1] - self.x[0]) / width, (self.y[1] - self.y[0]) / height) / 2
        self.x = sum(self.x) / 2 - half_step * width, sum(self.x) / 2 + half_step * width
        self.y = sum(self.y) / 2 - half_step * height, sum(self.y) / 2 + half_step * height

    def _across(self, x: ArrayLike) -> FloatArray:
        return (np.asarray(x, float) - self.x[0]) / (self.x[1] - self.x[0]) * self._size[0]

    def _down(self, y: ArrayLike) -> FloatArray:
        # Browsers drop a path whose points lie very far outside.
        return np.clip((self.y[1] - np.asarray(y, float)) / (self.y[1] - self.y[0]), -5, 5) * self._size[1]

    def line(self, x: FloatArray, y: FloatArray, style: str) -> None:
        """A line that breaks where a value is unknown. A crowded one shows each column's mean within its range."""
        if len(x) > 2 * self._size[0]:
            x, low, y, high = self._columns(x, y)
            self.band(x, low, high, f"{style} faint")
        runs = _runs(self._across(x), self._down(y))
        path = "".join(f"M{_points(*run)}" + "h0" * (len(run[0]) == 1) for run in runs)
        self.marks.append(f'<path class="line {style}" d="{path}"/>')

    def band(self, x: FloatArray, low: FloatArray, high: FloatArray, style: str) -> None:
        """The area between two lines. A crowded one shows each column's means."""
        if len(x) > 2 * self._size[0]:
            low, (x, _, high, _) = self._columns(x, low)[2], self._columns(x, high)
        runs = _runs(self._across(x), self._down(low), self._down(high))
        path = "".join(f"M{_points(x, low)} {_points(x[::-1], high[::-1])}z" for x, low, high in runs)
        self.marks.append(f'<path class="band {style}" d="{path}"/>')

    def dots(self, x: FloatArray, y: FloatArray, style: str) -> None:
        """Dots, of which those within two pixels of each other are drawn as one."""
        places = np.column_stack([self._across(x), self._down(y)])
        places = np.unique(2 * np.rint(places[np.isfinite(places).all(axis=1)] / 2).astype(int), axis=0)
        path = "".join(f"M{across} {down}h0" for across, down in places.tolist())
        self.marks.append(f'<path class="dots {style}" d="{path}"/>')

    def rule(self, y: float, label: str = "", style: str = "", below: bool = False) -> None:
        down, across = float(self._down(y)), self._size[0]
        self.marks.append(f'<path class="rule {style}" d="M0 {down:.1f}H{across}"/>')
        self.marks.append(
            f'<text class="note" x="{across - 4}" y="{down + (13 if below else -4):.1f}">{escape(label)}</text>'
        )

    def spans(self, spans: ArrayLike, style: str, lane: int) -> None:
        """Stretches of x, each a start and an end, in one lane. However short, each is a pixel wide."""
        starts, ends = np.reshape(spans, (-1, 2)).T
        covered = np.zeros(self._size[0] + 3, int)
        first = np.clip(np.rint(self._across(starts)), 0, self._size[0] - 1).astype(int)
        last = np.clip(np.rint(self._across(ends)), first + 1, self._size[0]).astype(int)
        np.add.at(covered, first + 1, 1)
        np.add.at(covered, last + 1, -1)
        edges = np.flatnonzero(np.diff(np.cumsum(covered) > 0)).reshape(-1, 2)

        path = "".join(
            f"M{start} {LANE_HEIGHT * lane + 3}H{end}v{LANE_HEIGHT - 6}H{start}z" for start, end in edges.tolist()
        )
        self.marks.append(f'<path class="span {style}" d="{path}"/>')

    def image(self, shares: FloatArray, x: Range, y: Range) -> None:
        (left, right), (bottom, top) = self._across(x), self._down(y)
        place = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
        self.marks.append(f'<image {place} preserveAspectRatio="none" href="{png_address(shares)}"/>')

    def html(self) -> Html:
        """The chart. Its x axis is time unless it has a title."""
        (width, height), left = self._size, self._left
        x_ticks = [(float(self._across(x)), text) for x, text in ticks(self.x, width // 80, not self.x_title)]
        y_ticks = [
            (float(self._down(y)), text) for y, text in ticks(self.y, max(2, height // 22)) if y >= self.least_tick
        ]
        y_labels = [(LANE_HEIGHT * (lane + 0.5), name) for lane, name in enumerate(self.lanes)] or y_ticks

        grid = "".join(f"M{x:.1f} 0V{height}" for x, _ in x_ticks)
        grid += "".join(f"M0 {y:.1f}H{width}" for y, _ in y_ticks if not self.lanes)
        texts = [f'<text x="{x:.1f}" y="{height + 16}">{text}</text>' for x, text in x_ticks]
        texts += [f'<text class="y" x="-7" y="{y + 4:.1f}">{escape(text)}</text>' for y, text in y_labels]
        texts.append(f'<text x="{width / 2}" y="{height + 36}">{escape(self.x_title)}</text>')
        texts.append(f'<text transform="translate(-50 {height / 2})rotate(-90)">{escape(self.y_title)}</text>')

        return Html(
            f'<svg viewBox="0 0 {self.width} {self.height}" role="img" aria-label="{escape(self.label)}">'
            f'<g transform="translate({left} {TOP})"><path class="grid" d="{grid}"/>'
            f'<svg width="{width}" height="{height}">{"".join(self.marks)}</svg>'
            f'<rect class="frame" width="{width}" height="{height}"/>{"".join(texts)}</g></svg>'
        )

    def _columns(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The middle of each column of pixels, and the least, the mean and the greatest known value in it."""
        starts = np.linspace(0, len(x), self._size[0], endpoint=False).astype(int)
        counts = np.add.reduceat(np.isfinite(y), starts, dtype=float)
        means = np.add.reduceat(np.nan_to_num(y), starts) / np.where(counts > 0, counts, np.nan)
        middles = np.add.reduceat(x, starts) / np.diff(starts, append=len(x))
        return middles, np.fmin.reduceat(y, starts), means, np.fmax.reduceat(y, starts)


def _runs(*arrays: FloatArray) -> list[list[FloatArray]]:
    """The arrays cut into the stretches in which all of them are known."""
    known = np.isfinite(np.sum(arrays, axis=0))
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    return [[array[start:stop] for array in arrays] for start, stop in edges]


def _points(x: FloatArray, y: FloatArray) -> str:
    return " ".join(f"{across:.1f} {down:.1f}" for across, down in zip(x.tolist(), y.tolist(), strict=True))
