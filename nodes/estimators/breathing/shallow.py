"""Breathing that can't be told by its depth: it is a rhythm that stands above the noise and is not the heart's."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from nodes.arrays import FloatArray
from nodes.dsp.phasor import breathing_phasor, without_breathing
from nodes.dsp.smoothing import detrended
from nodes.estimators.breathing.swings import Chest, Swing
from nodes.patients import Patient

# Sleep medicine calls a fall below this share of the usual depth an apnea. Above it, FEW_SWINGS in a row at about the
# person's pace are breaths, however uneven.
SHALLOW_SHARE = 0.1
FEW_SWINGS = 5
ABOUT_THE_PACE = 1.7

# Smoothing may leave this share of the range of a heartbeat.
LEAKED_SHARE = 0.3

# Any other rhythm needs this many even swings. They count from SWING_SHARE of the range of the LATEST_CYCLES.
MANY_SWINGS = 8
SWING_SHARE = 0.4
LATEST_CYCLES = 4

# The factors by which cycles and swings may differ from their medians.
EVEN = (1.4, 2.2)
UNEVEN = (2.0, 4.0)

# A rhythm within this factor of the person's pace carries on their breathing.
SAME_PACE = 1.25

# After a long pause, uneven breathing or another pace counts from this share of the usual depth.
RESUMED_SHARE = 0.3

# No heartbeat is as large as this share of the person's breaths.
LARGEST_BEAT_SHARE = 0.55

# The rise and fall of a beat are less than this share of its cycle apart. Those of a breath are about half.
BEAT_SPACING_SHARE = 0.3

# Smoothing leaves this share of a breath, which is rounded, and less of a beat.
ROUNDED_SHARE = 0.62

# A second rhythm is a line this many times the median amplitude of the spectrum, and this share of the first rhythm.
LINE_OVER_FLOOR = 5.0
LINE_SHARE = 0.05
FEWEST_LINE_CYCLES = 7
STEADY_SHARE = 0.12


class Known(NamedTuple):
    """What is known of the person. The usual depth and cycle are NaN before any breath.

    Attributes:
        deepest: The highest that the usual depth has been, unless they have moved since.
        has_stopped: They have not breathed for so long that it takes more to show that they do.
    """

    depth: float
    deepest: float
    cycle_s: float
    has_moved: bool
    has_stopped: bool
    millimetres: bool


class Run(NamedTuple):
    """The latest swings, as far back as they keep one rhythm. At a `progress` of 1 they are enough to be breathing."""

    swings: list[Swing]
    cycle_s: float
    depth: float
    progress: float = 0.0

    def keeps_pace(self, known: Known, factor: float = SAME_PACE) -> bool:
        return 1 / factor < self.cycle_s / known.cycle_s < factor


def shallow_run(chest: Chest, least: float, known: Known, patient: Patient) -> Run | None:
    """The most convincing rhythm at the end of the motion that is not the heart's, and whose swings exceed `least`."""
    runs, smooth_floor = [], chest.floor
    cycle = round(max(known.cycle_s, 3.0) * chest.rate_hz) if known.cycle_s > 0 else len(chest.smooth)
    if known.depth > 0:
        share = RESUMED_SHARE if known.has_stopped else SHALLOW_SHARE
        above_heart = max(chest.floor, LEAKED_SHARE * _usual_range(chest.light, cycle))
        smooth_floor = above_heart if known.has_stopped or known.has_moved else chest.floor
        run = _latest_run(chest.swings(chest.smooth, max(above_heart, share * known.depth)), chest.end_s, UNEVEN)
        if run and run.keeps_pace(known, ABOUT_THE_PACE):
            runs.append(run._replace(progress=len(run.swings) / FEW_SWINGS))

    for values, floor in ((chest.smooth, smooth_floor), (chest.light, chest.light_floor)):
        swings = chest.swings(values, max(least, floor, SWING_SHARE * _usual_range(values, cycle)))
        if (run := _latest_run(swings, chest.end_s, EVEN)) and not _is_another_persons(run, known):
            runs.append(run._replace(progress=len(run.swings) / MANY_SWINGS))

    runs.sort(key=lambda run: -run.progress)
    possible = (run for run in runs if 60 / run.cycle_s < 1.1 * patient.breathing_bpm[1])
    return next((run for run in possible if not _is_heart(run, chest, known, patient)), None)


def lone_rhythm_bpm(chest: Chest) -> float:
    """The rate of the latest even swings of a still chest, which are the heart's; NaN if there are none."""
    least = max(chest.light_floor, SWING_SHARE * _usual_range(chest.light, round(chest.rate_hz)), 1e-300)
    run = _latest_run(chest.swings(chest.light, least), chest.end_s, EVEN)
    return 60 / run.cycle_s if run and len(run.swings) >= MANY_SWINGS else math.nan


