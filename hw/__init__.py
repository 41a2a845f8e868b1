"""Radar devices: wire formats, file formats, drivers and emulators. Bytes in, arrays out."""

from hw.errors import FormatError
from hw.files import open_recording
from hw.recording import Recording

__all__ = ["FormatError", "Recording", "open_recording"]
