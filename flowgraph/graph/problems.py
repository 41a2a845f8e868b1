"""What is wrong with a graph, and where. Problems are gathered, so that all of them come at once."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from flowgraph.errors import InputError

# Past this many, more of them help nobody, and checking stops.
MAX_PROBLEMS = 100


@dataclass(frozen=True, order=True)
class Place:
    """A line and column of a file or, without them, some other origin such as an option."""

    source: str
    line: int = 0
    column: int = 0

    @property
    def folder(self) -> Path:
        """What a relative path that stands here is relative to."""
        return Path(self.source).absolute().parent if self.line else Path.cwd()

    def __str__(self) -> str:
        return f"{self.source}:{self.line}:{self.column}" if self.line else self.source


class GraphError(InputError):
    """A graph can't run. `problems` has one `file:line:column: cause` for each fault."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class Problems:
    def __init__(self) -> None:
        self.bed = ""  # the bed being checked, where beds can differ
        self._found: dict[tuple[Place, str], list[str]] = {}
        self._beds_checked: set[str] = set()

    def __len__(self) -> int:
        return len(self._found)

    def enter(self, bed: str) -> None:
        self.bed = bed
        self._beds_checked.add(bed)

    def add(self, place: Place, message: str) -> None:
        if len(self._found) == MAX_PROBLEMS and (place, message) not in self._found:
            raise GraphError([*self._lines(), "... and more; mend these first"])
        self._found.setdefault((place, message), []).append(self.bed)

    def stop(self, place: Place, message: str) -> NoReturn:
        """Add a problem past which nothing can be checked."""
        self.add(place, message)
        raise GraphError(self._lines())

    def raise_any(self) -> None:
        if self._found:
            raise GraphError(self._lines())

    def _lines(self) -> list[str]:
        return [f"{place}: {message}{self._whose(beds)}" for (place, message), beds in sorted(self._found.items())]

    def _whose(self, beds: list[str]) -> str:
        if "" in beds or set(beds) >= self._beds_checked - {""}:
            return ""
        return f" (bed {beds[0]}{' and others' if len(set(beds)) > 1 else ''})"


class IgnoredProblems(Problems):
    """For a check whose findings another has already reported."""

    def add(self, place: Place, message: str) -> None:
        pass


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them if they are few."""
    names = list(known)
    if nearest := difflib.get_close_matches(name.lower(), names, n=1):
        return f"; did you mean {nearest[0]}?"
    if otherwise:
        return f"; {otherwise}"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 25 else ""
