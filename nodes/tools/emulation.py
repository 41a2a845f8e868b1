"""Feeding hw's emulators from a simulator or a recording."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowgraph import InputError, Kind, Source, StreamType
from hw.devices.homemade.emulator import LineEmulator, PacketEmulator
from hw.devices.seeed.emulator import ModuleEmulator
from hw.devices.ti.dca1000.emulator import Dca1000Emulator
from hw.devices.ti.emulator_cfg import capture_cfg, lab_cfg
from hw.devices.ti.uart.emulator import UartEmulator
from hw.light import SPEED_OF_LIGHT_M_PER_S
from hw.readings import Readings
from hw.recording import Array
from hw.transport.emulation.emulator import Emulator
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import TcpServer, UdpSender
from hw.transport.links import Address
from nodes.kinds import CHIRPS, DISPLACEMENT, IQ, PHASE, RANGE_PROFILE
from nodes.ranging.fft import RangeFft, range_fft
from nodes.simulation.bed import SimulatedBed
from nodes.simulation.radars.cw import SimulatedCw
from nodes.simulation.radars.fmcw import SimulatedFmcw
from nodes.sources.device_rates import DEVICE_COLUMNS

# Samples are sent this much at a time.
EMULATED_BLOCK_S = 0.05

# The first samples are scaled to peak here, which leaves a 16-bit word room for echoes four times as strong.
PEAK_CODE = 8000

# The distances that the emulated vital-signs lab sends, where its source has them all.
LAB_RANGE_M = (0.3, 1.8)

MODULE_CARRIER_HZ = 60e9

# The noise of a 60 GHz phase at 37 dB: 0.01 rad.
MODULE_NOISE_MM = 0.004

Convert = Callable[[Array], Array]


@dataclass(frozen=True)
class Link:
    """Where an emulator serves, where it sends datagrams, and what goes wrong on the way."""

    address: Address | None
    destination: Address | None
    faults: Faults


@dataclass(frozen=True)
class Device:
    """An emulated device.

    Attributes:
        plays: The kinds of signal that it can be made from.
        gives: The kind that its source node gives.
        build: Makes the emulator, and the function from the signal played to the emulator's samples.
    """

    node_type: str
    plays: tuple[Kind, ...]
    gives: Kind
    simulator: type[SimulatedBed]
    build: Callable[[StreamType, Link], tuple[Emulator, Convert]]
    simulated: Mapping[str, Any] = dataclasses.field(default_factory=dict)


def blocks(source: Source, convert: Convert, duration_s: float | None) -> Iterator[tuple[Array, Readings]]:
    """A connected source's samples, with the figures that the device is to claim: the truth, or the recorded ones."""
    stream = source.output_streams()[0]
    stop = np.inf if duration_s is None else stream.samples(duration_s)
    position, readings = 0, Readings()
    while position < stop and (
        outputs := source.read(position, int(min(stream.samples(EMULATED_BLOCK_S), stop - position)))
    ):
        samples, rows, *_ = outputs
        position += len(samples)
        if isinstance(source, SimulatedBed):
            readings = Readings(rows[-1]["resp_rate_bpm"], rows[-1]["heart_rate_bpm"]) if rows else readings
        elif rows and len(rows["time_s"]):
            readings = Readings(*(rows[column][-1] for column in DEVICE_COLUMNS))
        yield convert(samples), readings


class _ToCodes:
    """Scales samples to ADC codes, by one factor that the first of them decide."""

    def __init__(self, first: Convert = np.asarray) -> None:
        self._first = first
        self._gain = 0.0

    def __call__(self, samples: Array) -> Array:
        samples = self._first(samples)
        if not self._gain and (peak := np.abs(np.nan_to_num(samples)).max()):
            self._gain = PEAK_CODE / peak
        return samples * self._gain


def _carrier_hz(stream: StreamType) -> float:
    if stream.carrier_hz is None:
        raise InputError("the recording does not hold its carrier; give --carrier HZ")
    return stream.carrier_hz


