"""Reading YAML into values that remember their places."""

import codecs
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer, MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.reader import ReaderError

from flowgraph.graph.problems import Place, Problems
from flowgraph.graph.values import MAX_NESTING, MAX_VALUES, Value

# Far above any real graph, and low enough that a wrong or hostile file is refused at once.
MAX_FILE_BYTES = 2_000_000
MAX_ENTRIES = 2000  # of one mapping
MAX_NUMBER_LENGTH = 100

_TAG = "tag:yaml.org,2002:"
_TOO_DEEP = f"nested more than {MAX_NESTING} deep"


class _Refused(Exception):
    """Carries the parser's mark and a message, when the file can't be read any further."""


class _WaryComposer(Composer):
    """Stops at a mapping that is too long, since parsing the rest would take seconds."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if isinstance(parent, MappingNode) and len(parent.value) >= MAX_ENTRIES:
            raise _Refused(parent.start_mark, f"a mapping may have {MAX_ENTRIES} entries, such as nodes or parameters")
        return super().compose_node(parent, index)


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
        fault = error

    # Which code page it is can't be told, but in a comment that does not matter.
    tree = parse(raw.decode(_encoding(raw), errors="replace"), str(path), problems)
    if tree is not None and "\N{REPLACEMENT CHARACTER}" not in str(tree.plain()):
        return tree
    line = raw.count(b"\n", 0, fault.start) + 1
    place = Place(str(path), line, fault.start - raw.rfind(b"\n", 0, fault.start))
    problems.add(place, f"byte 0x{raw[fault.start]:02x} is not {fault.encoding.upper()}; save the file as UTF-8")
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
    # Each value ends in a comma or a line end, and counting those takes no time, unlike parsing.
    if text.count(",") + text.count("\n") > MAX_VALUES:
        problems.add(Place(source, 1, 1), f"a graph file may have {MAX_VALUES:,} values; is this the right file?")
        return None

    reader = _TreeReader(source, problems)
    try:
        return reader.read(text)
    except _Refused as refusal:
        problems.add(reader.place(refusal.args[0]), refusal.args[1])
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
    if "```" in written:
        return "; delete the lines of ``` that were copied with it"
    if "\xa0" in written:
        return "; this line or the one above holds a no-break space, where YAML needs a plain one"
    return '; inside { } or [ ], put quotes round "${name}"' if "${" in written else ""


class _TreeReader:
    def __init__(self, source: str, problems: Problems) -> None:
        self._source = source
        self._problems = problems
        self._yaml = YAML(typ="safe", pure=True)
        self._yaml.max_depth = MAX_NESTING
        self._yaml.Composer = _WaryComposer

    def place(self, mark: Any) -> Place:
        return Place(self._source, mark.line + 1, mark.column + 1)

    def read(self, text: str) -> Value:
        root = self._yaml.compose(text)
        if root is None:
            return Value(None, Place(self._source, 1, 1))
        self._size(root, 0, {})
        tree = self._value(root, None)
        if excess := tree.excess():
            raise _Refused(root.start_mark, f"with its aliases, the graph {excess}")
        return tree

    def _size(self, node: Any, depth: int, known: dict[int, int]) -> int:
        """How many values a node stands for. What aliases repeat is measured once, and never expanded."""
        if depth > MAX_NESTING:
            raise _Refused(node.start_mark, _TOO_DEEP)
        if id(node) not in known:
            inner = [item for _, item in node.value] if isinstance(node, MappingNode) else node.value
            sizes = () if isinstance(node, ScalarNode) else [self._size(item, depth + 1, known) for item in inner]
            known[id(node)] = 1 + sum(sizes)
        if known[id(node)] > MAX_VALUES:
            raise _Refused(node.start_mark, f"the aliases expand to more than {MAX_VALUES:,} values")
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
        if len(node.value) > MAX_NUMBER_LENGTH:
            self._problems.add(place, f"a number may have {MAX_NUMBER_LENGTH} characters")
            return None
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
