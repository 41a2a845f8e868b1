"""Flowgraph's own recordings: a folder of Arrow IPC streams, each named after the position at which it begins.

A position counts samples, or hundredths of a second in a recording of rows. The schema's metadata describes the stream,
and each batch's metadata has `stop`, the position that the recording has then reached. A signal's columns are `index`
and `values`, and an index that is missing is a lost sample. A file has no end marker, so it is whole after every batch.
"""

from __future__ import annotations

import bisect
import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hw.errors import FormatError
from hw.recording import DTYPES, Array, Recording, Settings

if TYPE_CHECKING:
    import pyarrow as pa

VERSION = 1
KEY = b"flowgraph.recording"
SUFFIX = ".arrows"
ROWS_CLOCK_HZ = 100.0

# Every message of an Arrow stream begins so, and a stream that has been closed ends with an empty one.
MESSAGE_MARK = b"\xff\xff\xff\xff"
END_MARK = MESSAGE_MARK + bytes(4)


class Entry(NamedTuple):
    """A batch and its metadata."""

    batch: pa.RecordBatch
    stop: int
    notes: Mapping[str, Any]


def is_native(head: bytes) -> bool:
    return head.startswith(MESSAGE_MARK) and KEY in head


def part_name(position: int) -> str:
    return f"{position:015}{SUFFIX}"


def parts_of(path: Path) -> list[Path]:
    """The files of the recording in a folder, or of the one that a file belongs to. A renamed file stands alone."""
    parts = sorted((path if path.is_dir() else path.parent).glob("[0-9]" * 15 + SUFFIX))
    return parts if path.is_dir() or path in parts else [path]


def encode_head(schema: pa.Schema, description: Mapping[str, Any], start: int) -> bytes:
    text = json.dumps({"version": VERSION, "start": start, "stream": description})
    return schema.with_metadata({KEY: text}).serialize().to_pybytes()


def encode_entry(batch: pa.RecordBatch, **notes: Any) -> bytes:
    import pyarrow as pa

    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, batch.schema) as writer:
        writer.write_batch(batch, {name: json.dumps(note) for name, note in notes.items()})
    whole = buffer.getvalue().to_pybytes()
    schema_bytes = len(END_MARK) + int.from_bytes(whole[len(MESSAGE_MARK) : len(END_MARK)], "little")
    return whole[schema_bytes : -len(END_MARK)]


def sample_batch(values: Array, start: int) -> pa.RecordBatch:
    """Each sample as a list of its real numbers. One that is NaN throughout is left out, so a gap takes no room."""
    import pyarrow as pa

    def column(numbers: Array) -> pa.Array:
        return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), numbers.size, [None, pa.py_buffer(numbers)])

    flat = values.reshape(len(values), math.prod(values.shape[1:]))
    kept = np.flatnonzero(~np.isnan(flat).all(axis=1))
    numbers = np.ascontiguousarray(flat[kept]).view(values.real.dtype)
    lists = pa.FixedSizeListArray.from_arrays(column(numbers), numbers.shape[1])
    return pa.RecordBatch.from_arrays([column(kept + start), lists], names=["index", "values"])