def _front_end(make: Callable[[float, Link], Emulator]) -> Callable[[StreamType, Link], tuple[Emulator, Convert]]:
    def build(stream: StreamType, link: Link) -> tuple[Emulator, Convert]:
        carrier_hz = _carrier_hz(stream)
        emulator = make(stream.rate_hz, link)
        emulator.parameters["carrier_hz"] = carrier_hz
        return emulator, np.asarray

    return build


def _module(stream: StreamType, link: Link) -> tuple[Emulator, Convert]:
    carrier_hz = stream.carrier_hz if stream.kind == PHASE and stream.carrier_hz else MODULE_CARRIER_HZ
    emulator = ModuleEmulator(stream.rate_hz, link.faults)
    emulator.parameters["carrier_hz"] = carrier_hz
    scale = 1.0 if stream.kind == PHASE else 4 * np.pi * carrier_hz / (1e3 * SPEED_OF_LIGHT_M_PER_S)
    return emulator, lambda samples: scale * samples


def _dca1000(stream: StreamType, link: Link) -> tuple[Emulator, Convert]:
    cfg = capture_cfg(stream.rate_hz, _carrier_hz(stream), stream.shape, **stream.details)
    return Dca1000Emulator(cfg, link.faults, link.address, link.destination), _ToCodes()


def _vital_signs_lab(stream: StreamType, link: Link) -> tuple[Emulator, Convert]:
    are_chirps = stream.kind == CHIRPS
    profiles = RangeFft(taper="hann").connect({"input": stream}).output if are_chirps else stream
    step_m = profiles.details["range_step_m"]
    nearest = round(profiles.details["range_start_m"] / step_m)

    first, last = max(nearest, 0), nearest + profiles.shape[1] - 1
    if are_chirps:
        first, last = (min(round(range_m / step_m), last) for range_m in LAB_RANGE_M)

    def cut(samples: Array) -> Array:
        return (range_fft(samples[:, :1]) if are_chirps else samples[:, :1])[..., first - nearest : last - nearest + 1]

    return UartEmulator(lab_cfg(stream.rate_hz, _carrier_hz(stream), first, last, step_m), link.faults), _ToCodes(cut)


class _SimulatedChest(SimulatedCw):
    """What a module that demodulates for itself has: the chest's motion, with a little noise."""

    def output_type(self) -> tuple[StreamType, StreamType]:
        iq, truth = super().output_type()
        return iq.as_kind(DISPLACEMENT), truth

    def read(self, start: int, count: int) -> tuple[Any, ...] | None:
        if self.length_s is not None and start >= self.length_s * self.rate_hz:
            return None
        stretch = self.advance(start, count)
        chest_mm = stretch.motion.nearer_mm[:, 0] * (stretch.motion.echo[:, 0] > 0)
        chest_mm += self.noise.normal(0, MODULE_NOISE_MM, count)
        return np.where(np.isfinite(stretch.values), chest_mm, np.nan), stretch.truth


_lines = _front_end(lambda rate_hz, link: LineEmulator(rate_hz, link.faults))
_datagrams = _front_end(lambda rate_hz, link: PacketEmulator(UdpSender(link.destination), rate_hz, link.faults))
_connection = _front_end(lambda rate_hz, link: PacketEmulator(TcpServer(link.address), rate_hz, link.faults))

DEVICES = {
    "dca1000": Device("source.dca1000", (CHIRPS,), CHIRPS, SimulatedFmcw, _dca1000),
    "ti-uart": Device(
        "source.ti_uart", (RANGE_PROFILE, CHIRPS), RANGE_PROFILE, SimulatedFmcw, _vital_signs_lab, {"rate_hz": 20}
    ),
    "mr60bha2": Device("source.mr60bha2", (PHASE, DISPLACEMENT), PHASE, _SimulatedChest, _module, {"rate_hz": 10}),
    "ld6002": Device("source.ld6002", (PHASE, DISPLACEMENT), PHASE, _SimulatedChest, _module, {"rate_hz": 10}),
    "serial-iq": Device("source.serial_iq", (IQ,), IQ, SimulatedCw, _lines),
    "udp-iq": Device("source.udp_iq", (IQ,), IQ, SimulatedCw, _datagrams),
    "tcp-iq": Device("source.tcp_iq", (IQ,), IQ, SimulatedCw, _connection),
}
