"""Files that a recorder split, read as one run of bytes."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from hw.errors import FormatError


class Parts:
    """The bytes of several files end to end, after the first `skip`. No file is held open."""

    def __init__(self, paths: Sequence[Path], skip: int = 0) -> None:
        self.paths = paths
        self._bounds = [0, *itertools.accumulate(path.stat().st_size for path in paths)]
        self._skip = skip
        self.size = self._bounds[-1] - skip

    def read(self, start: int, stop: int) -> bytes:
        """The bytes from `start` to `stop`, or to the end if that comes first."""
        pieces = []
        for path, (begin, end) in zip(self.paths, itertools.pairwise(self._bounds), strict=True):
            first, last = max(start + self._skip, begin), min(stop + self._skip, end)
            if first >= last:
                continue
            with path.open("rb") as file:
                file.seek(first - begin)
                pieces.append(file.read(last - first))
            if len(pieces[-1]) < last - first:
                raise FormatError(f"{path}: the file shrank while it was being read; try again once it is complete")
        return b"".join(pieces)
