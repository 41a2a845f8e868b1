import json
import subprocess
import sys

import numpy as np
import pytest

from flowgraph import InputError
from flowgraph.testing import run_node, signal
from nodes.kinds import IQ
from nodes.quality import hoang_features, movement_scores
from nodes.quality.movement.gate import Gate
from nodes.quality.movement.model import SHIPPED, GateModel
from nodes.simulation import simulate_cw
from nodes.tools.training.fitting import (
    Examples,
    count_seconds,
    cross_validate,
    examples_of,
    export,
    fit_classifier,
    pooled,
)
from nodes.tools.training.simulated import simulated_examples
from tests.nodes.quality.beds import K_BAND_HZ, clock, during, echo, noise, wave

SCENE = "movement@20+6, posture@55+8, apnea@80+20"


def test_hoangs_features_of_a_steady_turn_are_those_of_physics():
    iq = 5 + 2 * np.exp(2j * np.pi * 1.5 * clock(10))

    i, q, larger, change, end, swing, lower_hz, higher_hz = hoang_features(iq, 100)

    assert (i, q, larger) == pytest.approx((2, 2, 2), rel=0.01)
    assert (change, 2 * end, swing) == pytest.approx((2 * np.pi * 15,) * 3, rel=0.25)
    assert (lower_hz, higher_hz) == pytest.approx((1.5, 1.5), rel=0.1)


@pytest.mark.parametrize("published", [False, True])
def test_the_gate_does_not_depend_on_gain_or_offset(published):
    iq = simulate_cw(70, scene=SCENE).signal.values
    model = SHIPPED / ("hoang.json" if published else "default.json")

    scores = [movement_scores(scaled, 100, K_BAND_HZ, model) for scaled in (iq, 1e-5 * iq, 900 * iq + 2048 + 2048j)]

    np.testing.assert_allclose(scores[1:], [scores[0]] * 2, atol=1e-3)


def test_the_default_gate_is_97_percent_right_on_people_that_it_has_not_seen():
    model, counts = GateModel.load(SHIPPED / "default.json"), []
    for seed in range(5000, 5024):
        carrier_hz = (K_BAND_HZ, 61e9, 77e9)[seed % 3]
        bed = simulate_cw(
            110, seed=seed, scene=SCENE, carrier_hz=carrier_hz, patient=("adult", "neonate")[seed % 4 == 0]
        )
        moving = np.append(0.0, bed.truth["state"][:-1] == "moving")
        counts.append(count_seconds(model, examples_of("", bed.signal.values, 100, carrier_hz, moving)))

    total = pooled(counts)
    assert total.accuracy >= 0.97
    assert total.moving_marked / total.moving > 0.9


def test_as_published_a_movement_is_marked_for_as_long_as_it_is_in_the_window():
    time_s = clock(60)
    iq = echo(wave(time_s, 15, 2) + during(time_s, 25, 29) * wave(time_s, 45, 25)) + noise(6000, 0.01)

    marked = run_node(Gate(published=True), signal(IQ, iq, 100, carrier_hz=K_BAND_HZ))["state"] == "moving"

    assert marked[26:36].all()
    assert not marked[np.r_[:25, 40:60]].any()


@pytest.mark.parametrize("classifier", ["svm", "tree", "logistic", "knn"])
def test_a_stored_model_decides_as_scikit_learn_does(classifier):
    random = np.random.default_rng(0)
    points, unseen = random.uniform(-1, 1, (2, 400, 8))
    moving = points[:, 0] ** 2 + points[:, 1] + random.normal(0, 0.2, 400) > 0.4
    estimator = fit_classifier(classifier, points, moving)

    exported = export(estimator, points, moving)
    stored = type(exported).model_validate_json(exported.model_dump_json())

    assert [stored.score(point) > 0.5 for point in unseen] == estimator.predict(unseen).tolist()


def test_cross_validation_never_tests_on_a_recording_that_it_trained_on():
    # Each recording can be learnt by heart, and says nothing about the others.
    random, recordings = np.random.default_rng(0), []
    for name in range(10):
        moving = np.arange(40) % 2 == 0
        places = random.normal(size=(2, 14))
        recordings.append(Examples(str(name), places[1 * moving] + random.normal(0, 0.01, (40, 14)), moving))

    assert pooled(cross_validate(recordings, "knn")).accuracy < 0.75


def test_the_training_people_are_the_same_each_time():
    first, again = simulated_examples(7), simulated_examples(7)

    np.testing.assert_array_equal(first.features, again.features)
    assert 0 < first.moving.mean() < 0.5


def test_the_shipped_models_say_that_they_were_trained_on_simulations():
    assert all("simulated" in GateModel.load(path).trained_on for path in SHIPPED.glob("*.json"))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "flowgraph-calibration"}, "not a gate model"),
        ({"ranges": {}}, "each of the gate's features"),
        ({"decision": {"form": "quadratic", "matrix": [[1]]}}, "does not suit"),
        ({"decision": {"form": "tree", "branches": [[0, 0.0, 0, 0]]}}, "does not suit"),
    ],
)
def test_a_damaged_model_is_refused_with_the_cause(tmp_path, change, complaint):
    path = tmp_path / "gate.json"
    path.write_text(json.dumps(json.loads((SHIPPED / "default.json").read_text()) | change))

    with pytest.raises(InputError, match=f"gate.json.*{complaint}.*flowgraph train"):
        GateModel.load(path)


def test_the_gate_runs_without_scikit_learn():
    script = (
        "import sys, numpy, nodes.quality as q; q.movement_scores(1j ** numpy.arange(300), 100); print(*sys.modules)"
    )

    assert "sklearn" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()
