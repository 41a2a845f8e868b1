"""The public surface, as text. `python -m tests.surface` writes it to surface.txt, which is done for each release.

A line is `SUBJECT: ITEM | ITEM | * | ITEM`. As in a Python signature, the order of the items before a star matters.
"""

import inspect
import json
import re
import typing
from contextlib import closing
from enum import EnumType
from http import HTTPStatus
from importlib import import_module
from pathlib import Path

import typer

import flowgraph
from flowgraph import arrow
from flowgraph.cli import build_app
from flowgraph.graph.files import shipped_graphs
from flowgraph.graph.schema import graph_schema
from flowgraph.monitor.broadcast import Broadcast
from flowgraph.monitor.metrics import RunCollector
from flowgraph.monitor.routes import Routes
from flowgraph.monitor.views import Views
from flowgraph.running import prepare
from nodes import kinds

RELEASED = Path(__file__).with_name("surface.txt")
HEADING = "# What every later release keeps. Written by `python -m tests.surface`; docs/architecture.md explains it."

PACKAGES = ("flowgraph", "nodes", "hw")
MODULES = ("flowgraph", "flowgraph.commands", "flowgraph.tables", "flowgraph.testing", "hw")
ROUTES = ("/", "/metrics", "/healthz", "/readyz", "/api/v1/ward", "/api/v1/beds", "/api/v1/beds/ID", "/api/v1/tap")

# Members that have no underscore because other modules use them, and yet are not for users. `__init__` marks a class
# whose objects users are given, and do not make.
INTERNAL = {
    "BedPlan": "__init__ host nodes results type_of",
    "Component": "state_names",
    "CsvTable": "header lines",
    "Ellipse": "angles at",
    "Graph": "__init__ files plugins ward",
    "IaaSpectrum": "denominator numerator",
    "Imbalance": "columns",
    "Inbox": "__init__ arrived_at begin_with_gap close shed take waiting watch",
    "ParquetTable": "append last_part",
    "Port": "name",
    "Recording": "__init__ fetch stated_rate_hz stored_values",
    "Results": "__init__",
    "Simulation": "__init__ person source",
    "TableFile": "append arrow_schema check_resumable columns committed waiting",
    "TextTable": "append",
    "WindowNode": "windows",
    "state": "__init__",
}

# The items of these subjects are what a user gives, so a new one must have a default.
GIVEN = ("call", "command", "inputs", "parameters")


def surface():
    """The items of each subject."""
    return dict([*_python(), *_commands(), *_graph_files(), *_node_types(), *_shipped(), *_server()])


def to_text(subjects):
    lines = (f"{subject}: {' | '.join(items)}".rstrip() for subject, items in sorted(subjects.items()))
    return "\n".join([HEADING, *lines]) + "\n"


def from_text(text):
    lines = (line.partition(":") for line in text.splitlines() if not line.startswith("#"))
    return {subject: items.strip().split(" | ") if items else [] for subject, _, items in lines}


def breaches(released, current):
    """What would break for somebody who relied on the released surface."""
    for subject, old in released.items():
        if (new := current.get(subject)) is None:
            yield f"{subject} is gone"
            continue
        ordered = old[: old.index("*")] if "*" in old else old
        if missing := [item for item in old if item not in new and item != "*"]:
            yield f"{subject} has lost or changed {', '.join(missing)}"
        elif new[: len(ordered)] != ordered:
            yield f"{subject} no longer begins with {', '.join(ordered)}"
        elif subject.startswith(GIVEN) and (needed := [item for item in new if item not in old and _is_required(item)]):
            yield f"{subject} now needs {', '.join(needed)}"


def _is_required(item):
    return "=" not in item and not item.startswith("*")


def _in_any_order(items):
    return ["*", *sorted(items)]


def _python():
    stages = sorted(f"nodes.{path.parent.name}" for path in Path(kinds.__file__).parent.glob("*/__init__.py"))
    for module in map(import_module, (*MODULES, *stages)):
        exported = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        if exported:
            yield f"module {module.__name__}", _in_any_order(exported)
        for name, value in exported.items():
            if inspect.isclass(value):
                yield from _class(f"{module.__name__}.{name}", value)
            elif inspect.isfunction(inspect.unwrap(value)):
                yield from _function(f"{module.__name__}.{name}", inspect.unwrap(value))

    constants = {name: value for name, value in vars(kinds).items() if name.isupper()}
    yield "module nodes.kinds", _in_any_order(constants)
    yield from (_kind(kind) for kind in constants.values() if isinstance(kind, flowgraph.Kind))


def _function(name, function):
    yield f"call {name}", _arguments(function)
    result = function.__annotations__.get("return")
    if isinstance(result, str):
        result = function.__globals__.get(result.removesuffix(" | None").removeprefix("list[").rstrip("]"))
    for cls in (result, *typing.get_args(result)):
        if inspect.isclass(cls) and cls.__module__.startswith(PACKAGES) and not _is_exported(cls):
            fields = getattr(cls, "_fields", ())
            yield f"result {name}", [*fields, *_in_any_order(_members(cls).keys() - fields)]


def _is_exported(cls):
    package = ".".join(cls.__module__.split(".")[: 2 if cls.__module__.startswith("nodes") else 1])
    return cls.__name__ in getattr(import_module(package), "__all__", ())


def _arguments(function):
    items = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name == "self" or argument.name.startswith("_"):
            continue
        if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) and "*" not in items:
            items.append("*")
        stars = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        default = "..." if callable(argument.default) else repr(argument.default)
        items.append(stars + argument.name + ("" if argument.default is argument.empty else f"={default}"))
    return items


