"""Finding graph files, and reading the top level of each one once."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from tokenize import open as open_python
from traceback import extract_tb

from flowgraph.graph import document
from flowgraph.graph.problems import Place, Problems, suggest
from flowgraph.graph.values import NOTHING, Value
from flowgraph.paths import expand_home
from flowgraph.registry import Plugin

VERSION = 1
KEYS = ("version", "description", "plugins", "params", "beds", "inputs", "outputs", "nodes", "ward")
ENTRY_POINTS = "flowgraph.graphs"


@dataclass(frozen=True)
class GraphFile:
    place: Place
    sections: dict[str, Value]

    def __getitem__(self, key: str) -> Value:
        return self.sections.get(key, NOTHING)


def shipped_graphs() -> dict[str, Path]:
    """The graphs of installed packages, by names such as `ward` and `chains/cw`."""
    folders: list[Path] = [entry.load() for entry in entry_points(group=ENTRY_POINTS)]
    return {
        path.relative_to(folder).with_suffix("").as_posix(): path
        for folder in folders
        for path in sorted(folder.rglob("*.yaml"))
    }


class Files:
    def __init__(self, problems: Problems) -> None:
        self.plugins: dict[Path, Plugin] = {}
        self._problems = problems
        self._read: dict[Path, GraphFile | None] = {}
        self._found: dict[tuple[str, Place], Path | None] = {}

    def __iter__(self) -> Iterator[Path]:
        return iter([*self._read, *self.plugins])

    def open(self, name: str, asked_at: Place) -> GraphFile | None:
        """A file beside the one that asks for it, or else a shipped graph of that name."""
        if (name, asked_at) not in self._found:
            self._found[name, asked_at] = self._find(name, asked_at)
        path = self._found[name, asked_at]
        if path is None:
            return None
        if (key := path.resolve()) not in self._read:
            tree = document.read(path, asked_at, self._problems)
            self._read[key] = None if tree is None else self.adopt(tree)
        return self._read[key]

    def _find(self, name: str, asked_at: Place) -> Path | None:
        beside = Path(asked_at.source).parent if asked_at.line else Path()
        path = beside / expand_home(name)
        if path.exists() and not path.is_dir():
            return path
        shipped = shipped_graphs()
        short = name.removeprefix("graphs/").removesuffix(".yaml")
        if short not in shipped:
            self._problems.add(
                asked_at, f"there is no file {path}, and no shipped graph {short}{suggest(short, shipped)}"
            )
        return shipped.get(short)

    def adopt(self, tree: Value) -> GraphFile | None:
        if not isinstance(tree.data, dict):
            self._problems.add(tree.place, f"a graph is a mapping with `version` and `nodes`, not {tree.describe()}")
            return None
        file = GraphFile(tree.place, tree.entries("a graph", self._problems, KEYS))

        version = file["version"]
        if version is NOTHING:
            self._problems.add(tree.place, f"the graph must state its format: add `version: {VERSION}`")
        elif version.text != str(VERSION):
            message = f"this release reads graphs of version {VERSION}, not {version.describe()}"
            self._problems.add(version.place, message)
        for entry in file["plugins"].items():
            if name := entry.name("a plugin", self._problems):
                self._load_plugin((entry.place.folder / expand_home(name)).resolve(), entry.place)
        return file

    def _load_plugin(self, path: Path, asked_at: Place) -> None:
        try:
            with open_python(path) as source:
                plugin = self.plugins[path] = Plugin(str(path), source.read())
        except (OSError, SyntaxError, UnicodeError) as error:
            self._problems.add(asked_at, f"can't read the plugin {path}: {getattr(error, 'strerror', error)}")
            return
        try:
            plugin.load()
        except SyntaxError as error:
            self._problems.add(Place(str(path), error.lineno or 1, error.offset or 1), f"SyntaxError: {error.msg}")
        except Exception as error:
            lines = [frame.lineno or 1 for frame in extract_tb(error.__traceback__) if frame.filename == str(path)]
            self._problems.add(Place(str(path), lines[-1] if lines else 1, 1), f"{type(error).__name__}: {error}")
