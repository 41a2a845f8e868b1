"""The real drivers, listening to the emulators on loopback and pseudo-terminals."""

import contextlib
import itertools
import logging
import threading

import numpy as np
import pytest
from pydantic import ValidationError

from flowgraph.testing import listening
from hw import FormatError
from hw.devices.homemade.emulator import LineEmulator, PacketEmulator
from hw.devices.seeed.emulator import ModuleEmulator
from hw.devices.seeed.mr60 import ModuleDecoder
from hw.devices.ti.dca1000.emulator import Dca1000Emulator
from hw.devices.ti.uart.emulator import UartEmulator
from hw.readings import Readings
from hw.transport import events
from hw.transport.emulation.emulator import play
from hw.transport.emulation.faults import Faults
from hw.transport.emulation.ports import TcpServer, UdpSender, on_loopback
from hw.transport.links import Address
from nodes.sources.live_iq import SerialIq, TcpIq, UdpIq
from nodes.sources.live_modules import Ld6002, Mr60bha2
from nodes.sources.live_ti import Dca1000, TiUart
from tests.hw.samples import LAB_CFG, cfg, tones
from tests.nodes.sources.waiting import wait_for

COUNT = 200
IQ = np.arange(COUNT) * (1 - 2j)
PROFILES = IQ[:, None, None] + np.arange(23)
CHIRPS = tones(frames=COUNT, chirps=1, receivers=8)[:, 0]
CLAIMED = Readings(14, 72, 0.5)
CW = {"carrier_hz": 24.125e9}

# For each node: its emulator, parameters beyond the emulator's, and samples that the device can send exactly.
DEVICES = {
    SerialIq: (lambda faults: LineEmulator(100, faults), CW, IQ),
    UdpIq: (lambda faults: PacketEmulator(UdpSender(None), 100, faults), CW, IQ),
    TcpIq: (lambda faults: PacketEmulator(TcpServer(None), 100, faults), CW, IQ),
    Mr60bha2: (lambda faults: ModuleEmulator(10, faults), {}, IQ.real),
    Ld6002: (lambda faults: ModuleEmulator(10, faults), {}, IQ.real),
    TiUart: (lambda faults: UartEmulator(LAB_CFG, faults), {}, PROFILES),
    Dca1000: (lambda faults: Dca1000Emulator(cfg(tx=(1, 4), buffer="-1 0 1 1 1"), faults), {}, CHIRPS),
}


pytestmark = pytest.mark.usefixtures("no_clock")


@contextlib.contextmanager
def playing(emulator, samples):
    """Send the samples at 1000 a second, and then go on answering commands."""
    stop = threading.Event()

    def serve():
        play(emulator, ((sample[None], CLAIMED) for sample in samples), 1000 / emulator.rate_hz, stop)
        while not stop.wait(0.005):
            emulator.serve()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def heard(node_class, samples=None, faults=None, count=150):
    make, parameters, usual = DEVICES[node_class]
    with (
        make(faults) as emulator,
        playing(emulator, usual if samples is None else samples),
        listening(node_class(**emulator.parameters, **parameters, buffer_s=60)) as so_far,
    ):
        wait_for(lambda: len(so_far()[0]) >= count)
        signal, *rows = so_far()
    return signal.values[:count], *rows


def lost_in(values):
    return np.isnan(values).reshape(len(values), -1).any(axis=1)


@pytest.mark.parametrize("node_class", DEVICES)
def test_driver_gives_what_the_device_sent_and_a_gap_of_the_right_length_where_it_sent_nothing(node_class):
    sent = DEVICES[node_class][2].copy()
    sent[62:66] = np.nan

    values, *_ = heard(node_class, sent)

    # A packet of the DCA1000 holds parts of two frames. A module's rates take numbers from the same counter.
    spoilt = {Dca1000: range(61, 67), Mr60bha2: range(62, 65), Ld6002: range(62, 65)}.get(node_class, range(62, 66))
    assert np.flatnonzero(lost_in(values)).tolist() == list(spoilt)
    if issubclass(node_class, Mr60bha2):
        np.testing.assert_array_equal(values[65:], sent[66:151])
    else:
        np.testing.assert_array_equal(values[67:], sent[67:150])
    np.testing.assert_array_equal(values[:61], sent[:61])


@pytest.mark.parametrize("node_class", [SerialIq, UdpIq, TcpIq, TiUart, Dca1000])
def test_bad_link_costs_samples_but_shifts_none_in_time(node_class):
    checksummed = node_class in (UdpIq, TcpIq)
    faults = Faults(loss=0.03, reorder=0.03, corrupt=0.03 if checksummed else 0, seed=4)

    values, *_ = heard(node_class, faults=faults)
    lost = lost_in(values)

    assert 0 < lost.mean() < 0.25
    np.testing.assert_array_equal(values[~lost], DEVICES[node_class][2][:150][~lost])


@pytest.mark.parametrize("node_class", [SerialIq, Mr60bha2, TiUart, Dca1000])
def test_flipped_bits_stop_no_driver(node_class):
    values, *_ = heard(node_class, faults=Faults(corrupt=0.05, seed=4))
    sent = DEVICES[node_class][2]

    intact = [
        any(np.array_equal(value, near) for near in sent[max(0, n - 3) : n + 4]) for n, value in enumerate(values)
    ]

    assert 0.75 < np.mean(intact) < 1


