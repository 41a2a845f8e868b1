"""Measuring a receiver's imbalance from a recording, and refusing one that can't show it."""

import logging
import math
from collections.abc import Callable

import numpy as np
from pydantic import Field

from flowgraph import Input, InputError, Output, StreamType, WindowNode
from nodes.arrays import BoolArray, ComplexArray, FloatArray
from nodes.calibration.published.imbalance import imbalance_from_extrema, imbalance_from_spectrum
from nodes.calibration.stored import IMBALANCE, Calibration, ImbalanceMethod
from nodes.dsp.iq.arc import distance_from
from nodes.dsp.iq.ellipse import Ellipse, fit_ellipse, fit_ellipse_algebraic
from nodes.dsp.iq.imbalance import Imbalance
from nodes.dsp.iq.shapes import recognise
from nodes.kinds import IQ
from nodes.memory import require_room

log = logging.getLogger("flowgraph")


METHODS: dict[ImbalanceMethod, Callable[[ComplexArray], Imbalance]] = {
    "geometric": lambda iq: fit_ellipse(iq).imbalance,
    "algebraic": lambda iq: fit_ellipse_algebraic(iq).imbalance,
    "extrema": imbalance_from_extrema,
    "spectrum": imbalance_from_spectrum,
}

# The share of a turn that each needs to be within 5% (Zakrzewski 2015, Publication 2 and 4.3.2). A measured arc may
# fall a little short of its true length.
SHORTEST_ARC = {"geometric": 0.4, "algebraic": 0.6, "extrema": 2.0, "spectrum": 3.0}
ARC_TOLERANCE = 0.97
SURELY_SHORT_RAD = math.pi / 2

# The last two also need a steady speed: the phase must keep within this many radians of a straight line.
STEADY_RAD = 0.15

# Points further from their ellipse than this share of its radius come from more than one reflector, or are too noisy.
MAX_CALIBRATION_RESIDUAL = 0.15

# A sample this many ordinary steps away from both of its neighbours is a glitch.
SPIKE_STEPS = 5.0

# Share of clipped samples that gives a warning. Fewer may be the flat peaks of a coarse converter.
WARNED_CLIPPED = 0.1
# Share at which a recording is refused.
MOST_CLIPPED = 0.7

# The whole of a longer recording is not needed.
MOST_FITTED_POINTS = 50_000
FEWEST_POINTS = 20

ADVICE = (
    "Record again with one target moving along the beam by half a wavelength or more (6 mm at 24 GHz, 15 mm at 10 GHz),"
    " such as a swinging metal ball or a few deep, slow breaths, with nothing else moving and the I/Q DC-coupled"
)


def measure_imbalance(iq: ComplexArray, method: ImbalanceMethod = "geometric") -> Calibration:
    """Calibrate from consecutive samples of one moving target. Raises InputError if they do not support it."""
    iq = np.ascontiguousarray(iq[np.isfinite(iq)], np.complex128)
    if len(iq) < FEWEST_POINTS:
        raise InputError(f"there are only {len(iq)} samples, and calibration needs {FEWEST_POINTS}. {ADVICE}")
    if not (np.ptp(iq.real) and np.ptp(iq.imag)):
        raise InputError("I or Q never changes, so there is no imbalance to measure. Check that both were recorded")

    usable = iq[~_is_spike(iq)]
    clipped = _is_clipped(usable.real) | _is_clipped(usable.imag)
    if clipped.mean() > MOST_CLIPPED:
        raise InputError(f"{clipped.mean():.0%} of the samples are clipped. Lower the gain, and record again")
    if clipped.mean() > WARNED_CLIPPED:
        log.warning("%.0f%% of the samples are clipped; the ellipse is fitted to the rest", 100 * clipped.mean())

    points = usable[~clipped][:: math.ceil(len(usable) / MOST_FITTED_POINTS)].copy()
    ellipse, arc_rad, residual = _survey(usable, points)
    _require_arc(method, arc_rad)
    if method in ("extrema", "spectrum"):
        if clipped.mean() > WARNED_CLIPPED:
            raise InputError(f"the {method} method needs the peaks that clipping has cut off; use geometric")
        _require_steady_speed(method, iq, ellipse)

    imbalance = METHODS[method](points if method in ("geometric", "algebraic") else iq)
    if not (imbalance.gain > 0 and abs(imbalance.skew_rad) < math.pi / 2):
        raise InputError(f"the {method} method finds no imbalance in this recording; try geometric. {ADVICE}")
    found = {"offset_i": ellipse.centre_i, "offset_q": ellipse.centre_q, "radius": ellipse.radius, **imbalance.columns}
    return Calibration.model_validate(
        {"method": method, "arc_deg": math.degrees(arc_rad), "residual": residual} | found
    )


