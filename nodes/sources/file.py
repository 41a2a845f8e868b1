"""A recording on disk, in any format that hw reads."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from flowgraph import SIGNAL, InputError, InputPath, Output, Source, StreamType, Table
from hw import FormatError, Recording, open_recording
from hw.recording import Array, Layout, Settings, SignalName, column_names
from nodes import kinds
from nodes.sources.device_rates import DEVICE_COLUMNS, DEVICE_STREAM

KINDS = {
    kind.name: kind
    for kind in (kinds.IQ, kinds.PHASE, kinds.DISPLACEMENT, kinds.RANGE_PROFILE, kinds.RF_FRAMES, kinds.CHIRPS)
}

# Most files hold no figures of a device, and a run on them should not write an empty table.
NO_DEVICE_STREAM = DEVICE_STREAM.replace(kind=dataclasses.replace(kinds.DEVICE_RATES, result=False))


def stream_of(recording: Recording) -> StreamType:
    return KINDS[recording.signal].stream(
        recording.rate_hz,
        carrier_hz=recording.carrier_hz,
        shape=recording.shape,
        started_at=recording.started_at,
        unit=KINDS[recording.signal].unit if recording.unit is None else recording.unit,
        lag_s=recording.lag_s,
        details=dict(recording.details),
    )


@contextmanager
def as_input_error() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise InputError(str(error)) from None


class File(Source, type="source.file"):
    """Read a recording. Its format is recognised by content, and a setting is needed only where the file is silent."""

    output = Output(SIGNAL)
    device = Output(kinds.DEVICE_RATES)

    path: InputPath = Field(description="The file, any part of a split one, or the folder of one recording.")
    signal: SignalName | None = Field(None, description="What it holds. Phase is in radians, displacement in mm.")
    rate_hz: float | None = Field(None, gt=0, le=1e7, description="Samples or frames a second.")
    carrier_hz: float | None = Field(None, gt=0, description="The radar's carrier frequency.")
    columns: tuple[str, ...] = Field((), description="The signal's columns, I before Q, by name or number from 1.")
    time_column: str | None = Field(None, description="The column of time stamps, or `none` to ignore it.")
    config: InputPath | None = Field(None, description="The radar's settings, unless they lie beside the recording.")
    layout: Layout | None = Field(None, description="The order of the words in a raw TI capture.")
    swap_iq: bool | None = Field(None, description="Whether Q comes before I.")
    range_start_m: float | None = Field(None, ge=-1000, le=1000, description="The distance of the first range bin.")
    range_step_m: float | None = Field(None, gt=0, le=1000, description="The spacing of range bins.")
    session: int | None = Field(None, ge=0, description="Which session of an Acconeer file; by default the longest.")
    speed: float = Field(
        1.0, ge=0.01, le=100, description="Treat it as sampled this many times faster, which scales all rates."
    )

    _recording: Recording | None = PrivateAttr(None)
    _duration_s: float | None = PrivateAttr(None)

    @field_validator("columns", mode="before")
    @classmethod
    def _as_names(cls, columns: Any) -> Any:
        return column_names(columns) if isinstance(columns, str | int | list | tuple) else columns

    def output_type(self) -> tuple[StreamType, StreamType]:
        with self.recording() as recording:
            stream = stream_of(recording).replace(rate_hz=recording.rate_hz * self.speed)
            return stream, NO_DEVICE_STREAM if recording.readings is None else DEVICE_STREAM

    def duration_s(self) -> float | None:
        if self._duration_s is None:
            self.recording().close()
        return self._duration_s

    def open(self) -> None:
        self._recording = self.recording()
        for warning in self._recording.warnings:
            self.warn(warning)

    def close(self) -> None:
        if self._recording is not None:
            self._recording.close()
            self._recording = None

    def read(self, start: int, count: int) -> tuple[Array, Table | None] | None:
        assert self._recording is not None
        with as_input_error():
            samples = self._recording.read(start, count)
        if not len(samples):
            return None

        readings = self._recording.readings
        if readings is None:
            return samples, None
        indices, *figures = readings[slice(*np.searchsorted(readings[:, 0], [start, start + len(samples)]))].T
        return samples, {
            "time_s": (indices + 1) / self.output.rate_hz,
            **dict(zip(DEVICE_COLUMNS, figures, strict=True)),
        }

    def recording(self) -> Recording:
        """The file, opened anew for the caller to close."""
        settings = {setting.name: getattr(self, setting.name) for setting in dataclasses.fields(Settings)}
        with as_input_error():
            recording = open_recording(self.path, **settings)
        self._duration_s = recording.duration_s / self.speed
        return recording
