"""Correcting a receiver's imbalance: a known one, or one learnt from the patient's own breathing."""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from flowgraph import Input, InputPath, Node, Output, Signal, StreamType, Table, state
from nodes.arrays import ComplexArray
from nodes.calibration.stored import IMBALANCE, Calibration
from nodes.dsp.iq.ellipse import Ellipse
from nodes.dsp.iq.imbalance import UNKNOWN, Imbalance, gram_schmidt
from nodes.dsp.iq.shapes import ShapeTracker
from nodes.dsp.seconds import Seconds, require_seconds
from nodes.kinds import IQ

# A learnt imbalance is used once its standard error is below this: 5% (Zakrzewski 2015, 4.2) at 2.5 deviations.
MAX_STD_ERROR = 0.02


class Balance(Node, type="calibrate.balance"):
    """Correct a known I/Q imbalance by Gram-Schmidt. With none given, the I/Q passes unchanged.

    `demodulate.auto` takes a corrected stream for balanced, and so gives millimetres on shorter arcs.
    """

    input = Input(IQ)
    output = Output(IQ)

    path: InputPath | None = Field(None, description="A calibration saved by `flowgraph calibrate --save`.")
    amplitude_imbalance: float | None = Field(None, ge=0.01, le=100, description="Gain of Q relative to I.")
    phase_imbalance_deg: float | None = Field(None, gt=-90, lt=90, description="Departure from quadrature.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.path and (self.amplitude_imbalance, self.phase_imbalance_deg) != (None, None):
            raise ValueError("give either path or the imbalance itself, not both")
        return self

    @cached_property
    def imbalance(self) -> Imbalance | None:
        if self.path:
            return Calibration.load(self.path).imbalance
        if (self.amplitude_imbalance, self.phase_imbalance_deg) == (None, None):
            return None
        return Imbalance(self.amplitude_imbalance or 1.0, math.radians(self.phase_imbalance_deg or 0.0))

    def output_type(self) -> StreamType:
        return self.input.replace(details={**self.input.details, "balanced": True}) if self.imbalance else self.input

    def process(self, iq: Signal) -> ComplexArray:
        return gram_schmidt(iq.values, *self.imbalance) if self.imbalance else iq.values


class SelfCalibration(Node, type="calibrate.self"):
    """Keep measuring the imbalance from the patient's own breathing, whenever its arc is long enough, and correct it.

    Until the first such arc the I/Q passes unchanged, and `imbalance` is unknown. A new correction turns about the
    latest sample, so it makes no step. `demodulate.auto` has all this built in.
    """

    input = Input(IQ)
    output = Output(IQ)
    imbalance = Output(IMBALANCE)
    sees_gaps: ClassVar[bool] = True

    @state
    def seconds(self) -> Seconds:
        return Seconds()

    @state
    def tracker(self) -> ShapeTracker:
        return ShapeTracker(self.input.rate_hz)

    @state
    def learnt(self) -> Imbalance | None:
        return None

    @state
    def shift(self) -> complex:
        return 0j

    def output_type(self) -> tuple[StreamType, StreamType]:
        require_seconds(self.input)
        return self.input, self.input.as_kind(IMBALANCE, rate_hz=1.0)

    def process(self, iq: Signal) -> tuple[ComplexArray, Table]:
        parts, rows = [iq.values[:0]], []
        for values, time_s, second in self.seconds.feed(iq):
            parts.append(self._correct(np.where(np.isfinite(values), values, np.nan)))
            if second is not None:
                self._learn(second)
                rows.append({"time_s": time_s, **(self.learnt or UNKNOWN).columns})
        return np.concatenate(parts), rows

    def _correct(self, iq: ComplexArray) -> ComplexArray:
        return gram_schmidt(iq, *self.learnt) + self.shift if self.learnt else iq

    def _learn(self, second: ComplexArray) -> None:
        self.tracker.feed(second)
        known = self.tracker.known
        if known.std_error < MAX_STD_ERROR and len(second):
            reached = self._correct(second[-1:])
            self.learnt = Ellipse(0, 0, 1, known.shear, known.stretch).imbalance
            self.shift += complex((reached - self._correct(second[-1:]))[0])
