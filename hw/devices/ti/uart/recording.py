"""Recordings of the data UART of TI's vital-signs labs, such as dataOutputFromEVM.bin."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hw.devices.ti import side_files
from hw.devices.ti.cfg import Script
from hw.devices.ti.uart.frames import MAGIC, Frame, FrameParser, parse_frame
from hw.devices.ti.uart.vital_signs import POINTS, Measurement, measurement_in, tracked_in
from hw.errors import FormatError, how_to_give
from hw.formats.parts import Parts
from hw.formats.slots import Fetch, frame_by_frame, lost_frames, with_gaps
from hw.readings import Readings
from hw.recording import Array, Recording, Settings
from hw.transport.frame_counter import in_slots

SCAN_BYTES = 1 << 16

# The usual form of a frame is taken from this many at the start.
SURVEYED_FRAMES = 200

# The bins of the lab's stock settings are 33 mm apart at 77 GHz and 36 mm at 60 GHz.
STOCK_RANGE_STEP_M = 0.035


@dataclass(frozen=True)
class _Radar:
    rate_hz: float
    carrier_hz: float
    range_step_m: float
    config: Path | None


def is_uart_recording(head: bytes) -> bool:
    """A log may begin in the middle of a frame."""
    return head.startswith(MAGIC) or bool(FrameParser().feed(head))


def open_uart_recording(path: Path, settings: Settings) -> Recording:
    parts = Parts([path])
    found = (frame for frame in _frames(parts) if measurement_in(frame) or tracked_in(frame))
    survey = list(itertools.islice(found, SURVEYED_FRAMES))
    if not survey:
        raise FormatError(
            f"{path}: this looks like a TI UART recording, but no frame in it holds vital signs (TLVs 6 and 2, or "
            "1040); record with the firmware of a vital-signs lab, or capture raw ADC data"
        )

    radar = _radar(path, settings)
    recording = _tracked(parts, radar) if tracked_in(survey[0]) else _profiles(parts, radar, survey, settings)
    recording.rate_hz, recording.stated_rate_hz = settings.rate_hz or radar.rate_hz, radar.rate_hz
    return recording


def _radar(path: Path, settings: Settings) -> _Radar:
    stated = settings.rate_hz is not None and settings.carrier_hz is not None
    beside = side_files.candidates(path)
    config = settings.config or (None if stated and len(beside) != 1 else side_files.find_settings(path))
    if config is not None:
        waveform = side_files.read_waveform(config, settings.carrier_hz)
        rate_hz, step_m = 1 / waveform.frame_period_s, waveform.profile.range_step_m
        return _Radar(rate_hz, waveform.profile.carrier_hz, settings.range_step_m or step_m, config)

    if settings.rate_hz is None or settings.carrier_hz is None:
        raise FormatError(
            f"{path}: a TI UART recording holds neither its frame rate nor its carrier, and no .cfg is beside it; give "
            f"{how_to_give('config')}, or else {how_to_give('rate_hz')} and {how_to_give('carrier_hz')}"
        )
    return _Radar(settings.rate_hz, settings.carrier_hz, settings.range_step_m or STOCK_RANGE_STEP_M, None)


def _profiles(parts: Parts, radar: _Radar, survey: list[Frame], settings: Settings) -> Recording:
    measurements = [(frame, found) for frame in survey if (found := measurement_in(frame))]
    usual = Counter(_form(*pair) for pair in measurements).most_common(1)[0][0]
    first_bin, last_bin, bins, _ = usual
    warnings = _misfits(radar, settings, first_bin, last_bin, bins)

    magnitudes_only = not any(found.has_phase for _, found in measurements)
    if magnitudes_only:
        warnings.append("the firmware's clutter removal took the phase out of the profile; its own phase is used")
    own_phase = magnitudes_only or settings.signal == "phase"

    def decode(frame: Frame) -> tuple[Array, Readings] | None:
        found = measurement_in(frame)
        if found is None or _form(frame, found) != usual:
            return None
        values = np.array(found.phase_rad) if own_phase else found.echoes[None]
        return values, found.readings(radar.range_step_m)

    slots, fetch, readings = _index(parts, decode, 1, radar.rate_hz)
    ranges = {"range_start_m": first_bin * radar.range_step_m, "range_step_m": radar.range_step_m}
    return Recording(
        format="TI vital-signs UART recording",
        signal="phase" if own_phase else "range_profile",
        rate_hz=radar.rate_hz,
        length=int(slots[-1]) + 1,
        fetch=fetch,
        carrier_hz=radar.carrier_hz,
        shape=() if own_phase else (1, bins),
        details={} if own_phase else ranges,
        warnings=warnings + lost_frames(slots),
        readings=readings,
        stored_values=survey[0].size,
    )


def _tracked(parts: Parts, radar: _Radar) -> Recording:
    slots, fetch, readings = _index(parts, lambda frame: tracked_in(frame, radar.range_step_m), POINTS, radar.rate_hz)
    return Recording(
        format="TI people-tracking UART recording",
        signal="phase",
        rate_hz=radar.rate_hz,
        length=(int(slots[-1]) + 1) * POINTS,
        fetch=frame_by_frame(POINTS, fetch),
        carrier_hz=radar.carrier_hz,
        warnings=lost_frames(slots),
        readings=readings,
        stored_values=SCAN_BYTES // POINTS,
    )


def _form(frame: Frame, found: Measurement) -> tuple[int, int, int, int]:
    """What all sound frames share. TI's recorder may cut every frame alike; one cut otherwise has lost bytes."""
    return found.first_bin, found.last_bin, len(found.profile), frame.size if frame.cut else 0