@pytest.mark.parametrize(("node_class", "rate_hz"), [(Mr60bha2, 10), (TiUart, 20)])
def test_devices_own_rates_come_once_a_second_under_its_name(node_class, rate_hz):
    _, rows = heard(node_class, count=100)

    np.testing.assert_allclose(rows["time_s"][:5], np.arange(5) + 1 / rate_hz)
    assert set(rows["device_resp_rate_bpm"]) == {14}
    assert set(rows["device_heart_rate_bpm"]) == {72}


def test_dca1000_is_set_up_and_armed_before_the_radar_starts_and_both_are_stopped_at_the_end(caplog):
    script = cfg(buffer="-1 0 0 0 1", adc="0 1")
    with Dca1000Emulator(script) as emulator, playing(emulator, CHIRPS[:, :4]):
        card, firmware = emulator.card, emulator.firmware
        with listening(Dca1000(**emulator.parameters)) as so_far:
            wait_for(lambda: len(so_far()[0]))
            np.testing.assert_array_equal(so_far()[0].values[0], CHIRPS[0, :4])

            card.report(1 << 7)
            wait_for(lambda: "its memory is full" in caplog.text)
        wait_for(lambda: not (card.is_heard or firmware.is_running))

    assert list(card.payloads) == [0x09, 0x06, 0x0E, 0x03, 0x0B, 0x05]
    assert card.payloads[0x03] == bytes([1, 1, 1, 2, 1, 30])
    assert firmware.commands == [line.partition("  %")[0] for line in script.splitlines()[1:]] + ["sensorStop"]


def test_dca1000_without_a_command_port_says_if_the_radar_was_already_running(caplog, monkeypatch):
    monkeypatch.setattr("hw.devices.ti.dca1000.driver.RUNNING_S", 10.0)
    with (
        Dca1000Emulator(cfg()) as emulator,
        playing(emulator, CHIRPS[:, :4]),
        listening(Dca1000(**emulator.parameters | {"command_port": None})) as so_far,
    ):
        wait_for(lambda: len(so_far()[0]))

    assert "running before the card was armed" in caplog.text
    assert emulator.firmware.commands == []


def test_cfg_that_the_radar_refuses_is_reported_with_the_command(caplog):
    with UartEmulator(LAB_CFG) as emulator, playing(emulator, PROFILES):
        obey = emulator.firmware._obey
        emulator.firmware._obey = lambda command: "Error -7" if command.startswith("frameCfg") else obey(command)
        with listening(TiUart(**emulator.parameters)):
            wait_for(lambda: "refuses `frameCfg 0 0 2 0 50 1 0` ('Error -7')" in caplog.text)


def test_driver_reconnects_and_marks_the_break_as_a_gap(caplog):
    def send_when_heard(emulator, start):
        wait_for(emulator.serve)
        emulator.send(start, IQ[start : start + 50], CLAIMED)
        wait_for(lambda: so_far()[0].values[-1:].tolist() == [IQ[start + 49]])

    with PacketEmulator(TcpServer(None), 100) as first:
        address = Address.parse(first.port.name)
    with caplog.at_level(logging.WARNING), listening(TcpIq(address=str(address), **CW)) as so_far:
        wait_for(lambda: f"can't connect to {address}" in caplog.text)
        for start in (0, 50):
            with PacketEmulator(TcpServer(address), 100) as emulator:
                send_when_heard(emulator, start)
        values = so_far()[0].values

    np.testing.assert_array_equal(values[~lost_in(values)], IQ[:100])
    assert np.isnan(values[50])


def test_serial_device_that_is_unplugged_is_found_again_under_its_name(tmp_path):
    port = tmp_path / "by-id"
    with listening(SerialIq(port=str(port), **CW)) as so_far:
        for samples in (IQ[:50], IQ[50:100]):
            with LineEmulator(100) as emulator, playing(emulator, samples):
                port.symlink_to(emulator.port.name)
                wait_for(lambda last=samples[-1]: last in so_far()[0].values)
                port.unlink()
        values = so_far()[0].values

    np.testing.assert_array_equal(values[~lost_in(values)], IQ[:100])
    assert np.isnan(values[50])


def test_device_that_sends_only_noise_is_given_up_with_a_hint():
    driver = events.relay(lambda: b"\xff", ModuleDecoder(), "the port", "check the baud rate", patience_s=0.01)

    with pytest.raises(TimeoutError, match="bytes but no samples come from the port; check the baud rate"):
        list(driver)


def test_two_beds_share_one_radar_and_the_second_carries_on_alone():
    with PacketEmulator(TcpServer(None), 100) as emulator, contextlib.ExitStack() as first_bed:
        node = TcpIq(**emulator.parameters, **CW)
        first = first_bed.enter_context(listening(node))
        wait_for(emulator.serve)

        with listening(node) as second:
            index = itertools.count()
            wait_for(lambda: emulator.send(n := next(index), np.array([n + 0j]), CLAIMED) or len(second()[0]) > 20)
            shared = second()[0].values
            wait_for(lambda: shared[-1] in first()[0].values)
            assert np.isin(shared, first()[0].values).all()

            first_bed.close()
            wait_for(lambda: emulator.send(next(index), np.array([-1j]), CLAIMED) or -1j in second()[0].values)


@pytest.mark.parametrize("node_class", DEVICES)
def test_no_address_has_a_default(node_class):
    with pytest.raises(ValidationError) as refusal:
        node_class()

    assert {"port", "address", "card_address"} & {problem["loc"][0] for problem in refusal.value.errors()}


def test_emulator_serves_on_loopback_only():
    with pytest.raises(FormatError, match="stays on this computer"):
        on_loopback(Address("radar.invalid", 4098))
