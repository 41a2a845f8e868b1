"""The data port of TI's vital-signs labs, live."""

import numpy as np

from hw.devices.ti.console import START, console
from hw.devices.ti.uart.frames import Frame, FrameParser
from hw.devices.ti.uart.vital_signs import POINTS, measurement_in, tracked_in
from hw.readings import Readings
from hw.recording import Array
from hw.transport.events import Decoder, Driver, Event, Lost, Notice, relay
from hw.transport.frame_counter import FrameCounter
from hw.transport.links import READ_BYTES, serial_port

Decoded = tuple[Array, Readings]


class _FrameDecoder:
    samples_a_frame = 1

    def __init__(self, range_step_m: float) -> None:
        self.parser = FrameParser()
        self._counter: FrameCounter[Decoded] = FrameCounter()
        self._range_step_m = range_step_m
        self._notices: list[Event] = []

    def feed(self, data: bytes) -> list[Event]:
        return self._events(self._count(self.parser.feed(data)))

    def flush(self) -> list[Event]:
        return self._events(self._count(self.parser.flush()) + self._counter.flush())

    def _decode(self, frame: Frame) -> Decoded | None:
        raise NotImplementedError

    def _count(self, frames: list[Frame]) -> list[tuple[int, Decoded]]:
        usable = ((frame.number // self.samples_a_frame, found) for frame in frames if (found := self._decode(frame)))
        return [counted for number, found in usable for counted in self._counter.push(number, found)]

    def _events(self, counted: list[tuple[int, Decoded]]) -> list[Event]:
        events, self._notices = self._notices, []
        for lost, (samples, readings) in counted:
            events += [Lost(lost * self.samples_a_frame), readings, samples] if lost else [readings, samples]
        return events


class ProfileDecoder(_FrameDecoder):
    """The vital-signs lab's range profile, from `first_bin` to `last_bin`. A bin that is not sent is zero."""

    def __init__(self, first_bin: int, last_bin: int, range_step_m: float) -> None:
        super().__init__(range_step_m)
        self._bins = first_bin, last_bin
        self._last_form: tuple[int, ...] = ()

    def _decode(self, frame: Frame) -> Decoded | None:
        found = measurement_in(frame)
        if found is None:
            return None

        # Anything unusual is damage, unless the next frame is the same.
        sent = found.first_bin, found.last_bin
        form, last_form = (*sent, frame.size, found.has_phase), self._last_form
        self._last_form = form
        if (frame.cut or sent != self._bins or not found.has_phase) and form != last_form:
            return None
        if not found.has_phase:
            self._notices.append(
                Notice("the profile has no phase; turn off clutter removal (guiMonitor's third field)")
            )
            return None
        if sent != self._bins:
            self._notices.append(Notice(f"the radar sends bins {list(sent)}, not {list(self._bins)}; set bins to that"))

        places = found.first_bin - self._bins[0] + np.arange(len(found.profile))
        profile = np.zeros((1, 1, self._bins[1] - self._bins[0] + 1), np.complex64)
        inside = (places >= 0) & (places < profile.size)
        profile[..., places[inside]] = found.echoes[inside]
        return profile, found.readings(self._range_step_m)


class TrackingDecoder(_FrameDecoder):
    """The waveforms of Vital Signs with People Tracking."""

    samples_a_frame = POINTS

    def _decode(self, frame: Frame) -> Decoded | None:
        return tracked_in(frame, self._range_step_m)


def uart_driver(name: str, baud: int, command_port: str | None, commands: list[str], decoder: Decoder) -> Driver:
    # People tracking sends no waveform until someone has been still for a while, and a restart would begin that anew.
    patience = {"patience_s": 60.0} if isinstance(decoder, TrackingDecoder) else {}
    hint = "check that this is the data port, that the radar is started, and that it runs a vital-signs lab"

    with console(command_port) as radar:
        if radar:
            yield from radar.configure(commands)
        with serial_port(name, baud) as port:
            if radar:
                yield from radar.send(START)
            yield from relay(lambda: port.read(READ_BYTES), decoder, name, hint, **patience)
