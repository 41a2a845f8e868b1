"""YAML as a tree in which every value remembers its place."""

from __future__ import annotations

import codecs
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.reader import ReaderError

from flowgraph.graph.problems import Place, Problems, suggest

# Far above any real graph, and low enough that a wrong or hostile file is refused at once.
MAX_FILE_BYTES = 2_000_000
MAX_NESTING = 50
MAX_VALUES = 200_000  # with aliases expanded

_TAG = "tag:yaml.org,2002:"
_TOO_DEEP = f"nested more than {MAX_NESTING} deep"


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


class _Refused(Exception):
    """Carries a place and a message, when the file can't be read any further."""


def read(path: Path, asked_at: Place, problems: Problems) -> Value | None:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        problems.add(asked_at, f"can't read {path}: {error.strerror}")
        return None
    if len(raw) > MAX_FILE_BYTES:
        problems.add(Place(str(path), 1, 1), f"a graph file may have {MAX_FILE_BYTES:,} bytes; is this the right file?")
        return None

    try:
        return parse(raw.decode(_encoding(raw)), str(path), problems)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        place = Place(str(path), line, error.start - raw.rfind(b"\n", 0, error.start))
        problems.add(place, f"byte 0x{raw[error.start]:02x} is not {error.encoding.upper()}; save the file as UTF-8")
        return None


def _encoding(raw: bytes) -> str:
    """YAML begins with a byte-order mark or an ASCII character, so the first bytes tell."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def parse(text: str, source: str, problems: Problems) -> Value | None:
    reader = _TreeReader(source, problems)
    try:
        return reader.read(text)
    except _Refused as refusal:
        problems.add(*refusal.args)
    except (MaxDepthExceededError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problems.add(reader.place(mark) if mark else Place(source, 1, 1), _TOO_DEEP)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problems.add(reader.place(mark), f"not valid YAML: {error.problem}{_yaml_hint(text, mark.line)}")
    except ReaderError as error:
        place = Place(source, text.count("\n", 0, error.position) + 1, 1)
        problems.add(place, f"character U+{error.character:04X} can't stand in YAML; is this the right file?")
    except (YAMLError, AssertionError) as error:
        problems.add(Place(source, 1, 1), f"not valid YAML: {error}")
    return None


def _yaml_hint(text: str, line: int) -> str:
    written = "".join(text.splitlines()[max(line - 1, 0) : line + 1])  # a fault may show a line late
    if "\t" in written:
        return "; indent with spaces, not tabs"
    if "\xa0" in written:
        return "; this line or the one above holds a no-break space, where YAML needs a plain one"
    return '; inside { } or [ ], put quotes round "${name}"' if "${" in written else ""


class _TreeReader:
    def __init__(self, source: str, problems: Problems) -> None:
        self._source = source
        self._problems = problems
        self._yaml = YAML(typ="safe", pure=True)
        self._yaml.max_depth = MAX_NESTING

    def place(self, mark: Any) -> Place:
        return Place(self._source, mark.line + 1, mark.column + 1)

    def read(self, text: str) -> Value:
        root = self._yaml.compose(text)
        if root is None:
            return Value(None, Place(self._source, 1, 1))
        self._size(root, 0, {})
        return self._value(root, None)

    def _size(self, node: Any, depth: int, known: dict[int, int]) -> int:
        """How many values a node stands for. What aliases repeat is measured once, and never expanded."""
        if depth > MAX_NESTING:
            raise _Refused(self.place(node.start_mark), _TOO_DEEP)
        if id(node) not in known:
            inner = [item for _, item in node.value] if isinstance(node, MappingNode) else node.value
            sizes = () if isinstance(node, ScalarNode) else [self._size(item, depth + 1, known) for item in inner]
            known[id(node)] = 1 + sum(sizes)
        if known[id(node)] > MAX_VALUES:
            raise _Refused(self.place(node.start_mark), f"the aliases expand to more than {MAX_VALUES:,} values")
        return known[id(node)]

    def _value(self, node: Any, key_place: Place | None) -> Value:
        place = self.place(node.start_mark)
        if not str(node.tag).startswith(_TAG) or "python" in str(node.tag):
            self._problems.add(place, f"a graph file takes no tags such as {node.tag}")
        if isinstance(node, ScalarNode):
            return Value(self._scalar(node, place), place, node.value, key_place)
        if isinstance(node, MappingNode):
            return Value(self._mapping(node), place, "", key_place)
        return Value([self._value(item, None) for item in node.value], place, "", key_place)

    def _scalar(self, node: ScalarNode, place: Place) -> Any:
        if str(node.tag).removeprefix(_TAG) not in ("null", "bool", "int", "float"):
            return node.value
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            self._problems.add(place, f"{node.value!r:.60} is not a valid {str(node.tag).removeprefix(_TAG)}")
            return None

    def _mapping(self, node: MappingNode) -> dict[str, Value]:
        merged: dict[str, Value] = {}
        own: dict[str, Value] = {}
        for key, item in node.value:
            key_place = self.place(key.start_mark)
            value = self._value(item, key_place)
            if not isinstance(key, ScalarNode):
                self._problems.add(key_place, "a key must be a plain name; put quotes round text that has { or [ in it")
            elif key.tag == _TAG + "merge":
                for part in reversed(value.items()):
                    merged |= part.entries("what << merges", self._problems)
            elif key.value in own:
                self._problems.add(key_place, f"repeated key {key.value}, first on line {own[key.value].key.line}")
            else:
                own[key.value] = value
        return merged | own
