"""The ward and its beds as plain data: what the API returns and the page draws."""

import math
import time
from typing import Any, NamedTuple

from flowgraph.core.streams import Array, Kind
from flowgraph.errors import InputError
from flowgraph.graph.plan import BedPlan
from flowgraph.graph.problems import suggest
from flowgraph.monitor import chains
from flowgraph.monitor.history import BedHistory, Event, History, number, status_kind
from flowgraph.runtime.driver.bed_registry import BedRecord, Phase
from flowgraph.runtime.driver.supervisor import Supervisor

# A bed is stale when its next row is this late. A row is due within 0.25 s, so this is no hiccup.
LATE_S = 2.0

# A live run's loop turns ten times a second, but in the local executor it also compiles kernels.
HUNG_S = 120.0

# A tile goes on naming an alarm for this long after its end, for whoever was looking elsewhere.
RECENT_S = 600.0

# The state of a bed that runs, and whose rows are late.
STALE = "stale"

_ON_A_SHARD = (Phase.RUNNING, Phase.LEAVING)


class Traits(NamedTuple):
    """What was worked out from `plan` and `kind`."""

    plan: BedPlan
    kind: Kind
    waveforms: list[chains.Waveform]
    period_s: float | None


class Views:
    """Every method may be called from any thread."""

    def __init__(self, supervisor: Supervisor) -> None:
        self.run = supervisor
        self.history = History(supervisor)
        self._turned_at: float | None = None
        self._traits: dict[str, Traits] = {}

    def note_turn(self) -> None:
        self._turned_at = time.monotonic()

    def beds(self) -> list[BedRecord]:
        return [bed for bed in list(self.run.beds.values()) if not bed.removed]

    def find(self, name: str) -> BedRecord:
        bed = self.run.beds.get(name)
        if bed is None or bed.removed:
            raise InputError(f"there is no bed {name}{suggest(name, [bed.plan.id for bed in self.beds()])}")
        return bed

    def traits(self, bed: BedRecord, kind: Kind) -> Traits:
        plan = bed.plan
        traits = self._traits.get(plan.id)
        if traits is None or traits.plan is not plan or traits.kind is not kind:
            traits = Traits(plan, kind, chains.waveforms(plan, kind), chains.row_period_s(plan, kind))
            self._traits[plan.id] = traits
        return traits

    def why_unhealthy(self) -> str | None:
        silent_s = time.monotonic() - (self._turned_at or math.inf)
        hung = self.run.settings.live and silent_s > HUNG_S
        return f"the engine has stood still for {silent_s:.0f} s" if hung else None

    def why_unready(self) -> str | None:
        """One failed bed does not make a ward unready: its page is then needed most."""
        if self.run.stopping:
            return "stopping"
        if not any(bed.phase is Phase.RUNNING and bed.reached_s > 0 for bed in self.beds()):
            return "no bed is running"
        return self.why_unhealthy()

    def current(self) -> list[tuple[BedRecord, bool]]:
        """Each bed, and whether its latest row still says how it is now."""
        now, kind = time.time(), status_kind(self.run)
        lags_s = {name: shard.lag_s for shard in self.run.shards for name in list(shard.beds)}
        return [(bed, self._is_fresh(bed, kind, now + lags_s.get(bed.plan.id, 0.0))) for bed in self.beds()]

    def _is_fresh(self, bed: BedRecord, kind: Kind, now: float) -> bool:
        if bed.phase not in _ON_A_SHARD:
            return False
        period_s = self.traits(bed, kind).period_s
        if period_s is None or not self.run.settings.live:
            return True
        return now - (bed.heard_at or bed.started_at or now) < period_s + LATE_S

    def ward(self) -> dict[str, Any]:
        kind = status_kind(self.run)
        return {
            "graph": self.run.graph.name,
            "started_at": self.run.started_at,
            "problems": self._problems(),
            "states": kind.states,
            "readings": [_reading(column, kind) for column in kind.readings],
            "beds": [self._summary(bed, fresh, kind) for bed, fresh in self.current()],
        }

    def bed(self, name: str) -> dict[str, Any]:
        kind, bed = status_kind(self.run), self.find(name)
        fresh = any(fresh for other, fresh in self.current() if other is bed)
        past = self.history.of(name, kind) or BedHistory(len(kind.readings))
        events = [*list(past.ended), *(Event(event, time_s, None) for event, time_s in past.raised.items())]
        first_s, trend = past.trend()
        return {
            **self._summary(bed, fresh, kind),
            "shard": next((shard.name for shard in self.run.shards if name in shard.beds), None),
            "waveforms": [waveform._asdict() for waveform in self.traits(bed, kind).waveforms],
            "history": [{**event._asdict(), "attention": _level(event.kind, kind)} for event in events],
            "trend": {
                "start_s": first_s,
                "state": [dict(enumerate(kind.states)).get(place) for place in trend[:, 0].tolist()],
                "readings": {column: _numbers(trend[:, place]) for place, column in enumerate(kind.readings, 1)},
            },
            "nodes": chains.diagram(bed.plan, self.run.graph, self.run.delivery.counters),
        }

    def _problems(self) -> list[str]:
        delivery = self.run.delivery
        problems = [
            "The run is stopping." if self.run.stopping else "",
            "Overloaded: some beds are late, or get no signal." if self.run.overloaded else "",
            delivery.storage_error and f"Results are not being written: {delivery.storage_error}.",
            *list(delivery.ward.failures.values()),
        ]
        return [problem for problem in problems if problem]

    def _summary(self, bed: BedRecord, fresh: bool, kind: Kind) -> dict[str, Any]:
        """A stale bed has no readings. It keeps its open events, since nobody has seen them end."""
        row, past = bed.status if fresh else {}, self.history.of(bed.plan.id, kind)
        raised = past.raised if past and bed.phase is not Phase.ENDED else {}
        events = sorted(raised, key=lambda event: _urgency(event, kind))
        confidences = kind.display.confidences
        return {
            "id": bed.plan.id,
            "state": state_of(bed, fresh),
            "stale": not fresh,
            "attention": _attention(bed, fresh, events, kind),
            "urgency": min(_urgency(name, kind) for name in (bed.state, *events)),
            "time_s": bed.status.get("time_s", bed.reached_s),
            "readings": {column: finite(row.get(column)) for column in kind.readings},
            "confidences": {column: number(row.get(confidences[column])) for column in confidences},
            "quality": number(row.get(kind.display.quality)),
            "events": [{"kind": event, "attention": _level(event, kind)} for event in events],
            "last_alarm": past and _last_alarm(past, bed.reached_s, kind),
            "failure": bed.failure.message if bed.failure and bed.phase is Phase.FAILED else None,
        }


