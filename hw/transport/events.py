"""What a driver reports, and the loop that every driver shares."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hw.readings import Readings
from hw.recording import Array

# After a pause this long, nothing more is expected of a frame or of a packet that is overdue.
IDLE_S = 0.5

# A device that gives no sample for this long is connected anew. An Arduino takes 2 s to start when its port opens.
PATIENCE_S = 5.0


@dataclass(frozen=True)
class Lost:
    count: int


@dataclass(frozen=True)
class Notice:
    """Something that the user should know."""

    text: str


# An array holds the next samples, time first.
Event = Array | Lost | Readings | Notice

# A driver yields a few times a second, if only an empty list, so that it can be closed. It raises OSError when the
# device should be connected anew.
Driver = Generator[list[Event], None, None]


class Decoder(Protocol):
    def feed(self, data: bytes) -> list[Event]: ...

    def flush(self) -> list[Event]: ...


def relay(read: Callable[[], bytes], decoder: Decoder, place: str, hint: str, patience_s: float = PATIENCE_S) -> Driver:
    """Decode whatever `read` gives, which is nothing when it times out."""
    heard_at = sampled_at = time.monotonic()
    while True:
        try:
            data = read()
        except OSError:
            yield decoder.flush()
            raise

        now = time.monotonic()
        heard_at = now if data else heard_at
        events = decoder.feed(data) if data else decoder.flush() if now - heard_at > IDLE_S else []
        if any(isinstance(event, np.ndarray) for event in events):
            sampled_at = now
        yield events

        if now - sampled_at > patience_s:
            came = "bytes but no samples come" if heard_at > sampled_at else "nothing comes"
            raise TimeoutError(f"{came} from {place}; {hint}")


def after_gap(lost: int, samples: Array) -> list[Event]:
    return [Lost(lost), samples] if lost else [samples]
