"""The shipped graphs on simulated beds, and the default chain's nodes on real people with a reference."""

import csv

import numpy as np
import pytest

import flowgraph
from benchmarks.default_chain import HARD, beat_errors, column, rate_errors, run_bed
from nodes.tools.evaluation.reference_files import read_reference
from tests.nodes.estimators.chests import run_chain

# Radar time = ECG time * (1 + ppm / 1e6) + lag, with both counted from the first radar row.
FMCW77_CLOCKS = {"01": (0.86, 700), "03": (0.54, 850), "04": (1.18, 750), "07": (0.38, 400), "08": (1.28, 800)}

# The phase of a 60.5 GHz radar.
MM_PER_RADIAN = 0.394


def error_and_coverage(errors):
    errors = np.concatenate(errors)
    return np.nanmean(errors), np.isfinite(errors).mean()


@pytest.mark.parametrize(("patient", "breathing_mae", "heart_mae"), [("adult", 0.5, 1), ("neonate", 1, 1.5)])
def test_simulated_people_are_read_closely_and_nearly_always(patient, breathing_mae, heart_mae):
    runs = [run_bed(70, seed=seed, patient=patient) for seed in range(6)]

    for name, limit in (("resp_rate_bpm", breathing_mae), ("heart_rate_bpm", heart_mae)):
        error, coverage = error_and_coverage([rate_errors(*run, name) for run in runs])
        assert error <= limit
        assert coverage >= 0.9

    if patient == "adult":
        found, errors_ms = map(np.concatenate, zip(*(beat_errors(*run) for run in runs), strict=True))
        assert found.mean() >= 0.9
        assert np.sqrt(np.mean(errors_ms**2)) <= 10


def test_hard_simulated_beds_are_read_within_a_beat():
    heartbeats_mm = np.linspace(0.06, 0.3, 8).tolist()
    runs = [run_bed(90, seed=seed, heartbeat_mm=size_mm, **HARD) for seed, size_mm in enumerate(heartbeats_mm)]
    error, coverage = error_and_coverage([rate_errors(*run, "heart_rate_bpm") for run in runs])

    assert error <= 1
    assert coverage >= 0.8


@pytest.mark.parametrize("bed", ["bed-02", "bed-05"])
def test_a_faint_heartbeat_is_not_drawn_to_the_sharp_corners_of_the_breaths(bed):
    run = run_bed(60, bed=bed)
    error, coverage = error_and_coverage([rate_errors(*run, "heart_rate_bpm")])

    assert run[1].person.breath_shape == "iwata"
    assert error <= 0.5
    assert coverage >= 0.9


@pytest.mark.parametrize("seed", [55, 117])
def test_the_two_sharp_corners_of_each_breath_are_no_heartbeat(seed):
    results, bed = run_bed(90, seed=seed, heartbeat_mm=0, heart_sounds_mm=0)

    assert bed.person.breath_shape == "iwata"
    assert np.isnan(column(results["vitals"], "heart_rate_bpm")).all()


@pytest.mark.parametrize("seed", [98, 168])
def test_breathing_that_passes_half_a_neonates_heart_rate_raises_no_bradycardia(seed):
    run = run_bed(seed=seed, patient="neonate")

    assert np.nanmax(rate_errors(*run, "heart_rate_bpm")) < 3
    assert "bradycardia" not in run[0]["events"]["kind"].to_pylist()


def test_the_shipped_chain_gives_every_table_and_takes_the_apnea_time():
    nodes = {
        "radar": {"type": "source.simulated_cw", "length_s": 70.5, "scene": "apnea@40+8", "breathing_bpm": 18},
        "vitals": {"use": "chains/cw.yaml", "input": "radar"},
    }
    graph = flowgraph.load({"version": 1, "params": {"apnea_after_s": 5}, "beds": [{"id": "a"}], "nodes": nodes})
    results = flowgraph.run(graph, executor="local")

    assert results["vitals"]["time_s"].to_pylist() == list(range(1, 71))
    assert "apnea" in results["events"]["kind"].to_pylist()
    assert len(results["beats"]) > 40
    assert len(results["hrv"]) == 2


def fmcw77_displacement(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 10), unpack=True)


