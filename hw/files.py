"""Opening any recording, which is recognised by its content."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hw.devices.acconeer import a121 as acconeer
from hw.devices.infineon.recording import open_infineon
from hw.devices.novelda import xethru
from hw.devices.ti import side_files
from hw.devices.ti.dca1000 import capture
from hw.devices.ti.uart import recording as uart_file
from hw.errors import FormatError, missing, overruled
from hw.formats import native
from hw.formats.arrays import edf, hdf5, lvm, matlab, npy, parquet, tdms, wav
from hw.formats.arrays.channels import channel_recording
from hw.formats.arrays.contents import CARRIER_LIMITS_HZ, Contents
from hw.formats.arrays.frames import frame_recording
from hw.formats.slots import Fetch
from hw.formats.text import open_text
from hw.recording import Array, Recording, Settings, column_names

# Enough for every signature, and for two frames of any device.
HEAD_BYTES = 1 << 16

UTF8_MARK = b"\xef\xbb\xbf"
WIDE_TEXT_MARKS = (b"\xff\xfe", b"\xfe\xff")

# Text has hardly any control characters, while ADC words are full of them.
CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\x0c\x1a\x1b"))
MOST_CONTROL_SHARE = 0.02

# The recordings that a device's own software leaves in a folder.
FOLDER_PATTERNS = ("radar.npy", "*/radar.npy", "xethru_baseband_*.dat", "xethru_datafloat_*.dat", "*.bin", "*.arrows")


def open_recording(path: str | os.PathLike[str], **settings: Any) -> Recording:
    """Open a file in any known format, or the folder of one recording.

    The settings are the fields of `Settings`. What neither they, the file nor its side files say is asked for by name,
    with a `FormatError`.
    """
    config, columns = settings.pop("config", None), column_names(settings.pop("columns", None) or ())
    given = Settings(**settings, columns=columns, config=None if config is None else Path(config))
    with _reading(Path(path)):
        file = _recording_in(Path(path))
        _check(file, given)
        recording = _open(file, given)

    recording.warnings += overruled("rate_hz", given.rate_hz, recording.stated_rate_hz)
    recording.warnings += overruled("carrier_hz", given.carrier_hz, recording.carrier_hz)
    recording.carrier_hz = given.carrier_hz or recording.carrier_hz
    if "range_step_m" in recording.details:
        ranges = {"range_start_m": given.range_start_m, "range_step_m": given.range_step_m}
        recording.details = {**recording.details, **{name: m for name, m in ranges.items() if m is not None}}
    if given.signal not in (None, recording.signal):
        recording.warnings.append(f"it holds {recording.signal}, not {given.signal}, and is read as what it is")

    recording.warnings = [text if text.startswith(str(file)) else f"{file}: {text}" for text in recording.warnings]
    recording.fetch = functools.partial(_guarded, file, recording.fetch)
    return recording


def is_continuation(path: Path) -> bool:
    """Whether a file is a later part of a split recording, or its times. Opening any part reads them all."""
    if path.name == xethru.META_NAME:
        return True
    if path.suffix == native.SUFFIX:
        return path in native.parts_of(path)[1:]
    try:
        parts = xethru.parts_of(path) if path.suffix == ".dat" else capture.parts_of(path)
    except (FormatError, OSError):
        return False
    return path in parts[1:]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """The libraries of these formats raise errors of every type for a damaged file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormatError, ImportError):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise FormatError(f"{error.filename or path}: {error.strerror}; check the path and its permissions") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise FormatError(f"{path}: the file is damaged or incomplete ({cause}); copy or export it again") from error


def _guarded(path: Path, fetch: Fetch, start: int, stop: int) -> Array:
    with _reading(path):
        return fetch(start, stop)


def _check(path: Path, settings: Settings) -> None:
    for name in ("rate_hz", "carrier_hz", "range_step_m"):
        value = getattr(settings, name)
        if value is not None and not 0 < value < math.inf:
            raise missing(path, **{name: f"{name} is {value:g}, but must be a positive number"})

    if settings.carrier_hz is not None and not CARRIER_LIMITS_HZ[0] <= settings.carrier_hz <= CARRIER_LIMITS_HZ[1]:
        raise missing(path, carrier_hz=f"no radar works at {settings.carrier_hz:g} Hz, and 24 GHz is written 24e9")
    if settings.config is not None and not settings.config.exists():
        raise FormatError(f"{settings.config}: No such file or directory; check the path of the settings")


