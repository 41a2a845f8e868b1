"""Seeed's MR60BHA2 and Hi-Link's HLK-LD6002: 60 GHz modules that share one serial protocol."""

import functools
import math
import operator
import struct
from typing import Literal, NamedTuple

import numpy as np

from hw.readings import Readings, rate_or_unknown
from hw.transport.deframer import Deframer
from hw.transport.events import Event, after_gap

MARKER = b"\x01"

# Marker, frame id, payload length, type; a checksum follows. Unlike the payload, it is big-endian.
HEADER = struct.Struct(">cHHH")
HEADER_BYTES = HEADER.size + 1

# The longest payloads are lists of targets and debug text.
LONGEST_PAYLOAD_BYTES = 1024

PHASES, BREATHING_RATE, HEART_RATE, DISTANCE, PRESENCE = 0x0A13, 0x0A14, 0x0A15, 0x0A16, 0x0F09

# In real logs the total is spiky and stays within half a turn, like a step from frame to frame. It can't be unwrapped,
# so the usual choice is the sum of the two waveforms that the module filters from it.
PhaseName = Literal["sum", "total", "breathing", "heart"]

# A larger step of the frame id, minutes of frames, is a module that has restarted.
LONGEST_SKIP = 4096


class Frame(NamedTuple):
    id: int
    type: int
    payload: bytes


def checksum(data: bytes) -> int:
    return functools.reduce(operator.xor, data, 0xFF)


def encode_frame(frame: Frame) -> bytes:
    header = HEADER.pack(MARKER, frame.id % 2**16, len(frame.payload), frame.type)
    return b"".join(part + bytes([checksum(part)]) for part in (header, frame.payload) if part)


def decode_frame(raw: bytes) -> Frame:
    _, number, _, kind = HEADER.unpack_from(raw)
    return Frame(number, kind, raw[HEADER_BYTES:-1])


def deframer() -> Deframer:
    return Deframer(
        MARKER, HEADER_BYTES, _size_of, lambda raw: not raw[HEADER_BYTES:] or not checksum(raw[HEADER_BYTES:])
    )


def readings_in(frame: Frame) -> Readings | None:
    """The one figure that a frame holds, if any. With no distance to give, the payload may be short."""
    if frame.type in (BREATHING_RATE, HEART_RATE) and len(frame.payload) == 4:
        rate_bpm = rate_or_unknown(*struct.unpack("<f", frame.payload))
        return Readings(resp_rate_bpm=rate_bpm) if frame.type == BREATHING_RATE else Readings(heart_rate_bpm=rate_bpm)
    if frame.type == DISTANCE:
        is_valid, distance_cm = struct.unpack("<If", frame.payload) if len(frame.payload) == 8 else (0, 0.0)
        return Readings(distance_m=distance_cm / 100 if is_valid and 0 < distance_cm < math.inf else math.nan)
    return None


class ModuleDecoder:
    """Gives a phase of the module's, and its own figures.

    All types of frame share one counter, so a skip does not say how many phases were lost. That is estimated from their
    share of the frames so far, and is at least one, lest anything be computed across it.
    """

    def __init__(self, phase: PhaseName = "sum") -> None:
        self.deframer = deframer()
        self._phase = phase
        self._last_id: int | None = None
        self._frames = self._phases = self._skipped = 0
        self._is_absent = False

    def feed(self, data: bytes) -> list[Event]:
        return [event for raw in self.deframer.feed(data) for event in self._take(decode_frame(raw))]

    def flush(self) -> list[Event]:
        return [event for raw in self.deframer.flush() for event in self._take(decode_frame(raw))]

    def _take(self, frame: Frame) -> list[Event]:
        step = 1 if self._last_id is None else (frame.id - self._last_id) % 2**16
        self._skipped += max(0, step - 1) if step <= LONGEST_SKIP else 1
        self._last_id = frame.id
        self._frames += 1

        if frame.type == PRESENCE and frame.payload:
            self._is_absent = not frame.payload[0]
        if (readings := readings_in(frame)) is not None:
            return [Readings() if self._is_absent else readings]
        if frame.type != PHASES or len(frame.payload) != 12:
            return []

        self._phases += 1
        lost = max(1, round(self._skipped * self._phases / self._frames)) if self._skipped else 0
        self._skipped = 0
        total, breathing, heart = struct.unpack("<3f", frame.payload)
        phases = {"sum": breathing + heart, "total": total, "breathing": breathing, "heart": heart}
        return after_gap(lost, np.array([phases[self._phase]]))


def _size_of(header: bytes) -> int | None:
    length = HEADER.unpack_from(header)[2]
    if checksum(header) or length > LONGEST_PAYLOAD_BYTES:
        return None
    return HEADER_BYTES + (length + 1 if length else 0)