@pytest.fixture(scope="module")
def fmcw77(recordings):
    """For each person, the displacement at 50 Hz and the ECG's beats on the radar's clock."""
    people = []
    for person, (lag_s, ppm) in FMCW77_CLOCKS.items():
        stamps_s, motion = fmcw77_displacement(recordings / "fmcw77-ecg" / f"subject{person}-radar.csv")
        ecg = recordings / "fmcw77-ecg" / f"subject{person}-ecg.csv"
        beats_s = read_reference(ecg).reference.beats.times_s
        people.append((motion, (beats_s - stamps_s[0]) * (1 + ppm / 1e6) + lag_s))
    return people


def heart_errors(time_s, heart_bpm, beats_s):
    count = np.interp([time_s - 15, time_s], beats_s, np.arange(len(beats_s)))
    return np.abs(heart_bpm - 4 * (count[1] - count[0]))[time_s >= 20]


@pytest.mark.parametrize("speed", [0.8, 1, 1.25])
def test_real_hearts_on_fmcw_are_read_at_any_speed_of_replay(fmcw77, speed):
    errors = []
    for motion, beats_s in fmcw77:
        vitals = run_chain(motion, 50 * speed).vitals
        errors.append(heart_errors(vitals["time_s"], vitals["heart_rate_bpm"], beats_s / speed))

    # At the true speed, the result holds without any one person.
    groups = [errors] + [errors[:left] + errors[left + 1 :] for left in range(len(errors)) if speed == 1]
    for error, coverage in map(error_and_coverage, groups):
        assert error <= 2
        assert coverage >= 0.8


def test_a_real_empty_room_gives_no_reading_and_no_event(recordings):
    chain = run_chain(fmcw77_displacement(recordings / "fmcw77-ecg" / "empty-room-radar.csv")[1], 50)

    assert np.isnan([chain.vitals["heart_rate_bpm"], chain.vitals["resp_rate_bpm"]]).all()
    assert set(chain.between("state", 15)) == {"absent"}
    assert len(chain.events) == len(chain.beats) == 0


@pytest.mark.parametrize(("record", "coverage"), [("141844", 0.8), ("153316", 0.8), ("160813", 0.8), ("155042", 0)])
def test_a_real_heart_on_ac_coupled_cw_is_read_when_still_and_right_or_silent_when_moving(recordings, record, coverage):
    stem = recordings / "cw60-ecg" / f"20230517-{record}"
    nodes = {
        "radar": {"type": "source.file", "path": f"{stem}-radar.csv", "rate_hz": 2000, "carrier_hz": 61e9},
        "vitals": {"use": "chains/cw.yaml", "input": "radar"},
    }
    graph = flowgraph.load({"version": 1, "beds": [{"id": "a"}], "nodes": nodes})
    vitals = flowgraph.run(graph, executor="local")["vitals"]
    beats_s = read_reference(stem.with_name(f"{stem.name}-ecg.csv"), rate_hz=500).reference.beats.times_s + 2
    errors = heart_errors(column(vitals, "time_s"), column(vitals, "heart_rate_bpm"), beats_s)

    shown = errors[np.isfinite(errors)]
    assert shown.sum() <= 2 * len(shown)
    assert len(shown) >= coverage * len(errors)


@pytest.mark.parametrize(("name", "cue_bpm", "coverage"), [("15", 15, 0.9), ("20-deep", 20, 0.9), ("20", 20, 0.5)])
def test_real_paced_breathing_is_read_within_six_tenths(recordings, name, cue_bpm, coverage):
    motion = np.loadtxt(recordings / "mr60bha2-paced" / f"paced-{name}.csv", delimiter=",", skiprows=1, usecols=2)
    shown = run_chain(motion, 10, with_heart=False).between("resp_rate_bpm", 20)

    assert np.nanmean(np.abs(shown - cue_bpm)) <= 0.6
    assert np.isfinite(shown).mean() >= coverage


def test_real_breath_holds_are_found_with_few_false_alarms(recordings):
    folder = recordings / "fmcw60-breath-holds"
    with (folder / "windows.csv").open() as file:
        marks = [(float(row["hold_start_s"] or 0), float(row["hold_end_s"] or 0)) for row in csv.DictReader(file)]

    found, raised = [], []
    for phase, (start_s, end_s) in zip(np.load(folder / "phase.npy"), marks, strict=True):
        apneas = run_chain(MM_PER_RADIAN * phase, 10, with_heart=False, apnea_after_s=5).spans("apnea")
        if end_s == 0:
            raised.append(len(apneas) > 0)
        elif end_s - start_s >= 7:
            found.append(np.any((apneas[:, 0] < end_s) & (apneas[:, 1] > start_s)))

    assert np.mean(found) >= 0.75
    assert np.mean(raised) <= 0.05
