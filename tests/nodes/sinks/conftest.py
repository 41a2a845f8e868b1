import os
import resource
import signal
import ssl
from contextlib import ExitStack, closing, contextmanager

import pytest
import trustme

from nodes.sinks.network import sender as sender
from tests.nodes.sinks.receivers import MOSQUITTO, Broker, Server


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith(("FLOWGRAPH_MQTT", "FLOWGRAPH_FHIR", "FLOWGRAPH_WEB"))]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sender, "FIRST_PAUSE_S", 0.01)


@pytest.fixture
def server():
    with closing(Server()) as server:
        yield server


@pytest.fixture
def start_broker(tmp_path_factory):
    if MOSQUITTO is None:
        pytest.skip("mosquitto is not installed; on Debian it is `apt-get install mosquitto`")
    with ExitStack() as stack:
        yield lambda *settings: stack.enter_context(closing(Broker(tmp_path_factory.mktemp("broker"), *settings)))


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A folder with ca.pem, and server.pem and client.pem, which hold their keys too."""
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, subject in {"server": "127.0.0.1", "client": "ward.example"}.items():
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    return folder


@pytest.fixture
def secure_server(certificates):
    """It asks for the client's certificate."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates / "ca.pem")
    context.load_cert_chain(certificates / "server.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    with closing(Server(context)) as server:
        yield server


@pytest.fixture
def full_disk():
    """While this lasts, the kernel lets no file grow beyond a size, and cuts short the write that would."""

    @contextmanager
    def beyond(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)

    return beyond
