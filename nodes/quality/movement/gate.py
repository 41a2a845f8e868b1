"""The movement gate of Hoang 2023 (3.2.2): features of the I/Q, and a classifier, each second."""

from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowgraph import Input, InputPath, Node, Output, Signal, StreamType, Table, state
from nodes.arrays import ComplexArray, FloatArray
from nodes.dsp.seconds import Seconds, require_seconds
from nodes.kinds import IQ, QUALITY
from nodes.quality.movement.features import FeatureStream, features_by_second
from nodes.quality.movement.model import SHIPPED, GateModel


def movement_scores(
    iq: ComplexArray, rate_hz: float, carrier_hz: float | None = None, model: str | Path | None = None
) -> FloatArray:
    """A score for each whole second: above a half for a movement, NaN where samples are lost.

    `model` is a file from `flowgraph train`, in place of the shipped one.
    """
    classifier = GateModel.load(Path(model or SHIPPED / "default.json"))
    features = features_by_second(iq, rate_hz, carrier_hz, classifier.window_s)
    return np.array([classifier.score(row) if np.isfinite(row).all() else np.nan for row in features])


class Gate(Node, type="quality.gate"):
    """Say each second whether the person moves, by Hoang's features and a quadratic SVM. Give it I/Q at 10 to 200 Hz.

    The shipped models were trained on simulated people only; `flowgraph train` fits one to real recordings.
    `quality` is one minus the classifier's score for a movement.
    """

    input = Input(IQ)
    output = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    model: InputPath | None = Field(None, description="A file from `flowgraph train`, in place of a shipped model.")
    published: bool = Field(
        False, description="Use the paper's eight features of 10.24 s alone, which flag a movement for that long."
    )

    @cached_property
    def classifier(self) -> GateModel:
        return GateModel.load(self.model or SHIPPED / ("hoang.json" if self.published else "default.json"))

    @state
    def seconds(self) -> Seconds:
        return Seconds()

    @state
    def features(self) -> FeatureStream:
        return FeatureStream(self.input.rate_hz, self.input.carrier_hz, self.classifier.window_s)

    def output_type(self) -> StreamType:
        require_seconds(self.input)
        if self.model and self.published:
            raise ValueError("model and published each choose a model; give only one")
        if self.model:
            GateModel.load(self.model)
        return self.input.as_kind(QUALITY, rate_hz=1.0)

    def process(self, iq: Signal) -> Table:
        rows = []
        for _, time_s, second in self.seconds.feed(iq):
            if second is None:
                continue
            if (features := self.features.feed(second)) is None:
                rows.append({"time_s": time_s, "state": "no_signal", "quality": 0.0})
                continue
            score = self.classifier.score(features)
            rows.append({"time_s": time_s, "state": "moving" if score > 0.5 else "measuring", "quality": 1 - score})
        return rows
