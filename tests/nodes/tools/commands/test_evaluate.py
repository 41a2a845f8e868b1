import json

import numpy as np
import pytest

from nodes.tools.evaluation.cases import ReferenceOptions, open_cases
from tests.nodes.tools.command_line import HEART_BPM, SPECTRUM_CHAIN, Page, save, save_iq, sleeper, typed
from tests.nodes.tools.evaluation.sensors import ecg, ppg

UNIX_S = 1_750_000_000


@pytest.fixture(scope="module")
def simulated():
    return sleeper(70, sinus_arrhythmia=0.05)


def evaluated(*words):
    outcome = typed("evaluate", *words, "--json")
    assert outcome.status == 0, outcome.errors
    return json.loads(outcome.printed)


def pooled(*words):
    return evaluated(*words)["graphs"]["default"]["pooled"]


def save_rates(path, simulated, heart_error_bpm=0):
    truth = simulated.truth
    rates = {"resp_rate_bpm": truth["resp_rate_bpm"], "heart_rate_bpm": truth["heart_rate_bpm"] - heart_error_bpm}
    return save(path, time_s=truth["time_s"], **rates)


@pytest.mark.parametrize("sensor", ["ecg", "ppg", "beats", "rates", "belt"])
def test_each_kind_of_reference_of_the_same_person_agrees_with_the_radar(tmp_path, simulated, sensor):
    times_s, beats_s = simulated.signal.times_s, simulated.beats_s
    columns = {
        "ecg": lambda: {"time_s": times_s, "value": ecg(beats_s, 70, 100)},
        "ppg": lambda: {"time_s": times_s, "value": ppg(beats_s, 70, 100)},
        "belt": lambda: {"time_s": times_s, "value": 12 + 3 * simulated.breathing_mm},
        "beats": lambda: {"time_s": beats_s},
        "rates": lambda: {"time_s": simulated.truth["time_s"], "pulse": simulated.truth["heart_rate_bpm"]},
    }
    save(tmp_path / f"ann-{sensor}.csv", **columns[sensor]())

    figures = pooled(save_iq(tmp_path / "ann.csv", simulated))

    scored, other = ("breathing", "heart") if sensor == "belt" else ("heart", "breathing")
    assert figures[scored]["mae"] < 1
    assert figures[scored]["coverage"] > 0.8
    assert figures[other]["mae"] is None
    assert figures["beats"] is None if sensor in ("rates", "belt") else figures["beats"]["f1"] > 0.8


def test_a_folder_is_scored_for_each_person_and_pooled_with_several_graphs(tmp_path, simulated):
    for name, error_bpm in {"ann": 10, "bob": 20}.items():
        save_iq(tmp_path / f"set/{name}-radar.csv", simulated)
        save_rates(tmp_path / f"set/{name}-rates.csv", simulated, error_bpm)
    (chain := tmp_path / "spectrum.yaml").write_text(SPECTRUM_CHAIN)
    words = ["evaluate", tmp_path / "set", "--graph", "default", "--graph", chain, "--set", "lowest_hz=0.15"]

    outcome = typed(*words, "--out", tmp_path / "out")

    graphs = json.loads((tmp_path / "out/evaluation.json").read_text())["graphs"]
    biases = [
        figures["heart"]["bias"] for figures in (*graphs["default"]["recordings"].values(), graphs["default"]["pooled"])
    ]
    assert biases == pytest.approx([10, 20, 15], abs=0.5)
    assert graphs[str(chain)]["pooled"]["heart"]["coverage"] == 0
    assert graphs[str(chain)]["pooled"]["breathing"]["mae"] < 1.5
    assert "pooled" in outcome.printed

    page = Page((tmp_path / "out/report.html").read_text())
    assert page.is_self_contained
    assert set(page.charts) == {"Correlation", "Bland-Altman", "Heart rate", "Breathing rate"}
    assert typed(*words, "--out", tmp_path / "out").status == 2


def test_a_shared_clock_is_used_and_its_error_fitted_when_asked(tmp_path, simulated):
    radar = save_iq(tmp_path / "ann.csv", simulated, start_s=UNIX_S)
    beats_s = simulated.beats_s[simulated.beats_s > 9] + UNIX_S
    save(tmp_path / "ann-beats.csv", time_s=beats_s - 2)

    figures = evaluated(radar, "--align", "offset")

    # The offset includes the time from a beat's onset to whichever part of its pulse is timed: well under a beat.
    assert 1.9 < figures["recordings"]["ann"]["clock"]["offset_s"] < 2 + 0.7 * 60 / HEART_BPM
    fitted_ms = figures["graphs"]["default"]["pooled"]["beats"]["interval_mae_ms"]
    assert fitted_ms == pytest.approx(pooled(radar, "--offset", 2)["beats"]["interval_mae_ms"], rel=0.1)
    assert fitted_ms < pooled(radar)["beats"]["interval_mae_ms"] / 2


