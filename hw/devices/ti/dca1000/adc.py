"""The order of ADC words in a raw capture (TI application note SWRA581B), in both directions."""

from dataclasses import dataclass

import numpy as np

from hw.devices.bursts import average
from hw.devices.ti.waveform import Waveform
from hw.recording import Array, Layout

OFFSET_BINARY_ZERO = np.int16(-0x8000)


@dataclass(frozen=True)
class Packing:
    """How the frames of a waveform lie in bytes.

    Attributes:
        layout: With two lanes, each receiver's chirp is in groups of I I Q Q. With four, each sample is I0 I1 I2 I3
            Q0 Q1 Q2 Q3, idle lanes included. The reordered layouts, and the TSW1400's, have plain pairs of I and Q.
        offset_binary: Zero is stored as 32768.
    """

    waveform: Waveform
    layout: Layout
    offset_binary: bool = False

    @property
    def four_lanes(self) -> bool:
        return not self.layout.startswith("two_lane")

    @property
    def frame_bytes(self) -> int:
        waveform = self.waveform
        stored_receivers = 4 if self.four_lanes else waveform.receivers
        return waveform.chirps * waveform.profile.samples * stored_receivers * (2 if waveform.real else 4)

    @property
    def possible(self) -> bool:
        """Two lanes carry complex samples two at a time."""
        waveform = self.waveform
        return self.layout != "two_lane" or waveform.real or waveform.profile.samples % 2 == 0

    def decode(self, raw: bytes | memoryview) -> Array:
        """Whole frames as complex samples, shaped (frames, chirps, receivers, samples)."""
        waveform = self.waveform
        words = np.frombuffer(raw, "<i2")
        if self.offset_binary:
            words = words ^ OFFSET_BINARY_ZERO
        if spare_bits := 16 - waveform.bits:
            words = words << spare_bits >> spare_bits

        stored = self._by_meaning(words)
        chirps = np.zeros(stored.shape[1:], np.complex64)
        for part, values in zip(self._parts(chirps), stored, strict=False):
            part[...] = values
        return chirps.reshape(-1, waveform.chirps, waveform.receivers, waveform.profile.samples)

    def encode(self, chirps: Array) -> bytes:
        """The inverse of `decode`. Samples are rounded, and clipped to the ADC's range."""
        words = np.zeros(len(chirps) * self.frame_bytes // 2, "<i2")
        stored = self._by_meaning(words)
        limit = 1 << (self.waveform.bits - 1)
        for values, part in zip(stored, self._parts(chirps.reshape(stored.shape[1:])), strict=False):
            values[...] = np.clip(np.rint(part), -limit, limit - 1)

        if self.waveform.bits < 16:
            words &= 2 * limit - 1
        return (words ^ OFFSET_BINARY_ZERO if self.offset_binary else words).astype("<i2").tobytes()

    def averaged(self, raw: bytes | memoryview) -> Array:
        """Whole frames with their chirps averaged, shaped (frames, samples in slow time, channels, ADC samples)."""
        waveform = self.waveform
        chirps = self.decode(raw)
        return average(chirps.reshape(len(chirps), -1, *waveform.shape), waveform.weights)

    def _parts(self, chirps: Array) -> tuple[Array, Array]:
        swapped = self.waveform.swap_iq and not self.waveform.real
        return (chirps.imag, chirps.real) if swapped else (chirps.real, chirps.imag)

    def _by_meaning(self, words: Array) -> Array:
        """A view with I or Q on its first axis, and then chirp, receiver and sample, some split over two axes."""
        waveform = self.waveform
        receivers, samples, parts = waveform.receivers, waveform.profile.samples, 1 if waveform.real else 2

        if self.layout == "four_lane":
            return words.reshape(-1, samples, parts, 4).transpose(2, 0, 3, 1)[:, :, :receivers]
        if self.four_lanes:
            return words.reshape(-1, samples, 4, parts).transpose(3, 0, 2, 1)[:, :, :receivers]

        run = 2 if self.layout == "two_lane" and not waveform.real else 1
        blocks = words.reshape(-1, receivers, waveform.chirps_a_block, samples // run, parts, run)
        return blocks.transpose(4, 0, 2, 1, 3, 5)
