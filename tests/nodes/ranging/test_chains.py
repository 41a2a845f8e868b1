"""The default chain behind each kind of radar, from samples to rates."""

import numpy as np
import pytest

import flowgraph
from benchmarks.ranging import REAL, column, default_chain, rate_errors, real_breathing_bpm
from flowgraph import Signal
from flowgraph.testing import run_node
from hw.devices.ti.uart.frames import encode_frame
from hw.devices.ti.uart.vital_signs import Measurement, encode_measurement
from nodes.estimators.breathing.node import Breathing
from nodes.ranging.follower import Follow
from nodes.simulation import simulate_fmcw, simulate_uwb
from tests.nodes.ranging.scenes import profiles_of


def run_file(path, front_end, **settings):
    results = flowgraph.run(
        default_chain({"type": "source.file", "path": path, **settings}, front_end), executor="local"
    )
    results.raise_for_failures()
    return results


def assert_nobody_is_there(vitals):
    assert set(column(vitals, "state")) == {"starting", "absent"}
    assert vitals["resp_rate_bpm"].null_count == vitals["heart_rate_bpm"].null_count == len(vitals)


@pytest.mark.parametrize("name", REAL)
def test_breathing_on_real_files_is_within_one_a_minute(recordings, name):
    assert np.nanmedian(real_breathing_bpm(recordings, name)) == pytest.approx(REAL[name][2], abs=1)


def test_two_real_reflectors_are_nobody(recordings):
    folder = recordings / "infineon-bgt60tr13c/2_reflectors20251027-150925"

    assert_nobody_is_there(run_file(folder, "chirps")["vitals"])


def test_rates_that_a_device_claims_for_an_empty_room_stay_the_devices(tmp_path):
    random = np.random.default_rng(0)
    room = random.normal(0, 3000, (23, 2)) @ [1, 1j]
    with (tmp_path / "empty.bin").open("wb") as file:
        for number in range(1, 1201):
            profile = room + random.normal(0, 30, (23, 2)) @ [1, 1j]
            file.write(encode_frame(number, encode_measurement(Measurement(11, 33, 15, 0.0, 72, 14, profile))))

    results = run_file(tmp_path / "empty.bin", "range_profile", rate_hz=20, carrier_hz=62e9, range_step_m=0.036)

    assert_nobody_is_there(results["vitals"])
    assert set(column(results["device"], "device_heart_rate_bpm")) == {72}


@pytest.mark.parametrize("simulate, settings", [(simulate_fmcw, {"real": True}), (simulate_uwb, {})])
def test_the_scale_and_offset_of_the_samples_change_nothing(simulate, settings):
    frames = simulate(60, scene="absent@45", gain=40, **settings).signal
    codes = np.round(frames.values.real + 2048)

    outcomes = []
    for samples in (codes, codes / 4095, codes / 2047.5 - 1):
        chest, quality = run_node(Follow(), profiles_of(Signal(frames.type, samples.astype(frames.values.dtype))))
        outcomes.append((chest.split(40)[0], quality, run_node(Breathing(), chest, quality)[0]["rate_bpm"]))

    (chest, quality, rates_bpm), *others = outcomes
    assert {"measuring", "absent"} < set(quality["state"])
    for other_chest, other_quality, other_rates_bpm in others:
        np.testing.assert_allclose(other_chest.values, chest.values, atol=0.01)
        np.testing.assert_array_equal(other_quality["state"], quality["state"])
        np.testing.assert_array_equal(other_quality["range_m"], quality["range_m"])
        np.testing.assert_allclose(other_rates_bpm, rates_bpm, atol=0.02)


@pytest.mark.parametrize("radar", ["cw", "fmcw"])
def test_simulated_neonates_are_within_the_targets(radar):
    breathing, heart = rate_errors("neonate", radar, people=8, duration_s=70)

    assert np.nanmean(breathing) <= 1
    assert np.nanmean(heart) <= 1.5
    assert min(np.isfinite(breathing).mean(), np.isfinite(heart).mean()) >= 0.9


@pytest.mark.parametrize("name", ["neonatal", "uwb", "mixed"])
def test_every_bed_of_a_shipped_ward_reads_its_own_person(name):
    graph = flowgraph.load(name, beds=None if name == "mixed" else 2)
    collected = ["radar.truth", "radar.neighbour_truth"]
    results = flowgraph.run(graph, duration_s=40, executor="local", realtime=False, collect=collected)
    results.raise_for_failures()

    def last_rates(table):
        return {row["bed"]: row["resp_rate_bpm"] for row in results[table].to_pylist() if row["time_s"] == 40}

    expected = last_rates("radar.truth")
    if name == "mixed":
        expected["bay-far"] = last_rates("radar.neighbour_truth")["bay-far"]
        assert abs(expected["bay-far"] - expected["bay-near"]) > 2
    assert last_rates("vitals") == pytest.approx(expected, abs=1)
