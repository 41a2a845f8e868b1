"""Chunks as Arrow record batches, and back."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from flowgraph.streams import COLUMN_DTYPES, Array, Chunk, Rows, Signal, StreamType

COLUMN_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}


def to_batch(chunk: Chunk) -> pa.RecordBatch:
    """A signal is one column, `values`: each sample is a list of its real numbers, or null where it is lost."""
    header = {"sequence": chunk.sequence, "ingest_time": chunk.ingest_time, "last": int(chunk.last)}
    if isinstance(chunk, Rows):
        header["until_s"] = chunk.until_s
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
    """The columns that the ward sees of a stream, after `bed`. A signal has one for each real number of a sample."""
    if not stream.kind.is_signal:
        return dict(stream.columns)
    names = ["real", "imag"] if np.dtype(stream.kind.dtype).kind == "c" else ["value"]
    if stream.shape:
        names = ["_".join((name, *map(str, index))) for index in np.ndindex(stream.shape) for name in names]
    return dict.fromkeys(["time_s", *names], float)


def table_schema(stream: StreamType) -> pa.Schema:
    return pa.schema({"bed": pa.string(), **{name: COLUMN_TYPES[of] for name, of in table_columns(stream).items()}})


def to_table(beds: Sequence[str], chunks: Sequence[Chunk]) -> pa.RecordBatch:
    """One batch of the chunks of many beds, which have the same columns."""
    types = table_columns(chunks[0].type)
    parts = [
        chunk.columns
        if isinstance(chunk, Rows)
        else dict(zip(types, [chunk.times_s, *_real_numbers(chunk).T.astype(float)], strict=True))
        for chunk in chunks
    ]
    bed = pa.array(beds, pa.string()).take(np.repeat(np.arange(len(beds)), [len(chunk) for chunk in chunks]))
    columns = {name: _column(np.concatenate([part[name] for part in parts]), of) for name, of in types.items()}
    return pa.record_batch({"bed": bed, **columns})


def serialize(batch: pa.RecordBatch) -> bytes:
    """An Arrow IPC message."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def deserialize(message: bytes) -> pa.RecordBatch:
    return pa.ipc.open_stream(message).read_next_batch()


def _column(values: Array, of: type) -> pa.Array:
    mask = np.isnan(values) if of is float else None
    return pa.array(values, COLUMN_TYPES[of], mask=mask)


def _real_numbers(signal: Signal) -> Array:
    values = np.ascontiguousarray(signal.values).reshape(len(signal), math.prod(signal.type.shape))
    return values.view(values.real.dtype)
