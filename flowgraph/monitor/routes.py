"""What each path answers. Nothing here changes the run."""

import math
from collections.abc import Generator, Mapping
from functools import partial
from http import HTTPStatus
from importlib import resources
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import unquote

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from flowgraph import arrow
from flowgraph.errors import InputError
from flowgraph.graph.problems import suggest
from flowgraph.monitor import channels
from flowgraph.monitor.broadcast import Broadcast, line
from flowgraph.monitor.metrics import RunCollector
from flowgraph.monitor.views import Views
from flowgraph.runtime.messages import Tap

# A supervisor's probes have no token, and these say nothing of any bed.
PROBES = ("/healthz", "/readyz")

JSON = "application/json"
JSON_LINES = "application/x-ndjson"
METRICS = "text/plain; version=0.0.4; charset=utf-8"
FILE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


class Reply(NamedTuple):
    body: bytes | Generator[bytes, None, None]
    content_type: str = JSON
    status: HTTPStatus = HTTPStatus.OK


def refusal(status: HTTPStatus, message: str) -> Reply:
    return Reply(line({"error": message}), JSON, status)


def _probe(complaint: str | None) -> Reply:
    status = HTTPStatus.SERVICE_UNAVAILABLE if complaint else HTTPStatus.OK
    return Reply(f"{complaint or 'ok'}\n".encode(), "text/plain; charset=utf-8", status)


def _page_files() -> dict[str, Reply]:
    files = {}
    for file in (resources.files("flowgraph.monitor") / "page").iterdir():
        if content_type := FILE_TYPES.get(PurePath(file.name).suffix):
            files[f"/{file.name}".removesuffix("index.html")] = Reply(file.read_bytes(), content_type)
    return files


class Routes:
    def __init__(self, views: Views, broadcast: Broadcast, with_readings: bool) -> None:
        self._views = views
        self._broadcast = broadcast
        self._files = _page_files()
        self._registry = CollectorRegistry()
        self._registry.register(RunCollector(views, with_readings))
        ProcessCollector(registry=self._registry)

    def get(self, path: str, query: Mapping[str, str]) -> Reply:
        try:
            return self._files.get(path) or self._answer(path, query)
        except InputError as error:
            return refusal(HTTPStatus.NOT_FOUND, str(error))

    def _answer(self, path: str, query: Mapping[str, str]) -> Reply:
        match path.split("/")[1:]:
            case ["metrics"]:
                return Reply(generate_latest(self._registry), METRICS)
            case ["healthz"]:
                return _probe(self._views.why_unhealthy())
            case ["readyz"]:
                return _probe(self._views.why_unready())
            case ["api", "v1", "ward"]:
                return Reply(line(self._views.ward()))
            case ["api", "v1", "beds"]:
                return Reply(line(self._views.ward()["beds"]))
            case ["api", "v1", "beds", bed]:
                return Reply(line(self._views.bed(unquote(bed))))
            case ["api", "v1", "live"]:
                return Reply(self._broadcast.follow(channels.for_page(self._views, query.get("bed"))), JSON_LINES)
            case ["api", "v1", "tap"]:
                return self._tap(query)
        raise InputError("no such path; there are /, /metrics, /healthz, /readyz and /api/v1/{ward,beds,live,tap}")

    def _tap(self, query: Mapping[str, str]) -> Reply:
        try:
            tap = Tap(query["stream"], query["bed"], float(query["rate_hz"]) if "rate_hz" in query else None)
        except (KeyError, ValueError):
            return refusal(HTTPStatus.BAD_REQUEST, "a tap needs `bed` and `stream`, and may have a number as `rate_hz`")
        if tap.rate_hz is not None and not 1e-3 <= tap.rate_hz < math.inf:
            return refusal(HTTPStatus.BAD_REQUEST, f"the rate must be 0.001 Hz or more, not {tap.rate_hz:g}")

        plan = self._views.find(query["bed"]).plan
        if tap.stream not in plan.names:
            nodes = "its nodes are " + ", ".join(node.name for node in plan.nodes if node.outputs)
            raise InputError(f"bed {plan.id} has no stream {tap.stream}{suggest(tap.stream, plan.names, nodes)}")
        stream = plan.stream(tap.stream)

        def lines() -> Generator[bytes, None, None]:
            yield line({"type": str(stream), "columns": list(arrow.table_columns(stream))})
            yield from self._broadcast.follow({tap: partial(channels.TapChannel, self._views, tap)})

        return Reply(lines(), JSON_LINES)
