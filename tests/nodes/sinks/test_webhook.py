"""The webhook, and through it all that network sinks share."""

import base64
import json
import threading
from itertools import pairwise

import pytest

import flowgraph
from flowgraph import InputError, RunError
from nodes.sinks.network import sender as sender
from nodes.sinks.network.http import retry_after_s
from nodes.sinks.webhook import Webhook
from tests.nodes.sinks.receivers import Server, wait_until
from tests.nodes.sinks.ward import EVENTS, NEW_YEAR, events, finish, opened, saved_state, scripted_graph, send

SECRET = "s3cret-of-the-ward"
DOWN = (503, {}, "")


def ids(bodies):
    return [body["id"] for body in bodies]


def starts(bodies):
    return [round(100 * body["start_s"]) for body in bodies]


def hook(url, **params):
    return {"type": "sink.webhook", "input": "radar.vitals", "url": url, **params}


def test_an_event_arrives_as_json_with_its_id_in_a_header(server, tmp_path):
    send(Webhook(url=server.url + "/hook"), tmp_path, events(1), EVENTS)

    (request,) = server.requests
    assert request.path == "/hook"
    assert request.headers["Content-Type"] == "application/json"
    assert request.body == {
        "version": 1,
        "id": request.headers["Idempotency-Key"],
        "run": "run-1",
        "stream": "events",
        "bed": "a",
        "kind": "apnea",
        "start_s": 0,
        "end_s": None,
        "time_s": 10,
        "time_utc": "2025-01-01T00:00:10.000Z",
    }
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("size", [1, 3])
def test_messages_do_not_depend_on_batches(server, tmp_path, size):
    send(Webhook(url=server.url), tmp_path, events(10), EVENTS)
    send(Webhook(url=server.url), tmp_path, events(10), EVENTS, size)

    assert server.taken[:10] == server.taken[10:]


def test_ids_differ_between_rows_and_between_runs(server, tmp_path):
    send(Webhook(url=server.url), tmp_path, events(10), EVENTS, run="one")
    send(Webhook(url=server.url), tmp_path, events(10), EVENTS, run="another")

    assert len(set(ids(server.taken))) == 20


def test_rows_that_are_sent_again_after_a_crash_keep_their_ids(server, tmp_path):
    with opened(Webhook(url=server.url), tmp_path, EVENTS) as sink:
        sink.process(events(10).slice(0, 5), EVENTS)
        saved = saved_state(sink)
        sink.process(events(10).slice(5), EVENTS)
        finish(sink)
    send(Webhook(url=server.url), tmp_path, events(10).slice(5), EVENTS, saved=saved)

    assert server.taken[10:] == server.taken[5:10]


def test_a_resumed_run_goes_on_with_the_same_ids_and_a_new_one_does_not(server, tmp_path):
    graph = scripted_graph(1, hook=hook(server.url))
    flowgraph.run(graph, duration_s=5, out=tmp_path)
    flowgraph.run(graph, duration_s=10, out=tmp_path, resume=True)
    flowgraph.run(graph, duration_s=10, out=tmp_path, overwrite=True)

    assert [body["time_s"] for body in server.taken] == 2 * list(range(1, 11))
    assert [len({body["run"] for body in part}) for part in (server.taken[:10], server.taken)] == [1, 2]
    assert len(set(ids(server.taken))) == 20


@pytest.mark.parametrize("status", [401, 404, 429, 500, 503])
def test_a_passing_fault_loses_nothing_and_keeps_the_order(server, tmp_path, status):
    server.answer_first((200, {}, ""), (status, {}, ""), (status, {}, ""))
    send(Webhook(url=server.url), tmp_path, events(4), EVENTS)

    assert starts(request.body for request in server.requests) == [0, 1, 1, 1, 2, 3]


def test_pauses_grow_while_the_receiver_is_down(server, tmp_path):
    server.answer_first(*[DOWN] * 5)
    with opened(Webhook(url=server.url), tmp_path, EVENTS) as sink:
        sink.process(events(1), EVENTS)
        wait_until(lambda: server.taken)

    for failures, (before, after) in enumerate(pairwise(server.requests)):
        assert after.at - before.at >= 0.75 * sender.FIRST_PAUSE_S * 2**failures
    assert sender.pause_s(10_000) <= 30


def test_retry_after_is_honoured_even_at_the_end_of_a_run(server, tmp_path):
    server.answer_first((429, {"Retry-After": "1"}, ""))
    send(Webhook(url=server.url), tmp_path, events(1), EVENTS)

    assert server.requests[1].at - server.requests[0].at >= 1


