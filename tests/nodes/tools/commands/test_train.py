import numpy as np
import pytest

from flowgraph import InputError
from nodes.quality import movement_scores
from nodes.quality.movement.model import GateModel
from nodes.simulation import simulate_cw
from nodes.tools.training.labels import read_labels
from tests.nodes.tools.command_line import save_iq, typed

SCENE = "movement@15+8, movement@40+8"


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    for seed in range(3):
        save_iq(folder / f"bed{seed}.csv", simulate_cw(60, seed=seed, scene=SCENE))
        (folder / f"bed{seed}-labels.csv").write_text("start_s,end_s\n15,23\n40,48\n")
    return sorted(folder.glob("*.csv"))


@pytest.mark.parametrize("classifier", ["svm", "tree", "logistic", "knn"])
def test_a_gate_trained_on_labelled_recordings_marks_another_persons_movements(labelled, tmp_path, classifier):
    out = tmp_path / "gate.json"

    outcome = typed("train", *labelled, "--out", out, "--carrier", 24.125e9, "--classifier", classifier)

    marked = movement_scores(simulate_cw(60, seed=9, scene=SCENE).signal.values, 100, 24.125e9, out) > 0.5
    assert all(f"bed{seed}.csv" in outcome.printed for seed in range(3))
    assert np.mean(marked == np.isin(np.arange(60), np.r_[15:23, 40:48])) > 0.9


def test_what_simulate_writes_can_be_trained_on_as_published_and_the_result_is_repeatable(tmp_path):
    typed("simulate", "--out", tmp_path, "--beds", 2, "--duration", 60, "--scene", SCENE)

    for name in ("first.json", "again.json"):
        outcome = typed(
            "train", *tmp_path.glob("*.csv"), "--simulated", 2, "--published", "--compare", "--out", tmp_path / name
        )

    assert all(f"all 4, {rival}" in outcome.printed for rival in ("svm", "tree", "logistic", "knn"))
    assert len(GateModel.load(tmp_path / "first.json").ranges) == 8
    assert (tmp_path / "first.json").read_text() == (tmp_path / "again.json").read_text()


def test_one_recording_or_none_or_one_without_labels_is_refused(labelled, tmp_path):
    out, bare = tmp_path / "gate.json", save_iq(tmp_path / "bare.csv", simulate_cw(5))

    assert "at least two" in typed("train", labelled[1], "--out", out).errors
    assert "nothing to train on" in typed("train", "--out", out).errors
    assert "bare-labels.csv" in typed("train", bare, "--out", out).errors
    assert not out.exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start_s,end_s\n", [0, 0, 0, 0]),
        ("start_s,end_s,state\n0.9,2.2,moving\n3,4,unknown\n", [0, 1, 0, np.nan]),
        ("time_s,state\n0,still\n1,still\n2,moving\n3,Moving\n", [0, np.nan, 1, np.nan]),
    ],
)
def test_labels_are_spans_or_states(tmp_path, text, expected):
    (tmp_path / "labels.csv").write_text(text)

    np.testing.assert_array_equal(read_labels(tmp_path / "labels.csv", 4), expected)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("from,to\n1,2\n", "need the columns"),
        ("start_s,end_s\n3,2\n", "row 1: end_s"),
        ("start_s,end_s\n1700000000,1700000005\n", "after the recording's end"),
        ("time_s,state\n1,still\n2,dancing\n", "row 2: 'dancing'"),
    ],
)
def test_bad_labels_are_refused_with_their_place(tmp_path, text, complaint):
    (tmp_path / "labels.csv").write_text(text)

    with pytest.raises(InputError, match=f"labels.csv.*{complaint}"):
        read_labels(tmp_path / "labels.csv", 4)
