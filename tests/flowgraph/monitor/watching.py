"""Runs of tanks, and asking a run's server."""

import json
import re
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from tests.flowgraph.driving import PATIENCE_S, Run, wait_for

HOSTILE = '<img src=x onerror="window.hacked=1"> a/b\\c&d#e?f%20 ü'
OWNER = "Patient 4711"
TOKEN = "correct-horse-battery"


def tank(name, **gauge):
    return {"id": name, "nodes": {"gauge": {"type": "tank.gauge", "input": "surface", **gauge}}}


def tank_graph(beds, **more):
    nodes = {
        "surface": {"type": "tank.surface", "realtime": True, "owner": OWNER},
        "gauge": {"type": "tank.gauge", "input": "surface"},
    }
    return {"version": 1, "plugins": [str(Path(__file__).with_name("tanks.py"))], "beds": beds, "nodes": nodes, **more}


# One tank of each sort, as they are from the third second on.
FARM = tank_graph(
    [
        tank("dry", condition="dry"),
        "plain",
        HOSTILE,
        tank("mended", overflow_s=[1, 2]),
        tank("murky", condition="murky"),
        tank("silent", silent_from_s=2),
        tank("broken", broken_from_s=0),
        tank("leaking", overflow_s=[2, 1e6], listed="ripple+leak"),
        tank("spilling", overflow_s=[2, 1e6]),
    ],
    ward={"stuck": {"type": "tank.stuck", "input": "gauge"}},
)


class Answer(NamedTuple):
    status: int
    headers: dict
    text: str


class Served(Run):
    """A run, by default on the local executor, and its server."""

    def __init__(self, folder, graph, *options, executor="local", **environment):
        variables = [f"{name}={value}" for name, value in environment.items()]
        super().__init__(folder, graph, "--executor", executor, *options, prefix=["env", *variables])
        self.port = int(self.until(lambda: re.search(r"Ward page: http://127\.0\.0\.1:(\d+)/\n", self.log))[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def until(self, condition):
        def met():
            assert self.process.poll() is None, f"the run has ended:\n{self.log}"
            return condition()

        return wait_for(met)

    def ready(self):
        self.until(lambda: self.get("/readyz").status == 200)
        return self

    def open(self, path, method="GET", **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        connection.request(method, path, headers=headers)
        return connection.getresponse()

    def get(self, path, method="GET", **headers):
        with closing(self.open(path, method, **headers)) as response:
            return Answer(response.status, dict(response.headers), response.read().decode())

    def json(self, path):
        return json.loads(self.get(path).text)

    def beds(self):
        return {bed["id"]: bed for bed in self.json("/api/v1/beds")}


def messages(response):
    with closing(response), suppress(ConnectionError):
        yield from (json.loads(line) for line in response if line.strip())
