"""The ward's rows as JSON."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from flowgraph.tables import utc_text

if TYPE_CHECKING:
    import pyarrow as pa

Row = dict[str, Any]

to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def plain_rows(batch: pa.RecordBatch) -> list[Row]:
    """Rows of values that JSON has: a time is ISO 8601 text, and what is unknown or infinite is None."""
    names = batch.schema.names
    return [dict(zip(names, values, strict=True)) for values in zip(*map(_plain, batch.columns), strict=True)]


def _plain(column: pa.Array) -> list[Any]:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type):
        return [None if time is None else utc_text(time) for time in column.view(pa.int64()).to_pylist()]
    if pa.types.is_floating(column.type):
        return [value if value is not None and math.isfinite(value) else None for value in column.to_pylist()]
    return column.to_pylist()
