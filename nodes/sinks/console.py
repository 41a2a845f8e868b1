"""Rows as lines on standard output."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from flowgraph import ROWS, SIGNAL, Inputs, StreamType, WardNode

if TYPE_CHECKING:
    import pyarrow as pa


def line(row: dict[str, Any]) -> str:
    known = {
        name: f"{value:.10g}" if isinstance(value, float) else value for name, value in row.items() if value is not None
    }
    return " ".join(f"{name}={value}" for name, value in known.items())


class Console(WardNode, type="sink.console"):
    """Print each row as a line of name=value, leaving out what is unknown."""

    input = Inputs(ROWS, SIGNAL)

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> None:
        print("\n".join(map(line, batch.to_pylist())), flush=True)
