"""Expanding parameters and sub-graphs, down to a flat list of nodes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from flowgraph.core.node import RESERVED_KEYS
from flowgraph.graph.files import Files, GraphFile
from flowgraph.graph.problems import Place, Problems, suggest
from flowgraph.graph.scope import BROKEN, Scope
from flowgraph.graph.values import MAX_VALUES, NOTHING, Value

MAX_NODES = 2000  # of one bed, sub-graphs expanded
MAX_SUB_GRAPH_DEPTH = 20
MAX_POOL = 256

_NAME = re.compile(r"\w[\w/-]*")


@dataclass(frozen=True)
class Reference:
    """`node` or `node.port`, as written in an `input`. The node's name is its full path, such as `vitals/heart`."""

    node: str
    port: str
    place: Place

    def __str__(self) -> str:
        return f"{self.node}.{self.port}" if self.port else self.node


@dataclass(frozen=True)
class Connection:
    """What an `input` says of one port. The port is "" where the file does not name it."""

    port: str
    references: list[Reference]
    place: Place


@dataclass(frozen=True)
class Declaration:
    name: str
    place: Place
    type: Value
    params: dict[str, Value]
    connections: list[Connection]
    pool: int


@dataclass
class Flat:
    """Nodes, and the names that stand for their outputs: the inputs and outputs of sub-graphs.

    `aliases[name][port]` leads to another reference, the first port being the default. `broken` holds the names whose
    faults are already reported.
    """

    nodes: dict[str, Declaration] = field(default_factory=dict)
    aliases: dict[str, dict[str, Reference]] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)


