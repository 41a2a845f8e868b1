"""Recordings of Novelda's XeThru X4 (application note XTAN-05): bare records, and a meta file that times them."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hw.errors import FormatError, how_to_give, missing
from hw.formats.parts import Parts
from hw.formats.slots import lost_frames, with_gaps
from hw.formats.stamps import is_unix_time
from hw.light import SPEED_OF_LIGHT_M_PER_S
from hw.recording import VALUES_A_READ, Array, Recording, Settings
from hw.transport.frame_counter import in_slots

# Frame counter, bins, bin length, fast-time sample rate, carrier, range of the first bin.
BASEBAND_HEADER = struct.Struct("<IIffff")
# Content id, frame counter, number of floats.
FLOAT_HEADER = struct.Struct("<III")

# A full frame is 1536 RF samples.
MOST_VALUES = 4096

RF_RATE_HZ = 23.328e9
RF_STEP_M = SPEED_OF_LIGHT_M_PER_S / (2 * RF_RATE_HZ)
DECIMATION = 8

# Both of the chip's bands lie in here, and so does nearly all the power of an RF frame.
BAND_HZ = (5.5e9, 10.5e9)
RF_SHARE_IN_BAND = 0.6

CARRIERS = "the X4 uses 7.29e9 in its low band and 8.748e9 in its high band"

META_NAME = "xethru_recording_meta.dat"
NO_RATE = f"XeThru records do not hold the frame rate, and no {META_NAME} beside them gives it"
META_MAGIC = struct.pack("<I", 0xA0B1C2D3)
META_NAME_AT = 85
META_ENTRY = np.dtype(
    [("kind", "u1"), ("type", "<u4"), ("size", "<u4"), ("file", "<u4"), ("at", "<u8"), ("end", "<u8"), ("ms", "<u4")]
)
RECORD_ENTRY, END_OF_FILE_ENTRY, FILE_LIST = 1, 2, 3


@dataclass(frozen=True)
class Meta:
    """What xethru_recording_meta.dat says: when the recording began, an entry for each record, and the files."""

    started_at: float | None
    entries: Array
    names: list[str]


def record_type(head: bytes) -> np.dtype[np.void] | None:
    """The layout of the records that a file begins with, if they are a XeThru's."""
    if len(head) < BASEBAND_HEADER.size:
        return None

    _, bins, step_m, _, carrier_hz, start_m = BASEBAND_HEADER.unpack_from(head)
    if 0 < bins <= MOST_VALUES and 1e-3 < step_m < 1 and BAND_HZ[0] < carrier_hz < BAND_HZ[1] and abs(start_m) < 100:
        return np.dtype([("counter", "<u4"), ("count", "<u4"), ("header", "<f4", 4), ("values", "<f4", (2 * bins,))])

    content, counter, count = FLOAT_HEADER.unpack_from(head)
    size = FLOAT_HEADER.size + 4 * count
    if 0 < count <= MOST_VALUES and len(head) >= size + FLOAT_HEADER.size:
        next_content, next_counter, next_count = FLOAT_HEADER.unpack_from(head, size)
        if (next_content, next_count) == (content, count) and 0 < next_counter - counter < 100:
            return np.dtype([("content", "<u4"), ("counter", "<u4"), ("count", "<u4"), ("values", "<f4", (count,))])
    return None


