"""The files of one recording: adding to the newest, beginning another, and letting the oldest go."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hw.formats import native

if TYPE_CHECKING:
    import pyarrow as pa

# Files are removed whole, so one is never more than a small share of what may be kept. Nor is it hard to copy.
FEWEST_FILES = 8
MAX_FILE_BYTES = 256_000_000


class Limits(NamedTuple):
    """Lengths are in positions of the recording."""

    file_length: int
    keep_length: float = math.inf
    keep_bytes: float = math.inf


@dataclass
class _File:
    path: Path
    start: int
    size: int


def holds_only(folder: Path, description: Mapping[str, Any]) -> bool:
    """Whether a folder has no recording yet, or one of this stream."""
    heads = map(native.read_head, reversed(native.parts_of(folder))) if folder.is_dir() else ()
    head = next(filter(None, heads), None)
    return head is None or native.same_stream(head[1], description)


class Segments:
    """`stop` is the position that the files have reached, and `notes` are those of their last batch."""

    def __init__(self, folder: Path, limits: Limits) -> None:
        self.stop = 0
        self.notes: Mapping[str, Any] = {}

        self._folder = folder
        self._limits = limits
        parts = native.parts_of(folder) if folder.is_dir() else []
        self._files = deque(_File(part, int(part.stem), part.stat().st_size) for part in parts)
        self._can_append = False
        self._find_end()
        self._size = sum(file.size for file in self._files)

    def _find_end(self) -> None:
        """Nothing is added to a file that a crash has cut short, and nothing is taken from it."""
        while self._files:
            damage: list[str] = []
            if last := deque(native.read_entries(self._files[-1].path, damage.append), maxlen=1):
                self.stop, self.notes, self._can_append = last[0].stop, last[0].notes, not damage
                return
            unreadable = self._files.pop().path
            unreadable.replace(unreadable.with_suffix(".damaged"))

    def add(self, batch: pa.RecordBatch, start: int, description: Mapping[str, Any], **notes: Any) -> None:
        """Add the batch that lies between `start` and the note `stop`, or raise OSError having added nothing."""
        content = native.encode_entry(batch, **notes)
        if self._has_room(start):
            self._write(self._files[-1], content, "r+b")
        else:
            file = _File(self._folder / native.part_name(start), start, 0)
            self._folder.mkdir(parents=True, exist_ok=True)
            self._write(file, native.encode_head(batch.schema, description, start) + content, "xb")
            self._files.append(file)

        self.stop, self.notes, self._can_append = notes["stop"], notes, True
        self.prune(self.stop)

    def prune(self, position: int) -> None:
        """Remove the files that are past a limit, now that the stream has come so far. The newest always stays."""
        files, limits = self._files, self._limits
        while len(files) > 1 and (self._size > limits.keep_bytes or files[1].start <= position - limits.keep_length):
            files[0].path.unlink(missing_ok=True)
            self._size -= files.popleft().size

    def _has_room(self, start: int) -> bool:
        if not (self._can_append and self._files):
            return False
        newest, length = self._files[-1], self._limits.file_length
        is_small = newest.size < min(MAX_FILE_BYTES, self._limits.keep_bytes / FEWEST_FILES)
        return start == newest.start or (is_small and start // length == newest.start // length)

    def _write(self, file: _File, content: bytes, mode: str) -> None:
        """A file is only open for the moment, since a shard may have more beds than it can have open files."""
        try:
            with file.path.open(mode) as opened:
                opened.seek(file.size)
                opened.write(content)
        except FileNotFoundError:
            self._can_append = False  # somebody has moved it away
            raise
        except FileExistsError:
            raise
        except OSError:
            with suppress(OSError):
                os.truncate(file.path, file.size) if file.size else file.path.unlink()
            raise
        file.size += len(content)
        self._size += len(content)
