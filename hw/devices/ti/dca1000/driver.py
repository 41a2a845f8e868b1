"""Driving a DCA1000 capture card, and the radar on it if its command port is given."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from hw.devices.ti.console import START, console
from hw.devices.ti.dca1000 import wire
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.dca1000.wire import CaptureDecoder, Command
from hw.transport.events import PATIENCE_S, Driver, Event, Notice, relay
from hw.transport.links import READ_BYTES, Address, datagrams, failing_as, udp_socket

# The card may stay silent for a moment after it is set up, and a command can be lost.
REPLY_S = 0.3
ATTEMPTS = 5

PLAYBACK_IMAGE = 1 << 14

# Samples that come this soon after the card is armed are from a radar that was already running.
RUNNING_S = 0.25


@dataclass(frozen=True)
class Setup:
    """Where the card is, and how it is to capture.

    Attributes:
        card: The card's address and command port. It replies to the same port of the host.
        host: This computer's address on the card's network, and the port to which the card sends samples.
        commands: The radar's .cfg, which is sent if there is a `command_port`.
    """

    card: Address
    host: Address
    packing: Packing
    packet_delay_us: float
    command_port: str | None
    commands: list[str]


class Card:
    def __init__(self, link: socket.socket, address: Address) -> None:
        self._link = link
        self._address = address
        self._read = datagrams(link, address.host)
        self._statuses: dict[int, int] = {}

    def tell(self, command: Command, payload: bytes = b"") -> None:
        with failing_as(f"reach the DCA1000 at {self._address}"):
            self._link.sendto(wire.encode_command(command, payload), self._address)

    def ask(self, command: Command, payload: bytes = b"") -> Driver:
        """Send a command until it is answered. Replies are matched by code, since a status can come at any time."""
        self._statuses.pop(command, None)
        for _ in range(ATTEMPTS):
            self.tell(command, payload)
            deadline = time.monotonic() + REPLY_S
            while command not in self._statuses and time.monotonic() < deadline:
                yield self._hear()
            if command in self._statuses:
                return self._check(command, self._statuses[command])
        raise TimeoutError(f"the DCA1000 at {self._address} does not answer; check its power, cable and address")

    def news(self) -> list[Event]:
        return self._hear() if select.select([self._link], [], [], 0)[0] else []

    def _hear(self) -> list[Event]:
        code, status = wire.decode_reply(self._read()) or (0, 0)
        if code != Command.STATUS:
            self._statuses[code] = status
            return []
        return [Notice(f"the DCA1000 reports {fault}") for bit, fault in wire.FAULTS.items() if status >> bit & 1]

    def _check(self, command: Command, status: int) -> None:
        if command == Command.VERSION and status & PLAYBACK_IMAGE:
            raise ConnectionError(f"the DCA1000 at {self._address} has the playback image; flash the one for recording")
        if command not in (Command.VERSION, Command.STOP) and status:
            raise ConnectionError(f"the DCA1000 at {self._address} refuses {command.name}; switch it off and on")


def dca1000_driver(setup: Setup) -> Driver:
    # A card that shares the host's address is an emulator. It has that port itself, and replies to any.
    replies = Address(setup.host.host, 0 if setup.card.host == setup.host.host else setup.card.port)

    with console(setup.command_port) as radar, udp_socket(replies) as link, udp_socket(setup.host) as data:
        card = Card(link, setup.card)
        yield from _set_up(card, setup)
        try:
            if radar:
                yield from radar.configure(setup.commands)
            yield from _discard(data)

            # Frames are found by counting bytes, so the card must be armed before the radar starts.
            yield from card.ask(Command.START)
            yield from radar.send(START) if radar else _wait_for_radar(card, data)
            yield from _capture(card, datagrams(data, setup.card.host), setup)
        finally:
            with suppress(OSError):
                card.tell(Command.STOP)


def _set_up(card: Card, setup: Setup) -> Driver:
    yield from card.ask(Command.PING)
    yield from card.ask(Command.STOP)
    yield from card.ask(Command.VERSION)
    yield from card.ask(Command.SET_UP_FPGA, wire.fpga_set_up(setup.packing.four_lanes, setup.packing.waveform.bits))
    yield from card.ask(Command.PING)
    yield from card.ask(Command.SET_UP_PACKETS, wire.packet_set_up(setup.packet_delay_us))


def _discard(data: socket.socket) -> Driver:
    """Packets of an earlier capture would be taken for the start of this one."""
    while select.select([data], [], [], 0)[0]:
        data.recv(READ_BYTES)
        yield []


def _wait_for_radar(card: Card, data: socket.socket) -> Driver:
    """Stay armed until someone else starts the radar, for as long as the card answers."""
    if select.select([data], [], [], RUNNING_S)[0]:
        yield [Notice("the radar was running before the card was armed, so frames may be cut wrongly; restart it")]
    while not select.select([data], [], [], RUNNING_S)[0]:
        yield from card.ask(Command.PING)


def _capture(card: Card, read: Callable[[], bytes], setup: Setup) -> Driver:
    patience_s = PATIENCE_S + 2 * setup.packing.waveform.frame_period_s
    hint = f"check that the card sends to {setup.host} and that the .cfg has `lvdsStreamCfg -1 0 1 0`"
    asked_at = 0.0
    for events in relay(read, CaptureDecoder(setup.packing), f"the DCA1000 at {setup.card}", hint, patience_s):
        if time.monotonic() - asked_at > REPLY_S:
            events, asked_at = events + card.news(), time.monotonic()
        yield events
