"""Reading and writing small versioned JSON files: calibrations and trained models."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from flowgraph import InputError, replace_file

Stored = TypeVar("Stored", bound=BaseModel)


def load_stored(model: type[Stored], path: Path, what: str, command: str) -> Stored:
    """Read a file into a model that has `format` and `version` fields. `command` is what writes such a file."""
    mend = f"make one with `{command}`"
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: can't be read ({error.strerror}); check the path, or {mend}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: this is not JSON, so it is not {what}; {mend}") from None

    form, version = (model.model_fields[name].default for name in ("format", "version"))
    if not isinstance(content, dict) or content.get("format") != form:
        raise InputError(f"{path}: this is not {what} (its format is not {form}); {mend}")
    if content.get("version") != version:
        raise InputError(f"{path}: this is version {content.get('version')}, and only {version} can be read; {mend}")

    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"][:1])
        raise InputError(f"{path}: {place}{first['msg']}; {mend}") from None


def refuse_to_replace(path: Path | None, overwrite: bool) -> None:
    """Check a file that is to be written, before any work is done."""
    if path is not None and path.exists() and (path.is_dir() or not overwrite):
        mend = "name a file" if path.is_dir() else "choose another name, or pass --overwrite"
        raise InputError(f"{path} exists already; {mend}")


def save_stored(stored: BaseModel, path: Path) -> None:
    """Write the file whole or not at all, one field a line."""
    fields = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in stored.model_dump(mode="json").items())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, ("{\n" + ",\n".join(fields) + "\n}\n").encode())
    except OSError as error:
        raise InputError(f"{path}: can't be written ({error.strerror}); choose another place") from None
