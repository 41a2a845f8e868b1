"""Finding lost frames from a device's own counter, which no checksum protects."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

Frame = TypeVar("Frame")

# A number is believed when it comes at most this many frames before the next one. A damaged number rarely does.
NEAR_FRAMES = 16

# A longer jump, over an hour at usual frame rates, is a counter that began anew, not a count of lost frames.
LONGEST_GAP_FRAMES = 100_000


class FrameCounter(Generic[Frame]):
    """Pairs each frame with the number of frames lost before it. Repeats and stray numbers are dropped.

    A frame whose number jumps is held until the next frame bears it out. A restart counts as one lost frame, so that
    nothing is computed across it.
    """

    def __init__(self, ticks_a_frame: float = 1.0, wraps_at: float = 2**32) -> None:
        self._ticks_a_frame = ticks_a_frame
        self._wraps_at = wraps_at
        self._last: float | None = None
        self._held: tuple[float, Frame] | None = None

    def push(self, number: float, frame: Frame) -> list[tuple[int, Frame]]:
        step = None if self._last is None else self._frames_between(self._last, number)
        if step is not None and -NEAR_FRAMES <= step <= 0:
            return []

        borne_out = self._held is not None and 0 < self._frames_between(self._held[0], number) <= NEAR_FRAMES
        if borne_out and step != 1:
            return self._release() + self.push(number, frame)

        self._held = (number, frame)
        return self._release() if step == 1 else []

    def flush(self) -> list[tuple[int, Frame]]:
        """The frame that is still held, if its number is likely."""
        if self._held is None:
            return []
        if self._last is None or 0 < self._frames_between(self._last, self._held[0]) <= NEAR_FRAMES:
            return self._release()
        return []

    def _release(self) -> list[tuple[int, Frame]]:
        assert self._held is not None
        number, frame = self._held
        step = 1 if self._last is None else self._frames_between(self._last, number)
        self._last, self._held = number, None
        return [(step - 1 if 0 < step <= LONGEST_GAP_FRAMES else 1, frame)]

    def _frames_between(self, earlier: float, later: float) -> int:
        half = self._wraps_at / 2
        return round(((later - earlier + half) % self._wraps_at - half) / self._ticks_a_frame)


def in_slots(numbered: Iterable[tuple[int, Frame]]) -> Iterator[tuple[int, Frame]]:
    """Turn the numbers of a whole recording into slots in time, the first frame's being 0."""
    counter: FrameCounter[Frame] = FrameCounter()

    def believed() -> Iterator[tuple[int, Frame]]:
        for number, frame in numbered:
            yield from counter.push(number, frame)
        yield from counter.flush()

    slot = -1
    for lost, frame in believed():
        slot += lost + 1
        yield slot, frame
