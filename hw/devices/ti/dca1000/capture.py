"""Raw ADC captures of a DCA1000: adc_data.bin and its numbered parts."""

import dataclasses
from pathlib import Path

import numpy as np

from hw.devices.ti import side_files
from hw.devices.ti.dca1000 import inspection
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.dca1000.packet_log import PAYLOAD_BYTES, PacketLog, is_packet_log
from hw.devices.ti.uart.frames import MAGIC
from hw.devices.ti.waveform import Waveform
from hw.errors import FormatError, how_to_give, missing
from hw.formats.parts import Parts
from hw.formats.slots import frame_by_frame
from hw.recording import Array, Layout, Recording, Settings

# Enough of a capture to judge its layout by, unless one frame is larger.
INSPECTED_BYTES = 1 << 18

LAYOUTS: dict[int, list[Layout]] = {2: ["two_lane", "two_lane_reordered"], 4: ["four_lane", "four_lane_reordered"]}

OFFSET_BINARY = "its words are offset binary, as a TSW1400 or the DCA1000 CLI's MSBToggle writes them, not signed"


def open_capture(path: Path, settings: Settings, header_bytes: int = 0) -> Recording:
    parts = Parts(parts_of(path), header_bytes)
    head = parts.read(0, INSPECTED_BYTES)
    _refuse_look_alikes(path, head)
    stream = PacketLog(parts) if is_packet_log(head) else parts

    stated = side_files.read_waveform(_config(path, settings, head), settings.carrier_hz)
    recorder = side_files.recorder_of(path)
    waveform = _as_given(path, stated, settings).replace(lanes=recorder.lanes or stated.lanes)
    raw = stream.read(0, max(INSPECTED_BYTES, Packing(waveform, "four_lane").frame_bytes))
    packing, warnings = _packing(path, waveform, recorder.reordered, settings, raw)

    frames, notes = _count_frames(path, packing, stream.size)
    if filled := recorder.filled_packets:
        notes.append(f"the recorder filled {filled} lost packets with zeros; their frames are marked as gaps")

    samples_a_frame = len(waveform.weights)
    return Recording(
        format="TI DCA1000 capture",
        signal="chirps",
        rate_hz=waveform.rate_hz,
        length=frames * samples_a_frame,
        fetch=frame_by_frame(samples_a_frame, lambda first, last: _load(stream, packing, first, last)),
        carrier_hz=waveform.profile.carrier_hz,
        shape=waveform.shape,
        details=waveform.details,
        warnings=warnings + notes,
        stated_rate_hz=1 / stated.frame_period_s,
        stored_values=packing.frame_bytes // 2 // samples_a_frame,
    )


def parts_of(path: Path) -> list[Path]:
    """All parts of a split capture, in order. The cuts ignore frames, so no part can be read without those before."""
    named = side_files.PART.fullmatch(path.name)
    if not named:
        return [path]

    siblings = ((side_files.PART.fullmatch(other.name), other) for other in path.parent.iterdir())
    parts = {int(part["number"]): other for part, other in siblings if part and part["prefix"] == named["prefix"]}
    for number in range(max(parts)):
        if number not in parts:
            raise FormatError(
                f"{path}: part {number} of the capture is missing, and frames can't be found without it; "
                f"put {named['prefix']}_Raw_{number}.bin beside it"
            )
    return [parts[number] for number in sorted(parts)]


def _refuse_look_alikes(path: Path, head: bytes) -> None:
    if head.startswith(MAGIC):
        raise FormatError(
            f"{path}: this looks like a TI UART recording, not raw ADC data: it begins with the UART's magic word; "
            "leave out layout, and it is read as one"
        )
    if "_hdr_" in path.name:
        raise FormatError(f"{path}: captures in the DCA1000's multi mode are not supported; record in raw mode")


def _config(path: Path, settings: Settings, head: bytes) -> Path:
    config = settings.config or side_files.find_settings(path)
    if config is None:
        remark = f" ({OFFSET_BINARY})" if inspection.is_offset_binary(head) else ""
        raise missing(
            path,
            config=f"this is no format that describes itself. If it is a raw TI capture{remark}, "
            f"it needs {side_files.KINDS_OF_SETTINGS}, and none is beside it",
        )
    return config


