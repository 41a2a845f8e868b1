import base64

import psutil
import pytest

from flowgraph import InputError
from flowgraph.monitor.access import Access, read_token
from tests.flowgraph.driving import command, write_graph
from tests.flowgraph.monitor.watching import FARM, TOKEN, Served, tank_graph

PATHS = ["/", "/main.js", "/metrics", "/api/v1/ward", "/api/v1/live", "/api/v1/tap?bed=plain&stream=gauge"]


def test_a_run_listens_on_loopback_only(farm):
    sockets = psutil.Process(farm.process.pid).net_connections()
    assert [tuple(each.laddr) for each in sockets if each.status == "LISTEN"] == [("127.0.0.1", farm.port)]


@pytest.mark.parametrize("path", [*PATHS, "/healthz"])
def test_a_request_under_another_name_is_refused(farm, path):
    answer = farm.get(path, Host=f"evil.example:{farm.port}")
    assert (answer.status, "--allow-host" in answer.text) == (403, True)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:9464", "[::1]:9464", "ward.example.:443"])
def test_loopback_names_and_allowed_ones_are_known_on_any_port(host):
    assert Access(names=["Ward.example"]).knows_host(host)


@pytest.mark.parametrize(
    "host", ["", "[", "localhost.evil.example", "127.0.0.1.evil.example", "evil@localhost", "localhost/x", "192.0.2.1"]
)
def test_names_that_only_look_like_loopback_are_not(host):
    assert not Access().knows_host(host)


def test_beyond_loopback_any_address_is_known_but_not_any_name():
    access = Access("0.0.0.0", token=TOKEN)
    assert (access.knows_host("192.0.2.1:9464"), access.knows_host("evil.example")) == (True, False)


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_listening_elsewhere_needs_a_token(address):
    with pytest.raises(InputError, match="needs a token: set FLOWGRAPH_TOKEN"):
        Access(address)


def test_a_token_comes_from_a_variable_or_a_file_and_must_be_long(monkeypatch, tmp_path):
    monkeypatch.delenv("FLOWGRAPH_TOKEN", raising=False)
    monkeypatch.setenv("FLOWGRAPH_TOKEN_FILE", str(tmp_path / "token"))
    with pytest.raises(InputError, match="can't read"):
        read_token()

    (tmp_path / "token").write_text(TOKEN + "\n")
    assert read_token() == TOKEN

    monkeypatch.setenv("FLOWGRAPH_TOKEN", "secret")
    with pytest.raises(InputError, match="at least 16") as refused:
        read_token()
    assert "secret " not in str(refused.value)


def test_a_port_that_is_taken_is_bad_input_and_writes_nothing(farm, tmp_path):
    graph, out = write_graph(tmp_path, FARM), tmp_path / "out"
    result = command("run", graph, "--executor", "local", "--metrics-port", farm.port, "--out", out)

    assert (result.returncode, f"port {farm.port}: Address already in use" in result.stderr) == (2, True)
    assert not out.exists()


def test_with_a_token_only_the_probes_answer_without_it(tmp_path):
    def basic(password):
        return "Basic " + base64.b64encode(f"anybody:{password}".encode()).decode()

    with Served(tmp_path, tank_graph(["plain"]), FLOWGRAPH_TOKEN=TOKEN) as run:
        run.ready()
        assert {run.get(path).status for path in PATHS} == {401}
        for wrong in (f"Bearer {TOKEN}x", "Bearer ", "Bearer é", basic("guess"), "Basic !"):
            assert run.get("/metrics", Authorization=wrong).status == 401
        for right in (f"Bearer {TOKEN}", basic(TOKEN)):
            assert run.get("/metrics", Authorization=right).status == 200

        tap = ["tap", "plain", "gauge", "--count", 1, "--url", run.url]
        assert "needs its token" in command(*tap, env={}).stderr
        assert command(*tap, env={"FLOWGRAPH_TOKEN": TOKEN}).returncode == 0
        assert TOKEN not in run.log
