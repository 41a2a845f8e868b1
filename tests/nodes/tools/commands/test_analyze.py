import os
import re
from pathlib import Path

import numpy as np
import pytest

from nodes.simulation import simulate_uwb
from nodes.tools.analysis.beds import bed_names
from tests.nodes.tools.command_line import (
    BREATHING_BPM,
    HEART_BPM,
    SPECTRUM_CHAIN,
    Page,
    rows_of,
    save,
    save_iq,
    sleeper,
    typed,
)


@pytest.fixture(scope="module")
def simulated():
    return sleeper(45)


@pytest.fixture
def iq_file(tmp_path, simulated):
    return save_iq(tmp_path / "ann.csv", simulated)


@pytest.fixture
def chest_file(tmp_path, simulated):
    return save(tmp_path / "bob.csv", time_s=simulated.signal.times_s, displacement_mm=simulated.chest_mm)


def median(out, bed, column):
    return np.median([float(row[column]) for row in rows_of(out / "vitals.csv") if row["bed"] == bed and row[column]])


def test_files_of_different_kinds_each_get_their_front_end(tmp_path, simulated, iq_file, chest_file):
    phase = save(tmp_path / "cy.csv", time_ms=1000 * simulated.signal.times_s, phase_rad=simulated.chest_mm)

    outcome = typed("analyze", iq_file, chest_file, phase, "--out", tmp_path / "out")

    assert outcome.status == 0
    assert "not a medical device" in outcome.printed
    for bed in ("ann", "bob", "cy"):
        assert [float(row["time_s"]) for row in rows_of(tmp_path / "out/vitals.csv") if row["bed"] == bed] == [
            *range(1, 46)
        ]
        assert median(tmp_path / "out", bed, "resp_rate_bpm") == pytest.approx(BREATHING_BPM, abs=1.5)
        assert median(tmp_path / "out", bed, "heart_rate_bpm") == pytest.approx(HEART_BPM, abs=4)
        assert re.search(rf"{bed} +0:45 +[\d.]+ +\d+% +[\d.]+ +\d+%", outcome.printed)

    page = Page((tmp_path / "out/report.html").read_text())
    assert page.is_self_contained
    assert page.charts[:7] == [
        *("Heart rate", "Breathing rate", "States and events", "Chest motion", "Spectrogram", "Waveform", "I/Q plane")
    ]


def test_a_file_without_titles_is_described_by_options(tmp_path, simulated):
    iq = simulated.signal.values
    np.savetxt(path := tmp_path / "bare.csv", np.column_stack([iq.imag, np.zeros(len(iq)), iq.real]), delimiter=";")

    typed("analyze", path, "--out", tmp_path / "out", "--rate", 100, "--columns", "3,1", "--carrier", "24.125e9")

    assert median(tmp_path / "out", "bare", "resp_rate_bpm") == pytest.approx(BREATHING_BPM, abs=1.5)
    assert "carrier 24.125 GHz" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a/x.csv", "a/y.csv"], ["x", "y"]),
        (["mon/x.csv", "tue/x.csv", "y.csv"], ["mon-x", "tue-x", "y"]),
        (["ann/raw/radar.npy", "bob/raw/radar.npy"], ["ann-radar", "bob-radar"]),
        ([" .csv"], [" .csv"]),
        (["x.csv", "x.wav"], ["x.csv", "x.wav"]),
        (["x.csv", "x.csv", "x-2.csv"], ["x", "x-3", "x-2"]),
    ],
)
def test_beds_are_named_by_their_stems_and_stay_apart(paths, names):
    assert bed_names([Path(path) for path in paths]) == names


def test_an_odd_file_name_stays_text(tmp_path, chest_file):
    name = "<b>${x} {n} & é"
    outcome = typed("analyze", chest_file.rename(tmp_path / f"{name}.csv"), "--out", tmp_path / "out")

    page = Page((tmp_path / "out/report.html").read_text())
    assert outcome.status == 0
    assert {row["bed"] for row in rows_of(tmp_path / "out/vitals.csv")} == {name}
    assert name in page.text


def test_names_in_a_code_page_stay_two_beds(tmp_path, chest_file):
    paths = [tmp_path / os.fsdecode(f"{name}.csv".encode("cp1252")) for name in ("Müller", "Möller")]
    for path in paths:
        path.write_bytes(chest_file.read_bytes())

    assert typed("analyze", *paths, "--out", tmp_path / "out").status == 0
    assert {row["bed"] for row in rows_of(tmp_path / "out/vitals.csv")} == {"M_ller", "M_ller-2"}