def test_clocks_that_share_nothing_are_taken_to_start_together_with_a_warning(tmp_path, simulated):
    beats = save(tmp_path / "strap.csv", beat_time_s=simulated.beats_s + UNIX_S)

    outcome = typed("evaluate", save_iq(tmp_path / "ann.csv", simulated), "--reference", beats)

    assert (outcome.status, "taken to start together" in outcome.errors) == (0, True)


def test_a_foreign_clock_starts_at_the_waveforms_first_sample_for_its_events_too(tmp_path, simulated):
    times_s = simulated.signal.times_s
    leads_on = ecg(simulated.beats_s, 70, 100) * (times_s > 10)
    paths = [tmp_path / "ann-events.csv", save(tmp_path / "ann-ecg.csv", time_s=times_s + UNIX_S, value=leads_on)]
    paths[0].write_text(f"kind,start_s,end_s\napnea,{UNIX_S + 40},{UNIX_S + 56}\n")

    (case,) = open_cases({save_iq(tmp_path / "ann.csv", simulated): paths}, {}, ReferenceOptions())

    assert case.reference.events == (("apnea", 40, 56),)
    assert case.reference.beats.times_s[-2] == pytest.approx(simulated.beats_s[simulated.beats_s < 70][-2], abs=0.05)


@pytest.mark.parametrize("speed", [0.8, 1.25])
def test_another_speed_scales_the_recording_and_its_reference_alike(tmp_path, simulated, speed):
    save_rates(tmp_path / "ann-rates.csv", simulated, heart_error_bpm=20)

    figures = evaluated(save_iq(tmp_path / "ann.csv", simulated), "--speed", speed)

    assert figures["recordings"]["ann"]["duration_s"] == pytest.approx(70 / speed)
    assert figures["graphs"]["default"]["pooled"]["heart"]["bias"] == pytest.approx(20 * speed, abs=0.7)


def test_the_simulator_s_truth_scores_rates_beats_events_and_the_empty_bed(tmp_path):
    scene = ["--scene", "movement@25+4", "--scene", "apnea@50+20", "--scene", "absent@110"]
    typed("simulate", "--out", tmp_path / "night", "--duration", 160, "--seed", 1, *scene)

    figures = pooled(tmp_path / "night", "--out", tmp_path / "out")

    assert figures["heart"]["mae"] < 1
    assert figures["beats"]["f1"] > 0.8
    assert (figures["events"]["apnea"]["sensitivity"], figures["events"]["apnea"]["false_alarms"]) == (1, 0)
    assert (figures["events"]["movement"]["found"], figures["events"]["movement"]["false_alarms"]) == (1, 0)
    assert figures["heart"]["absent_s"] > 40
    assert "Events" in Page((tmp_path / "out/report.html").read_text()).charts


def test_it_says_so_when_nothing_is_scored(tmp_path, simulated):
    save_rates(tmp_path / "ann-rates.csv", simulated)

    outcome = typed("evaluate", save_iq(tmp_path / "ann.csv", simulated), "--warm-up", 100)

    assert "ann: nothing is scored" in outcome.printed


def test_a_parameter_that_no_graph_has_is_refused(tmp_path, simulated):
    save_rates(tmp_path / "ann-rates.csv", simulated)

    outcome = typed("evaluate", save_iq(tmp_path / "ann.csv", simulated), "--set", "nonsense=1")

    assert (outcome.status, "no parameter nonsense" in outcome.errors) == (2, True)


def real_clock(recordings, person):
    figures = evaluated(recordings / f"fmcw77-ecg/{person}-radar.csv", "--align", "drift")
    return figures["recordings"][f"{person}-radar"]["clock"]


@pytest.mark.parametrize(("person", "drift_ppm"), [("subject07", 400), ("subject08", 800)])
def test_the_drift_of_a_real_ecg_recorder_is_the_known_one(recordings, person, drift_ppm):
    assert real_clock(recordings, person)["drift_ppm"] == pytest.approx(drift_ppm, abs=120)


def test_the_offset_of_a_real_ecg_recorder_is_that_of_the_right_beat(recordings):
    # The offset depends on which part of the pulse is timed, so only the right beat can be asked for. That takes a
    # person whose intervals single one out: those of subject08 fit two neighbouring beats about as well.
    assert real_clock(recordings, "subject07")["offset_s"] == pytest.approx(0.38, abs=0.4)


def test_a_real_belt_is_found_at_its_known_offset(recordings):
    figures = evaluated(recordings / "uwb-belt", "--carrier", 7.29e9, "--reference-rate", 16.667, "--align", "offset")

    assert figures["recordings"]["radar_rf"]["clock"]["offset_s"] == pytest.approx(1.8, abs=0.2)
    assert np.isfinite(figures["graphs"]["default"]["pooled"]["breathing"]["mae"])
