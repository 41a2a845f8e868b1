import json
import signal
import subprocess

import pytest

import flowgraph
from flowgraph import InputError
from nodes.sinks.mqtt import Mqtt
from tests.nodes.sinks.receivers import wait_until
from tests.nodes.sinks.ward import VITALS, finish, opened, scripted_graph, send, vitals

SECRET = "s3cret-of-the-ward"


def bodies(heard, kind="vitals"):
    return [
        json.loads(each.payload) for each in list(heard) if each.topic.count("/") == 2 and each.topic.endswith(kind)
    ]


def wait_for(heard, count):
    wait_until(lambda: len({body["id"] for body in bodies(heard)}) >= count)


@pytest.mark.parametrize("version", [3, 5])
def test_each_row_arrives_under_its_bed(start_broker, tmp_path, version):
    broker = start_broker()
    heard = broker.subscribe()
    send(Mqtt(url=broker.url, topic="icu", mqtt_version=version), tmp_path, vitals(60, ["a", "b/+#"]), VITALS)
    wait_for(heard, 120)

    assert {each.topic for each in heard if "vitals" in each.topic} == {"icu/a/vitals", "icu/b%2F%2B%23/vitals"}
    assert [(body["bed"], body["time_s"], body["heart_rate_bpm"]) for body in bodies(heard)] == [
        (row["bed"], row["time_s"], row["heart_rate_bpm"]) for row in vitals(60, ["a", "b/+#"]).to_pylist()
    ]


def test_status_is_retained_and_a_rate_never_is(start_broker, tmp_path):
    broker = start_broker()
    early = broker.subscribe()
    send(Mqtt(url=broker.url), tmp_path, vitals(15), VITALS)
    wait_until(lambda: early and early[-1].payload == "offline")
    late = broker.subscribe()
    wait_until(lambda: len(late) == 2)

    assert [(body["time_s"], body["state"]) for body in bodies(early, "status")] == [
        (1, "moving"),
        (3, "measuring"),
        (11, "moving"),
        (13, "measuring"),
    ]
    assert [each.payload for each in early if each.topic == "flowgraph/status"] == ["online", "offline"]
    assert {each.topic for each in late if each.retained} == {"flowgraph/status", "flowgraph/a/status"}
    assert "bpm" not in "".join(each.payload for each in late)


def test_messages_do_not_depend_on_batches(start_broker, tmp_path):
    broker = start_broker()
    heard = broker.subscribe()
    for size, runs in ((1000, 1), (3, 2)):
        send(Mqtt(url=broker.url), tmp_path, vitals(25, "ab"), VITALS, size)
        wait_until(lambda: [each.payload for each in heard].count("offline") == runs)  # noqa: B023

    assert heard[: len(heard) // 2] == heard[len(heard) // 2 :]


def test_killing_the_broker_in_mid_run_loses_no_row(start_broker, tmp_path):
    broker = start_broker()
    heard = broker.subscribe()
    broker.save()
    graph = scripted_graph(3, mqtt={"type": "sink.mqtt", "input": "radar.vitals", "url": broker.url, "drain_s": 60})
    flowgraph.run(graph, duration_s=300)
    wait_for(heard, 900)
    undisturbed = bodies(heard)
    heard.clear()

    def disturb(done_s, _):
        if done_s >= 360 and not killed:
            wait_until(lambda: bodies(heard))
            broker.kill()
            killed.append(len(bodies(heard)))
        elif done_s >= 720 and broker.process.poll() is not None:
            broker.start()

    killed = []
    results = flowgraph.run(graph, duration_s=300, progress=disturb)
    wait_for(heard, 900)

    once = {body["id"]: body for body in bodies(heard)}.values()
    assert 0 < killed[0] < 900
    assert results.failures == {}
    assert [body | {"id": "", "run": ""} for body in once] == [body | {"id": "", "run": ""} for body in undisturbed]


def test_a_broker_that_freezes_is_left_and_joined_again(start_broker, tmp_path, caplog):
    broker = start_broker()
    heard = broker.subscribe()
    with opened(Mqtt(url=broker.url, timeout_s=0.2), tmp_path, VITALS) as sink:
        broker.process.send_signal(signal.SIGSTOP)
        sink.process(vitals(10), VITALS)
        wait_until(lambda: "did not answer" in caplog.text)
        assert sink.backlog == 12  # with two changes of state

        broker.process.send_signal(signal.SIGCONT)
        finish(sink)
        assert sink.backlog == 0
    wait_for(heard, 10)


def test_what_the_broker_forbids_is_set_aside(start_broker, tmp_path):
    (rules := tmp_path / "rules").write_text("topic flowgraph/status\ntopic flowgraph/b/#\n")
    broker = start_broker(["allow_anonymous true", f"acl_file {rules}"])
    heard = broker.subscribe()
    send(Mqtt(url=broker.url), tmp_path, vitals(2, "ab"), VITALS)
    wait_for(heard, 2)

    refused = [json.loads(line) for line in (tmp_path / "spool/sink.mqtt/refused.jsonl").read_text().splitlines()]
    assert {body["bed"] for body in bodies(heard)} == {"b"}
    assert [entry["topic"] for entry in refused] == ["flowgraph/a/vitals", "flowgraph/a/status", "flowgraph/a/vitals"]
    assert "Not authorized" in refused[0]["reason"]


def test_a_message_that_is_too_large_does_not_block_the_rest(start_broker, tmp_path):
    broker = start_broker(["allow_anonymous true", "max_packet_size 500"])
    heard = broker.subscribe()
    send(Mqtt(url=broker.url), tmp_path, vitals(1, ["x" * 200, "b"]), VITALS)
    wait_for(heard, 1)

    assert [body["bed"] for body in bodies(heard)] == ["b"]
    assert "larger than" in (tmp_path / "spool/sink.mqtt/refused.jsonl").read_text()


def test_tls_and_a_password_come_from_the_environment(start_broker, certificates, tmp_path, monkeypatch, caplog):
    passwords, server = tmp_path / "passwords", certificates / "server.pem"
    broker_files = [f"password_file {passwords}", f"certfile {server}", f"keyfile {server}"]
    passwords.write_text(f"ward:{SECRET}\n")
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
    broker = start_broker(broker_files)
    heard = broker.subscribe()
    monkeypatch.setenv("FLOWGRAPH_MQTT_CA_FILE", str(certificates / "ca.pem"))
    monkeypatch.setenv("FLOWGRAPH_MQTT_USERNAME", "ward")
    monkeypatch.setenv("FLOWGRAPH_MQTT_PASSWORD", "not-" + SECRET)

    with opened(Mqtt(url=broker.url.replace("mqtt:", "mqtts:")), tmp_path, VITALS) as sink:
        sink.process(vitals(5), VITALS)
        wait_until(lambda: "refused the connection: Not authorized" in caplog.text)
        monkeypatch.setenv("FLOWGRAPH_MQTT_PASSWORD", SECRET)
        finish(sink)
    wait_for(heard, 5)

    assert SECRET not in caplog.text


@pytest.mark.parametrize("topic", ["ward/#", "+", "$SYS", "/", "a\0"])
def test_a_topic_that_can_not_be_published_to_is_refused(topic):
    with pytest.raises(InputError, match="topic of mqtt"):
        scripted_graph(mqtt={"type": "sink.mqtt", "input": "radar.vitals", "url": "mqtt://127.0.0.1", "topic": topic})
