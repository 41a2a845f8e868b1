"""A trained movement classifier as plain numbers: stored as JSON, and run without scikit-learn."""

import math
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from flowgraph import kernel
from nodes.arrays import FloatArray
from nodes.json_files import load_stored
from nodes.quality.movement.features import FEATURES
from nodes.quality.movement.iq_features import HOANG_FEATURES

ClassifierName = Literal["svm", "tree", "logistic", "knn"]

SHIPPED = Path(__file__).parent / "models"

NEIGHBOURS = 5


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Quadratic(_Stored):
    """The decision is x' M x, where x is the features and a one. A quadratic SVM and logistic regression are such."""

    form: Literal["quadratic"] = "quadratic"
    matrix: list[list[float]]

    @cached_property
    def _matrix(self) -> FloatArray:
        return np.array(self.matrix)

    def fits(self, count: int) -> bool:
        return [len(row) for row in self.matrix] == [count + 1] * (count + 1)

    def score(self, features: FloatArray) -> float:
        return 0.5 + 0.5 * math.tanh(_quadratic_form(self._matrix, features) / 2)


class Tree(_Stored):
    """A branch is (feature, threshold, branch if at most that, branch otherwise); a leaf is (-1, score, 0, 0)."""

    form: Literal["tree"] = "tree"
    branches: list[tuple[int, float, int, int]] = Field(min_length=1)

    def fits(self, count: int) -> bool:
        """Branches lead only onwards, so that every walk ends."""
        return all(
            feature < 0 or (feature < count and index < min(low, high) and max(low, high) < len(self.branches))
            for index, (feature, _, low, high) in enumerate(self.branches)
        )

    def score(self, features: FloatArray) -> float:
        feature, value, low, high = self.branches[0]
        while feature >= 0:
            feature, value, low, high = self.branches[low if features[feature] <= value else high]
        return value


class Neighbours(_Stored):
    """The score is the share of the nearest examples that were movements."""

    form: Literal["neighbours"] = "neighbours"
    examples: list[list[float]] = Field(min_length=NEIGHBOURS)
    moving: list[bool]

    @cached_property
    def _examples(self) -> FloatArray:
        return np.array(self.examples)

    def fits(self, count: int) -> bool:
        return [len(example) for example in self.examples] == [count] * len(self.moving)

    def score(self, features: FloatArray) -> float:
        distances = np.square(self._examples - features).sum(axis=1)
        return sum(self.moving[index] for index in distances.argpartition(NEIGHBOURS - 1)[:NEIGHBOURS]) / NEIGHBOURS


class GateModel(_Stored):
    """Attributes:
    window_s: The length of signal that Hoang's features describe.
    ranges: For each feature in use, its lowest and highest value in training. Others are brought within them, since
        a quadratic decision may turn round beyond what it has seen.
    """

    format: Literal["flowgraph-gate"] = "flowgraph-gate"
    version: Literal[1] = 1
    classifier: ClassifierName
    trained_on: str
    window_s: float = Field(ge=1, le=120)
    ranges: dict[str, tuple[float, float]]
    decision: Annotated[Quadratic | Tree | Neighbours, Field(discriminator="form")]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if tuple(self.ranges) not in (FEATURES, HOANG_FEATURES) or any(a >= b for a, b in self.ranges.values()):
            raise ValueError("ranges must give a rising pair of limits for each of the gate's features, in order")
        if not self.decision.fits(len(self.ranges)):
            raise ValueError(f"the decision does not suit {len(self.ranges)} features")
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        return load_stored(cls, path, "a gate model", "flowgraph train")

    @cached_property
    def limits(self) -> FloatArray:
        return np.array(list(self.ranges.values()))

    def score(self, features: FloatArray) -> float:
        """From 0 to 1, and above a half for a movement."""
        return self.decision.score(normalise(features, self.limits))


@kernel
def normalise(features: FloatArray, limits: FloatArray) -> FloatArray:
    """The features that have limits, with those limits at -1 and 1."""
    scaled = np.empty(len(limits))
    for index in range(len(limits)):
        share = (features[index] - limits[index, 0]) / (limits[index, 1] - limits[index, 0])
        scaled[index] = 2 * min(max(share, 0.0), 1.0) - 1
    return scaled


@kernel
def _quadratic_form(matrix: FloatArray, features: FloatArray) -> float:
    total = matrix[-1, -1]
    for row in range(len(features)):
        total += (matrix[row, -1] + matrix[-1, row]) * features[row]
        for column in range(len(features)):
            total += matrix[row, column] * features[row] * features[column]
    return total
