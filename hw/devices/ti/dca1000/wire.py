"""What a DCA1000 says and hears over UDP: data packets, commands and replies."""

import struct
from enum import IntEnum

from hw.devices.ti.dca1000 import inspection
from hw.devices.ti.dca1000.adc import Packing
from hw.transport.events import Event, Lost, Notice
from hw.transport.sequencer import Placed, Sequencer

COMMAND_PORT, DATA_PORT = 4096, 4098

# A u32 sequence number, and a u48 count of the payload bytes sent before.
DATA_HEADER_BYTES = 10
LONGEST_PAYLOAD_BYTES = 1462

# The card is on a cable of its own, where packets change places only in the host's network stack.
REORDER_DEPTH = 16

OPENING, CLOSING = b"\x5a\xa5", b"\xaa\xee"
REPLY = struct.Struct("<2sHH2s")

# What each bit of an unsolicited status means, where it is a fault.
FAULTS = {
    0: "no LVDS data; check lvdsStreamCfg and the ribbon cable",
    1: "no header",
    2: "an EEPROM fault",
    6: "a bad mode; check its switches",
    7: "its memory is full; lower the data rate",
    9: "its LVDS buffer is full; lower the data rate",
}


class Command(IntEnum):
    """Code 4, which writes addresses to the card's EEPROM for good, is left out on purpose."""

    RESET_FPGA = 0x01
    SET_UP_FPGA = 0x03
    START = 0x05
    STOP = 0x06
    PING = 0x09
    STATUS = 0x0A
    SET_UP_PACKETS = 0x0B
    VERSION = 0x0E


def encode_command(code: int, payload: bytes = b"") -> bytes:
    return OPENING + struct.pack("<HH", code, len(payload)) + payload + CLOSING


def encode_reply(code: int, status: int) -> bytes:
    return REPLY.pack(OPENING, code, status, CLOSING)


def decode_reply(datagram: bytes) -> tuple[int, int] | None:
    """The code and the status."""
    if len(datagram) != REPLY.size:
        return None
    opening, code, status, closing = REPLY.unpack(datagram)
    return (code, status) if (opening, closing) == (OPENING, CLOSING) else None


def fpga_set_up(four_lanes: bool, bits: int) -> bytes:
    """Raw mode, the lanes, capture, to Ethernet, the ADC's width, and the usual timer."""
    return bytes([1, 1 if four_lanes else 2, 1, 2, (bits - 10) // 2, 30])


def packet_set_up(delay_us: float) -> bytes:
    """The usual packet size, and the pause between packets in ticks of 8 ns."""
    return struct.pack("<HHH", 1470, round(delay_us * 125), 0)


def encode_packet(sequence: int, position: int, payload: bytes) -> bytes:
    return struct.pack("<I", sequence % 2**32) + position.to_bytes(6, "little") + payload


class FrameAssembler:
    """Cuts frames from data packets by their byte count: frames have no marker, and straddle packets.

    It gives whole frames as bytes, and for those that a gap touches, how many they are.
    """

    def __init__(self, frame_bytes: int) -> None:
        self._frame_bytes = frame_bytes
        self._sequencer: Sequencer[bytes] = Sequencer(REORDER_DEPTH, 2**48, first=0)
        self._headers = (1, 0), (1, 0)
        self._next_frame = 0
        self._begun = bytearray()

    def feed(self, datagram: bytes) -> list[bytes | Lost]:
        if not DATA_HEADER_BYTES < len(datagram) <= DATA_HEADER_BYTES + LONGEST_PAYLOAD_BYTES:
            return []
        header = int.from_bytes(datagram[:4], "little"), int.from_bytes(datagram[4:DATA_HEADER_BYTES], "little")
        is_sound = any(_agree(header, earlier) for earlier in self._headers)
        self._headers = self._headers[1], header
        return self._cut(self._sequencer.push(header[1], datagram[DATA_HEADER_BYTES:])) if is_sound else []

    def flush(self) -> list[bytes | Lost]:
        return self._cut(self._sequencer.flush())

    def _cut(self, placed: list[Placed[bytes]]) -> list[bytes | Lost]:
        size = self._frame_bytes
        frames: list[bytes | Lost] = []
        for position, lost, payload in placed:
            if lost != 0:
                next_whole = -(-position // size)
                if lost is None or next_whole > self._next_frame:
                    frames.append(Lost(1 if lost is None else next_whole - self._next_frame))
                self._next_frame = next_whole
                self._begun.clear()

            self._begun += payload[max(0, self._next_frame * size - position) :]
            while len(self._begun) >= size:
                frames.append(bytes(self._begun[:size]))
                del self._begun[:size]
                self._next_frame += 1
        return frames


def _agree(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether the byte counts of two headers differ as their sequence numbers allow."""
    packets, count = one[0] - other[0], one[1] - other[1]
    return packets * count >= 0 and abs(packets) <= abs(count) <= abs(packets) * LONGEST_PAYLOAD_BYTES


class CaptureDecoder:
    """Data packets as averaged chirps."""

    def __init__(self, packing: Packing) -> None:
        self._assembler = FrameAssembler(packing.frame_bytes)
        self._packing = packing
        self._is_first = True

    def feed(self, data: bytes) -> list[Event]:
        return self._events(self._assembler.feed(data))

    def flush(self) -> list[Event]:
        return self._events(self._assembler.flush())

    def _events(self, frames: list[bytes | Lost]) -> list[Event]:
        events: list[Event] = []
        for frame in frames:
            if isinstance(frame, Lost):
                events.append(Lost(frame.count * len(self._packing.waveform.weights)))
                continue
            if self._is_first and inspection.is_mirrored(self._packing, frame):
                events.append(Notice("the range spectrum is mirrored, so I and Q seem swapped; set swap_iq"))
            self._is_first = False
            events.append(self._packing.averaged(frame)[0])
        return events
