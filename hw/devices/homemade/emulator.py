"""Home-made CW front ends."""

import itertools
from collections.abc import Iterator

import numpy as np

from hw.devices.homemade.iq_lines import encode_line
from hw.devices.homemade.iq_packets import encode_packet
from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.emulator import Emulator, known
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import TcpServer, Terminal, UdpSender

# As many float pairs as fit in an Ethernet frame.
SAMPLES_A_PACKET = 180


class LineEmulator(Emulator):
    """An Arduino that prints `micros(),I,Q`."""

    def __init__(self, rate_hz: float, faults: Faults | None = None) -> None:
        super().__init__(Terminal(), rate_hz, faults)
        self.parameters = {"port": self.port.name, "rate_hz": rate_hz}

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        if start == 0:
            yield b"radar ready\r\n"
        for index, sample in known(start, samples):
            yield encode_line(round(index * 1e6 / self.rate_hz), complex(sample))


class PacketEmulator(Emulator):
    """A front end that speaks Flowgraph's I/Q protocol."""

    def __init__(self, port: UdpSender | TcpServer, rate_hz: float, faults: Faults | None = None) -> None:
        super().__init__(port, rate_hz, faults)
        self.parameters = {"address": port.name, "rate_hz": rate_hz}

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        for is_known, run in itertools.groupby(range(len(samples)), np.isfinite(samples).__getitem__):
            places = list(run) if is_known else []
            for first in places[::SAMPLES_A_PACKET]:
                stop = min(first + SAMPLES_A_PACKET, places[-1] + 1)
                yield encode_packet(start + first, samples[first:stop], self.rate_hz)
