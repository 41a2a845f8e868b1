"""Chunks as Arrow record batches, and back."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from flowgraph.core.streams import COLUMN_DTYPES, Array, Chunk, Rows, Signal, StreamType

COLUMN_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}
UTC_TIME = pa.timestamp("ms", tz="UTC")


def to_batch(chunk: Chunk) -> pa.RecordBatch:
    """A signal is one column, `values`: each sample is a list of its real numbers, or null where it is lost."""
    header = {"sequence": chunk.sequence, "ingest_time": chunk.ingest_time, "last": int(chunk.last)}
    if isinstance(chunk, Rows):
        header["until_s"] = float(chunk.until_s)
        columns = {name: _column(chunk[name], of) for name, of in chunk.type.columns.items()}
    else:
        header["start"] = chunk.start
        numbers, lost = _real_numbers(chunk), chunk.lost()
        mask = None if lost is None else pa.array(lost)
        columns = {"values": pa.FixedSizeListArray.from_arrays(numbers.reshape(-1), numbers.shape[1], mask=mask)}
    return pa.record_batch(columns, metadata={key: str(value) for key, value in header.items()})


def from_batch(batch: pa.RecordBatch, stream: StreamType) -> Chunk:
    """The chunk that `to_batch` was given. Its arrays are read-only views of the batch."""
    header = batch.schema.metadata
    chunk: Chunk
    if stream.kind.is_signal:
        column = batch.column("values")
        width = column.type.list_size
        numbers = column.values.slice(column.offset * width, len(column) * width).to_numpy()
        chunk = Signal(stream, numbers.view(stream.kind.dtype).reshape(-1, *stream.shape), int(header[b"start"]))
    else:
        columns = {
            name: batch.column(name).to_numpy(zero_copy_only=False).astype(COLUMN_DTYPES[of], copy=False)
            for name, of in stream.columns.items()
        }
        chunk = Rows(stream, columns, float(header[b"until_s"]))

    chunk.sequence = int(header[b"sequence"])
    chunk.ingest_time = float(header[b"ingest_time"])
    chunk.last = header[b"last"] == b"1"
    return chunk


def table_columns(stream: StreamType) -> dict[str, type]:
    """The columns that the ward sees between `bed` and `time_utc`. A signal has one for each real number."""
    if not stream.kind.is_signal:
        return dict(stream.columns)
    names = ["real", "imag"] if np.dtype(stream.kind.dtype).kind == "c" else ["value"]
    if stream.shape:
        names = ["_".join((name, *map(str, index))) for index in np.ndindex(stream.shape) for name in names]
    return dict.fromkeys(["time_s", *names], float)


def table_schema(stream: StreamType) -> pa.Schema:
    columns = {name: COLUMN_TYPES[of] for name, of in table_columns(stream).items()}
    return pa.schema({"bed": pa.string(), **columns, "time_utc": UTC_TIME})


class Piece(NamedTuple):
    """Some rows of one bed. `origin` is the Unix time of the bed's time 0, or NaN where that is not known."""

    bed: str
    columns: Mapping[str, Array]
    origin: float


def columns_of(chunk: Chunk) -> Mapping[str, Array]:
    if isinstance(chunk, Rows):
        return chunk.columns
    return dict(zip(table_columns(chunk.type), [chunk.times_s, *_real_numbers(chunk).T.astype(float)], strict=True))


def to_table(pieces: Sequence[Piece], stream: StreamType) -> pa.RecordBatch:
    """The rows of many beds as one batch of `table_schema`. A column that a bed lacks is null there."""
    counts = [len(piece.columns["time_s"]) for piece in pieces]
    columns = {"bed": _column(np.repeat(np.array([piece.bed for piece in pieces], object), counts), str)}
    for name, of in table_columns(stream).items():
        parts = [piece.columns.get(name) for piece in pieces]
        filled = [np.full(count, None) if part is None else part for part, count in zip(parts, counts, strict=True)]
        columns[name] = _column(np.concatenate(filled), of)

    times_s = np.concatenate([piece.columns["time_s"] for piece in pieces])
    utc_ms = np.rint(1000 * (np.repeat([piece.origin for piece in pieces], counts) + times_s))
    unknown = np.isnan(utc_ms)
    columns["time_utc"] = _numbers(np.where(unknown, 0, utc_ms).astype(np.int64), UTC_TIME, unknown)
    return pa.RecordBatch.from_arrays(list(columns.values()), names=list(columns))


def serialize(batch: pa.RecordBatch) -> bytes:
    """An Arrow IPC message."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def deserialize(message: bytes) -> pa.RecordBatch:
    return pa.ipc.open_stream(message).read_next_batch()


def _column(values: Array, of: type) -> pa.Array:
    """Built from buffers, since `pyarrow.array` is slower and imports pandas wherever that is installed."""
    unknown = np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values)
    if of is str:
        texts = [b"" if text is None else str(text).encode() for text in values]
        offsets = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        buffers = [_validity(unknown), pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
        return pa.Array.from_buffers(pa.string(), len(values), buffers)

    if values.dtype == object:
        values = np.where(unknown, 0, values).astype(COLUMN_DTYPES[of])
        unknown |= np.isnan(values)
    return _numbers(np.packbits(values, bitorder="little") if of is bool else values, COLUMN_TYPES[of], unknown)


def _numbers(values: Array, of: pa.DataType, unknown: Array) -> pa.Array:
    return pa.Array.from_buffers(of, len(unknown), [_validity(unknown), pa.py_buffer(np.ascontiguousarray(values))])


def _validity(unknown: Array) -> pa.Buffer | None:
    return pa.py_buffer(np.packbits(~unknown, bitorder="little")) if np.count_nonzero(unknown) else None


def _real_numbers(signal: Signal) -> Array:
    values = np.ascontiguousarray(signal.values).reshape(len(signal), math.prod(signal.type.shape))
    return values.view(values.real.dtype)