class Flattener:
    """`settings` are overrides such as `radar.rate_hz`; those that find their node are added to `scope.known`."""

    def __init__(self, files: Files, settings: Mapping[str, Value], problems: Problems) -> None:
        self.flat = Flat()
        self._files = files
        self._settings = settings
        self._problems = problems
        self._open: list[GraphFile] = []
        self._entries = 0
        self._values = 0

    def add_all(self, entries: Mapping[str, Value], scope: Scope, prefix: str = "") -> Flat:
        for name, entry in entries.items():
            self._entries += 1
            if self._entries > MAX_NODES:
                self._problems.stop(entry.key, f"a chain may have {MAX_NODES} nodes, sub-graphs expanded")
            if not _NAME.fullmatch(name):
                self._problems.add(entry.key, f"a node's name has letters, digits, _ and -, unlike {name!r}")
            elif prefix + name in self.flat.aliases or prefix + name in self.flat.nodes:
                self._problems.add(entry.key, f"{name} is already the name of an input or a node")
            elif not self._add(prefix, name, scope.expand(entry), scope):
                self.flat.broken.add(prefix + name)
        return self.flat

    def _add(self, prefix: str, name: str, entry: Value, scope: Scope) -> bool:
        if entry.data is BROKEN:
            return False
        self._values += entry.extent[0]
        if self._values > MAX_VALUES:
            self._problems.stop(entry.key, f"a chain may have {MAX_VALUES:,} values, parameters expanded")

        path = prefix + name
        fields = entry.data if isinstance(entry.data, dict) else {}
        if ("type" in fields) == ("use" in fields):
            self._problems.add(entry.key, f"{name} needs either a `type`, or a sub-graph to `use`")
            return False

        settings = {}
        for key, value in self._settings.items():
            if key.rpartition(".")[0] == path:
                settings[key.rpartition(".")[2]] = value
                scope.known.add(key)
        connections = self._connections(fields.get("input", NOTHING), prefix)
        if "use" in fields:
            return self._add_sub_graph(path, entry, connections, settings, scope)

        fields = fields | settings
        pool = fields.get("pool", NOTHING)
        size = 0 if pool.data in (None, BROKEN) else pool.whole_number("pool", self._problems, 0, MAX_POOL)
        params = {key: value for key, value in fields.items() if key not in RESERVED_KEYS}
        self.flat.nodes[path] = Declaration(path, entry.key, fields["type"], params, connections, size or 0)
        return True

    def _connections(self, given: Value, prefix: str) -> list[Connection]:
        ports = given.data if isinstance(given.data, dict) else {"": given}
        return [
            Connection(port, [self._reference(item, prefix) for item in value.items()], value.key)
            for port, value in ports.items()
            if value.data is not None
        ]

    def _reference(self, value: Value, prefix: str) -> Reference:
        text = None if value.data is BROKEN else value.name("an input", self._problems)
        if text is None:
            self.flat.broken.add("")
            return Reference("", "", value.place)
        node, _, port = text.partition(".")
        return Reference(prefix + node, port, value.place)

    def _add_sub_graph(
        self, path: str, entry: Value, connections: list[Connection], settings: dict[str, Value], scope: Scope
    ) -> bool:
        fields = entry.entries(f"{path}, which uses a sub-graph", self._problems, ("use", "input", "params"))
        file = self._open_sub_graph(fields["use"])
        if file is None:
            return False

        given = fields.get("params", NOTHING).entries("params", self._problems) | settings
        inner = Scope({**scope.values, **given}, self._problems)
        inner = inner.with_defaults(file["params"].entries("params", self._problems))
        self._connect_inputs(path, file, connections, entry.key)

        self._open.append(file)
        self.add_all(file["nodes"].entries("nodes", self._problems), inner, path + "/")
        self._open.pop()

        outputs = inner.expand(file["outputs"]).entries("outputs", self._problems)
        self.flat.aliases[path] = {port: self._reference(value, path + "/") for port, value in outputs.items()}
        for name in given.keys() - inner.known:
            self._problems.add(given[name].key, f"{path} has no parameter {name}{suggest(name, sorted(inner.known))}")
        scope.known.update(inner.known)
        return True

    def _open_sub_graph(self, use: Value) -> GraphFile | None:
        name = None if use.data is BROKEN else use.name("`use`", self._problems)
        file = self._files.open(name, use.place) if name else None
        if file is None:
            return None
        if any(file is outer for outer in self._open):
            self._problems.add(use.place, f"{name} uses itself, directly or through other sub-graphs")
        elif len(self._open) >= MAX_SUB_GRAPH_DEPTH:
            self._problems.add(use.place, f"sub-graphs may be nested {MAX_SUB_GRAPH_DEPTH} deep")
        elif stray := [key for key in ("beds", "ward") if key in file.sections]:
            self._problems.add(use.place, f"{name} has `{stray[0]}`, so it is a whole graph and not a sub-graph")
        else:
            return file
        return None

    def _connect_inputs(self, path: str, file: GraphFile, connections: list[Connection], place: Place) -> None:
        inputs = [name for item in file["inputs"].items() if (name := item.name("an input", self._problems))]
        given = assign_ports(path, connections, inputs, self._problems)
        for port in inputs:
            references = given.get(port, [])
            if len(references) == 1:
                self.flat.aliases[f"{path}/{port}"] = {"": references[0]}
            else:
                self._problems.add(place, f"input {port} of {path} takes one stream, and has {len(references)}")
                self.flat.broken.add(f"{path}/{port}")


def assign_ports(
    node: str, connections: list[Connection], ports: list[str], problems: Problems
) -> dict[str, list[Reference]]:
    """Streams that name no port go to the ports in order, and the last port takes whatever is left."""
    assigned: dict[str, list[Reference]] = {}
    for connection in connections:
        if not ports:
            problems.add(connection.place, f"{node} takes no input")
        elif not connection.port:
            for index, reference in enumerate(connection.references):
                assigned.setdefault(ports[min(index, len(ports) - 1)], []).append(reference)
        elif connection.port in ports:
            assigned[connection.port] = connection.references
        else:
            problems.add(connection.place, f"{node} has no input {connection.port}{suggest(connection.port, ports)}")
    return assigned
