"""What live radars send, without any port."""

import itertools
import math
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hw import FormatError
from hw.devices.homemade.iq_lines import LineDecoder, parse_line
from hw.devices.homemade.iq_packets import INT16, PacketDecoder, encode_packet
from hw.devices.seeed import mr60
from hw.devices.ti.dca1000 import wire as dca1000_wire
from hw.devices.ti.dca1000.wire import Command, FrameAssembler
from hw.devices.ti.uart.driver import ProfileDecoder, TrackingDecoder
from hw.readings import Readings
from hw.transport.events import Lost, Notice
from hw.transport.links import Address
from hw.transport.rate_check import checking_rate
from tests.hw.damage import damages
from tests.hw.samples import tracking_frame, vital_signs_frame

FRAMES = [bytes([index]) * 4096 for index in range(10)]
BURSTS_S = np.arange(600) / 20
RAMP = np.arange(120) * (1 - 2j)


def packets_of(frames):
    raw = b"".join(frames)
    starts = range(0, len(raw), 1456)
    return [struct.pack("<IIH", number, at, 0) + raw[at : at + 1456] for number, at in enumerate(starts, 1)]


def decoded(decoder, pieces):
    return [event for piece in pieces for event in decoder.feed(piece)] + decoder.flush()


def frames_from(packets):
    """None for each frame that is flagged."""
    found = decoded(FrameAssembler(4096), packets)
    return [each for frame in found for each in ([None] * frame.count if isinstance(frame, Lost) else [frame])]


def samples_of(events):
    """One number for each sample, NaN for a lost one."""
    runs = [np.full(event.count, np.nan) if isinstance(event, Lost) else event for event in events]
    return np.concatenate([[], *(run.reshape(len(run), -1)[:, 0] for run in runs if isinstance(run, np.ndarray))])


def without(values, *places):
    return np.where(np.isin(np.arange(len(values)), places), np.nan, values)


def test_frames_that_straddle_packets_come_out_byte_for_byte():
    packets = packets_of(FRAMES)

    assert [len(packet) - 10 for packet in packets] == [1456] * 28 + [192]
    assert packets[1].startswith(bytes.fromhex("02 00 00 00 b0 05 00 00 00 00"))
    assert frames_from(packets) == FRAMES
    assert frames_from([*packets[:-1], packets[-1].ljust(1466, b"\0")]) == FRAMES


def test_each_frame_comes_with_its_last_packet_and_the_next_is_not_lost():
    assembler = FrameAssembler(4096)

    came = [(number, frame) for number, packet in enumerate(packets_of(FRAMES), 1) for frame in assembler.feed(packet)]

    assert came == [(math.ceil(4096 * (index + 1) / 1456), frame) for index, frame in enumerate(FRAMES)]


def test_lost_packet_flags_only_the_frames_that_it_touches():
    packets = packets_of(FRAMES)

    assert frames_from(packets[:2] + packets[3:]) == [None, None, *FRAMES[2:]]


def test_swapped_and_repeated_packets_change_nothing():
    packets = packets_of(FRAMES)

    assert frames_from([*packets[:6], packets[7], packets[6], packets[8], *packets[8:]]) == FRAMES


