"""An emulator of the vital-signs lab's data port."""

from collections.abc import Iterator

import numpy as np

from hw.devices.ti.cfg import Script
from hw.devices.ti.emulator import RadarEmulator
from hw.devices.ti.uart.frames import encode_frame
from hw.devices.ti.uart.vital_signs import Measurement, encode_measurement
from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.emulator import known
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import Terminal


class UartEmulator(RadarEmulator):
    """The vital-signs lab. Samples are range profiles over the bins that the .cfg asks for."""

    def __init__(self, cfg: str, faults: Faults | None = None) -> None:
        script = Script(cfg)
        self._bins = script.vital_signs_bins()
        super().__init__(Terminal(), cfg, 1 / script.waveform().frame_period_s, faults)
        self.parameters = {"port": self.port.name, **self.parameters}

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        resp_rate_bpm, heart_rate_bpm, _ = np.nan_to_num(readings)
        for index, (profile,) in known(start, samples.conj()) if self.firmware.is_running else ():
            strongest = int(np.abs(profile).argmax())
            tracked = self._bins[0] + strongest, float(np.angle(profile[strongest]))
            measurement = Measurement(*self._bins, *tracked, heart_rate_bpm, resp_rate_bpm, profile)
            yield encode_frame(index + 1, encode_measurement(measurement))
