"""Reading a reference from delimited text: an ECG, a PPG, a belt, rates, beat times or events."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from hw.errors import FormatError, how_to_give
from hw.formats.columns import Column, find_time, listed, words_of
from hw.formats.stamps import stated_unit
from hw.formats.tabular import sort_columns, tabular_recording
from hw.formats.text import Table
from hw.recording import Settings
from nodes.arrays import FloatArray
from nodes.tools.evaluation.cycles import Cycles
from nodes.tools.evaluation.detectors import belt_breaths, ecg_beats, ppg_beats
from nodes.tools.evaluation.event_files import START_WORDS, read_events
from nodes.tools.evaluation.reference import Reference, Series
from nodes.tools.evaluation.reference_columns import seconds, titled

ReferenceType = Literal["ecg", "ppg", "belt", "rates", "beats", "events"]

# The words of a file's name that give its type. For a waveform they find its column too.
TYPE_WORDS: dict[ReferenceType, set[str]] = {
    "ecg": {"ecg", "ekg"},
    "ppg": {"ppg", "pleth", "bvp"},
    "belt": {"belt", "rip", "thorax", "force"},
    "beats": {"beats", "beat", "peaks", "rpeaks"},
    "events": {"events", "annotations"},
    "rates": {"rates", "vitals"},
}
HEART_WORDS = {"heart", "hr", "pulse", "pr", "heartrate"}
BREATHING_WORDS = {"resp", "respiration", "respiratory", "breath", "breathing", "rr", "br"}
INTERVAL_WORDS = {"interval", "rr", "ibi", "nn"}

# Below these rates the waveform's peaks are lost between samples.
LEAST_RATE_HZ = {"ecg": 50.0, "ppg": 10.0, "belt": 2.0}
SHORTEST_WAVEFORM_S = 5.0

# A list of beats with a usual interval above this is in milliseconds.
LONGEST_BEAT_S = 10.0

# Rates whose times state no unit and step by this much could be four a second, timed in milliseconds.
LONGEST_BARE_STEP = 250.0

# A minute is less than this in days, and no monitor gives rates so often in seconds.
SHORTEST_BARE_STEP = 0.001

# Stamps that step as the intervals beside them do, to within this, are those of the beats.
STAMPS_AGREE_S = 0.05


@dataclass(frozen=True)
class ReferenceFile:
    """A reference on the clock of its own file.

    Attributes:
        is_stamped: False if the file has no times, only a rate.
        has_clock_times: Its times are written as dates or times of day, in no stated zone.
        first_stamp_s: When a waveform's first sample was taken, which may be long before its first beat.
    """

    type: ReferenceType
    reference: Reference
    is_stamped: bool = True
    warnings: list[str] = field(default_factory=list)
    has_clock_times: bool = False
    first_stamp_s: float | None = None


def read_reference(
    path: Path, type: ReferenceType | None = None, rate_hz: float | None = None, column: str | None = None
) -> ReferenceFile:
    """Read a reference, taking its type from the file's name or titles unless it is given. Raises `FormatError`."""
    table = Table(path, [column or ""])
    file = _read(table, type or _type_of(table), rate_hz, column)
    return replace(file, has_clock_times=any(other.is_local for other in table.columns))


def _read(table: Table, type: ReferenceType, rate_hz: float | None, column: str | None) -> ReferenceFile:
    if type == "events":
        return ReferenceFile(type, read_events(table), warnings=table.warnings)
    if table.is_empty:
        raise FormatError(f"{table.path}: there are no rows of numbers; export the reference again")

    if type == "rates":
        return ReferenceFile(type, _rates(table, rate_hz, column), _time_of_rates(table) is not None, table.warnings)
    if type == "beats":
        return ReferenceFile(type, Reference(beats=_beats(table, column)), warnings=table.warnings)
    try:
        return _waveform(table, type, rate_hz, column)
    except FormatError as error:
        raise FormatError(_for_references(str(error))) from None


def _for_references(message: str) -> str:
    """A message about a recording, with the options that references have instead."""
    message = message.replace(how_to_give("columns"), "--reference-column NAME")
    return message.replace(how_to_give("rate_hz"), "--reference-rate HZ")


