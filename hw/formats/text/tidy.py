"""Parsing a tidy block of rows quickly, with Arrow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hw.formats.text.cells import BLANKS
from hw.formats.text.layout import Layout
from hw.recording import Array

if TYPE_CHECKING:
    import pyarrow as pa

# A run of rows that hold nothing but separators.
_BARE_ROWS = re.compile(r'^(?:[,;|\t"][,;|\t" ]*\n)+', re.MULTILINE)

_DAY_FIRST = re.compile(r"(?<![\d/-])\d{1,2}[./-]\d{1,2}[./-]\d{2,4} (?=\d\d:)")


def parse_tidy(text: str, layout: Layout, indices: Sequence[int]) -> Array | None:
    """These columns of whole lines, or None if anything in them needs a closer look."""
    import pyarrow as pa
    from pyarrow import csv

    columns = [layout.columns[index] for index in indices]
    decimals = {layout.decimals[index] for index in indices if not layout.columns[index].is_date} or {"."}
    has_comments = any(f"\n{mark}" in f"\n{text}" for mark in "#%/" if mark in text)
    if len(decimals) > 1 or "" in decimals or has_comments:
        return None
    if layout.delimiter == " " and re.search(r"  |\t|^ | $", text[:1000], re.MULTILINE):
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))

    decimal = decimals.pop()
    if any(column.is_date for column in columns):
        text = _with_plain_dates(text)
        has_only_dates = all(column.is_date for column in columns)
        if layout.delimiter != "," and (has_only_dates or (decimal == "," and "." not in text)):
            text, decimal = text.replace(",", "."), "."  # Arrow takes no comma in a time

    has_days = re.search(r"\d{4}-\d\d-\d\d", text[:1000])
    dates = {True: pa.timestamp("ns"), False: pa.timestamp("ns", "UTC")} if has_days else {}
    types = [dates.get(column.is_local, pa.time64("ns")) if column.is_date else pa.float64() for column in columns]
    names = [str(index) for index in indices]
    try:
        table = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(use_threads=False, column_names=[str(index) for index in range(len(layout.columns))]),
            csv.ParseOptions(delimiter=layout.delimiter),
            csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                include_columns=names,
                null_values=BLANKS,
                decimal_point=decimal,
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None

    # Arrow would take a lone such row, a spreadsheet's blank line, for a lost sample.
    has_blanks = all(column.null_count for column in table.columns)
    if has_blanks and any(rows.count("\n") == 1 for rows in _BARE_ROWS.findall(text)):
        return None
    return np.column_stack([np.concatenate([np.empty(0), *map(_numbers, column.chunks)]) for column in table.columns])


def _with_plain_dates(text: str) -> str:
    """Dates as Arrow reads them: ISO, or only the time of day where the day comes first."""
    if re.search(r"\d{4}/\d\d/\d\d", text[:1000]):
        return text.replace("/", "-")
    for day in {*_DAY_FIRST.findall(text[:1000]), *_DAY_FIRST.findall(text[-1000:].partition("\n")[2])}:
        text = text.replace(day, "")
    return text


def _numbers(chunk: pa.Array) -> Array:
    """Floats or seconds, straight from the buffers: Arrow's own `to_numpy` imports pandas where that is installed."""
    import pyarrow as pa

    validity, data = chunk.buffers()
    is_float = pa.types.is_floating(chunk.type)
    values = np.frombuffer(data, np.float64 if is_float else np.int64, len(chunk)) / (1 if is_float else 1e9)
    if chunk.null_count:
        values[np.unpackbits(np.frombuffer(validity, np.uint8), count=len(chunk), bitorder="little") == 0] = np.nan
    return values
