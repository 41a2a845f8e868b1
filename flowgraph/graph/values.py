"""A graph file's content, as a tree in which every value remembers its place."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flowgraph.graph.problems import Place, Problems, suggest

# Far above any real graph. Aliases and parameters repeat values, so a few lines could otherwise ask for all memory.
MAX_NESTING = 50
MAX_VALUES = 200_000


@dataclass(frozen=True)
class Value:
    """`data` is a dict or list of Values, or a scalar, whose spelling is `text`. `key_place` is that of its key."""

    data: Any
    place: Place
    text: str = ""
    key_place: Place | None = None

    @classmethod
    def of(cls, data: Any, place: Place) -> Value:
        """Python data as a tree."""
        if isinstance(data, Mapping):
            return cls({str(key): cls.of(item, place) for key, item in data.items()}, place)
        if isinstance(data, list | tuple):
            return cls([cls.of(item, place) for item in data], place)
        return cls(data, place, str(data))

    @property
    def key(self) -> Place:
        return self.key_place or self.place

    @cached_property
    def extent(self) -> tuple[int, int]:
        """How many values this stands for, and how deep they are nested. What is repeated is measured only once."""
        inner = self.data.values() if isinstance(self.data, dict) else self.data if isinstance(self.data, list) else ()
        extents = [item.extent for item in inner]
        return 1 + sum(size for size, _ in extents), 1 + max((depth for _, depth in extents), default=0)

    def under(self, key_place: Place) -> Value:
        """The same value under another key, which need not be measured again."""
        moved = replace(self, key_place=key_place)
        vars(moved)["extent"] = self.extent
        return moved

    def excess(self) -> str | None:
        """The limit that this value is past, if any."""
        size, depth = self.extent
        if size > MAX_VALUES:
            return f"expands to more than {MAX_VALUES:,} values"
        return f"is nested more than {MAX_NESTING} deep" if depth > MAX_NESTING else None

    def plain(self) -> Any:
        if isinstance(self.data, dict):
            return {key: item.plain() for key, item in self.data.items()}
        return [item.plain() for item in self.data] if isinstance(self.data, list) else self.data

    def entries(self, what: str, problems: Problems, keys: Collection[str] | None = None) -> dict[str, Value]:
        """This mapping's entries, without any that are not among `keys`."""
        if not isinstance(self.data, dict):
            if self.data is not None:
                problems.add(self.place, f"{what} must be a mapping of `name: value`, not {self.describe()}")
            return {}
        for key, item in self.data.items():
            if keys is not None and key not in keys:
                problems.add(item.key, f"unknown key {key} in {what}{suggest(key, keys)}")
        return {key: item for key, item in self.data.items() if keys is None or key in keys}

    def items(self) -> list[Value]:
        """This list's items. A single value stands for a list of one."""
        return self.data if isinstance(self.data, list) else [] if self.data is None else [self]

    def name(self, what: str, problems: Problems) -> str | None:
        """A scalar as it was spelt, so that `01` stays 01."""
        if self.data is None or isinstance(self.data, dict | list) or not self.text.strip():
            problems.add(self.place, f"{what} must be text, not {self.describe()}")
            return None
        return self.text

    def whole_number(self, what: str, problems: Problems, lowest: int, highest: int) -> int | None:
        if type(self.data) is int and lowest <= self.data <= highest:
            return self.data
        problems.add(self.place, f"{what} must be a whole number from {lowest} to {highest}, not {self.describe()}")
        return None

    def describe(self) -> str:
        if isinstance(self.data, dict | list):
            return "a list" if isinstance(self.data, list) else "a mapping"
        return "nothing" if self.data is None else f"{self.data!r:.60}"


NOTHING = Value(None, Place(""))
