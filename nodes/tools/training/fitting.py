"""Fitting the movement gate with scikit-learn, and testing it on recordings that it has not seen."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flowgraph import InputError
from nodes.arrays import BoolArray, ComplexArray, FloatArray
from nodes.quality.movement.features import FEATURES, features_by_second
from nodes.quality.movement.iq_features import HOANG_FEATURES, HOANG_WINDOW_S
from nodes.quality.movement.model import NEIGHBOURS, ClassifierName, GateModel, Neighbours, Quadratic, Tree, normalise

# The default gate should mark only the seconds that move, so its window is short.
GATE_WINDOW_S = 2.0

FOLDS = 5

# An SVM's training time grows with the square of its examples, and nearest neighbours keep them all.
MOST_EXAMPLES = {"svm": 40_000, "tree": 200_000, "logistic": 200_000, "knn": 4000}

# Where movements are rarer than one to this many, still seconds are left out, lest movements be ignored altogether.
MOST_STILL_PER_MOVING = 10

SVM_COST = 3.0
TREE_DEPTH = 8
DIGITS = 6


class Examples(NamedTuple):
    """The labelled seconds of one recording."""

    name: str
    features: FloatArray
    moving: BoolArray


class Counts(NamedTuple):
    still: int = 0
    still_passed: int = 0
    moving: int = 0
    moving_marked: int = 0

    @property
    def accuracy(self) -> float:
        return (self.still_passed + self.moving_marked) / (self.still + self.moving)


def examples_of(
    name: str, iq: ComplexArray, rate_hz: float, carrier_hz: float | None, moving: FloatArray, published: bool = False
) -> Examples:
    """Pair features with labels. `moving` has 1, 0 or NaN (leave it out) for each second.

    As published, a window is a movement if any of it is; otherwise only its last second counts.
    """
    features = features_by_second(iq, rate_hz, carrier_hz, HOANG_WINDOW_S if published else GATE_WINDOW_S)
    features, moving = features[: len(moving)], moving[: len(features)]
    known = np.isfinite(moving) & np.isfinite(features).all(axis=1)
    if published and len(moving):
        moving = np.convolve(moving == 1, np.ones(math.floor(HOANG_WINDOW_S)))[: len(moving)]
    return Examples(name, features[known, : len(HOANG_FEATURES if published else FEATURES)], moving[known] > 0)


def train_gate(recordings: Sequence[Examples], classifier: ClassifierName = "svm", trained_on: str = "") -> GateModel:
    """Fit Hoang's quadratic SVM (5.1.1), or one of his three rivals (5.2)."""
    features = np.concatenate([recording.features for recording in recordings])
    moving = np.concatenate([recording.moving for recording in recordings])
    if min(moving.sum(), (~moving).sum()) < NEIGHBOURS:
        names = ", ".join(recording.name for recording in recordings[:3]) + ", ..." * (len(recordings) > 3)
        raise InputError(
            f"{names}: {moving.sum()} seconds are labelled as moving and {(~moving).sum()} as still, but training "
            f"needs {NEIGHBOURS} of each, whichever recordings are held out; label more, in at least two recordings"
        )

    lowest, highest = np.quantile(features, [0.002, 0.998], axis=0).round(3)
    limits = np.column_stack((lowest, np.maximum(highest, lowest + 0.1)))
    chosen = _sample(moving, MOST_EXAMPLES[classifier])
    scaled = np.array([normalise(row, limits) for row in features[chosen]])

    return GateModel(
        classifier=classifier,
        trained_on=trained_on,
        window_s=HOANG_WINDOW_S if len(limits) == len(HOANG_FEATURES) else GATE_WINDOW_S,
        ranges=dict(zip(FEATURES, map(tuple, limits.tolist()), strict=False)),
        decision=export(fit_classifier(classifier, scaled, moving[chosen]), scaled, moving[chosen]),
    )


