"""What the radar itself saw: the I/Q plane, or motion by range and time. Both read only a sample of the recording."""

import numpy as np

from flowgraph import Signal
from hw import Recording
from hw.recording import Array
from nodes.kinds import CHIRPS, IQ, RANGE_PROFILE, RF_FRAMES
from nodes.ranging.downconversion import Downconvert
from nodes.ranging.fft import RangeFft
from nodes.ranging.profiles import distances_m
from nodes.tools.analysis.beds import Bed
from nodes.tools.reports.chart import HALF_WIDTH, Chart, Range, range_of
from nodes.tools.reports.page import Html, clock, figure

HEIGHT = 270
MOST_IQ_POINTS = 4000
RANGE_COLUMNS = 300

# What stays the same over this many columns is furniture, and is taken off.
CLUTTER_COLUMNS = 40

# Further than any bed is from its radar.
FURTHEST_M = 5.0
RANGE_MAP_DB = 35.0


def echo_figure(bed: Bed, span_s: Range) -> Html | None:
    """The I/Q plane during a span, or the range-time plot of the whole, for the kinds of recording that have one."""
    if bed.stream.kind not in (IQ, CHIRPS, RF_FRAMES, RANGE_PROFILE):
        return None
    with bed.source.recording() as recording:
        return _plane(bed, recording, span_s) if bed.stream.kind == IQ else _range_time(bed, recording)


def _plane(bed: Bed, recording: Recording, span_s: Range) -> Html:
    start = max(0, round(span_s[0] * bed.stream.rate_hz))
    iq = recording.read(start, bed.stream.samples(span_s[1] - span_s[0]))
    iq = iq[:: len(iq) // MOST_IQ_POINTS + 1]

    chart = Chart("I/Q plane", range_of(iq.real), range_of(iq.imag), "Q", "I", HALF_WIDTH, HEIGHT)
    chart.equalise()
    chart.dots(iq.real, iq.imag, "breathing")
    return figure("I/Q plane", chart.html(), note=f"as recorded, {clock(span_s[0])} to {clock(span_s[1])}")


def _range_time(bed: Bed, recording: Recording) -> Html:
    indices = np.unique(np.linspace(0, recording.length - 1, RANGE_COLUMNS).astype(int))
    frames = np.concatenate([recording.read(index, 1) for index in indices.tolist()])
    lost = ~np.isfinite(frames).reshape(len(frames), -1).all(axis=1)

    stream, profiles = bed.stream, np.nan_to_num(frames)
    if stream.kind != RANGE_PROFILE:
        node = (RangeFft if stream.kind == CHIRPS else Downconvert).model_validate({}).connect({"input": stream})
        stream, profiles = node.output, node.process(Signal(stream, profiles))

    bins_m = distances_m(stream)
    near = max(2, np.count_nonzero(bins_m <= bins_m[0] + FURTHEST_M))
    level_db = 10 * np.log10(_moving_power(profiles[..., :near], lost) + np.finfo(np.float32).tiny)
    level_db[lost] = np.nan
    top_db = np.nanquantile(level_db, 0.998) if not lost.all() else 0.0

    half_bin_m = stream.details["range_step_m"] / 2
    across, down = (0.0, bed.duration_s), (bins_m[0] - half_bin_m, bins_m[:near][-1] + half_bin_m)
    chart = Chart("Range-time plot", across, down, "distance, m", width=HALF_WIDTH, height=HEIGHT)
    chart.image(1 + (level_db.T - top_db) / RANGE_MAP_DB, across, down)
    return figure("Range and time", chart.html(), note="still echoes taken off; brighter moves more")


def _moving_power(profiles: Array, lost: Array) -> Array:
    """The power of each column and bin about the mean of the columns around it."""
    columns = np.arange(len(profiles))
    around = (np.abs(columns[:, None] - columns) <= CLUTTER_COLUMNS // 2) & ~lost
    weights = around / np.maximum(around.sum(axis=1, keepdims=True), 1)
    return np.mean(np.abs(profiles - np.tensordot(weights, profiles, 1)) ** 2, axis=1)
