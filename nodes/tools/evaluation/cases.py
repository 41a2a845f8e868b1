"""A recording together with its references, on the recording's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowgraph import InputError
from hw import FormatError
from hw.formats.stamps import DAY_S, is_unix_time
from nodes.tools.analysis.beds import Bed, open_beds
from nodes.tools.evaluation.reference import Reference
from nodes.tools.evaluation.reference_files import ReferenceFile, ReferenceType, read_reference

# Times such as 00:00:05 that begin this early are those of a stopwatch, and no time of day.
STOPWATCH_START_S = 60.0

TOGETHER = (
    "its times do not overlap the recording's, so the two are taken to start together; "
    "--offset or --align corrects that"
)


@dataclass(frozen=True)
class Case:
    """`sources` gives the type of each reference file, by its path."""

    bed: Bed
    reference: Reference
    sources: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class ReferenceOptions:
    """What the user says about the references. `offset_s` is added to their times."""

    type: ReferenceType | None = None
    rate_hz: float | None = None
    column: str | None = None
    offset_s: float = 0.0


def open_cases(
    pairs: Mapping[Path, Sequence[Path]], settings: Mapping[str, Any], options: ReferenceOptions
) -> list[Case]:
    """Open each recording and read its references. Raises `InputError` with the faults of all of them."""
    cases, faults = [], []
    for bed in open_beds(list(pairs), settings):
        paths = next(own for path, own in pairs.items() if path.absolute() == bed.source.path)
        try:
            files = {path: read_reference(path, options.type, options.rate_hz, options.column) for path in paths}
        except FormatError as error:
            faults.append(str(error))
        else:
            cases.append(_case(bed, files, options.offset_s))
    if faults:
        raise InputError("\n".join(faults))
    return cases


def _case(bed: Bed, files: Mapping[Path, ReferenceFile], offset_s: float) -> Case:
    reference, warnings = Reference(), []
    starts: dict[Path, tuple[float, str]] = {}
    # A waveform shows best where a foreign clock starts, and events do not show it at all.
    for path, file in sorted(files.items(), key=lambda item: (item[1].first_stamp_s is None, item[1].type == "events")):
        starts[path] = _recording_start(bed, file, [zero_s for zero_s, doubt in starts.values() if doubt == TOGETHER])

    for path, file in files.items():
        zero_s, doubt = starts[path]
        warnings += file.warnings + [f"{path}: {doubt}"] * bool(doubt)
        reference = reference.merged(file.reference.retimed(offset_s - zero_s))

    sources = {str(path): file.type for path, file in files.items()}
    return Case(bed, reference.retimed(stretch=1 / bed.source.speed), sources, warnings)


def _recording_start(bed: Bed, file: ReferenceFile, guesses_s: Sequence[float]) -> tuple[float, str]:
    """What the reference's clock read at the recording's first sample, and any doubt about that.

    It is the recording's first stamp if they share a clock, or else 0. Failing both, it is where this reference or
    another on its clock begins: `guesses_s` are what the others were given.
    """
    span_s = file.reference.span_s()
    if span_s is None or not file.is_stamped:
        return 0.0, ""
    first_s, last_s = span_s

    def overlaps(start_s: float) -> bool:
        return first_s - bed.duration_s * bed.source.speed <= start_s <= last_s

    stamp_s = bed.stream.details.get("first_stamp_s", bed.stream.started_at)
    if stamp_s is not None and overlaps(stamp_s):
        return stamp_s, ""
    if file.has_clock_times and first_s > STOPWATCH_START_S:
        for start_s in filter(overlaps, _same_time_of_day(bed, first_s)):
            return start_s, "its times are taken as times of day; if they count from 0, give seconds" * overlaps(0.0)
    if overlaps(0.0):
        return 0.0, ""

    # Events that all lie outside the recording still say that none was in it.
    if file.type == "events" and not is_unix_time(first_s) and not any(map(overlaps, guesses_s)):
        return 0.0, "no event lies within the recording; check the unit of its times, or give --offset"
    own_s = first_s if file.first_stamp_s is None else file.first_stamp_s
    return next(filter(overlaps, guesses_s), own_s), TOGETHER


def _same_time_of_day(bed: Bed, near_s: float) -> list[float]:
    """When a recording with local stamps began, on the days around another time, where one of the two lacks a date."""
    stamp_s = bed.stream.details.get("first_stamp_s")
    if not stamp_s or bed.stream.started_at is not None or (is_unix_time(stamp_s) and is_unix_time(near_s)):
        return []
    return [(near_s // DAY_S + days) * DAY_S + stamp_s % DAY_S for days in (0, -1, 1)]
