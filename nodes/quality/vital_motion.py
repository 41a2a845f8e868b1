"""Telling the echo of a living body from noise and drift, whatever their size.

The noise of a receiver is white, pink or a random walk: its spectrum never falls faster than 1 / f^2, so that of its
steps never falls at all. A body's motion is smooth, and above its rhythms that spectrum falls steeply. Drift may be
smooth too, but it is slow, and does not go back and forth on one path.
"""

import math

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.extrema import TURN_NOISES, alternating_extrema, noise_level
from nodes.dsp.iq.points import power, thin
from nodes.dsp.iq.shapes import Shape, recognise
from nodes.dsp.smoothing import nth_smallest
from nodes.quality.hum import straight_tone

# The fastest heart's fundamental.
FASTEST_RHYTHM_HZ = 3.7

# The spectrum of the steps must fall by this factor somewhere above a rhythm. By chance a random walk's falls by 10,
# which is enough if there are bursts as well.
MIN_FALL = 30.0
MIN_BURSTY_FALL = 10.0

# The level to which it falls is a mean over an octave, and at least this many frequencies.
FLOOR_BINS = 10

# A spectral line stands this far above the median of the frequencies on either side of it.
MIN_LINE = 40.0

# With fewer cycles in the window than this, a spectrum can't tell a line from a drift.
FEWEST_CYCLES = 7

# Motion has turned back once it has retraced this share of its range.
TURN_SHARE = 0.3

# Swings over this share of the range that come faster than any heart beats are those of a fan or a pump.
MACHINE_SHARE = 0.6

# A drift may turn back once, though not along half a circle. On a thin path two turns make a breath; a wide one
# takes more.
THIN_TURNS = 2
WIDE_TURNS = 3

# One reflector keeps to a path no wider than this share of its length. A few codes of a converter lie on a circle too,
# so the points must be many.
MAX_PATH_WIDTH = 0.12
FEWEST_DISTINCT_POINTS = 12

# Filtered noise can pass for anything briefly, so turns and rhythm on no thin path are judged on this much at least.
SHORTEST_WIDE_S = 6.0

# Gaussian noise in two channels has this kurtosis however it is filtered, give or take a margin that shrinks with the
# root of the seconds. A body's Doppler shifts and heart sounds come in bursts.
GAUSSIAN_KURTOSIS = 2.0
KURTOSIS_MARGIN = 4.0

# Failing that, the sense in which a blob turns must swing to and fro with at least this autocorrelation.
MIN_RHYTHM = 0.7


def shows_life(iq: ComplexArray, rate_hz: float, carrier_hz: float | None = None) -> bool:
    """Whether 3 to 30 s of I/Q hold breathing or a heartbeat, and not just mains hum."""
    shape = recognise(iq, rate_hz)
    return has_rhythm(iq, rate_hz, shape) and not ((tone := straight_tone(iq, shape)) and tone.is_hum(carrier_hz))


def has_rhythm(iq: ComplexArray, rate_hz: float, shape: Shape) -> bool:
    """Whether I/Q of that shape swings as a chest might."""
    fall, line = step_spectrum(iq, rate_hz)
    if line > MIN_LINE:
        return True

    smooth = fall > MIN_FALL
    if shape.residual < MAX_PATH_WIDTH * shape.length:
        half_a_circle = shape.arc is not None and shape.arc.span_rad > math.pi
        return (smooth or _is_bent(iq, shape)) and _turns(iq, rate_hz, shape) >= THIN_TURNS - half_a_circle
    if fall < MIN_BURSTY_FALL:
        return False

    length_s = (len(iq) + 1) / rate_hz
    if shape.form == "blob" and _kurtosis(iq) > GAUSSIAN_KURTOSIS + KURTOSIS_MARGIN / math.sqrt(length_s):
        return True
    if not smooth or length_s < SHORTEST_WIDE_S:
        return False
    return _turning_rhythm(iq) > MIN_RHYTHM if shape.form == "blob" else _turns(iq, rate_hz, shape) >= WIDE_TURNS


def step_spectrum(iq: ComplexArray, rate_hz: float) -> tuple[float, float]:
    """How far the spectrum of the steps falls above the rate of some rhythm, and how far its best line stands out."""
    return _survey(np.fft.fft(_tapered(iq)), math.ceil(FASTEST_RHYTHM_HZ * len(iq) / rate_hz))


