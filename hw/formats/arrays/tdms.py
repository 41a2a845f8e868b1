"""National Instruments' TDMS, through npTDMS."""

import functools
import io
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hw.formats.arrays.contents import Contents, OnDemand, Variable, is_numeric, require_room_for
from hw.recording import Array

MAGIC = b"TDSm"

# npTDMS reads a whole chunk of the file for any slice of it, and a chunk may be all there is, so slices are long.
SAMPLES_A_SLICE = 1 << 21


class _BoundedReader(io.BufferedReader):
    """npTDMS reads as many bytes as a length field says, and Python makes room for them before it looks."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(None if size is None else min(size, self._size))


def read_tdms(path: Path) -> Contents:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    # npTDMS prints what it finds wrong. That is said here instead, with the file's name.
    log_manager.set_level(logging.ERROR)

    with ExitStack() as on_failure:
        # Given a stream, it trusts no .tdms_index beside the file, which a broken-off recording leaves out of date.
        file = TdmsFile.open(on_failure.enter_context(_BoundedReader(path)))
        contents = Contents("TDMS")
        is_cut = file.file_status.incomplete_final_segment

        for group in file.groups():
            channels = [channel for channel in group.channels() if len(channel) and is_numeric(channel.dtype)]
            for channel in channels:
                require_room_for(path, channel.name, len(channel) * channel.dtype.itemsize)
                peers = [peer for peer in channels if is_cut and _rate_hz(peer) == _rate_hz(channel)]
                contents.add(_variable(group.name, channel, min(map(len, peers), default=len(channel))))
            for name, value in (file.properties | group.properties).items():
                contents.note(name, value)

        if is_cut:
            shortest = min((variable.size for variable in contents.variables), default=0)
            contents.warnings.append(
                f"its last segment is incomplete; the {shortest} samples that all channels have are read"
            )
        contents.close = on_failure.pop_all().close
    return contents


def _rate_hz(channel: Any) -> float | None:
    increment_s = channel.properties.get("wf_increment")
    return 1 / float(increment_s) if isinstance(increment_s, int | float) and 1e-9 < increment_s < 1e3 else None


def _variable(group: str, channel: Any, length: int) -> Variable:
    start = channel.properties.get("wf_start_time")
    # LabVIEW writes its epoch, 1904, where the time is relative.
    is_dated = isinstance(start, np.datetime64) and start > np.datetime64("1970")
    since_epoch_s = float((start - np.datetime64("1970")) / np.timedelta64(1, "s")) if is_dated else None
    return Variable(
        name=f"{group}/{channel.name}",
        shape=(length,),
        data=_in_long_slices(channel),
        is_complex=channel.dtype.kind == "c",
        rate_hz=_rate_hz(channel),
        unit=str(channel.properties.get("unit_string", "")),
        started_at=since_epoch_s and since_epoch_s + float(channel.properties.get("wf_start_offset", 0)),
    )


def _in_long_slices(channel: Any) -> OnDemand:
    @functools.lru_cache(maxsize=1)
    def long_slice(number: int) -> Array:
        return channel[number * SAMPLES_A_SLICE : (number + 1) * SAMPLES_A_SLICE]

    def read(index: slice) -> Array:
        number, skipped = divmod(index.start, SAMPLES_A_SLICE)
        count = index.stop - index.start
        return long_slice(number)[skipped : skipped + count] if skipped + count <= SAMPLES_A_SLICE else channel[index]

    return OnDemand(read)
