"""What all emulators share, and playing samples through one at their own pace."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Protocol, Self

import numpy as np

from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.faults import Faults

# Samples go out, and commands are answered, this often.
TICK_S = 0.005

# A driver empties a serial port as it opens it, so the first samples wait this long.
SETTLE_S = 0.2


class Port(Protocol):
    name: str

    @property
    def is_heard(self) -> bool: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Emulator:
    """A device that writes packets to a port.

    Attributes:
        parameters: What its driver needs to know, under the names that the source nodes use.
    """

    def __init__(self, port: Port, rate_hz: float, faults: Faults | None) -> None:
        self.port = port
        self.rate_hz = rate_hz
        self.parameters: dict[str, Any] = {}
        self._faults = faults or Faults()
        self._resources = ExitStack()
        self._resources.callback(port.close)

    def serve(self) -> bool:
        """Answer any commands, and say whether samples would now be heard."""
        return self.port.is_heard

    def send(self, start: int, samples: Array, readings: Readings) -> None:
        for packet in self._faults.apply(self.encode(start, samples, readings)):
            self.port.write(packet)

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterable[bytes]:
        """The packets for the samples from index `start`. A sample that is NaN is to be lost on the way."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()


def known(start: int, samples: Array) -> Iterable[tuple[int, Array]]:
    """Each sample that is not lost, with its index."""
    return ((index, sample) for index, sample in enumerate(samples, start) if np.isfinite(sample).all())


def play(
    emulator: Emulator,
    blocks: Iterable[tuple[Array, Readings]],
    speed: float = 1.0,
    stop: threading.Event | None = None,
) -> None:
    """Wait for a driver, and then send each block when it is due, whether or not the driver stays.

    `stop` is never waited on, so a signal handler may set it without a deadlock.
    """
    stop = stop or threading.Event()

    def serve_until(due: float) -> None:
        emulator.serve()
        while (left_s := due - time.monotonic()) > 0 and not stop.is_set():
            time.sleep(min(left_s, TICK_S))
            emulator.serve()

    while not emulator.serve() and not stop.is_set():
        time.sleep(TICK_S)

    began, start = time.monotonic() + SETTLE_S, 0
    for samples, readings in blocks:
        serve_until(began + (start + len(samples)) / (emulator.rate_hz * speed))
        if stop.is_set():
            return
        emulator.send(start, samples, readings)
        start += len(samples)

    # What a closed pseudo-terminal still holds is lost.
    serve_until(time.monotonic() + SETTLE_S)