def test_a_name_may_begin_with_a_tilde(tmp_path, chest_file, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chest_file.rename("~$bob.csv")

    assert typed("analyze", "~$bob.csv", "--out", "~$out").status == 0
    assert {row["bed"] for row in rows_of(tmp_path / "~$out/vitals.csv")} == {"~$bob"}


def test_a_bare_matrix_is_described_by_options(tmp_path):
    frames = simulate_uwb(25, seed=1, breathing_bpm=BREATHING_BPM).signal
    np.save(path := tmp_path / "uwb.npy", frames.values)
    step = f"range_step_m={frames.type.details['range_step_m']}"

    typed("analyze", path, "--out", tmp_path, "--signal", "rf_frames", "--rate", 25, "--carrier", 7.29e9, "--set", step)

    assert median(tmp_path, "uwb", "resp_rate_bpm") == pytest.approx(BREATHING_BPM, abs=1.5)


def test_results_are_replaced_only_when_asked(tmp_path, iq_file, chest_file):
    out = tmp_path / "out"
    typed("analyze", chest_file, "--out", out)
    before = {path: path.read_bytes() for path in out.iterdir() if path.is_file()}

    refused = typed("analyze", iq_file, "--out", out)

    assert (refused.status, "--overwrite" in refused.errors) == (2, True)
    assert {path: path.read_bytes() for path in before} == before
    assert typed("analyze", iq_file, "--out", out, "--overwrite").status == 0
    assert {row["bed"] for row in rows_of(out / "vitals.csv")} == {"ann"}


def test_every_bad_file_is_named_before_anything_is_written(tmp_path, iq_file):
    untimed = save(tmp_path / "untimed.csv", i=[1, 2, 1], q=[2, 1, 2])

    outcome = typed("analyze", iq_file, untimed, tmp_path / "absent.csv", "--out", tmp_path / "out")

    assert outcome.status == 2
    assert re.search(r"untimed.csv: .*--rate.*\n.*absent.csv: No such file", outcome.errors)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (["--rate", "0"], "--rate HZ.*greater than 0"),
        (["--carrier", "24.125"], "24e9; give --carrier HZ"),
        (["--set", "apnoea_after_s=5"], "apnea_after_s"),
        (["--set", "swap_iq=perhaps"], "swap_iq"),
        (["--graph", "nowhere.yaml"], "no file nowhere.yaml"),
    ],
)
def test_a_bad_option_is_refused_by_name(tmp_path, iq_file, option, message):
    outcome = typed("analyze", iq_file, "--out", tmp_path / "out", *option)

    assert outcome.status == 2
    assert re.search(message, outcome.errors)


def test_a_wrong_rate_is_warned_of_on_screen_and_in_the_report(tmp_path, chest_file):
    outcome = typed("analyze", chest_file, "--rate", 120, "--out", tmp_path / "out")

    assert "disagrees with the time stamps" in outcome.errors
    assert "disagrees with the time stamps" in (tmp_path / "out/report.html").read_text()


RUNNABLE = """
version: 1
beds: 3
nodes:
  radar: {type: source.simulated_cw, realtime: true}
  chest: {use: chains/iq.yaml, input: radar}
  method: {use: spectrum.yaml, input: {chest: chest, quality: chest.quality}}
"""


@pytest.mark.parametrize("graph", ["spectrum.yaml", "runnable.yaml"])
def test_a_chain_or_a_runnable_graph_is_fitted_to_each_kind(tmp_path, iq_file, chest_file, graph):
    (tmp_path / "spectrum.yaml").write_text(SPECTRUM_CHAIN)
    (tmp_path / "runnable.yaml").write_text(RUNNABLE)

    typed("analyze", iq_file, chest_file, "--graph", tmp_path / graph, "--out", tmp_path / "out")

    assert {row["heart_rate_bpm"] for row in rows_of(tmp_path / "out/vitals.csv")} == {""}
    for bed in ("ann", "bob"):
        assert median(tmp_path / "out", bed, "resp_rate_bpm") == pytest.approx(BREATHING_BPM, abs=1.5)


def test_a_whole_chain_or_a_front_end_alone_gives_what_the_default_gives(tmp_path, iq_file):
    for name, option in {"default": [], "whole": ["--graph", "chains/cw"], "front": ["--graph", "chains/iq"]}.items():
        typed("analyze", iq_file, "--out", tmp_path / name, *option)

    assert len({(tmp_path / name / "vitals.csv").read_text() for name in ("default", "whole", "front")}) == 1


FAILING = """
from flowgraph import Input, Node, Output
from nodes.kinds import DISPLACEMENT

class Failing(Node, type="test.failing_analysis"):
    input = Input(DISPLACEMENT)
    output = Output(DISPLACEMENT)

    def process(self, motion):
        return motion.values[:, 1] if self.context.bed == "bob" else motion.values
"""


def test_a_bed_that_fails_gives_status_1_and_spares_the_others(tmp_path, iq_file, chest_file):
    (tmp_path / "failing.py").write_text(FAILING)
    chain = SPECTRUM_CHAIN.replace(
        "nodes:", "plugins: [failing.py]\nnodes:\n  bad: {type: test.failing_analysis, input: chest}"
    )
    (tmp_path / "chain.yaml").write_text(chain)

    outcome = typed("analyze", iq_file, chest_file, "--graph", tmp_path / "chain.yaml", "--out", tmp_path / "out")

    assert (outcome.status, "bob" in outcome.errors) == (1, True)
    assert median(tmp_path / "out", "ann", "resp_rate_bpm") == pytest.approx(BREATHING_BPM, abs=1.5)
    assert "IndexError" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("values", [[0.1, 0.2], np.zeros(400)], ids=["two samples", "flat"])
def test_a_recording_with_nothing_in_it_gives_a_report_and_no_rate(tmp_path, values):
    path = save(tmp_path / "nothing.csv", i=values, q=values)

    outcome = typed("analyze", path, "--rate", 20, "--out", tmp_path / "out")

    assert outcome.status == 0
    assert Page((tmp_path / "out/report.html").read_text()).text.count("no reading") == 2


def test_a_real_range_profile_gets_a_range_time_plot(tmp_path, recordings):
    typed("analyze", recordings / "acconeer-a121/breathing-sitting.h5", "--out", tmp_path)

    assert "Range-time plot" in Page((tmp_path / "report.html").read_text()).charts


@pytest.mark.parametrize(("name", "paced_bpm"), [("paced-15", 15), ("paced-20-deep", 20)])
def test_real_paced_breathing_is_read_at_its_cue(tmp_path, recordings, name, paced_bpm):
    typed("analyze", recordings / f"mr60bha2-paced/{name}.csv", "--columns", "breath_phase", "--out", tmp_path)

    assert median(tmp_path, name, "resp_rate_bpm") == pytest.approx(paced_bpm, abs=0.6)
