"""The limit on how much of a signal a node may hold."""

import math

from flowgraph import StreamType

# Up to 1.6 GB. Ten minutes of a 2 kHz radar are 1.2 million, and of four receivers' range profiles 10 million.
MOST_HELD_VALUES = 100_000_000


def require_room(stream: StreamType, duration_s: float, name: str) -> None:
    """Refuse a length of time, set by the parameter `name`, that holds too much of this stream."""
    count = stream.samples(duration_s) * math.prod(stream.shape)
    if count > MOST_HELD_VALUES:
        raise ValueError(
            f"{name} would hold {count:,} values of {stream}, and the limit is {MOST_HELD_VALUES:,}; "
            "lower it, or put filter.decimate first"
        )
