"""The frames that TI's demo firmware sends on its data UART. They have no checksum."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])

# After the magic word: SDK version, total length, platform, frame number, CPU cycles, objects, number of TLVs.
HEADER = struct.Struct("<8s7I")
TLV_HEADER = struct.Struct("<II")

# All but xWR14xx with SDK 1 add a subframe number to the header.
SUBFRAME_BYTES = 4
XWR14XX = 0xA1443

PADDED_TO_BYTES = 32

# Two thirds of a second at 921600 baud, and so longer than any frame that a demo has time to send.
LONGEST_FRAME_BYTES = 1 << 16


@dataclass(frozen=True)
class Frame:
    """One frame.

    Attributes:
        tlvs: The first payload of each type. The last may be incomplete if the frame is `cut`.
        offset: Where the frame begins among all bytes so far.
        size: The bytes up to the next frame.
        cut: The next frame began before this one had the length that its header states.
    """

    number: int
    tlvs: Mapping[int, bytes]
    offset: int
    size: int
    cut: bool


class FrameParser:
    """Finds frames in bytes, however they are split. A frame counts once the next magic word has borne it out."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self._offset = 0

    def feed(self, data: bytes) -> list[Frame]:
        self.buffer += data
        frames = []
        start = self.buffer.find(MAGIC)
        while start >= 0 and (end := self.buffer.find(MAGIC, start + len(MAGIC))) >= 0:
            frames.append(parse_frame(bytes(self.buffer[start:end]), self._offset + start))
            start = end

        if start < 0 or len(self.buffer) - start > LONGEST_FRAME_BYTES + len(MAGIC):
            start = max(0, len(self.buffer) - len(MAGIC) + 1)
        self._discard(start)
        return [frame for frame in frames if frame is not None]

    def flush(self) -> list[Frame]:
        """The last frame, when no more bytes follow."""
        record, offset = bytes(self.buffer), self._offset
        self._discard(len(record))
        if not record.startswith(MAGIC):
            return []
        stated = int.from_bytes(record[12:16], "little")
        frame = parse_frame(record[:stated] if MAGIC.startswith(record[stated:]) else record, offset)
        return [] if frame is None else [frame]

    def _discard(self, count: int) -> None:
        del self.buffer[:count]
        self._offset += count


def parse_frame(record: bytes, offset: int = 0) -> Frame | None:
    """The frame in the bytes from one magic word to the next, or None if they are not a sound one."""
    if len(record) < HEADER.size:
        return None
    _, version, total, platform, number, _, _, count = HEADER.unpack_from(record)
    if not len(record) <= total <= LONGEST_FRAME_BYTES:
        return None

    tlvs: dict[int, bytes] = {}
    position = HEADER.size + (0 if platform == XWR14XX and version >> 24 < 2 else SUBFRAME_BYTES)
    for _ in range(count):
        if position + TLV_HEADER.size > len(record):
            break
        kind, length = TLV_HEADER.unpack_from(record, position)
        position += TLV_HEADER.size + length
        if position > total:
            return None
        tlvs.setdefault(kind, record[position - length : position])
    return Frame(number, tlvs, offset, len(record), len(record) < total)


def encode_frame(number: int, tlvs: Mapping[int, bytes]) -> bytes:
    """A frame as SDK 3 sends it on an xWR1642."""
    body = bytes(SUBFRAME_BYTES) + b"".join(TLV_HEADER.pack(kind, len(data)) + data for kind, data in tlvs.items())
    body += b"\x0f" * (-(HEADER.size + len(body)) % PADDED_TO_BYTES)
    return HEADER.pack(MAGIC, 0x03000008, HEADER.size + len(body), 0xA1642, number % 2**32, 0, 99, len(tlvs)) + body
