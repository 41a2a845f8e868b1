"""Writing toy graphs, and running the command as a user does."""

import contextlib
import csv
import json
import os
import re
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

TOYS = Path(__file__).with_name("toys.py")
FLOWGRAPH = str(Path(sys.executable).with_name("flowgraph"))

# Generous, since these wait for a condition and not for the time to pass.
PATIENCE_S = 120


def toy_graph(beds=2, source=None, ward=None, **nodes):
    """A ramp, its running total and the mean of that. Other nodes replace those or join them."""
    chain = {
        "wave": {"type": "toy.ramp", "offset": "${n}", **(source or {})},
        "total": {"type": "toy.total", "input": "wave"},
        "mean": {"type": "toy.mean", "input": "total"},
    }
    return {"version": 1, "plugins": [str(TOYS)], "beds": beds, "nodes": chain | nodes, "ward": ward or {}}


def write_graph(folder, graph):
    path = folder / "graph.yaml"
    path.write_text(json.dumps(graph, default=str))
    return path


def expected_levels(beds, seconds):
    """What `toy_graph` gives, from the formula for the sum of a ramp."""
    return [
        (
            f"bed-{bed:02}",
            float(second),
            sum((n + 1) * (bed + n / 2) for n in range(10 * second - 10, 10 * second)) / 10,
        )
        for bed in range(1, beds + 1)
        for second in range(1, seconds + 1)
    ]


def levels(table):
    """The rows of a level table, in memory or in a CSV file, by bed and time."""
    if isinstance(table, Path):
        text = table.read_text() if table.exists() else ""
        rows = csv.DictReader(text[: text.rfind("\n") + 1].splitlines())
        found = [(row["bed"], float(row["time_s"]), float(row["mean"]) if row["mean"] else None) for row in rows]
    else:
        found = [(row["bed"], row["time_s"], row["mean"]) for row in table.to_pylist()]
    return sorted(found, key=lambda row: row[:2])


def command(*arguments, **options):
    return subprocess.run([FLOWGRAPH, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


class Run:
    """`flowgraph run` in the background, in a folder, with its results in `out` there."""

    def __init__(self, folder, graph, *options, prefix=()):
        self.folder = folder
        self.out = folder / "out"
        self._log = folder / "log.txt"
        self._family = set()
        arguments = ["run", write_graph(folder, graph), "--out", self.out, "--metrics-port", 0, *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*prefix, FLOWGRAPH, *map(str, arguments)], stdout=log, stderr=log, cwd=folder, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.family()
        self.process.kill()
        self.process.wait()
        for process in self.survivors():
            with contextlib.suppress(psutil.Error):
                process.kill()
        print(self.log)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def levels(self):
        return levels(self.out / "level.csv")

    def metrics(self):
        """Each sample's value, by its name followed by the values of its labels."""
        port = wait_for(lambda: re.search(r"http://127\.0\.0\.1:(\d+)", self.log), "the server")[1]
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=PATIENCE_S) as reply:
            families = text_string_to_metric_families(reply.read().decode())
        return {(sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples}

    def wait_until_s(self, time_s):
        def reached():
            assert self.process.poll() is None, "the run has ended"
            return any(row[1] >= time_s for row in self.levels)

        wait_for(reached, f"the row for {time_s} s")
        self.family()

    def whereabouts(self, bed):
        """The process and machine of a bed that has a `toy.whereabouts`."""
        file = self.folder / f"{bed}.pid"
        pid, host = wait_for(lambda: file.exists() and file.read_text(), f"{bed} to start").split()
        return int(pid), host

    def family(self):
        with contextlib.suppress(psutil.Error):
            self._family |= set(psutil.Process(self.process.pid).children(recursive=True))
        return self._family

    def survivors(self):
        def alive(process):
            with contextlib.suppress(psutil.Error):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

        return [process for process in self._family if alive(process)]

    def signal_group(self, number):
        """As a terminal does."""
        os.killpg(self.process.pid, number)

    def finish(self):
        return self.process.wait(PATIENCE_S)
