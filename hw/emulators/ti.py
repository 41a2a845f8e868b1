"""A TI radar: its console, the vital-signs lab's data port, and a DCA1000 card."""

import socket
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from hw.emulators.emulator import Emulator, Port, known
from hw.emulators.faults import Faults
from hw.emulators.ports import Terminal, bound, udp_destination
from hw.live import dca1000_wire as wire
from hw.live.dca1000_wire import Command
from hw.live.links import READ_BYTES, Address
from hw.live.ti_console import START, STOP
from hw.readings import Readings
from hw.recording import Array
from hw.ti.adc import Packing
from hw.ti.cfg import Script
from hw.ti.packet_log import PAYLOAD_BYTES
from hw.ti.uart import encode_frame
from hw.ti.vital_signs import Measurement, encode_measurement

PROMPT = "mmwDemo:/>"
FPGA_VERSION = 2 | 8 << 7


class Firmware:
    """The demo's console. The radar runs until it is told to stop, and starts again only with a sound .cfg."""

    def __init__(self) -> None:
        self.terminal = Terminal()
        self.is_running = True
        self.commands: list[str] = []
        self._typed = b""

    def serve(self) -> None:
        *lines, self._typed = (self._typed[-READ_BYTES:] + self.terminal.read()).split(b"\n")
        for line in lines:
            command = line.decode("latin-1").strip()
            self.terminal.write(f"{command}\r\n{self._obey(command)}\r\n{PROMPT}".encode("latin-1"))

    def _obey(self, command: str) -> str:
        self.commands = [*self.commands[-999:], command]
        if command == STOP:
            was_running, self.is_running = self.is_running, False
            return "Done" if was_running else "Ignored: Sensor is already stopped"
        if command == START:
            try:
                Script("\n".join(self.commands)).waveform()
            except ValueError:
                return "Error -1"
            self.is_running = True
        return "Done"


class _RadarEmulator(Emulator):
    def __init__(self, port: Port, cfg: str, rate_hz: float, faults: Faults | None) -> None:
        super().__init__(port, rate_hz, faults)
        self.firmware = Firmware()
        self._resources.callback(self.firmware.terminal.close)

        config = Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="flowgraph-"))) / "radar.cfg"
        config.write_text(cfg)
        self.parameters = {"command_port": self.firmware.terminal.name, "config": str(config)}

    def serve(self) -> bool:
        self.firmware.serve()
        return self.port.is_heard and self.firmware.is_running


class UartEmulator(_RadarEmulator):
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


class Card:
    """The DCA1000's network port. It sends samples only once it has been set up and armed."""

    def __init__(self, address: Address | None, host: Address | None) -> None:
        self.host = udp_destination(host)
        self._link = bound(socket.SOCK_DGRAM, address)
        self.name = str(Address(*self._link.getsockname()))
        self.is_heard = False
        self.payloads: dict[int, bytes] = {}
        self.starts = 0
        self._commander = self.host

    def serve(self) -> None:
        with suppress(OSError):
            while True:
                request, self._commander = self._link.recvfrom(READ_BYTES)
                code, payload = int.from_bytes(request[2:4], "little"), request[6:-2]
                if request == wire.encode_command(code, payload):
                    self._link.sendto(wire.encode_reply(code, self._obey(code, payload)), self._commander)

    def report(self, status: int) -> None:
        """Send a status unasked, as the card does when something is wrong."""
        self._link.sendto(wire.encode_reply(Command.STATUS, status), self._commander)

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._link.sendto(data, self.host)

    def close(self) -> None:
        self._link.close()

    def _obey(self, code: int, payload: bytes) -> int:
        self.payloads[code] = payload
        if code == Command.START and Command.SET_UP_FPGA not in self.payloads:
            return 1
        if code in (Command.START, Command.STOP, Command.RESET_FPGA):
            self.is_heard = code == Command.START
            self.starts += self.is_heard
        return FPGA_VERSION if code == Command.VERSION else int(code not in tuple(Command))


class Dca1000Emulator(_RadarEmulator):
    """A radar on a DCA1000. A sample is one chirp for each channel, in ADC codes; each loop of its frame repeats it."""

    def __init__(
        self, cfg: str, faults: Faults | None = None, address: Address | None = None, host: Address | None = None
    ) -> None:
        waveform = Script(cfg).waveform()
        self.card = Card(address, host)
        super().__init__(self.card, cfg, 1 / waveform.frame_period_s, faults)
        self.parameters = {"card_address": self.card.name, "host_address": str(self.card.host), **self.parameters}

        self._packing = Packing(waveform, "four_lane" if waveform.likely_lanes == 4 else "two_lane")
        self._starts = self._sent = 0
        self._unsent, self._is_spoilt = b"", False

    def serve(self) -> bool:
        self.card.serve()
        return super().serve()

    def encode(self, start: int, samples: Array, readings: Readings) -> Iterator[bytes]:
        if self._starts != self.card.starts:
            self._starts, self._sent, self._unsent, self._is_spoilt = self.card.starts, 0, b"", False

        waveform = self._packing.waveform
        for sample in samples if self.card.is_heard and self.firmware.is_running else ():
            is_lost = not np.isfinite(sample).all()
            frame = np.tile(np.nan_to_num(sample), (waveform.chirps // waveform.turns, 1))
            self._unsent += self._packing.encode(frame[None])
            self._is_spoilt |= is_lost
            while len(self._unsent) >= PAYLOAD_BYTES:
                payload, self._unsent = self._unsent[:PAYLOAD_BYTES], self._unsent[PAYLOAD_BYTES:]
                self._sent += 1
                if not self._is_spoilt:
                    yield wire.encode_packet(self._sent, (self._sent - 1) * PAYLOAD_BYTES, payload)
                self._is_spoilt = is_lost and bool(self._unsent)
