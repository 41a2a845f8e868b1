"""A stream's type as plain data, and back."""

import json
from collections.abc import Mapping
from typing import Any

from flowgraph import Kind, StreamType

COLUMN_TYPES = {of.__name__: of for of in (float, int, bool, str)}


def describe(stream: StreamType) -> dict[str, Any]:
    """Exactly what JSON gives back, so that it can be compared with what a file says."""
    kind = stream.kind
    description = {
        "kind": kind.name,
        "dtype": kind.dtype,
        "kind_unit": kind.unit,
        "result": kind.result,
        "states": kind.states,
        "readings": kind.readings,
        "rate_hz": stream.rate_hz,
        "unit": stream.unit,
        "carrier_hz": stream.carrier_hz,
        "shape": stream.shape,
        "columns": [(name, of.__name__) for name, of in stream.columns.items()],
        "lag_s": stream.lag_s,
        "started_at": stream.started_at,
        "details": dict(stream.details),
    }
    return json.loads(json.dumps(description, default=_as_list))


def _as_list(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise ValueError(f"its stream's details hold a {type(value).__name__}; only numbers and text can be stored")
    return value.tolist()


def stream_from(description: Mapping[str, Any]) -> StreamType:
    """The kind is rebuilt too, so the plugin that defined it need not be there."""
    columns = {name: COLUMN_TYPES[of] for name, of in description["columns"]}
    kind = Kind(
        description["kind"],
        dtype=description["dtype"],
        unit=description["kind_unit"],
        columns=columns,
        result=description["result"],
        states=tuple(description["states"]),
        readings=tuple(description["readings"]),
    )
    plain = {name: description[name] for name in ("rate_hz", "unit", "carrier_hz", "lag_s", "started_at", "details")}
    return StreamType(kind, shape=tuple(description["shape"]), columns=columns, **plain)
