"""Simulated samples in the files that real radars leave, a piece at a time."""

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph import Signal, StreamType
from hw.devices.ti.cfg import script_for
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.waveform import Profile, Waveform
from nodes.ranging.profiles import distances_m
from nodes.simulation.waveform import WAVEFORMS

Write = Callable[[Signal], None]

# Each simulated frame is stored as a burst of chirps like that of Lyu's neonatal captures.
BURST = WAVEFORMS["lyu-neonate"]


@contextmanager
def table(path: Path, *columns: str) -> Iterator[Callable[[Iterable[Sequence[Any]]], None]]:
    """A CSV file, and a function that adds rows to it. An unknown value is an empty cell."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        yield lambda rows: writer.writerows(map(_cell, columns, row) for row in rows)


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else format(value, ".13g" if column.endswith("_s") else ".8g")


@contextmanager
def iq_file(path: Path, stream: StreamType) -> Iterator[Write]:
    with table(path, "time_s", "i", "q") as add:

        def write(iq: Signal) -> None:
            values = np.where(np.isnan(iq.values), complex(math.nan, math.nan), iq.values)
            add(zip(iq.times_s.tolist(), values.real.tolist(), values.imag.tolist(), strict=True))

        yield write


@contextmanager
def dca1000_file(path: Path, stream: StreamType) -> Iterator[Write]:
    """A raw capture in 16-bit codes, with its .cfg beside it. Lost frames are zeros, as the card's recorder has it."""
    (receivers, samples), details = stream.shape, stream.details
    assert stream.carrier_hz
    ramp_s = samples / details["adc_rate_hz"]
    profile = Profile(
        start_hz=stream.carrier_hz - details["slope_hz_per_s"] * ramp_s / 2,
        slope_hz_per_s=details["slope_hz_per_s"],
        idle_s=BURST.idle_s,
        adc_start_s=0.0,
        ramp_s=ramp_s,
        samples=samples,
        adc_rate_hz=details["adc_rate_hz"],
    )
    waveform = Waveform(
        profile=profile,
        receivers=receivers,
        transmitters=(1,),
        loops=BURST.chirps,
        frame_period_s=1 / stream.rate_hz,
        real=details["real"],
    )
    packing = Packing(waveform, "four_lane" if waveform.likely_lanes == 4 else "two_lane")

    path.with_suffix(".cfg").write_text(script_for(waveform))
    with path.open("wb") as file:

        def write(chirps: Signal) -> None:
            file.write(packing.encode(np.tile(np.nan_to_num(chirps.values), (1, BURST.chirps, 1))))

        yield write


@contextmanager
def rf_file(path: Path, stream: StreamType) -> Iterator[Write]:
    """HDF5 with the frames, their range axis, the frame rate and the carrier."""
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs.update(rate_hz=stream.rate_hz, carrier_hz=stream.carrier_hz)
        file["range_m"] = distances_m(stream)
        frames = file.create_dataset("frames", (0, *stream.shape), "f4", maxshape=(None, *stream.shape))

        def write(piece: Signal) -> None:
            frames.resize(piece.stop, axis=0)
            frames[piece.start :] = piece.values

        yield write


FORMATS = {"iq": (".csv", iq_file), "chirps": (".bin", dca1000_file), "rf_frames": (".h5", rf_file)}
