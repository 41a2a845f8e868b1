"""Tables as CSV."""

from __future__ import annotations

from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

from flowgraph.tables.files import TextTable

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet runs a cell that begins with one of these as a formula, unless an apostrophe comes first.
# East Asian editions take their full-width forms too.
FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


@lru_cache(maxsize=4096)
def text_cell(text: str | None) -> str:
    """Text that has an apostrophe before its formula gets another, so that no two texts become one."""
    text = text or ""
    if text.lstrip("'").lstrip().startswith(FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def utc_text(unix_ms: int) -> str:
    """A time as the tables write it, such as 2026-01-31T23:59:59.250Z."""
    return datetime.fromtimestamp(unix_ms / 1000, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _cells(column: pa.Array) -> list[str]:
    import pyarrow as pa

    if column.null_count == len(column):
        return [""] * len(column)
    if pa.types.is_string(column.type):
        return [text_cell(text) for text in column.to_pylist()]
    if pa.types.is_timestamp(column.type):
        return ["" if time is None else utc_text(time) for time in column.view(pa.int64()).to_pylist()]
    return [text or "" for text in column.cast(pa.string()).to_pylist()]


class CsvTable(TextTable):
    """UTF-8, with a header row. An unknown value is an empty cell."""

    suffix: ClassVar[str] = ".csv"

    def header(self) -> bytes:
        return (",".join(map(text_cell, self.arrow_schema.names)) + "\n").encode()

    def lines(self, batch: pa.RecordBatch) -> bytes:
        return "".join(",".join(row) + "\n" for row in zip(*map(_cells, batch.columns), strict=True)).encode()
