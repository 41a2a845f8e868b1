"""What the live radars share: one connection to a device, for however many beds it watches."""

import math
import threading
import time
from contextlib import closing
from typing import ClassVar

import numpy as np

from flowgraph import Inbox, LiveSource
from hw.readings import Readings
from hw.recording import Array
from hw.transport.events import Driver, Event, Lost, Notice
from nodes.sources.device_rates import DEVICE_COLUMNS
from nodes.sources.file import as_input_error

# How often a bed that is served by another's connection looks whether it must take that over.
HANDOVER_S = 0.1

# Parameters that are each bed's own, even where beds share a radar.
OWN_PARAMETERS = {"chunk_s", "buffer_s"}


class SharedDevice:
    """The beds of this process that listen to one device. Whichever holds `turn` drives it for all."""

    def __init__(self, rate_hz: float) -> None:
        self.turn = threading.Lock()
        self._joining = threading.Lock()
        self._inboxes: tuple[Inbox, ...] = ()
        self._rate_hz = rate_hz
        self._begin()

    def _begin(self) -> None:
        self._heard_at: float | None = None
        self._is_broken = False
        self._readings: Readings | None = None
        self._reported_samples = math.inf

    def join(self, inbox: Inbox) -> None:
        with self._joining:
            others = tuple(other for other in self._inboxes if not other.closed and other is not inbox)
            if not others and inbox not in self._inboxes:
                self._begin()
            self._inboxes = (*others, inbox)

    def reconnect(self) -> None:
        self._is_broken = self._heard_at is not None

    def hear(self, event: Array | Lost | Readings) -> None:
        if isinstance(event, Readings):
            known = (old if math.isnan(new) else new for old, new in zip(self._readings or event, event, strict=True))
            self._readings = Readings(*known)
        elif isinstance(event, Lost):
            self._lose(event.count)
        else:
            self._put(event)

    def _lose(self, count: int) -> None:
        for inbox in self._inboxes:
            inbox.lose(count)

    def _put(self, samples: Array) -> None:
        now = time.monotonic()
        if self._is_broken and self._heard_at is not None:
            self._lose(max(1, round((now - self._heard_at) * self._rate_hz) - len(samples)))
        self._heard_at, self._is_broken = now, False

        # A device may repeat its figures with every frame; they are passed on once a second.
        if self._readings is not None and self._reported_samples >= self._rate_hz:
            for inbox in self._inboxes:
                inbox.put_row(**dict(zip(DEVICE_COLUMNS, self._readings, strict=True)))
            self._readings, self._reported_samples = None, 0

        self._reported_samples += len(samples)
        for inbox in self._inboxes:
            if not inbox.closed:
                inbox.put(samples)


class LiveRadar(LiveSource):
    """A live source that is one of hw's drivers. Beds with the same type and parameters share the connection."""

    shared_devices: ClassVar[dict[str, SharedDevice]] = {}

    def driver(self) -> Driver:
        raise NotImplementedError

    def listen(self, inbox: Inbox) -> None:
        key = self.type_name + self.model_dump_json(exclude=OWN_PARAMETERS)
        shared = self.shared_devices.setdefault(key, SharedDevice(self.output_streams()[0].rate_hz))
        shared.join(inbox)

        while not inbox.closed:
            if shared.turn.acquire(timeout=HANDOVER_S):
                try:
                    self._drive(shared, inbox)
                finally:
                    shared.turn.release()

    def _drive(self, shared: SharedDevice, inbox: Inbox) -> None:
        shared.reconnect()
        said: set[Event] = set()
        with as_input_error(), closing(self.driver()) as driver, np.errstate(invalid="ignore"):
            while not inbox.closed:
                for event in next(driver):
                    if not isinstance(event, Notice):
                        shared.hear(event)
                    elif event not in said:
                        said.add(event)
                        self.warn(event.text)
