"""Flowgraph's own small protocol for I/Q over UDP and TCP. docs/iq-protocol.md describes it."""

import math
import struct
import zlib
from typing import Any

import numpy as np

from hw.recording import Array
from hw.transport.deframer import Deframer
from hw.transport.events import Driver, Event, Notice, after_gap, relay
from hw.transport.links import Address, datagrams, udp_socket
from hw.transport.sequencer import Placed, Sequencer

MAGIC = b"FGIQ"
VERSION = 1

# Magic, version, sample format, number of samples, index of the first, sample rate.
HEADER = struct.Struct("<4sBBHIf")
CHECKSUM = struct.Struct("<I")

INT16, FLOAT32 = 1, 2
FORMATS: dict[int, np.dtype[Any]] = {INT16: np.dtype("<i2"), FLOAT32: np.dtype("<f4")}
MOST_SAMPLES = 1024

# Networks rarely move a packet by more than this many places; at 20 packets a second a loss then shows within 0.25 s.
REORDER_DEPTH = 4

# A front end may state the rate that its timer really gives, where the graph has the round one.
RATE_TOLERANCE = 0.005

HINT = "check that the front end is on and sends FGIQ packets of version 1"


def encode_packet(first_index: int, samples: Array, rate_hz: float, sample_format: int = FLOAT32) -> bytes:
    pairs = np.column_stack([samples.real, samples.imag]).astype(FORMATS[sample_format])
    packet = HEADER.pack(MAGIC, VERSION, sample_format, len(samples), first_index % 2**32, rate_hz) + pairs.tobytes()
    return packet + CHECKSUM.pack(zlib.crc32(packet))


class PacketDecoder:
    """With `whole`, each piece of data is a datagram, and no packet runs on into the next."""

    def __init__(self, rate_hz: float, whole: bool = False) -> None:
        self.deframer = Deframer(MAGIC, HEADER.size, _size_of, _is_sound)
        self._sequencer: Sequencer[Array] = Sequencer(REORDER_DEPTH, 2**32)
        self._rate_hz = rate_hz
        self._whole = whole

    def feed(self, data: bytes) -> list[Event]:
        return self._decode(self.deframer.feed(data) + (self.deframer.flush() if self._whole else []))

    def flush(self) -> list[Event]:
        return self._decode(self.deframer.flush()) + _events(self._sequencer.flush())

    def _decode(self, packets: list[bytes]) -> list[Event]:
        placed = []
        for packet in packets:
            _, _, sample_format, count, index, rate_hz = HEADER.unpack_from(packet)
            if not math.isclose(rate_hz, self._rate_hz, rel_tol=RATE_TOLERANCE):
                raise ConnectionError(f"the front end samples at {rate_hz:g} Hz, but rate_hz is {self._rate_hz:g}")
            with np.errstate(invalid="ignore"):
                pairs = np.frombuffer(packet, FORMATS[sample_format], 2 * count, HEADER.size).astype(np.float64)
            placed += self._sequencer.push(index, pairs.view(np.complex128))
        return _events(placed)


def udp_driver(address: Address, sender: str | None, rate_hz: float) -> Driver:
    """Silence is no reason to stop listening, as the front end may begin at any time."""
    with udp_socket(address) as link:
        read, decoder = datagrams(link, sender), PacketDecoder(rate_hz, whole=True)
        while True:
            try:
                yield from relay(read, decoder, f"the front end to {address}", HINT)
            except TimeoutError as silence:
                yield [Notice(str(silence))]


def _size_of(header: bytes) -> int | None:
    _, version, sample_format, count, _, _ = HEADER.unpack(header)
    if version != VERSION or sample_format not in FORMATS or count > MOST_SAMPLES:
        return None
    return HEADER.size + 2 * count * FORMATS[sample_format].itemsize + CHECKSUM.size


def _is_sound(packet: bytes) -> bool:
    return packet.endswith(CHECKSUM.pack(zlib.crc32(packet[: -CHECKSUM.size])))


def _events(placed: list[Placed[Array]]) -> list[Event]:
    return [event for _, lost, samples in placed for event in after_gap(1 if lost is None else lost, samples)]