@given(lost=st.sets(st.integers(0, 26), max_size=8), lateness=st.lists(st.integers(0, 6), min_size=29, max_size=29))
def test_any_loss_and_reordering_keeps_every_other_frame_in_its_place(lost, lateness):
    packets = packets_of(FRAMES)
    arrivals = sorted(set(range(29)) - lost, key=lambda index: index + lateness[index])
    touched = {byte // 4096 for index in lost for byte in (1456 * index, 1456 * index + 1455)}

    frames = frames_from([packets[index] for index in arrivals])

    assert frames == [None if index in touched else frame for index, frame in enumerate(FRAMES)]


@given(cuts=st.lists(st.integers(1, 1456), min_size=1, max_size=9).filter(lambda sizes: sum(sizes) > 100))
def test_any_split_into_packets_gives_the_same_frames(cuts):
    raw = b"".join(FRAMES)
    bounds = [*itertools.takewhile(len(raw).__gt__, itertools.accumulate(itertools.cycle(cuts), initial=0)), len(raw)]

    spans = enumerate(itertools.pairwise(bounds), 1)

    assert frames_from([struct.pack("<IIH", n, start, 0) + raw[start:stop] for n, (start, stop) in spans]) == FRAMES


@given(place=st.integers(1, 25), count=st.integers(50_000, 2**48 - 1), noise=st.binary(max_size=9))
def test_damaged_byte_count_costs_its_own_frames_and_no_time(place, count, noise):
    packets = packets_of(FRAMES)
    packets[place : place + 1] = [packets[place][:4] + count.to_bytes(6, "little") + packets[place][10:], noise]

    frames = frames_from(packets)

    assert len(frames) == 10
    assert sum(frame != sent for frame, sent in zip(frames, FRAMES, strict=True)) <= 2


def test_card_that_begins_anew_is_followed_after_a_gap():
    assert frames_from(packets_of(FRAMES) + packets_of(FRAMES)) == [*FRAMES, None, *FRAMES]


def test_commands_are_those_that_other_drivers_send():
    set_up = dca1000_wire.encode_command(Command.SET_UP_FPGA, dca1000_wire.fpga_set_up(four_lanes=False, bits=16))
    pacing = dca1000_wire.encode_command(Command.SET_UP_PACKETS, dca1000_wire.packet_set_up(25))

    assert set_up == bytes.fromhex("5A A5 03 00 06 00 01 02 01 02 03 1E AA EE")
    assert pacing == bytes.fromhex("5A A5 0B 00 06 00 BE 05 35 0C 00 00 AA EE")


@pytest.mark.parametrize(
    ("frame", "readings"),
    [
        ("01 42 80 00 04 0A 15 27 00 00 98 42 25", Readings(heart_rate_bpm=76)),
        ("01 1E F1 00 04 0A 14 0B 00 00 C0 41 7E", Readings(resp_rate_bpm=24)),
        ("01 42 7F 00 08 0A 16 D7 01 00 00 00 AE 47 85 42 D0", Readings(distance_m=0.6664)),
    ],
)
def test_published_frames_of_the_mr60bha2_are_decoded(frame, readings):
    raw = bytes.fromhex(frame)

    np.testing.assert_allclose(decoded(mr60.ModuleDecoder(), [raw]), [readings], rtol=1e-6)
    assert mr60.encode_frame(mr60.decode_frame(raw)) == raw


def test_short_distance_and_a_rate_of_zero_are_unknown_not_zero():
    raw = bytes.fromhex("01 67 E3 00 04 0A 16 62 00 00 00 00 FF 01 67 E4 00 04 0A 14 67 00 00 00 00 FF")

    np.testing.assert_array_equal(decoded(mr60.ModuleDecoder(), [raw]), np.full((2, 3), np.nan))


def test_rates_of_a_module_that_sees_nobody_are_unknown():
    absent, present = (
        bytes.fromhex(raw) for raw in ("01 00 04 00 02 0F 09 FE 00 00 FF", "01 1E EE 00 02 0F 09 0A 01 00 FE")
    )
    heart = bytes.fromhex("01 42 80 00 04 0A 15 27 00 00 98 42 25")

    events = decoded(mr60.ModuleDecoder(), [absent, heart, present, heart])

    np.testing.assert_array_equal([event.heart_rate_bpm for event in events], [np.nan, 76])


@pytest.mark.parametrize(("phase", "value"), [("sum", 0.25), ("total", 1), ("breathing", 0.5), ("heart", -0.25)])
def test_phase_is_found_among_unknown_and_empty_frames(phase, value):
    others = mr60.encode_frame(mr60.Frame(1, 0x0A38, b"\x01" * 20)) + mr60.encode_frame(mr60.Frame(2, 0x0100, b""))
    phases = bytes.fromhex("01 00 03 00 0C 0A 13 E8 00 00 80 3F 00 00 00 3F 00 00 80 BE 41")

    assert samples_of(decoded(mr60.ModuleDecoder(phase), [others, phases])).tolist() == [value]


def module_frames(count):
    return [mr60.encode_frame(mr60.Frame(65500 + n, mr60.PHASES, struct.pack("<3f", 0, n, 0))) for n in range(count)]


def test_frames_that_the_module_counted_but_did_not_arrive_are_a_gap():
    frames = module_frames(60)

    np.testing.assert_array_equal(
        samples_of(decoded(mr60.ModuleDecoder(), frames[:35] + frames[38:])), without(np.arange(60), 35, 36, 37)
    )


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        (b"512,300", (512, 300)),
        (b"512\t300 ", (512, 300)),
        (b"1.5e3; -2 ;.5", (1500, -2, 0.5)),
        (b"Q:300, I:512", (512, 300)),
        (b"I=1 Q=2 t=9", (9, 1, 2)),
        (b"12:00:01.250 -> 512 300", (512, 300)),
        (b"Radar v2 ready", ()),
        (b"512,3\xb00", ()),
        (b"1,2,3,4", ()),
        (b"1e999,2", ()),
    ],
)
def test_line_gives_its_numbers_in_any_common_style(line, fields):
    assert parse_line(line) == fields


