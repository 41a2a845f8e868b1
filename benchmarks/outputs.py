"""What the outputs cost, each against a peer in the same run. It needs mosquitto.

python -m benchmarks.outputs
"""

import logging
import socket
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import edfio
import numpy as np
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from flowgraph import Signal
from flowgraph.testing import signal
from nodes import kinds
from nodes.sinks.edf.sink import Edf
from nodes.sinks.fhir import Fhir
from nodes.sinks.files import Csv
from nodes.sinks.jsonl import JsonLines
from nodes.sinks.mqtt import Mqtt
from nodes.sinks.recording.record import Record
from nodes.sinks.summary import Summary
from tests.nodes.sinks.receivers import Broker
from tests.nodes.sinks.ward import VITALS, BedSink, finish, opened, split, vitals

BEDS = [f"bed-{number:03}" for number in range(500)]
ROWS = vitals(120, BEDS).sort_by("time_s")
ROWS_A_TICK = 25
RATE_HZ = 100
NIGHT_S = 8 * 3600


def loop_cost_us(node, out: Path) -> float:
    """The CPU time that a row costs the ward's own thread, with a commit every two seconds of rows."""
    with opened(node, out, VITALS):
        began = time.thread_time()
        for number, batch in enumerate(split(ROWS, ROWS_A_TICK), 1):
            node.process(batch, VITALS)
            if number * ROWS_A_TICK % (2 * len(BEDS)) == 0:
                node.commit()
        return 1e6 * (time.thread_time() - began) / ROWS.num_rows


def ward_loop(out: Path) -> None:
    with socket.socket() as dead:  # bound and not listening, so every message goes to disk
        dead.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{dead.getsockname()[1]}"
        patients = {bed: bed for bed in BEDS}
        nodes = [Csv(), JsonLines(), Mqtt(url=f"mqtt://{address}"), Fhir(url=f"http://{address}", patients=patients)]
        costs_us = {node.type_name: loop_cost_us(node, out) for node in [*nodes, Summary()]}
    for name, cost_us in costs_us.items():
        print(f"{name:<14}{cost_us:6.1f} us a row, {cost_us / costs_us['sink.csv']:.1f} times sink.csv")


def making_up(out: Path) -> None:
    """The spool is the one that `ward_loop` has left."""
    with closing(Broker(out)) as broker:
        began = time.perf_counter()
        with opened(Mqtt(url=broker.url, drain_s=600), out, VITALS) as sink:
            count = sink.backlog
            finish(sink)
        ours = count / (time.perf_counter() - began)

        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        began = time.perf_counter()
        for _ in range(count // 1000):
            [client.publish("flowgraph/bed/vitals", "x" * 300, qos=1) for _ in range(1000)][-1].wait_for_publish()
        peer = count // 1000 * 1000 / (time.perf_counter() - began)
        client.loop_stop()
    print(f"An MQTT backlog clears at {ours:.0f} messages a second, {ours / peer:.1f} times paho's own loop")


def feed(node, out: Path, second: Signal, duration_s: int) -> tuple[float, int]:
    """Give a sink the same second again and again. Return its CPU seconds, and the bytes that it wrote."""
    sink = BedSink(node, out, second, *[None] * isinstance(node, Edf))
    began = time.process_time()
    for number in range(duration_s):
        sink.runner.push([Signal(second.type, second.values, number * RATE_HZ, last=number == duration_s - 1)])
    return time.process_time() - began, sum(file.stat().st_size for file in sink.folder.iterdir())


def peak_mb(function) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def in_the_bed(out: Path) -> None:
    iq = signal(kinds.IQ, np.exp(1j * np.arange(RATE_HZ)), RATE_HZ)
    chest = signal(kinds.DISPLACEMENT, iq.values.real, RATE_HZ)
    began = time.process_time()
    for _ in range(NIGHT_S):
        with (out / "peer.npy").open("ab") as file:
            np.save(file, iq.values)
    peer_s = time.process_time() - began

    for node, second in ((Record(), iq), (Edf(), chest)):
        cpu_s, size = feed(node, out / node.type_name, second, NIGHT_S)
        cost = f"{1e6 * cpu_s / NIGHT_S:6.0f} us a second, {cpu_s / peer_s:.1f} times numpy.save"
        print(f"{node.type_name:<14}{cost}; {size / 1e6:.0f} MB for 8 hours of {second.type}")

    ours = peak_mb(lambda: feed(Edf(), out / "traced", chest, NIGHT_S))
    peer = peak_mb(
        lambda: edfio.Edf([edfio.EdfSignal(np.tile(chest.values, NIGHT_S), RATE_HZ)]).write(out / "peer.edf")
    )
    print(f"Writing 8 hours of EDF+ takes {ours:.2f} MB at its peak; edfio takes {peer:.0f} MB")


def main() -> None:
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        for measure in (ward_loop, making_up, in_the_bed):
            measure(Path(scratch))


if __name__ == "__main__":
    main()
