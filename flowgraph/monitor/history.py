"""What the monitor remembers of each bed: its recent readings, its last events, and counts."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from flowgraph.core.streams import Array, Kind
from flowgraph.runtime.driver.supervisor import Supervisor

# A longer history belongs in the result tables. This one takes 30 kB a bed.
TREND_S = 1800
EVENTS_KEPT = 50

_NO_STATUS = Kind("")


class Event(NamedTuple):
    kind: str
    start_s: float
    end_s: float | None


def number(value: Any) -> float | None:
    """A cell as a number, if it is a finite one. A user's own kind may hold anything in any column."""
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def status_kind(supervisor: Supervisor) -> Kind:
    """The kind of the rows that say how the beds are doing. In a graph without one, it declares nothing."""
    kinds = (stream.kind for topic, stream in supervisor.delivery.topics.items() if topic.is_result)
    return next((kind for kind in kinds if kind.states), _NO_STATUS)


class BedHistory:
    """`known` counts the rows that had each reading. `raised` says when each open event first showed."""

    def __init__(self, readings: int) -> None:
        self.rows = 0
        self.known = [0] * readings
        self.raised: dict[str, float] = {}
        self.ended: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.events = 0

        # A slot for each second, with the lap that filled it, the state's number, and the readings.
        self._slots = np.full((TREND_S, 2 + readings), np.nan, np.float32)
        self._first = self._latest = 0
        self._listed: str | None = None

    def note(self, time_s: float, state: int, listed: str | None, readings: Sequence[Any]) -> None:
        self._latest = int(time_s)
        self._first = min(self._first, self._latest) if self.rows else self._latest
        self.rows += 1
        for index, reading in enumerate(readings):
            self.known[index] += reading is not None

        lap, slot = divmod(self._latest, TREND_S)
        self._slots[slot] = lap, state, *map(number, readings)

        if listed != self._listed:
            self._listed = listed
            self.raised = {kind: self.raised.get(kind, time_s) for kind in (listed or "").split("+") if kind}

    def trend(self) -> tuple[int, Array]:
        """The first second that is kept, and from it a row a second: the state's number and the readings, or NaN."""
        first, latest = self._first, self._latest
        seconds = np.arange(min(max(latest - TREND_S + 1, first), latest), latest + 1)
        slots = self._slots[seconds % TREND_S]
        slots[slots[:, 0] != seconds // TREND_S] = np.nan
        return int(seconds[0]), slots[:, 1:]


class History:
    """`watch` runs in the driver's loop whether or not anybody looks, so it only copies a few numbers a row."""

    def __init__(self, supervisor: Supervisor) -> None:
        self.events: Counter[str] = Counter()
        self._run = supervisor
        self._beds: dict[str, BedHistory] = {}
        self._graph = supervisor.graph
        self._kind = _NO_STATUS

    def of(self, bed: str, kind: Kind) -> BedHistory | None:
        return self._beds.get(bed) if kind == self._kind else None

    def watch(self, table: str, batch: pa.RecordBatch) -> None:
        if self._graph is not self._run.graph:
            self._graph = self._run.graph
            self._beds = {name: past for name, past in self._beds.items() if not self._run.beds[name].removed}

        kind = status_kind(self._run)
        if kind != self._kind:
            self._beds, self._kind = {}, kind

        if table == kind.name:
            self._note_status(batch, kind)
        elif table == kind.display.events and set(Event._fields) <= set(batch.schema.names):
            self._note_events(batch, kind)

    def _note_status(self, batch: pa.RecordBatch, kind: Kind) -> None:
        places = {state: place for place, state in enumerate(kind.states)}
        columns = ("time_s", "state", kind.display.events, *kind.readings)
        for past, (time_s, state, listed, *readings) in self._rows(batch, columns, kind):
            past.note(time_s, places.get(state, -1), listed if isinstance(listed, str) else None, readings)

    def _note_events(self, batch: pa.RecordBatch, kind: Kind) -> None:
        for past, (name, start_s, end_s) in self._rows(batch, Event._fields, kind):
            event = Event(str(name), number(start_s) or 0.0, number(end_s))
            past.ended.append(event)
            past.events += 1
            self.events[event.kind] += 1

    def _rows(self, batch: pa.RecordBatch, columns: Sequence[str], kind: Kind) -> Iterator[tuple[BedHistory, Any]]:
        present = batch.schema.names
        lists = [batch[name].to_pylist() if name in present else [None] * batch.num_rows for name in ("bed", *columns)]
        for bed, *row in zip(*lists, strict=True):
            if bed not in self._beds and not self._run.beds[bed].removed:
                self._beds[bed] = BedHistory(len(kind.readings))
            if past := self._beds.get(bed):
                yield past, row
