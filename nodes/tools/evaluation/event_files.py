"""Reading a list of events, as a scorer or the simulator writes it."""

import re

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import listed, words_of
from hw.formats.stamps import DAY_S
from hw.formats.text import Table
from nodes.kinds import VITALS
from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.reference import Reference
from nodes.tools.evaluation.reference_columns import holds_times_of_day, seconds, titled

START_WORDS = {"start", "onset", "begin"}
END_WORDS = {"end", "stop"}
DURATION_WORDS = {"duration"}
KIND_WORDS = {"kind", "type", "event", "label", "annotation", "description"}

DETECTED_KINDS = {"movement", *VITALS.display.alarms, *VITALS.display.warnings}

# The simulator's scenes that raise an event of another name.
SIMULATED_EVENTS = {
    "cheyne_stokes": "periodic_breathing",
    "posture": "movement",
    "seizure": "movement",
    "asystole": "no_pulse",
    "absent": "bed_exit",
    "new_patient": "bed_exit",
    "gap": "signal_lost",
    "stuck": "signal_lost",
}
SIMULATED_NON_EVENTS = {
    *("heart_rate", "breathing_rate", "fibrillation", "ectopics", "fading", "uneven_breathing"),
    *("tremor", "mattress", "visitor"),
}


def read_events(table: Table) -> Reference:
    start, end, duration = (titled(table, words) for words in (START_WORDS, END_WORDS, DURATION_WORDS))
    labels = [index for index in titled(table, KIND_WORDS) if index not in start + end + duration]
    if not (labels and start and end + duration):
        raise FormatError(f"{table.path}: events need the columns kind, start_s and end_s; {listed(table.columns)}")

    starts_s = seconds(table, start[0])
    lengths_s = seconds(table, end[0]) - starts_s if end else seconds(table, duration[0])
    if end and holds_times_of_day(table, start[0], starts_s):
        lengths_s = (lengths_s + DAY_S / 2) % DAY_S - DAY_S / 2  # the first may already end past midnight

    # Of `Event no.` and `Event type`, the one with words.
    texts = table.texts(min(labels, key=lambda index: table.columns[index].holds_numbers))
    rows = [row for row in zip(texts, starts_s, lengths_s, strict=True) if row[0] or np.isfinite(row[1])]

    events = []
    for number, (label, start_s, length_s) in enumerate(rows, 1):
        if not length_s >= 0 or np.isnan(start_s):
            raise FormatError(f"{table.path}: event {number} lacks a start or an end, or ends before it starts")
        if not (kind := _kind_of(label)):
            raise FormatError(f"{table.path}: event {number} has no kind; write one, such as apnea")
        if kind not in SIMULATED_NON_EVENTS:
            events.append(Event(kind, float(start_s), float(start_s + length_s)))

    # A list of events without an apnea says that there was none. It says nothing of kinds that nobody looked for.
    kinds = {event.kind for event in events}
    if kinds and kinds.isdisjoint(DETECTED_KINDS):
        table.warn(f"kinds such as {events[0].kind!r} are not detected, so the list holds no apnea; label any as apnea")
    return Reference(events=tuple(events), event_kinds=frozenset({"apnea", *kinds}))


def _kind_of(label: str) -> str:
    """A scorer's or the simulator's label as a kind of event. Radar can't tell one sort of apnea from another."""
    kind = "_".join(words_of(label))
    if pause := re.search(r"(?:^|_)(a|hypo)pn(?:o?ea|oe|[eé]e)s?(?:_|$)", kind):
        return pause[1] + "pnea"
    return SIMULATED_EVENTS.get(kind, kind)
