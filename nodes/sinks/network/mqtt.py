"""Messages to an MQTT broker, with QoS 1.

The sender's thread turns paho's loop, and each connection gets a new client. So paho holds no queue of its own, and
the spool alone says what is still owed.
"""

from __future__ import annotations

import socket
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from nodes.sinks.network.endpoint import Endpoint
from nodes.sinks.network.link import Message, Unavailable

if TYPE_CHECKING:
    from paho.mqtt.client import Client
    from paho.mqtt.reasoncodes import ReasonCode

# A broker publishes the will after one and a half times this much silence.
KEEPALIVE_S = 20

# How many messages may await their acknowledgement where the broker does not say: mosquitto's default.
USUAL_WINDOW = 20

# Not authorized, topic name invalid, payload format invalid (MQTT 5, 3.4.2.1). Any other error may pass.
REFUSED_FOR_GOOD = (0x87, 0x90, 0x99)

# The most that a PUBLISH packet holds besides its topic and payload.
PACKET_OVERHEAD_BYTES = 10


class MqttLink:
    """`status_topic` retains `online` while it is connected, and `offline` afterwards, however that came about."""

    def __init__(self, endpoint: Endpoint, client_id: str, status_topic: str, version: int, timeout_s: float) -> None:
        self._endpoint = endpoint
        self._client_id = client_id
        self._status_topic = status_topic
        self._version = version
        self._timeout_s = timeout_s

        self._client: Client | None = None
        self._welcome: tuple[ReasonCode, Any] | None = None
        self._answers: dict[int, ReasonCode] = {}
        self._is_sound = False

    def send(self, messages: Sequence[Message]) -> Iterator[str | None]:
        client = self._client or self._connect()
        awaited: deque[int | None] = deque()
        for message in messages:
            if len(awaited) >= self._limit("ReceiveMaximum", USUAL_WINDOW):
                yield self._verdict(client, awaited.popleft())
            size = len(message.topic.encode()) + len(message.body.encode()) + PACKET_OVERHEAD_BYTES
            fits = size <= self._limit("MaximumPacketSize", size)
            awaited.append(client.publish(message.topic, message.body, 1, message.retain).mid if fits else None)
        while awaited:
            yield self._verdict(client, awaited.popleft())

    def idle(self) -> None:
        self._turn(self._client or self._connect(), 0.0)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        try:
            if self._is_sound:
                self._announce(client, "offline")
                client.disconnect()
        finally:
            if connection := client.socket():
                connection.close()

    def _connect(self) -> Client:
        from paho.mqtt.client import Client, MQTTv5, MQTTv311
        from paho.mqtt.enums import CallbackAPIVersion

        protocol = MQTTv5 if self._version == 5 else MQTTv311
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, protocol=protocol, reconnect_on_failure=False)
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        client.connect_timeout = self._timeout_s
        client.max_inflight_messages = 0
        client.will_set(self._status_topic, "offline", qos=1, retain=True)
        username, password = self._endpoint.login()
        if username or password:
            client.username_pw_set(username, password or None)
        if self._endpoint.is_secure:
            client.tls_set_context(self._endpoint.tls())

        self._client, self._welcome, self._is_sound = client, None, False
        self._answers.clear()
        client.connect(self._endpoint.host, self._endpoint.port, KEEPALIVE_S)
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wait(client, lambda: self._welcome is not None)
        self._announce(client, "online")
        return client

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, properties: Any) -> None:
        self._welcome = code, properties

    def _on_publish(self, _client: Client, _data: Any, number: int, code: ReasonCode, _properties: Any) -> None:
        self._answers[number] = code

    def _limit(self, name: str, otherwise: int) -> int:
        return getattr(self._welcome and self._welcome[1], name, None) or otherwise

    def _announce(self, client: Client, status: str) -> None:
        self._verdict(client, client.publish(self._status_topic, status, qos=1, retain=True).mid)

    def _verdict(self, client: Client, number: int | None) -> str | None:
        if number is None:
            return f"it is larger than {self._endpoint} allows"
        self._wait(client, lambda: number in self._answers)
        code = self._answers.pop(number)
        if code.is_failure and code.value not in REFUSED_FOR_GOOD:
            self._is_sound = False
            raise Unavailable(f"{self._endpoint} answered: {code}")
        return f"{self._endpoint} answered: {code}" if code.is_failure else None

    def _wait(self, client: Client, has_come: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._timeout_s
        while not has_come():
            if (left_s := deadline - time.monotonic()) <= 0:
                self._is_sound = False
                raise Unavailable(f"{self._endpoint} did not answer within {self._timeout_s:g} s")
            self._turn(client, min(left_s, 1.0))

    def _turn(self, client: Client, timeout_s: float) -> None:
        self._is_sound = False
        lost = client.loop(timeout_s)
        if self._welcome and self._welcome[0].is_failure:
            raise Unavailable(f"{self._endpoint} refused the connection: {self._welcome[0]}")
        if lost:
            raise Unavailable(f"the connection to {self._endpoint} was lost")
        self._is_sound = True
