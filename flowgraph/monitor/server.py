"""The HTTP server of a run, on loopback."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, start_http_server

from flowgraph.errors import InputError
from flowgraph.monitor.metrics import RunCollector
from flowgraph.runtime.supervisor import Supervisor

DEFAULT_PORT = 9464


@contextmanager
def serve(supervisor: Supervisor, port: int | None) -> Iterator[str]:
    """Yield the server's URL. Without a port it takes the default one or, if another run has that, any free one."""
    registry = CollectorRegistry()
    registry.register(RunCollector(supervisor))
    try:
        server, _ = start_http_server(DEFAULT_PORT if port is None else port, "127.0.0.1", registry)
    except OSError as error:
        if port is not None:
            raise InputError(f"can't listen on port {port}: {error.strerror}; choose another --metrics-port") from None
        server, _ = start_http_server(0, "127.0.0.1", registry)
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
