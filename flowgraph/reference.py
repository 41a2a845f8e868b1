"""The reference of the node types, generated from their classes."""

import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from flowgraph.core.node import Component
from flowgraph.core.ports import Inputs, OptionalInput
from flowgraph.core.ward_nodes import WardNode

_LIMITS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "mapping", "array": "list"}


class Parameter(NamedTuple):
    name: str
    takes: str
    default: str
    description: str


def listing(classes: Sequence[type[Component]]) -> str:
    width = max(len(cls.type_name) for cls in classes)
    return "\n".join(f"{cls.type_name:{width}}  {_text(cls).partition(chr(10))[0]}" for cls in classes)


def describe(cls: type[Component]) -> str:
    lines = [cls.type_name, "", _text(cls), "", *_ports(cls)]
    for name, takes, default, description in _parameters(cls):
        lines += ["", f"  {name}: {takes} ({f'default {default}' if default else 'required'})", f"      {description}"]
    return "\n".join(lines)


def to_markdown(classes: Sequence[type[Component]]) -> str:
    lines = ["# Nodes", "", "Generated from the classes by `make docs`. `flowgraph nodes TYPE` prints one entry."]
    for family, members in groupby(classes, key=lambda cls: cls.type_name.partition(".")[0]):
        lines += ["", f"## {family}"]
        for cls in members:
            lines += ["", f"### {cls.type_name}", "", _text(cls), "", *(f"- {line}" for line in _ports(cls))]
            if cls.model_fields:
                lines += ["", "| Parameter | Takes | Default | Meaning |", "|---|---|---|---|"]
            for name, takes, default, description in _parameters(cls):
                cells = [f"`{name}`", takes, f"`{default}`" if default else "required", description]
                lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def _text(cls: type[Component]) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _ports(cls: type[Component]) -> Iterator[str]:
    if issubclass(cls, WardNode):
        yield "Stands under `ward`."
    for name, port in cls.input_ports.items():
        note = " (a list)" if isinstance(port, Inputs) else " (optional)" if isinstance(port, OptionalInput) else ""
        yield f"In `{name}`: {port}{note}"
    for name, port in cls.output_ports.items():
        yield f"Out `{name}`: {port}"


def _parameters(cls: type[Component]) -> Iterator[Parameter]:
    schema = cls.model_json_schema()
    for name, field in schema.get("properties", {}).items():
        default = "" if name in schema.get("required", ()) else json.dumps(field.get("default"))
        yield Parameter(name, _takes(field, schema.get("$defs", {})), default, field.get("description", ""))


def _takes(field: Mapping[str, Any], definitions: Mapping[str, Any]) -> str:
    if "$ref" in field:
        field = definitions[field["$ref"].rpartition("/")[2]]
    if choices := field.get("anyOf") or field.get("oneOf"):
        return " or ".join(dict.fromkeys(_takes(each, definitions) for each in choices if each.get("type") != "null"))
    if "enum" in field or "const" in field:
        return ", ".join(map(str, field.get("enum") or [field["const"]]))
    if "properties" in field:
        return "{" + ", ".join(field["properties"]) + "}"
    if "prefixItems" in field:
        return "[" + ", ".join(_takes(item, definitions) for item in field["prefixItems"]) + "]"
    if field.get("items"):
        return f"list of {_takes(field['items'], definitions)}"

    word = "path" if field.get("format") == "path" else _WORDS.get(field.get("type", ""), field.get("type", "anything"))
    limits = " and ".join(f"{sign} {field[key]:g}" for key, sign in _LIMITS.items() if key in field)
    return f"{word} {limits}".strip()
