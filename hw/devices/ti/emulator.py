"""What the emulators of TI radars share: the demo firmware's console."""

import tempfile
from pathlib import Path

from hw.devices.ti.cfg import Script
from hw.devices.ti.console import START, STOP
from hw.transport.emulation.emulator import Emulator, Port
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import Terminal
from hw.transport.links import READ_BYTES

PROMPT = "mmwDemo:/>"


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


class RadarEmulator(Emulator):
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
