"""The other end of a tap: finding a run, and reading a stream from it."""

import json
from collections.abc import Iterator
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Any
from urllib.parse import urlencode, urlsplit

from flowgraph.errors import InputError, RunError
from flowgraph.monitor.access import LOOPBACK, read_token
from flowgraph.monitor.directory import DEFAULT_PORT, running

# A run sends at least an empty line twice a second.
SILENCE_S = 15.0


def _get(url: str, path: str) -> HTTPResponse:
    """Without urllib, which would send the token to any proxy that the environment names, or after a redirect."""
    token = read_token()
    try:
        parts = urlsplit(url if "//" in url else f"http://{url}")
        connect = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        connection = connect(parts.hostname or LOOPBACK, parts.port, timeout=SILENCE_S)
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        connection.request("GET", parts.path.rstrip("/") + path, headers=headers)
        response = connection.getresponse()
        if response.status == HTTPStatus.OK:
            return response
        with response:
            message = json.load(response)["error"]
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"no run answers at {url}: {cause}; start one, or give its address as --url") from None
    except (HTTPException, ValueError, LookupError, TypeError):
        raise _not_a_run(url) from None

    if response.status == HTTPStatus.UNAUTHORIZED:
        raise InputError(f"the run at {url} needs its token; set FLOWGRAPH_TOKEN or FLOWGRAPH_TOKEN_FILE as it has")
    raise InputError(message)


def _not_a_run(url: str) -> InputError:
    return InputError(f"{url} is not a Flowgraph run; give the address that `flowgraph run` printed")


def _has_bed(url: str, bed: str) -> bool:
    try:
        with _get(url, "/api/v1/beds") as response:
            return any(each["id"] == bed for each in json.load(response))
    except (InputError, OSError, ValueError):
        return False


def find_run(bed: str) -> str:
    """The address of the run that has a bed. Another user's run, or one in a container, is at the default port."""
    urls = running() or [f"http://{LOOPBACK}:{DEFAULT_PORT}"]
    if len(urls) == 1:
        return urls[0]

    holders = [url for url in urls if _has_bed(url, bed)]
    if len(holders) != 1:
        trouble = f"{len(holders)} runs have" if holders else "no run that answers has"
        raise InputError(f"{trouble} a bed {bed}; choose one with --url: {', '.join(holders or urls)}")
    return holders[0]


class Tapped:
    """The rows of a stream, as they come. `end` then says why there are no more."""

    def __init__(self, url: str, bed: str, stream: str, rate_hz: float | None) -> None:
        query = {"bed": bed, "stream": stream} | ({} if rate_hz is None else {"rate_hz": str(rate_hz)})
        self._url = url
        self._response = _get(url, f"/api/v1/tap?{urlencode(query, errors='replace')}")
        self.end = ""
        try:
            heading = json.loads(self._response.readline())
            self.type: str = heading["type"]
            self.columns: list[str] = heading["columns"]
        except (OSError, ValueError, LookupError, TypeError):
            self.close()
            raise _not_a_run(url) from None

    def __iter__(self) -> Iterator[list[Any]]:
        while not self.end:
            message = self._next()
            if isinstance(message, list):
                yield message
            elif message["failed"]:
                raise RunError(message["end"])
            else:
                self.end = message["end"]

    def _next(self) -> Any:
        try:
            while (text := self._response.readline()) == b"\n":
                pass
            return json.loads(text)
        except (OSError, ValueError):
            cause = "it was killed or hangs, or its rows were not read in time"
            raise RunError(f"lost the connection to the run at {self._url}: {cause}") from None

    def close(self) -> None:
        self._response.close()