def _type_of(table: Table) -> ReferenceType:
    for word in reversed(words_of(table.path.stem)):
        if named := [type for type, words in TYPE_WORDS.items() if word in words]:
            return named[0]

    if titled(table, START_WORDS):
        return "events"
    if any(table.columns[index].is_in_seconds for index in titled(table, INTERVAL_WORDS)):
        return "beats"
    for type in ("ecg", "ppg", "belt"):
        if titled(table, TYPE_WORDS[type]):
            return type
    if titled(table, HEART_WORDS | BREATHING_WORDS):
        return "rates"
    if titled(table, TYPE_WORDS["beats"]):
        return "beats"
    raise FormatError(f"{table.path}: neither its name nor its titles say what it holds; give --reference-type")


def _waveform(table: Table, type: ReferenceType, rate_hz: float | None, column: str | None) -> ReferenceFile:
    path = table.path
    if column is None:
        _, free = sort_columns(path, table.columns, table.blocks, Settings())
        fitting = [index for index in titled(table, TYPE_WORDS[type]) if index in free] or free
        if len(fitting) != 1:
            mend = how_to_give("columns")
            raise FormatError(
                f"{path}: it is not clear which column is the {type}; {listed(table.columns)}; give {mend}"
            )
    chosen = fitting[0] if column is None else table.find(column)

    # Any waveform is read as a displacement is. Its scale does not matter.
    columns = [Column("waveform") if index == chosen else other for index, other in enumerate(table.columns)]
    columns = columns if any(other.name for other in table.columns) else table.columns
    settings = Settings(signal="displacement", rate_hz=rate_hz, columns=(str(chosen + 1),))
    with tabular_recording(path, settings, "CSV", columns, table.blocks) as recording:
        values = recording.read_all()

    if recording.rate_hz < LEAST_RATE_HZ[type] or recording.duration_s < SHORTEST_WAVEFORM_S:
        raise FormatError(
            f"{path}: {recording.duration_s:.3g} s at {recording.rate_hz:g} Hz is too little for the {type}, which "
            f"needs {SHORTEST_WAVEFORM_S:g} s at {LEAST_RATE_HZ[type]:g} Hz; check {how_to_give('rate_hz')}"
        )

    cycles = {"ecg": ecg_beats, "ppg": ppg_beats, "belt": belt_breaths}[type](values, recording.rate_hz)
    if not np.isfinite(cycles.intervals_s).any():
        what = "breaths" if type == "belt" else "regular beats"
        raise FormatError(f"{path}: no {what} are found; check --reference-type, -rate and -column")

    waveform = Series(np.arange(len(values)) / recording.rate_hz, values)
    reference = Reference(breaths=cycles, chest=waveform) if type == "belt" else Reference(beats=cycles)
    first_s = recording.details.get("first_stamp_s")
    warnings = table.warnings + [_for_references(warning) for warning in recording.warnings]
    return ReferenceFile(type, reference.retimed(first_s or 0), first_s is not None, warnings, first_stamp_s=first_s)


def _rate_column(table: Table, words: Collection[str], column: str | None) -> int | None:
    """The column of one rate. An interval, such as `RR (ms)`, is none."""
    doubts = titled(table, {"confidence", "quality", "device", "news2"})
    found = [index for index in titled(table, words) if index not in doubts and not table.columns[index].is_in_seconds]
    if len(found) < 2:
        return next(iter(found), None)
    if column is not None and (chosen := table.find(column)) in found:
        return chosen

    titles = " and ".join(repr(table.columns[index].name) for index in found)
    table.warn(f"of {titles} the first is used; for another give --reference-column")
    return found[0]


def _time_of_rates(table: Table) -> int | None:
    return find_time(table.columns, titled(table, INTERVAL_WORDS))


