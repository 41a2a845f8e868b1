"""source.file, alone and ahead of the default chain."""

import numpy as np
import pytest

import flowgraph
from flowgraph import InputError
from flowgraph.testing import run_node
from nodes.kinds import IQ, RANGE_PROFILE
from nodes.sources.file import File
from tests.hw import samples


def analysed(kind, path, **settings):
    nodes = {
        "radar": {"type": "source.file", "path": path, **settings},
        "chest": {"use": f"chains/{kind}.yaml", "input": "radar"},
        "vitals": {"use": "chains/vitals.yaml", "input": {"chest": "chest", "quality": "chest.quality"}},
    }
    graph = flowgraph.load({"version": 1, "beds": [{"id": "bed"}], "nodes": nodes})
    results = flowgraph.run(graph, executor="local", collect=["chest"])
    results.raise_for_failures()
    return results


def column(results, table, name):
    return results[table][name].to_numpy(zero_copy_only=False)


def test_stream_has_the_files_kind_and_rate_and_no_table_of_device_rates(tmp_path):
    signal, device = run_node(File(path=samples.wav(tmp_path), columns="2, 1", carrier_hz=24e9))

    assert (signal.type.kind, signal.type.rate_hz, signal.type.carrier_hz) == (IQ, samples.RATE_HZ, 24e9)
    np.testing.assert_allclose(signal.values.real, samples.IQ.imag, atol=1e-4)
    assert not device.type.kind.result


def test_speed_scales_the_time_of_samples_and_of_the_devices_rates(tmp_path):
    path = samples.uart(tmp_path, [samples.vital_signs_frame(number) for number in range(50)])

    signal, device = run_node(File(path=path, speed=0.5), chunk_s=0.3)

    assert (signal.type.kind, signal.until_s) == (RANGE_PROFILE, 5)
    np.testing.assert_allclose(device["time_s"], [0.1, 2.1, 4.1])


def test_faults_of_the_file_reach_the_user(tmp_path, caplog):
    run_node(File(path=samples.capture(tmp_path, samples.two_lane(samples.tones())[:-6])))
    assert "2042 bytes left over" in caplog.text

    with pytest.raises(InputError, match=r"iq\.tdms.*--rate"):
        run_node(File(path=samples.tdms(tmp_path, properties={})))


def test_empty_room_has_no_rates_of_ours_whatever_the_device_claims(tmp_path):
    random = np.random.default_rng(0)
    room = random.normal(0, 800, (23, 2)) @ [1, 1j]
    frames = [samples.vital_signs_frame(n, room + random.normal(0, 6, (23, 2)) @ [1, 1j]) for n in range(1200)]

    results = analysed("range_profile", samples.uart(tmp_path, frames))

    assert set(column(results, "vitals", "state")[20:]) == {"absent"}
    assert results["vitals"]["resp_rate_bpm"].null_count == results["vitals"]["heart_rate_bpm"].null_count == 60
    assert set(column(results, "device", "device_heart_rate_bpm")) == {72}
    assert set(column(results, "device", "device_resp_rate_bpm")) == {14}


def test_one_infineon_scene_gives_the_same_results_on_every_scale(tmp_path):
    time_s = np.arange(600)[:, None, None, None] / 20
    range_m = 0.4 + 2e-3 * np.sin(2 * np.pi * 0.25 * time_s) + 1e-4 * np.sin(2 * np.pi * 1.2 * time_s)
    sweep_hz = np.linspace(58e9, 63.5e9, 64, endpoint=False)
    noise = np.random.default_rng(0).normal(0, 3, (600, 2, 2, 64))
    codes = np.round(1900 + 300 * np.cos(4 * np.pi * range_m * sweep_hz / samples.LIGHT_M_PER_S) + noise)

    as_codes, *others = (
        analysed("chirps", samples.infineon(tmp_path, cube))
        for cube in (codes.astype("u2"), codes / 4095, codes / 2047.5 - 1)
    )

    assert column(as_codes, "vitals", "resp_rate_bpm")[-1] == pytest.approx(15, abs=0.5)
    assert np.ptp(column(as_codes, "chest", "value")[300:500]) == pytest.approx(4, abs=0.3)
    for other in others:
        assert other["vitals"]["state"] == as_codes["vitals"]["state"]
        for table, name in [("chest", "value"), ("vitals", "resp_rate_bpm"), ("vitals", "heart_rate_bpm")]:
            np.testing.assert_allclose(column(other, table, name), column(as_codes, table, name), atol=0.02)