def _is_spike(iq: ComplexArray) -> BoolArray:
    steps = np.abs(np.diff(iq, prepend=iq[1], append=iq[-2]))
    return np.minimum(steps[:-1], steps[1:]) > SPIKE_STEPS * np.quantile(steps, 0.9) + 0.1 * iq.std()


def _is_clipped(channel: FloatArray) -> BoolArray:
    """Samples at either extreme. Where nothing is clipped they are too few to miss."""
    return (channel == channel.min()) | (channel == channel.max())


def _survey(iq: ComplexArray, points: ComplexArray) -> tuple[Ellipse, float, float]:
    """The ellipse, the angle that the points cover on it, and their residual."""
    # A free fit may close a short, noisy arc into a small ellipse, so its length is judged by a cautious one first.
    shape = recognise(points, rate_hz=1.0)
    if shape.arc and shape.arc.span_rad < SURELY_SHORT_RAD:
        _require_arc("geometric", shape.arc.span_rad)

    ellipse = fit_ellipse(points)
    residual = distance_from(points, *ellipse) / ellipse.radius
    if not residual < MAX_CALIBRATION_RESIDUAL * min(1.0, ellipse.stretch / ellipse.imbalance.gain, ellipse.stretch):
        if shape.form == "line" or (shape.arc and shape.clean):
            _require_arc("geometric", min(shape.arc.span_rad, SURELY_SHORT_RAD) if shape.arc else 0.0)
        raise InputError(f"the I/Q forms no arc, but a cloud, as noise, AC coupling or a moving body make. {ADVICE}")

    # Noise lengthens each end by a few of its standard deviations.
    return ellipse, max(0.0, np.ptp(ellipse.angles(iq)) - 3 * residual), residual


def _require_arc(method: ImbalanceMethod, arc_rad: float) -> None:
    share, needed = arc_rad / (2 * math.pi), SHORTEST_ARC[method]
    if share < ARC_TOLERANCE * needed:
        covered = f"about {share:.0%} of a turn" if share else "hardly more than a straight line"
        raise InputError(f"the arc is too short: it is {covered}, and the {method} method needs {needed:.0%}. {ADVICE}")


def _require_steady_speed(method: ImbalanceMethod, iq: ComplexArray, ellipse: Ellipse) -> None:
    angles, index = ellipse.angles(iq), np.arange(len(iq))
    if np.std(angles - np.polyval(np.polyfit(index, angles, 1), index)) > STEADY_RAD:
        raise InputError(f"the {method} method needs a target at a steady speed, and this one is not; use geometric")


class MeasureImbalance(WindowNode, type="calibrate.imbalance"):
    """Report the receiver's imbalance from each window of I/Q, where that window can show it."""

    input = Input(IQ)
    output = Output(IMBALANCE)

    method: ImbalanceMethod = Field(
        "geometric", description="An ellipse fit, or for a steady speed extrema or spectrum."
    )
    window_s: float = Field(30.0, gt=0, le=3600, description="How much of the signal a row stands for.")
    hop_s: float = Field(10.0, ge=0.1, le=86_400, description="Time between rows.")

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        return super().output_type()

    def measure(self, window: ComplexArray) -> dict[str, float] | None:
        try:
            return measure_imbalance(window, self.method).imbalance.columns
        except InputError:
            return None
