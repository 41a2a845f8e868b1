"""The HTTP server of a run. Each connection has a thread, so that waiting for one delays nothing else."""

import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from flowgraph.errors import InputError
from flowgraph.monitor.access import Access
from flowgraph.monitor.broadcast import Broadcast
from flowgraph.monitor.directory import DEFAULT_PORT, announce
from flowgraph.monitor.routes import PROBES, Reply, Routes, refusal
from flowgraph.monitor.views import Views
from flowgraph.runtime.driver.supervisor import Supervisor

log = logging.getLogger("flowgraph")

# A client that neither sends nor reads for this long is dropped.
PATIENCE_S = 10.0

# Each connection is a file descriptor, of which the run's files and devices must not go short. Pages and taps stay
# connected, and may take only some of them, so that scrapes and probes always get through.
MAX_CONNECTIONS = 256
MAX_STREAMS = 200

# How long clients get to take their last lines when the run ends.
FAREWELL_S = 0.5

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Monitor(NamedTuple):
    """`note_turn` is to be called at each turn of the driver's loop, as its sign of life."""

    url: str
    note_turn: Callable[[], None]


class _Server(socketserver.ThreadingTCPServer):
    """Not an HTTPServer, which would ask the DNS for its own name."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, access: Access, port: int, routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if access.address.version == 6 else socket.AF_INET
        self.access = access
        self.routes = routes
        self.streams = threading.Semaphore(MAX_STREAMS)
        self.connections: set[Any] = set()
        super().__init__((str(access.address), port), _Handler)

    @property
    def url(self) -> str:
        address = self.access.address
        host = str(address) if not address.is_unspecified else "::1" if address.version == 6 else "127.0.0.1"
        return f"http://{f'[{host}]' if address.version == 6 else host}:{self.server_address[1]}"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self.connections.add(request)
        return len(self.connections) <= MAX_CONNECTIONS

    def close_request(self, request: Any) -> None:
        self.connections.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that goes away is no news."""
        if not isinstance(error := sys.exception(), OSError):
            log.error("the monitor failed to answer: %s: %s", type(error).__name__, error)

    def see_clients_off(self) -> None:
        give_up_at = time.monotonic() + FAREWELL_S
        while self.connections and time.monotonic() < give_up_at:
            time.sleep(0.01)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        reply = self._reply()
        if isinstance(reply.body, bytes):
            self._send(reply)
        elif not self.server.streams.acquire(blocking=False):
            self._send(refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{MAX_STREAMS} pages and taps are open; close one"))
        else:
            try:
                self._send(reply)
            finally:
                reply.body.close()
                self.server.streams.release()

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_GET

    def version_string(self) -> str:
        return "flowgraph"

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def _reply(self) -> Reply:
        access, hosts = self.server.access, self.headers.get_all("Host", [])
        path, _, query = self.path.partition("?")
        if len(hosts) != 1 or not access.knows_host(hosts[0]):
            return refusal(HTTPStatus.FORBIDDEN, "this run does not go by that name; start it with --allow-host NAME")
        if path not in PROBES and not access.admits(self.headers.get("Authorization", "")):
            return refusal(HTTPStatus.UNAUTHORIZED, "give the run's FLOWGRAPH_TOKEN, as a bearer token or a password")
        if self.command not in ("GET", "HEAD"):
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "everything here is read-only")
        return self.server.routes.get(path, dict(parse_qsl(query)))

    def _send(self, reply: Reply) -> None:
        headers = {"Content-Type": reply.content_type, **HEADERS}
        if isinstance(reply.body, bytes):
            headers["Content-Length"] = str(len(reply.body))
        else:
            headers["X-Accel-Buffering"] = "no"  # or nginx would hold the lines back
        if reply.status is HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = 'Basic realm="Flowgraph: any user, and the token as password"'
        if reply.status is HTTPStatus.METHOD_NOT_ALLOWED:
            headers["Allow"] = "GET, HEAD"

        self.send_response(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            for part in [reply.body] if isinstance(reply.body, bytes) else reply.body:
                self.wfile.write(part)


def _bind(access: Access, port: int | None, routes: Routes) -> _Server:
    """Without a port, take the default one or, if another run has that, any free one."""
    try:
        return _Server(access, DEFAULT_PORT if port is None else port, routes)
    except OSError as error:
        if port is not None:
            place = f"{access.address}, port {port}" if port else access.address
            raise InputError(f"can't listen on {place}: {error.strerror}; check --listen and --metrics-port") from None
    server = _bind(access, 0, routes)
    log.warning("port %d is taken, so this run has another; --metrics-port chooses one", DEFAULT_PORT)
    return server


@contextmanager
def serve(supervisor: Supervisor, port: int | None, access: Access, with_readings: bool = False) -> Iterator[Monitor]:
    """Serve the page, the metrics and the API of a run, from other threads."""
    views = Views(supervisor)
    supervisor.delivery.watchers.append(views.history.watch)

    with ExitStack() as stack:
        broadcast = stack.enter_context(closing(Broadcast()))
        server = stack.enter_context(_bind(access, port, Routes(views, broadcast, with_readings)))
        threading.Thread(target=server.serve_forever, args=(0.2,), name="monitor server", daemon=True).start()
        stack.callback(server.see_clients_off)
        stack.callback(broadcast.close)
        stack.callback(server.shutdown)
        stack.enter_context(announce(server.url))
        yield Monitor(server.url, views.note_turn)