def _rates(table: Table, rate_hz: float | None, column: str | None) -> Reference:
    heart, breathing = (_rate_column(table, words, column) for words in (HEART_WORDS, BREATHING_WORDS))
    either = breathing if heart is None else heart
    if either is None:
        raise FormatError(f"{table.path}: title a column heart_rate_bpm or resp_rate_bpm; {listed(table.columns)}")

    time = _time_of_rates(table)
    if time is None and rate_hz is None:
        raise FormatError(f"{table.path}: there is no time column; give --reference-rate HZ")
    rows = np.arange(len(table.numbers([either])))
    times_s = rows / (rate_hz or 1) if time is None else seconds(table, time)
    order = np.argsort(times_s, kind="stable")[: np.count_nonzero(np.isfinite(times_s))]
    if time is not None:
        _require_plain_unit(table, time, times_s[order])

    def series(index: int | None) -> Series | None:
        if index is None:
            return None
        rates = table.numbers([index])[order, 0] * (60 if table.columns[index].unit == "hz" else 1)
        # Monitors write 0 or -1 for no reading.
        return Series(times_s[order], np.where(rates > 0, rates, np.nan))

    absent = None
    if states := titled(table, {"state"}):
        is_absent = np.array([words_of(text) == ["absent"] for text in table.texts(states[0])], float)
        absent = Series(times_s[order], is_absent[order])
    return Reference(heart=series(heart), breathing=series(breathing), absent=absent)


def _require_plain_unit(table: Table, time: int, times_s: FloatArray) -> None:
    if len(times_s) < 2 or stated_unit(table.columns[time], times_s[0]):
        return
    if (step := np.median(np.diff(times_s))) >= LONGEST_BARE_STEP:
        raise FormatError(f"{table.path}: times {step:g} apart could be s or ms; title the column time_s or time_ms")
    if 0 < step < SHORTEST_BARE_STEP:
        raise FormatError(f"{table.path}: times {step:.2g} apart look like a spreadsheet's days; format them as times")


def _beats(table: Table, column: str | None) -> Cycles:
    """Beat times, or intervals alone, as chest straps export them."""
    intervals = titled(table, INTERVAL_WORDS)
    others = [index for index, other in enumerate(table.columns) if other.holds_numbers and index not in intervals]
    time = find_time(table.columns, intervals)
    if column is None and time is None and len(intervals or others) != 1:
        raise FormatError(f"{table.path}: {listed(table.columns)}; give the one with the beats, as --reference-column")

    index = table.find(column) if column else (intervals or others)[0] if time is None else time
    values = seconds(table, index)
    if column is None and index not in intervals and intervals and table.columns[intervals[0]].is_in_seconds:
        _require_beat_stamps(table, values, intervals[0])
    known = values[np.isfinite(values)]

    # Times rise, but for a slip here and there. Intervals fall about as often as they rise.
    falls = np.count_nonzero(np.diff(known) < 0)
    if index in intervals or (not table.columns[index].is_time and 1 < falls < len(known) - 1):
        times_s = _summed(table, values, table.columns[index])
    else:
        times_s = np.unique(known)
    if len(times_s) < 2:
        raise FormatError(f"{table.path}: there are fewer than two beats; check the file")
    if np.median(np.diff(times_s)) > LONGEST_BEAT_S:
        raise FormatError(
            f"{table.path}: beats {np.median(np.diff(times_s)):g} apart can't be in seconds; "
            "if they are in milliseconds, title the column time_ms or interval_ms"
        )
    return Cycles.at(times_s)


def _summed(table: Table, intervals: FloatArray, column: Column) -> FloatArray:
    """Beat times from their intervals, which are milliseconds if they state no unit and are too long for seconds."""
    known = intervals[np.isfinite(intervals)]
    if np.isnan(intervals[1:]).any():
        table.warn("an interval is missing, so the beats after it come too early; fill it in, or give beat times")
    if not column.unit and len(known) and np.median(known) > LONGEST_BEAT_S:
        table.warn("the intervals state no unit and are taken to be in ms; title them interval_ms")
        known = known / 1000
    return np.cumsum(np.append(0, known))


def _require_beat_stamps(table: Table, times_s: FloatArray, interval: int) -> None:
    """A logger that writes the latest interval once a second would otherwise be read as 60 beats a minute."""
    steps_s, intervals_s = np.diff(times_s), seconds(table, interval)
    misses_s = np.fmin(np.abs(steps_s - intervals_s[1:]), np.abs(steps_s - intervals_s[:-1]))
    if np.isfinite(misses_s).any() and np.nanmedian(misses_s) > STAMPS_AGREE_S:
        raise FormatError(
            f"{table.path}: its times do not step by its intervals, so they are not those of beats; "
            f"give --reference-column {interval + 1} if every beat has a row, or else --reference-type rates"
        )
