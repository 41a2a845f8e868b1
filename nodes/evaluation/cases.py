"""A recording together with its references, on the recording's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowgraph import InputError
from hw import FormatError
from hw.stamps import is_unix_time
from nodes.analysis.beds import Bed, open_beds
from nodes.evaluation.reference import Reference
from nodes.evaluation.reference_files import ReferenceFile, ReferenceType, read_reference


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
    for path, file in files.items():
        warnings += file.warnings
        zero_s = _recording_start(bed, file)
        if zero_s is None:
            zero_s = (file.reference.span_s() or (0.0, 0.0))[0]
            warnings.append(
                f"{path}: its times do not overlap the recording's, so the two are taken to start together; "
                "--offset or --align corrects that"
            )
        reference = reference.merged(file.reference.retimed(offset_s - zero_s))

    sources = {str(path): file.type for path, file in files.items()}
    return Case(bed, reference.retimed(stretch=1 / bed.source.speed), sources, warnings)


def _recording_start(bed: Bed, file: ReferenceFile) -> float | None:
    """What the reference's clock read at the recording's first sample: its stamp if they share a clock, or else 0."""
    span_s = file.reference.span_s()
    if span_s is None or not file.is_stamped:
        return 0.0

    stamp_s = bed.stream.details.get("first_stamp_s", bed.stream.started_at)
    duration_s = bed.duration_s * bed.source.speed
    for start_s in (0.0,) if stamp_s is None else (stamp_s, 0.0):
        if span_s[0] <= start_s + duration_s and span_s[1] >= start_s:
            return start_s
    # Events that all lie outside the recording still say that none was in it.
    return 0.0 if file.type == "events" and not is_unix_time(span_s[0]) else None