@pytest.mark.parametrize(
    ("header", "pause_s"),
    [("120", 120), ("Wed, 01 Jan 2025 00:01:30 GMT", 90), ("Tue, 31 Dec 2024 00:00:00 GMT", 0), ("soon", 0), (None, 0)],
)
def test_retry_after_is_seconds_or_a_date(header, pause_s):
    assert retry_after_s(header, NEW_YEAR) == pause_s


def test_what_is_refused_for_good_is_set_aside_and_can_be_sent_again(server, tmp_path, caplog):
    server.answer_first((200, {}, ""), (422, {}, "no such\nbed"))
    send(Webhook(url=server.url), tmp_path, events(3), EVENTS)

    refused = tmp_path / "spool" / "sink.webhook" / "refused.jsonl"
    assert starts(server.taken) == [0, 2]
    assert "422 'no such bed'" in json.loads(refused.read_text())["reason"]
    assert str(refused) in caplog.text

    refused.rename(refused.with_name("resend.jsonl"))
    send(Webhook(url=server.url), tmp_path, events(0), EVENTS, run="next")
    assert server.taken[2] == server.requests[1].body
    assert list(tmp_path.iterdir()) == []


def test_what_a_run_could_not_deliver_goes_first_in_the_next(server, tmp_path, caplog):
    server.answer = lambda request: DOWN
    send(Webhook(url=server.url, drain_s=0), tmp_path, events(3), EVENTS)
    assert "3 messages are undelivered" in caplog.text

    working = Server()
    send(Webhook(url=working.url), tmp_path, events(1), EVENTS, run="run-2")
    working.close()

    assert [body["run"] for body in working.taken] == ["run-1"] * 3 + ["run-2"]


def test_a_damaged_line_of_the_spool_is_set_aside(server, tmp_path):
    (folder := tmp_path / "spool" / "sink.webhook").mkdir(parents=True)
    (folder / f"{0:015}.jsonl").write_bytes(b"\xff\x00 nonsense\n")
    send(Webhook(url=server.url), tmp_path, events(2), EVENTS)

    assert starts(server.taken) == [0, 1]
    assert "damaged" in (folder / "refused.jsonl").read_text()


def test_a_full_spool_keeps_the_newest_and_says_so(server, tmp_path, caplog):
    server.answer = lambda request: DOWN
    with opened(Webhook(url=server.url, spool_mb=0.01), tmp_path, EVENTS) as sink:
        sink.process(events(200), EVENTS)
        sink.commit()
        kept, dropped = sink.backlog, sink.dropped
        server.answer_first()
        finish(sink)

    assert 20 < kept < 50
    assert dropped == 200 - kept
    assert starts(server.taken) == list(range(200 - kept, 200))
    assert f"{200 - kept} messages are lost" in caplog.text


def test_a_receiver_that_hangs_delays_neither_the_beds_nor_another_sink(server, tmp_path):
    hanging, released = Server(), threading.Event()
    hanging.answer = lambda request: (released.wait(), DOWN)[1]
    graph = scripted_graph(slow=hook(hanging.url, timeout_s=600, drain_s=0), quick=hook(server.url))
    try:
        results = flowgraph.run(graph, duration_s=50, out=tmp_path)
    finally:
        released.set()
        hanging.close()

    assert results["vitals"].num_rows == len(server.taken) == 100
    assert len(hanging.requests) == 1
    assert sum(len(file.read_text().splitlines()) for file in (tmp_path / "spool").glob("slow.webhook/0*")) == 100


def test_a_request_that_times_out_is_made_again(server, tmp_path):
    server.answer = lambda request: (wait_until(lambda: len(server.requests) > 1), (200, {}, ""))[1]
    send(Webhook(url=server.url, timeout_s=0.1), tmp_path, events(1), EVENTS)

    assert len(server.requests) > 1
    assert len(set(ids(request.body for request in server.requests))) == 1


def test_a_server_that_hangs_up_between_requests_is_no_failure(server, tmp_path, caplog):
    server.hangs_up = True
    send(Webhook(url=server.url), tmp_path, events(5), EVENTS)

    assert starts(server.taken) == [0, 1, 2, 3, 4]
    assert caplog.text == ""


def test_two_runs_can_not_share_a_spool(server, tmp_path):
    with opened(Webhook(url=server.url), tmp_path, EVENTS), pytest.raises(RunError, match="another run"):
        send(Webhook(url=server.url), tmp_path, events(1), EVENTS)


