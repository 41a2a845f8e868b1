"""Parquet tables, through PyArrow."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hw.formats.arrays.contents import Contents
from hw.formats.columns import SECONDS_IN, Column
from hw.formats.tabular import tabular_recording
from hw.recording import Array, Recording, Settings

MAGIC = b"PAR1"

ROWS_A_BLOCK = 1 << 16


def open_parquet(path: Path, settings: Settings) -> Recording:
    import pyarrow.parquet as pq

    schema = pq.read_schema(path)
    stated = Contents("Parquet")
    for key, value in (schema.metadata or {}).items():
        with suppress(ValueError):
            stated.note(key.decode(), float(value))

    def blocks(indices: Sequence[int]) -> Iterator[Array]:
        names = [schema.names[index] for index in indices]
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(ROWS_A_BLOCK, columns=list(dict.fromkeys(names)), use_threads=False):
                yield np.column_stack([_numbers(batch[name]) for name in names])

    recording = tabular_recording(
        path, settings, "Parquet", [_column(field) for field in schema], blocks, stated.rate_hz
    )
    recording.carrier_hz, recording.stated_rate_hz = stated.carrier_hz, stated.rate_hz
    return recording


def _column(field: Any) -> Column:
    from pyarrow import types

    if types.is_timestamp(field.type):
        return Column(field.name, "s", is_date=True, is_local=field.type.tz is None)
    if types.is_duration(field.type):
        return Column(field.name, "s")
    is_number = types.is_integer(field.type) or types.is_floating(field.type) or types.is_decimal(field.type)
    return Column(field.name, Column.titled(field.name).unit, holds_numbers=is_number)


def _numbers(column: Any) -> Array:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        return _numbers(column.cast(pa.int64())) * SECONDS_IN[column.type.unit]
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
