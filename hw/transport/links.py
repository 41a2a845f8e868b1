"""Serial ports and sockets, opened only at addresses that the user gives."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from hw.errors import FormatError
from hw.transport.events import Decoder, Driver, relay

# A read waits this long at most, which bounds both the delay of a sample and the time that closing takes.
READ_S = 0.05
CONNECT_S = 1.5

READ_BYTES = 1 << 16

# Linux grants at most net.core.rmem_max of this.
RECEIVE_BUFFER_BYTES = 1 << 23


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, usual_port: int | None = None) -> Self:
        """`host:port`, of IPv4 or by name. The port may be left out where the protocol has a usual one."""
        host, colon, port = text.strip().partition(":")
        port = port if colon else str(usual_port)
        is_host = host.isascii() and all(0 < len(label) < 64 for label in host.split(".")) and "/" not in host
        if not (is_host and port.isdecimal() and 0 < int(port) < 65536):
            raise FormatError(f"{text!r} is not an address; write it as HOST:PORT, with a port from 1 to 65535")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Say what was being tried, which the system's own errors don't."""
    try:
        yield
    except OSError as error:
        raise ConnectionError(f"can't {what}: {error.strerror or error}") from None


@contextmanager
def serial_port(name: str, baud: int) -> Iterator[Any]:
    """A port at 8N1, locked against other processes, which would each get a part of the bytes."""
    import serial

    try:
        port = serial.Serial(name, baud, timeout=READ_S, write_timeout=CONNECT_S, exclusive=True)
    except Exception as error:
        # A port that vanishes while it is being set up raises ValueError or termios.error.
        raise ConnectionError(f"can't open {name} at {baud} baud: {getattr(error, 'strerror', 0) or error}") from None
    with port:
        yield port


def serial_driver(name: str, baud: int, decoder: Decoder, hint: str) -> Driver:
    with serial_port(name, baud) as port:
        yield from relay(lambda: port.read(READ_BYTES), decoder, name, f"check the baud rate ({baud}) and {hint}")


@contextmanager
def udp_socket(address: Address) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        link.settimeout(READ_S)
        with failing_as(f"listen on {address}"):
            link.bind(address)
        yield link


def datagrams(link: socket.socket, sender: str | None) -> Callable[[], bytes]:
    """A function that reads one datagram, passing over those of any other host than `sender`."""
    with failing_as(f"find {sender}"):
        allowed = sender and socket.gethostbyname(sender)

    def read() -> bytes:
        try:
            data, (host, _) = link.recvfrom(READ_BYTES)
        except TimeoutError:
            return b""
        return data if allowed in (None, host) else b""

    return read


def tcp_driver(address: Address, decoder: Decoder, hint: str) -> Driver:
    with failing_as(f"connect to {address}"):
        link = socket.create_connection(address, CONNECT_S)

    def read() -> bytes:
        try:
            data = link.recv(READ_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError(f"{address} closed the connection")
        return data

    with link:
        link.settimeout(READ_S)
        yield from relay(read, decoder, str(address), hint)