def _recording_in(path: Path) -> Path:
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise FormatError(f"{path}: this is a device or a pipe, not a file; use a live source, or save it first")
        return path

    found = [file for pattern in FOLDER_PATTERNS for file in sorted(path.glob(pattern)) if not is_continuation(file)]
    if len(found) != 1:
        held = ", ".join(str(file.relative_to(path)) for file in found) or "no recording of a known device"
        raise FormatError(f"{path}: this folder holds {held}; name the file to read")
    return found[0]


def _open(path: Path, settings: Settings) -> Recording:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise FormatError(f"{path}: the file is empty; copy or record it again")

    if native.is_native(head):
        return native.open_native(path, settings)
    if head.startswith(npy.MAGIC):
        return _open_npy(path, settings)
    if settings.layout is not None:
        return capture.open_capture(path, settings)
    if hdf5.is_hdf5(head):
        return _open_hdf5(path, settings, head.startswith(matlab.MAGIC))
    if wav.is_wav(head):
        return wav.open_wav(path, settings)
    if head.startswith(parquet.MAGIC):
        return parquet.open_parquet(path, settings)
    if head.removeprefix(UTF8_MARK).startswith(lvm.MAGIC):
        return lvm.open_lvm(path, settings)
    if (contents := _contents(path, head)) is not None:
        return _choose(path, contents, settings)
    return _open_unsigned(path, head, settings)


def _contents(path: Path, head: bytes) -> Contents | None:
    if matlab.is_mat(head):
        return matlab.read_mat(path)
    if head.startswith(npy.ZIP_MAGIC):
        return npy.read_npz(path)
    if head.startswith(tdms.MAGIC):
        return tdms.read_tdms(path)
    return edf.read_edf(path) if edf.is_edf(head) else None


def _open_unsigned(path: Path, head: bytes, settings: Settings) -> Recording:
    """Files without a signature. A raw capture has no structure at all, so it comes last."""
    if uart_file.is_uart_recording(head):
        return uart_file.open_uart_recording(path, settings)
    if head.startswith(xethru.META_MAGIC):
        return _open(_recording_in(path.parent), settings)
    if xethru.record_type(head) is not None:
        return xethru.open_xethru(path, head, settings)
    if _is_text(head):
        return open_text(path, settings)
    return capture.open_capture(path, settings)


def _is_text(head: bytes) -> bool:
    """Zero bytes are part of UTF-16, and may fill the end of a file whose writer lost power."""
    head = head.rstrip(b"\0")
    if head.startswith(WIDE_TEXT_MARKS) or not head[1:64:2].strip(b"\0") or not head[:64:2].strip(b"\0"):
        head = head.replace(b"\0", b"")
    return bool(head) and len(head.translate(None, CONTROL_BYTES)) >= (1 - MOST_CONTROL_SHARE) * len(head)


def _open_npy(path: Path, settings: Settings) -> Recording:
    with path.open("rb") as file:
        header = npy.read_header(file)

    are_words = len(header.shape) == 1 and header.dtype.str in ("<i2", "<u2") and not settings.signal
    if are_words and (settings.config or settings.layout or side_files.candidates(path)):
        return capture.open_capture(path, settings, header.size)

    contents = npy.read_npy(path)
    if len(header.shape) == 4 and header.dtype.kind in "iuf" and contents.variables:
        recording = open_infineon(path, contents.variables[0], settings)
        recording.warnings += contents.warnings
        return recording
    return _choose(path, contents, settings)


def _open_hdf5(path: Path, settings: Settings, is_matlab: bool) -> Recording:
    with ExitStack() as closing:
        file = closing.enter_context(hdf5.hdf5_file(path))
        if acconeer.is_acconeer(file):
            recording = acconeer.open_acconeer(path, file, settings)
        else:
            recording = _choose(path, hdf5.read_hdf5(path, file, is_matlab), settings)
        closing.callback(recording.close)
        recording.close = closing.pop_all().close
    return recording


def _choose(path: Path, contents: Contents, settings: Settings) -> Recording:
    """The signal among a general file's arrays."""
    with ExitStack() as closing:
        closing.callback(contents.close)
        recording = frame_recording(path, contents, settings) or channel_recording(path, contents, settings)
        closing.callback(recording.close)
        recording.close = closing.pop_all().close

    recording.carrier_hz = contents.carrier_hz
    recording.warnings[:0] = contents.warnings
    return recording
