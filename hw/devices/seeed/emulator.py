"""An MR60BHA2 or LD6002."""

import math
import struct
from collections.abc import Iterator

import numpy as np

from hw.devices.seeed import mr60
from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.emulator import Emulator
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import Terminal


class ModuleEmulator(Emulator):
    """Sends each sample as its total and its breathing phase, with no heart phase, and its figures once a second."""

    def __init__(self, rate_hz: float, faults: Faults | None = None) -> None:
        super().__init__(Terminal(), rate_hz, faults)
        self.parameters = {"port": self.port.name, "rate_hz": rate_hz}
        self._id = 0

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        for index, phase_rad in enumerate(samples, start):
            payloads = _figures(readings) if index % round(self.rate_hz) == 0 else {}
            for kind, payload in (payloads | {mr60.PHASES: struct.pack("<3f", phase_rad, phase_rad, 0)}).items():
                self._id += 1
                if math.isfinite(phase_rad):
                    yield mr60.encode_frame(mr60.Frame(self._id, kind, payload))


def _figures(readings: Readings) -> dict[int, bytes]:
    resp_rate_bpm, heart_rate_bpm, distance_m = np.nan_to_num(readings)
    return {
        mr60.BREATHING_RATE: struct.pack("<f", resp_rate_bpm),
        mr60.HEART_RATE: struct.pack("<f", heart_rate_bpm),
        mr60.DISTANCE: struct.pack("<If", 1, 100 * distance_m) if distance_m else bytes(4),
    }
