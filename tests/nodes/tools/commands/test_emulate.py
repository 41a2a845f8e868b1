"""`flowgraph emulate`."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import flowgraph
from flowgraph import InputError
from flowgraph.registry import node_types
from flowgraph.testing import listening
from hw.transport.emulation.emulator import play
from hw.transport.emulation.faults import Faults
from nodes.sources.file import File
from nodes.tools.commands.emulate import emulate
from nodes.tools.emulation import DEVICES, Link, blocks
from tests.hw import samples
from tests.nodes.sources.waiting import wait_for

pytestmark = pytest.mark.usefixtures("no_clock")


def known(signal):
    return signal.values if signal.lost() is None else signal.values[~signal.lost()]


def through(device, source, count):
    """The first samples that the device's own driver hears of a source."""
    emulator, convert = device.build(source.connect({}).output_streams()[0], Link(None, None, Faults()))
    source.open()
    stop = threading.Event()
    thread = threading.Thread(target=play, args=(emulator, blocks(source, convert, None), 400 / emulator.rate_hz, stop))

    with emulator, listening(node_types()[device.node_type](**emulator.parameters)) as so_far:
        thread.start()
        try:
            wait_for(lambda: len(known(so_far()[0])) >= count)
        finally:
            stop.set()
            thread.join()
            source.close()
        signal = so_far()[0]
    return signal.type, known(signal)[:count]


@pytest.mark.parametrize("name", ["dca1000", "ti-uart", "mr60bha2", "udp-iq"])
def test_simulated_breathing_arrives_at_its_true_depth(name):
    device = DEVICES[name]
    steady = {"breathing_bpm": 60, "depth_mm": 1.5, "heartbeat_mm": 0, "variability": 0, "rate_hz": 20}
    clean = {"offset": 0, "amplitude_imbalance": 1, "phase_imbalance_deg": 0} if name == "udp-iq" else {}
    clean |= {"clutter": 0} if name in ("dca1000", "ti-uart") else {}

    stream, values = through(device, device.simulator(**steady, **clean, snr_db=60), 40)

    echoes = (np.fft.fft(values) if name == "dca1000" else values).reshape(40, -1)
    echo = echoes[:, echoes.std(axis=0).argmax()]
    phase = echo if name == "mr60bha2" else np.unwrap(np.angle(echo))
    assert stream.kind == device.gives
    assert np.ptp(phase) * 1e3 * samples.LIGHT_M_PER_S / stream.carrier_hz / (4 * np.pi) == pytest.approx(1.5, rel=0.15)


@pytest.mark.parametrize(
    ("name", "write"), [("dca1000", samples.capture), ("ti-uart", samples.uart), ("dca1000", samples.infineon)]
)
def test_recording_is_played_with_its_own_geometry(tmp_path, name, write):
    source = File(path=write(tmp_path))
    recorded = source.connect({}).output

    stream, values = through(DEVICES[name], source, 4)

    source.open()
    sent = source.read(0, 4)[0]
    assert (stream.shape, stream.rate_hz, stream.carrier_hz) == (recorded.shape, 20, pytest.approx(recorded.carrier_hz))
    assert stream.details == pytest.approx(recorded.details)
    np.testing.assert_allclose(values / np.abs(values).max(), sent / np.abs(sent).max(), atol=1e-3)


def test_command_prints_its_port_writes_a_graph_that_runs_and_clears_up_when_terminated(tmp_path):
    graph = tmp_path / "bed.yaml"
    command = [sys.executable, "-m", "flowgraph", "emulate", "ti-uart", "--save-graph", graph, "--set", "heart_bpm=90"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            heading, node = process.stdout.readline(), json.loads(process.stdout.readline().removeprefix("radar: "))
            results = flowgraph.run(flowgraph.load(graph), duration_s=1, executor="local")
        finally:
            process.terminate()

    assert heading == f"Emulating ti-uart on {node['port']}\n"
    assert (results.failures, len(results["vitals"])) == ({}, 1)
    assert (process.returncode, Path(node["config"]).exists()) == (0, False)


def test_what_can_not_be_emulated_is_refused(tmp_path):
    (tmp_path / "mine.yaml").write_text("version: 1")
    refusals = {
        "choose dca1000": {"device": "radar"},
        "holds iq, but this device sends chirps": {"device": "dca1000", "recording": samples.wav(tmp_path)},
        "--carrier": {"device": "tcp-iq", "recording": samples.wav(tmp_path)},
        "heart_bpm": {"device": "tcp-iq", "assignments": ["heart_bpm=-1"]},
        "did you mean snr_db": {"device": "mr60bha2", "assignments": ["snr=3"]},
        "HOST:PORT": {"device": "tcp-iq", "address": "5000"},
        "name another file": {"device": "tcp-iq", "save_graph": tmp_path / "mine.yaml"},
    }

    for complaint, arguments in refusals.items():
        with pytest.raises(InputError, match=complaint):
            emulate(**arguments)


def test_two_beds_of_a_graph_take_their_own_range_gates_from_one_live_radar():
    device = DEVICES["ti-uart"]
    source = device.simulator(rate_hz=20, distance_m=0.6, breathing_bpm=20, snr_db=50).connect({})
    emulator, convert = device.build(source.output_streams()[0], Link(None, None, Faults()))
    sent, stop = list(blocks(source, convert, 25)), threading.Event()
    thread = threading.Thread(target=play, args=(emulator, sent, 20, stop))
    nodes = {
        "radar": {"type": device.node_type, **emulator.parameters, "buffer_s": 60},
        "chest": {"use": "chains/range_profile.yaml", "input": "radar"},
    }
    beds = [{"id": "near", "params": {"far_m": 1.0}}, {"id": "far", "params": {"near_m": 1.3}}]

    with emulator:
        graph = flowgraph.load({"version": 1, "params": {"near_m": None, "far_m": None}, "beds": beds, "nodes": nodes})
        thread.start()
        try:
            results = flowgraph.run(graph, duration_s=15, executor="local", collect=["chest.quality"])
        finally:
            stop.set()
            thread.join()

    last_states = {row["bed"]: row["state"] for row in results["chest.quality"].to_pylist()}
    assert last_states == {"near": "measuring", "far": "absent"}
    assert emulator.firmware.commands.count("sensorStart") == 1