def parse_meta(raw: bytes) -> Meta:
    """As much as is there: a recording that was broken off lacks its list of files."""
    position = META_NAME_AT + 8 + int.from_bytes(raw[META_NAME_AT : META_NAME_AT + 4], "little")
    body = raw[position:]
    entries = np.frombuffer(body, META_ENTRY, len(body) // META_ENTRY.itemsize)
    others = np.flatnonzero(~np.isin(entries["kind"], (RECORD_ENTRY, END_OF_FILE_ENTRY)))
    entries = entries[: others[0]] if len(others) else entries

    listing, position, names = body[entries.nbytes :], 5, []
    while listing.startswith(bytes([FILE_LIST])) and position + 4 < len(listing):
        end = position + 4 + int.from_bytes(listing[position : position + 4], "little")
        name = listing[position + 4 : end].partition(b"\0")[0].decode(errors="replace")
        names.append(name.replace("\\", "/").rpartition("/")[2])
        position = end
    started_at = int.from_bytes(raw[8:16], "little") / 1e3
    return Meta(started_at if is_unix_time(started_at) else None, entries[entries["kind"] == RECORD_ENTRY], names)


def parts_of(path: Path) -> list[Path]:
    """The files of a long recording that hold the same kind of record as this one, in order."""
    meta = _meta_beside(path)
    if meta is None or path.name not in meta.names:
        return [path]
    kind = path.name.rstrip("0123456789_.dat")
    listed = [path.with_name(name) for name in dict.fromkeys(meta.names) if name and name.startswith(kind)]
    return [part for part in listed if part.is_file()]


def open_xethru(path: Path, head: bytes, settings: Settings) -> Recording:
    record = record_type(head)
    assert record is not None
    parts = Parts(parts_of(path))
    count, left_over = divmod(parts.size, record.itemsize)
    if not count:
        raise FormatError(f"{path}: the file ends within its first XeThru record; record again")

    def records(first: int, last: int) -> Array:
        return np.frombuffer(parts.read(first * record.itemsize, last * record.itemsize), record)

    step = VALUES_A_READ // record["values"].shape[0]
    first = records(0, min(count, step))
    numbered = (
        (int(stored["counter"]), place)
        for start in range(0, count, step)
        for place, stored in enumerate(records(start, min(count, start + step)), start)
        if stored["count"] == first["count"][0]
    )
    slots, places = np.fromiter(in_slots(numbered), np.dtype((np.int64, 2))).T.copy()

    fitted_hz, started_at = _timing(path, record.itemsize, slots, places)
    rate_hz = settings.rate_hz or fitted_hz
    form = _baseband(path, first) if "header" in (record.names or ()) else _floats(path, first, settings, rate_hz)
    if rate_hz is None:
        raise missing(path, rate_hz=NO_RATE)

    def load(begin: int, end: int) -> Array:
        stored = records(int(places[begin]), int(places[end - 1]) + 1)
        return form.samples(stored["values"][places[begin:end] - places[begin]])

    cut_short = [f"the last record is cut short; its {left_over} bytes are left out"] if left_over else []
    return Recording(
        format="XeThru X4 recording",
        signal="rf_frames" if form.coding == "rf" else "range_profile",
        rate_hz=rate_hz,
        length=int(slots[-1]) + 1,
        fetch=with_gaps(slots, load),
        carrier_hz=form.carrier_hz,
        shape=form.samples(first["values"][:1]).shape[1:],
        details={"range_start_m": form.range_start_m, "range_step_m": form.range_step_m},
        started_at=started_at,
        stated_rate_hz=fitted_hz,
        warnings=[*form.warnings, *cut_short, *lost_frames(slots)],
    )


@dataclass(frozen=True)
class _Form:
    """What the floats of a record mean: "iq", "power_phase" or "rf"."""

    coding: str
    carrier_hz: float
    range_start_m: float
    range_step_m: float
    warnings: tuple[str, ...] = ()

    def samples(self, values: Array) -> Array:
        if self.coding == "rf":
            return values
        first, second = np.split(values[:, None], 2, axis=-1)
        with np.errstate(invalid="ignore"):
            return first + 1j * second if self.coding == "iq" else np.sqrt(first) * np.exp(1j * second)


def _baseband(path: Path, records: Array) -> _Form:
    step_m, _, carrier_hz, start_m = (float(value) for value in records["header"][0])
    power, phase = np.split(records["values"], 2, axis=-1)
    polar = bool(np.all(power >= 0) and np.all(np.abs(phase) <= 2 * np.pi))
    if "baseband_iq" in path.name or "baseband_ap" in path.name:
        polar = "baseband_ap" in path.name
    return _Form("power_phase" if polar else "iq", carrier_hz, start_m, step_m)


def _floats(path: Path, records: Array, settings: Settings, rate_hz: float | None) -> _Form:
    if settings.carrier_hz is None:
        no_rate = {"rate_hz": NO_RATE} if rate_hz is None else {}
        raise missing(path, carrier_hz=f"a XeThru float record does not hold the carrier ({CARRIERS})", **no_rate)

    stated = settings.signal in ("rf_frames", "range_profile")
    is_rf = settings.signal == "rf_frames" if stated else _is_rf(records["values"])
    if not is_rf and records["count"][0] % 2:
        raise missing(path, signal="records with an odd number of values can only be rf_frames")

    no_start = f"the first bin is taken to be at 0 m; for true distances give {how_to_give('range_start_m')}"
    warnings = (no_start,) if settings.range_start_m is None else ()
    return _Form("rf" if is_rf else "iq", settings.carrier_hz, 0.0, RF_STEP_M * (1 if is_rf else DECIMATION), warnings)


def _is_rf(values: Array) -> bool:
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    power = np.sum(np.abs(np.fft.rfft(values - values.mean(axis=1, keepdims=True))) ** 2, axis=0)
    frequencies_hz = np.fft.rfftfreq(values.shape[1], 1 / RF_RATE_HZ)
    in_band = (frequencies_hz > BAND_HZ[0]) & (frequencies_hz < BAND_HZ[1])
    return values.shape[1] % 2 == 1 or bool(power[in_band].sum() > RF_SHARE_IN_BAND * power.sum())


def _timing(path: Path, record_bytes: int, slots: Array, places: Array) -> tuple[float | None, float | None]:
    """The frame rate and the start. The meta file's times are those of arrival, which jitter, so a line is fitted."""
    meta = _meta_beside(path)
    if meta is None or (meta.names and path.name not in meta.names):
        return None, None

    entries = meta.entries[meta.entries["size"] == record_bytes]
    present = {part.name for part in parts_of(path)}
    if meta.names:
        entries = entries[np.isin(entries["file"], [at for at, name in enumerate(meta.names) if name in present])]

    timed = places < len(entries)
    if timed.sum() < 2:
        return None, meta.started_at
    period_ms = np.polyfit(slots[timed], entries["ms"][places[timed]], 1)[0]
    return float(1e3 / period_ms) if period_ms > 0.1 else None, meta.started_at


def _meta_beside(path: Path) -> Meta | None:
    meta = path.with_name(META_NAME)
    raw = meta.read_bytes() if meta.is_file() else b""
    return parse_meta(raw) if raw.startswith(META_MAGIC) else None
