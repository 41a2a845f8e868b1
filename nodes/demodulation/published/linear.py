"""Demodulation for short arcs: a weighted sum of I and Q (Zakrzewski 2015, 5.1; Hoang 2023, Algorithm 1)."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from flowgraph import Input, Node, Output, Signal, StreamType, Windows, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.iq.points import principal_axis
from nodes.dsp.phase import mm_per_radian
from nodes.kinds import DISPLACEMENT, IQ
from nodes.memory import require_room

LinearMethod = Literal["pca", "select", "equal_ratio", "maximal_ratio"]

# The first weights are taken from this much.
FIRST_WEIGHTS_S = 2.0

# The step that new weights would make is spread over about this long, so that such steps do not add up to a drift.
WEIGHT_FADE_S = 3.0


def _stronger_channel(iq: ComplexArray) -> complex:
    return 1 if iq.real.std() >= iq.imag.std() else 1j


def _equal_ratio(iq: ComplexArray) -> complex:
    return complex(1, math.copysign(1, iq.real @ iq.imag)) / math.sqrt(2)


def _maximal_ratio(iq: ComplexArray) -> complex:
    weights = complex(iq.real.std(), math.copysign(iq.imag.std(), iq.real @ iq.imag))
    return weights / abs(weights) if weights else 1


# Each gives the weights of I and Q as a complex number of unit length, from samples whose mean is taken off.
WEIGHTS: dict[LinearMethod, Callable[[ComplexArray], complex]] = {
    "pca": lambda iq: principal_axis(iq)[1],
    "select": _stronger_channel,
    "equal_ratio": _equal_ratio,
    "maximal_ratio": _maximal_ratio,
}


def combine_channels(iq: ComplexArray, method: LinearMethod = "pca") -> FloatArray:
    """Relative motion, of either sign.

    `pca` projects on the principal component, and `select` takes the channel of greater standard deviation.
    `equal_ratio` adds the channels once they are in phase, and `maximal_ratio` weighs each by its amplitude first.
    """
    centred = iq - iq.mean()
    return (centred * np.conj(WEIGHTS[method](centred))).real


def balanced_distances_mm(carrier_hz: float, count: int = 8, phase_at_zero_rad: float = 0.0) -> FloatArray:
    """The distances at which a small motion shows equally in I and Q (Hoang 2023, eq. 3.35)."""
    return (np.pi / 4 + np.arange(count) * np.pi / 2 - phase_at_zero_rad) * mm_per_radian(carrier_hz)


class Linear(Node, type="demodulate.linear"):
    """Relative chest motion as a weighted sum of I and Q, for arcs below about 50 degrees. The first 2 s are a gap.

    The weights are renewed each second, without a step or a change of sign.
    """

    input = Input(IQ)
    output = Output(DISPLACEMENT)

    method: LinearMethod = Field("pca", description="How the channels are weighed; select takes the stronger one.")
    window_s: float = Field(30.0, ge=2, le=600, description="How much signal the weights are taken from.")

    @state
    def windows(self) -> Windows:
        return Windows(self.window_s, 1.0, FIRST_WEIGHTS_S)

    @state
    def weights(self) -> complex:
        return complex(math.nan, math.nan)

    @state
    def mean(self) -> complex:
        return 0j

    @state
    def joint(self) -> tuple[float, float]:
        """When the weights last changed, and the step that this would have made."""
        return 0.0, 0.0

    def output_type(self) -> StreamType:
        require_room(self.input, self.window_s, "window_s")
        return self.input.as_kind(DISPLACEMENT, unit="relative")

    def process(self, iq: Signal) -> FloatArray:
        parts = []
        for window in self.windows.feed(iq):
            before, iq = iq.split(window.time_s)
            parts.append(self._combine(before.values, before.times_s))
            if window.values is not None:
                self._reweigh(window.values, window.time_s)
        return np.concatenate([*parts, self._combine(iq.values, iq.times_s)])

    def _combine(self, iq: ComplexArray, times_s: FloatArray) -> FloatArray:
        changed_s, step = self.joint
        return ((iq - self.mean) * self.weights.conjugate()).real + step * np.exp((changed_s - times_s) / WEIGHT_FADE_S)

    def _reweigh(self, window: ComplexArray, time_s: float) -> None:
        reached, mean = self._combine(window[-1:], np.array([time_s]))[0], complex(window.mean())
        centred = window - mean
        weights = complex(WEIGHTS[self.method](centred))
        if (centred * self.weights.conjugate()).real @ (centred * weights.conjugate()).real < 0:
            weights = -weights

        self.weights, self.mean = weights, mean
        self.joint = time_s, float(np.nan_to_num(reached - (centred[-1] * weights.conjugate()).real))
