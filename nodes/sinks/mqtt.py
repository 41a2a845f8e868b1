"""Rows as MQTT messages."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import Field, field_validator

from flowgraph import ROWS, Inputs, StreamType, state
from nodes.sinks.names import safe_name
from nodes.sinks.network.link import Message
from nodes.sinks.network.mqtt import MqttLink
from nodes.sinks.network.sink import NetworkSink, stable_id
from nodes.sinks.rows import Row

# A rate is never retained: it would look current however stale it was.
STATUS_COLUMNS = ("bed", "time_s", "time_utc", "state")


class Mqtt(NetworkSink, type="sink.mqtt"):
    """Publish each row as a JSON object to TOPIC/BED/KIND, with QoS 1. Each bed's state is retained as its `status`."""

    scheme: ClassVar[str] = "mqtt"

    input = Inputs(ROWS)

    topic: str = Field("flowgraph", max_length=1000, description="How every topic begins.")
    mqtt_version: Literal[3, 5] = Field(5, description="5, or 3 for 3.1.1, in which a broker can't report a refusal.")

    @field_validator("topic")
    @classmethod
    def _can_be_published_to(cls, topic: str) -> str:
        if not topic.strip("/") or topic.startswith("$") or "+" in topic or "#" in topic or not topic.isprintable():
            raise ValueError("it must be a name such as ward/7, without + or #, and not beginning with $")
        return topic.rstrip("/")

    @state
    def bed_states(self) -> dict[str, str]:
        return {}

    def link(self) -> MqttLink:
        # Every broker takes 23 letters and digits.
        client_id = "flowgraph" + stable_id(self.context.run, self.context.name).replace("-", "")[:14]
        return MqttLink(self.endpoint, client_id, f"{self.topic}/status", self.mqtt_version, self.timeout_s)

    def messages(self, row_id: str, row: Row, stream: StreamType) -> Iterator[Message]:
        bed = f"{self.topic}/{safe_name(row['bed'])}"
        yield Message(row_id, self.body(row_id, row, stream.kind.name), f"{bed}/{safe_name(stream.kind.name)}")

        if stream.kind.states and self.bed_states.get(row["bed"]) != row["state"]:
            self.bed_states[row["bed"]] = row["state"]
            status_id, status = stable_id(row_id, "status"), {name: row[name] for name in STATUS_COLUMNS}
            yield Message(status_id, self.body(status_id, status, "status"), f"{bed}/status", retain=True)