def _is_another_persons(run: Run, known: Known) -> bool:
    """Without a movement, breathing does not become both faint and of another pace."""
    faint = run.depth < (RESUMED_SHARE if known.has_stopped else SHALLOW_SHARE) * known.deepest
    return faint and not known.has_moved and not run.keeps_pace(known)


def _usual_range(values: FloatArray, length: int) -> float:
    """The median range over the latest stretches of that length, each without its trend."""
    stops = range(len(values), min(length, len(values)) - 1, -length)[:LATEST_CYCLES]
    return statistics.median_low(float(np.ptp(detrended(values[max(0, stop - length) : stop]))) for stop in stops)


def _latest_run(swings: list[Swing], now_s: float, factors: tuple[float, float]) -> Run | None:
    """It leaves out a swing that is under way, and has ended if the next is overdue."""
    whole = [swing for swing in swings if swing.end_s < now_s - 0.3]
    if len(whole) < 3:
        return None
    cycles_s = [later.middle_s - earlier.middle_s for earlier, later in zip(whole, whole[2:], strict=False)]
    cycle_s, depth = statistics.median(cycles_s[-5:]), statistics.median(abs(swing.size) for swing in whole[-7:])

    first, (cycle_factor, size_factor) = len(whole), factors
    while first and 1 / size_factor < abs(whole[first - 1].size) / depth < size_factor:
        alternates = first == len(whole) or whole[first - 1].size * whole[first].size < 0
        if not alternates or (
            first <= len(cycles_s) and not 1 / cycle_factor < cycles_s[first - 1] / cycle_s < cycle_factor
        ):
            break
        first -= 1
    goes_on = now_s - swings[-1].end_s < cycle_s + 1
    return Run(whole[first:], cycle_s, depth) if goes_on and len(whole) - first >= 3 else None


def _is_heart(run: Run, chest: Chest, known: Known, patient: Patient) -> bool:
    """Brief beats are the heart. So is a lone rhythm at its rate, unless it is too large or carries on breathing."""
    spacings_s = np.diff([swing.middle_s for swing in run.swings])
    closest_s = min(np.median(spacings_s[::2]), np.median(spacings_s[1::2]))
    if closest_s < BEAT_SPACING_SHARE * min(run.cycle_s, 60 / patient.lone_heart_bpm):
        return True

    first_sight = math.isnan(known.depth)
    if 60 / run.cycle_s < (patient.lone_heart_bpm if first_sight else 0.8 * patient.heart_bpm[0]):
        return False

    light = chest.since(run.swings[0].start_s).light
    size = _usual_range(light, round(run.cycle_s * chest.rate_hz))
    largest = patient.largest_beat_mm if known.millimetres else math.inf
    if size > (largest if first_sight else LARGEST_BEAT_SHARE * known.deepest):
        return False
    smooth_size = _usual_range(chest.smooth[-len(light) :], round(run.cycle_s * chest.rate_hz))
    if run.keeps_pace(known) and smooth_size > ROUNDED_SHARE * size:
        return False
    if known.has_stopped and not first_sight and not run.keeps_pace(known):
        return True

    # A rhythm that changes its pace has harmonics that look like a second one.
    half = len(run.swings) // 2
    earlier_s, later_s = (part[-1].middle_s - part[0].middle_s for part in (run.swings[:half], run.swings[-half:]))
    if abs(later_s - earlier_s) > STEADY_SHARE * later_s:
        return True
    return not _has_second_rhythm(light, run.cycle_s * chest.rate_hz, patient.heart_band_hz[1] / chest.rate_hz)


def _has_second_rhythm(position: FloatArray, period: float, fastest: float) -> bool:
    """Whether a faster line is left once all that repeats with the period is taken out. Frequencies are per sample."""
    speed = np.diff(position)
    if len(speed) < FEWEST_LINE_CYCLES * period:
        return False
    speed -= speed.mean()
    rest = without_breathing(
        speed, np.ones(len(speed)), breathing_phasor(speed, period), period, int(period / 2), False
    )

    frequencies = np.fft.rfftfreq(4 * len(speed))[1:]
    whole, left = (np.abs(np.fft.rfft(values * np.hanning(len(speed)), 4 * len(speed)))[1:] for values in (speed, rest))
    orders = frequencies * period
    in_band = (orders > 1.4) & (frequencies < fastest)
    between = in_band & (np.abs(orders - np.round(orders)) > max(0.15, 2 * period / len(speed)))
    if not between.any():
        return False

    line = int(np.argmax(left * between))
    large = left[line] / orders[line] > LINE_SHARE * whole[np.abs(orders - 1) < 0.3].max()
    return bool(large and left[line] > LINE_OVER_FLOOR * np.median(left[in_band]))