def _misfits(radar: _Radar, settings: Settings, first_bin: int, last_bin: int, bins: int) -> list[str]:
    warnings = []
    if bins <= last_bin - first_bin:
        warnings.append(
            f"its records are shorter than their headers say: {bins} of {last_bin - first_bin + 1} bins remain"
        )

    if radar.config is None:
        if settings.range_step_m is None:
            warnings.append(
                f"bins are taken to be {STOCK_RANGE_STEP_M} m apart; else give {how_to_give('range_step_m')}"
            )
        return warnings

    with side_files.settings_in(radar.config) as text:
        script = Script(text)
        expected = script.vital_signs_bins() if script.has("vitalSignsCfg") else (first_bin, last_bin)
    if abs(expected[0] - first_bin) > 1 or abs(expected[1] - last_bin) > 1:
        warnings.append(
            f"it holds bins {first_bin} to {last_bin}, but {radar.config.name} gives {expected[0]} to {expected[1]}, "
            f"so frame rate, distances and millimetres may be wrong; give its own {how_to_give('config')}"
        )
    return warnings


def _frames(parts: Parts) -> Iterator[Frame]:
    parser = FrameParser()
    for start in range(0, parts.size, SCAN_BYTES):
        yield from parser.feed(parts.read(start, start + SCAN_BYTES))
    yield from parser.flush()


def _index(
    parts: Parts, decode: Callable[[Frame], tuple[Array, Readings] | None], samples_a_frame: int, rate_hz: float
) -> tuple[Array, Fetch, Array]:
    """One pass over the file: the slot of each usable frame, a way to read slots, and the readings of each second."""
    readings: list[tuple[float, ...]] = []

    def places() -> Iterator[tuple[int, int, int]]:
        usable = ((frame, decoded[1]) for frame in _frames(parts) if (decoded := decode(frame)))
        second = -1
        for slot, (frame, own) in in_slots((frame.number // samples_a_frame, (frame, own)) for frame, own in usable):
            index = (slot + 1) * samples_a_frame - 1
            if math.floor(index / rate_hz) > second:
                second = math.floor(index / rate_hz)
                readings.append((index, *own))
            yield slot, frame.offset, frame.offset + frame.size

    slots, begins, ends = np.fromiter(places(), np.dtype((np.int64, 3))).T.copy()

    def load(first: int, last: int) -> Array:
        base = int(begins[first])
        raw = parts.read(base, int(ends[last - 1]))
        records = (
            raw[begin - base : end - base] for begin, end in zip(begins[first:last], ends[first:last], strict=True)
        )
        decoded = [frame and decode(frame) for frame in map(parse_frame, records)]
        if None in decoded:
            raise FormatError(f"{parts.paths[0]}: the file changed while it was being read; try again")
        return np.stack([pair[0] for pair in decoded if pair])

    return slots, with_gaps(slots, load), np.array(readings)
