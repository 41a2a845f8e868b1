"""Delimited text as people save it: any encoding, delimiter and decimal mark, with or without titles."""

from functools import lru_cache
from pathlib import Path

from hw.errors import FormatError
from hw.formats.tabular import reopened, tabular_recording
from hw.formats.text.table import Table
from hw.recording import Recording, Settings

__all__ = ["Table", "open_text"]


def open_text(path: Path, settings: Settings) -> Recording:
    """A CSV file, or one like it, as a recording of I/Q, phase or displacement."""
    status = path.stat()
    return reopened(_read_through(path, settings, (status.st_ino, status.st_size, status.st_mtime_ns)))


@lru_cache(maxsize=256)
def _read_through(path: Path, settings: Settings, version: tuple[int, ...]) -> Recording:
    """A run opens a file to choose a chain, to check the graph and to replay it. One pass serves them all."""
    table = Table(path, [*settings.columns, settings.time_column or ""])
    if table.is_empty:
        raise FormatError(f"{path}: there are no rows of numbers; export the recording again")

    recording = tabular_recording(path, settings, "CSV", table.columns, table.blocks)
    recording.warnings[:0] = table.warnings
    return recording
