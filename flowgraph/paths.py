"""Users' paths, and writing to them so that nothing is lost."""

from os import PathLike
from pathlib import Path

from flowgraph.errors import InputError


def expand_home(path: str | PathLike[str]) -> Path:
    """The path as a shell reads it.

    A leading ~ is a home folder, unless there is no such user: ~$night.csv is a file's name.
    """
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path).absolute()


def replace_file(path: Path, content: bytes) -> None:
    """Write a file whole or not at all: readers see the old content or the new."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def refuse_existing(*paths: Path) -> None:
    """Raise InputError if any of these is there: results are never overwritten unasked."""
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} is already there; choose another --out, or pass --overwrite to replace the results")