def read_head(part: Path) -> tuple[int, dict[str, Any]] | None:
    """A file's first position and its stream, or None if its head is damaged."""
    import pyarrow as pa

    try:
        with pa.OSFile(str(part)) as file:
            head = json.loads(pa.ipc.open_stream(file).schema.metadata[KEY])
        if head["version"] == VERSION:
            return int(head["start"]), dict(head["stream"])
    except (FileNotFoundError, PermissionError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        return None
    raise FormatError(f"{part}: this recording has version {head['version']}, not {VERSION}; upgrade Flowgraph")


def read_entries(part: Path, on_damage: Callable[[str], None]) -> Iterator[Entry]:
    """A file's batches, as far as they are sound."""
    import pyarrow as pa

    end_byte = 0
    try:
        with pa.OSFile(str(part)) as file:
            reader = pa.ipc.open_stream(file)
            while (end_byte := file.tell()) < file.size():
                batch, metadata = reader.read_next_batch_with_custom_metadata()
                batch.validate(full=True)
                notes = {name.decode(): json.loads(note) for name, note in metadata.items()}
                yield Entry(batch, int(notes["stop"]), notes)
    except (pa.ArrowException, OSError, StopIteration, ValueError, KeyError, AttributeError):
        on_damage(f"{part}: it is cut short or damaged at byte {end_byte}, and the rest of this file counts as lost")


def same_stream(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """A device's clock drifts against UTC, so its files need not agree on when it started."""
    return {**one, "started_at": None} == {**other, "started_at": None}


class Archive:
    """A recording from position `start` to `stop`. `stream` describes it, as the fields of its type by name."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.warn = warn
        self.parts: list[Path] = []
        self._starts: list[int] = []
        self._entries: Iterator[Entry] = iter(())
        self._entry: Entry | None = None
        self._position = math.inf

        if not path.exists():
            raise FormatError(f"{path}: there is no such file or folder; check the path")
        for part in parts_of(path):
            self._admit(part)
        if not self.parts:
            below = next(path.glob(f"**/*{SUFFIX}"), None) if path.is_dir() and not parts_of(path) else None
            mend = f"name the folder of one bed, such as {below.parent}" if below else "name what sink.record wrote"
            raise FormatError(f"{path}: there is no readable recording of Flowgraph here; {mend}")

        self.start, self.stop = self._starts[0], self._starts[-1]
        for entry in read_entries(self.parts[-1], lambda _: None):
            self.stop = entry.stop

    def _admit(self, part: Path) -> None:
        if (head := read_head(part)) is None:
            self.warn(f"{part}: its head is damaged, so the whole file counts as lost")
            return
        if not self.parts:
            self.stream = head[1]
        elif not same_stream(self.stream, head[1]):
            raise FormatError(f"{part}: it holds another stream than {self.parts[0].name}; move one of them away")
        self.parts.append(part)
        self._starts.append(head[0])

    @property
    def holds_rows(self) -> bool:
        return self.stream["dtype"] is None

    @property
    def clock_hz(self) -> float:
        return ROWS_CLOCK_HZ if self.holds_rows else self.stream["rate_hz"]

    def started_at(self, position: int) -> float | None:
        """The Unix time of a position, if that is known."""
        origin = self.stream["started_at"]
        return None if origin is None else origin + position / self.clock_hz

    def entries(self, position: int, files_before: int = 0) -> Iterator[Entry]:
        """Every batch from the file that holds a position, or from some files before that."""
        for part in self.parts[max(bisect.bisect_right(self._starts, position) - 1 - files_before, 0) :]:
            yield from read_entries(part, self.warn)

    def samples(self, start: int, stop: int) -> Array:
        """Lost ones are NaN. Reading on from where the last call stopped reads nothing twice."""
        if start != self._position:
            self._entries = self.entries(start)
            self._entry = next(self._entries, None)
        self._position = stop

        values = np.full((stop - start, *self.stream["shape"]), np.nan, self.stream["dtype"])
        while self._entry is not None:
            if len(batch := self._entry.batch):
                indices = np.frombuffer(batch.column("index").buffers()[1], np.int64, len(batch))
                numbers = batch.column("values").values.buffers()[1]
                stored = np.frombuffer(numbers, values.dtype, len(batch) * math.prod(values.shape[1:]))
                wanted = (indices >= start) & (indices < stop)
                values[indices[wanted] - start] = stored.reshape(len(batch), *values.shape[1:])[wanted]
            if self._entry.stop > stop:
                break
            self._entry = next(self._entries, None)
        return values

    def close(self) -> None:
        self._entries, self._entry, self._position = iter(()), None, math.inf


def open_native(path: Path, settings: Settings) -> Recording:
    """Time 0 is the oldest sample that is left."""
    warnings: list[str] = []
    archive = Archive(path, warnings.append)
    archive.warn = logging.getLogger("flowgraph").warning  # damage further on only shows when it is reached
    stream = archive.stream
    if stream["kind"] not in DTYPES:
        node = "source.replay_rows" if archive.holds_rows else "source.replay"
        raise FormatError(f"{path}: it holds {stream['kind']}, which is no radar's signal; read it with {node}")

    return Recording(
        format="Flowgraph recording",
        signal=stream["kind"],
        rate_hz=settings.rate_hz or stream["rate_hz"],
        length=archive.stop - archive.start,
        fetch=lambda start, stop: archive.samples(archive.start + start, archive.start + stop),
        carrier_hz=stream["carrier_hz"],
        shape=tuple(stream["shape"]),
        details=stream["details"],
        started_at=archive.started_at(archive.start),
        unit=stream["unit"],
        lag_s=stream["lag_s"],
        warnings=warnings,
        close=archive.close,
    )