def test_partial_first_line_and_banner_are_dropped_and_a_damaged_line_is_a_lost_sample():
    lines = [b"%d,%d\r\n" % (sample.real, sample.imag) for sample in RAMP]
    lines[50] = b"5\xb0,-100\r\n"

    events = decoded(LineDecoder(), [b"7,-34\r\nboot 1.2\r\n100\r\n", *lines])

    np.testing.assert_array_equal(samples_of(events), without(RAMP, 50))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: n,
        lambda n: int(n * 10 / 3),
        lambda n: (2**32 - 400_000 + 10_004 * n) % 2**32,
        lambda n: round(n / 50, 2),
    ],
    ids=["count", "millis at 300 Hz", "micros that wrap", "seconds"],
)
def test_time_in_a_line_shows_what_was_lost_whatever_its_unit(stamp):
    stamps = [stamp(index) for index in range(120)]
    stamps[90] += 7_000_000
    lines = [f"{time},{sample.real},{sample.imag}\n".encode() for time, sample in zip(stamps, RAMP, strict=True)]

    events = decoded(LineDecoder(), [b"\n", *lines[:60], *lines[63:]])

    np.testing.assert_array_equal(samples_of(events), without(RAMP, 60, 61, 62, 90))


def test_packet_is_laid_out_as_the_manual_says():
    body = b"FGIQ" + bytes.fromhex("01 01 0200 E8030000 0000C842 0100 FFFF 0002 2C01")

    assert encode_packet(1000, np.array([1 - 1j, 512 + 300j]), 100, INT16) == body + struct.pack("<I", zlib.crc32(body))


def iq_packets(first=2**32 - 50):
    return [encode_packet(first + start, RAMP[start : start + 10], 100) for start in range(0, 120, 10)]


def test_packets_are_put_in_order_across_the_wrap_of_their_index():
    packets = iq_packets()
    packets[7] = packets[7][:30] + b"?" + packets[7][31:]

    events = decoded(
        PacketDecoder(100, whole=True), [packets[index] for index in (0, 2, 1, 2, 3, 5, 6, 4, 7, 8, 9, 10, 11)]
    )

    np.testing.assert_array_equal(samples_of(events), without(RAMP, *range(70, 80)))


def test_front_end_that_restarts_is_followed_after_a_gap():
    events = decoded(PacketDecoder(100), iq_packets(5000) + iq_packets(0))

    np.testing.assert_array_equal(samples_of(events), [*RAMP, np.nan, *RAMP])


def test_packets_at_another_rate_are_refused():
    with pytest.raises(ConnectionError, match="samples at 100 Hz, but rate_hz is 250"):
        decoded(PacketDecoder(250), iq_packets())


