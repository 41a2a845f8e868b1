"""EDF and EDF+, the formats of sleep laboratories, through edfio."""

import functools
import warnings
from pathlib import Path
from typing import Any

from hw.errors import FormatError
from hw.formats.arrays.contents import Contents, OnDemand, Variable, require_room_for
from hw.recording import Array

HEADER_BYTES = 256


def is_edf(head: bytes) -> bool:
    """The version is a 0 among blanks, and the header's length follows from its count of signals."""
    size, signals = head[184:192].strip(), head[252:256].strip()
    sound = size.isdigit() and signals.isdigit() and int(size) == HEADER_BYTES * (int(signals) + 1)
    return head.startswith(b"0       ") and sound


def read_edf(path: Path) -> Contents:
    import edfio

    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    if edf.reserved == "EDF+D" and not edf.is_continuous:
        raise FormatError(f"{path}: this EDF+ recording has interruptions (EDF+D); export each stretch as its own file")

    contents = Contents("EDF", warnings=[str(complaint.message).rstrip(".") for complaint in complaints])
    for signal in edf.signals:
        length = edf.num_data_records * signal.samples_per_data_record
        require_room_for(path, signal.label, length)
        data = OnDemand(functools.partial(_read, signal))
        contents.add(
            Variable(signal.label, (length,), data, False, signal.sampling_frequency, signal.physical_dimension)
        )
    return contents


def _read(signal: Any, index: slice) -> Array:
    return signal.get_data_slice(index.start / signal.sampling_frequency, index.stop / signal.sampling_frequency)
