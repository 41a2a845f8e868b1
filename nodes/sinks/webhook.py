"""Events and alerts as HTTP requests."""

from typing import ClassVar

from flowgraph import ROWS, Inputs, StreamType
from nodes.sinks.network.http import HttpLink
from nodes.sinks.network.link import Message
from nodes.sinks.network.sink import NetworkSink
from nodes.sinks.rows import Row


def request_headers(message: Message) -> dict[str, str]:
    return {"Content-Type": "application/json", "Idempotency-Key": message.id}


class Webhook(NetworkSink, type="sink.webhook"):
    """POST each row to a URL as a JSON object. It is meant for events and alerts, and takes any rows."""

    scheme: ClassVar[str] = "http"

    input = Inputs(ROWS)

    def link(self) -> HttpLink:
        return HttpLink(self.endpoint, self.endpoint.path, request_headers, self.timeout_s)

    def messages(self, row_id: str, row: Row, stream: StreamType) -> list[Message]:
        return [Message(row_id, self.body(row_id, row, stream.kind.name))]
