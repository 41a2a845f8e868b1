"""Putting packets back in order, by the position that each states for its payload."""

from collections.abc import Sized
from typing import Generic, NamedTuple, TypeVar

Payload = TypeVar("Payload", bound=Sized)


class Placed(NamedTuple, Generic[Payload]):
    """A payload in its turn, and how much is lost before it: None if the sender began anew."""

    position: int
    lost: int | None
    payload: Payload


class Sequencer(Generic[Payload]):
    """Waits for a missing packet until `depth` later ones have come. Repeats and latecomers are dropped.

    A far position is believed only if the packet that follows it is there too, since it may be a damaged one.
    """

    def __init__(self, depth: int, wraps_at: int, first: int | None = None) -> None:
        self.waiting: dict[int, Payload] = {}
        self._depth = depth
        self._wraps_at = wraps_at
        self._expected = first
        self._behind: list[tuple[int, Payload]] = []

    def push(self, position: int, payload: Payload) -> list[Placed[Payload]]:
        if not len(payload):
            return []
        if self._expected is None:
            self._expected = position

        if self._ahead(position) < 0:
            self._behind.append((position, payload))
            return self._restart() if len(self._behind) > self._depth else []

        self._behind.clear()
        self.waiting.setdefault(position, payload)
        placed = self._in_order(0)
        while len(self.waiting) > self._depth:
            placed += self._skip()
        return placed

    def flush(self) -> list[Placed[Payload]]:
        placed = []
        while self.waiting:
            placed += self._skip()
        return placed

    def _ahead(self, position: int) -> int:
        assert self._expected is not None
        half = self._wraps_at // 2
        return (position - self._expected + half) % self._wraps_at - half

    def _after(self, position: int, payload: Payload) -> int:
        return (position + len(payload)) % self._wraps_at

    def _in_order(self, lost: int | None) -> list[Placed[Payload]]:
        placed = []
        while (position := self._expected) is not None and position in self.waiting:
            payload = self.waiting.pop(position)
            placed.append(Placed(position, lost, payload))
            self._expected, lost = self._after(position, payload), 0
        return placed

    def _skip(self) -> list[Placed[Payload]]:
        """Give up on what comes before the nearest packet."""
        nearest = min(self.waiting, key=self._ahead)
        payload, lost = self.waiting[nearest], self._ahead(nearest)
        if lost < 0 or (
            lost > self._depth * max(map(len, self.waiting.values())) and not self._goes_on(nearest, payload)
        ):
            del self.waiting[nearest]
            return []
        self._expected = nearest
        return self._in_order(lost)

    def _goes_on(self, position: int, payload: Payload) -> bool:
        return self._after(position, payload) in self.waiting

    def _restart(self) -> list[Placed[Payload]]:
        """Only old positions come any more. If they differ from each other, the sender has begun anew."""
        behind = dict(self._behind)
        self._behind.clear()
        if len(behind) <= self._depth:
            return []
        placed = self.flush()
        self.waiting, self._expected = behind, min(behind, key=self._ahead)
        return placed + self._in_order(None)
