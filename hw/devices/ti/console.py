"""The command port of TI's demo firmware."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hw.transport.events import Driver, Notice
from hw.transport.links import serial_port

BAUD = 115_200
START, STOP = "sensorStart", "sensorStop"

# sensorStart calibrates before it answers.
ANSWER_S = 3.0
LONGEST_ANSWER_BYTES = 4096

ACCEPTED = ("Done", "Ignored")
REFUSED = "Error"
UNKNOWN = "not recognized"


class Console:
    def __init__(self, port: Any) -> None:
        self._port = port

    def configure(self, commands: list[str]) -> Driver:
        """Stop the radar and send it a .cfg, but for the line that starts it."""
        for command in (STOP, *(command for command in commands if command.split()[0] not in (START, STOP))):
            yield from self.send(command)

    def send(self, command: str) -> Driver:
        self._port.read(self._port.in_waiting)
        self._port.write(command.encode() + b"\n")

        answer, deadline = "", time.monotonic() + ANSWER_S
        while not any(word in answer for word in (*ACCEPTED, REFUSED, UNKNOWN)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{self._port.name} does not answer `{command}`; check that it is the command port")
            answer = answer[-LONGEST_ANSWER_BYTES:] + self._port.read(max(1, self._port.in_waiting)).decode("latin-1")
            yield []

        # The firmware loses what is typed before its prompt.
        answer += self._port.read_until(b">").decode("latin-1")
        if REFUSED in answer:
            reason = answer[answer.index(REFUSED) :].splitlines()[0]
            raise ConnectionError(f"the radar refuses `{command}` ({reason!r}); check the .cfg against its firmware")
        if UNKNOWN in answer:
            yield [Notice(f"the radar's firmware does not know `{command}`")]


@contextmanager
def console(name: str | None) -> Iterator[Console | None]:
    """The radar's console, if the user named its port. The radar is stopped at the end."""
    if name is None:
        yield None
        return
    with serial_port(name, BAUD) as port:
        try:
            yield Console(port)
        finally:
            with suppress(OSError):
                port.write(STOP.encode() + b"\n")
