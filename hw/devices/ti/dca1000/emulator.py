"""An emulator of a radar on a DCA1000 card."""

import socket
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hw.devices.ti.cfg import Script
from hw.devices.ti.dca1000 import wire
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.dca1000.packet_log import PAYLOAD_BYTES
from hw.devices.ti.dca1000.wire import Command
from hw.devices.ti.emulator import RadarEmulator
from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import bound, udp_destination
from hw.transport.links import READ_BYTES, Address

FPGA_VERSION = 2 | 8 << 7


class Card:
    """The DCA1000's network port. It sends samples only once it has been set up and armed."""

    def __init__(self, address: Address | None, host: Address | None) -> None:
        self.host = udp_destination(host)
        self._link = bound(socket.SOCK_DGRAM, address)
        self.name = str(Address(*self._link.getsockname()))
        self.is_heard = False
        self.payloads: dict[int, bytes] = {}
        self.starts = 0
        self._commander = self.host

    def serve(self) -> None:
        with suppress(OSError):
            while True:
                request, self._commander = self._link.recvfrom(READ_BYTES)
                code, payload = int.from_bytes(request[2:4], "little"), request[6:-2]
                if request == wire.encode_command(code, payload):
                    self._link.sendto(wire.encode_reply(code, self._obey(code, payload)), self._commander)

    def report(self, status: int) -> None:
        """Send a status unasked, as the card does when something is wrong."""
        self._link.sendto(wire.encode_reply(Command.STATUS, status), self._commander)

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._link.sendto(data, self.host)

    def close(self) -> None:
        self._link.close()

    def _obey(self, code: int, payload: bytes) -> int:
        self.payloads[code] = payload
        if code == Command.START and Command.SET_UP_FPGA not in self.payloads:
            return 1
        if code in (Command.START, Command.STOP, Command.RESET_FPGA):
            self.is_heard = code == Command.START
            self.starts += self.is_heard
        return FPGA_VERSION if code == Command.VERSION else int(code not in tuple(Command))


class Dca1000Emulator(RadarEmulator):
    """A radar on a DCA1000. A sample is one chirp for each channel, in ADC codes; each loop of its frame repeats it."""

    def __init__(
        self, cfg: str, faults: Faults | None = None, address: Address | None = None, host: Address | None = None
    ) -> None:
        waveform = Script(cfg).waveform()
        self.card = Card(address, host)
        super().__init__(self.card, cfg, 1 / waveform.frame_period_s, faults)
        self.parameters = {"card_address": self.card.name, "host_address": str(self.card.host), **self.parameters}

        self._packing = Packing(waveform, "four_lane" if waveform.likely_lanes == 4 else "two_lane")
        self._starts = self._sent = 0
        self._unsent, self._is_spoilt = b"", False

    def serve(self) -> bool:
        self.card.serve()
        return super().serve()

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        if self._starts != self.card.starts:
            self._starts, self._sent, self._unsent, self._is_spoilt = self.card.starts, 0, b"", False

        waveform = self._packing.waveform
        for sample in samples if self.card.is_heard and self.firmware.is_running else ():
            is_lost = not np.isfinite(sample).all()
            frame = np.tile(np.nan_to_num(sample), (waveform.chirps // waveform.turns, 1))
            self._unsent += self._packing.encode(frame[None])
            self._is_spoilt |= is_lost
            while len(self._unsent) >= PAYLOAD_BYTES:
                payload, self._unsent = self._unsent[:PAYLOAD_BYTES], self._unsent[PAYLOAD_BYTES:]
                self._sent += 1
                if not self._is_spoilt:
                    yield wire.encode_packet(self._sent, (self._sent - 1) * PAYLOAD_BYTES, payload)
                self._is_spoilt = is_lost and bool(self._unsent)
