"""The device's end of a pseudo-terminal or of a loopback socket. None of them ever blocks."""

import ipaddress
import os
import select
import socket
from contextlib import suppress

from hw.errors import FormatError
from hw.transport.links import READ_BYTES, Address

LOOPBACK = "127.0.0.1"


def on_loopback(address: Address | None) -> Address:
    """The address, which must be this computer's own; without one, port 0, for the system to choose."""
    if address is None:
        return Address(LOOPBACK, 0)
    with suppress(ValueError):
        if ipaddress.IPv4Address(host := LOOPBACK if address.host == "localhost" else address.host).is_loopback:
            return Address(host, address.port)
    raise FormatError(f"an emulator stays on this computer, and {address.host} is not on it; use {LOOPBACK}")


def bound(kind: socket.SocketKind, address: Address | None) -> socket.socket:
    place = on_loopback(address)
    link = socket.socket(socket.AF_INET, kind)
    link.setblocking(False)
    if kind == socket.SOCK_STREAM:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        link.bind(place)
    except OSError as error:
        link.close()
        raise FormatError(f"can't serve on {place}: {error.strerror}; choose another port") from None
    return link


def udp_destination(address: Address | None) -> Address:
    """Where to send datagrams: the address given, or a port that is free for a driver to listen on."""
    if address is not None:
        return on_loopback(address)
    with bound(socket.SOCK_DGRAM, None) as link:
        return Address(*link.getsockname())


class Terminal:
    """A serial port's far end. What is written while nobody reads is lost, as on a wire."""

    def __init__(self) -> None:
        import tty

        self._master, near_end = os.openpty()
        self.name = os.ttyname(near_end)
        tty.setraw(near_end)
        os.close(near_end)
        os.set_blocking(self._master, False)

    @property
    def is_heard(self) -> bool:
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        return not poll.poll(0)

    def read(self) -> bytes:
        try:
            return os.read(self._master, READ_BYTES)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        if self.is_heard:
            with suppress(OSError):
                os.write(self._master, data)

    def close(self) -> None:
        os.close(self._master)


class TcpServer:
    """Serves whoever connected last."""

    def __init__(self, address: Address | None) -> None:
        self._listener = bound(socket.SOCK_STREAM, address)
        self._listener.listen()
        self._client: socket.socket | None = None
        self.name = str(Address(*self._listener.getsockname()))

    @property
    def is_heard(self) -> bool:
        with suppress(BlockingIOError):
            client, _ = self._listener.accept()
            self.hang_up()
            self._client = client
            client.setblocking(False)
        return self._client is not None

    def write(self, data: bytes) -> None:
        if self.is_heard and self._client:
            try:
                self._client.send(data)
            except BlockingIOError:
                pass
            except OSError:
                self.hang_up()

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()


class UdpSender:
    def __init__(self, address: Address | None) -> None:
        self._link = bound(socket.SOCK_DGRAM, None)
        destination = udp_destination(address)
        self._link.connect(destination)
        self.name = str(destination)

    @property
    def is_heard(self) -> bool:
        """On loopback, a datagram for a port where nobody listens is refused at once. An empty one does no harm."""
        self.write(b"")
        return not self._link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def write(self, data: bytes) -> None:
        self._link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        with suppress(OSError):
            self._link.send(data)

    def close(self) -> None:
        self._link.close()
