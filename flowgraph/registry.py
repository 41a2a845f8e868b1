"""Finding node types: in installed packages, through entry points, and in Python files that a graph names."""

import hashlib
import importlib
import linecache
import pkgutil
import sys
import types
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points

from flowgraph.core.node import DECLARED, Component

ENTRY_POINTS = "flowgraph.nodes"
PLUGIN_PREFIX = "flowgraph_plugin_"


@dataclass(frozen=True)
class Plugin:
    """A user's file of nodes. It carries its text, since a worker on another machine does not have the file."""

    path: str
    source: str

    def load(self) -> None:
        # The name comes from the text, so a file called nodes.py shadows nothing, and every process agrees on it.
        name = PLUGIN_PREFIX + hashlib.sha256(self.source.encode()).hexdigest()[:16]
        if name in sys.modules:
            DECLARED.update(sys.modules[name].__declared__)  # another version of the file may have been loaded since
            return
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = self.path
        linecache.cache[self.path] = (len(self.source), None, self.source.splitlines(keepends=True), self.path)
        try:
            exec(compile(self.source, self.path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
        module.__dict__["__declared__"] = {key: cls for key, cls in DECLARED.items() if cls.__module__ == name}


@cache
def load_installed() -> dict[str, str]:
    """Import the public modules that entry points offer. Return the causes of any that fail, by module."""
    failures = {}
    pending = [entry.module for entry in entry_points(group=ENTRY_POINTS)]
    while pending:
        name = pending.pop()
        try:
            module = importlib.import_module(name)
        except Exception as error:
            failures[name] = f"{type(error).__name__}: {error}"
        else:
            inner = pkgutil.iter_modules(getattr(module, "__path__", []))
            pending += [f"{name}.{found.name}" for found in inner if not found.name.startswith("_")]
    return failures


def node_types() -> dict[str, type[Component]]:
    """Every node class by its type name, in alphabetical order. A type that begins with _ is private, and left out."""
    load_installed()
    return {name: cls for name, cls in sorted(DECLARED.items()) if not name.startswith("_")}