def _class(name, cls):
    """What it has from a public class is listed there."""
    base = next((base for base in cls.__mro__[1:] if base.__name__ in flowgraph.__all__), object)
    members = _members(cls).keys() - _members(base).keys()
    yield f"class {name}", _in_any_order([*members, *[f"is a {base.__name__}"] * (base is not object)])

    is_node = hasattr(cls, "model_fields")
    if not (is_node or issubclass(cls, Exception) or "__init__" in _internal(cls)):
        yield f"call {name}", _arguments(cls)
    for member in members:
        if inspect.isroutine(method := getattr(cls, member, None)) and callable(method):
            yield from _function(f"{name}.{member}", method)


def _members(cls):
    """What the project's own classes declare, assign in their methods, or inherit from each other."""
    names = []
    for base in (base for base in cls.__mro__ if base.__module__.startswith(PACKAGES)):
        assigned = re.findall(r"\bself\.(\w+) = ", inspect.getsource(base))
        names += [*vars(base), *inspect.get_annotations(base), *assigned]
    return dict.fromkeys(name for name in names if not name.startswith(("_", "model_")) and name not in _internal(cls))


def _internal(cls):
    return {name for base in cls.__mro__ for name in INTERNAL.get(base.__name__, "").split()}


def _kind(kind):
    columns = [f"{name} {of.__name__}" for name, of in kind.columns.items()]
    facts = [f"dtype {kind.dtype}", f"unit {kind.unit or 'none'}"] if kind.is_signal else columns
    return f"kind {kind.name}", _in_any_order([*facts, *(f"state is {state}" for state in kind.states)])


def _commands():
    program = typer.main.get_command(build_app())
    for name, command in {"": program, **program.commands}.items():
        title = f"flowgraph {name}".strip()
        arguments, options = [], []
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            word = parameter.opts[0] if is_option else parameter.name.upper()
            default = "" if parameter.required else f"={getattr(parameter.default, 'value', parameter.default)!r}"
            (options if is_option else arguments).append(word + default)
            if choices := _choices(parameter.type_descriptor.annotation):
                yield f"choices {title} {word}", _in_any_order(choices)
        yield f"command {title}", [*arguments, *_in_any_order(options)]


def _choices(annotation):
    """The values that an Enum or a Literal allows, optional or not."""
    if isinstance(annotation, EnumType):
        return [str(member.value) for member in annotation]
    if typing.get_origin(annotation) is typing.Literal:
        return list(map(str, typing.get_args(annotation)))
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]


def _graph_files():
    schema = graph_schema()
    bed = schema["properties"]["beds"]["anyOf"][0]["items"]["anyOf"][0]
    yield "keys of a graph", _in_any_order(schema["properties"])
    yield "keys of a bed", _in_any_order(bed["properties"])


def _node_types():
    for name, cls in flowgraph.node_types().items():
        if not cls.__module__.startswith("nodes."):
            continue
        fields = cls.model_fields
        yield f"parameters {name}", _in_any_order(key + _default(field) for key, field in fields.items())
        for key, field in fields.items():
            if choices := _choices(field.annotation):
                yield f"choices {name} {key}", _in_any_order(choices)
        yield from _ports(name, cls)


def _default(field):
    return "" if field.is_required() else f"={json.dumps(field.get_default(call_default_factory=True))}"


def _ports(name, cls):
    optional = {key: "=None" * isinstance(port, flowgraph.OptionalInput) for key, port in cls.input_ports.items()}
    yield f"inputs {name}", [key + default for key, default in optional.items()]
    yield f"outputs {name}", [f"{key} {port}" for key, port in cls.output_ports.items()]
    for key, port in cls.input_ports.items():
        yield f"takes {name} {key}", _in_any_order(kind.name for kind in port.kinds)
    yield from (_kind(port.kinds[0]) for port in cls.output_ports.values())


def _shipped():
    columns = {}
    for name in (name for name in shipped_graphs() if name.count("/") < 2):  # deeper ones are parts of a paper's
        content = flowgraph.read_graph(name)
        yield f"parameters graph {name}", _in_any_order(f"{key}=..." for key in content.get("params", ()))
        if "inputs" in content:
            yield f"inputs graph {name}", content["inputs"]
            first, *others = content["outputs"]
            yield f"outputs graph {name}", [first, *_in_any_order(others)]
        elif not name.startswith("papers/"):
            for bed in flowgraph.load(name).beds:
                for table, edge in (*bed.results().items(), ("chest.quality", bed.names["chest.quality"])):
                    columns.setdefault(table, set()).update(arrow.table_schema(bed.type_of(edge)).names)
    yield from ((f"table {table}", _in_any_order(names)) for table, names in columns.items())


def _server():
    supervisor = prepare(flowgraph.load("ward", beds=1), None, None, resume=False)
    views = Views(supervisor)
    for family in RunCollector(views, with_readings=True).collect():
        name = family.name + "_total" * (family.type == "counter")
        yield f"metric {name} {family.type} by ({', '.join(family._labelnames)})", []

    with closing(Broadcast()) as broadcast:
        routes = Routes(views, broadcast, with_readings=False)
        for route in ROUTES:
            reply = routes.get(route.replace("ID", "bed-01"), {})
            if reply.status is not HTTPStatus.NOT_FOUND:
                is_data = reply.status is HTTPStatus.OK and reply.content_type == "application/json"
                content = json.loads(reply.body) if is_data else {}
                yield f"route {route}", _in_any_order(content[0] if isinstance(content, list) else content)


if __name__ == "__main__":
    RELEASED.write_text(to_text(surface()))