# For each decoder of a run of bytes: how to make one, its buffer, that buffer's limit, and sound frames.
STREAMS = {
    "ti profile": (lambda: ProfileDecoder(11, 33, 0.036), "parser", 65544, [vital_signs_frame(n) for n in range(60)]),
    "ti tracking": (
        lambda: TrackingDecoder(0.036),
        "parser",
        65544,
        [tracking_frame(15 * n, [n] * 15) for n in range(60)],
    ),
    "mr60": (mr60.ModuleDecoder, "deframer", 1033, module_frames(120)),
    "lines": (LineDecoder, None, 257, [b"%d,%d,-7\r\n" % (10 * n, n) for n in range(120)]),
    "packets": (
        lambda: PacketDecoder(100),
        "deframer",
        8212,
        [encode_packet(n, RAMP[n : n + 1], 100) for n in range(120)],
    ),
}


@pytest.mark.parametrize("name", STREAMS)
@given(
    damage=st.none() | damages(), cuts=st.lists(st.integers(0, 20_000), max_size=40), byte_by_byte=st.integers(0, 900)
)
def test_any_split_of_sound_or_damaged_bytes_gives_the_same_samples(name, damage, cuts, byte_by_byte):
    make, _, _, frames = STREAMS[name]
    raw = damage(b"".join(frames)) if damage else b"".join(frames)
    bounds = sorted([0, *(cut % (len(raw) + 1) for cut in cuts), *range(byte_by_byte, byte_by_byte + 300), 10**6])

    split = decoded(make(), [raw[start:stop] for start, stop in itertools.pairwise(bounds)])

    np.testing.assert_array_equal(samples_of(split), samples_of(decoded(make(), [raw])))


@pytest.mark.parametrize("name", STREAMS)
@given(damage=damages(), filler=st.binary(min_size=1, max_size=3))
def test_decoder_recovers_from_any_damage_with_a_bounded_buffer(name, damage, filler):
    make, part, limit, frames = STREAMS[name]
    decoder, last = make(), samples_of(decoded(make(), frames))[-10:]

    for piece in (*frames[:20], damage(b"".join(frames[20:24])), filler * 1000, b"?" * 70_000):
        decoder.feed(piece)
        assert len((getattr(decoder, part) if part else decoder).buffer) <= limit

    np.testing.assert_array_equal(samples_of(decoded(decoder, frames[24:]))[-10:], last)


def paced(true_hz, stated_hz, is_stated, times_s=BURSTS_S, counts=None):
    """The notices about bursts of samples that arrive at these times."""
    counts = [true_hz // 20] * len(times_s) if counts is None else counts
    driver = ([np.zeros(count)] for count in counts)
    events = list(itertools.chain(*checking_rate(driver, stated_hz, is_stated, iter(times_s).__next__)))
    assert len(samples_of(events)) == sum(counts)
    return [event.text for event in events if isinstance(event, Notice)]


def test_rate_that_the_clock_belies_is_an_error_if_assumed_and_a_notice_if_stated():
    with pytest.raises(FormatError, match="about 200 samples a second arrive, not 100"):
        paced(200, 100, is_stated=False)
    assert len(paced(80, 100, is_stated=True)) == 1


def test_device_far_faster_than_assumed_is_stopped_before_a_reading_could_be_made():
    passed = []
    with pytest.raises(FormatError, match="about 1000 samples"):
        for events in checking_rate(([np.zeros(50)] for _ in BURSTS_S), 100, False, iter(BURSTS_S).__next__):
            passed += events

    assert len(samples_of(passed)) / 100 < 8


def test_right_rate_is_not_doubted_for_a_pause_of_the_device_or_stalls_of_the_computer():
    stalling_s = BURSTS_S[np.arange(600) % 40 > 18]
    backlogs = np.diff(np.round(100 * stalling_s), prepend=0).astype(int)

    assert paced(100, 100, False, BURSTS_S + 3 * (BURSTS_S > 4)) == []
    assert paced(100, 100, False, stalling_s, backlogs) == []
    assert len(paced(100, 80, True, stalling_s, backlogs)) == 1


@pytest.mark.parametrize("text", ["", "4098", ":4098", "host:0", "host:70000", "a..b:1", "http://host:1", "host:port"])
def test_address_needs_a_host_and_a_port(text):
    with pytest.raises(FormatError, match="HOST:PORT"):
        Address.parse(text)
