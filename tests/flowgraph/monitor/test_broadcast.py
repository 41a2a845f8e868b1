import json
import socket
import threading
from contextlib import ExitStack, closing

import pytest

import flowgraph
from flowgraph.monitor import broadcast, channels, server
from flowgraph.monitor.access import Access
from flowgraph.monitor.broadcast import Broadcast, Channel, line
from flowgraph.monitor.channels import WaveChannel
from flowgraph.monitor.views import Views
from flowgraph.running import prepare, start_executor
from tests.flowgraph.driving import toy_graph, wait_for


class Counting(Channel):
    def __init__(self, lossless=False):
        self.lossless = lossless
        self.frames_kept = 20 if lossless else 1
        self.made = 0
        self.closed = False

    def make(self):
        self.made += 1
        return line(self.made)

    def close(self):
        self.closed = True


@pytest.fixture(autouse=True)
def quick_frames(monkeypatch):
    monkeypatch.setattr(broadcast, "FRAME_S", 0.01)


@pytest.fixture
def air():
    with closing(Broadcast()) as air:
        yield air


def reader(air, channel):
    lines = air.follow({"key": lambda: channel})
    next(lines)
    return lines


def test_all_readers_share_one_channel_which_closes_after_the_last(air):
    offered = [Counting() for _ in range(10)]
    readers = [reader(air, channel) for channel in offered]

    assert all(json.loads(next(each)) > 0 for each in readers)
    assert [channel.made > 0 for channel in offered] == [True] + [False] * 9

    for each in readers:
        assert not offered[0].closed
        each.close()
    wait_for(lambda: offered[0].closed)


def test_a_reader_that_stalls_holds_up_nobody_and_then_gets_only_the_latest(air):
    channel = Counting()
    stalled = reader(air, channel)
    wait_for(lambda: channel.made > 10)

    assert json.loads(next(stalled)) >= 10


def test_a_lossless_reader_is_told_rather_than_miss_anything(air):
    channel = Counting(lossless=True)
    stalled = reader(air, channel)
    wait_for(lambda: channel.made > 25)

    assert [json.loads(text) for text in stalled] == [
        {"end": "the rows were not read as fast as they came", "failed": True}
    ]


def test_a_channel_that_fails_ends_only_its_own_readers(air):
    sound, broken = reader(air, Counting()), air.follow({"other": Channel})

    assert json.loads(list(broken)[-1])["failed"]
    assert json.loads(next(sound)) > 0


@pytest.fixture
def served(monkeypatch):
    """A live run in a thread: its supervisor, and a function that opens its page's stream."""
    monkeypatch.setattr(WaveChannel, "linger_s", 0.0)
    graph = flowgraph.load(toy_graph(20, {"realtime": True, "chunk_s": 0.1}))
    supervisor = prepare(graph, None, None, False)

    with ExitStack() as stack:
        monitor = stack.enter_context(server.serve(supervisor, 0, Access()))
        stack.enter_context(closing(supervisor.delivery)).claim(graph, overwrite=False)
        supervisor.delivery.open(graph)
        loop = threading.Thread(target=supervisor.run, args=(start_executor("local", None, None), monitor.note_turn))
        loop.start()
        stack.callback(loop.join)
        stack.callback(supervisor.stop)

        def browse(path="/api/v1/live"):
            browser = stack.enter_context(socket.socket())
            browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            browser.connect(("127.0.0.1", int(monitor.url.rpartition(":")[2])))
            browser.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            return browser

        yield supervisor, browse


def test_shards_send_waveforms_only_while_a_page_is_open_and_once_for_all_pages(served):
    supervisor, browse = served
    wait_for(lambda: supervisor.progress()[0] > 0)
    assert not supervisor._taps

    browsers = [browse() for _ in range(10)]
    assert all(b" 200 " in browser.recv(20) for browser in browsers)
    assert len(wait_for(lambda: supervisor._taps)) == 1

    for browser in browsers:
        browser.close()
    wait_for(lambda: not supervisor._taps)


def test_a_browser_that_never_reads_is_dropped_and_the_ward_goes_on(served, monkeypatch):
    supervisor, browse = served
    monkeypatch.setattr(server._Handler, "timeout", 0.3)
    monkeypatch.setattr(Views, "ward", lambda _: "x" * 1_000_000)

    browse()
    wait_for(lambda: supervisor._taps)
    wait_for(lambda: not supervisor._taps)
    rows = supervisor.delivery.rows_out["level"]
    wait_for(lambda: supervisor.delivery.rows_out["level"] > rows)


def test_a_tap_that_would_swamp_the_monitor_ends_with_its_mend(served, monkeypatch):
    _, browse = served
    monkeypatch.setattr(channels, "TAP_MOST_VALUES", 1)

    last = json.loads(browse("/api/v1/tap?bed=bed-01&stream=wave").makefile().readlines()[-1])
    assert (last["failed"], "thin it with --rate" in last["end"]) == (True, True)


def test_too_many_pages_leave_room_for_scrapes(monkeypatch, request):
    monkeypatch.setattr(server, "MAX_STREAMS", 2)
    _, browse = request.getfixturevalue("served")

    statuses = [browse(path).recv(12)[-3:] for path in ["/api/v1/live"] * 3 + ["/metrics"]]
    assert statuses == [b"200", b"200", b"503", b"200"]
