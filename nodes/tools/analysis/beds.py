"""Recordings as beds."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flowgraph import InputError, StreamType, expand_home
from hw.errors import how_to_give
from hw.files import is_continuation
from nodes.sources.file import File, stream_of

# The name of a runnable graph's source.
SOURCE = "radar"


@dataclass(frozen=True)
class Bed:
    """A recording that has been opened and found sound. `stream` and `duration_s` are as it is replayed."""

    id: str
    source: File
    format: str
    stream: StreamType
    duration_s: float
    warnings: Sequence[str]

    def entry(self) -> dict[str, Any]:
        """The source's entry in a graph, where `${` in a path or a title must not be taken for a parameter."""

        def literal(value: Any) -> Any:
            if isinstance(value, list):
                return [literal(item) for item in value]
            return value.replace("${", "$${") if isinstance(value, str) else value

        given = self.source.model_dump(mode="json", exclude_unset=True)
        return {"type": File.type_name} | {name: literal(value) for name, value in given.items()}


def split_settings(assigned: Mapping[str, Any], **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The source's settings (the options given, and the likes of `layout` or `radar.layout`), and the graph's."""
    settings, params = {}, {}
    for name, value in assigned.items():
        if (bare := name.removeprefix(f"{SOURCE}.")) in File.model_fields.keys() - {"path"}:
            settings[bare] = value
        else:
            params[name] = value
    return settings | {name: value for name, value in options.items() if value is not None}, params


def open_beds(paths: Sequence[Path], settings: Mapping[str, Any]) -> list[Bed]:
    """A bed for each recording. Raises `InputError` with the faults of all of them."""
    paths = [expand_home(path) for path in paths]
    firsts = {path.parent for path in paths if not is_continuation(path)}
    paths = [path for path in paths if not (path.parent in firsts and is_continuation(path))]

    beds, faults = [], []
    for name, path in zip(bed_names(paths), paths, strict=True):
        source = _source(path, settings)
        try:
            with source.recording() as recording:
                stream = stream_of(recording).replace(rate_hz=recording.rate_hz * source.speed)
                duration_s = recording.duration_s / source.speed
                beds.append(Bed(name, source, recording.format, stream, duration_s, recording.warnings))
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return beds


def bed_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem. Stems that clash get the nearest folder that tells them apart, or the suffix, or a number."""
    paths = [path.resolve() if path.is_dir() else path.absolute() for path in paths]
    stems = [path.name if path.is_dir() or not path.stem.strip() else path.stem for path in paths]

    names = list(stems)
    for stem in {stem for stem, count in Counter(stems).items() if count > 1}:
        rivals = [index for index, other in enumerate(stems) if other == stem]
        folders = zip(*(reversed(paths[index].parent.parts) for index in rivals), strict=False)
        choices = [[f"{folder}-{stem}" for folder in level] for level in folders]
        choices.append([paths[index].name for index in rivals])
        apart = next(
            (choice for choice in choices if len(set(choice)) == len(rivals) and not set(choice) & set(stems)), []
        )
        for index, name in zip(rivals, apart, strict=False):
            names[index] = name

    unique: list[str] = []
    for name in (re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "_", name)[:240] for name in names):
        numbered = (f"{name}-{number}" for number in range(2, len(names) + 2))
        unique.append(
            name if name not in unique else next(other for other in numbered if other not in (*unique, *names))
        )
    return unique


def _source(path: Path, settings: Mapping[str, Any]) -> File:
    try:
        return File(path=path, **{name: value for name, value in settings.items() if value is not None})
    except ValidationError as error:
        faults = [
            f"{how_to_give(str(fault['loc'][0]))}: {fault['msg']}, not {fault['input']!r}" for fault in error.errors()
        ]
        raise InputError("\n".join(faults)) from None
