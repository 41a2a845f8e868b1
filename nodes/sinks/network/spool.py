"""A bounded queue of lines that outlasts a crash.

Lines wait in memory, and go to disk at a commit only if they have not been delivered by then. So a sink that keeps up
writes nothing. Lines are numbered; each file is named after its first, and `position` says which is due next.
"""

import fcntl
import itertools
import os
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flowgraph import replace_file

# A file is read and dropped whole, so it is small: a millisecond's reading, and a small share of the bound.
PART_BYTES = 256_000
FEWEST_PARTS = 16

# What has been set aside may take this share of the bound besides. It is in two files, of which the older gives way.
REFUSED_SHARE = 0.25


@dataclass
class _Part:
    """A file, which holds the lines from number `first` up to `stop`."""

    first: int
    stop: int
    size: int


class Spool:
    """One thread puts and commits, while another peeks and settles. `dropped` counts the lines that gave way."""

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        """Raises BlockingIOError if another spool has the folder."""
        self.folder = folder
        self.refused = folder / "refused.jsonl"
        self.dropped = 0

        self._limit_bytes = limit_bytes
        self._part_bytes = min(PART_BYTES, limit_bytes // FEWEST_PARTS)
        self._changed = threading.Condition()
        self._is_interrupted = False
        self._parts: deque[_Part] = deque()
        self._fresh: deque[bytes] = deque()  # the newest lines, which are not on disk
        self._spent: list[_Part] = []
        self._loaded: tuple[int, list[bytes]] = 0, []
        self._size = self._due = self._saved_due = self._end = 0

        folder.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._take_over()
        except OSError:
            os.close(self._lock)
            raise

    def __len__(self) -> int:
        return self._end - self._due

    def put(self, lines: Iterable[bytes]) -> None:
        """Add lines, each ending in its only newline. When the spool is full, the oldest give way."""
        with self._changed:
            for line in lines:
                self._fresh.append(line)
                self._size += len(line)
                self._end += 1
            while self._size > self._limit_bytes:
                stop = self._parts[0].stop if self._parts else self._due + 1
                self.dropped += stop - self._due
                self._advance(stop)
            self._changed.notify_all()

    def peek(self, count: int, timeout_s: float = 0.0) -> tuple[int, list[bytes]]:
        """The number of the oldest line, and up to `count` lines from there. If there are none, wait for some."""
        with self._changed:
            self._changed.wait_for(lambda: self or self._is_interrupted, timeout_s)
            while self._parts:
                if lines := self._stored(self._parts[0], count):
                    return self._due, lines
                self.dropped += self._parts[0].stop - self._due  # its file has been removed, or cut short
                self._advance(self._parts[0].stop)
            return self._due, list(itertools.islice(self._fresh, count))

    def settle(self, number: int) -> None:
        """Forget a line, and all before it."""
        with self._changed:
            self._advance(number + 1)
            if not self:
                self._changed.notify_all()

    def interrupt(self) -> None:
        """From now on, `peek` does not wait."""
        with self._changed:
            self._is_interrupted = True
            self._changed.notify_all()

    def wait_until_empty(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self, timeout_s)

    def set_aside(self, line: bytes) -> None:
        with self.refused.open("ab") as file:
            full = file.tell() + len(line) > self._limit_bytes * REFUSED_SHARE / 2
            file.write(line)
        if full:
            self.refused.replace(self.folder / "refused-earlier.jsonl")

    def commit(self) -> None:
        """Bring the disk up to date. After an OSError, what could not be written still waits in memory."""
        with self._changed:
            while self._spent:
                self._file(self._spent.pop(0).first).unlink(missing_ok=True)
            while self._fresh:
                self._store_some()
            if not self._parts:
                (self.folder / "position").unlink(missing_ok=True)
            elif self._due != self._saved_due:
                replace_file(self.folder / "position", str(self._due).encode())
                self._saved_due = self._due

    def close(self) -> None:
        """Let go of the folder, and remove it if it is empty. What has not been committed is forgotten."""
        with self._changed:
            self._advance(self._end)
            self._spent.clear()
        with suppress(OSError):
            self.folder.rmdir()
            self.folder.parent.rmdir()
        os.close(self._lock)

    def _take_over(self) -> None:
        """Carry on with what an earlier spool left, which may have been killed in the middle of a line."""
        with suppress(OSError, ValueError):
            self._due = self._saved_due = self._end = int((self.folder / "position").read_text())

        firsts = sorted(int(file.stem) for file in self.folder.glob("[0-9]" * 15 + ".jsonl"))
        if firsts:
            whole, newline, _ = self._file(firsts[-1]).read_bytes().rpartition(b"\n")
            os.truncate(self._file(firsts[-1]), len(whole + newline))
            self._end = firsts[-1] + (whole + newline).count(b"\n")
            for first, stop in itertools.pairwise([*firsts, self._end]):
                self._parts.append(_Part(first, stop, self._file(first).stat().st_size))
            self._size = sum(part.size for part in self._parts)
            self._advance(max(self._due, firsts[0]))

    def _advance(self, number: int) -> None:
        self._due = min(max(self._due, number), self._end)
        while self._parts and self._parts[0].stop <= self._due:
            self._spent.append(self._parts.popleft())
            self._size -= self._spent[-1].size
        while len(self._fresh) > len(self):
            self._size -= len(self._fresh.popleft())

    def _stored(self, part: _Part, count: int) -> list[bytes]:
        first, lines = self._loaded
        if first != part.first or first + len(lines) <= self._due:
            lines = []
            with suppress(FileNotFoundError), self._file(part.first).open("rb") as file:
                lines = file.readlines()[: part.stop - part.first]
            self._loaded = part.first, lines
        return lines[self._due - part.first :][:count]

    def _store_some(self) -> None:
        first = self._end - len(self._fresh)
        has_room = self._parts and self._parts[-1].size < self._part_bytes
        part = self._parts[-1] if has_room else _Part(first, first, 0)

        text, count = bytearray(), 0
        for line in self._fresh:
            text += line
            count += 1
            if part.size + len(text) >= self._part_bytes:
                break
        self._append(part, bytes(text))

        part.stop += count
        part.size += len(text)
        if not has_room:
            self._parts.append(part)
        for _ in range(count):
            self._fresh.popleft()

    def _append(self, part: _Part, text: bytes) -> None:
        path = self._file(part.first)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(text)
        except OSError as error:
            with suppress(OSError):
                os.truncate(path, part.size)
                if not part.size:
                    path.unlink()
            raise OSError(error.errno, error.strerror, str(path)) from None

    def _file(self, first: int) -> Path:
        return self.folder / f"{first:015}.jsonl"