def _as_given(path: Path, waveform: Waveform, settings: Settings) -> Waveform:
    if settings.swap_iq is not None:
        waveform = waveform.replace(swap_iq=settings.swap_iq)
    if settings.rate_hz is not None:
        try:
            waveform = waveform.replace(frame_period_s=1 / settings.rate_hz)
        except ValueError as error:
            raise missing(path, rate_hz=f"at that frame rate {error}") from None
    return waveform


def _packing(
    path: Path, waveform: Waveform, reordered: bool, settings: Settings, raw: bytes
) -> tuple[Packing, list[str]]:
    """The packing that the settings imply, corrected where the samples plainly say otherwise."""
    warnings = []
    offset_binary = settings.layout == "tsw1400" or inspection.is_offset_binary(raw)
    if offset_binary and settings.layout != "tsw1400":
        warnings.append(f"{OFFSET_BINARY}; the offset is taken off")

    lanes = waveform.lanes or (4 if offset_binary else waveform.likely_lanes)
    packing = Packing(waveform, settings.layout or LAYOUTS[lanes][reordered or offset_binary], offset_binary)
    if settings.layout is None:
        layouts = LAYOUTS[waveform.lanes] if waveform.lanes else LAYOUTS[2] + LAYOUTS[4]
        found = inspection.sharpest(packing, [Packing(waveform, layout, offset_binary) for layout in layouts], raw)
        if found != packing:
            warnings.append(
                f"the samples fit layout {found.layout}, not {packing.layout} as the settings suggest, and are read "
                f"so; to decide yourself, give {how_to_give('layout')}"
            )
        packing = found

    if not packing.possible:
        raise missing(path, layout=f"two lanes can't carry an odd number of samples ({waveform.profile.samples})")

    if settings.swap_iq is None and packing.frame_bytes <= len(raw) and inspection.is_mirrored(packing, raw):
        packing = dataclasses.replace(packing, waveform=waveform.replace(swap_iq=not waveform.swap_iq))
        warnings.append(
            "the range spectrum is mirrored, so I and Q are read the other way round than the settings say; "
            f"to decide yourself, give {how_to_give('swap_iq')}"
        )
    return packing, warnings


def _count_frames(path: Path, packing: Packing, size: int) -> tuple[int, list[str]]:
    waveform = packing.waveform
    frames, left_over = divmod(size, packing.frame_bytes)
    fit = (
        f"the settings give {packing.frame_bytes} bytes per frame ({waveform.chirps} chirps, {waveform.receivers} RX, "
        f"{waveform.profile.samples} samples), so {size} bytes are {frames} frames with {left_over} bytes left over"
    )
    if not frames:
        raise missing(path, config=f"{fit}: they are not this capture's")
    if left_over:
        return frames, [f"{fit}: either the capture was cut short or the settings are not its own"]
    if waveform.frames not in (0, frames):
        return frames, [f"{fit}, but they ask for {waveform.frames} frames: check that they are this capture's"]
    return frames, []


def _load(stream: Parts | PacketLog, packing: Packing, first: int, last: int) -> Array:
    """Frames `first` to `last`, averaged. Those that a packet of zeros touches are NaN: the recorder made it up."""
    start, stop = first * packing.frame_bytes, last * packing.frame_bytes
    lead = start % PAYLOAD_BYTES
    raw = stream.read(start - lead, stop + -stop % PAYLOAD_BYTES)
    frames = packing.averaged(memoryview(raw)[lead : lead + stop - start])

    packets = np.frombuffer(raw, np.uint64, len(raw) // PAYLOAD_BYTES * PAYLOAD_BYTES // 8)
    for packet in np.flatnonzero(~packets.reshape(-1, PAYLOAD_BYTES // 8).any(axis=1)).tolist():
        begin = packet * PAYLOAD_BYTES - lead
        frames[max(begin, 0) // packing.frame_bytes : (begin + PAYLOAD_BYTES - 1) // packing.frame_bytes + 1] = np.nan
    return frames
