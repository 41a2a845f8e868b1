"""What TI's two vital-signs labs put in their UART frames."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from hw.devices.ti.uart.frames import Frame
from hw.readings import Readings, rate_or_unknown
from hw.recording import Array

# The vital-signs lab: a summary, and the complex range profile.
SUMMARY_TLV = 6
PROFILE_TLV = 2
# Tracked bin, first and last bin, the tracked bin's phase, and the heart and breathing rates by FFT.
SUMMARY = struct.Struct("<2xH8xHHf8xf12xf80x")

# Vital Signs with People Tracking: track, bin, breathing deviation, heart rate, breathing rate and two waveforms.
TRACKED_TLV = 1040
POINTS = 15
TRACKED = struct.Struct(f"<HHfff{2 * POINTS}f")


@dataclass(frozen=True)
class Measurement:
    """One frame of the vital-signs lab.

    Attributes:
        phase_rad: The firmware calls this unwrapPhasePeak_mm. It steps whenever another bin is tracked.
        profile: The echo in each bin from `first_bin`: up to `last_bin`, or fewer in a frame that was cut.
    """

    first_bin: int
    last_bin: int
    tracked_bin: int
    phase_rad: float
    heart_rate_bpm: float
    resp_rate_bpm: float
    profile: Array

    @property
    def has_phase(self) -> bool:
        """With its clutter removal on, the firmware writes the magnitude in both halves of each pair."""
        return not self.profile.any() or not np.array_equal(self.profile.real, self.profile.imag)

    @property
    def echoes(self) -> Array:
        """The profile with a phase that grows as the chest comes nearer, like that of every other radar here."""
        return self.profile.conj()

    def readings(self, range_step_m: float) -> Readings:
        rates_bpm = rate_or_unknown(self.resp_rate_bpm), rate_or_unknown(self.heart_rate_bpm)
        return Readings(*rates_bpm, self.tracked_bin * range_step_m)


def measurement_in(frame: Frame) -> Measurement | None:
    summary, pairs = frame.tlvs.get(SUMMARY_TLV, b""), frame.tlvs.get(PROFILE_TLV, b"")
    if len(summary) != SUMMARY.size or len(pairs) < 4:
        return None

    tracked_bin, first_bin, last_bin, phase_rad, heart_rate_bpm, resp_rate_bpm = SUMMARY.unpack(summary)
    bins, stated = len(pairs) // 4, last_bin - first_bin + 1
    if bins > stated or (bins < stated and not frame.cut):
        return None
    profile = np.frombuffer(pairs, "<i2", 2 * bins).astype(np.float32).view(np.complex64)
    return Measurement(first_bin, last_bin, tracked_bin, phase_rad, heart_rate_bpm, resp_rate_bpm, profile)


def encode_measurement(measurement: Measurement) -> dict[int, bytes]:
    bins = measurement.tracked_bin, measurement.first_bin, measurement.last_bin
    summary = SUMMARY.pack(*bins, measurement.phase_rad, measurement.heart_rate_bpm, measurement.resp_rate_bpm)
    pairs = np.rint(measurement.profile.astype(np.complex64).view(np.float32))
    return {SUMMARY_TLV: summary, PROFILE_TLV: np.clip(pairs, -32768, 32767).astype("<i2").tobytes()}


def tracked_in(frame: Frame, range_step_m: float = math.nan) -> tuple[Array, Readings] | None:
    """The last 15 frames of a tracked person: the sum of the two waveforms, and the device's rates.

    A breathing deviation of zero means that nobody is there, and then all is unknown.
    """
    payload = frame.tlvs.get(TRACKED_TLV, b"")
    if len(payload) != TRACKED.size or frame.cut:
        return None

    _, range_bin, deviation, heart_rate_bpm, resp_rate_bpm, *points = TRACKED.unpack(payload)
    if not deviation > 0 or not all(map(math.isfinite, points)):
        return np.full(POINTS, np.nan), Readings()
    readings = Readings(rate_or_unknown(resp_rate_bpm), rate_or_unknown(heart_rate_bpm), range_bin * range_step_m)
    return np.add(points[:POINTS], points[POINTS:]), readings
