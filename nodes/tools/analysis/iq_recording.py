"""Reading a whole I/Q recording, for the commands that calibrate and train."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph import InputError, Signal, samples_before
from hw import FormatError, Recording, open_recording
from nodes.kinds import IQ

log = logging.getLogger("flowgraph")

# Stands in where nothing depends on the sample rate and the file gives none.
ANY_RATE_HZ = 100.0


def read_iq(
    path: Path,
    rate_hz: float | None = None,
    columns: str | None = None,
    carrier_hz: float | None = None,
    from_s: float = 0.0,
    to_s: float | None = None,
    needs_rate: bool = True,
) -> Signal:
    """The I/Q of any file that `analyze` reads, from options as users type them."""
    for option, value in (("--rate", rate_hz), ("--carrier", carrier_hz), ("--from", from_s or None), ("--to", to_s)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value:g}; give a number above 0")

    names = tuple(name.strip() for name in columns.split(",")) if columns else ()
    with _open(path, needs_rate, rate_hz=rate_hz, carrier_hz=carrier_hz, columns=names) as recording:
        if recording.signal != "iq":
            raise InputError(f"{path}: this holds {recording.signal}, and I/Q of a CW radar is needed")
        for warning in recording.warnings:
            log.warning("%s", warning)

        position, parts = samples_before(from_s, recording.rate_hz), []
        stop = recording.length if to_s is None else samples_before(to_s, recording.rate_hz)
        while len(part := recording.read(position, stop - position)):
            parts.append(part)
            position += len(part)
        if not parts:
            raise InputError(f"{path}: it lasts {recording.duration_s:g} s, of which --from and --to leave nothing")
        return Signal(IQ.stream(recording.rate_hz, carrier_hz=recording.carrier_hz), np.concatenate(parts))


def _open(path: Path, needs_rate: bool, **settings: Any) -> Recording:
    try:
        return open_recording(path, signal="iq", **settings)
    except FormatError as error:
        if needs_rate or settings["rate_hz"]:
            raise InputError(str(error)) from None
    return _open(path, True, **{**settings, "rate_hz": ANY_RATE_HZ})
