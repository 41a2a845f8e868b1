"""Any stream of the beds as JSON Lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from flowgraph.tables import TextTable
from nodes.sinks.rows import plain_rows, to_json

if TYPE_CHECKING:
    import pyarrow as pa


class JsonLines(TextTable, type="sink.jsonl"):
    """Write a stream of all beds to one JSON Lines file: an object for each row, with null for what is unknown."""

    suffix: ClassVar[str] = ".jsonl"

    def lines(self, batch: pa.RecordBatch) -> bytes:
        return "".join(to_json(row) + "\n" for row in plain_rows(batch)).encode()
