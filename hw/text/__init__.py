"""Delimited text as people save it: any encoding, delimiter and decimal mark, with or without titles."""

from pathlib import Path

from hw.errors import FormatError
from hw.recording import Recording, Settings
from hw.tabular import tabular_recording
from hw.text.table import Table

__all__ = ["Table", "open_text"]


def open_text(path: Path, settings: Settings) -> Recording:
    """A CSV file, or one like it, as a recording of I/Q, phase or displacement."""
    table = Table(path)
    if table.is_empty:
        raise FormatError(f"{path}: there are no rows of numbers; export the recording again")

    recording = tabular_recording(path, settings, "CSV", table.columns, table.blocks)
    recording.warnings[:0] = table.warnings
    return recording
