"""Turning what a node returns into numbered chunks of its output's type."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowgraph.core.streams import COLUMN_DTYPES, INSTANT_S, Array, Chunk, Rows, Signal, StreamType, samples_before

_UNKNOWN: dict[type, Any] = {float: np.nan, str: None}


class SignalOutlet:
    def __init__(self, name: str, stream: StreamType) -> None:
        self.name = name
        self.stream = stream
        self.position = 0
        self.sequence = 0
        self._parts: list[Array] = []
        self._count = 0
        self._nothing = stream.gap(0)

    def add(self, result: Any) -> None:
        if isinstance(result, Signal):
            result = result.values
        values = np.ascontiguousarray(result)
        if values.dtype != self._nothing.dtype:
            if values.dtype.kind == "c" and self._nothing.dtype.kind != "c":
                raise TypeError(f"returned complex samples for {self.name}, which is {self.stream.kind.name}")
            values = values.astype(self._nothing.dtype)
        if not len(values):
            return
        if values.shape[1:] != self.stream.shape:
            raise TypeError(f"returned samples of shape {values.shape[1:]} for {self.name}, not {self.stream.shape}")
        self._parts.append(values)
        self._count += len(values)

    def mark_gap(self, until_s: float) -> None:
        missing = samples_before(until_s, self.stream.rate_hz) - self.position - self._count
        if missing > 0:
            self.add(self.stream.gap(missing))

    def start_at(self, time_s: float) -> None:
        self.position = samples_before(time_s, self.stream.rate_hz)

    def emit(self, until_s: float, ingest_time: float, last: bool) -> Chunk:
        parts = self._parts
        values = parts[0] if len(parts) == 1 else np.concatenate(parts) if parts else self._nothing
        chunk = Signal(self.stream, values, self.position, sequence=self.sequence, ingest_time=ingest_time, last=last)
        self.position += self._count
        self.sequence += 1
        self._parts, self._count = [], 0
        return chunk


class RowsOutlet:
    def __init__(self, name: str, stream: StreamType) -> None:
        self.name = name
        self.stream = stream
        self.position = -1.0  # the time up to which rows have been promised
        self.sequence = 0
        self._parts: list[dict[str, Array]] = []
        self._nothing = Rows.empty(stream).columns
        self._floats = [name for name, of in stream.columns.items() if of is float]
        self._others = [(name, of) for name, of in stream.columns.items() if of is not float]

    def add(self, result: Any) -> None:
        if isinstance(result, Rows):
            result = result.columns
        if not len(result):
            return
        is_rows = isinstance(result, list) or not isinstance(result, Mapping)  # the first test is much the quicker
        columns = self._from_rows(result) if is_rows else self._from_columns(result)
        times_s = columns["time_s"]
        if not len(times_s):
            return
        if not times_s[0] > self.position - INSTANT_S:
            raise ValueError(
                f"returned a row for {times_s[0]:g} s after {self.name} had reached {self.position:g} s; "
                "give every row its time_s, and state how late rows can be in delay_s"
            )
        self._parts.append(columns)

    def mark_gap(self, until_s: float) -> None:
        """A gap in rows is a time without any."""

    def start_at(self, time_s: float) -> None:
        """Rows may begin anywhere."""

    def emit(self, until_s: float, ingest_time: float, last: bool) -> Chunk:
        parts = self._parts
        if len(parts) > 1:
            parts = [{name: np.concatenate([part[name] for part in parts]) for name in self._nothing}]
        self.position = max(self.position, until_s)
        columns = parts[0] if parts else self._nothing
        chunk = Rows(self.stream, columns, self.position, sequence=self.sequence, ingest_time=ingest_time, last=last)
        self.sequence += 1
        self._parts = []
        return chunk

    def _from_rows(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
        self._check_names(rows[-1])
        floats = np.array([row.get(name, np.nan) for name in self._floats for row in rows], float)
        columns = dict(self._nothing)
        columns.update(zip(self._floats, floats.reshape(len(self._floats), len(rows)), strict=True))
        for name, of in self._others:
            columns[name] = np.array([row.get(name) if of is str else row[name] for row in rows], COLUMN_DTYPES[of])
        return columns

    def _from_columns(self, given: Mapping[str, Any]) -> dict[str, Array]:
        self._check_names(given)
        if np.ndim(given.get("time_s", 0)) != 1:
            raise TypeError(f"must return a list of rows for {self.name}, or columns of which time_s is one")
        count = len(given["time_s"])
        columns = {}
        for name, of in self.stream.columns.items():
            values = given[name] if name in given or of not in _UNKNOWN else [_UNKNOWN[of]] * count
            columns[name] = np.asarray(values, COLUMN_DTYPES[of])
            if columns[name].shape != (count,):
                raise ValueError(f"returned {count} times for {self.name}, but {name} has shape {columns[name].shape}")
        return columns

    def _check_names(self, given: Mapping[str, Any]) -> None:
        if not given.keys() <= self._nothing.keys():
            stray = ", ".join(sorted(given.keys() - self._nothing.keys()))
            raise ValueError(f"returned {stray} for {self.name}, whose columns are {', '.join(self._nothing)}")


class Outlets:
    """All the outputs of one node."""

    def __init__(self, streams: Mapping[str, StreamType], delays_s: Sequence[float]) -> None:
        self.delays_s = delays_s
        self.each = [(SignalOutlet if s.kind.is_signal else RowsOutlet)(name, s) for name, s in streams.items()]

    def add(self, results: Any) -> None:
        if results is None:
            return
        if len(self.each) == 1:
            self.each[0].add(results)
            return
        if not isinstance(results, tuple) or len(results) != len(self.each):
            raise TypeError(f"has {len(self.each)} outputs, so it must return None or a tuple of that length")
        for outlet, result in zip(self.each, results, strict=True):
            if result is not None:
                outlet.add(result)

    def mark_gap(self, until_s: float) -> None:
        for outlet in self.each:
            outlet.mark_gap(until_s)

    def start_at(self, time_s: float) -> None:
        for outlet in self.each:
            outlet.start_at(time_s)

    def emit(self, until_s: float, ingest_time: float, last: bool) -> list[Chunk]:
        if len(self.each) == 1:
            return [self.each[0].emit(until_s if last else until_s - self.delays_s[0], ingest_time, last)]
        return [
            outlet.emit(until_s if last else until_s - delay_s, ingest_time, last)
            for outlet, delay_s in zip(self.each, self.delays_s, strict=True)
        ]

    def snapshot(self) -> list[tuple[Any, int]]:
        return [(outlet.position, outlet.sequence) for outlet in self.each]

    def restore(self, snapshot: list[tuple[Any, int]]) -> None:
        for outlet, (position, sequence) in zip(self.each, snapshot, strict=True):
            outlet.position, outlet.sequence = position, sequence