@kernel
def _tapered(iq: ComplexArray) -> ComplexArray:
    """Less its straight trend, under a window that leaks little."""
    mean, slope, norm = iq.sum() / len(iq), 0j, 0.0
    for index in range(len(iq)):
        place = (2 * index + 1) / len(iq) - 1
        slope, norm = slope + place * (iq[index] - mean), norm + place**2

    tapered, left = iq.copy(), 0.0
    for index in range(len(iq)):
        place = (2 * index + 1) / len(iq) - 1
        tapered[index] = (iq[index] - mean - slope / norm * place) * (1 - place**2) ** 3
        left += power(tapered[index])
    if left < 1e-20 * len(iq) * (power(mean) + power(slope / norm)):  # nothing but rounding
        tapered[:] = 0
    return tapered


@kernel
def _survey(spectrum: ComplexArray, fastest_bin: int) -> tuple[float, float]:
    half = len(spectrum) // 2
    steps, sums = np.zeros(half), np.zeros(half + 1)
    for index in range(1, half):
        gain = math.sin(math.pi * index / len(spectrum)) ** 2
        steps[index] = gain * (power(spectrum[index]) + power(spectrum[-index]))
        sums[index + 1] = sums[index] + steps[index]

    fall, line, floor = 0.0, 0.0, math.inf
    rounding = 1e-14 * sums[half] + 1e-300
    for index in range(min(half - FLOOR_BINS - 2, half // 2), 0, -1):
        stop = min(half, index + 2 + max(FLOOR_BINS, index))
        floor = min(floor, (sums[stop] - sums[index + 2]) / (stop - index - 2) + rounding)
        if index > fastest_bin:
            continue

        fall = max(fall, steps[index] / floor)
        if index >= FEWEST_CYCLES and steps[index] > max(steps[index - 1], steps[index + 1]):
            below = nth_smallest(steps[max(2, index - 14) : index - 2], min(index - 4, 12) // 2)
            above = nth_smallest(steps[index + 3 : index + 12], 4)
            line = max(line, steps[index] / (max(below, above) + rounding))
    return fall, line


def _turns(iq: ComplexArray, rate_hz: float, shape: Shape) -> int:
    """How often the I/Q turns back along its arc or line; not at all if only a machine could do it so often."""
    if shape.arc:
        along = shape.arc.ellipse.radius * shape.arc.ellipse.angles(iq)
    else:
        along = (iq * shape.axis.conjugate()).real.copy()

    if len(alternating_extrema(along, MACHINE_SHARE * np.ptp(along))) > 2 * FASTEST_RHYTHM_HZ * len(iq) / rate_hz:
        return 0

    along = thin(along.astype(np.complex128))[0].real.copy()
    least, noise = TURN_SHARE * np.ptp(along), shape.residual if shape.arc else math.inf
    if TURN_NOISES * noise > least:
        noise = min(noise, noise_level(along))
    return len(alternating_extrema(along, max(least, TURN_NOISES * noise)))


def _is_bent(iq: ComplexArray, shape: Shape) -> bool:
    """Noise may run along a line, but never along an arc. This holds even where the spectrum is full of aliases."""
    return shape.arc is not None and shape.residual < shape.width / 2 and len(np.unique(iq)) >= FEWEST_DISTINCT_POINTS


def _kurtosis(iq: ComplexArray) -> float:
    """The highest among the second differences over a few strides."""
    highest = 0.0
    for stride in (1, 2, 4, 8):
        if len(iq) >= 50 * stride:
            energy = np.abs(iq[2 * stride :] - 2 * iq[stride:-stride] + iq[: -2 * stride]) ** 2
            highest = max(highest, (energy @ energy) / (energy.sum() ** 2 + 1e-300) * len(energy))
    return highest


def _turning_rhythm(iq: ComplexArray) -> float:
    """The autocorrelation of the rate of turning, at its best lag after it has gone negative."""
    points = thin(iq)[0]
    points = points - points.mean()
    turns: FloatArray = (points[1:] * points[:-1].conj()).imag
    turns -= turns.mean()

    correlation = np.correlate(turns, turns, "full")[len(turns) - 1 :]
    correlation = (correlation / np.arange(len(turns), 0, -1))[: round(0.6 * len(turns))]
    swung = np.flatnonzero(correlation < -0.2 * correlation[0])
    return float(correlation[swung[0] :].max() / correlation[0]) if len(swung) else 0.0
