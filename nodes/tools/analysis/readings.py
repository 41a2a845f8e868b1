"""What a run says about each bed, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from nodes.arrays import BoolArray, FloatArray

Columns = Mapping[str, NDArray[Any]]


class Event(NamedTuple):
    kind: str
    start_s: float
    end_s: float


class Rate(NamedTuple):
    """One of the two rates in a table of vitals."""

    name: str
    title: str
    column: str
    confidence: str


HEART = Rate("heart", "Heart rate", "heart_rate_bpm", "heart_confidence")
BREATHING = Rate("breathing", "Breathing rate", "resp_rate_bpm", "resp_confidence")
RATES = (HEART, BREATHING)


@dataclass(frozen=True)
class Readings:
    """One bed's rows of each table. A table or a column that the graph does not give is empty, or unknown."""

    tables: Mapping[str, Columns]

    def column(self, table: str, name: str = "time_s") -> NDArray[Any]:
        columns = self.tables.get(table, {})
        return columns[name] if name in columns else np.full(len(columns.get("time_s", ())), np.nan)

    @property
    def times_s(self) -> FloatArray:
        return self.column("vitals")

    @property
    def events(self) -> list[Event]:
        rows = zip(*(self.column("events", name).tolist() for name in Event._fields), strict=True)
        return sorted(map(Event._make, rows), key=lambda event: event.start_s)

    def rates_bpm(self, rate: Rate) -> FloatArray:
        return self.column("vitals", rate.column)

    def in_state(self, state: str) -> BoolArray:
        return self.column("vitals", "state").astype(object) == state

    def typical(self, rate: Rate, rows: slice | BoolArray = slice(None)) -> tuple[float, float]:
        """The median of a rate, and its coverage: the share of the seconds that have one."""
        rates_bpm = self.rates_bpm(rate)[rows]
        known = rates_bpm[np.isfinite(rates_bpm)]
        return (float(np.median(known)), len(known) / len(rates_bpm)) if len(known) else (np.nan, 0.0)

    def share_of(self, state: str, rows: slice | BoolArray = slice(None)) -> float:
        matches = self.in_state(state)[rows]
        return float(matches.mean()) if len(matches) else np.nan


def readings_by_bed(results: Mapping[str, pa.Table], beds: Sequence[str], names: Sequence[str]) -> dict[str, Readings]:
    """Split the named tables of a run by bed."""
    tables: dict[str, dict[str, Columns]] = {bed: {} for bed in beds}
    for name in (name for name in names if name in results):
        table = results[name]
        columns = {
            field.name: _array(table[field.name]) for field in table.schema if not pa.types.is_temporal(field.type)
        }
        owners = columns.pop("bed")
        for bed in beds:
            own = owners == bed
            tables[bed][name] = {column: values[own] for column, values in columns.items()}
    return {bed: Readings(own) for bed, own in tables.items()}


def _array(column: pa.ChunkedArray) -> NDArray[Any]:
    """By way of lists, since Arrow's own conversion imports pandas where that is installed, which takes a second."""
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    parts = []
    for start in range(0, len(column), 4096):
        values = column.slice(start, 4096).to_pylist()
        shared: dict[Any, Any] = {}
        parts.append(
            np.array(values, float) if is_number else np.array([shared.setdefault(v, v) for v in values], object)
        )
    return np.concatenate(parts) if parts else np.empty(0, float if is_number else object)
