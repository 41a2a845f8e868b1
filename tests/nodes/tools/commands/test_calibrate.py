import json

import numpy as np
import pytest

import flowgraph
from tests.nodes.quality.beds import clock, echo, noise, unbalanced, wave
from tests.nodes.tools.command_line import save, typed

TIME_S = clock(20)


def recording(path, peak_mm):
    iq = 2048 + 1900j + 500 * (unbalanced(echo(wave(TIME_S, 30, peak_mm)), 1.2, -20) + noise(2000, 0.01))
    return save(path, i=iq.real, q=iq.imag)


def test_the_imbalance_is_printed_as_json_without_a_sample_rate(tmp_path):
    outcome = typed("calibrate", recording(tmp_path / "ball.csv", 3), "--json")

    found = json.loads(outcome.printed)
    assert outcome.status == 0
    assert found["amplitude_imbalance"] == pytest.approx(1.2, abs=0.005)
    assert found["phase_imbalance_deg"] == pytest.approx(-20, abs=0.2)
    assert (found["offset_i"], found["offset_q"]) == pytest.approx((2048, 1900), abs=2)


def test_a_saved_calibration_gives_millimetres_on_an_arc_too_short_to_calibrate_itself(tmp_path):
    saved, plot = tmp_path / "radar.json", tmp_path / "radar.png"
    outcome = typed("calibrate", recording(tmp_path / "ball.csv", 3), "--save", saved, "--plot", plot)
    radar = {
        "type": "source.file",
        "path": recording(tmp_path / "cot.csv", 0.6),
        "rate_hz": 100,
        "carrier_hz": 24.125e9,
    }
    chest = {"use": "chains/iq.yaml", "input": "radar", "params": {"calibration": saved}}

    graph = flowgraph.load({"version": 1, "nodes": {"radar": radar, "chest": chest}})
    results = flowgraph.run(graph, collect=["chest", "chest.quality"])

    assert "phase_imbalance_deg  -" in outcome.printed
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert all(results["chest.quality"]["millimetres"].to_pylist()[10:])
    assert results["chest"]["value"].to_numpy()[1000:].std() == pytest.approx(0.6 / np.sqrt(2), rel=0.05)


def test_a_short_arc_is_refused_with_advice_and_a_plot_but_nothing_is_saved(tmp_path):
    saved, plot = tmp_path / "radar.json", tmp_path / "radar.svg"

    outcome = typed("calibrate", recording(tmp_path / "small.csv", 0.5), "--save", saved, "--plot", plot)

    assert outcome.status == 2
    assert all(words in outcome.errors for words in ("small.csv", "too short", "half a wavelength"))
    assert plot.exists()
    assert not saved.exists()


def test_from_and_to_pick_the_part_with_the_deep_breaths(tmp_path):
    iq = np.where(TIME_S < 12, unbalanced(echo(wave(TIME_S, 30, 3))), noise(2000))
    path = save(tmp_path / "mixed.csv", time_s=TIME_S, i=iq.real, q=iq.imag)

    assert "no arc" in typed("calibrate", path).errors
    assert "phase_imbalance_deg  20.00" in typed("calibrate", path, "--from", 1, "--to", 11).printed
    assert "leave nothing" in typed("calibrate", path, "--from", 30).errors


def test_a_file_is_not_replaced_unasked(tmp_path):
    path, saved = recording(tmp_path / "ball.csv", 3), tmp_path / "radar.json"
    saved.write_text("mine")

    assert typed("calibrate", path, "--save", saved).status == 2
    assert typed("calibrate", path, "--save", path, "--overwrite").status == 2
    assert saved.read_text() == "mine"
    assert typed("calibrate", path, "--save", saved, "--overwrite").status == 0


def test_a_missing_file_is_bad_input(tmp_path):
    outcome = typed("calibrate", tmp_path / "nothing.csv")

    assert outcome.status == 2
    assert "nothing.csv" in outcome.errors


def test_real_ac_coupled_iq_is_refused(recordings):
    outcome = typed("calibrate", recordings / "cw60-ecg" / "20230517-141844-radar.csv", "--rate", 2000)

    assert outcome.status == 2
    assert "AC coupling" in outcome.errors


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("gain = 1.2", "not JSON"),
        ('{"format": "flowgraph-calibration", "version": 9}', "version 9"),
        ('{"format": "flowgraph-calibration", "version": 1, "amplitude_imbalance": 0}', "amplitude_imbalance"),
    ],
)
def test_a_damaged_calibration_is_refused_before_anything_runs(tmp_path, text, complaint):
    (tmp_path / "radar.json").write_text(text)

    with pytest.raises(flowgraph.InputError, match=f"radar.json.*{complaint}"):
        flowgraph.load("ward", params={"calibration": tmp_path / "radar.json"})