def _sample(moving: BoolArray, most: int) -> BoolArray:
    """A seeded choice of examples, in which movements are not swamped."""
    random = np.random.default_rng(0)
    moves, stills = moving.sum(), min((~moving).sum(), MOST_STILL_PER_MOVING * moving.sum())
    moves, stills = (math.ceil(count * min(1, most / (moves + stills))) for count in (moves, stills))

    chosen = np.zeros(len(moving), bool)
    chosen[random.permutation(np.flatnonzero(moving))[:moves]] = True
    chosen[random.permutation(np.flatnonzero(~moving))[:stills]] = True
    return chosen


def fit_classifier(classifier: ClassifierName, scaled: FloatArray, moving: BoolArray) -> Any:
    from sklearn.linear_model import LogisticRegression
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.svm import SVC
    from sklearn.tree import DecisionTreeClassifier

    estimators = {
        "svm": SVC(C=SVM_COST, kernel="poly", degree=2, gamma=0.5, coef0=1.0),
        "tree": DecisionTreeClassifier(max_depth=TREE_DEPTH, min_samples_leaf=NEIGHBOURS, random_state=0),
        "logistic": LogisticRegression(C=10.0, max_iter=1000),
        "knn": KNeighborsClassifier(NEIGHBOURS),
    }
    return estimators[classifier].fit(scaled, moving)


def export(estimator: Any, scaled: FloatArray, moving: BoolArray) -> Quadratic | Tree | Neighbours:
    """The numbers that decide, taken out of a fitted estimator."""
    if tree := getattr(estimator, "tree_", None):
        shares = tree.value[:, 0, 1] / tree.value[:, 0].sum(axis=1)
        splits = zip(tree.feature, tree.threshold, tree.children_left, tree.children_right, shares, strict=True)
        return Tree(branches=[(f, t, low, high) if f >= 0 else (-1, share, 0, 0) for f, t, low, high, share in splits])
    if hasattr(estimator, "n_neighbors"):
        return Neighbours(examples=scaled.round(DIGITS).tolist(), moving=moving.tolist())

    matrix = np.zeros((scaled.shape[1] + 1,) * 2)
    if hasattr(estimator, "support_vectors_"):
        # Each kernel term (gamma s.x + c)^2 is a quadratic form, so their sum is one too.
        vectors = np.insert(estimator.gamma * estimator.support_vectors_, scaled.shape[1], estimator.coef0, axis=1)
        matrix += vectors.T * estimator.dual_coef_[0] @ vectors
    else:
        matrix[-1, :-1] = estimator.coef_[0]
    matrix[-1, -1] += estimator.intercept_[0]
    return Quadratic(matrix=matrix.round(DIGITS).tolist())


def count_seconds(model: GateModel, recording: Examples) -> Counts:
    marked = np.array([model.score(row) > 0.5 for row in recording.features], bool)
    still, moving = ~recording.moving, recording.moving
    return Counts(int(still.sum()), int((still & ~marked).sum()), int(moving.sum()), int((moving & marked).sum()))


def pooled(counts: Sequence[Counts]) -> Counts:
    return Counts(*map(sum, zip(*counts, strict=True)))


def cross_validate(recordings: Sequence[Examples], classifier: ClassifierName = "svm") -> list[Counts]:
    """Each recording's result under a model trained without it: neighbouring seconds are too alike to be split."""
    if len(recordings) < 2:
        raise InputError("cross-validation holds out whole recordings, so it needs at least two; label another")

    # Dealt out in order of their movements, so that every fold gets some.
    order = sorted(range(len(recordings)), key=lambda index: recordings[index].moving.sum())
    counts = {}
    for fold in range(min(FOLDS, len(recordings))):
        held_out = order[fold::FOLDS]
        model = train_gate([recordings[index] for index in order if index not in held_out], classifier)
        counts.update({index: count_seconds(model, recordings[index]) for index in held_out})
    return [counts[index] for index in range(len(recordings))]
