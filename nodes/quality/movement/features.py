"""What the movement gate looks at: the eight features of Hoang 2023 (Table 3.1), and six more.

None depends on gain or offset. Amplitudes are relative to what is usual for the bed, and angles and frequencies are
turned into millimetres, so that one model serves every carrier. All are logarithms.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from flowgraph import Signal, kernel
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.arc import sketch_arc
from nodes.dsp.iq.points import power
from nodes.dsp.phase import mm_per_radian
from nodes.dsp.seconds import Seconds
from nodes.dsp.smoothing import nth_smallest
from nodes.kinds import IQ
from nodes.quality.movement.iq_features import HOANG_FEATURES, hoang_features, motion_share

FEATURES = (*HOANG_FEATURES, "speed", "roughness", "turning_speed", "bend", "scatter", "surge")

# Where the carrier is unknown, a turn of phase is taken for the least motion that it could be, but breathing is
# not taken for granted unless it would be breathing on the commonest radar too.
FALLBACK_CARRIER_HZ = 77e9
COMMON_CARRIER_HZ = 24.125e9

# Motion is plainly breathing if it has kept to one arc for this long, within the limits below.
PLAIN_S = 3
# Distance from the arc over the amplitude: without noise (PLAIN_MISFIT), and with it (PLAIN_WIDTH).
PLAIN_MISFIT = 0.03
PLAIN_WIDTH = 0.12
FASTEST_BREATH_DOPPLER_MM_PER_S = 28.0
DEEPEST_BREATH_MM = 20.0

# With less than this share of motion, a window is noise, or too fast to follow.
LEAST_SHARE = 0.5

# Plain breathing may grow tenfold when it resumes. Its ratios to the usual count for no more than this.
PLAIN_RATIO = 1.5

# Speed and roughness are taken over steps this long, so that they hardly depend on the sample rate.
STRIDE_S = 0.03

# The sense of turning must last this long to count: noise and heart sounds have none.
TURNING_S = 0.2

# Window of the usual values. At USUAL_QUANTILE, a minute's apnea does not lower them, nor 20 s of movement raise them.
BASELINE_S = 90
USUAL_QUANTILE = 0.75
# Unless it is plainly breathing, a second counts as at most this many times the usual.
MOST_COUNTED = 1.6

# Speed is also compared with its median over this long, which soon accepts a new way of breathing.
SURGE_WINDOW_S = 20

# Values below these say no more about movement, and would stretch the logarithms: a share of the amplitude, a ratio
# to the usual, a distance and a speed.
LEAST_BEND = 0.01
LEAST_RATIO = 0.7
LEAST_MM = 1.0
LEAST_MM_PER_S = 3.0

# The quantities that are compared with their usual values.
AMPLITUDE, SPEED, ROUGHNESS, BEND = range(4)


@kernel
def agitation(iq: ComplexArray, stride: int, block: int) -> tuple[float, float, float]:
    """The mean size of steps and of their change, and how fast their direction turns, in radians a sample.

    The last is the Doppler shift of whatever moves fastest, and needs no centre. Noise turns at random, so it is
    weighted by how well one step foretells the next.
    """
    speed = roughness = turning = coherence = 0.0
    energy, turned, foretold, count = 1e-300, 0.0, 0j, len(iq) - 2 * stride
    for index in range(count):
        earlier, later = iq[index + stride] - iq[index], iq[index + 2 * stride] - iq[index + stride]
        speed += math.sqrt(power(later))
        roughness += math.sqrt(power(later - earlier))

        turned += ((iq[index + stride + 1] - iq[index + 1]) * earlier.conjugate()).imag
        foretold += later * earlier.conjugate()
        energy += (power(earlier) + power(later)) / 2
        if (index + 1) % block == 0 or index + 1 == count:
            turning, coherence = turning + abs(turned), coherence + abs(foretold)
            turned, foretold = 0.0, 0j

    weight = motion_share(iq, max(2, stride)) * min(1.0, (1.25 * coherence / energy) ** 2)
    return speed / count, roughness / count, weight * turning / energy


@kernel
def _usual(latest: FloatArray, past: FloatArray, count: int, most: float) -> FloatArray:
    """The usual value of each quantity. The latest ones then join the past, which is a ring of `count` entries."""
    usual, held = latest.copy(), min(count, past.shape[1])
    for row in range(len(latest)):
        if held:
            usual[row] = nth_smallest(past[row, :held], int(USUAL_QUANTILE * held))
        if not usual[row] > 1e-9 * latest[row]:
            usual[row] = latest[row]
        past[row, count % past.shape[1]] = min(latest[row], most * usual[row])
        usual[row] += 1e-300
    return usual


@dataclass
class FeatureStream:
    """Gives the features of each second. Training and the gate both use it. Keep it as a node's `@state`."""

    rate_hz: float
    carrier_hz: float | None
    window_s: float

    _window: ComplexArray = field(default_factory=lambda: np.empty(0, complex))
    _past: FloatArray = field(default_factory=lambda: np.zeros((4, BASELINE_S)))
    _speeds: list[float] = field(default_factory=list)
    _plain_s: int = PLAIN_S
    _usual_roughness: float = math.inf
    _count: int = 0

    def feed(self, second: ComplexArray) -> FloatArray | None:
        """Take the known samples of the next second. There are no features if most of it is lost."""
        if len(second) < self.rate_hz / 2:
            self._window = self._window[:0]
            return None

        stride = math.ceil(STRIDE_S * self.rate_hz)
        self._window = np.concatenate((self._window, second))[-round(self.window_s * self.rate_hz) :]
        if len(self._window) <= 2 * stride:
            return None

        eight = hoang_features(self._window, self.rate_hz)
        amplitude, swing_rad = eight.item(2), eight.item(5)
        block = max(2, round(TURNING_S * self.rate_hz))
        speed, roughness, turning = agitation(self._window[-len(second) - 2 * stride :], stride, block)
        bend, misfit = self._bend(amplitude)
        latest = np.array([amplitude, speed, roughness, bend])

        share = motion_share(self._window, 4)
        on_one_arc = share >= LEAST_SHARE and misfit <= PLAIN_MISFIT * amplitude
        quiet = share < LEAST_SHARE and roughness < MOST_COUNTED * self._usual_roughness
        self._review(on_one_arc or quiet, turning * self.rate_hz, swing_rad)
        usual = _usual(latest, self._past, self._count, math.inf if self.plain else MOST_COUNTED)
        self._count, self._usual_roughness = self._count + 1, usual.item(ROUGHNESS)

        mm = mm_per_radian(self.carrier_hz or FALLBACK_CARRIER_HZ)
        most_ratio = PLAIN_RATIO if self.plain else math.inf
        return _scaled(eight, latest, usual, turning * self.rate_hz, self._surge(speed), share, mm, most_ratio)

    @property
    def plain(self) -> bool:
        """Whether the last few seconds could all be breathing, however unlike the usual."""
        return self._plain_s >= PLAIN_S

    def _surge(self, speed: float) -> float:
        self._speeds = [*self._speeds[1 - SURGE_WINDOW_S :], speed]
        return speed / (sorted(self._speeds)[len(self._speeds) // 2] + 1e-300)

    def _review(self, on_one_arc: bool, turning_rad_per_s: float, swing_rad: float) -> None:
        mm = mm_per_radian(self.carrier_hz or COMMON_CARRIER_HZ)
        gentle = turning_rad_per_s * mm < FASTEST_BREATH_DOPPLER_MM_PER_S and swing_rad * mm < DEEPEST_BREATH_MM
        self._plain_s = self._plain_s + 1 if gentle and on_one_arc else 0

    def _bend(self, amplitude: float) -> tuple[float, float]:
        """How far the window strays from any one arc, and how far apart from noise. Breathing keeps to its arc."""
        arc = sketch_arc(self._window)
        if not arc.residual < amplitude:
            return LEAST_BEND * amplitude, math.inf
        thin = arc.residual < PLAIN_WIDTH * amplitude
        return LEAST_BEND * amplitude + arc.residual, arc.misfit if thin else math.inf


@kernel
def _scaled(
    eight: FloatArray,
    latest: FloatArray,
    usual: FloatArray,
    turning_rad_per_s: float,
    surge: float,
    share: float,
    mm: float,
    most_ratio: float,
) -> FloatArray:
    features = np.empty(14)
    for index in range(3):
        features[index] = _log_ratio(eight[index] / usual[AMPLITUDE], most_ratio)
        features[3 + index] = math.log(LEAST_MM + eight[3 + index] * mm)
    for index in (6, 7):
        features[index] = math.log(LEAST_MM_PER_S + 2 * math.pi * eight[index] * mm)

    features[8] = _log_ratio(latest[SPEED] / usual[SPEED], most_ratio)
    features[9] = _log_ratio(latest[ROUGHNESS] / usual[ROUGHNESS], most_ratio)
    features[10] = math.log(LEAST_MM_PER_S + turning_rad_per_s * mm)
    features[11] = math.log(max(LEAST_BEND, share**2 * latest[BEND] / (latest[AMPLITUDE] + 1e-300)))
    features[12] = _log_ratio(latest[BEND] / max(usual[BEND], LEAST_BEND * latest[AMPLITUDE]), most_ratio)
    features[13] = _log_ratio(surge, most_ratio)
    return features


@kernel
def _log_ratio(ratio: float, most: float) -> float:
    return math.log(min(max(LEAST_RATIO, ratio), most))


def features_by_second(iq: ComplexArray, rate_hz: float, carrier_hz: float | None, window_s: float) -> FloatArray:
    """A row of FEATURES for each whole second of a recording; NaN where samples are lost."""
    stream = FeatureStream(rate_hz, carrier_hz, window_s)
    pieces = Seconds().feed(Signal(IQ.stream(rate_hz), np.ascontiguousarray(iq, np.complex128)))
    rows = [stream.feed(piece.second) for piece in pieces if piece.second is not None]
    return np.reshape([np.full(len(FEATURES), np.nan) if row is None else row for row in rows], (-1, len(FEATURES)))
