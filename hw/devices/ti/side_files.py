"""Finding and reading the files that say how a TI capture was made."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hw.devices.ti import studio
from hw.devices.ti.cfg import Script
from hw.devices.ti.waveform import FAMILY_BORDER_HZ, Waveform
from hw.errors import FormatError, missing
from hw.formats.text.encoding import find_encoding

# Settings are a few kilobytes, and a day's Studio log some hundreds.
LARGEST_BYTES = 8 << 20

KINDS_OF_SETTINGS = "its .cfg, mmWave Studio JSON or Studio _LogFile.txt"
SUFFIXES = (".cfg", ".mmwave.json", ".json", "_LogFile.txt")
MARKS = ("profileCfg", "mmWaveDevices", "API:ProfileConfig")

PART = re.compile(r"(?P<prefix>.+)_Raw_(?P<number>\d{1,6})\.bin")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_BYTES)
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}; check the path of the settings") from None
    return raw.decode(find_encoding(raw), errors="replace")


@contextmanager
def settings_in(path: Path) -> Iterator[str]:
    """The text of a file of settings. A ValueError raised about it gets the file's name."""
    text = read_text(path)
    try:
        yield text
    except ValueError as error:
        raise FormatError(f"{path}: {error}; use the settings that the radar ran with") from None


def read_waveform(path: Path, carrier_hz: float | None = None) -> Waveform:
    """The waveform in a .cfg, Studio JSON or Studio log. A carrier settles which family's units a log is in."""
    with settings_in(path) as text:
        if text.lstrip().startswith("{"):
            return studio.from_json(text)
        if "API:" in text:
            return studio.from_log(text, None if carrier_hz is None else carrier_hz < FAMILY_BORDER_HZ)
        return Script(text).waveform()


def prefix_of(capture: Path) -> str:
    """The name that a capture shares with its other parts and its side files."""
    part = PART.fullmatch(capture.name)
    return part["prefix"] if part else capture.stem


def candidates(capture: Path) -> list[Path]:
    """The files of settings beside a capture: the best one named after it, or else all."""
    found = [
        path
        for suffix in SUFFIXES
        for path in sorted(capture.parent.glob(f"*{suffix}"))
        if path.is_file() and any(mark in read_text(path) for mark in MARKS)
    ]
    names = {name + suffix for name in (capture.stem, prefix_of(capture)) for suffix in SUFFIXES}
    return [path for path in found if path.name in names][:1] or list(dict.fromkeys(found))


def find_settings(capture: Path) -> Path | None:
    found = candidates(capture)
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise missing(capture, config=f"several files beside it could hold the radar's settings ({names})")
    return found[0] if found else None


class Recorder(NamedTuple):
    """What the DCA1000's own log and the JSON of its command-line tool say, where they are beside a capture."""

    lanes: int | None
    reordered: bool
    filled_packets: int


def recorder_of(capture: Path) -> Recorder:
    log = capture.with_name(f"{prefix_of(capture)}_Raw_LogFile.csv")
    texts = (read_text(path) for path in sorted(capture.parent.glob("*.json")) if path.is_file())
    tool = next((text for text in texts if '"DCA1000Config"' in text), "")
    text = (read_text(log) if log.is_file() else "") + tool

    def number(after: str) -> int:
        found = re.search(rf"{after}\s*[:-]\s*(\d{{1,18}})", text)
        return int(found[1]) if found else 0

    lanes = {2: 2, 4: 4}.get(number("LVDS lane mode")) or {1: 4, 2: 2}.get(number('"lvdsMode"'))
    return Recorder(lanes, bool(number('"reorderEnable"')), number("zero filled packets"))
