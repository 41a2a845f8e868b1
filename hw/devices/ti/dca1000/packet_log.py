"""Captures from older recorders, which keep each packet's header and the order of arrival."""

import struct

import numpy as np

from hw.formats.parts import Parts
from hw.recording import Array

HEADER = np.dtype([("sequence", "<u4"), ("length", "<u4"), ("count_low", "<u4"), ("count_high", "<u2")])
PAYLOAD_BYTES = 1456
RECORD_BYTES = HEADER.itemsize + PAYLOAD_BYTES

RECORDS_A_SCAN = 4096

# A capture that lost more than nine packets in ten is of no use, so a larger sequence number is a damaged one.
MOST_SENT_FOR_ONE_KEPT = 10


def is_packet_log(head: bytes) -> bool:
    if len(head) < HEADER.itemsize:
        return False
    sequence, length = struct.unpack_from("<II", head)
    return length == PAYLOAD_BYTES and int.from_bytes(head[8:14], "little") == (sequence - 1) * PAYLOAD_BYTES


class PacketLog:
    """The payloads of such a capture in their true order, with zeros for lost packets as newer recorders write."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        scan_bytes = RECORDS_A_SCAN * RECORD_BYTES
        headers = np.concatenate([_headers(parts.read(at, at + scan_bytes)) for at in range(0, parts.size, scan_bytes)])

        packets = headers["sequence"].astype(np.int64) - 1
        counts = headers["count_low"] + (headers["count_high"].astype(np.int64) << 32)
        sound = (counts == packets * PAYLOAD_BYTES) & (packets < MOST_SENT_FOR_ONE_KEPT * len(headers))
        self._packets, first_seen = np.unique(packets[sound], return_index=True)
        self._records = np.flatnonzero(sound)[first_seen]

        self.size = 0
        if len(self._packets):
            self.size = int(self._packets[-1]) * PAYLOAD_BYTES + len(self._payload(-1))

    def read(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        first, last = start // PAYLOAD_BYTES, -(-stop // PAYLOAD_BYTES)
        payloads = [bytes(PAYLOAD_BYTES)] * (last - first)
        for place in range(*np.searchsorted(self._packets, [first, last])):
            payload = self._payload(place)
            if len(payload) == PAYLOAD_BYTES or place == len(self._packets) - 1:
                payloads[self._packets[place] - first] = payload
        return b"".join(payloads)[start - first * PAYLOAD_BYTES : stop - first * PAYLOAD_BYTES]

    def _payload(self, place: int) -> bytes:
        begin = int(self._records[place]) * RECORD_BYTES
        record = self._parts.read(begin, begin + RECORD_BYTES)
        return record[HEADER.itemsize :][: int.from_bytes(record[4:8], "little")]


def _headers(raw: bytes) -> Array:
    count = (len(raw) + PAYLOAD_BYTES) // RECORD_BYTES
    return np.ndarray(count, HEADER, raw, strides=RECORD_BYTES).copy()