def test_a_redirect_is_not_followed(server, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FLOWGRAPH_WEBHOOK_TOKEN", SECRET)
    server.answer_first((307, {"Location": server.url + "/elsewhere"}, ""))
    send(Webhook(url=server.url + "/hook"), tmp_path, events(1), EVENTS)

    assert [request.path for request in server.requests] == ["/hook", "/hook"]
    assert "redirect" in caplog.text


@pytest.mark.parametrize(
    ("variables", "authorization"),
    [
        ({"TOKEN": SECRET}, f"Bearer {SECRET}"),
        ({"USERNAME": "ward", "PASSWORD": SECRET}, "Basic " + base64.b64encode(f"ward:{SECRET}".encode()).decode()),
    ],
)
def test_secrets_reach_the_server_and_no_log_or_file(server, tmp_path, monkeypatch, caplog, variables, authorization):
    for name, value in {"URL": f"{server.url}/path-{SECRET}?key=k-{SECRET}", **variables}.items():
        monkeypatch.setenv(f"PAGER_{name}", value)
    echo = lambda request: (400, {}, f"{request.path} {request.headers['Authorization']}")  # noqa: E731
    server.answer = lambda request: echo(request) if len(server.requests) > 1 else DOWN
    flowgraph.run(scripted_graph(hook=hook(None, env="PAGER")), duration_s=2, out=tmp_path)

    assert server.requests[0].path == f"/path-{SECRET}?key=k-{SECRET}"
    assert server.requests[0].headers["Authorization"] == authorization
    written = caplog.text + "".join(file.read_text("latin-1") for file in tmp_path.rglob("*") if file.is_file())
    assert "answered 503" in written and "***" in written
    assert SECRET not in written and authorization.split()[1] not in written


def test_a_token_in_a_file_is_read_anew(server, tmp_path, monkeypatch):
    (token := tmp_path / "token").write_text("expired\n")
    monkeypatch.setenv("FLOWGRAPH_WEBHOOK_TOKEN_FILE", str(token))
    server.answer = lambda request: (200 if request.headers["Authorization"] == "Bearer fresh" else 401, {}, "")
    with opened(Webhook(url=server.url), tmp_path, EVENTS) as sink:
        sink.process(events(1), EVENTS)
        wait_until(lambda: server.requests)
        token.write_text("fresh\n")
        finish(sink)

    assert len(server.taken) == 1


@pytest.mark.parametrize(
    ("url", "mend"),
    [
        (f"https://ward:{SECRET}@127.0.0.1/", "FLOWGRAPH_WEBHOOK_USERNAME"),
        (f"https://ward:1/{SECRET}@127.0.0.1/", "FLOWGRAPH_WEBHOOK_USERNAME"),
        (f"https://127.0.0.1/?key={SECRET}", "FLOWGRAPH_WEBHOOK_URL"),
        (f"https://127.0.0.1:{SECRET}/", "must be http://HOST"),
        ("mqtt://127.0.0.1", "must be http://HOST"),
        (None, "needs a `url`"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, mend):
    with pytest.raises(InputError, match=mend) as refusal:
        scripted_graph(hook=hook(url))

    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("name", ["CA_FILE", "CERT_FILE", "TOKEN_FILE", "TOKEN"])
def test_a_bad_variable_is_named_before_anything_runs(monkeypatch, name):
    monkeypatch.setenv(f"FLOWGRAPH_WEBHOOK_{name}", f"{SECRET}\nand more")
    with pytest.raises(InputError, match=f"FLOWGRAPH_WEBHOOK_{name}") as refusal:
        scripted_graph(hook=hook("https://127.0.0.1"))

    assert SECRET not in str(refusal.value)


def test_two_inputs_of_one_kind_are_refused():
    with pytest.raises(InputError, match="two of its inputs are vitals"):
        scripted_graph(hook=hook("http://127.0.0.1") | {"input": ["radar.vitals", "radar.vitals"]})


def test_tls_checks_the_server_and_shows_the_client(secure_server, certificates, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FLOWGRAPH_WEBHOOK_CERT_FILE", str(certificates / "client.pem"))
    with opened(Webhook(url=secure_server.url), tmp_path, EVENTS) as sink:
        sink.process(events(2), EVENTS)
        wait_until(lambda: "certificate verify failed" in caplog.text)
        assert secure_server.requests == []

        monkeypatch.setenv("FLOWGRAPH_WEBHOOK_CA_FILE", str(certificates / "ca.pem"))
        finish(sink)

    assert starts(secure_server.taken) == [0, 1]


@pytest.mark.parametrize(
    ("url", "exposed"),
    [
        ("http://ward.example", True),
        ("https://ward.example", False),
        ("http://[::1]:80", False),
        ("http://localhost", False),
    ],
)
def test_only_plain_text_that_leaves_the_machine_counts_as_exposed(url, exposed):
    assert Webhook(url=url).endpoint.is_exposed == exposed
