"""Messages, and what a protocol has to do for them."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, Self

from nodes.sinks.rows import to_json

# Of messages, both as they are sent and as they are spooled.
VERSION = 1


class Message(NamedTuple):
    """`topic` and `retain` are for MQTT."""

    id: str
    body: str
    topic: str = ""
    retain: bool = False

    def line(self) -> bytes:
        return (to_json({"version": VERSION, **self._asdict()}) + "\n").encode()

    @classmethod
    def from_line(cls, line: bytes) -> Self | None:
        """None if the line is damaged, or of another version."""
        try:
            fields = json.loads(line)
            message = cls(*(fields[name] for name in cls._fields))
            is_sound = fields["version"] == VERSION and list(map(type, message)) == [str, str, str, bool]
        except (ValueError, KeyError, TypeError):
            return None
        return message if is_sound else None


def version_of(line: bytes) -> int:
    """The version of a spooled message, or 0 if the line is damaged."""
    try:
        return int(json.loads(line)["version"])
    except (ValueError, KeyError, TypeError, OverflowError):
        return 0


class Unavailable(Exception):
    """The receiver takes nothing now, through no fault of the message. It may have said for how long."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Link(Protocol):
    """A connection to a receiver, made when it is needed. After any exception it is closed, and then used again."""

    def send(self, messages: Sequence[Message]) -> Iterator[str | None]:
        """Yield, for each message in turn, None once it has been taken, or else why it is refused for good."""

    def idle(self) -> None:
        """Keep the connection alive, if the protocol needs that."""

    def close(self) -> None: ...