def state_of(bed: BedRecord, fresh: bool) -> str:
    return STALE if not fresh and bed.phase in _ON_A_SHARD else bed.state


def finite(value: Any) -> Any:
    """JSON has no word for NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _reading(column: str, kind: Kind) -> dict[str, str]:
    label, unit = kind.display.labels.get(column, (column, ""))
    return {"column": column, "label": label, "unit": unit}


def _numbers(values: Array) -> list[float | None]:
    return [finite(value) for value in values.astype(float).round(2).tolist()]


def _level(name: str, kind: Kind) -> str:
    display = kind.display
    if name in display.alarms:
        return "alarm"
    return "warning" if name in display.warnings else "idle" if name in display.idle else "normal"


def _urgency(name: str, kind: Kind) -> int:
    """The place among the kind's alarms, so that the gravest is not lost among the others of a large ward."""
    alarms = kind.display.alarms
    return alarms.index(name) if name in alarms else len(alarms)


def _attention(bed: BedRecord, fresh: bool, events: list[str], kind: Kind) -> str:
    if bed.phase is Phase.ENDED:
        return "idle"
    levels = {_level(name, kind) for name in (bed.state, *events)}
    yet_to_start = bed.phase is Phase.WAITING and bed.started_at is None and not bed.homeless
    if not fresh and not yet_to_start:
        levels.add("warning")
    return next((level for level in ("alarm", "warning", "idle") if level in levels), "normal")


def _last_alarm(past: BedHistory, now_s: float, kind: Kind) -> dict[str, Any] | None:
    for event in reversed(list(past.ended)):
        if event.kind in kind.display.alarms and now_s - (event.end_s or -math.inf) < RECENT_S:
            return event._asdict()
    return None
