"""Choosing the demodulation from the shape of the I/Q, which Zakrzewski 2015 left to the eye."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from flowgraph import Input, Kind, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.demodulation.unwrapping import (
    CARRIED,
    HIGH_I,
    METHOD_NUMBERS,
    PREVIOUS_I,
    PREVIOUS_Q,
    add_sounds,
    add_up_steps,
    frame_of,
)
from nodes.dsp.butterworth import butterworth
from nodes.dsp.iq.arc import FINEST_STD_ERROR, KnownImbalance
from nodes.dsp.iq.shapes import LINE_RADII, SETTLED_S, Shape, ShapeTracker
from nodes.dsp.phase import ANGLE, SLIPS, displacement_type, mm_per_radian
from nodes.dsp.seconds import Seconds, require_seconds, row_at
from nodes.dsp.sections import settle
from nodes.kinds import DISPLACEMENT, IQ, QUALITY

# `method` is arctangent, linear or rotation. `residual` is the I/Q's distance from its shape over the shape's length.
FIT = Kind(
    "fit",
    columns={"method": str, "millimetres": bool, "undersampled": bool, "arc_deg": float, "residual": float},
)

METHODS = {"arc": "arctangent", "line": "linear", "blob": "rotation"}


# A blob's size is let down this slowly, so that a pause is not scaled up into breathing.
BLOB_DECAY_PER_S = 0.97

# A blob below this share of the radius is the noise of a still chest, and is not scaled up at all, unless its steps of
# SMOOTH_STEP_S have this correlation.
NOISE_SHARE = 0.25
SMOOTH_STEP_S = 0.05
SMOOTH_CORRELATION = 0.35

# Heart sounds lie above this. In a blob they point a new way at each beat, so they bypass the rotation.
SOUNDS_HZ = 15.0

# Phase is undersampled if this many seconds of SLIP_MEMORY_S had a step of over half a turn. One may be noise.
SLIPPED_S = 2
SLIP_MEMORY_S = 6


class Automatic(Node, type="demodulate.auto"):
    """Chest motion from I/Q of any shape, finding offset and imbalance as it goes.

    An arc is demodulated by the arctangent. A line (a short arc, or a single channel) is projected onto its axis.
    A blob (AC coupling, or several reflectors) gives its rotation about its middle. Each second, `fit` says which was
    used and whether the output is true millimetres. The first two seconds are a gap. Given `movement`, it finds
    the new shape sooner after a change of posture.
    """

    input = Input(IQ)
    movement = OptionalInput(QUALITY)
    output = Output(DISPLACEMENT)
    fit = Output(FIT)
    sees_gaps: ClassVar[bool] = True

    @cached_property
    def crossover(self) -> FloatArray:
        rate_hz = self.input.rate_hz
        return np.array([butterworth(rate_hz, None, SOUNDS_HZ), butterworth(rate_hz, SOUNDS_HZ, None)])

    @state
    def seconds(self) -> Seconds:
        return Seconds()

    @state
    def tracker(self) -> ShapeTracker:
        return ShapeTracker(self.input.rate_hz)

    @state
    def shape(self) -> Shape | None:
        return None

    @state
    def radius(self) -> float:
        return 0.0

    @state
    def settled_radius(self) -> float:
        """The last radius that came from a whole breath or more."""
        return 0.0

    @state
    def frame(self) -> FloatArray:
        return np.zeros(6)

    @state
    def carried(self) -> FloatArray:
        return np.zeros(CARRIED)

    @state
    def sound_memory(self) -> FloatArray | None:
        return None

    @state
    def slipped(self) -> list[bool]:
        return []

    def output_type(self) -> tuple[StreamType, StreamType]:
        require_seconds(self.input)
        return displacement_type(self.input), self.input.as_kind(FIT, rate_hz=1.0)

    def process(self, iq: Signal, movement: Rows | None) -> tuple[FloatArray | None, Table]:
        parts, rows = [], []
        for values, time_s, second in self.seconds.feed(iq, movement):
            parts.append(self._demodulate(values))
            if second is not None:
                moving = row_at(movement, time_s).get("state") == "moving"
                rows.append({"time_s": time_s, **self._review(second, moving)})
        if not parts:
            return None, rows
        return (parts[0] if len(parts) == 1 else np.concatenate(parts)) * mm_per_radian(self.input.carrier_hz), rows

    def _demodulate(self, iq: ComplexArray) -> FloatArray:
        if self.shape is None:
            return np.full(len(iq), np.nan)

        angles = add_up_steps(iq, METHOD_NUMBERS[self.shape.form], self.frame, self.carried, self.input.rate_hz)
        if self.sound_memory is not None:
            add_sounds(angles, iq, 1 / self.radius, self.crossover, self.sound_memory, self.carried)
        return angles

    def _review(self, second: ComplexArray, moving: bool) -> dict[str, Any]:
        """Describe the second that has just been demodulated, and choose the shape for the next."""
        tracker, used = self.tracker, self.shape
        if self.input.details.get("balanced"):
            tracker.known = KnownImbalance(std_error=FINEST_STD_ERROR)
        tracker.feed(second, moving)

        slipped = bool(self.carried[SLIPS]) and tracker.fits and used is not None and used.clean
        self.slipped = [*self.slipped[1 - SLIP_MEMORY_S :], slipped] if not moving else []
        self.carried[SLIPS] = 0
        undersampled = sum(self.slipped) >= SLIPPED_S

        if tracker.shape and tracker.shape.length and len(second) and tracker.shape != used:
            self._use(tracker.shape, complex(second[-1]))
        if used is None or self.shape is None:
            return {"millimetres": False, "undersampled": False}

        unbroken = len(second) >= int(self.input.rate_hz) and not undersampled
        true_scale = unbroken and tracker.fits and used.millimetres and self.shape.millimetres
        return {
            "method": METHODS[used.form],
            "millimetres": true_scale and self.input.carrier_hz is not None,
            "undersampled": undersampled,
            "arc_deg": math.degrees(used.arc.span_rad) if used.arc else math.nan,
            "residual": used.residual / used.length,
        }

    def _use(self, shape: Shape, latest: complex) -> None:
        if shape.form == "line" and self.shape and self._runs_against(shape):
            shape = self.tracker.shape = shape._replace(axis=-shape.axis)

        if self.shape is None and shape.one_channel:
            self.warn("there is only one channel, which folds motion near its null points and can multiply the rates")

        self.radius = self._radius_of(shape)
        if len(self.tracker.seconds) >= SETTLED_S:
            self.settled_radius = self.radius
        self.frame = frame_of(shape, self.radius)
        self.shape = shape
        self.carried[PREVIOUS_I], self.carried[PREVIOUS_Q] = latest.real, latest.imag

        if shape.form != "blob" or self.input.rate_hz < 4 * SOUNDS_HZ:
            self.sound_memory = None
        elif self.sound_memory is None:
            self._begin_sounds(latest)

    def _runs_against(self, line: Shape) -> bool:
        """Whether the line would turn the waveform upside down."""
        assert self.shape is not None
        direction = 1j * (line.mean - self.shape.arc.ellipse.centre) if self.shape.arc else self.shape.axis
        return (line.axis * direction.conjugate()).real < 0

    def _radius_of(self, shape: Shape) -> float:
        """The I/Q length of a radian. It is kept steady, since a change would look like a change of depth."""
        if shape.arc:
            return shape.arc.ellipse.radius
        if shape.form == "blob" and shape.residual < NOISE_SHARE * self.settled_radius and not self._moves_smoothly():
            return self.settled_radius
        if shape.form == "blob":
            same = self.shape is not None and len(self.tracker.seconds) > SETTLED_S
            return max(shape.residual, BLOB_DECAY_PER_S * self.radius if same else 0.0)
        settled = self.shape is not None and self.shape.form == "line" and len(self.tracker.seconds) >= SETTLED_S
        return max(self.radius, shape.length if settled else LINE_RADII * shape.length)

    def _moves_smoothly(self) -> bool:
        """Whether each step tends to go on as the last did, which those of noise and of a random drift do not."""
        steps = np.diff(np.concatenate(self.tracker.seconds)[:: max(1, round(SMOOTH_STEP_S * self.input.rate_hz))])
        return bool(np.vdot(steps[1:], steps[:-1]).real > SMOOTH_CORRELATION * np.vdot(steps, steps).real)

    def _begin_sounds(self, latest: complex) -> None:
        low, high = self.crossover
        self.sound_memory = np.empty((3, len(low), 2))
        settle(low, self.sound_memory[0], self.carried[ANGLE])
        settle(high, self.sound_memory[1], latest.real)
        settle(high, self.sound_memory[2], latest.imag)
        self.carried[HIGH_I:] = 0
