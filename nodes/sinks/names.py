"""Users' names as parts of paths and topics, where they must stay one part whatever they hold."""

import hashlib
import itertools
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from flowgraph import Context, expand_home

# A file system takes 255 bytes for a name. This leaves room for a number and a suffix.
MAX_NAME_BYTES = 200
DIGEST_LENGTH = 16


@lru_cache(maxsize=4096)
def safe_name(name: str) -> str:
    """Letters, digits, `_`, `-` and inner dots stay. Anything else is written as in a URL, so names stay distinct."""
    safe = re.sub(r"^\.|[^\w.-]", lambda mark: "".join(f"%{byte:02X}" for byte in _bytes(mark[0])), name)
    if len(safe.encode()) <= MAX_NAME_BYTES:
        return safe or "%"
    beginning = safe.encode()[: MAX_NAME_BYTES - DIGEST_LENGTH - 1].decode(errors="ignore")
    return f"{beginning}~{hashlib.sha256(_bytes(name)).hexdigest()[:DIGEST_LENGTH]}"


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def bed_folder(context: Context, path: Path | None, suits: Callable[[Path], bool]) -> Path:
    """Where a node of a bed keeps its files: OUT/NODE/RUN/BED, with `path` in place of NODE if there is one.

    A bed whose stream has changed in mid-run finds that its folder no longer suits it, and goes on in BED~2.
    """
    root = context.out / (safe_name(context.name) if path is None else expand_home(path)) / safe_name(context.run)
    bed = safe_name(context.bed)
    names = itertools.chain([bed], (f"{bed}~{number}" for number in itertools.count(2)))
    return next(root / name for name in names if suits(root / name))
