"""Parameters, and their expansion in `${name}`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from flowgraph.graph.problems import Problems, suggest
from flowgraph.graph.values import Value

_MENTION = re.compile(r"\$\$\{|\$\{([^{}]+)\}")

# Parameters may be built from parameters, so a few lines could otherwise ask for all memory.
MAX_TEXT_LENGTH = 100_000

# Stands where a parameter could not be expanded. That has been reported, so nothing more is said about it.
BROKEN = object()


def is_broken(value: Value) -> bool:
    if isinstance(value.data, dict):
        return any(map(is_broken, value.data.values()))
    return any(map(is_broken, value.data)) if isinstance(value.data, list) else value.data is BROKEN


@dataclass(frozen=True)
class Scope:
    """The parameters in force at one point of a graph. `known` gathers every name declared or mentioned."""

    values: Mapping[str, Value]
    problems: Problems
    known: set[str] = field(default_factory=set)

    def with_defaults(self, defaults: Mapping[str, Value]) -> Scope:
        """Add the parameters that are not yet set. Each may mention those before it."""
        values = dict(self.values)
        scope = replace(self, values=values)
        for name, default in defaults.items():
            self.known.add(name)
            if name not in values:
                values[name] = scope.expand(default)
        return scope

    def expand(self, value: Value) -> Value:
        """Text that is one whole `${name}` takes the parameter's value, with its type and its place."""
        if isinstance(value.data, dict):
            return self._bounded(replace(value, data={key: self.expand(item) for key, item in value.data.items()}))
        if isinstance(value.data, list):
            return self._bounded(replace(value, data=[self.expand(item) for item in value.data]))
        if not isinstance(value.data, str) or "${" not in value.data:
            return value

        whole = _MENTION.fullmatch(value.data)
        if whole and whole[1] is not None:
            return self._look_up(whole[1], value).under(value.key)

        names = [name for name in _MENTION.findall(value.data) if name]
        mentioned = {name: self._look_up(name, value) for name in names}
        if any(map(is_broken, mentioned.values())):
            return replace(value, data=BROKEN)
        for name, found in mentioned.items():
            if found.data is None or isinstance(found.data, dict | list):
                return self._fail(value, f"parameter {name} is {found.describe()}, so it can't be part of a text")
        if sum(len(mentioned[name].text) for name in names) > MAX_TEXT_LENGTH:
            return self._fail(value, f"this expands to more than {MAX_TEXT_LENGTH:,} characters")
        text = _MENTION.sub(lambda mention: mentioned[mention[1]].text if mention[1] else "${", value.data)
        return replace(value, data=text, text=text)

    def _bounded(self, value: Value) -> Value:
        excess = value.excess()
        return self._fail(value, f"with its parameters, this {excess}") if excess else value

    def _look_up(self, name: str, at: Value) -> Value:
        self.known.add(name)
        if name in self.values:
            return self.values[name]
        mend = suggest(name, self.values, "give it under `params`, for the bed, or with --set")
        return self._fail(at, f"parameter {name} has no value{mend}")

    def _fail(self, at: Value, message: str) -> Value:
        self.problems.add(at.place, message)
        return replace(at, data=BROKEN)
