"""The bounded queue between a device's thread and its bed."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flowgraph.core.streams import Array, StreamType

# A device that is silent for this long has lost samples, and the clock says how many. Shorter pauses are jitter.
SILENCE_S = 2.0

# A counter that claims a loss this much longer than the time that has passed is damaged, or has restarted.
COUNTER_SLACK_S = 60.0

# A device's own readings come a few a second; more than this many waiting means that nobody is taking them.
MAX_WAITING_ROWS = 1000


class Inbox:
    """Where a `LiveSource` puts what arrives. When it is full the oldest samples are shed, counted and marked."""

    def __init__(self, stream: StreamType, capacity_s: float, clock: Callable[[], float] = time.time) -> None:
        self._stream = stream
        self._capacity = stream.samples(capacity_s)
        self._clock = clock
        self._lock = threading.Lock()
        self._closed = threading.Event()

        self._parts: deque[Array | int] = deque()  # samples, or the length of a gap
        self._rows: deque[tuple[int, dict[str, Any]]] = deque(maxlen=MAX_WAITING_ROWS)
        self._held = 0  # samples in _parts, gaps apart
        self._assumed_lost = 0  # marked by the clock since the device last spoke
        self._heard_at = clock()
        self._position = 0

        self.waiting = 0
        self.shed = 0
        self.arrived_at = self._heard_at

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def wait(self, timeout_s: float) -> bool:
        """Sleep, but wake at once and return True if the inbox is closed."""
        return self._closed.wait(timeout_s)

    def put(self, values: ArrayLike) -> None:
        """Add the next samples, time first. Damaged ones may be NaN."""
        samples = np.array(values, dtype=self._stream.kind.dtype).reshape(-1, *self._stream.shape)
        if not len(samples):
            return
        with self._lock:
            if self._assumed_lost:
                self._mark_silence(but_for=len(samples))
            self._parts.append(samples)
            self._held += len(samples)
            self._advance(len(samples))
            self._assumed_lost = 0
            self._heard_at = self.arrived_at = self._clock()
            self._shed_oldest()

    def lose(self, count: int) -> None:
        """Say that the device's counter skipped this many samples. What the clock has already marked is part of it."""
        with self._lock:
            silent_s = self._clock() - self._heard_at
            if count > (silent_s + COUNTER_SLACK_S) * self._stream.rate_hz:
                count = self._stream.samples(silent_s)
            self._mark_gap(count - self._assumed_lost)
            self._assumed_lost = 0
            self._heard_at = self._clock()

    def begin_with_gap(self, count: int) -> None:
        """The engine's way to mark the time for which nobody was listening."""
        with self._lock:
            self._mark_gap(count)
            self._heard_at = self.arrived_at = self._clock()

    def put_row(self, **columns: Any) -> None:
        """Add a row to the second output, timed at the next sample."""
        with self._lock:
            self._rows.append((self._position, columns))

    def close(self) -> None:
        self._closed.set()

    def watch(self) -> None:
        """Let time go on, as a gap, while the device is silent."""
        if self._clock() - self._heard_at >= SILENCE_S:
            with self._lock:
                self._mark_silence(but_for=self._stream.samples(SILENCE_S / 2))

    def take(self, limit: int) -> tuple[Array, list[tuple[int, dict[str, Any]]]]:
        """Up to `limit` samples, and the rows that go with them, each with its place among those samples."""
        with self._lock:
            first = self._position - self.waiting
            taken = [self._stream.gap(0)]
            while self._parts and limit:
                taken.append(self._pop(limit))
                limit -= len(taken[-1])
                self.waiting -= len(taken[-1])

            rows = []
            while self._rows and self._rows[0][0] < self._position - self.waiting:
                position, columns = self._rows.popleft()
                rows.append((position - first, columns))
        return np.concatenate(taken), rows

    def _pop(self, limit: int) -> Array:
        part = self._parts.popleft()
        if isinstance(part, int):
            if part > limit:
                self._parts.appendleft(part - limit)
            return self._stream.gap(min(part, limit))
        if len(part) > limit:
            self._parts.appendleft(part[limit:])
        self._held -= min(len(part), limit)
        return part[:limit]

    def _advance(self, count: int) -> None:
        self._position += count
        self.waiting += count

    def _mark_gap(self, count: int) -> None:
        if count <= 0:
            return
        self._advance(count)
        if self._parts and isinstance(self._parts[-1], int):
            count += int(self._parts.pop())
        self._parts.append(count)

    def _mark_silence(self, but_for: int) -> None:
        now = self._clock()
        lost = int((now - self._heard_at) * self._stream.rate_hz) - but_for - self._assumed_lost
        if lost > 0:
            self._mark_gap(lost)
            self._assumed_lost += lost
            self.arrived_at = now

    def _shed_oldest(self) -> None:
        gap = 0
        while (excess := self._held - self._capacity) > 0:
            oldest = self._parts[0]
            if isinstance(oldest, int):
                self._parts.popleft()
                gap += oldest
            else:
                shed = len(self._pop(excess))
                self.shed += shed
                gap += shed
        if gap:
            self._parts.appendleft(gap)
